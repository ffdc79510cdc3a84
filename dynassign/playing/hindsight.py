"""The best placement of a whole cohort, as if all its items were known from the start."""

import functools
import threading
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.inputs.cohorts import Cohort
from dynassign.inputs.dataset import Dataset
from dynassign.mechanisms.protocol import Placement
from dynassign.mechanisms.references import Optimal
from dynassign.playing.units import digest

#: A process keeps the optima of this many cohorts.
_KEPT = 32


def best_in_hindsight(data: Dataset, optimal: Optimal, cohort: Cohort, members: Ints) -> Placement:
    """Solved in the logged order, so that every shuffle of a cohort has the very same optimum.

    With sizes that is a long search, so its result is kept for the other shuffles.
    """
    order = np.argsort(members, kind="stable")
    rows, items, schedule = cohort.rows[members[order]], data.items, cohort.schedule
    costs = items.judged_where_allowed(rows)
    sizes, quotas = items.sizes[rows], items.quotas(schedule, rows)
    problem = costs, sizes, quotas, schedule.largest, schedule.minimums[-1], cohort.rules.unplaced
    solve = functools.partial(_solve_each_quota, optimal, *problem)
    found = (
        solve() if sizes.max() == 1 else _solved_once(digest(optimal.nodes_for(len(rows)), optimal, *problem), solve)
    )
    return replace(found, agents=found.agents[np.argsort(order)])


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
