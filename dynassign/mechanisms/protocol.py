"""What a mechanism is shown, and what it answers. It proposes; the simulator enforces and records."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, TypeAdapter

from dynassign import limits
from dynassign.array_types import Floats, Ints
from dynassign.keys import Count
from dynassign.mechanisms.kept_prices import KeptPrices
from dynassign.mechanisms.outlook import Ahead
from dynassign.seats.arrivals import Arrivals
from dynassign.seats.ledger import Ledger
from dynassign.solver.draws import Draws, Pool, key_of
from dynassign.solver.losses import LossProblem, LossSums, sum_losses
from dynassign.solver.seasons import drawn
from dynassign.solver.transport import NOWHERE

UNPLACED = NOWHERE


_DRAWS: TypeAdapter[int] = TypeAdapter(Annotated[Count, Field(le=limits.DRAWS)], config=ConfigDict(defer_build=True))
#: `draws: auto` simulates about this many items at each arrival, within a least and a greatest count of draws.
_AUTO_ITEMS, _AUTO_LEAST, AUTO_MOST = 4_000, 16, 200


def _count_or_auto(value: Any) -> Any:
    if isinstance(value, str) and not value.strip()[:1].isdigit():
        if value.strip().lower() == "auto":
            return "auto"
        raise ValueError("should be a whole number, or auto")
    return _DRAWS.validate_python(value)


DrawCount = Annotated[int | Literal["auto"], PlainValidator(_count_or_auto)]


LossSummer = Callable[[Pool, LossProblem], LossSums]


@dataclass(frozen=True)
class Forecast:
    """What stands for the items after a batch."""

    pool: Pool
    to_come: int  # Known, or guessed from the seats left.
    stream: int  # Names the seed, the cohort and the replicate.
    sums: LossSummer = sum_losses  # May spread the draws over workers.
    given_draws: Draws | None = None
    pool_grows: bool = False  # Whether the cohort's own items join the pool.
    passed: float = 0.0  # The share of the cohort that has arrived.
    may_decline: bool = False  # Whether the items to come may be left out although they fit.

    def draws(self, count: int, stretch: int | None) -> Draws:
        """Simulated rests of the cohort. Every mechanism meets the same ones."""
        key = key_of(self.stream, self.to_come)
        if self.given_draws or self.pool.phases is None or not self.to_come:
            plain = Draws(count if self.to_come else 1, self.to_come, key, stretch=min(stretch or 0, 2**62))
            return self.given_draws or plain
        limits.check(count * self.to_come, limits.CELLS // 10, "Seasonal draws × items to come", "Use fewer draws.")
        seasons = self.pool.seasons
        rows = drawn(key, count, seasons.of_arrivals(self.passed, self.to_come), seasons.rows, seasons.weights)
        return Draws(count, self.to_come, key, rows)


@dataclass(frozen=True)
class Batch:
    """The items to place now, and all that is known at this moment."""

    items: Arrivals
    ledger: Ledger  # Without the revisions to come. To take seats, copy it.
    forecast: Forecast
    unplaced: float | None
    position: int = 0  # Items placed so far.
    agents: tuple[str, ...] = ()
    group: str | None = None  # Under quotas: the group of these items, which the seats and the forecast are for.
    kept_prices: KeptPrices | None = None  # Those of `reuse_prices`, if they serve all these items.
    #: If not all: how many of the items, from the first on, must be placed now. Choices for the others may not stand.
    wanted: int | None = None
    ahead: Ahead | None = None  # For a mechanism that `needs_outlook`.

    def options(self, item: int, ledger: Ledger) -> Floats:
        """The item's cost for each agent and then for being left out; inf for what the rules exclude."""
        costs = ledger.open_costs(self.items.costs[item], self.items.sizes[item])
        return np.append(costs, self.unplaced_cost if self.items.may_decline[item] or costs.min() == np.inf else np.inf)

    @property
    def choices(self) -> Floats:
        """The costs, with a last column for leaving an item out."""
        return np.column_stack([self.items.costs, np.full(len(self.items), self.unplaced_cost)])

    @property
    def unplaced_cost(self) -> float:
        return np.inf if self.unplaced is None else self.unplaced


@dataclass(frozen=True)
class Placement:
    agents: Ints
    expected_loss: Floats | None = None
    gap: float | None = None  # For a rule that searches: how much better the best answer might be.
    rankings: Sequence[Any] = ()  # For a rule that ranks each item's choices. None for an item that goes over.
    excess: Floats | None = None  # Where items may go over: how far each goes over the seats, and over the limits.

    def __getitem__(self, rows: slice) -> "Placement":
        """The gap goes with the first item."""
        losses = None if self.expected_loss is None else self.expected_loss[rows]
        excess = None if self.excess is None else self.excess[rows]
        gap = 0.0 if rows.start and self.gap else self.gap
        return Placement(self.agents[rows], losses, gap, self.rankings[rows], excess)

    @staticmethod
    def joined(parts: Sequence[tuple[Ints, "Placement"]]) -> "Placement":
        """From the placements of some rows each."""
        if len(parts) == 1:
            return parts[0][1]
        rows, steps = zip(*parts, strict=True)
        order, first = np.argsort(np.concatenate(rows)), steps[0]
        rankings = [ranked for step in steps for ranked in step.rankings]
        return Placement(
            np.concatenate([step.agents for step in steps])[order],
            None if first.expected_loss is None else np.concatenate([step.expected_loss for step in steps])[order],
            None if first.gap is None else sum(step.gap for step in steps),
            [rankings[row] for row in order] if rankings else (),
            None if first.excess is None else np.concatenate([step.excess for step in steps])[order],
        )


