"""Making a desk: what it needs is copied out of a study and its files."""

import os
from dataclasses import replace

import numpy as np
import pyarrow as pa

from dynassign.api.live_cohort import as_count
from dynassign.api.live_study import LiveChoices, setup_of
from dynassign.api.live_tables import LiveTables, without_absent_columns
from dynassign.desk.entries import Action, Signature, item_key
from dynassign.desk.file import DeskFile, refuse_existing
from dynassign.desk.setup import Columns, DeskSetup, items_without_details
from dynassign.desk.stored_mechanism import mechanism_to_json
from dynassign.errors import InputError
from dynassign.inputs import synthetic
from dynassign.inputs.items import COLUMN_KEYS, Items, read_items
from dynassign.inputs.study import ItemsFile, Study
from dynassign.inputs.study_file import StudyFile
from dynassign.notices import Notices
from dynassign.playing.live import check_needs_no_groups
from dynassign.reading.read import Reader
from dynassign.reading.schema import Matrix
from dynassign.reading.table import name_key
from dynassign.reading.values import check_yes_or_no, read_values

_KEPT_COLUMNS = ("id", "arrival", "size", "tied_to", "group")


def create_desk(
    path: str | os.PathLike[str], source: StudyFile, choices: LiveChoices, remaining: int | None, signature: Signature
) -> Notices:
    refuse_existing(path)
    setup, notices = _desk_setup(source, choices, remaining)
    DeskFile(path).create(signature.entry(Action.CREATE, details=setup.to_json()))
    return notices


def _desk_setup(source: StudyFile, choices: LiveChoices, remaining: int | None) -> tuple[DeskSetup, Notices]:
    remaining = as_count(remaining)
    live, _ = setup_of(source, choices)
    tables = live.tables
    assert tables.study_pool is not None
    study = tables.study_pool.study
    sample = _study_items(study, tables)
    agents = _in_the_order_of(sample, tables.seats.agents)
    schedule = tables.seats.of(agents, "", "", tables.notices)
    columns = _columns(study, tables, sample, has_dated_seats=len(schedule.starts) > 1)
    history, earlier, longest_list = _pool_tables(tables, columns.items, agents, sample)
    if longest_list:  # Every later table must value a rank as the history does.
        worth = [float(rank) for rank in range(1, longest_list + 1)][:: int(study.sign)]
        columns = replace(columns, items=columns.items.model_copy(update={"choice_values": worth}))
    if remaining is None and study.horizon == "known":
        tables.notices.record("desk_guesses_to_come")
    allowed = study.items.allowed
    setup = DeskSetup(
        agents=agents,
        group_names=list(tables.seats.groups.values()),
        schedule=schedule,
        rules=live.rules,
        mechanism=mechanism_to_json(live.mechanism, source.folder),
        cohort=live.cohort,
        remaining=remaining,
        label_keys=study.labels.model_dump(exclude_none=True) if study.labels else {},
        synthetic=bool((study.history or study.items).synthetic),
        columns=columns,
        window_keys=study.model_dump(mode="json", include={"cohorts", "pool"}, exclude_defaults=True),
        history=history and replace(history, ids=pa.array([], pa.string()), days=None, cohorts=None),
        earlier=earlier,
        allowed=_forbidden_agents(allowed, columns, agents, tables.reader) if allowed else None,
    )
    if not columns.items.group or any(part.groups is None for part in (history, earlier) if part):
        check_needs_no_groups(schedule, live.mechanism)
    return setup, tables.notices


def _study_items(study: Study, tables: LiveTables) -> Items | None:
    """The items that were backtested. They show the layout and the order of the agents, and need not be there."""
    reader = Reader(frames=dict(tables.reader.frames))
    path = study.items.path or "the synthetic items"
    if study.items.synthetic:
        reader.frames[path] = synthetic.generate(study.items.synthetic)
    form = tables.items_form.model_copy(update={"path": path, "sheet": study.items.sheet, "allowed": None})
    try:
        form = without_absent_columns(form, tables.optional_columns, reader)
        return read_items(reader, form, study.sign, tables.seats.agents)
    except InputError:
        return None


def _in_the_order_of(sample: Items | None, agents: list[str]) -> list[str]:
    """Ties go to the earlier agent, so the desk keeps the backtest's order."""
    places = {name_key(name): place for place, name in enumerate(sample.agents if sample else [])}
    return sorted(agents, key=lambda name: places.get(name_key(name), len(places)))


def _columns(study: Study, tables: LiveTables, sample: Items | None, has_dated_seats: bool) -> Columns:
    form = tables.items_form
    placed_at = "placed_at" if study.items.synthetic else study.items.placed_at
    if sample:  # A table from `score` names its own columns.
        form = form.model_copy(
            update={key: getattr(sample.options, key) or getattr(form, key) for key in _KEPT_COLUMNS}
        )
        form = form.model_copy(update={"id": form.id or sample.id_name or None})
        placed_at = placed_at or sample.options.placed_at
    ignore = list(dict.fromkeys([*form.ignore, placed_at or "placed_at"]))
    optional = {*ignore, None if form.value else form.id, None if has_dated_seats else form.arrival}
    in_table = set(map(name_key, sample.left_out if sample else []))
    keys = {study.items.batch: "batch", study.cohorts.by: "cohorts.by"}
    unused = {name: keys.get(name, "ignore") for name in ignore if name_key(name) in in_table}
    return Columns(
        items=form.model_copy(update={"path": "items", "allowed": None, "ignore": ignore}),
        optional=sorted(filter(None, optional)),
        seats=tables.seats_form.model_copy(update={"path": "capacity", "sheet": None}),
        id=form.id or "id",
        unused=unused | {placed_at or "placed_at": "placed_at"},
    )


def _pool_tables(
    tables: LiveTables, form: ItemsFile, agents: list[str], sample: Items | None
) -> tuple[Items | None, Items | None, int]:
    """The history, the earlier items, and the length of list that their ranks' default values are made for."""
    no_rows = np.empty((0, len(agents)))
    like = items_without_details("the seats", agents, no_rows, [], ranks=no_rows)
    like = replace(like, options=form, longest_list=sample.longest_list if sample else 0)
    history, earlier = tables.whole_pool(like)
    longest = max(part.longest_list for part in (like, history, earlier) if part is not None)
    if longest > like.longest_list:
        history, earlier = tables.whole_pool(replace(like, longest_list=longest))
    return history or None, earlier or None, longest


def _forbidden_agents(options: Matrix, columns: Columns, agents: list[str], reader: Reader) -> dict[str, list[int]]:
    """The numbers of the agents that the study's `allowed` table rules out, for each item that it lists."""
    table = reader.read(options, "items.allowed", [options.id, options.agent, columns.id])
    if options.id is None and table.find(columns.id) is not None:
        options = options.model_copy(update={"id": columns.id})
    copied = [*columns.unused, *filter(None, (getattr(columns.items, key) for key in COLUMN_KEYS))]
    flags = read_values(table, options, [place for name in copied if (place := table.find(name))], agents)
    if flags.ids is None:
        raise InputError(f"{table.name} has no column of ids. Add one, and name it in items.allowed.id.")
    check_yes_or_no(flags)
    theirs = {name_key(name): place for place, name in enumerate(flags.agents)}
    padded = np.column_stack([flags.values, np.zeros(len(flags.values))])  # An agent that it never names is ruled out.
    allowed = padded.take([theirs.get(name_key(name), -1) for name in agents], axis=1) == 1
    ids = flags.ids.to_pylist()
    return {item_key(item): np.flatnonzero(~row).tolist() for item, row in zip(ids, allowed, strict=True)}
