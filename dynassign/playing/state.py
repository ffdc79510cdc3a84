"""The state of one cohort. The backtest, `Assigner`, `recommend` and the desk all place items through it."""

import contextlib
import copy
import functools
from dataclasses import replace
from typing import Self

import numpy as np

from dynassign.array_types import Ints
from dynassign.errors import InputError
from dynassign.inputs.rules import Rules
from dynassign.mechanisms.kept_prices import KeptPrices
from dynassign.mechanisms.min_risk import MinRisk
from dynassign.mechanisms.outlook import Outlook
from dynassign.mechanisms.protocol import UNPLACED, Arrivals, Batch, Forecast, LossSummer, Mechanism, Placement
from dynassign.playing.checks import are_possible, check_choices
from dynassign.playing.events import (
    BatchArrived,
    DayReached,
    Event,
    ItemPlaced,
    LimitRevised,
    PlacementCancelled,
    RevisionsChanged,
    SeatsRevised,
)
from dynassign.playing.floors import FloorCredit, Floors
from dynassign.playing.overflow import stand_in_for_unplaced, with_overflow
from dynassign.playing.to_come import expected_by_quota, likely_by_quota
from dynassign.playing.turns import Fixed, Turns
from dynassign.seats.arrivals import uses_in_order
from dynassign.seats.ledger import Ledger
from dynassign.seats.room import KeepRoom, room_for
from dynassign.seats.schedule import SeatSchedule
from dynassign.solver.draws import Pool, key_of
from dynassign.solver.grid import extent
from dynassign.solver.losses import sum_losses


@functools.lru_cache(64)
def stream_of(seed: int, cohort: str, replicate: int) -> int:
    """The key of a unit's random numbers, whatever its mechanism and its place in the plan."""
    return key_of(seed, cohort, replicate)


def random_bits(stream: int, count: int, *purpose: str) -> np.ndarray:
    """So many random numbers of a unit's stream. Each purpose has its own."""
    return np.random.Philox(key=key_of(stream, *purpose)).random_raw(count)


