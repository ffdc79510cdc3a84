"""The items of a study, in order of arrival, with everything that their table says about them."""

from collections.abc import Collection
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pyarrow as pa

from dynassign import limits
from dynassign.errors import InputError, listed, refuse, suggest
from dynassign.inputs.study import ItemsFile, Matrix
from dynassign.inputs.tables import ids as item_ids
from dynassign.inputs.tables.dates import read_dates
from dynassign.inputs.tables.numbers import read_counts
from dynassign.inputs.tables.read import Reader
from dynassign.inputs.tables.strangers import refuse_strangers
from dynassign.inputs.tables.table import MISSING, Table, name_key
from dynassign.inputs.tables.values import Values, read_values
from dynassign.mechanisms.protocol import UNPLACED
from dynassign.solver.jit import Floats, Ints

PERIODS = ("day", "week", "month")
#: The keys that name a column of the items' table.
COLUMN_KEYS = ("arrival", "placed_at", "batch", "size", "tied_to")


@dataclass(frozen=True)
class Items:
    name: str
    agents: list[str]
    ids: pa.Array
    costs: Floats  # What mechanisms decide on; inf where not allowed.
    outcomes: Floats  # What placements are scored on, as costs; NaN where unknown.
    sizes: Ints
    tied: np.ndarray
    numbers: Ints  # Places in the order of arrival, from 1.
    days: np.ndarray | None = None
    placed: Ints | None = None
    batches: Ints | None = None  # Equal for the items of one batch.
    groups: np.ndarray | None = None  # The `cohorts.by` column.

    def __len__(self) -> int:
        return len(self.costs)

    def take(self, rows: Ints) -> "Items":
        if len(rows) == len(self) and (rows == np.arange(len(self))).all():
            return self
        parts = {part.name: getattr(self, part.name) for part in fields(self)}
        taken: dict[str, Any] = {
            name: part[rows] for name, part in parts.items() if isinstance(part, np.ndarray)
        }
        return replace(self, ids=self.ids.take(rows), **taken)


def read_items(
    reader: Reader, form: ItemsFile, sign: float, known: Collection[str] | None, by: str | None = None
) -> Items:
    """`known` are the name keys of the agents that the capacity file lists, if there is one."""
    return items_of(open_items(reader, form, "items", by), form, reader, sign, known, by)


def open_items(reader: Reader, form: ItemsFile, key: str, by: str | None = None) -> Table:
    return reader.read(
        form, key, [form.id, form.agent, form.arrival, form.placed_at, form.tied_to, str(form.batch), by]
    )


def items_of(
    table: Table,
    form: ItemsFile,
    reader: Reader,
    sign: float,
    known: Collection[str] | None,
    by: str | None = None,
) -> Items:
    columns = {
        key: table.column(name, key) for key in COLUMN_KEYS if (name := _column_name(table, form, key))
    }
    if by is not None:
        columns["by"] = replace(table, key="cohorts").column(by, "by")
    read = read_values(table, form, set(columns.values()), known, reader.notices)
    if known is None and form.agents is None and form.synthetic is None:
        refuse_strangers(read)
    table, is_history = read.table, table.key == "history"
    costs, outcomes = _costs(read, form, reader, sign)
    tied = np.zeros(len(table), bool)
    if "tied_to" in columns:
        ties = _agents_in(table, columns["tied_to"], read.agents, lenient=is_history)
        tied = ties != UNPLACED
        costs = np.where(~tied[:, None] | (ties[:, None] == np.arange(len(read.agents))), costs, np.inf)
        stuck = np.flatnonzero(tied & np.isinf(costs).all(axis=1))
        for row in stuck[:100] if not is_history else []:
            reader.notices.add(
                "Tied to an agent where they are not allowed, so they stay unplaced", table.where(row)
            )
    moments = read_dates(table, columns["arrival"]) if "arrival" in columns else None
    items = Items(
        table.name, read.agents, pa.array(np.arange(1, len(table) + 1)).cast(pa.string()) if read.ids is None else read.ids,
        costs, outcomes,
        sizes=read_counts(table, columns["size"], 1, limits.ITEM_SIZE, "a size") if "size" in columns else np.ones(len(table), np.int64),
        tied=tied, numbers=np.arange(len(table)), days=moments.days if moments else None,
        placed=_agents_in(table, columns["placed_at"], read.agents) if "placed_at" in columns and not is_history else None,
        batches=_labels(table, columns["batch"])[0] if "batch" in columns and not is_history else None,
        groups=_groups(table, columns["by"]) if "by" in columns else None,
    )  # fmt: skip
    items = items.take(moments.order) if moments else items
    batches = None if is_history else _batches(items, form, table, columns.get("batch"))
    return replace(items, numbers=np.arange(1, len(table) + 1), batches=batches)


