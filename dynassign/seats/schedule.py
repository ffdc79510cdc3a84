"""What a cohort's seats are: by agent, perhaps by group, with minimums, and as revised over time."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dynassign.array_types import Ints
from dynassign.limits import SEATS
from dynassign.seats.arrivals import Arrivals
from dynassign.seats.limits import Limits
from dynassign.seats.minimums import Minimums
from dynassign.seats.quotas import Quotas, quota_numbers
from dynassign.seats.revisions import Revisions
from dynassign.seats.rule import SeatRule
from dynassign.solver.side_rows import Rows

#: The time from which the first stage holds.
ALWAYS = -(2**62)


@dataclass(frozen=True, eq=False)
class SeatSchedule:
    """A cohort's seats and minimums in stages: at first, and after each revision."""

    totals: Ints  # (revisions + 1, quotas, agents)
    minimums: Ints
    starts: Ints  # When each comes into force: a day, or a place in the order of arrival.
    groups: tuple[str, ...] = ()  # Each quota's group, by its name key. Empty if all share the seats.
    #: Whether the quotas together must also keep to the sum of their seats at each agent. That matters where they
    #: are shares of a total that is cut, since one group may by then have taken more than its new share.
    joint_limit: bool = False
    added: tuple[SeatRule, ...] = ()  # The study's other seat rules.
    limits: Limits | None = None

    @staticmethod
    def of(seats: Ints, groups: tuple[str, ...] = ()) -> "SeatSchedule":
        totals = seats.reshape(1, len(groups) or 1, -1)
        return SeatSchedule(totals, np.zeros_like(totals), np.array([ALWAYS]), groups)

    @cached_property
    def has_only_totals(self) -> bool:
        """Whether a number of seats for each agent says it all. If not, a unit's hash covers `hashed_parts`."""
        return not self.rules

    @cached_property
    def rules(self) -> tuple[SeatRule, ...]:
        """The seat rules at the start of a cohort. The minimums come last, to see what the others have closed."""
        totals, least = (np.where(part[1:] == part[:-1], -1, part[1:]) for part in (self.totals, self.minimums))
        return (
            *[Revisions(tuple(self.starts[1:].tolist()), totals, least)] * (len(self.starts) > 1),
            *[Quotas(self.groups, self.joint_limit)] * bool(self.groups),
            *self.others,
            *[Minimums(self.minimums[0])] * bool(self.minimums.any()),
        )

    @property
    def others(self) -> tuple[SeatRule, ...]:
        """The rules that do not come from the columns of seats. Any of them may leave an item with no agent."""
        return (self.limits, *self.added) if self.limits else self.added

    @property
    def dates_needed_by(self) -> str | None:
        """The study's key for which the items must have dates, if there is one."""
        keys = ["from"] * (len(self.starts) > 1) + [rule.key for rule in self.added if rule.needs_dates]
        return f"capacity.{keys[0]}" if keys else None

    @cached_property
    def largest(self) -> Ints:
        """The most that each quota ever has at each agent."""
        return self.totals.max(axis=0)

    @property
    def hashed_parts(self) -> tuple[object, ...]:
        """The parts that every hash of this schedule is made from."""
        added = (part for rule in self.others for part in rule.hashed_parts)
        return self.totals, self.minimums, self.starts, self.groups, *added

    def other_rows(self, items: Arrivals) -> list[Rows]:
        """What a whole cohort must keep to in hindsight, besides its seats and minimums."""
        added = [rows for rule in self.added if (rows := rule.rows(items))]
        return added + (self.limits.rows_by_limit(items) if self.limits else [])

    def seat_rows(self, items: Arrivals, overflow: bool) -> list[Rows]:
        """The seats and the minimums in the same form."""
        sizes, agents = items.sizes[:, None], self.totals.shape[2]
        cells = self.quotas(items.groups, len(items))[:, None] * agents + np.arange(agents)
        seats = Rows(sizes, cells, self.largest.ravel(), "last" if overflow else None)
        return [seats, Rows(-sizes, cells, -self.minimums[-1].ravel(), "first")] if self.minimums[-1].any() else [seats]

    def quotas(self, groups: np.ndarray | None, count: int) -> Ints:
        """The quota of each of `count` items; -1 if its group has none."""
        return quota_numbers(self.groups, groups, count)

    def in_force(self, times: Ints) -> Ints:
        """Which stage holds at each time."""
        return np.searchsorted(self.starts, times, "right") - 1

    def by_position(self, days: Ints) -> "SeatSchedule":
        """For arrivals on these days. Of the revisions between two arrivals, only the last counts."""
        kept, first = np.unique(self.in_force(days), return_index=True)
        starts = np.append(ALWAYS, first[1:])
        return replace(self, totals=self.totals[kept], minimums=self.minimums[kept], starts=starts)

    def seats_over(self, cells: Ints, sizes: Ints) -> int:
        """How far arrivals of these sizes go over the seats that each meets. A cell is quota × agents + agent.

        An agent that is cut to less than it has taken is not over.
        """
        agents, stage = cells % self.totals.shape[2], self.in_force(np.arange(len(cells)))
        over = _running_totals(cells, sizes) - self.totals.reshape(len(self.starts), -1)[stage, cells]
        if self.joint_limit:
            over = np.maximum(over, _running_totals(agents, sizes) - self.totals.sum(axis=1)[stage, agents])
        return int(over.clip(0, sizes).sum())

    def less(self, taken: Ints) -> "SeatSchedule":
        """What is left of the seats and the minimums once these seats are taken. Unlimited stays unlimited."""
        totals = np.where(self.totals == SEATS, SEATS, (self.totals - taken).clip(0))
        return replace(self, totals=totals, minimums=(self.minimums - taken).clip(0))

    def with_totals(self, totals: Ints) -> "SeatSchedule":
        """With other seats. A minimum above them is lowered to them, which the caller must say in a notice."""
        return replace(self, totals=totals, minimums=np.minimum(self.minimums, totals))


def _running_totals(keys: Ints, sizes: Ints) -> Ints:
    """For each item, the sizes of those up to it that have its key."""
    order, totals = np.argsort(keys, kind="stable"), np.empty_like(sizes)
    running = sizes[order].cumsum()
    totals[order] = running - (running - sizes[order])[keys[order].searchsorted(keys[order])]
    return totals


def by_agent(seats: Ints) -> Ints:
    """Summed over the quotas. Unlimited stays unlimited."""
    if seats.shape[-2] == 1:
        return seats[..., 0, :]
    return seats.clip(max=SEATS).sum(axis=-2).clip(max=SEATS)