@dataclass(frozen=True)
class UnitSize:
    """The size of a unit, for estimating its time."""

    items: int
    agents: int
    pool: int
    batches: int
    sized: bool


class Mechanism(BaseModel):
    """A rule that places items. Its fields are its settings, and it must define `name` and `place`.

    `place` only advises: it may be asked about items that never come. A rule that learns from the placements does so
    in `observe`, and keeps what it learns in private attributes, which it replaces and never changes in place.
    """

    model_config = ConfigDict(extra="forbid", defer_build=True)

    name: ClassVar[str]
    #: What it does, for the report. It continues a sentence that begins with "It".
    in_plain_words: ClassVar[str] = ""
    #: False for a yardstick, which the simulator plays itself.
    online: ClassVar[bool] = True
    #: Only a rule that says that it needs the random stream, the pool or the batches is shown them.
    random: ClassVar[bool] = False
    needs_pool: ClassVar[bool] = False
    #: A rule that ignores batches decides each row from the rows before it alone. While the pool stays the
    #: same, it is handed the whole cohort at once, so that its loop can be compiled.
    uses_batches: ClassVar[bool] = False
    #: Whether it is shown `Batch.ahead`, and places one item at a time. Any other rule that uses batches is shown
    #: costs that include the prices of the limits.
    needs_outlook: ClassVar[bool] = False
    #: Whether `Forecast.to_come` must be right for each item. Such a rule is never handed the whole cohort at once.
    stepwise: ClassVar[bool] = False
    #: Whether it learns in `observe`. Such a rule cannot also use batches.
    keeps_state: ClassVar[bool] = False
    #: Whether it needs more of the cohort's past than the seats left, which is all that the command `recommend` knows.
    needs_past: ClassVar[bool] = False
    #: Whether it is shown each item's id and features.
    sees_details: ClassVar[bool] = False
    #: Settings that `params` shows only if the study gives them.
    shown_only_if_given: ClassVar[tuple[str, ...]] = ()

    def place(self, batch: Batch) -> Placement:
        """Choose an agent for each item of the batch, or UNPLACED."""
        raise NotImplementedError

    def observe(self, batch: Batch, agents: Ints) -> None:
        """Learn where the items went that `place` was just asked about."""

    def catch_up(self, batch: Batch, agents: Ints) -> None:
        """Learn where an item went that only a copy of this rule was asked about. If that fails, learn nothing."""
        self.observe(batch, agents)

    @property
    def needs_training(self) -> bool:
        return False

    def trained_on(self, pool: Pool) -> Self:
        """For a rule that `needs_training`: a copy that has learnt from the pool, as it is before a cohort begins."""
        raise NotImplementedError

    def fresh(self) -> Self:
        """The copy that plays one cohort."""
        return self.model_copy()

    def scratch_copy(self) -> Self:
        """A copy with all that this one has learnt, to be asked and thrown away."""
        return self.model_copy()

    @property
    def one_for_each_quota(self) -> bool:
        """Whether each group's seats get a copy of their own."""
        return True

    def seconds(self, shape: UnitSize) -> float:
        """A rough time for one unit on one core, for packing tasks and for estimates."""
        return 2e-4 + 3e-8 * shape.agents * (shape.items + self.needs_pool * shape.pool)

    @property
    def label(self) -> str:
        return self.name

    @property
    def params(self) -> str:
        hidden = set(self.shown_only_if_given) - self.model_fields_set
        return json.dumps(self.model_dump(exclude=hidden, exclude_none=True), sort_keys=True)

    @property
    def identity(self) -> str:
        """All that determines what the rule does."""
        return json.dumps([self.label, self.model_dump(exclude_none=True)], sort_keys=True)

    @property
    def holds_floors(self) -> bool:
        """Whether it is shown the values weighed by `floors`."""
        return False

    @property
    def keeps_prices(self) -> bool:
        """Whether it is a `min_risk` that uses the same seat prices for many items."""
        return False

    @property
    def splits_draws(self) -> bool:
        """Whether it sends its draws through `Forecast.sums`."""
        return False

    @property
    def conflicts(self) -> dict[str, str]:
        """Study keys that this setting cannot honour, each with the setting that is in the way."""
        return {}


class PlanningMechanism(Mechanism):
    """A rule that plans for the rest of the cohort."""

    random: ClassVar[bool] = True
    needs_pool: ClassVar[bool] = True
    uses_batches: ClassVar[bool] = True

    draws: DrawCount
    """How many futures to simulate at each arrival, or `auto` for just enough."""
    floor: Annotated[Literal["random"] | None, BeforeValidator(lambda word: None if word == "none" else word)] = None
    """With `random`, aim to keep each group's mean at what a lottery would give it, or better."""

    def draws_for(self, to_come: int) -> int:
        """A long future averages itself out, and a short one is cheap to solve."""
        if self.draws != "auto":
            return self.draws
        return min(max(_AUTO_ITEMS // max(to_come, 1), _AUTO_LEAST), AUTO_MOST)

    @property
    def holds_floors(self) -> bool:
        return self.floor is not None


class SimulatingMechanism(PlanningMechanism):
    """A rule that solves simulated rests of the cohort."""

    stretch: Count | None = None
    """Draw each future from one run of so many items of the pool, for a mix of items that changes over time."""

    def futures(self, batch: Batch) -> Draws:
        return batch.forecast.draws(self.draws_for(batch.forecast.to_come), self.stretch)

    @property
    def conflicts(self) -> dict[str, str]:
        return {"pool.seasonal": "stretch"} if self.stretch else {}
