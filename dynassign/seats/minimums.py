"""Seats that must be filled."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from dynassign.array_types import Ints
from dynassign.seats.arrivals import Arrivals
from dynassign.seats.rule import SeatRule

if TYPE_CHECKING:
    from dynassign.seats.ledger import Ledger


@dataclass(frozen=True, eq=False)
class Minimums(SeatRule):
    why: ClassVar[str] = "other agents need it to reach their minimums"
    is_firm: ClassVar[bool] = False

    least: Ints  # By quota and agent.

    def closed(self, ledger: "Ledger", item: Arrivals, later: float) -> np.ndarray | None:
        """All but those that are short, once the later items are too few for them, unless it can go to none."""
        short = ledger.short
        if (
            short is None
            or short.sum() <= later
            or np.isinf(ledger.open_costs(item.costs[0], item.sizes[0])[short > 0]).all()
        ):
            return None
        return np.asarray(short == 0)

    def together(self, ledger: "Ledger", items: Arrivals, later: int) -> int:
        short = ledger.short
        return 1 if short is not None and short.sum() > later else len(items)
