"""Live use under a study's own rules and setting."""

import contextlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from dynassign.api.frames import path_of, seats_frame
from dynassign.errors import InputError, refusal
from dynassign.inputs import synthetic
from dynassign.inputs.items import Items, features_only
from dynassign.inputs.live_pool import StudyPool
from dynassign.inputs.loading import Loader
from dynassign.inputs.settings import expand, settings_of
from dynassign.inputs.study import ItemsFile, Study
from dynassign.inputs.study_file import StudyFile
from dynassign.keys import as_list
from dynassign.mechanisms.min_risk import MinRisk
from dynassign.mechanisms.protocol import Mechanism
from dynassign.mechanisms.registry import PAPER_TABLE
from dynassign.messages.words import listed
from dynassign.notices import Notices
from dynassign.reading import files
from dynassign.reading.read import Reader
from dynassign.reading.schema import File
from dynassign.reading.table import name_key

_OF_ITS_FILE = {"path", "synthetic", "sheet"}
_FOR_BACKTESTS = {"placed_at", "batch", "judge_by", "outcome", "chances", "person"}
_MAKE_PAST_SEATS = {"rule", "per", "supply_ratio", "by_group"}
_OF_A_SEATS_TABLE = {*File.model_fields, "agent", "seats", "group", "minimum", "from"}
_SEATS_LEFT = "capacity"  # The name of the table that a caller gives.


@dataclass(frozen=True)
class LiveChoices:
    """What a caller gives beside the study. None keeps the study's own."""

    capacity: Any = None
    history: str | None = None
    mechanism: Any = None
    cohort: str = "all"
    changes: Sequence[str] = ()  # As KEY=VALUE.


@dataclass(frozen=True)
class LiveSetup:
    """All that live use needs before its first item."""

    pool: StudyPool  # It holds the problem, and the cohort's name.
    mechanism: Mechanism
    notices: Notices
    backtested: Study | None = None
    sample: Items | None = None  # The items that were backtested, if they can still be read.
    frames: Mapping[str, Any] = field(default_factory=dict)  # The tables of uses that were given as DataFrames.


def setup_of(source: StudyFile, choices: LiveChoices, backtested: bool = True) -> LiveSetup:
    """Live use of a study. One that was not `backtested` only holds flags or arguments, and has no items of its own."""
    source, changes = source.narrowed(choices.changes)
    choices = replace(choices, changes=changes)
    reader = Reader(frames=dict(source.objects.frames))
    loader, code_folders = Loader(reader, live=True), source.code_folders
    source = _with_mechanism(source.moved("."), choices.mechanism)
    past, optional = None, set[str]()
    if backtested:
        # The sheet of today's items says nothing of the study's own.
        changed = source.with_settings([one for one in choices.changes if not one.startswith("items.sheet=")])
        if changed.keys.get("sweep"):
            raise refusal("live_sweep", changed.where("sweep"))
        past = changed.validated(Study, changed.keys)
        if past.items.generator:
            raise refusal("key_only_for_backtests", key="items.generator")
        keys, optional = _live_keys(changed, past, choices, reader)
        source = replace(source, keys=keys)
    source = source.with_settings(choices.changes)
    study = source.validated(Study, source.keys)
    unusable = [f"items.{key}" for key in ("batch", "judge_by", "outcome", "chances") if getattr(study.items, key)]
    if unusable := unusable + [f"capacity.{key}" for key in sorted(_MAKE_PAST_SEATS) if getattr(study.capacity, key)]:
        raise refusal("key_only_for_backtests", key=unusable[0])
    with_code = replace(source, keys=source.keys | {"code_folders": code_folders})
    mechanism = _setting(study, with_code, choices.mechanism is not None, backtested, reader)
    if study.items.features and not mechanism.sees_details:  # So nobody has to give them, and no desk keeps them.
        optional |= set(features_only(study.items))
        unread = {"features": None, "ignore": [*study.items.ignore, *sorted(optional & set(study.items.features))]}
        study = study.model_copy(update={"items": study.items.model_copy(update=unread)})
    paths = [limit.use.path for limit in study.limits if isinstance(limit.use, File)]
    frames = {path: frame for path, frame in reader.frames.items() if path in paths}
    if past is None:
        pool = StudyPool(loader.live_problem(study, None, ()), choices.cohort)
        return LiveSetup(pool, mechanism, reader.notices, frames=frames)

    own_items = ItemsFile.model_validate(past.items.model_dump(exclude_none=True, exclude=_FOR_BACKTESTS))
    earlier = own_items if past.cohorts.cut else None
    if not past.history:  # Its items stand in for one, through a window.
        earlier, study = study.history, study.model_copy(update={"history": None})
    elif earlier and earlier.path and not _can_find(earlier.path, reader):
        reader.notices.record("study_items_not_found", file=earlier.path)
        earlier = None
    problem = loader.live_problem(_with_agents_of_seats(study, loader), earlier, optional)
    sample = problem.items
    if sample is None:
        with contextlib.suppress(InputError):
            sample = Loader(Reader(frames=dict(reader.frames))).earlier_items(problem, own_items, shown=problem.written)
            problem = replace(problem, written={**problem.written, **sample.schema})
    is_newer = bool(past.history and choices.history and choices.history != past.history.path)
    return LiveSetup(StudyPool(problem, choices.cohort, is_newer), mechanism, reader.notices, past, sample, frames)


