"""The best assignment of known items of one seat each, with prices that prove it."""

from dataclasses import dataclass

import numpy as np

from dynassign.errors import InputError, listed
from dynassign.solver.draws import Draws, Pool
from dynassign.solver.jit import Floats, Ints
from dynassign.solver.program import seats_used
from dynassign.solver.totals import Shortage, Totals, solve_draws
from dynassign.solver.transport import NOWHERE

_SAMPLE = 8


@dataclass(frozen=True)
class Solution:
    """`agents` holds column numbers, -1 if unplaced.

    `prices` are never negative and 0 where a seat is free; every item sits at its best agent once they are charged.
    """

    agents: Ints
    total: float
    prices: Floats


def best_assignment(costs: Floats, seats: Ints, unplaced: float | None) -> Solution:
    """Minimise the total cost. With `unplaced`, any item may be left out at that cost."""
    count, agents = len(costs), np.flatnonzero(seats > 0)
    if count == 0:
        return Solution(np.empty(0, np.int64), 0.0, np.zeros(len(seats)))
    usable, room = costs.take(agents, axis=1), seats[agents]
    if unplaced is not None:
        usable, room = np.column_stack([usable, np.full(count, unplaced)]), np.append(room, count + 1)
    best = usable.min(axis=1, initial=np.inf)
    if (stranded := np.flatnonzero(best == np.inf)).size:
        raise InputError(
            f"No allowed agent has a seat for row {listed(stranded)}. "
            "Allow an agent that has seats, or give an unplaced_value so that items can be left out."
        )
    found = _refined(usable - best[:, None], room, agents)
    chosen = usable[np.arange(count), found.agents]
    # An agent without seats gets the lowest price at which nobody would rather be there.
    prices, closed = np.zeros(len(seats)), seats == 0
    prices[agents] = found.prices[: len(agents)]
    prices[closed] = ((chosen + found.prices[found.agents])[:, None] - costs[:, closed]).max(axis=0, initial=0)
    placed = seat_the_rest(np.append(agents, NOWHERE)[found.agents], costs, np.ones(count, np.int64), seats, unplaced)
    return Solution(placed, float(chosen.sum()), prices)


def seat_the_rest(agents: Ints, costs: Floats, sizes: Ints, seats: Ints, unplaced: float | None) -> Ints:
    """Give free seats to the items that an optimum left out on a mere tie, as when a value and `unplaced` are 0."""
    agents, left = agents.copy(), seats - seats_used(agents, sizes, len(seats))
    for item in np.flatnonzero(agents == NOWHERE):
        fits = np.flatnonzero((left >= sizes[item]) & (costs[item] <= unplaced))
        if len(fits):
            agents[item] = fits[0]
            left[fits[0]] -= sizes[item]
    return agents


def _refined(regrets: Floats, seats: Ints, agents: Ints) -> Totals:
    """Solve until the grid fits the costs that matter, so that a stray 1e30 does not blur the rest.

    No optimum uses a pair whose regret alone exceeds the total of a known assignment. Capping such
    regrets leaves the optimum and its prices valid, and makes the grid finer.
    """
    allowed = np.isfinite(regrets)
    while True:
        found = _solve(regrets, seats)
        if isinstance(found, Shortage):
            rows = np.flatnonzero(~np.delete(allowed, found.agents, axis=1).any(axis=1))
            raise InputError(
                f"Too few seats: the {len(rows):,} rows {listed(rows)} are allowed only at agent "
                f"{listed(agents[found.agents])}, with {seats[found.agents].sum():,} seat(s) in all. "
                "Add seats, or give an unplaced_value so that items can be left out."
            )
        total, worst = (regrets[np.arange(len(regrets)), found.agents].sum(), regrets.max(where=allowed, initial=0))
        if total == 0:
            return found
        if worst <= 16 * total:
            check_scale(regrets, worst, share=1e-12)
            return found
        np.minimum(regrets, 2 * total, out=regrets, where=allowed)


def _solve(costs: Floats, seats: Ints) -> Totals | Shortage:
    """Start a large problem from the prices of a sample of its rows."""
    prices = None
    if len(costs) > max(500, 2 * _SAMPLE * len(seats)):
        sample = _solve(costs[::_SAMPLE].copy(), -(-seats // _SAMPLE))
        prices = sample.prices if isinstance(sample, Totals) else None
    return solve_draws(Pool.of(costs[:0]), Draws(1, 0), Pool.of(costs), seats, None, prices)


def check_scale(costs: Floats, spread: float, share: float = 1e-9) -> None:
    """Refuse costs in which huge entries would make the ordinary differences count as ties."""
    if spread < 1e7:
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