def _column_name(table: Table, form: ItemsFile, key: str) -> str | None:
    name = getattr(form, key)
    if key == "batch" and (
        isinstance(name, int) or (name and name.lower() in PERIODS and table.find(name) is None)
    ):
        return None
    return name


def _costs(read: Values, form: ItemsFile, reader: Reader, sign: float) -> tuple[Floats, Floats]:
    """The costs that mechanisms see, and the outcomes that they are scored on."""
    costs = outcomes = _as_costs(read, sign)
    if not np.isfinite(costs.sum()):
        costs = np.where(np.isnan(outcomes), np.inf, outcomes)
        if np.isinf(costs).all():
            raise InputError(
                f"{read.table.name}: every value is blank or NaN, so no item is allowed anywhere. Fill in the values."
            )
    if form.allowed:
        flags = _joined(read, form.allowed, reader, "allowed")
        bad = np.argwhere(~np.isin(np.nan_to_num(flags.values, posinf=2, neginf=2), (0, 1)))[:100]
        refuse(
            [
                f"{flags.table.where(row)}, column {read.agents[column]!r}: write 1 or 0, or yes or no."
                for row, column in bad
            ]
        )
        costs = np.where(flags.values == 1, costs, np.inf)
    if form.judge_by:
        judged = _joined(read, form.judge_by, reader, "judge_by")
        outcomes = _as_costs(judged, sign)
        refuse([
            f"{judged.table.where(row)}, column {read.agents[column]!r}: the pair is allowed, so it needs a value to be judged by."
            for row, column in np.argwhere(np.isnan(outcomes) & np.isfinite(costs))[:100]
        ])  # fmt: skip
    return costs, outcomes


def _as_costs(read: Values, sign: float) -> Floats:
    """Change the values' sign in place. An infinity on the bad side is a blank."""
    costs = read.values
    if sign < 0:
        np.negative(costs, out=costs)
    if not (
        np.fmax.reduce(costs, axis=None) <= limits.VALUE and np.fmin.reduce(costs, axis=None) >= -limits.VALUE
    ):
        refuse([
            f"{read.table.where(row)}, column {read.agents[column]!r}: {sign * costs[row, column]} is too large to add up. "
            "Give a finite value, or leave the cell blank to forbid the pair."
            for row, column in np.argwhere((np.abs(costs) > limits.VALUE) & (costs < np.inf))[:100]
        ])  # fmt: skip
        costs[costs == np.inf] = np.nan
    return costs


