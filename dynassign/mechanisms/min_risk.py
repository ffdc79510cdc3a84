import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from dynassign.array_types import Floats
from dynassign.keys import Number
from dynassign.mechanisms.kept_prices import KeptPrices
from dynassign.mechanisms.protocol import (
    AUTO_MOST,
    UNPLACED,
    Batch,
    DrawCount,
    Placement,
    SimulatingMechanism,
    UnitSize,
)
from dynassign.seats.ledger import Ledger
from dynassign.seats.registry import ADDED_RULES
from dynassign.solver.losses import LossProblem, LossSums, choice_costs
from dynassign.solver.prices import SeatPrices
from dynassign.solver.reuse import StandingDraws

#: What `reuse_prices: true` stands for.
_USUAL_SHARE = 0.05


def _share_or_none(value: Any) -> float | None:
    if value is None or isinstance(value, bool):
        return _USUAL_SHARE if value else None
    if not isinstance(value, int | float) or not 0 <= value <= 1:
        raise ValueError("should be true, false, or a share between 0 and 1, such as 0.05")
    if value == 1 and isinstance(value, int):
        raise ValueError("1 could mean true, or prices that never change. Write true, or a share such as 0.05")
    return value or None


class Estimates(NamedTuple):
    """The figures of `LossSums`, from a rule that comes by them in another way. They are NaN where it has none."""

    loss: Floats
    std_error: Floats
    votes: Floats
    draws: int = 0


@dataclass(frozen=True)
class RankedChoices:
    """How an item's k + 1 choices compare; the last is to leave it out."""

    sums: LossSums | Estimates
    costs: Floats
    scores: Floats  # Lower is better; inf for a choice that is not to be had.
    tolerance: float

    @cached_property
    def choice(self) -> int:
        return self.best(True)

    def best(self, among: np.ndarray | bool) -> int:
        """Ties go to the cheaper choice for this item, then to the earlier column."""
        scores = np.where(among, self.scores, np.inf)
        return int(np.where(among & (scores <= scores.min() + self.tolerance), self.costs, np.inf).argmin())

    def best_first(self) -> list[int]:
        """The choices that are to be had."""
        left, order = self.costs < np.inf, []
        while left.any():
            order.append(self.best(left))
            left[order[-1]] = False
        return order


