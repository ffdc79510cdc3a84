"""Making a desk: what it needs is copied out of a study and its files."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from dynassign.api.live_cohort import as_count
from dynassign.api.live_study import LiveChoices, setup_of
from dynassign.desk.entries import Action, Signature, item_key
from dynassign.desk.file import DeskFile, refuse_existing
from dynassign.desk.learning import with_model
from dynassign.desk.pilot import Pilot
from dynassign.desk.setup import DeskSetup, items_without_details
from dynassign.desk.stored_mechanism import mechanism_to_json
from dynassign.errors import refusal
from dynassign.inputs.cohorts import pool_within
from dynassign.inputs.history import fitted_history
from dynassign.inputs.items import COLUMN_KEYS, Items
from dynassign.inputs.problem import Problem
from dynassign.inputs.study import ItemsFile, Study
from dynassign.inputs.study_file import StudyFile
from dynassign.mechanisms.protocol import Mechanism
from dynassign.notices import Notices
from dynassign.playing.live import check_needs_no_groups
from dynassign.reading.read import Reader
from dynassign.reading.schema import Matrix
from dynassign.reading.table import name_key
from dynassign.reading.values import ValueTable, check_yes_or_no, read_values

_KEPT_COLUMNS = ("id", "arrival", "size", "tied_to", "group")
_KEPT_KEYS = ("agent", "value", "choices", "decimal", "dates")


def create_desk(
    path: str | os.PathLike[str],
    source: StudyFile,
    choices: LiveChoices,
    remaining: int | None,
    signature: Signature,
    model: Any = None,
    pilot: Any = None,
) -> Notices:
    refuse_existing(path)
    setup, notices = _desk_setup(source, choices, remaining, model)
    if pilot is not None:
        setup = with_new_pilot(setup, pilot, notices)
    with DeskFile(path).creating() as log:
        log.append(signature.entry(Action.CREATE, details=setup.to_json()))
    return notices


def with_new_pilot(setup: DeskSetup, given: Any, notices: Notices) -> DeskSetup:
    pilot = Pilot.begin(given, setup.rules)
    if not setup.model_file:
        notices.record("pilot_scores_can_be_seen")
    return replace(setup, pilot=pilot)


def check_groups(setup: DeskSetup, mechanism: Mechanism) -> None:
    if not setup.study.items.group or any(table.groups is None for table in setup.past):
        check_needs_no_groups(setup.schedule, mechanism)


def _note_sources(problem: Problem, sample: Items | None, notices: Notices) -> None:
    """Say what the desk learns from, and what it does not."""
    history, items = problem.history, problem.items
    if history:
        notices.record("desk_learns_from", count=len(history), source=history.name)
    if items and (problem.study.cohorts.cut or pool_within(problem.study) not in (None, "all")):
        notices.record("desk_learns_through_window", count=len(items), source=items.name)
    elif items:
        notices.record("desk_learns_from", count=len(items), source=items.name)
    elif sample:
        notices.record("desk_does_not_learn_from", count=len(sample), source=sample.name)
    if not problem.past:
        notices.record("desk_learns_from_nothing")


def _desk_setup(
    source: StudyFile, choices: LiveChoices, remaining: int | None, model: Any
) -> tuple[DeskSetup, Notices]:
    remaining = as_count(remaining)
    live = setup_of(source, choices)
    problem, past, sample, notices = live.pool.problem, live.backtested, live.sample, live.notices
    assert past is not None
    places = {name_key(name): place for place, name in enumerate(sample.agents if sample else [])}
    agents = sorted(problem.agents, key=lambda name: places.get(name_key(name), len(places)))  # Ties go as they did.
    schedule = replace(problem, agents=agents).schedule_left(notices)
    longest_list = max((table.longest_list for table in (*problem.past, sample) if table), default=0)
    form = _form(problem.study, sample, _placed_at(past, sample), longest_list)

    reader = Reader(frames=dict(source.objects.frames), notices=notices)
    like = replace(items_without_details("the seats", agents, np.empty((0, len(agents))), []), options=form)
    history, earlier = (
        fitted_history(table.valued_for(longest_list, past.sign), like, reader) if table else None
        for table in (problem.history, problem.items)
    )
    if remaining is None and past.horizon == "known":
        notices.record("desk_guesses_to_come")
    needed = [form.id if form.value else None, form.arrival if schedule.dates_needed_by else None]
    seats = problem.study.capacity.model_copy(update={"path": "capacity", "sheet": None})
    setup = DeskSetup(
        study=problem.study.model_copy(update={"items": form.model_copy(update={"allowed": None}), "capacity": seats}),
        rules=replace(problem.rules, keep_room=past.keep_room is not False and not past.may_decline),
        agents=agents,
        group_names=problem.group_names,
        history=history and replace(history, ids=pa.array([], pa.string()), days=None, cohorts=None),
        items=earlier,
        written={key: value for key, value in problem.written.items() if key in _KEPT_KEYS},
        optional={name for name in (*form.ignore, form.id, form.arrival) if name and name not in needed},
        schedule=schedule,
        mechanism=mechanism_to_json(live.mechanism, source.code_folders),
        cohort=choices.cohort,
        remaining=remaining,
        synthetic=bool((past.history or past.items).synthetic),
        id_column=form.id or "id",
        unused=_unused_columns(form, past, sample),
        allowed=None,
    )
    setup = replace(setup, allowed=_forbidden_agents(form.allowed, setup, reader) if form.allowed else None)
    setup = _with_use_tables(setup, reader)
    if model is None:
        _note_sources(problem, sample, notices)
    elif form.features:
        raise refusal("features_beside_model", source.where("items.features"))
    else:
        from dynassign.scoring.model import Model

        setup = with_model(setup, Model.load(model), notices)
    check_groups(setup, live.mechanism)
    return setup, notices


def _placed_at(past: Study, sample: Items | None) -> str:
    """The column that says where the study's items went. The desk's export has one of that name."""
    named = past.items.placed_at or (sample and sample.options.placed_at)
    return named if named and not past.items.synthetic else "placed_at"


def _unused_columns(form: ItemsFile, past: Study, sample: Items | None) -> dict[str, str]:
    keys = {past.items.batch: "batch", past.cohorts.by: "cohorts.by"}
    header = sample.header.keys if sample and sample.header is not None else []
    unused = {name: keys.get(name, "ignore") for name in form.ignore if name_key(name) in header}
    return unused | {_placed_at(past, sample): "placed_at"}


def _form(study: Study, sample: Items | None, placed_at: str, longest_list: int) -> ItemsFile:
    """The keys for the tables that will come to the desk."""
    form = study.items
    changes: dict[str, Any] = {"ignore": list(dict.fromkeys([*form.ignore, placed_at])), "summaries": None}
    if sample:  # A table from `score` names its own columns.
        changes |= {key: getattr(sample.options, key) or getattr(form, key) for key in _KEPT_COLUMNS}
        changes["id"] = changes["id"] or sample.id_name or None
    if longest_list:  # Every later table must value a rank as the history does.
        changes["choice_values"] = [float(rank) for rank in range(1, longest_list + 1)][:: int(study.sign)]
    return form.model_copy(update=changes)


def _forbidden_agents(options: Matrix, setup: DeskSetup, reader: Reader) -> dict[str, list[int]]:
    """The numbers of the agents that the study's `allowed` table rules out, for each item that it lists."""
    ids, flags = _by_id(options, "items.allowed", setup, reader)
    check_yes_or_no(flags)
    return {item_key(item): np.flatnonzero(row != 1).tolist() for item, row in zip(ids, flags.values, strict=True)}


