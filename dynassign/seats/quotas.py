"""Seats that are for one group of items."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from dynassign.array_types import Ints
from dynassign.seats.arrivals import Arrivals
from dynassign.seats.rule import SeatRule

if TYPE_CHECKING:
    from dynassign.seats.ledger import Ledger


@dataclass(frozen=True, eq=False)
class Quotas(SeatRule):
    """The ledger has a row of seats for each group. This rule picks the item's."""

    groups: tuple[str, ...]
    joint_limit: bool  # As in `SeatSchedule`.

    def met(self, ledger: "Ledger", item: Arrivals) -> Self:
        ledger.quota = int(quota_numbers(self.groups, item.groups, 1)[0])
        return self

    def together(self, ledger: "Ledger", items: Arrivals, later: int) -> int:
        """One at a time, if the groups have more seats left between them than an agent has in all."""
        compete = self.joint_limit and (ledger.all_left.sum(axis=0) > ledger.left_for_all).any()
        return 1 if compete else len(items)


def quota_numbers(quotas: tuple[str, ...], groups: np.ndarray | None, count: int) -> Ints:
    """The quota of each of `count` items; -1 if its group has none."""
    if not quotas or groups is None:
        return np.zeros(count, np.int64)
    names, codes = np.unique(groups, return_inverse=True)
    return np.array([quotas.index(name) if name in quotas else -1 for name in names], np.int64)[codes]
