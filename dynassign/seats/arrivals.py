"""Items as the seat rules and the mechanisms see them."""

from dataclasses import dataclass

import numpy as np

from dynassign.array_types import Floats, Ints


@dataclass(frozen=True)
class Arrivals:
    """Items that have arrived. Lower costs are better."""

    costs: Floats  # (items, agents); inf where not allowed.
    sizes: Ints
    may_decline: np.ndarray  # Whether each may be left out although an agent is open to it.
    groups: np.ndarray | None = None  # By their name keys.
    times: Ints | None = None  # As `SeatSchedule.starts` counts them.
    days: Ints | None = None  # Of arrival, since 1970. They are sure to be given only to a rule that `needs_dates`.

    def __len__(self) -> int:
        return len(self.costs)

    def __getitem__(self, rows: slice | Ints) -> "Arrivals":
        groups, times, days = (None if part is None else part[rows] for part in (self.groups, self.times, self.days))
        return Arrivals(self.costs[rows], self.sizes[rows], self.may_decline[rows], groups, times, days)
