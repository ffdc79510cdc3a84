"""Costs as whole numbers.

The solver rounds costs to a grid some 2^40 times finer than their range, and is exact from there on.
So ties cannot make it loop, and a loss does not depend on the prices that the solver started from,
on how draws were shared out, or on the processor.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dynassign.solver.jit import FLOAT, FLOAT_ROWS, INT, INT_ROWS, INTS, Floats, Ints, entry, helper, inner
from dynassign.solver.lanes import LANES

#: Marks a pair that is no edge. Sums that involve it stay above UNREACHABLE, which no real path nears.
FORBIDDEN = 1 << 62
UNREACHABLE = 1 << 61


@dataclass(frozen=True)
class Grid:
    """Costs per seat, a row per item and a last row of zeros for placeholders.

    Columns are the agents kept, then "unplaced" if that is an option, then forbidden padding.
    """

    costs: Ints
    sizes: Ints
    columns: int
    low: float  # The cost of an item that 0 stands for.
    unit: float  # What each 1 adds to it.
    span: int  # No cost on the grid is greater.


def to_grid(
    costs: Floats, sizes: Ints, agents: Ints, unplaced: float | None, also: Sequence[float] = (), headroom: int = 0
) -> Grid:
    """Put the columns `agents` of `costs` on a grid that fits them, `also` these, and `headroom` times their range."""
    low, high, forbids = extent(costs)
    for cost in also if unplaced is None else [*also, unplaced]:
        low, high = min(low, cost), max(high, cost)
    columns = len(agents) + (unplaced is not None)
    label_bits = max(columns - 1, LANES - 1).bit_length()
    # Only forbidden pairs with no way out can force a chain of moves that costs many times the range.
    chain_bits = label_bits if headroom or (forbids and unplaced is None) else 2
    bits = min(46, 57 - label_bits - chain_bits - headroom.bit_length())
    exponent = max(math.frexp(high - low)[1], -900) if high > low else 0
    step = 2 << label_bits  # The bits below a step are left free for `paths.search`.
    scale = math.ldexp(1.0, bits - exponent)
    rounded = _round(costs, sizes, agents, math.inf if unplaced is None else unplaced, low, scale, step)
    return Grid(rounded, sizes, columns, low if low < math.inf else 0.0, 1 / scale / step, step << bits)


@entry(FLOAT_ROWS)
def extent(costs: Floats) -> tuple[float, float, bool]:
    """The least and the greatest finite cost (inf and -inf if none is), and whether a pair is forbidden."""
    low, high = np.full(costs.shape[1], np.inf), np.full(costs.shape[1], -np.inf)
    forbidden = 0
    for row in range(costs.shape[0]):
        for column in range(costs.shape[1]):
            cost = costs[row, column]
            low[column] = min(low[column], cost)
            high[column] = max(high[column], cost if cost < np.inf else -np.inf)
            forbidden += cost == np.inf
    least, greatest = np.inf, -np.inf
    for column in range(costs.shape[1]):
        least, greatest = min(least, low[column]), max(greatest, high[column])
    return least, greatest, forbidden > 0


@entry(FLOAT_ROWS, INTS, INTS, FLOAT, FLOAT, FLOAT, INT)
def _round(costs: Floats, sizes: Ints, agents: Ints, unplaced: float, low: float, scale: float, step: int) -> Ints:
    columns = len(agents) + (unplaced < np.inf)
    grid = aligned(len(costs) + 1, max(1, (columns + LANES - 1) // LANES) * LANES)
    for row in range(len(costs)):
        per_seat = scale / sizes[row]
        for column in range(len(agents)):
            grid[row, column] = _whole((costs[row, agents[column]] - low) * per_seat, step)
        for column in range(len(agents), grid.shape[1]):
            grid[row, column] = _whole((unplaced - low) * per_seat, step) if column < columns else FORBIDDEN
    for column in range(grid.shape[1]):
        grid[len(costs), column] = 0 if column < columns else FORBIDDEN
    return grid


@inner
def _whole(steps: float, step: int) -> int:
    return int(steps + 0.5) * step if steps < np.inf else FORBIDDEN


@helper
def aligned(rows: int, width: int) -> Ints:
    """An uninitialised matrix whose rows start on a cache line."""
    cells = np.empty(rows * width + LANES, np.int64)
    skip = (-np.int64(cells.ctypes.data) // 8) % LANES
    return cells[skip : skip + rows * width].reshape((rows, width))


@entry(INT_ROWS)
def aligned_copy(rows: Ints) -> Ints:
    copy = aligned(len(rows), rows.shape[1])
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            copy[row, column] = rows[row, column]
    return copy
