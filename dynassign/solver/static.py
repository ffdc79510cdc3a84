"""The best assignment of known items of one seat each, with prices that prove it."""

import math
from dataclasses import dataclass

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.errors import InputError, listed
from dynassign.solver.cells import empty, zeros
from dynassign.solver.grid import grid_spacing, rounded_costs
from dynassign.solver.jit import FLOAT, FLOAT_ROWS, FLOATS, INTS, entry, helper
from dynassign.solver.paths import lower_prices, rebalance
from dynassign.solver.program import seats_used
from dynassign.solver.transport import NOWHERE, new_transport
from dynassign.solver.warm_start import new_warm_start, seat_draw

_SAMPLE_EVERY = 8
_NO_PRICES = np.empty(0)
#: Costs that span less than this are never refused.
_WIDE_SPREAD = 1e7


@dataclass(frozen=True)
class Solution:
    """An optimal assignment. `agents` holds column numbers, -1 if unplaced.

    `prices` are never negative and 0 where a seat is free; every item sits at its best agent once they are charged.
    """

    agents: Ints
    total: float
    prices: Floats


def best_assignment(costs: Floats, seats: Ints, unplaced: float | None) -> Solution:
    """Minimise the total cost. With `unplaced`, any item may be left out at that cost."""
    count = len(costs)
    if count == 0:
        return Solution(np.empty(0, np.int64), 0.0, np.zeros(len(seats)))
    if unplaced is None and np.count_nonzero(seats) == len(seats):
        return _solve_and_refine(costs, seats, range(len(seats)))
    agents = np.flatnonzero(seats)
    usable, room = costs.take(agents, axis=1), seats[agents]
    if unplaced is not None:
        usable = np.column_stack([usable, np.full(count, unplaced)])
        room = np.append(room, count + 1)
    found = _solve_and_refine(usable, room, agents)
    charged = usable[np.arange(count), found.agents] + found.prices[found.agents]
    # An agent without seats gets the lowest price at which nobody would rather be there.
    prices, closed = np.zeros(len(seats)), seats == 0
    prices[agents] = found.prices[: len(agents)]
    prices[closed] = (charged[:, None] - costs[:, closed]).max(axis=0, initial=0)
    placed = seat_the_rest(np.append(agents, NOWHERE)[found.agents], costs, np.ones(count, np.int64), seats, unplaced)
    return Solution(placed, found.total, prices)


def seat_the_rest(agents: Ints, costs: Floats, sizes: Ints, seats: Ints, unplaced: float | None) -> Ints:
    """Give free seats to the items that an optimum left out on a mere tie, as when a value and `unplaced` are 0."""
    agents, left = agents.copy(), seats - seats_used(agents, sizes, len(seats))
    for item in np.flatnonzero(agents == NOWHERE):
        fits = np.flatnonzero((left >= sizes[item]) & (costs[item] <= unplaced))
        if len(fits):
            agents[item] = fits[0]
            left[fits[0]] -= sizes[item]
    return agents


def _solve_and_refine(costs: Floats, seats: Ints, names: Ints | range) -> Solution:
    """Solve until the grid fits the costs that matter, so that a stray 1e30 does not blur the rest.

    A pair's regret is its cost above the row's least. No optimum uses a pair whose regret alone exceeds those of a
    known assignment together. Capping such regrets leaves the optimum and its prices valid, and makes the grid finer.
    """
    cap = math.inf
    while True:
        agents, paid, prices, worst = _solve(costs, seats, cap)
        if worst == math.inf:
            raise _shortage_error(costs, seats, np.flatnonzero(prices == np.inf), np.array(names))
        total, regret = np.add.reduce(paid, 1).tolist()
        if regret == 0 or worst <= 16 * regret:
            if regret and worst >= _WIDE_SPREAD:
                regrets = costs - costs.min(axis=1, keepdims=True)
                check_scale(np.minimum(regrets, cap, out=regrets, where=regrets < np.inf), worst, share=1e-12)
            return Solution(agents, total, prices)
        cap = 2 * regret


def _shortage_error(costs: Floats, seats: Ints, stuck: Ints, names: Ints) -> InputError:
    """The error that names the rows which are allowed only at the `stuck` agents, whose seats are too few."""
    rows = np.flatnonzero(~np.delete(np.isfinite(costs), stuck, axis=1).any(axis=1))
    if not len(stuck):
        return InputError(
            f"No allowed agent has a seat for row {listed(rows)}. "
            "Allow an agent that has seats, or give an unplaced_value so that items can be left out."
        )
    return InputError(
        f"Too few seats: the {len(rows):,} rows {listed(rows)} are allowed only at agent {listed(names[stuck])}, "
        f"with {seats[stuck].sum():,} seat(s) in all. "
        "Add seats, or give an unplaced_value so that items can be left out."
    )


