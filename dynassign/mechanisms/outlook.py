"""What the seats and the limits are worth for the rest of a cohort. It is worked out anew now and then."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.seats.arrivals import Arrivals
from dynassign.seats.ledger import Ledger
from dynassign.solver.draws import Pool
from dynassign.solver.loads import Loads
from dynassign.solver.pool_program import prices_of
from dynassign.solver.side_rows import GOLDEN_STEP
from dynassign.solver.value_tables import ValueTables

#: An outlook serves until this share of the items that it looked at has passed.
_SHARE_SERVED = 0.1
#: If a pool has more different items than this, an even sample of them is used.
_MOST_KINDS = 400
#: Each waiting item has a period of its own. If more than this many wait, neighbours share one.
_MOST_TURNS = 64


class Mix(NamedTuple):
    """The items that stand for the rest of a cohort, and when each may come."""

    loads: Loads
    odds: Floats  # By period and item. The last periods are those of the items that wait.
    periods: Ints  # Of each arrival, in order.


@dataclass(frozen=True, eq=False)
class Outlook:
    """The cohort as it stood at one moment. Nothing is worked out until it is asked for."""

    ledger: Ledger
    waiting: Arrivals
    pool: Pool
    to_come: Ints  # By quota.
    passed: float  # The share of the cohort that will have come, with those that wait.
    unplaced: float

    def serves(self, count: int, ledger: Ledger, unplaced: float | None) -> bool:
        """Whether it will still do with so many items left. It does not outlast a revision or a cancellation."""
        own = len(self.waiting) + self.to_come.sum()
        return bool(
            (1 - _SHARE_SERVED) * own <= count <= own
            and unplaced == self.unplaced
            and np.array_equal(ledger.amounts, self.ledger.amounts)
            and (ledger.amounts_left <= self.ledger.amounts_left).all()
        )

    @cached_property
    def mix(self) -> Mix:
        periods = self.pool.seasons.of_arrivals(self.passed, int(self.to_come.sum()))
        chances = self._chances(periods)
        kinds, waiting = np.flatnonzero(chances.any(axis=0)), len(self.waiting)
        turns = np.arange(waiting) * min(_MOST_TURNS / waiting, 1) // 1
        odds = np.zeros((len(chances) + int(turns[-1]) + 1, len(kinds) + waiting))
        own_periods = len(chances) + turns.astype(np.int64)
        odds[: len(chances), : len(kinds)] = chances[:, kinds]
        odds[own_periods, len(kinds) + np.arange(waiting)] = 1
        odds /= odds.sum(axis=1, keepdims=True).clip(1e-300)
        loads = self.ledger.loads(self.pool.take(kinds)).then(self.ledger.loads(self.waiting))
        return Mix(loads, odds, np.append(own_periods, periods))

    def _chances(self, periods: Ints) -> Floats:
        """By season, a weight for each item of the pool. `periods` gives the season of each arrival to come."""
        pool, count = self.pool, int(self.to_come.sum())
        quotas = self.ledger.quotas_of(pool) + 1  # 0 is for the items of no quota, of which none will come.
        in_pool = np.bincount(quotas, pool.weights, len(self.to_come) + 1)
        expected_per_item = (np.append(0, self.to_come) / in_pool.clip(1e-300))[quotas]
        chances = np.zeros((len(pool.seasons.rows), len(pool.costs)))
        for season in np.unique(periods).tolist():
            rows, weights = pool.seasons.rows[season], pool.seasons.weights[season]
            chances[season] = np.bincount(pool.first_alike[rows], weights * expected_per_item[rows], len(pool.costs))
        if chances.any(axis=0).sum() > _MOST_KINDS:
            in_order, offset = np.lexsort((pool.sizes, quotas)), count * GOLDEN_STEP % 1
            for season, arrivals in zip(*np.unique(periods, return_counts=True), strict=True):
                chances[season] = _sampled(chances[season], in_order, math.ceil(_MOST_KINDS * arrivals / count), offset)
        return chances

    @cached_property
    def _may_bind(self) -> np.ndarray:
        """For each amount, whether the items could use it up."""
        loads, _, periods = self.mix
        left, allowed = self.ledger.amounts_left, loads.costs < np.inf
        greatest = np.zeros(len(left))
        np.maximum.at(greatest, loads.amount[allowed].ravel(), loads.use[allowed].ravel())
        return np.asarray(greatest * len(periods) > left)

    @cached_property
    def prices(self) -> Floats:
        """Of each of the ledger's amounts."""
        loads, odds, periods = self.mix
        counts = (np.bincount(periods, minlength=len(odds))[:, None] * odds).sum(axis=0)
        return prices_of(loads, counts, self.ledger.amounts_left, self._may_bind, self.unplaced)

    @cached_property
    def tables(self) -> ValueTables:
        return ValueTables.of(*self.mix, self.ledger.amounts_left, self._may_bind, self.prices, self.unplaced)

    def charged(self, costs: Floats, uses: Floats | None) -> Floats:
        """The costs, raised by the prices of the limits that the items would use."""
        limits = self.ledger.limits
        assert limits is not None
        return costs + limits.charge_for(uses, self.prices[-len(limits.most) :])

    def charged_pool(self, pool: Pool) -> Pool:
        """The same for a pool, whose items are also kept from where they no longer fit. The last one is cached."""
        source, charged = vars(self).get("_last_pool", (None, pool))
        if source is not pool and len(pool.costs):
            assert self.ledger.limits is not None
            fits = ~self.ledger.limits.lacking(pool.uses).any(axis=1)
            charged = replace(pool, costs=np.where(fits, self.charged(pool.costs, pool.uses), np.inf))
            vars(self)["_last_pool"] = pool, charged
        return charged


class Ahead(NamedTuple):
    """All that lies ahead of one item, of every quota."""

    outlook: Outlook
    waiting: Arrivals  # The item itself comes first.
    to_come: int


def _sampled(chances: Floats, in_order: Ints, count: int, offset: float) -> Floats:
    """How often each item is hit by so many evenly spaced points, where it covers a stretch as long as its chance."""
    if not chances.any():
        return chances
    ends = chances[in_order].cumsum()
    hit = ends[:-1].searchsorted((np.arange(count) + offset) / count * ends[-1], "right")
    return np.bincount(in_order[hit], minlength=len(chances)).astype(float)
