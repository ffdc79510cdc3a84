"""Live use under a study's own rules and setting."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from dynassign.api.frames import seats_frame
from dynassign.api.live_pool import StudyPool
from dynassign.api.live_setup import LiveSetup, check_usable_live, live_rules
from dynassign.api.live_tables import LIVE_CAPACITY_KEYS, LiveTables
from dynassign.errors import InputError, listed
from dynassign.inputs import synthetic
from dynassign.inputs.settings import expand, settings_of
from dynassign.inputs.study import ItemsFile, Study
from dynassign.inputs.study_file import StudyFile
from dynassign.keys import as_list
from dynassign.mechanisms.min_risk import MinRisk
from dynassign.mechanisms.protocol import Mechanism
from dynassign.mechanisms.registry import PAPER_TABLE
from dynassign.reading import files
from dynassign.reading.read import Reader
from dynassign.reading.schema import File

_OF_ITS_FILE = {"path", "synthetic", "sheet"}
_FOR_BACKTESTS = {"placed_at", "batch", "judge_by", "outcome", "chances", "person"}
_MAKE_PAST_SEATS = {"rule", "per", "supply_ratio", "by_group"}
_SEATS_LEFT = "capacity"  # The name of the table that a caller gives.


@dataclass(frozen=True)
class LiveChoices:
    """What a caller gives beside the study. None keeps the study's own."""

    capacity: Any = None
    history: str | None = None
    mechanism: Any = None
    cohort: str = "all"
    changes: Sequence[str] = ()  # As KEY=VALUE.


def setup_of(source: StudyFile, choices: LiveChoices, backtested: bool = True) -> tuple[LiveSetup, Study]:
    """Live use of a study, and that study as it is turned to the items that will arrive.

    A study that was not `backtested` only holds a command's flags. Its pool is the whole history.
    """
    reader = Reader(frames=dict(source.objects.frames))
    code_folder = source.folder
    source = _with_mechanism(source.moved("."), choices.mechanism)
    pool = None
    optional: set[str] = set()
    if backtested:
        # The sheet of today's items says nothing of the study's own.
        changed = source.with_settings([one for one in choices.changes if not one.startswith("items.sheet=")])
        pool = _pool_of(changed, choices.cohort, reader)
        optional = _optional_columns(pool.study, choices.changes)
        source = replace(source, keys=_live_keys(changed, pool.study, choices, reader))
    source = source.with_settings(choices.changes)
    study = source.validated(Study, source.keys)
    assert study.history is not None
    mechanism = _setting(study, replace(source, folder=code_folder), choices.mechanism is not None, reader)
    columns = {
        f"{section}.{key}": value
        for section in ("items", "history", "capacity")
        for key, value in getattr(study, section).model_dump(exclude_none=True, by_alias=True).items()
        if key not in ("path", "synthetic")
    }
    history = study.history.path
    if study.history.synthetic:
        history = synthetic.generate(study.history.synthetic)
        reader.notices.record("synthetic_history")
    tables = LiveTables(history, study.capacity.path, columns, study.sign, reader, pool, optional)
    rules = live_rules(
        study.objective == "maximize",
        study.unplaced_value,
        seed=study.seed,
        may_decline=study.may_decline,
        expected_fill=study.expected_fill or 1,
        grow=study.pool.grow,
        half_life=study.pool.half_life,
    )
    return LiveSetup(tables, rules, mechanism, choices.cohort), study


def _live_keys(source: StudyFile, study: Study, choices: LiveChoices, reader: Reader) -> dict[str, Any]:
    """The study's keys, for items that have yet to arrive."""
    form = study.items if study.items.synthetic is None else synthetic.as_file(study.items, "items")
    items = form.model_dump(exclude_none=True, exclude=_OF_ITS_FILE | _FOR_BACKTESTS)
    unused = [*form.ignore, form.placed_at, form.person, form.batch, form.outcome_column, study.cohorts.by]
    items |= {"path": "items", "ignore": [name for name in unused if isinstance(name, str)]}
    history = (study.history or study.items).model_dump(exclude_none=True, exclude=_FOR_BACKTESTS)
    if choices.history:
        history = {key: value for key, value in history.items() if key not in _OF_ITS_FILE} if study.history else {}
        history["path"] = choices.history
    capacity = _capacity_keys(source, study, form.group, choices.capacity, reader)
    return source.keys | {"items": items, "history": history, "capacity": capacity}


