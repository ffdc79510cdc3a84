"""Seats and limits in one form: amounts that placements use up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dynassign.array_types import Floats, Ints


@dataclass(frozen=True)
class Loads:
    """What some items would use at each agent. A placement draws on one amount of each kind, such as its seats.

    The amounts are numbered, and an array `left` that goes with these holds what remains of each.
    """

    costs: Floats  # (items, agents); inf where not allowed.
    use: Floats  # (items, agents, kinds)
    amount: Ints  # (items, agents, kinds): the number of the amount that is drawn on.

    def __len__(self) -> int:
        return len(self.costs)

    def __getitem__(self, rows: slice | Ints) -> "Loads":
        return Loads(self.costs[rows], self.use[rows], self.amount[rows])

    def then(self, later: "Loads") -> "Loads":
        return Loads(
            *(np.concatenate([getattr(self, name), getattr(later, name)]) for name in ("costs", "use", "amount"))
        )

    def open_costs(self, left: Floats) -> Floats:
        """The costs, and inf where the whole item does not fit."""
        return np.where((self.use <= left[self.amount]).all(axis=2), self.costs, np.inf)

    @cached_property
    def kernel_arguments(self) -> tuple[Floats, Floats, Ints]:
        """In a kernel, `use` and `amount` have a row for each pair: item × agents + agent."""
        kinds = self.use.shape[2]
        return self.costs, self.use.reshape(-1, kinds), self.amount.reshape(-1, kinds)