def _live_keys(
    source: StudyFile, study: Study, choices: LiveChoices, reader: Reader
) -> tuple[dict[str, Any], set[str]]:
    """The study's keys for items that have yet to arrive, and the columns that those need not have."""
    form = study.items if study.items.synthetic is None else synthetic.as_file(study.items, "items")
    names = [*form.ignore, form.placed_at, form.person, form.batch, form.outcome_column, study.cohorts.by]
    unused = list(dict.fromkeys(name for name in names if isinstance(name, str)))
    items = form.model_dump(exclude_none=True, exclude=_OF_ITS_FILE | _FOR_BACKTESTS)
    items |= {"path": "items", "ignore": unused}
    history = (study.history or study.items).model_dump(exclude_none=True, exclude=_FOR_BACKTESTS)
    if choices.history:
        history = {key: value for key, value in history.items() if key not in _OF_ITS_FILE} if study.history else {}
        history["path"] = choices.history
    capacity = _capacity_keys(source, study, form.group, choices.capacity, reader)
    flagged = {change.partition("=")[0] for change in choices.changes}  # A column that a flag names must be there.
    needed = {"arrival": study.capacity.from_, "id": form.value}
    optional = [
        getattr(form, key) for key, is_needed in needed.items() if not is_needed and f"items.{key}" not in flagged
    ]
    return source.keys | {"items": items, "history": history, "capacity": capacity}, {*unused, *filter(None, optional)}


def _with_agents_of_seats(study: Study, loader: Loader) -> Study:
    """Agents open and close between periods, so those that have seats now replace those that the study lists."""
    seats = loader.seats(study)
    if seats and not study.items.choices and seats.written.keys() & set(map(name_key, study.items.agents or [])):
        return study.model_copy(update={"items": study.items.model_copy(update={"agents": seats.agents})})
    return study


def _capacity_keys(source: StudyFile, study: Study, group: str | None, given: Any, reader: Reader) -> dict[str, Any]:
    if given is not None:
        return keys_for_seats(study, group, given, reader)
    keys = study.capacity.model_dump(exclude_none=True, by_alias=True)
    if keys.keys() & _MAKE_PAST_SEATS:
        raise refusal("seats_are_for_the_past", source.where("capacity"))
    reader.notices.record("all_seats_free", file=keys["path"])
    return keys


