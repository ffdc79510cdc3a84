"""What a mechanism is shown of a batch, turn by turn."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from dynassign.array_types import Ints
from dynassign.inputs.rules import Rules
from dynassign.mechanisms.outlook import Ahead, Outlook
from dynassign.mechanisms.protocol import Arrivals, Batch, Forecast, LossSummer, Mechanism
from dynassign.playing.events import BatchArrived
from dynassign.playing.to_come import expected_by_quota, likely_by_quota
from dynassign.seats.ledger import Ledger
from dynassign.seats.room import KeepRoom
from dynassign.seats.schedule import SeatSchedule
from dynassign.solver.draws import Pool


class Fixed(NamedTuple):
    """What stays the same throughout a cohort."""

    mechanism: Mechanism
    schedule: SeatSchedule
    rules: Rules
    stream: int
    sums: LossSummer


@dataclass
class Turns:
    """The questions that are put to a mechanism about some items."""

    fixed: Fixed
    batch: BatchArrived  # These items and the pool, as floors weigh them.
    ledger: Ledger  # Before the next turn, the caller places in it the items of the last.
    position: int
    outlook: Outlook | None
    keeps_outlook: bool = False  # Whether it must serve all these items, as the kept prices were made with it.

    def next(self, waiting: Ints, room: KeepRoom | None) -> tuple[Ints, Batch]:
        """Some of these rows, from the first on, and what the mechanism is shown of them.

        They are of one quota, and as many as the seat rules allow.
        """
        (mechanism, schedule, rules, *_), ledger, to_come = self.fixed, self.ledger, self.batch.to_come
        is_first = len(waiting) == len(self.batch.items)
        rest = self.batch.items if is_first else self.batch.items[waiting]
        if is_first and schedule.has_only_totals and ledger.short is None and not (room or self.outlook):
            return waiting, self.all_of_quota()
        ledger.meet(rest[:1])
        ahead = self._ahead(rest) if self.outlook else None
        items, pool = self._charged()
        expected = expected_by_quota(schedule, ledger, rest, pool, to_come, rules)
        of_quota = waiting[ledger.quotas_of(rest) == ledger.quota]
        rows = of_quota[: ledger.together(items[of_quota], expected.sure)]
        may_go_over = rules.overflow and mechanism.uses_batches and not is_first  # After one has, more may well do so.
        wanted = 1 if room or ahead or ledger.limits or may_go_over else None
        rows = rows if mechanism.uses_batches else rows[:wanted]
        later = len(of_quota) - len(rows)
        closed = ledger.copy(revisions=False).close_for(rest[:1], expected.sure + later, room)
        own = closed.as_shown(items[rows], mechanism.uses_batches)
        seats = closed if len(rows) == 1 else ledger.copy(revisions=False)  # What is closed, is closed to the first.
        shown = self._show(own, seats, expected.pool, expected.likely + later, int(rows[0]))
        return rows, replace(shown, wanted=wanted, ahead=ahead)

    def all_of_quota(self, rows: Ints | None = None) -> Batch:
        """All the items at once, or under quotas these rows, which are the ledger's. No agent is closed to any."""
        items, pool = self._charged()
        _, schedule, rules, *_ = self.fixed
        if not schedule.groups and self.batch.to_come is not None:
            return self._show(items, self.ledger, pool, self.batch.to_come, 0)
        expected = expected_by_quota(schedule, self.ledger, items, pool, self.batch.to_come, rules)
        return self._show(items if rows is None else items[rows], self.ledger, expected.pool, expected.likely, 0)

    def new_outlook(self, waiting: Arrivals) -> Outlook:
        assert self.batch.unplaced is not None
        ledger, later = self.ledger.copy(revisions=False), self.to_come_after(waiting)
        return Outlook(ledger, waiting, self.batch.pool, later, self._passed, self.batch.unplaced)

    def to_come_after(self, waiting: Arrivals) -> Ints:
        """How many items are expected after these, in each quota."""
        _, schedule, rules, *_ = self.fixed
        return likely_by_quota(schedule, self.ledger, waiting, self.batch.pool, self.batch.to_come, rules)

    def _ahead(self, waiting: Arrivals) -> Ahead:
        later = int(self.to_come_after(waiting).sum())
        assert self.outlook is not None
        if not (self.keeps_outlook or self.outlook.serves(len(waiting) + later, self.ledger, self.batch.unplaced)):
            self.outlook = self.new_outlook(waiting)
        return Ahead(self.outlook, waiting, later)

    def _charged(self) -> tuple[Arrivals, Pool]:
        """The items and the pool, with the limits' prices for a mechanism that does not work those in by itself."""
        items, pool, outlook = self.batch.items, self.batch.pool, self.outlook
        if outlook is None or self.fixed.mechanism.needs_outlook:
            return items, pool
        return replace(items, costs=outlook.charged(items.costs, items.uses)), outlook.charged_pool(pool)

    @property
    def _passed(self) -> float:
        """The share of the cohort that has arrived, if a seasonal pool needs it."""
        batch = self.batch
        if not self.fixed.mechanism.uses_batches or batch.pool.phases is None:
            return 0.0
        arrived = self.position + len(batch.items)
        to_come = self.to_come_after(batch.items).sum() if batch.to_come is None else batch.to_come
        return arrived / (arrived + int(to_come))

    def _show(self, items: Arrivals, ledger: Ledger, pool: Pool, to_come: int, first_row: int) -> Batch:
        _, schedule, rules, stream, sums = self.fixed
        forecast = Forecast(pool, to_come, stream, sums, None, rules.grow, self._passed, rules.may_decline)
        group = schedule.groups[ledger.quota] if schedule.groups else None
        return Batch(items, ledger, forecast, self.batch.unplaced, self.position + first_row, self.batch.agents, group)
