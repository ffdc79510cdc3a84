"""What a mechanism is shown, and what it answers. It proposes; the simulator enforces and records."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from dynassign import limits
from dynassign.solver.draws import Draws, Pool, key_of
from dynassign.solver.jit import Floats, Ints
from dynassign.solver.losses import Question, Tally, choice_costs, tally_losses

UNPLACED = -1


def _no_bool(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


Whole = Annotated[int, BeforeValidator(_no_bool)]
Count = Annotated[Whole, Field(ge=1)]
Number = Annotated[float, BeforeValidator(_no_bool), Field(allow_inf_nan=False)]
DrawCount = Annotated[Count, Field(le=limits.DRAWS)]


@dataclass(frozen=True)
class Batch:
    """The items to place now, and all that is known at this moment. Lower costs are better."""

    costs: Floats  # (b, k); inf where not allowed.
    sizes: Ints
    may_decline: np.ndarray  # Per item: whether it may be left out although an allowed agent has room.
    seats: Ints  # Left now.
    capacity: Ints  # At the cohort's start.
    queue: Floats  # See `queues`.
    pool: Pool
    position: int  # Items placed so far.
    to_come: int  # Items after this batch: known, or guessed from the seats left.
    unplaced: float | None
    stream: int  # Names the seed, the cohort and the replicate.
    agents: tuple[str, ...] = ()
    tally: Callable[[Pool, Question], Tally] = tally_losses  # May spread the draws over workers.
    given_draws: Draws | None = None

    def draws(self, count: int) -> Draws:
        """Simulated rests of the cohort. Every mechanism meets the same ones."""
        return self.given_draws or Draws(count if self.to_come else 1, self.to_come, key_of(self.stream, self.to_come))

    def options(self, item: int, seats: Ints) -> Floats:
        """The item's cost for each agent and then for being left out; inf for what the rules exclude."""
        costs = choice_costs(self.costs[item], self.sizes[item], seats, self.unplaced)
        if not self.may_decline[item] and costs[:-1].min() < np.inf:
            costs[-1] = np.inf
        return costs

    @property
    def choices(self) -> Floats:
        """The costs, with a last column for leaving an item out."""
        return np.column_stack([self.costs, np.full(len(self.costs), self.unplaced_cost)])

    @property
    def unplaced_cost(self) -> float:
        return np.inf if self.unplaced is None else self.unplaced


@dataclass(frozen=True)
class Placement:
    agents: Ints
    expected_loss: Floats | None = None
    gap: float | None = None  # For a rule that searches: how much better the best answer might be.


@dataclass(frozen=True)
class Shape:
    """The size of a unit, for estimating its time."""

    items: int
    agents: int
    pool: int
    batches: int
    sized: bool


class Mechanism(BaseModel):
    """A rule. Its fields are its settings. Each unit plays a fresh copy, which may keep private state."""

    model_config = ConfigDict(extra="forbid", defer_build=True)

    name: ClassVar[str]
    #: False for a yardstick, which the simulator plays itself.
    online: ClassVar[bool] = True
    #: Only a rule that says that it needs the random stream, the pool or the batches is shown them.
    random: ClassVar[bool] = False
    needs_pool: ClassVar[bool] = False
    #: A rule that ignores batches decides each row from the rows before it alone. While the pool stays the
    #: same, it is handed the whole cohort at once, so that its loop can be compiled.
    uses_batches: ClassVar[bool] = False
    #: Whether `Batch.to_come` must be right for each item, which rules that out.
    stepwise: ClassVar[bool] = False
    #: Settings that `params` shows only if the study gives them.
    optional: ClassVar[tuple[str, ...]] = ()

    def place(self, batch: Batch) -> Placement:
        raise NotImplementedError

    def seconds(self, shape: Shape) -> float:
        """A rough time for one unit on one core, for packing tasks and for estimates."""
        return 2e-4 + 3e-8 * shape.agents * (shape.items + self.needs_pool * shape.pool)

    @property
    def label(self) -> str:
        return self.name

    @property
    def params(self) -> str:
        hidden = set(self.optional) - self.model_fields_set
        return json.dumps(self.model_dump(exclude=hidden), sort_keys=True)

    @property
    def identity(self) -> str:
        """All that determines what the rule does."""
        return json.dumps([self.label, self.model_dump()], sort_keys=True)

    @property
    def splits_draws(self) -> bool:
        """Whether it sends its draws through `Batch.tally`."""
        return False

    @property
    def conflicts(self) -> dict[str, str]:
        """Study keys that this setting cannot honour, each with the setting that is in the way."""
        return {}