def keys_for_seats(study: Study, group: str | None, given: Any, reader: Reader) -> dict[str, Any]:
    """The study's keys of `capacity`, for the seats that a caller gives."""
    keys = study.capacity.model_dump(exclude_none=True, by_alias=True)
    if not isinstance(given, str | os.PathLike) and seats_frame(given) is None:
        raise refusal("seats_name_no_agents")
    path = path_of(given if isinstance(given, str | os.PathLike) else seats_frame(given), _SEATS_LEFT, reader.frames)
    group = keys.get("group") or (group if keys.get("by_group") else None)
    is_table = isinstance(given, str | os.PathLike | pd.DataFrame)
    may_lack_group = not is_table or keys.get("by_group")
    if group and may_lack_group and Reader(frames=reader.frames).read(File(path=path), "capacity").find(group) is None:
        raise refusal("seats_lack_groups", path=path, group=group)
    keys = {key: value for key, value in keys.items() if key not in _MAKE_PAST_SEATS | {"sheet"}}
    if not is_table:
        if lost := [f"capacity.{key}" for key in ("minimum", "from") if key in keys]:
            reader.notices.record("plain_seats_lose_rules", keys=lost)
        return without_columns(keys, path)
    return keys | {"path": path, "group": group}


def without_columns(keys: Mapping[str, Any], path: str) -> dict[str, Any]:
    """The keys of `capacity` for plain numbers of seats, which have no columns to name."""
    return {key: value for key, value in keys.items() if key not in _OF_A_SEATS_TABLE} | {"path": path}


def _can_find(pattern: str, reader: Reader) -> bool:
    try:
        return pattern in reader.frames or files.exists(reader.paths(pattern)[0])
    except InputError:
        return False


def live_mechanism(source: StudyFile, given: Any, notices: Notices) -> Mechanism:
    """The setting that a desk would take of this study."""
    source = _with_mechanism(source, given)
    reader = Reader(source.folder, dict(source.objects.frames), notices)
    return _setting(source.validated(Study, source.keys), source, given is not None, True, reader)


def _with_mechanism(source: StudyFile, given: Any) -> StudyFile:
    """The study with this mechanism alone. A bare name keeps the settings that the study gives it."""
    if given is None:
        return source
    entry = source.objects.plain_keys({"mechanisms": [given]})["mechanisms"][0]
    own = [one if isinstance(one, Mapping) else {"name": one} for one in as_list(source.keys.get("mechanisms")) or []]
    named = [one for one in own if str(one.get("name")).strip().lower() == str(entry).strip().lower()]
    lines = {key: line for key, line in source.lines.items() if not key.startswith("mechanisms")}
    return replace(source, keys=source.keys | {"mechanisms": named or [entry]}, lines=lines)


def _setting(study: Study, source: StudyFile, was_chosen: bool, backtested: bool, reader: Reader) -> Mechanism:
    """The setting that was chosen; or else the study's only usable one, or its only one of `min_risk`."""
    if was_chosen or not backtested:
        entries = study.mechanisms or []
        usable = chosen = [one for entry in entries for one in expand(entry, source, reader, "mechanisms", live=True)]
    else:
        settings = settings_of(study, source, reader, has_placements=True, live=True)
        usable = [one for one in settings if one.online and one.label not in ("greedy", "random")]
        if not usable and len(study.mechanisms or []) == 1:  # A yardstick will do if it is all that the study names.
            usable = [one for one in settings if one.online and one.label == (study.mechanisms or [])[0]["name"]]
        usable = [one for one in usable if not one.needs_past] or usable
        chosen = [one for one in usable if len(usable) == 1 or one.label == MinRisk.name]
    if len(chosen) != 1:
        names = listed(f"{one.label} {one.params}" for one in usable) or "none but the yardsticks"
        raise refusal("live_needs_one_setting", source.where("mechanisms"), names=names)
    mechanism = chosen[0]
    if was_chosen or len(study.mechanisms or PAPER_TABLE) > 1 or len(usable) > 1:
        reader.notices.record("setting_in_use", mechanism=mechanism.label, params=mechanism.params)
    if getattr(mechanism, "reuse_draws", False):
        reader.notices.record("draws_not_reused")
        mechanism = mechanism.model_copy(update={"reuse_draws": False})
    if not mechanism.online:
        raise refusal("mechanism_needs_hindsight", mechanism=mechanism.label)
    return mechanism
