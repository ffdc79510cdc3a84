"""The optimal cost Ψ of draws, and the lowest prices that prove it."""

from dataclasses import dataclass

import numpy as np

from dynassign import limits
from dynassign.array_types import Floats, Ints
from dynassign.solver.cells import zeros
from dynassign.solver.draws import DRAW_ARGUMENT_TYPES, Draws, Pool, draw_rows
from dynassign.solver.grid import to_grid
from dynassign.solver.jit import INT, INT_ROWS, INTS, entry
from dynassign.solver.minimums import with_minimums
from dynassign.solver.paths import lower_prices, rebalance
from dynassign.solver.transport import new_transport
from dynassign.solver.warm_start import learn_prices, new_warm_start, seat_draw


@dataclass(frozen=True)
class Totals:
    """The optimal cost and the prices of some draws."""

    cost: float  # Mean over the draws.
    prices: Floats  # Mean over the draws of what one more seat at each agent would save.


@dataclass(frozen=True)
class Shortage:
    """Why a draw cannot be assigned: items that are allowed only at `agents` need `seats` seats there."""

    agents: Ints
    seats: int


def solve_draws(
    pool: Pool,
    draws: Draws,
    known: Pool,
    seats: Ints,
    unplaced: float | None,
    short: Ints | None = None,
) -> Totals | Shortage:
    """Assign each draw together with the `known` items. An item of several seats may be split.

    A seat that stays `short` of a minimum costs a toll, and an agent that is short may have a negative price.
    """
    both = pool.then(known)
    columns = np.arange(len(seats))
    toll = 0.0
    if short is None:
        grid = to_grid(both.costs, both.sizes, columns, unplaced)
    else:
        most = (draws.length + len(known.costs)) * int(both.sizes.max(initial=1))
        grid, seats, toll = with_minimums(both.costs, both.sizes, columns, unplaced, seats, short, most)
    room = np.append(seats, limits.SEATS)[: grid.columns]
    cost, total_prices, order, stuck, needed = _solve(
        grid.costs, grid.sizes, grid.span, room, draws.count, *draws.kernel_arguments(pool)
    )
    if needed:
        return Shortage(np.sort(order[:stuck]), needed)
    per_draw = grid.unit / draws.count
    cost = cost * per_draw + grid.low * (draws.length + len(known.costs))
    found = total_prices[: len(seats)] * per_draw
    if short is not None:  # Take back the tolls that would have been paid even with every minimum met.
        cost -= toll * (pool.sizes[draws.rows(pool)].sum() / draws.count + known.sizes.sum() - short.sum())
        found -= toll * (short > 0)
    return Totals(cost, found)


@entry(INT_ROWS, INTS, INT, INTS, INT, *DRAW_ARGUMENT_TYPES)
def _solve(
    costs: Ints, sizes: Ints, span: int, seats: Ints, count: int,
    given: Ints, key: int, length: int, pool_size: int, half_life: float, stretch: int,
) -> tuple[float, Floats, Ints, int, int]:  # fmt: skip
    """The draws' summed costs and prices; then, if one cannot be assigned, what a `Shortage` is made from."""
    state = new_transport(costs, len(seats), min(length, pool_size) + len(costs) - pool_size)
    start = new_warm_start(state, sizes, span, zeros(len(seats), np.float64), length, pool_size)
    cost, total_prices = 0.0, zeros(len(seats), np.float64)
    for draw in range(count):
        draw_rows(start.rows, draw, given, key, length, pool_size, half_life, stretch)
        if not seat_draw(state, start, seats, 0):
            return cost, total_prices, state.order, 0, 1
        stuck = rebalance(state)[0]
        if stuck:
            needed = 0
            for index in range(stuck):
                needed += seats[state.order[index]] + state.excess[state.order[index]]
            return cost, total_prices, state.order, stuck, needed
        learn_prices(state, start, draw + 1, 1)
        lower_prices(state)
        for agent in range(len(seats)):
            total_prices[agent] += state.price[agent]
            for slot in range(state.first[agent], state.end[agent]):
                cost += float(costs[state.row[slot], agent]) * state.amount[slot]
    return cost, total_prices, state.order, 0, 0
