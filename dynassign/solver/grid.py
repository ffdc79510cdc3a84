"""Costs as whole numbers.

The solver rounds costs to a grid some 2^40 times finer than their range, and is exact from there on.
So ties cannot make it loop, and a loss does not depend on the prices that the solver started from,
on how draws were shared out, or on the processor.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.solver.cells import empty
from dynassign.solver.jit import FLOAT, FLOAT_ROWS, INT, INT_ROWS, INTS, entry, helper, inner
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
    costs: Floats, sizes: Ints, agents: Ints, unplaced: float | None, also_fit: Sequence[float] = (), headroom: int = 0
) -> Grid:
    """Round the columns `agents` of `costs` to a grid.

    The grid has room for these costs, for those in `also_fit`, and for `headroom` times their range.
    """
    low, high, forbids = extent(costs)
    for cost in also_fit if unplaced is None else [*also_fit, unplaced]:
        low, high = min(low, cost), max(high, cost)
    columns = len(agents) + (unplaced is not None)
    scale, step, span = grid_spacing.py_func(high - low, columns, forbids and unplaced is None, headroom)
    whole = _round(costs, sizes, agents, math.inf if unplaced is None else unplaced, low, scale, step)
    return Grid(whole, sizes, columns, low if low < math.inf else 0.0, 1 / scale / step, span)


@inner
def grid_spacing(spread: float, columns: int, long_chains: bool, headroom: int) -> tuple[float, int, int]:
    """Steps per unit of cost, the size of a step, and the grid's span.

    `long_chains` says that some pairs are forbidden and no item may be left out. Only then can a chain of moves be
    forced that costs many times `spread`.
    """
    label_bits = math.frexp(max(columns - 1, LANES - 1) + 0.0)[1]
    chain_bits = label_bits if headroom or long_chains else 2
    bits = min(46, 57 - label_bits - chain_bits - math.frexp(headroom + 0.0)[1])
    exponent = max(math.frexp(spread)[1], -900) if spread > 0 else 0
    step = 2 << label_bits  # The bits below a step are left free for `paths.shortest_paths`.
    return math.ldexp(1.0, bits - exponent), step, step << bits


@entry(FLOAT_ROWS)
def extent(costs: Floats) -> tuple[float, float, bool]:
    """The least and the greatest finite cost (inf and -inf if none is), and whether a pair is forbidden."""
    low, high = empty(costs.shape[1], np.float64), empty(costs.shape[1], np.float64)
    for column in range(costs.shape[1]):
        low[column], high[column] = np.inf, -np.inf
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


@helper
def rounded_costs(
    costs: Floats, sizes: Ints, agents: Ints, unplaced: float, low: float, scale: float, step: int
) -> Ints:
    """The costs of a `Grid`. `unplaced` is inf if that is no option."""
    columns = len(agents) + (unplaced < np.inf)
    grid = empty((len(costs) + 1, max(1, (columns + LANES - 1) // LANES) * LANES), np.int64)
    for row in range(len(costs)):
        per_seat = scale / sizes[row]
        for column in range(len(agents)):
            grid[row, column] = _round_to_step((costs[row, agents[column]] - low) * per_seat, step)
        for column in range(len(agents), grid.shape[1]):
            grid[row, column] = _round_to_step((unplaced - low) * per_seat, step) if column < columns else FORBIDDEN
    for column in range(grid.shape[1]):
        grid[len(costs), column] = 0 if column < columns else FORBIDDEN
    return grid


_round = entry(FLOAT_ROWS, INTS, INTS, FLOAT, FLOAT, FLOAT, INT)(rounded_costs.py_func)


@inner
def _round_to_step(steps: float, step: int) -> int:
    return int(steps + 0.5) * step if steps < np.inf else FORBIDDEN


@entry(INT_ROWS)
def aligned_copy(rows: Ints) -> Ints:
    """A copy that starts on a cache line, as the arrays that kernels allocate do."""
    copy = empty(rows.shape, np.int64)
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            copy[row, column] = rows[row, column]
    return copy
