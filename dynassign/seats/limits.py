"""Amounts beside the seats that placements use up: other kinds of seat, a budget, a cap that agents share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.seats.arrivals import Arrivals
from dynassign.seats.rule import SeatRule
from dynassign.solver.side_rows import Rows
from dynassign.solver.transport import NOWHERE

if TYPE_CHECKING:
    from dynassign.seats.ledger import Ledger

#: The holder of a limit that all agents share.
ALL = "all"
#: Fractions that add up to a limit may pass it by rounding. So it may be passed by this share of itself.
_ROUNDING = 1e-11


class CapRow(NamedTuple):
    """How full one cap is."""

    limit: str
    holder: str
    max: float
    used: float
    left: float
    over: float

    @property
    def name(self) -> str:
        return self.limit if self.holder == ALL else f"{self.limit} ({self.holder})"


@dataclass(frozen=True, eq=False)
class Limits(SeatRule):
    """All of a study's limits. Each has a cap for each of its holders: an agent, some agents, or all of them."""

    key: ClassVar[str] = "limits"

    names: tuple[str, ...]
    overflows: tuple[bool, ...]  # For each limit.
    cap_of: Ints  # By limit and agent, the number of the cap that it draws on.
    holders: tuple[str, ...]  # This and the rest go by cap.
    most: Floats
    used: Floats

    @property
    def limit_of(self) -> Ints:
        """For each cap, the number of its limit."""
        limits = np.empty(len(self.most), np.int64)
        limits[self.cap_of] = np.arange(len(self.names))[:, None]
        return limits

    @property
    def left(self) -> Floats:
        """It is rounded, so that whatever is shown of it has no stray digits."""
        return np.maximum(self.most - self.used, 0).round(9)

    @property
    def room(self) -> Floats:
        """The most that an item may use of each cap."""
        return np.maximum(self.most * (1 + _ROUNDING) - self.used, 0)

    def over(self, used: Floats) -> Floats:
        """By how much these uses would pass each cap."""
        return np.where(used > self.most * (1 + 100 * _ROUNDING), used - self.most, 0.0)

    def used_by(self, uses: Floats | None, agents: Ints) -> Floats:
        """What a placement of items with these uses takes of each cap."""
        assert uses is not None
        placed = np.flatnonzero(agents != NOWHERE)
        own = uses[placed, :, agents[placed] % uses.shape[2]]
        return np.bincount(self.cap_of.T[agents[placed]].ravel(), own.ravel(), len(self.most)).astype(float)

    def charge_for(self, uses: Floats | None, prices: Floats) -> Floats:
        """By item and agent, what these uses come to at a price for each cap."""
        assert uses is not None
        return np.asarray((uses * prices[self.cap_of]).sum(axis=1))

    def lacking(self, uses: Floats | None) -> Floats:
        """By item, limit and agent, how much more it needs than is left."""
        assert uses is not None
        return np.where(uses > self.room[self.cap_of], uses - np.maximum(self.most - self.used, 0)[self.cap_of], 0.0)

    def closed(self, ledger: "Ledger", item: Arrivals, later: float) -> np.ndarray | None:
        agents = np.asarray(self.lacking(item.uses)[0].any(axis=0))
        return agents if agents.any() else None

    def reason(self, item: Arrivals, agent: int) -> str:
        assert item.uses is not None
        limit = max(np.flatnonzero(self.lacking(item.uses)[0, :, agent]), key=lambda one: not self.overflows[one])
        cap, needed = self.cap_of[limit, agent], item.uses[0, limit, agent % item.uses.shape[2]]
        is_shared = (self.cap_of[limit] == cap).sum() > 1 and self.holders[cap] != ALL
        of_holder = f" of {self.holders[cap]}" * bool(is_shared)
        return (
            f"the limit {self.names[limit]!r}{of_holder} has {self.left[cap]:,.10g} left, and it needs {needed:,.10g}"
        )

    def took_all(self, items: Arrivals, agents: Ints) -> Self:
        return replace(self, used=self.used + self.used_by(items.uses, agents))

    def gave_back(self, item: Arrivals, agent: int) -> Self:
        return replace(self, used=np.round(self.used - self.used_by(item.uses, np.array([agent])), 12).clip(0))

    def with_left(self, cap: int, left: float) -> Self:
        most = self.most.copy()
        most[cap] = self.used[cap] + left
        return replace(self, most=most)

    def as_rows(self) -> list[CapRow]:
        names = [self.names[limit] for limit in self.limit_of]
        figures = (part.round(9).tolist() for part in (self.used, self.left, self.over(self.used)))
        return list(map(CapRow, names, self.holders, self.most.tolist(), *figures))

    def rows_by_limit(self, items: Arrivals) -> list[Rows]:
        assert items.uses is not None
        return [
            Rows(items.uses[:, limit], self.cap_of[limit], self.most, "last" if overflows else None)
            for limit, overflows in enumerate(self.overflows)
        ]

    def together(self, ledger: "Ledger", items: Arrivals, later: int) -> int:
        """A mechanism may see them all, though only its choice for the first is sure to stand."""
        return len(items)

    def reordered(self, agents: Sequence[int] | Ints) -> Self:
        return replace(self, cap_of=self.cap_of.take(agents, axis=1))