class CohortState:
    """A cohort so far: the seats taken, the groups' floors, and what the mechanism has learnt.

    `propose` asks the mechanism and changes nothing. `apply` changes the state by one event. `follow` does both
    for a whole batch, which is all that a backtest needs. The mechanism is shown only the past, and each of its
    choices is checked against the seats.
    """

    def __init__(
        self,
        mechanism: Mechanism,
        schedule: SeatSchedule,
        rules: Rules,
        agents: list[str],
        stream: int,
        sums: LossSummer = sum_losses,
        is_given_grown_pool: bool = False,
    ) -> None:
        self.agents = tuple(agents)
        self.ledger = Ledger(schedule)
        self.placed = 0  # How many items have been placed or left out.
        self.events: tuple[Event, ...] = ()  # Those that `apply` was given.
        self._schedule = schedule
        self._rules = rules
        self._stream = stream
        copies = schedule.totals.shape[1] if mechanism.one_for_each_quota else 1
        self._mechanisms = [mechanism.fresh() for _ in range(copies)]
        # Groups that share no seats cannot give way to each other.
        self._floors = Floors() if mechanism.holds_floors and not schedule.groups else None
        # Workers know only the plain pool.
        self._sums = sum_losses if schedule.groups or schedule.limits or self._floors else sums
        self._grows_pool = rules.grow and not is_given_grown_pool
        self._own_items = Pool.of(np.empty((0, len(agents))))  # Those placed so far, if the pool grows.
        self._kept_prices: dict[int, KeptPrices] = {}  # By quota. It is replaced, never changed in place.
        self._priced_length: int | None = None  # The length that the cohort was said to have when they were made.
        self._outlook: Outlook | None = None
        self._packing: Ints | None = None  # While a batch is placed as advised: the last one that kept room for it.
        self._batch: BatchArrived
        self._pool: Pool

    @property
    def mechanism(self) -> Mechanism:
        return self._mechanisms[0]

    def copy(self) -> Self:
        """A copy of the seats and the floors. It shares the mechanism, which only `ItemPlaced` changes."""
        other = copy.copy(self)
        other.ledger = self.ledger.copy()
        other._floors = self._floors and self._floors.copy()
        return other

    def scratch_copy(self) -> Self:
        """A copy with a mechanism of its own, to be changed and thrown away."""
        other = self.copy()
        other._mechanisms = [mechanism.scratch_copy() for mechanism in self._mechanisms]
        return other

    def with_seats(self, ledger: Ledger, rules: Rules) -> Self:
        """A copy that has other seats and rules, and has forgotten its events."""
        other = self.copy()
        other.ledger, other._rules, other.events = ledger.copy(), rules, ()
        return other

    def propose(self, items: Arrivals, to_come: int | None, may_strand: bool = False) -> Placement:
        """Where the mechanism would put these items of the latest batch, with `to_come` items after them.

        If it `may_strand` items, it plans for those that fit nowhere although no value is given for leaving one out.
        """
        trial = self.scratch_copy()
        if may_strand:
            trial._let_items_be_left_out()
        if self.mechanism.uses_batches:
            return trial._place_as_advised(items, to_come)
        return trial._place_one_by_one(items, to_come, observes_last=False)

    def follow(self, batch: BatchArrived) -> Placement:
        """Let a batch arrive, and place all of it where the mechanism says."""
        self._begin(batch)
        if self._rules.keep_room and not self.mechanism.uses_batches:
            return self._place_one_by_one(batch.items, batch.to_come, observes_last=True)
        return self._place_as_advised(batch.items, batch.to_come)

    def arrivals_left_at_kept_prices(self) -> int:
        """How many more arrivals `follow_at_prices` can take. Their batches make no difference to them.

        That shortcut knows only each agent's free seats. So this is 0 while any other seat rule could close an agent.
        """
        kept, mechanism = self._kept_prices.get(0), self.mechanism
        if kept is None or not isinstance(mechanism, MinRisk) or mechanism.balance:
            return 0
        if self._schedule.groups or self._schedule.others or self._rules.overflow or self._rules.keep_room:
            return 0
        unplaced = self._batch.unplaced
        may_lack_room = unplaced is None and kept.prices.pool.extent[2]
        if may_lack_room or self.ledger.short is not None or not kept.hold_for(self.ledger, unplaced):
            return 0
        return int(min(kept.uses_left, self.ledger.next_revision - self.placed))

    def follow_at_prices(self, items: Arrivals) -> Placement:
        """Like `follow` for each batch of these items, and much quicker. Their times must be their positions."""
        kept, mechanism = self._kept_prices[0], self.mechanism
        assert isinstance(mechanism, MinRisk)
        weighed = self._floors.weigh_items(items, self._batch.unplaced) if self._floors else items
        shown = Batch(
            weighed, self.ledger, Forecast(kept.prices.pool, 0, 0), self._batch.unplaced, self.placed, self.agents
        )
        placement = mechanism.place_at_prices(shown, kept.prices)
        check_choices(shown, placement.agents)
        self._take_seats(items, placement.agents)
        self.placed += len(items)
        self._kept_prices = {0: kept.after(len(items))}
        return placement

    def apply(self, event: Event) -> None:
        match event:
            case BatchArrived():
                self._begin(event)
            case ItemPlaced():
                agents = np.array([event.agent])
                if self.mechanism.keeps_state:
                    turns = self._turns(event.item, event.to_come, self.ledger.copy())
                    room = self._room_for(event.waiting, turns.ledger) if self._rules.keep_room else None
                    _, shown = turns.next(np.arange(1), room)
                    self._mechanism_for(shown).catch_up(shown, agents)
                self._record(event.item, agents)
            case SeatsRevised():
                self._set_left(event)
            case LimitRevised():
                self.ledger.set_limit_left(event.cap, event.left)
            case RevisionsChanged():
                self.ledger.revisions = event.revisions
            case DayReached():
                self.ledger.revise(event.day)
            case PlacementCancelled():
                self._give_back(event)
        self.events += (event,)

    def floor_credit(self, item: Arrivals, agent: int) -> FloorCredit | None:
        """What the placement that was just applied counts for towards its group's floor. A cancellation needs it."""
        return self._floors.credit(item, agent, self.ledger.totals, self._batch.unplaced) if self._floors else None

    def seats_for(self, item: Arrivals) -> Ledger:
        """A copy of the ledger, on this item's day and for its quota, with the agents that the firm rules close."""
        return self.ledger.copy().meet(item).close_for(item)

    def _begin(self, batch: BatchArrived) -> None:
        if batch.agents != self.agents:
            order = [self.agents.index(name) for name in batch.agents]
            self.ledger.reorder(order)
            own = self._own_items
            self._own_items = replace(own, costs=own.costs.take(order, axis=1), uses=uses_in_order(own.uses, order))
            self.agents, self._kept_prices, self._outlook = batch.agents, {}, None
        if self.mechanism.needs_training:
            self._mechanisms = [self.mechanism.trained_on(batch.pool)]
        items = batch.items
        if items.times is not None:
            self.ledger.revise(int(items.times[0]))
        for revision in batch.revisions:
            self._set_left(revision)
        self._batch, self._packing = batch, None
        self._pool = batch.pool.then(self._own_items) if self._grows_pool else batch.pool
        needs_outlook = self.mechanism.needs_outlook or bool(self.mechanism.uses_batches and self.ledger.limits)
        if needs_outlook or (self.mechanism.uses_batches and self._rules.overflow):
            batch = self._let_items_be_left_out()
        if outlook := self._outlook:
            later = likely_by_quota(self._schedule, self.ledger, items, self._pool, batch.to_come, self._rules).sum()
            if not all(outlook.serves(count, self.ledger, batch.unplaced) for count in (later, later + len(items))):
                self._outlook, self._kept_prices = None, {}
        unpriced = self._use_kept_prices(batch) if self.mechanism.keeps_prices else []
        # Kept prices were made for the floors' present weights, so those stand for as long as they do.
        if self._floors and not self._kept_prices:
            expected = expected_by_quota(self._schedule, self.ledger, items, self._pool, batch.to_come, self._rules)
            count = len(items) + expected.likely
            self._floors.update(self.placed, self._pool, self.ledger.totals, self.ledger.left, count, batch.unplaced)
        if needs_outlook and not self._outlook:
            turns = self._turns(items, batch.to_come, self.ledger)
            self._outlook = turns.new_outlook(turns.batch.items)
        for quota in unpriced:
            with contextlib.suppress(InputError):  # If the items do not fit, that is told when advice is asked for.
                self._keep_new_prices(batch, quota)

    def _let_items_be_left_out(self) -> BatchArrived:
        if self._batch.unplaced is None:
            lows, highs, _ = zip(self._pool.extent, extent(self._batch.items.costs), strict=True)
            self._batch = replace(self._batch, unplaced=stand_in_for_unplaced(min(lows), max(highs)))
        return self._batch

    def _use_kept_prices(self, batch: BatchArrived) -> list[int]:
        """Count the batch against the kept prices. Drops those that cannot serve it, and returns their quotas."""
        length = self._length(batch.items, batch.to_come)
        kept = dict(self._kept_prices) if length == self._priced_length else {}
        counts = np.bincount(self._schedule.quotas(batch.items.groups, len(batch.items)))
        unpriced = []
        for quota in np.flatnonzero(counts).tolist():
            self.ledger.quota, count = quota, int(counts[quota])
            old = kept.pop(quota, None)
            if old and old.uses_left >= count and old.hold_for(self.ledger, batch.unplaced):
                kept[quota] = old.after(count)
            else:
                unpriced.append(quota)
        self._kept_prices, self._priced_length = kept, length
        return unpriced

    def _keep_new_prices(self, batch: BatchArrived, quota: int) -> None:
        """Prices are kept only if they serve the whole batch, so that its order of placement cannot change them."""
        self.ledger.quota = quota
        rows = np.flatnonzero(self.ledger.quotas_of(batch.items) == quota)
        shown = self._turns(batch.items, batch.to_come, self.ledger).all_of_quota(rows)
        mechanism = self._mechanism_for(shown)
        assert isinstance(mechanism, MinRisk)
        new = mechanism.new_prices(shown, 0, self.ledger)
        if new and new.uses_left >= len(rows):
            self._kept_prices = self._kept_prices | {quota: new.after(len(rows))}

    def _length(self, items: Arrivals, to_come: int | None) -> int | None:
        """The length of the whole cohort, if that is known."""
        return None if to_come is None else self.placed + len(items) + to_come

    def _set_left(self, revision: SeatsRevised) -> None:
        self.ledger.set_left(revision.quota, self.agents.index(revision.agent), revision.seats, revision.short)

    def _place_one_by_one(self, items: Arrivals, to_come: int | None, observes_last: bool) -> Placement:
        parts = []
        for row in range(len(items)):
            behind = len(items) - row - 1
            later = None if to_come is None else to_come + behind
            placement = self._place_as_advised(items[row : row + 1], later, observes_last or behind > 0, items[row:])
            parts.append((np.array([row]), placement))
        return Placement.joined(parts)

    def _place_as_advised(
        self, items: Arrivals, to_come: int | None, observe: bool = True, batch: Arrivals | None = None
    ) -> Placement:
        """If these are one item of a larger `batch`, room is kept for the rest of that."""
        parts, waiting, rules = [], np.arange(len(items)), self._rules
        may_go_over = rules.overflow or self.ledger.may_pass_a_limit
        takes_turns = self.ledger.rules or self._outlook or rules.overflow or rules.keep_room
        ledger = self.ledger.copy() if takes_turns and len(items) > 1 else self.ledger
        kept_prices = self._kept_prices if self._length(items, to_come) == self._priced_length else {}
        turns = self._turns(items, to_come, ledger)
        turns.keeps_outlook = bool(kept_prices)
        planned: dict[int, Placement] = {}  # By row: what a joint placement has in mind. It stands while it can.
        while True:
            room = self._room_for(batch or items[waiting], ledger) if rules.keep_room else None
            rows, shown = turns.next(waiting, room)
            if kept_prices:
                shown = replace(shown, kept_prices=kept_prices.get(shown.ledger.quota))
            mechanism, advice = self._mechanism_for(shown), planned.get(rows[0]) if planned else None
            if advice is None or not are_possible(shown, advice.agents):
                advice = mechanism.place(shown)
                if shown.wanted:
                    planned |= {rows[at]: advice[at : at + 1] for at in range(shown.wanted, len(advice.agents))}
                    advice = advice[: shown.wanted]
                check_choices(shown, advice.agents)
            if may_go_over:
                advice = with_overflow(advice, items[rows], ledger, rules.overflow, room)
            if observe:
                mechanism.observe(shown, advice.agents)
            self._packing = room.packing_after(advice.agents[0]) if room else None
            parts.append((rows := rows[: len(advice.agents)], advice))
            if len(rows) == len(waiting):
                break
            waiting = waiting[~np.isin(waiting, rows)]
            ledger.place(items[rows], advice.agents)
        placement = Placement.joined(parts)
        self._record(items, placement.agents)
        return placement

    def _record(self, items: Arrivals, agents: Ints) -> None:
        if self._schedule.has_only_totals:
            self._take_seats(items, agents)
        else:
            for row in range(len(items)):
                item = items[row : row + 1]
                self.ledger.meet(item)
                self._take_seats(item, agents[row : row + 1])
        self.placed += len(items)
        if self._grows_pool:
            self._own_items = self._own_items.then(items.as_pool())
            if not self.mechanism.uses_batches:  # Otherwise a batch's items join the pool only after the batch.
                self._pool = self._batch.pool.then(self._own_items)

    def _give_back(self, event: PlacementCancelled) -> None:
        item = event.item
        if event.agent != UNPLACED:
            self.ledger.give_back(item, int(self._schedule.quotas(item.groups, 1)[0]), event.agent)
        self.placed -= 1
        self._kept_prices, self._outlook = {}, None
        if self._floors and event.credit and item.groups is not None:
            self._floors.give_back(item.groups[0], event.credit)
        if self._grows_pool:
            self._own_items = self._own_items.without(item.as_pool())

    def _take_seats(self, items: Arrivals, agents: Ints) -> None:
        self.ledger.place(items, agents)
        if self._floors and items.groups is not None:
            self._floors.record(items.costs, items.groups, agents, self.ledger.totals, self._batch.unplaced)

    def _mechanism_for(self, shown: Batch) -> Mechanism:
        return self._mechanisms[shown.ledger.quota if len(self._mechanisms) > 1 else 0]

    def _turns(self, items: Arrivals, to_come: int | None, ledger: Ledger) -> Turns:
        pool, unplaced = self._pool, self._batch.unplaced
        if self._floors:
            items, pool = self._floors.weigh(items, pool, unplaced)
        fixed = Fixed(self._mechanisms[0], self._schedule, self._rules, self._stream, self._sums)
        batch = self._batch
        if items is not batch.items or pool is not batch.pool or to_come != batch.to_come:
            batch = BatchArrived(items, self.agents, pool, to_come, unplaced)
        return Turns(fixed, batch, ledger, self.placed, self._outlook)

    def _room_for(self, waiting: Arrivals, ledger: Ledger) -> KeepRoom | None:
        """The rule that keeps room for the others while the first of these is placed, if one is needed."""
        return room_for(ledger.meet(waiting[:1]), waiting, self._packing, self._rules.overflow)
