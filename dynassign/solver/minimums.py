"""Minimums of seats to fill, expressed as costs and extra rows so that the kernels need know nothing of them.

Every seat that is taken anywhere but below a minimum costs a toll, which is more than any chain of moves can save. So a
draw first makes its shortfall least. At an agent that is short, a blocker holds the seats above the minimum: a row that
can sit only there, or else, for the toll, in the column of those left out.
"""

from dataclasses import replace

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.solver.grid import FORBIDDEN, Grid, aligned_copy, extent, to_grid


def with_minimums(
    costs: Floats, sizes: Ints, agents: Ints, unplaced: float | None, seats: Ints, short: Ints, demand: int
) -> tuple[Grid, Ints, float]:
    """The grid, each agent's seats, and the toll. The grid always has a column for being left out.

    Rows of `costs` beyond those of `sizes` are left off it, but the toll allows for them. No draw needs more than
    `demand` seats.
    """
    low, high, _ = extent(costs)
    cost_range = [end for end in (low, high, unplaced) if end is not None and np.isfinite(end)] or [0.0]
    tolls, unplaced_column = len(agents) + 2, len(agents)
    grid = to_grid(costs[: len(sizes)], sizes, agents, cost_range[-1], cost_range, headroom=tolls + 1)
    toll, seats = tolls * grid.span, np.minimum(seats, short + demand + 1)
    rows, tolled_columns = grid.costs[:-1], np.flatnonzero(np.append(short[agents], 0) == 0)
    rows[:, unplaced_column] = FORBIDDEN if unplaced is None else rows[:, unplaced_column]
    rows[:, tolled_columns] += toll * (rows[:, tolled_columns] < FORBIDDEN)
    blocked = np.flatnonzero(((short > 0) & (seats > short))[agents])
    blockers = np.full((len(blocked), rows.shape[1]), FORBIDDEN)
    blockers[np.arange(len(blocked)), blocked], blockers[:, unplaced_column] = 0, toll
    all_rows = aligned_copy(np.concatenate([rows, blockers, grid.costs[-1:]]))
    sizes = np.append(sizes, (seats - short)[agents][blocked])
    return replace(grid, costs=all_rows, sizes=sizes, span=toll + grid.span), seats, toll * grid.unit
