"""Holding each group's mean at what a lottery would give it.

After Freund, Lykouris, Paulson, Sturt and Weng, "Group Fairness in Dynamic Refugee Assignment", arXiv 2301.10642.
A group that is heading below its floor counts for more, by the dual price of that floor in a fluid program.
"""

import copy
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.mechanisms.protocol import Arrivals
from dynassign.solver import highs
from dynassign.solver.clock import not_counted
from dynassign.solver.draws import Pool

_ARRIVALS_BETWEEN = 10
_MOST_ROWS = 400
#: What a unit of shortfall costs, and so the most that a group's weight can rise by.
_SHORTFALL = 10.0


def random_costs(costs: Floats, seats: Ints, unplaced: float | None, seated: Floats | float) -> Floats:
    """Each item's costs, averaged over its allowed agents in proportion to their seats.

    Where seats are too few, a lottery gives one to only the share `seated` of the items.
    """
    weights = np.isfinite(costs) * seats.astype(float)
    totals = weights.sum(axis=1)
    mean = (np.where(weights > 0, costs, 0) * weights).sum(axis=1) / totals.clip(1)
    return np.where(totals > 0, seated * mean + (1 - seated) * (unplaced or 0.0), unplaced or 0.0)


class FloorCredit(NamedTuple):
    """What one placement counted for towards its group's floor."""

    saved: float  # Against the lottery.
    pricings: int  # How often the floors had been priced by then.


class Floors:
    """How far each group is above its floor, and how much more it counts for if it is heading below."""

    def __init__(self) -> None:
        self._surplus: dict[str, float] = {}  # What each group has saved against the lottery so far.
        self._prices: dict[str, float] = {}
        self._due = 0  # The position at which to price again.
        self._pricings = 0
        self._seated = 1.0  # The share of the items that a lottery would seat.

    def copy(self) -> Self:
        other = copy.copy(self)
        other._surplus = self._surplus.copy()
        return other

    def record(self, costs: Floats, groups: np.ndarray, agents: Ints, seats: Ints, unplaced: float | None) -> None:
        for group, saved in zip(groups, self._saved(costs, agents, seats, unplaced), strict=True):
            self._surplus[group] = self._surplus.get(group, 0.0) + saved

    def credit(self, item: Arrivals, agent: int, seats: Ints, unplaced: float | None) -> FloorCredit:
        """What `record` has just counted for this item."""
        return FloorCredit(float(self._saved(item.costs, np.array([agent]), seats, unplaced)[0]), self._pricings)

    def give_back(self, group: str, credit: FloorCredit) -> None:
        """Undo a placement. If the present prices were made with it, new ones are due."""
        self._surplus[group] -= credit.saved
        if credit.pricings != self._pricings:
            self._due = 0

    def _saved(self, costs: Floats, agents: Ints, seats: Ints, unplaced: float | None) -> Floats:
        paid = np.where(agents < 0, unplaced or 0.0, costs[np.arange(len(agents)), agents])
        return random_costs(costs, seats, unplaced, self._seated) - paid

    def weigh(self, items: Arrivals, pool: Pool, unplaced: float | None) -> tuple[Arrivals, Pool]:
        """The items and the pool as a mechanism should see them."""
        assert pool.groups is not None
        return self.weigh_items(items, unplaced), replace(pool, costs=self._weighed(pool.costs, pool.groups, unplaced))

    def weigh_items(self, items: Arrivals, unplaced: float | None) -> Arrivals:
        assert items.groups is not None
        return replace(items, costs=self._weighed(items.costs, items.groups, unplaced))

    def _weighed(self, costs: Floats, groups: np.ndarray, unplaced: float | None) -> Floats:
        """Stretched about the cost of being left out, which thus stays one number for all."""
        for group, price in self._prices.items():
            costs = np.where((groups == group)[:, None], (1 + price) * costs - price * (unplaced or 0.0), costs)
        return costs

    def update(self, position: int, pool: Pool, seats: Ints, left: Ints, count: int, unplaced: float | None) -> None:
        """Price the floors anew, if that is due, with `count` items still to place."""
        with not_counted():
            from scipy import sparse

        if position < self._due or pool.groups is None:
            return
        self._due = position + _ARRIVALS_BETWEEN
        self._pricings += 1
        if unplaced is not None:
            self._seated = min(seats.sum(dtype=float) / ((position + count) * pool.sizes.mean()), 1.0)
        rows = np.arange(len(pool.costs))[:: -(1 + len(pool.costs) // _MOST_ROWS)]
        names, group = np.unique(pool.groups[rows], return_inverse=True)
        share = pool.weights[rows] * count / pool.weights[rows].sum()
        costs = np.column_stack([pool.costs[rows], np.full(len(rows), np.inf if unplaced is None else unplaced)])
        item, agent = np.nonzero(np.isfinite(costs))
        excess = costs[item, agent] - random_costs(pool.costs[rows], seats, unplaced, self._seated)[item]
        scale = np.abs(excess).max() or 1.0
        pairs = np.arange(len(item))
        width = len(item) + len(names)

        def sums(by: Ints, weights: np.ndarray, count: int) -> sparse.csr_array:
            return sparse.csr_array((weights, (by, pairs)), (count, width))

        # The variables are how many items like each row go to each agent, and then each group's shortfall.
        floors = sums(group[item], excess / scale, len(names)) - sparse.eye_array(len(names), width, k=len(item))
        found = highs.linprog(
            np.append(excess / scale, np.full(len(names), _SHORTFALL)),
            A_ub=sparse.vstack([floors, sums(agent, 1.0 * pool.sizes[rows][item], len(left) + 1)[:-1]]),
            b_ub=np.append(
                [self._surplus.get(name, 0.0) / scale for name in names], left.clip(max=count * pool.sizes.max())
            ),
            A_eq=sums(item, np.ones(len(item)), len(rows)),
            b_eq=share,
        )
        if found.status == 0:  # Otherwise the seats are too few for the pool's mix, and the old prices stand.
            prices = np.round(-found.ineqlin.marginals[: len(names)], 6)
            self._prices = {name: price for name, price in zip(names, prices.tolist(), strict=True) if price > 0}
