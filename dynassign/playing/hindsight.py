"""The best placement of a whole cohort, as if all its items were known from the start."""

import functools
import threading
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.inputs.cohorts import Cohort
from dynassign.inputs.dataset import Dataset
from dynassign.mechanisms.protocol import UNPLACED, Arrivals, Placement
from dynassign.mechanisms.references import Optimal
from dynassign.playing.overflow import stand_in_for_unplaced
from dynassign.playing.state import random_bits, stream_of
from dynassign.playing.units import digest
from dynassign.solver.grid import extent
from dynassign.solver.side_rows import Rows, best_under

#: A process keeps the optima of this many cohorts.
_KEPT = 32
#: Gives the optimum for some costs, and a cost of leaving an item out.
_Solver = Callable[[Floats, float], Placement]


def best_in_hindsight(
    data: Dataset, optimal: Optimal, cohort: Cohort, members: Ints, lottery: int | None = None
) -> Placement:
    """The optimum, whatever the order of arrival. `lottery` is the replicate, if ties are to be settled by lot.

    The solver favours the items and agents that it meets first, so for a lottery it meets them in a random order. With
    sizes or limits, solving is a long search, which all replicates share.
    """
    items, schedule, rules = data.items, cohort.schedule, cohort.rules
    has_sizes = items.sizes[cohort.rows[members]].max() > 1
    is_search = has_sizes or bool(schedule.others)
    order, agents = np.argsort(members, kind="stable"), np.arange(len(items.agents))
    if lottery is not None:
        replicate = 0 if is_search else lottery
        order = order[np.argsort(_lots(cohort, replicate, "items", len(order)), kind="stable")]
        agents = np.argsort(_lots(cohort, replicate, "agents", len(agents)), kind="stable")
    rows = cohort.rows[members[order]]
    costs, seats, minimums = items.judged_where_allowed(rows), schedule.largest, schedule.minimums[-1]

    def under_rows(other_rows: list[Rows]) -> Placement:
        found = _under_rows(
            optimal, arrivals, schedule.seat_rows(arrivals, rules.overflow) + other_rows, rules.unplaced
        )
        return replace(found, agents=found.agents[np.argsort(order)])

    if is_search:
        # As for the mechanisms, a day belongs to a place in the order.
        days = items.day_numbers(cohort.rows[order]) if schedule.added else None
        arrivals = replace(items.arrivals(True, rows), costs=costs, days=days)
        if other_rows := schedule.other_rows(arrivals):
            return under_rows(other_rows)
    if lottery is not None:
        costs, seats, minimums = costs.take(agents, axis=1), seats[:, agents], minimums[:, agents]
    sizes, quotas = items.sizes[rows], items.quotas(schedule, rows)

    def solve(costs: Floats, unplaced: float | None) -> Placement:
        problem = costs, sizes, quotas, seats, minimums, unplaced
        search = functools.partial(_solve_each_quota, optimal, *problem)
        return _solved_once(digest(optimal.nodes_for(len(rows)), optimal, *problem), search) if has_sizes else search()

    if not rules.overflow:
        found = solve(costs, rules.unplaced)
    elif not has_sizes:
        found = _with_single_seats_over(solve, costs)
    elif within_the_seats := _leaving_nobody_out(solve, costs, rules.unplaced):
        found = within_the_seats
    else:
        return under_rows([])
    if has_sizes and lottery:  # The search was replicate 0's. In the others, items that are just alike swap places.
        kind = np.unique(np.column_stack([costs, sizes, quotas]), axis=0, return_inverse=True)[1].ravel()
        order[np.argsort(kind, kind="stable")] = order[np.lexsort((_lots(cohort, lottery, "items", len(order)), kind))]
    placed = np.where(found.agents == UNPLACED, UNPLACED, agents[found.agents])
    return replace(found, agents=placed[np.argsort(order)])


def _with_single_seats_over(solve: _Solver, costs: Floats) -> Placement:
    """An item that gets no seat is one over wherever it goes, so it goes to its best agent."""
    least = costs.min(axis=1, keepdims=True)
    above_least = costs - np.where(least < np.inf, least, 0.0)
    any_chain_of_moves = (max(extent(above_least)[1], 0.0) or 1.0) * (costs.shape[1] + 1)
    found = solve(above_least, any_chain_of_moves)
    goes_over = (found.agents == UNPLACED) & (least[:, 0] < np.inf)
    return replace(found, agents=np.where(goes_over, costs.argmin(axis=1), found.agents))


def _leaving_nobody_out(solve: _Solver, costs: Floats, unplaced: float | None) -> Placement | None:
    """If the optimum under some cost of leaving an item out places all that are allowed, it is the best that does."""
    low, high, _ = extent(costs)
    least = stand_in_for_unplaced(low, high) if unplaced is None else unplaced
    tries = (solve(costs, cost) for cost in (least, least + 20 * (least - low if low < least else 1.0)))
    return next((found for found in tries if np.isinf(costs[found.agents == UNPLACED]).all()), None)


def _under_rows(optimal: Optimal, items: Arrivals, rows: list[Rows], unplaced: float | None) -> Placement:
    cost = stand_in_for_unplaced(*extent(items.costs)[:2]) if unplaced is None else unplaced

    def solve() -> Placement:
        agents, gap = best_under(rows, items.costs, items.sizes, cost, optimal.nodes)
        return Placement(agents, gap=gap)

    return _solved_once(digest(optimal, items.costs, items.sizes, cost, *(part for one in rows for part in one)), solve)


def _lots(cohort: Cohort, replicate: int, drawn_for: str, count: int) -> np.ndarray:
    return random_bits(stream_of(cohort.rules.seed, cohort.name, replicate), count, "lots", drawn_for)


def _solve_each_quota(
    optimal: Optimal, costs: Floats, sizes: Ints, quotas: Ints, seats: Ints, minimums: Ints, unplaced: float | None
) -> Placement:
    """`seats` and `minimums` have a row for each quota."""
    parts = []
    for quota in np.unique(quotas):
        own = np.flatnonzero(quotas == quota)
        own_costs = costs if len(own) == len(costs) else costs[own]
        parts.append((own, optimal.solve(own_costs, sizes[own], seats[quota], unplaced, minimums[quota])))
    return Placement.joined(parts)


class _Optimum:
    """A problem's optimum, which the thread that holds the lock is working out."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.found: Placement | None = None


_looking_up = threading.Lock()


@functools.lru_cache(_KEPT)
def _optimum_of(problem: str) -> _Optimum:
    return _Optimum()


def _solved_once(problem: str, solve: Callable[[], Placement]) -> Placement:
    """The optimum of the problem that has this hash. Threads that want the same one wait for one solve."""
    with _looking_up:
        optimum = _optimum_of(problem)
    with optimum.lock:
        if optimum.found is None:
            optimum.found = solve()
        return optimum.found
