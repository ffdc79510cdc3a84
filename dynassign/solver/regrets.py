"""Values as a grid of regrets, with no copy in between. A pair's *regret* is its cost above its row's least."""

from typing import NamedTuple

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.solver.cells import empty, part, zeros
from dynassign.solver.grid import FORBIDDEN
from dynassign.solver.jit import helper, inner
from dynassign.solver.lanes import LANES, count_equal, load, short_loop

_HASH_FACTOR = 0x2545F4914F6CDD1D


class Table(NamedTuple):
    """The costs of a problem. Its columns are the `agents`, then "unplaced" if that is an option."""

    values: Floats
    sign: float  # Values times this are costs.
    agents: Ints  # The columns of `values` that have seats.
    unplaced: float  # inf if it is no option.
    cap: float  # Greater regrets count as this much.
    least: Floats  # Each row's least cost, once `measure_regrets` has run.


@inner
def cost_at(table: Table, row: int, column: int) -> float:
    return table.sign * table.values[row, table.agents[column]] if column < len(table.agents) else table.unplaced


@inner
def measure_regrets(table: Table) -> tuple[float, bool]:
    """Fill `least`. Returns the worst regret of an allowed pair, and whether a pair is forbidden.

    The worst is inf if some row is allowed nowhere.
    """
    worst, forbidden = 0.0, 0
    for row in range(len(table.values)):
        least, greatest = np.inf, -np.inf
        for column in range(len(table.agents)):
            short_loop()
            cost = table.sign * table.values[row, table.agents[column]]
            least, greatest = min(least, cost), max(greatest, cost if cost < np.inf else -np.inf)
            forbidden += cost == np.inf
        if table.unplaced < np.inf:
            least, greatest = min(least, table.unplaced), max(greatest, table.unplaced)
        table.least[row] = least
        worst = max(worst, min(greatest - least, table.cap) if least < np.inf else np.inf)
    return worst, forbidden > 0


@helper
def distinct_regrets(table: Table, columns: int, scale: float, step: int) -> tuple[Ints, Ints, Ints]:
    """The costs of a `Grid` in which equal rows are one, how many items each row stands for, and each item's row."""
    count, width = len(table.values), (columns + LANES - 1) // LANES * LANES
    grid, row_of = empty((count + 1, width), np.int64), empty(count, np.int64)
    places = zeros(2 * count, np.int64)  # A hash table of rows of the grid, counted from 1.
    sizes, distinct = zeros((1, count), np.int64), 0
    for item in range(count):
        place = (_write_row(table, item, grid, distinct, scale, step) >> 32 & 0xFFFFFFFF) * len(places) >> 32
        while places[place] and not _same_rows(grid, places[place] - 1, distinct):
            place = place + 1 if place + 1 < len(places) else 0
        if not places[place]:
            distinct += 1
            places[place] = distinct
        row_of[item] = places[place] - 1
        sizes[0, row_of[item]] += 1
    for column in range(width):
        short_loop()
        grid[distinct, column] = 0 if column < columns else FORBIDDEN
    return part(grid, 0, (distinct + 1, width)), part(sizes, 0, distinct), row_of


@inner
def _write_row(table: Table, item: int, grid: Ints, row: int, scale: float, step: int) -> int:
    """Round an item's regrets into a row of the grid. Returns a hash of them, which is good in its high bits."""
    least, mixed = table.least[item], 0
    for column in range(len(table.agents)):
        short_loop()
        regret = table.sign * table.values[item, table.agents[column]] - least
        grid[row, column] = whole = int(min(regret, table.cap) * scale + 0.5) * step if regret < np.inf else FORBIDDEN
        mixed = 33 * mixed + (whole ^ whole >> 40)
    for column in range(len(table.agents), grid.shape[1]):
        short_loop()
        grid[row, column] = FORBIDDEN
    if table.unplaced < np.inf:
        grid[row, len(table.agents)] = whole = int(min(table.unplaced - least, table.cap) * scale + 0.5) * step
        mixed += whole
    return mixed * _HASH_FACTOR


@inner
def _same_rows(grid: Ints, one: int, other: int) -> bool:
    for lane in range(0, grid.shape[1], LANES):
        if count_equal(load(grid, (one, lane)), load(grid, (other, lane))) < LANES:
            return False
    return True