def _joined(items: Values, form: Matrix, reader: Reader, key: str) -> Values:
    """Another table's values in the rows and columns of the items' own."""
    key, own = f"{items.table.key}.{key}", [name_key(name) for name in items.agents]
    if items.ids is None:
        raise InputError(
            f"{key} is joined on ids, but {items.table.name} has none. Name their column in {items.table.key}.id."
        )
    table = reader.read(form, key, [form.id, form.agent])
    # It may be a copy of the items' table, with the same other columns.
    shared = {name_key(name) for name in items.table.names} - set(own) - {"", "agent", "value"}
    ids_name = next(
        (
            name
            for column, name in enumerate(items.table.names)
            if name and items.table.text(column).equals(items.ids)
        ),
        None,
    )
    if form.id is None and ids_name and table.find(ids_name) is not None:
        form = form.model_copy(update={"id": ids_name})
    wide = any(name_key(name) in own for name in table.names)
    extra = [
        column for column, name in enumerate(table.names) if wide and column and name_key(name) in shared
    ]
    read = read_values(table, form, extra, own, reader.notices)
    if read.ids is None:
        raise InputError(f"{table.name} has no column of ids to join on. Add one, and name it in {key}.id.")
    theirs, rows = [name_key(name) for name in read.agents], item_ids.positions(items.ids, read.ids)
    problems = [
        f"{table.name}: {name!r} is no agent of {items.table.name}. {suggest(name, items.agents)}"
        for name in read.agents
        if name_key(name) not in own
    ]
    if wide and (absent := [name for name in items.agents if name_key(name) not in theirs]):
        problems.append(f"{table.name} has no column for the agent {listed(absent)}. Add it.")
    if (rows < 0).any():
        problems.append(
            f"{table.name} has no row for the id {listed(items.ids.filter(rows < 0).to_pylist())}. Add it, spelled as in {items.table.name}."
        )
    refuse(problems)
    padded = np.column_stack([read.values[rows], np.full(len(rows), np.nan)])
    columns = [theirs.index(name) if name in theirs else -1 for name in own]
    return Values(read.table.take(rows), items.ids, items.agents, padded.take(columns, axis=1))


def _agents_in(table: Table, column: int, agents: list[str], lenient: bool = False) -> Ints:
    """A column of agents' names as their numbers. If `lenient`, an unknown one is a number past the last."""
    codes, names = table.labels(column)
    number = dict.fromkeys(MISSING, UNPLACED) | {name_key(name): place for place, name in enumerate(agents)}
    refuse([
        f"{table.where(int(np.argmax(codes == code)), column)}: no agent is called {name!r}. {suggest(name, agents)}"
        for code, name in enumerate(names[:1000])
        if name_key(name) not in number and not lenient
    ])  # fmt: skip
    return np.array([number.get(name_key(name), len(agents)) for name in names], np.int64)[codes]


def _labels(table: Table, column: int) -> tuple[Ints, list[str]]:
    codes, names = table.labels(column)
    if "" in names:
        rows = np.flatnonzero(codes == names.index(""))[:100]
        refuse(
            [f"{table.where(row, column)}: this cell is blank. Fill it in for every item." for row in rows]
        )
    return codes, names


def _groups(table: Table, column: int) -> np.ndarray:
    codes, names = _labels(table, column)
    return np.array(names, object)[codes]


def _batches(items: Items, form: ItemsFile, table: Table, column: int | None) -> Ints | None:
    """A label per item from the batch column or period. Batches by count are cut within each cohort."""
    if column is not None and items.batches is not None:
        starts = np.flatnonzero(np.diff(items.batches, prepend=-1))
        again = np.delete(starts, np.unique(items.batches[starts], return_index=True)[1])
        if len(again) and (items.days is None or _interleaved(items.batches[starts], items.days[starts])):
            raise InputError(
                f"{table.where(items.numbers[again[0]], column)}: this batch resumes after another has begun. "
                "The items of a batch must arrive together: sort the rows, or correct the dates."
            )
        return items.batches
    if not isinstance(form.batch, str):
        return None
    if items.days is None:
        raise InputError(f"items.batch: {form.batch} needs dates. Name their column in items.arrival.")
    days = items.days.astype(np.int64)
    by_period = {
        "day": days,
        "week": (days + 3) // 7,
        "month": items.days.astype("datetime64[M]").astype(np.int64),
    }
    return by_period[form.batch.lower()]


def _interleaved(labels: Ints, days: np.ndarray) -> bool:
    """A label may come back after months, as week numbers do each year, but no sooner."""
    order = np.argsort(labels, kind="stable")
    return bool(((np.diff(labels[order]) == 0) & (np.diff(days[order]).astype(np.int64) < 80)).any())
