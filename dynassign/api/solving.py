"""`solve`, `expected_loss` and `best_batch`.

In arrays, an infinity on the bad side forbids a pair and NaN is an error. A DataFrame is read like a file.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from dynassign import limits
from dynassign.api.arrays import aligned, as_costs, as_counts, as_seats, as_unplaced, sign_of
from dynassign.array_types import Floats, Ints
from dynassign.errors import refusal
from dynassign.solver.batch import ROUNDS, BatchSolution
from dynassign.solver.cells import part
from dynassign.solver.draws import Draws, Pool
from dynassign.solver.grid import extent
from dynassign.solver.jit import FLOAT, FLOAT_ROWS, INT, INTS, entry
from dynassign.solver.losses import LossProblem, sum_losses
from dynassign.solver.static import Solution, best_assignment, check_scale

_FLOAT, _INT = np.dtype(np.float64), np.dtype(np.int64)


def solve(values: Any, capacity: Any, *, maximize: bool, unplaced_value: float | None = None) -> Solution:
    """The best assignment of n known items to k agents.

    Parameters
    ----------
    values : DataFrame or (n, k) array
        Each item's value at each agent.
    capacity : list, Series or dict
        The seats of each agent. A list is in the order of the columns, and the others name the agents.
    maximize : bool
        True if the values are scores, and False if they are costs.
    unplaced_value : float, optional
        The value of leaving an item out. By default, every item must be placed.

    Returns
    -------
    Solution
        Each item's agent in `.agents`, their `.total`, and the agents' `.prices`.

    Raises
    ------
    InputError
        If an argument cannot be used, or the items cannot all be placed.

    Examples
    --------
    >>> solve([[9, 8], [7, 1]], [1, 1], maximize=True).agents
    array([1, 0])
    """
    sign = sign_of(maximize)
    unplaced = as_unplaced(unplaced_value, sign)
    if not (_are_plain(values, capacity) and _are_valid(values, sign, capacity, unplaced is None)):
        capacity, values = aligned(capacity, sign, values=values)
        capacity = as_seats(capacity)
        values = as_costs(values, "values", sign, 2, len(capacity))
        values *= sign
        _check_enough(capacity, len(values), unplaced)
    return best_assignment(values, capacity, unplaced, sign)


def _are_plain(values: Any, capacity: Any) -> bool:
    """Whether kernels can read these as they are."""
    if not (type(values) is type(capacity) is np.ndarray and values.ndim == 2 and capacity.ndim == 1):
        return False
    return values.dtype is _FLOAT and capacity.dtype is _INT and values.flags.c_contiguous and values.flags.aligned


@entry(FLOAT_ROWS, FLOAT, INTS, INT)
def _are_valid(values: Floats, sign: float, seats: Ints, all_placed: int) -> bool:
    """Whether `solve` would find no fault. Its own checks name the fault, but they copy the values and take longer."""
    items, agents = values.shape
    faults = int(agents != len(seats) or agents > limits.AGENTS or items * agents > limits.CELLS)
    room = 0
    for agent in range(len(seats)):
        faults += not 0 <= seats[agent] <= limits.SEATS
        room += min(seats[agent], items)
    cells = part(values, 0, items * agents)
    for cell in range(len(cells)):
        faults += not (abs(cells[cell]) <= limits.VALUE) | (sign * cells[cell] == np.inf)
    return faults == 0 and (room >= items or not all_placed)


def expected_loss(
    item: Any, pool: Any, draws: Any, capacity: Any, *, maximize: bool, unplaced_value: float | None = None
) -> Floats:
    """Each agent's mean loss for an arriving item, as in Mechanism 1 of Bansak (arXiv 2007.03069v1).

    For costs, the loss of agent j in a draw D is `c[j] + Ψ(D, capacity - e_j) - Ψ({item} ∪ D, capacity)`.

    Parameters
    ----------
    item : Series, dict or (k,) array
        The arriving item's value at each agent.
    pool : DataFrame or (p, k) array
        Earlier items, from which those to come are drawn.
    draws : (m, r) array of int
        m possible futures, each as r row numbers of the pool.
    capacity : list, Series or dict
        The seats of each agent. A list is in the order of the columns, and the others name the agents.
    maximize : bool
        True if the values are scores, and False if they are costs.
    unplaced_value : float, optional
        The value of leaving an item out. By default, every item must be placed.

    Returns
    -------
    (k,) array
        Never negative, and inf where the agent is full or forbidden or leaves some draw unassignable.

    Raises
    ------
    InputError
        If an argument cannot be used, or a draw cannot be assigned wherever the item goes.

    Examples
    --------
    >>> expected_loss([9, 8], [[7, 1]], [[0]], [1, 1], maximize=True)
    array([5., 0.])
    """
    sign = sign_of(maximize)
    capacity, item, pool = aligned(capacity, sign, item=item, pool=pool)
    seats = as_seats(capacity)
    unplaced = as_unplaced(unplaced_value, sign)
    costs = as_costs(item, "item", sign, 1, len(seats))[None]
    future, drawn = _future(costs, pool, draws, seats, sign, unplaced)
    zeros = np.zeros(len(seats) + 1)
    return sum_losses(future, LossProblem(costs, np.ones(1, np.int64), seats, unplaced, drawn, zeros, zeros)).loss[:-1]


def best_batch(
    batch: Any,
    pool: Any,
    draws: Any,
    capacity: Any,
    *,
    maximize: bool,
    unplaced_value: float | None = None,
    rounds: int = ROUNDS,
) -> BatchSolution:
    """The joint placement of a batch with the best expected total, as in Bansak's Mechanism 5.

    Parameters
    ----------
    batch : DataFrame or (b, k) array
        Each arriving item's value at each agent.
    pool : DataFrame or (p, k) array
        Earlier items, from which those to come are drawn.
    draws : (m, r) array of int
        m possible futures, each as r row numbers of the pool.
    capacity : list, Series or dict
        The seats of each agent. A list is in the order of the columns, and the others name the agents.
    maximize : bool
        True if the values are scores, and False if they are costs.
    unplaced_value : float, optional
        The value of leaving an item out. By default, every item must be placed.
    rounds : int, optional
        The most rounds of search, after which the best placement so far is returned.

    Returns
    -------
    BatchSolution
        Each item's agent in `.agents`. `.expected_total` is the batch's total plus the mean optimum of the draws
        under the seats left. `.gap` is 0 if the placement was proved best.

    Raises
    ------
    InputError
        If an argument cannot be used, or no placement lets every draw be assigned.

    Examples
    --------
    >>> best_batch([[9, 8, 0], [7, 1, 0]], [[5, 5, 5]], [[0]], [1, 1, 1], maximize=True).expected_total
    20.0
    """
    from dynassign.mechanisms.batch_min_risk import BatchMinRisk
    from dynassign.mechanisms.protocol import Arrivals, Batch, Forecast
    from dynassign.seats.ledger import Ledger
    from dynassign.seats.schedule import SeatSchedule

    sign = sign_of(maximize)
    capacity, batch, pool = aligned(capacity, sign, batch=batch, pool=pool)
    seats = as_seats(capacity)
    unplaced = as_unplaced(unplaced_value, sign)
    costs = as_costs(batch, "batch", sign, 2, len(seats))
    future, drawn = _future(costs, pool, draws, seats, sign, unplaced)
    rule = BatchMinRisk(rounds=int(as_counts([rounds], "rounds", "rounds", 1, 10**6)[0]))
    items = Arrivals(costs, np.ones(len(costs), np.int64), np.full(len(costs), unplaced is not None))
    solution = rule.solve(
        Batch(items, Ledger(SeatSchedule.of(seats)), Forecast(future, drawn.length, 0, given_draws=drawn), unplaced)
    )
    return replace(solution, expected_total=sign * solution.expected_total + 0.0)


def _future(
    known: Floats, pool: Any, draws: Any, seats: Ints, sign: float, unplaced: float | None
) -> tuple[Pool, Draws]:
    costs = as_costs(pool, "pool", sign, 2, len(seats))
    rows = as_counts(draws, "draws", "a row of the pool", 0, len(costs) - 1, ndim=2)
    if not len(rows):
        raise refusal("no_draws")
    limits.check(len(rows), limits.DRAWS, "Draws", "Use fewer.")
    _check_enough(seats, len(known) + rows.shape[1], unplaced)
    both = np.concatenate([known, costs])
    low, high, _ = extent(both)
    check_scale(both, high - low, share=1e-12)
    if unplaced is not None:
        check_scale(both, max(high, unplaced) - min(low, unplaced), share=1e-12)
    return Pool.of(costs), Draws(len(rows), rows.shape[1], given=rows)


def _check_enough(seats: Ints, items: int, unplaced: float | None) -> None:
    if unplaced is None and sum(seats.tolist()) < items:
        raise refusal("too_few_seats", when="", needed=items, seats=int(seats.sum()), share="")
