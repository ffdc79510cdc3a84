"""Items as the seat rules and the mechanisms see them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.solver.draws import Pool


@dataclass(frozen=True)
class Details:
    """What only a user's own mechanism is shown of an item."""

    id: str
    features: dict[str, float | str | None]


@dataclass(frozen=True)
class Arrivals:
    """Items that have arrived. Lower costs are better."""

    costs: Floats  # (items, agents); inf where not allowed.
    sizes: Ints
    may_decline: np.ndarray  # Whether each may be left out although an agent is open to it.
    groups: np.ndarray | None = None  # By their name keys.
    times: Ints | None = None  # As `SeatSchedule.starts` counts them.
    days: Ints | None = None  # Of arrival, since 1970. They are sure to be given only to a rule that `needs_dates`.
    uses: Floats | None = None  # Of the limits: (items, limits, agents). The last axis is 1 if no use differs by agent.
    details: np.ndarray | None = None  # Each item's `Details`. They are sure to be given only if a rule `sees_details`.

    def __len__(self) -> int:
        return len(self.costs)

    def __getitem__(self, rows: slice | Ints) -> "Arrivals":
        return Arrivals(
            self.costs[rows],
            self.sizes[rows],
            self.may_decline[rows],
            None if self.groups is None else self.groups[rows],
            None if self.times is None else self.times[rows],
            None if self.days is None else self.days[rows],
            None if self.uses is None else self.uses[rows],
            None if self.details is None else self.details[rows],
        )

    def first_barred_from(self, agents: np.ndarray) -> "Arrivals":
        """The same items, but the first is not allowed at the marked agents."""
        return replace(self, costs=np.vstack([np.where(agents, np.inf, self.costs[0]), self.costs[1:]]))

    def as_pool(self) -> Pool:
        return Pool(self.costs, self.sizes, groups=self.groups, uses=self.uses)


def uses_in_order(uses: Floats | None, agents: Sequence[int] | Ints) -> Floats | None:
    """The uses for the agents in another order."""
    return uses if uses is None or uses.shape[2] == 1 else uses.take(agents, axis=2)
