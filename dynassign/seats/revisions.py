"""Seats and minimums that change at given times."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from dynassign.array_types import Ints
from dynassign.seats.arrivals import Arrivals
from dynassign.seats.rule import SeatRule

if TYPE_CHECKING:
    from dynassign.seats.ledger import Ledger


@dataclass(frozen=True, eq=False)
class Revisions(SeatRule):
    """Those that are still to come. Each has new numbers by quota and agent, or -1 for those that stay."""

    starts: tuple[int, ...]
    totals: Ints
    minimums: Ints

    def met(self, ledger: "Ledger", item: Arrivals) -> Self:
        return self.until(ledger, 0 if item.times is None else int(item.times[0]))

    def until(self, ledger: "Ledger", time: int) -> Self:
        """Bring into force all that are due by then."""
        due = sum(start <= time for start in self.starts)
        for totals, minimums in zip(self.totals[:due], self.minimums[:due], strict=True):
            ledger.change(totals, minimums)
        return type(self)(self.starts[due:], self.totals[due:], self.minimums[due:]) if due else self

    def together(self, ledger: "Ledger", items: Arrivals, later: int) -> int:
        early = np.ones(len(items), bool) if items.times is None else items.times < ledger.next_revision
        return int(np.argmin(np.append(early, False)))
