"""What a seat rule is. The ledger holds a list of them, and asks each in turn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from dynassign.array_types import Ints
from dynassign.errors import refusal
from dynassign.messages.words import suggest
from dynassign.seats.arrivals import Arrivals
from dynassign.solver.side_rows import Rows
from dynassign.solver.transport import NOWHERE

if TYPE_CHECKING:
    from dynassign.seats.ledger import Ledger


@dataclass(frozen=True, eq=False)
class SeatRule:
    """A rule beside each agent's number of seats. Its fields are its settings, and what it has counted so far.

    A rule never changes: a method that counts returns a new one. A field holds a plain value, a tuple, or an array
    whose last axis goes by agent. An `item` is always one item, and an `agent` is a column's number.
    """

    #: Its key under `capacity`, if a study adds it.
    key: ClassVar[str] = ""
    #: Why it closes an agent. It continues "The agent is closed to this item, because".
    why: ClassVar[str] = ""
    #: False if it binds only the mechanisms, so that people may overrule it.
    is_firm: ClassVar[bool] = True
    #: True if it reads `item.days`. Items without dates are then refused.
    needs_dates: ClassVar[bool] = False

    @classmethod
    def of(cls, value: Any, agents: Sequence[str]) -> Self:
        """The rule at a cohort's start, from its key's value. `for_each_agent` reads one that goes by agent."""
        raise NotImplementedError

    @classmethod
    def for_each_agent(cls, value: float | Mapping[str, float], agents: Sequence[str], others: float) -> np.ndarray:
        """A value that is one number for all, or a number by name. The agents that it does not name get `others`."""
        if not isinstance(value, Mapping):
            return np.full(len(agents), value)
        for name in value:
            if name not in agents:
                raise refusal("unknown_agent", f"capacity.{cls.key}", name=name, suggestion=suggest(name, agents))
        return np.array([value.get(name, others) for name in agents])

    def closed(self, ledger: "Ledger", item: Arrivals, later: float) -> np.ndarray | None:
        """Marks the agents that it closes to this item, if any. At least `later` more will come for the same seats."""
        return None

    def reason(self, item: Arrivals, agent: int) -> str:
        """Like `why`, for an agent that it has closed to this item."""
        return self.why

    def took(self, item: Arrivals, agent: int) -> Self:
        """The rule once the item has gone to this agent."""
        return self

    def took_all(self, items: Arrivals, agents: Ints) -> Self:
        """Like `took`, for several items, of which some may have been left out."""
        rule = self
        for row in np.flatnonzero(agents != NOWHERE).tolist() if self.key else ():
            rule = rule.took(items[row : row + 1], int(agents[row]))
        return rule

    def gave_back(self, item: Arrivals, agent: int) -> Self:
        """The rule once that placement is cancelled. It may be any earlier one, and not only the latest."""
        return self

    def rows(self, items: Arrivals) -> Rows | None:
        """What it asks of the placement of a whole cohort. Without rows, `optimal` is not held to it."""
        return None

    def met(self, ledger: "Ledger", item: Arrivals) -> Self:
        """The rule once this item's turn has come. It may change the ledger."""
        return self

    def together(self, ledger: "Ledger", items: Arrivals, later: int) -> int:
        """How many of these items, from the first on, a mechanism may be shown at once. It knows only their seats."""
        return 1

    @property
    def hashed_parts(self) -> tuple[object, ...]:
        """All that decides what it does. Stored work is reused only while these stay the same."""
        return self.key, *(getattr(self, field.name) for field in fields(self))

    def reordered(self, agents: Sequence[int] | Ints) -> Self:
        """The rule for the agents in another order."""
        arrays = {name: part for name, part in vars(self).items() if isinstance(part, np.ndarray)}
        return replace(self, **{name: part.take(agents, axis=-1) for name, part in arrays.items()})
