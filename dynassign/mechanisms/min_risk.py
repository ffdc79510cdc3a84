from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from dynassign.array_types import Floats
from dynassign.mechanisms.protocol import (
    AUTO_MOST,
    UNPLACED,
    Batch,
    DrawCount,
    Number,
    Placement,
    SimulatingMechanism,
    UnitSize,
)
from dynassign.seats.ledger import Ledger
from dynassign.solver.losses import LossProblem, LossSums
from dynassign.solver.reuse import StandingDraws


@dataclass(frozen=True)
class RankedChoices:
    """How an item's k + 1 choices compare; the last is to leave it out."""

    sums: LossSums
    costs: Floats
    scores: Floats  # Lower is better; inf for a choice that is not to be had.
    tolerance: float

    @cached_property
    def choice(self) -> int:
        return self.best(True)

    def best(self, among: np.ndarray | bool) -> int:
        """Ties go to the cheaper choice for this item, then to the earlier column."""
        scores = np.where(among, self.scores, np.inf)
        return int(np.argmin(np.where(among & (scores <= scores.min() + self.tolerance), self.costs, np.inf)))


class MinRisk(SimulatingMechanism):
    """Bansak's Mechanism 1: the open agent with the lowest mean loss over the draws.

    In a batch it places one item at a time, and every draw includes the real rest of the batch.
    """

    name: ClassVar[str] = "min_risk"
    in_plain_words: ClassVar[str] = "keeps seats free for the items still to come that will need them most"
    optional: ClassVar[tuple[str, ...]] = ("balance", "reuse_draws")

    draws: DrawCount = 1000
    balance: Annotated[Number, Field(ge=0)] = 0.0
    reuse_draws: bool = False
    fit: bool | None = None

    _prices: Floats | None = None
    _standing: StandingDraws | None = None

    def place(self, batch: Batch) -> Placement:
        """Each item is judged given that those before it take their best choice."""
        rankings, agents = [], np.empty(len(batch.items), np.int64)
        ledger = batch.ledger.copy() if len(agents) > 1 else batch.ledger
        for item in range(len(agents)):
            if item:
                ledger.take(agents[item - 1 : item], batch.items.sizes[item - 1 : item])
            rankings.append(ranked := self._judge(batch, item, ledger))
            agents[item] = UNPLACED if ranked.choice == len(ledger.totals) else ranked.choice
        return Placement(agents, np.array([one.sums.loss[one.choice] for one in rankings]), rankings=rankings)

    def _judge(self, batch: Batch, item: int, ledger: Ledger) -> RankedChoices:
        costs, items = batch.options(item, ledger), batch.items
        penalty = np.where(costs < np.inf, 0.0, np.inf)
        if self.balance:
            penalty[:-1] += self.balance * ledger.waits
        prices = np.zeros(len(costs)) if self._prices is None else self._prices
        draws = self.futures(batch)
        problem = LossProblem(
            items.costs[item:],
            items.sizes[item:],
            ledger.left,
            batch.unplaced,
            draws,
            penalty,
            prices,
            ledger.short,
            bool(self.fit),
        )
        if self.reuse_draws:
            self._standing = self._standing or StandingDraws(batch.forecast.pool, problem)
            sums = self._standing.sums(problem)
        else:
            sums = batch.forecast.sums(batch.forecast.pool, problem)
        self._prices = sums.prices
        return self._score(sums, costs, penalty)

    def draws_for(self, to_come: int) -> int:
        """Standing draws must also serve the last arrivals."""
        return AUTO_MOST if self.reuse_draws and self.draws == "auto" else super().draws_for(to_come)

    def _score(self, sums: LossSums, costs: Floats, penalty: Floats) -> RankedChoices:
        return RankedChoices(sums, costs, sums.loss + penalty, sums.tolerance)

    def seconds(self, shape: UnitSize) -> float:
        per_draw = 2.5e-8 * shape.agents * (2 if self.reuse_draws else 0.6 * shape.items**0.6)
        per_arrival = 2e-4 + 2e-9 * shape.pool * shape.agents + 4e-4 * shape.agents * self.holds_floors
        return shape.items * (per_arrival + self.draws_for(shape.items // 2) * per_draw * (4 if shape.sized else 1))

    @property
    def splits_draws(self) -> bool:
        return not (self.reuse_draws or self.floor)

    @property
    def conflicts(self) -> dict[str, str]:
        # Standing draws are made once, for a known number of arrivals, from a pool and seats that stay the same.
        keys = ["items.batch", "pool.grow", "horizon", "capacity.group", "capacity.by_group", "capacity.minimum"]
        return dict.fromkeys([*keys, "capacity.from", "floor", "fit"] if self.reuse_draws else [], "reuse_draws")
