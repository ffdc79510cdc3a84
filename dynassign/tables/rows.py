"""The task that builds a row block: from stored units to their rows, and to the sums that the other tables need."""

import contextlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from dynassign.errors import refusal
from dynassign.inputs.cohorts import Cohort
from dynassign.inputs.dataset import Dataset
from dynassign.inputs.items import Items
from dynassign.inputs.worlds import real_cohort
from dynassign.statistics.comparison import AVERAGED, Columns
from dynassign.storage.schemas import table_rows
from dynassign.storage.splicing import RowGroup, decode, encode
from dynassign.storage.table_files import ARRAYS, WORKING, Piece
from dynassign.storage.units import UnpackedUnits
from dynassign.tables.blocks import UnitRange
from dynassign.tables.breakdowns import PlacedItems, breakdown_sums
from dynassign.tables.excess import seats_over
from dynassign.tables.facts import CohortFacts
from dynassign.tables.stored_notices import notices_table

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class RowsTask:
    """What a worker needs to build a row block."""

    unit_ranges: list[UnitRange]
    unit_keys: list[list[str]]  # For each range.
    unit_files: list[bytes]  # The content of the files that hold these units.


def build_rows_piece(data: Dataset, task: RowsTask) -> Piece:
    return encode_piece(_row_tables(data, task))


def encode_piece(tables: Iterable[tuple[str, pa.Table]]) -> Piece:
    """Join the rows that come under each table's name, in their order, and encode them as one row group."""
    by_name = defaultdict[str, list[pa.Table]](list)
    for name, table in tables:
        if len(table):
            by_name[name].append(table)
    return {name: encode(pa.concat_tables(same_name)) for name, same_name in by_name.items()}


def decode_arrays(groups: Iterable[RowGroup]) -> Iterator[Arrays]:
    """The arrays of each unit range in the working table `sums` or `placements`, flat and as floats."""
    for group in groups:
        table = decode([group], ARRAYS)
        for names, arrays in zip(table["names"].to_pylist(), table["cells"], strict=True):
            yield {name: array.values.to_numpy() for name, array in zip(names, arrays.values, strict=True)}


def _arrays_as_row(arrays: Arrays) -> pa.Table:
    cells = [array.ravel().astype(float) for array in arrays.values()]
    return pa.table([[list(arrays)], [cells]], ARRAYS)


def _row_tables(planned: Dataset, task: RowsTask) -> Iterator[tuple[str, pa.Table]]:
    stored, said = UnpackedUnits(task.unit_files), set[str]()
    for unit_range, keys in zip(task.unit_ranges, task.unit_keys, strict=True):
        data, cohort, notices = real_cohort(planned, unit_range.cohort)
        unit_range = replace(unit_range, cohort=cohort)
        items, info, units = data.items, unit_range.info, unit_range.units
        if planned.worlds:
            played = _played_in_world(stored, keys, items, cohort, planned.worlds.generator.name)
        else:
            played = stored.take(keys)
        if units.start == 0:
            yield "facts", CohortFacts.of(data, cohort).as_row()
            news = [notice for notice in notices if notice.code not in said]
            said.update(notices.codes())
            yield "world_notices", notices_table(news)
        setting, replicate = np.divmod(np.arange(units.start, units.stop), info.replicates)
        placed = PlacedItems(setting - setting[0], played["members"], played["agents"], played["values"])
        for name, columns in _unit_rows(items, unit_range, played, placed, replicate):
            yield name, table_rows(name, columns)
        yield "sums", _arrays_as_row(breakdown_sums(items, cohort, placed))
        if info.has_outcomes:
            # Replicates that have the same seats have the same chances too, and are counted together.
            counted_under = replicate if cohort.seats_follow else np.zeros_like(replicate)
            yield "placements", _arrays_as_row(_count_placements(placed, setting, counted_under))
        yield "used", pa.table([list(dict.fromkeys(keys))], WORKING["used"])


def _played_in_world(stored: UnpackedUnits, keys: list[str], items: Items, cohort: Cohort, generator: str) -> Arrays:
    """The stored units of a world, unless their values are not those of the world as it was made just now."""
    with contextlib.suppress(ValueError, IndexError):  # It had another number of items.
        played = stored.take(keys)
        values = cohort.rules.sign * items.judged[cohort.rows[played["members"]], played["agents"]]
        is_same = (values == played["values"]) | np.isnan(values) | (played["agents"] < 0)
        if is_same.all() and values.shape[1] == len(cohort.rows):
            return played
    raise refusal("generator_does_not_repeat", name=generator, world=cohort.world).with_cure("world_is_stale")


def _unit_rows(
    items: Items, unit_range: UnitRange, played: Arrays, placed: PlacedItems, replicate: np.ndarray
) -> Iterator[tuple[str, Columns]]:
    """The columns of `assignments` and of `by_replicate`."""
    info, cohort = unit_range.info, unit_range.cohort
    arrivals = len(cohort.rows)
    rows = cohort.rows[placed.members]
    unplaced = placed.agents < 0
    where = {"scenario": info.label, "quarter": cohort.quarter, "cohort": cohort.name}
    labels = {column: pa.array(texts[unit_range.settings], pa.string()) for column, texts in info.labels.items()}
    assignments = {column: texts.take(placed.settings.repeat(arrivals)) for column, texts in labels.items()} | {
        "replicate": replicate.repeat(arrivals),
        "position": np.tile(np.arange(arrivals), len(rows)),
        "item": items.ids.take(rows.ravel()),
        "agent": pa.array(items.agents, pa.string()).take(pa.array(placed.agents.ravel(), mask=unplaced.ravel())),
        "value": placed.values.ravel(),
        "expected_loss": played["expected_losses"].ravel(),
        "size": items.sizes[rows.ravel()],
    }
    yield "assignments", where | assignments
    mechanisms = np.array(info.labels["mechanism"][unit_range.settings])
    totals = {column: texts.take(placed.settings) for column, texts in labels.items()} | {
        "replicate": replicate,
        "items": np.full(len(rows), arrivals),
        "unplaced": unplaced.sum(axis=1),
        "mean_value": played["total_value"] / arrivals,
        "people": items.sizes[rows].sum(axis=1),
        "people_unplaced": (items.sizes[rows] * unplaced).sum(axis=1),
        "seats_over": seats_over(items, cohort, placed.members, placed.agents, mechanisms[placed.settings]),
    }
    yield "by_replicate", where | totals | {name: played[name] for name in ("total_value", *AVERAGED)}


def _count_placements(placed: PlacedItems, setting: np.ndarray, replicate: np.ndarray) -> Arrays:
    """How many times each item went to each agent, for the caller to hold against the outcomes."""
    axes = np.broadcast_arrays(setting[:, None], replicate[:, None], placed.members, placed.agents + 1)
    shape = [int(axis.max()) + 1 for axis in axes]
    cells, times = np.unique(np.ravel_multi_index(axes, shape), return_counts=True)
    settings, replicates, members, agents = np.unravel_index(cells, shape)
    return {"setting": settings, "replicate": replicates, "member": members, "agent": agents - 1, "times": times}