def _optional_columns(study: Study, changes: Sequence[str]) -> set[str]:
    """The columns that the study names and that today's items need not have. One that a flag names must be there."""
    form = study.items if study.items.synthetic is None else synthetic.as_file(study.items, "items")
    names = [*form.ignore, form.placed_at, form.person, form.batch, form.outcome_column, study.cohorts.by]
    flagged = {change.partition("=")[0] for change in changes}
    if not study.capacity.from_ and "items.arrival" not in flagged:
        names.append(form.arrival)
    if "items.id" not in flagged and not form.value:
        names.append(form.id)
    return {name for name in names if isinstance(name, str)}


def _capacity_keys(source: StudyFile, study: Study, group: str | None, given: Any, reader: Reader) -> dict[str, Any]:
    keys = study.capacity.model_dump(exclude_none=True, by_alias=True)
    if given is None:
        if keys.keys() & _MAKE_PAST_SEATS:
            raise InputError(
                f"{source.where('capacity')}: these seats are for past cohorts. "
                "Give those that are left, with --capacity or in Python with `capacity`."
            )
        reader.notices.record("all_seats_free", file=keys["path"])
        return keys
    path = os.fspath(given) if isinstance(given, str | os.PathLike) else _SEATS_LEFT
    if not isinstance(given, str | os.PathLike):
        reader.frames[path] = seats_frame(given)
        if reader.frames[path] is None:
            raise InputError("capacity must name its agents, as in {'north': 3}. Give a dict, a Series or a table.")
    group = keys.get("group") or (group if keys.get("by_group") else None)
    is_table = isinstance(given, str | os.PathLike | pd.DataFrame)
    may_lack_group = not is_table or keys.get("by_group")
    if group and may_lack_group and Reader(frames=reader.frames).read(File(path=path), "capacity").find(group) is None:
        raise InputError(f"The study has quotas, so {path} needs the seats left by group. Add a column {group!r}.")
    keys = {key: value for key, value in keys.items() if key not in _MAKE_PAST_SEATS | {"sheet"}}
    if not is_table:
        if lost := [f"capacity.{key}" for key in ("minimum", "from") if key in keys]:
            reader.notices.record("plain_seats_lose_rules", keys=lost)
        # The keys that describe a table go. Any other stays, so that live use refuses a rule which it does not know.
        return {key: value for key, value in keys.items() if key not in LIVE_CAPACITY_KEYS} | {"path": path}
    return keys | {"path": path, "group": group}


def _pool_of(source: StudyFile, cohort: str, reader: Reader) -> StudyPool:
    """How the backtest makes this cohort's pool."""
    if source.keys.get("sweep"):
        raise InputError(
            f"{source.where('sweep')}: live use has one scenario. Give each swept key a value, as with --set."
        )
    study = source.validated(Study, source.keys)
    if not (study.history and study.cohorts.cut):
        return StudyPool(study, cohort)
    if study.items.path and not _can_find(study.items.path, reader):
        reader.notices.record("study_items_not_found", file=study.items.path)
        return StudyPool(study, cohort)
    form = ItemsFile.model_validate(study.items.model_dump(exclude_none=True, exclude=_FOR_BACKTESTS))
    return StudyPool(study, cohort, form)


def _can_find(pattern: str, reader: Reader) -> bool:
    try:
        return pattern in reader.frames or files.exists(reader.paths(pattern)[0])
    except InputError:
        return False


def _with_mechanism(source: StudyFile, given: Any) -> StudyFile:
    """The study with this mechanism alone. A bare name keeps the settings that the study gives it."""
    if given is None:
        return source
    entry = source.objects.plain_keys({"mechanisms": [given]})["mechanisms"][0]
    own = [one if isinstance(one, Mapping) else {"name": one} for one in as_list(source.keys.get("mechanisms")) or []]
    named = [one for one in own if str(one.get("name")).strip().lower() == str(entry).strip().lower()]
    lines = {key: line for key, line in source.lines.items() if not key.startswith("mechanisms")}
    return replace(source, keys=source.keys | {"mechanisms": named or [entry]}, lines=lines)


def _setting(study: Study, source: StudyFile, was_chosen: bool, reader: Reader) -> Mechanism:
    """The setting that was chosen; or else the study's only usable one, or its only one of `min_risk`."""
    if was_chosen:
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
        raise InputError(
            f"{source.where('mechanisms')}: live use needs one setting, and the study has {names}. Choose one, as in "
            "--mechanism '{name: min_risk, draws: 100}', or in Python with `mechanism`."
        )
    mechanism = chosen[0]
    if was_chosen or len(study.mechanisms or PAPER_TABLE) > 1 or len(usable) > 1:
        reader.notices.record("setting_in_use", mechanism=mechanism.label, params=mechanism.params)
    if getattr(mechanism, "reuse_draws", False):
        reader.notices.record("draws_not_reused")
        mechanism = mechanism.model_copy(update={"reuse_draws": False})
    check_usable_live(mechanism)
    return mechanism
