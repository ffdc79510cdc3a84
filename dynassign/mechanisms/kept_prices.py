"""When `reuse_prices` may use the same seat prices again."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dynassign.array_types import Ints
from dynassign.seats.ledger import Ledger
from dynassign.solver.prices import SeatPrices


@dataclass(frozen=True)
class KeptPrices:
    """Seat prices, with how many more items they may serve."""

    prices: SeatPrices
    uses_left: int
    totals: Ints  # The agents' seats, taken or not, when the prices were made.

    def after(self, uses: int) -> Self:
        return replace(self, uses_left=self.uses_left - uses)

    def hold_for(self, ledger: Ledger, unplaced: float | None) -> bool:
        """Prices outlast an agent that fills. They do not outlast a revision, or a minimum that has been met."""
        problem, short = self.prices.problem, ledger.short
        if short is None or problem.short is None:
            same_minimums = short is None and problem.short is None
        else:
            same_minimums = np.array_equal(short > 0, problem.short > 0)
        same_seats = (ledger.totals == self.totals).all() and (ledger.left <= problem.seats).all()
        return bool(same_minimums and same_seats and unplaced == problem.unplaced)
