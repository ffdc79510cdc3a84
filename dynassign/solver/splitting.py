"""A placement in which items may be split into single seats, and what its prices say about whole items.

At any prices, a placement of whole items costs a floor, plus its pairs' reduced costs, plus a term for each agent that
is never negative. So the floor is a true bound however good the prices are, and only pairs of a small reduced cost can
be in a good placement.
"""

import math
from dataclasses import dataclass

import numpy as np

from dynassign import limits
from dynassign.array_types import Floats, Ints
from dynassign.solver.cells import empty, zeros
from dynassign.solver.grid import aligned_copy, to_grid
from dynassign.solver.jit import FLOATS, INT, INT_ROWS, INTS, entry
from dynassign.solver.minimums import with_minimums
from dynassign.solver.paths import lower_prices, rebalance
from dynassign.solver.program import Program
from dynassign.solver.transport import NOWHERE, new_transport
from dynassign.solver.warm_start import new_warm_start, seat_draw

#: More items than this start from the prices of a sample of them.
_MANY_ITEMS, _SAMPLE_EVERY = 4_000, 8


@dataclass(frozen=True)
class SplitOptimum:
    """The best placement of items that may be split."""

    agents: Ints  # NOWHERE for an item that is split or left out.
    prices: Floats  # Of a seat at each agent. A minimum can make one negative.
    reduced: Floats  # Each pair's cost at those prices, above its item's least. Infinite where the item cannot go.
    shortfall: int  # No placement leaves fewer seats short of the minimums.
    toll: float  # The prices need a seat short of a minimum to cost only this much.
    cost: float  # No placement costs less at that toll.

    def floor(self, toll: float, shortfall: int) -> float:
        """No placement costs less at a higher `toll`, if all of them leave at least `shortfall` seats short."""
        return self.cost + (toll - self.toll) * shortfall


def split_optimum(program: Program, unplaced: float | None) -> SplitOptimum:
    """Solve the program with its items split. The program's last column of costs must be `unplaced`."""
    sizes, seats = program.sizes, program.usable_seats
    minimums = np.zeros_like(seats) if program.minimums is None else program.minimums
    reduced = np.where(np.append(seats, np.inf) >= sizes[:, None], program.costs, np.inf)
    agents, prices, used = _place_seats(reduced[:, :-1].copy(), sizes, seats, unplaced, program.minimums)
    reduced[:, :-1] += sizes[:, None] * prices
    least = reduced.min(axis=1)
    reduced -= least[:, None]
    toll = min(-float(prices.min(initial=0.0)), program.toll)
    # What an agent adds is piecewise linear in the seats used, so it is least at a corner.
    corners = np.array([np.zeros_like(seats), np.minimum(minimums, seats), seats])
    refunds = (toll * (minimums - corners).clip(0) - prices * corners).min(axis=0)
    cost = math.fsum([*least.tolist(), *refunds.tolist()])
    return SplitOptimum(agents, prices, reduced, int((minimums - used).clip(0).sum()), toll, cost)


def _place_seats(
    costs: Floats, sizes: Ints, seats: Ints, unplaced: float | None, minimums: Ints | None
) -> tuple[Ints, Floats, Ints]:
    """Each item's agent if it has only one, and each agent's price and seats used."""
    count, columns = len(costs), np.arange(len(seats))
    if minimums is None:
        grid, toll = to_grid(costs, sizes, columns, unplaced), 0.0
    else:
        grid, seats, toll = with_minimums(costs, sizes, columns, unplaced, seats, minimums, int(sizes.sum()))
    room = np.append(seats, limits.SEATS)[: grid.columns]
    agents, prices, used, stuck = _solve_from_sample(grid.costs, grid.sizes, grid.span, room, count)
    assert not stuck, "a study in which items can be stranded has an unplaced_value"
    prices = prices[: len(columns)] * grid.unit - (0.0 if minimums is None else toll * (minimums > 0))
    return np.where(agents < len(columns), agents, NOWHERE), prices, used[: len(columns)]


def _solve_from_sample(costs: Ints, sizes: Ints, span: int, seats: Ints, count: int) -> tuple[Ints, Floats, Ints, int]:
    """As `_solve`, with a guess of the prices if there are many items."""
    guess = np.zeros(len(seats))
    if count > _MANY_ITEMS:
        sample = np.arange(0, count, _SAMPLE_EVERY)
        share = sizes[sample].sum() / sizes[:count].sum()
        fewer_seats, blocked = (np.ceil(share * whole).astype(np.int64) for whole in (seats, sizes[count:]))
        rows = aligned_copy(np.concatenate([costs[sample], costs[count:]]))
        guess = _solve_from_sample(rows, np.append(sizes[sample], blocked), span, fewer_seats, len(sample))[1]
    return _solve(costs, sizes, span, seats, count, guess)


@entry(INT_ROWS, INTS, INT, INTS, INT, FLOATS)
def _solve(
    costs: Ints, sizes: Ints, span: int, seats: Ints, count: int, guess: Floats
) -> tuple[Ints, Floats, Ints, int]:
    """Each item's column if it has only one; each column's price and seats used; and 1 if there is no placement.

    The items are the grid's first `count` rows.
    """
    agents, prices, used = empty(count, np.int64), zeros(len(seats), np.float64), zeros(len(seats), np.int64)
    state = new_transport(costs, len(seats), len(costs))
    if not seat_draw(state, new_warm_start(state, sizes, span, guess, 0, 0), seats, 0) or rebalance(state)[0]:
        return agents, prices, used, 1
    lower_prices(state)
    for agent in range(len(seats)):
        prices[agent] = state.price[agent]
        for slot in range(state.first[agent], state.end[agent]):
            row = state.row[slot]
            if row < count:
                agents[row] = agent if state.amount[slot] == sizes[row] else NOWHERE
                used[agent] += state.amount[slot]
    return agents, prices, used, 0