class MinRisk(SimulatingMechanism):
    """Bansak's Mechanism 1: the open agent with the lowest mean loss over the draws.

    In a batch it places one item at a time, and every draw includes the real rest of the batch.
    """

    name: ClassVar[str] = "min_risk"
    in_plain_words: ClassVar[str] = "keeps seats free for the items still to come that will need them most"
    shown_only_if_given: ClassVar[tuple[str, ...]] = ("balance", "reuse_draws")
    #: For a rule that chooses by votes and not by loss: shares of the votes that are this close are equal.
    vote_tie: ClassVar[float | None] = None

    draws: DrawCount = 1000
    balance: Annotated[Number, Field(ge=0)] = 0.0
    """How much value to give up for each unit of waiting that is saved, to spread an agent's items over time."""
    reuse_draws: bool = False
    """Keep the draws from one arrival to the next. Prefer `reuse_prices`."""
    reuse_prices: Annotated[float | None, BeforeValidator(_share_or_none)] = None
    """Makes a long cohort quick. It is the share of the items still to come that one simulation serves, and `true`
    means 0.05. Without it, each item gets a simulation of its own."""
    fit: bool | None = None
    """In a draw, keep an item out of any agent that has too few seats for the whole of it."""

    _prices: Floats | None = None
    _standing: StandingDraws | None = None

    @model_validator(mode="after")
    def _reuses_one_thing(self) -> Self:
        if self.reuse_draws and self.reuse_prices:
            raise ValueError("has both reuse_draws and reuse_prices. Keep only reuse_prices, which is the quicker")
        return self

    def place(self, batch: Batch) -> Placement:
        """Each item is judged given that those before it take their best choice."""
        rankings, agents = [], np.empty(batch.wanted or len(batch.items), np.int64)
        ledger = batch.ledger.copy() if len(agents) > 1 else batch.ledger
        kept = batch.kept_prices
        prices_end = len(agents)  # The item at which `kept` has served its time.
        for item in range(len(agents)):
            if item:
                ledger.take(agents[item - 1 : item], batch.items.sizes[item - 1 : item])
            if self.reuse_prices and not (kept and item < prices_end and kept.hold_for(ledger, batch.unplaced)):
                kept = self.new_prices(batch, item, ledger)
                prices_end = item + (kept.uses_left if kept else 0)
            rankings.append(ranked := self._judge(batch, item, ledger, kept))
            agents[item] = UNPLACED if ranked.choice == len(ledger.totals) else ranked.choice
        return Placement(agents, np.array([one.sums.loss[one.choice] for one in rankings]), rankings=rankings)

    def new_prices(self, batch: Batch, item: int, ledger: Ledger) -> KeptPrices | None:
        """Prices for this item of the batch and some that follow. None if they would serve this item alone."""
        forecast = batch.forecast
        count = forecast.to_come + len(batch.items) - item - 1
        if forecast.pool_grows:  # A small pool soon changes, however many items are to come.
            count = min(count, len(forecast.pool.costs))
        uses = math.floor((self.reuse_prices or 0) * count)
        if uses <= 1:
            return None
        problem = self._problem(batch, item, ledger, np.zeros(len(ledger.totals) + 1))
        return KeptPrices(SeatPrices(forecast.pool, problem), uses, ledger.totals)

    def place_at_prices(self, batch: Batch, prices: SeatPrices) -> Placement:
        """What `place` gives where these prices serve every item and `balance` is off, in one compiled loop."""
        items = batch.items
        agents, losses = prices.place_in_turn(
            items.costs, items.sizes, items.may_decline, batch.ledger.left, self.vote_tie
        )
        return Placement(agents, losses if self.vote_tie is None else None)

    def _judge(self, batch: Batch, item: int, ledger: Ledger, kept: KeptPrices | None) -> RankedChoices:
        costs, items = batch.options(item, ledger), batch.items
        penalty = np.where(costs < np.inf, 0.0, np.inf)
        if self.balance:
            penalty[:-1] += self.balance * ledger.waits
        sums = None
        if kept:
            size = int(items.sizes[item])
            sums = kept.prices.sums(choice_costs(items.costs[item], size, ledger.left, batch.unplaced), size, penalty)
        sums = sums or self._solve_draws(batch, self._problem(batch, item, ledger, penalty))
        self._prices = sums.prices
        return self._score(sums, costs, penalty)

    def _problem(self, batch: Batch, item: int, ledger: Ledger, penalty: Floats) -> LossProblem:
        return LossProblem(
            batch.items.costs[item:],
            batch.items.sizes[item:],
            ledger.left,
            batch.unplaced,
            self.futures(batch),
            penalty,
            np.zeros(len(penalty)) if self._prices is None else self._prices,
            ledger.short,
            bool(self.fit),
        )

    def _solve_draws(self, batch: Batch, problem: LossProblem) -> LossSums:
        if not self.reuse_draws:
            return batch.forecast.sums(batch.forecast.pool, problem)
        self._standing = self._standing or StandingDraws(batch.forecast.pool, problem)
        return self._standing.sums(problem)

    def draws_for(self, to_come: int) -> int:
        """Standing draws must also serve the last arrivals."""
        return AUTO_MOST if self.reuse_draws and self.draws == "auto" else super().draws_for(to_come)

    def _score(self, sums: LossSums, costs: Floats, penalty: Floats) -> RankedChoices:
        if self.vote_tie is None:
            return RankedChoices(sums, costs, sums.loss + penalty, sums.tolerance)
        return RankedChoices(sums, costs, np.where(penalty < np.inf, -sums.votes, np.inf), self.vote_tie)

    def seconds(self, shape: UnitSize) -> float:
        per_draw = 2.5e-8 * shape.agents * (2 if self.reuse_draws else 0.6 * shape.items**0.6)
        per_arrival = 2e-4 + 2e-9 * shape.pool * shape.agents + 4e-4 * shape.agents * self.holds_floors
        draws = self.draws_for(shape.items // 2)
        pricing = per_arrival + draws * per_draw * (4 if shape.sized else 1)
        if not self.reuse_prices:
            return shape.items * pricing
        pricings = min(shape.items, (2 + math.log(max(self.reuse_prices * shape.items, 1))) / self.reuse_prices)
        return pricings * pricing + shape.items * draws * shape.agents * 5e-9

    @property
    def keeps_prices(self) -> bool:
        return self.reuse_prices is not None

    @property
    def splits_draws(self) -> bool:
        return not (self.reuse_draws or self.reuse_prices or self.floor)

    @property
    def conflicts(self) -> dict[str, str]:
        # Standing draws are made once, for a known number of arrivals, from a pool and seats that stay the same.
        keys = ["items.batch", "pool.grow", "horizon", "capacity.group", "capacity.by_group", "capacity.minimum"]
        keys += ["limits", "pool.seasonal", "overflow"] + [f"capacity.{rule.key}" for rule in ADDED_RULES]
        own = dict.fromkeys([*keys, "capacity.from", "floor", "fit"] if self.reuse_draws else [], "reuse_draws")
        return super().conflicts | own
