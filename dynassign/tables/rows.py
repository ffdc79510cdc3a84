"""The task that builds a part: from stored units to their rows, and to the sums that the other tables need."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from dynassign.inputs.dataset import Dataset
from dynassign.inputs.items import Items
from dynassign.statistics.comparison import AVERAGED, Columns
from dynassign.storage.schemas import piece
from dynassign.storage.splicing import RowGroup, decode, encode
from dynassign.storage.table_files import ARRAYS, WORKING, Piece
from dynassign.storage.units import UnpackedUnits
from dynassign.tables.blocks import UnitRange
from dynassign.tables.breakdowns import PlacedItems, split_sums

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class RowsTask:
    slices: list[UnitRange]
    keys: list[list[str]]  # Of each slice's units.
    files: list[bytes]  # That hold them.


def build_part(data: Dataset, order: RowsTask) -> Piece:
    return encoded(_part_tables(data.items, order))


def encoded(tables: Iterable[tuple[str, pa.Table]]) -> Piece:
    """From pieces of each table, by name, in the order of their rows."""
    gathered = defaultdict[str, list[pa.Table]](list)
    for name, table in tables:
        gathered[name] += [table] * bool(len(table))
    return {name: encode(pa.concat_tables(own)) for name, own in gathered.items() if own}


def arrays_in(groups: Iterable[RowGroup]) -> Iterator[Arrays]:
    """Each slice's `sums` or `placements`, flat and as floats."""
    for group in groups:
        table = decode([group], ARRAYS)
        for names, cells in zip(table["names"].to_pylist(), table["cells"], strict=True):
            yield {name: own.values.to_numpy() for name, own in zip(names, cells.values, strict=True)}


def _as_row(arrays: Arrays) -> pa.Table:
    cells = [own.ravel().astype(float) for own in arrays.values()]
    return pa.table([[list(arrays)], [cells]], ARRAYS)


def _part_tables(items: Items, order: RowsTask) -> Iterator[tuple[str, pa.Table]]:
    stored = UnpackedUnits(order.files)
    for some, keys in zip(order.slices, order.keys, strict=True):
        field = stored.take(keys)
        setting, replicate = np.divmod(np.arange(some.units.start, some.units.stop), some.info.replicates)
        placed = PlacedItems(setting - setting[0], field["members"], field["agents"], field["values"])
        for name, rows in _unit_rows(items, some, field, placed, replicate):
            yield name, piece(name, rows)
        yield "sums", _as_row(split_sums(items, some.cohort, placed))
        if some.info.has_outcomes:
            yield "placements", _as_row(_placements(placed, setting, replicate * some.cohort.seats_follow))
        yield "used", pa.table([list(dict.fromkeys(keys))], WORKING["used"])


def _unit_rows(
    items: Items, some: UnitRange, field: Arrays, placed: PlacedItems, replicate: np.ndarray
) -> Iterator[tuple[str, Columns]]:
    info = some.info
    cohort = some.cohort
    count = len(some.cohort.rows)
    rows, out = cohort.rows[placed.members], placed.agents < 0
    where = {"scenario": info.label, "quarter": cohort.quarter, "cohort": cohort.name}
    names = {column: pa.array(texts[some.settings], pa.string()) for column, texts in info.labels.items()}
    assignments = {column: texts.take(placed.settings.repeat(count)) for column, texts in names.items()} | {
        "replicate": replicate.repeat(count),
        "position": np.tile(np.arange(count), len(rows)),
        "item": items.ids.take(rows.ravel()),
        "agent": pa.array(items.agents, pa.string()).take(pa.array(placed.agents.ravel(), mask=out.ravel())),
        "value": placed.values.ravel(),
        "expected_loss": field["expected_losses"].ravel(),
        "size": items.sizes[rows.ravel()],
    }
    yield "assignments", where | assignments
    totals = {column: texts.take(placed.settings) for column, texts in names.items()} | {
        "replicate": replicate,
        "items": np.full(len(rows), count),
        "unplaced": out.sum(axis=1),
        "mean_value": field["total_value"] / count,
        "people": items.sizes[rows].sum(axis=1),
        "people_unplaced": (items.sizes[rows] * out).sum(axis=1),
    }
    yield "by_replicate", where | totals | {name: field[name] for name in ("total_value", *AVERAGED)}


def _placements(placed: PlacedItems, setting: np.ndarray, replicate: np.ndarray) -> Arrays:
    """How many times each item went to each agent, for the caller to hold against the outcomes."""
    axes = np.broadcast_arrays(setting[:, None], replicate[:, None], placed.members, placed.agents + 1)
    shape = [int(own.max()) + 1 for own in axes]
    cells, times = np.unique(np.ravel_multi_index(axes, shape), return_counts=True)
    settings, replicates, members, agents = np.unravel_index(cells, shape)
    return {"setting": settings, "replicate": replicates, "member": members, "agent": agents - 1, "times": times}