def _solve(costs: Floats, seats: Ints, cap: float) -> tuple[Ints, Floats, Floats, float]:
    """As `_assign`. A large problem starts from the prices of a sample of its rows."""
    guess = _NO_PRICES
    if len(costs) > max(500, 2 * _SAMPLE_EVERY * len(seats)):
        _, _, prices, worst = _solve(costs[::_SAMPLE_EVERY].copy(), -(-seats // _SAMPLE_EVERY), cap)
        guess = prices if worst < math.inf else guess
    return _assign(costs, seats, cap, guess)


@helper
def _regrets(costs: Floats, cap: float) -> tuple[Floats, float, bool]:
    """Each pair's capped regret, the worst regret of an allowed pair, and whether any pair is forbidden.

    The worst is inf if some row is allowed nowhere.
    """
    regrets = empty(costs.shape, np.float64)
    worst = 0.0
    forbidden = 0
    for row in range(len(costs)):
        least, greatest = np.inf, -np.inf
        for agent in range(costs.shape[1]):
            cost = costs[row, agent]
            least, greatest = min(least, cost), max(greatest, cost if cost < np.inf else -np.inf)
            forbidden += cost == np.inf
        for agent in range(costs.shape[1]):
            regrets[row, agent] = min(costs[row, agent] - least, cap) if costs[row, agent] < np.inf else np.inf
        worst = max(worst, min(greatest - least, cap) if least < np.inf else np.inf)
    return regrets, worst, forbidden > 0


@entry(FLOAT_ROWS, INTS, FLOAT, FLOATS)
def _assign(costs: Floats, seats: Ints, cap: float, guess: Floats) -> tuple[Ints, Floats, Floats, float]:
    """Each row's agent; a row of their costs and one of their regrets; the prices; and the worst regret of any pair.

    If there is no assignment, that regret is inf, and so are the prices of a set of agents that has too few seats.
    """
    count, columns = costs.shape
    agents = empty(count, np.int64)
    paid = empty((2, count), np.float64)
    prices = zeros(columns, np.float64)
    regrets, worst, forbids = _regrets(costs, cap)
    if worst == np.inf:
        return agents, paid, prices, worst
    scale, step, span = grid_spacing(worst, columns, forbids, 0)
    unit = 1 / scale / step
    sizes = empty(count, np.int64)
    all_columns = empty(columns, np.int64)
    for row in range(count):
        sizes[row] = 1
    for agent in range(columns):
        all_columns[agent], prices[agent] = agent, guess[agent] / unit if len(guess) else 0.0
    state = new_transport(rounded_costs(regrets, sizes, all_columns, np.inf, 0.0, scale, step), columns, count + 1)
    seat_draw(state, new_warm_start(state, sizes, span, prices, 0, 0), seats, 0)
    stuck = rebalance(state)[0]
    for index in range(stuck):
        prices[state.order[index]] = np.inf
    if stuck:
        return agents, paid, prices, np.inf
    lower_prices(state)
    for agent in range(columns):
        prices[agent] = state.price[agent] * unit
        for slot in range(state.first[agent], state.end[agent]):
            row = state.row[slot]
            if row < count:
                agents[row], paid[0, row], paid[1, row] = agent, costs[row, agent], regrets[row, agent]
    return agents, paid, prices, worst


def check_scale(costs: Floats, spread: float, share: float = 1e-9) -> None:
    """Refuse costs in which huge entries would make the ordinary differences count as ties."""
    if spread < _WIDE_SPREAD:
        return
    sample = np.sort(costs[:: max(1, len(costs) // 2000)], axis=1)
    with np.errstate(invalid="ignore"):
        gaps = np.diff(sample, axis=1)
    gaps = np.where(gaps > 0, gaps, np.inf).min(axis=1, initial=np.inf)
    gaps = np.sort(gaps[gaps < np.inf])
    if gaps.size and (usual := gaps[(len(gaps) - 1) // 2]) < share * spread:
        raise InputError(
            f"The values span {spread:.3g}, too wide a range to tell apart the differences of {usual:.3g} that "
            "many rows hinge on. To forbid a pair, leave it blank (in an array: infinite) rather than huge, "
            "and keep unplaced_value on the values' scale."
        )