def _with_use_tables(setup: DeskSetup, reader: Reader) -> DeskSetup:
    """The desk, with its own copy of each table of uses."""
    limits, tables = list(setup.study.limits), {}
    for number, limit in enumerate(limits):
        if isinstance(limit.use, Matrix):
            ids, uses = _by_id(limit.use, f"limits.{limit.name}.use", setup, reader)
            tables[path := f"The desk's table of uses of {limit.name}"] = ids, uses.values
            limits[number] = limit.model_copy(update={"use": Matrix(path=path, id=setup.id_column)})
    return replace(setup, study=setup.study.model_copy(update={"limits": limits}), use_tables=tables)


def _by_id(options: Matrix, key: str, setup: DeskSetup, reader: Reader) -> tuple[list[str], ValueTable]:
    """A table by id and agent, with the desk's agents. It is blank for one that it never names."""
    agents = setup.agents
    table = reader.read(options, key, [options.id, options.agent, setup.id_column])
    if options.id is None and table.find(setup.id_column) is not None:
        options = options.model_copy(update={"id": setup.id_column})
    named = (getattr(setup.study.items, key) for key in COLUMN_KEYS)
    copied = [*setup.unused, *setup.number_columns, *(name for name in named if isinstance(name, str))]
    parsed = read_values(table, options, [place for name in copied if (place := table.find(name))], agents)
    if parsed.ids is None:
        raise table.refusal("no_ids_to_join_on")
    theirs = {name_key(name): place for place, name in enumerate(parsed.agents)}
    padded = np.column_stack([parsed.values, np.full(len(parsed.values), np.nan)])
    values = padded.take([theirs.get(name_key(name), -1) for name in agents], axis=1)
    return parsed.ids.to_pylist(), replace(parsed, agents=agents, values=values)
