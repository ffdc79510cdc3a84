"""The state of one cohort. The backtest, `Assigner`, `recommend` and the desk all place items through it."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np

from dynassign.array_types import Ints
from dynassign.inputs.rules import Rules
from dynassign.mechanisms.kept_prices import KeptPrices
from dynassign.mechanisms.min_risk import MinRisk
from dynassign.mechanisms.protocol import UNPLACED, Arrivals, Batch, Forecast, LossSummer, Mechanism, Placement
from dynassign.playing.checks import check_choices
from dynassign.playing.events import BatchArrived, DayReached, Event, ItemPlaced, PlacementCancelled, SeatsRevised
from dynassign.playing.floors import FloorCredit, Floors
from dynassign.playing.to_come import expected_by_quota, guess_to_come
from dynassign.seats.ledger import Ledger
from dynassign.seats.schedule import SeatSchedule
from dynassign.solver.draws import Pool, key_of
from dynassign.solver.losses import sum_losses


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
        self._sums = sum_losses if schedule.groups or self._floors else sums  # Workers know only the plain pool.
        self._grows_pool = rules.grow and not is_given_grown_pool
        self._own_items = Pool.of(np.empty((0, len(agents))))  # Those placed so far, if the pool grows.
        self._kept_prices: dict[int, KeptPrices] = {}  # By quota. It is replaced, never changed in place.
        self._priced_length: int | None = None  # The length that the cohort was said to have when they were made.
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

    def propose(self, items: Arrivals, to_come: int | None) -> Placement:
        """Where the mechanism would put these items of the latest batch, with `to_come` items after them."""
        trial = self.copy()
        trial._mechanisms = [mechanism.scratch_copy() for mechanism in self._mechanisms]
        if self.mechanism.uses_batches:
            return trial._place_as_advised(items, to_come)
        parts = []
        for row in range(len(items)):
            behind = len(items) - row - 1
            later = None if to_come is None else to_come + behind
            parts.append((np.array([row]), trial._place_as_advised(items[row : row + 1], later, observe=behind > 0)))
        return Placement.joined(parts)

    def follow(self, batch: BatchArrived) -> Placement:
        """Let a batch arrive, and place all of it where the mechanism says."""
        self._begin(batch)
        return self._place_as_advised(batch.items, batch.to_come)

    def arrivals_left_at_kept_prices(self) -> int:
        """How many more arrivals `follow_at_prices` can take. Their batches make no difference to them.

        That shortcut knows only each agent's free seats. So this is 0 while any other seat rule could close an agent.
        """
        kept, mechanism = self._kept_prices.get(0), self.mechanism
        if kept is None or not isinstance(mechanism, MinRisk) or mechanism.balance:
            return 0
        if self._schedule.groups or self._schedule.added:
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
        shown = self._show(weighed, self.ledger, kept.prices.pool, 0, 0)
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
                    _, shown = next(self._split_batch(event.item, event.to_come, self.ledger.copy()))
                    self._mechanism_for(shown).catch_up(shown, agents)
                self._record(event.item, agents)
            case SeatsRevised():
                self._set_left(event)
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
            self._own_items = replace(self._own_items, costs=self._own_items.costs.take(order, axis=1))
            self.agents, self._kept_prices = batch.agents, {}
        items = batch.items
        if items.times is not None:
            self.ledger.revise(int(items.times[0]))
        for revision in batch.revisions:
            self._set_left(revision)
        self._batch = batch
        self._pool = batch.pool.then(self._own_items) if self._grows_pool else batch.pool
        unpriced = self._use_kept_prices(batch) if self.mechanism.keeps_prices else []
        # Kept prices were made for the floors' present weights, so those stand for as long as they do.
        if self._floors and not self._kept_prices:
            count = len(items) + self._count_to_come(items, self._pool, batch.to_come)
            self._floors.update(self.placed, self._pool, self.ledger.totals, self.ledger.left, count, batch.unplaced)
        for quota in unpriced:
            self._keep_new_prices(batch, quota)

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
        items, pool = batch.items, self._pool
        if self._floors:
            items, pool = self._floors.weigh(items, pool, batch.unplaced)
        self.ledger.quota = quota
        expected = expected_by_quota(self._schedule, self.ledger, items, pool, batch.to_come, self._rules)
        own = items[np.flatnonzero(self._schedule.quotas(items.groups, len(items)) == quota)]
        shown = self._show(own, self.ledger, expected.pool, expected.likely, 0)
        mechanism = self._mechanism_for(shown)
        assert isinstance(mechanism, MinRisk)
        new = mechanism.new_prices(shown, 0, self.ledger)
        if new and new.uses_left >= len(own):
            self._kept_prices = self._kept_prices | {quota: new.after(len(own))}

    def _length(self, items: Arrivals, to_come: int | None) -> int | None:
        """The length of the whole cohort, if that is known."""
        return None if to_come is None else self.placed + len(items) + to_come

    def _set_left(self, revision: SeatsRevised) -> None:
        self.ledger.set_left(revision.quota, self.agents.index(revision.agent), revision.seats, revision.short)

    def _place_as_advised(self, items: Arrivals, to_come: int | None, observe: bool = True) -> Placement:
        parts = []
        ledger = self.ledger.copy() if len(items) > 1 and not self._batches_stay_whole else self.ledger
        kept_prices = self._kept_prices if self._length(items, to_come) == self._priced_length else {}
        for rows, shown in self._split_batch(items, to_come, ledger):
            if kept_prices:
                shown = replace(shown, kept_prices=kept_prices.get(shown.ledger.quota))
            mechanism = self._mechanism_for(shown)
            advice = mechanism.place(shown)
            check_choices(shown, advice.agents)
            if observe:
                mechanism.observe(shown, advice.agents)
            if ledger is not self.ledger:
                ledger.place(items[rows], advice.agents)
            parts.append((rows, advice))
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
            self._own_items = self._own_items.then(Pool(items.costs, items.sizes, groups=items.groups))
            if not self.mechanism.uses_batches:  # Otherwise a batch's items join the pool only after the batch.
                self._pool = self._batch.pool.then(self._own_items)

    def _give_back(self, event: PlacementCancelled) -> None:
        item = event.item
        if event.agent != UNPLACED:
            self.ledger.give_back(item, int(self._schedule.quotas(item.groups, 1)[0]), event.agent)
        self.placed -= 1
        self._kept_prices = {}
        if self._floors and event.credit and item.groups is not None:
            self._floors.give_back(item.groups[0], event.credit)
        if self._grows_pool:
            self._own_items = self._own_items.without(Pool(item.costs, item.sizes, groups=item.groups))

    def _take_seats(self, items: Arrivals, agents: Ints) -> None:
        self.ledger.place(items, agents)
        if self._floors and items.groups is not None:
            self._floors.record(items.costs, items.groups, agents, self.ledger.totals, self._batch.unplaced)

    @property
    def _batches_stay_whole(self) -> bool:
        return self._schedule.has_only_totals and self.ledger.short is None

    def _mechanism_for(self, shown: Batch) -> Mechanism:
        return self._mechanisms[shown.ledger.quota if len(self._mechanisms) > 1 else 0]

    def _split_batch(self, items: Arrivals, to_come: int | None, ledger: Ledger) -> Iterator[tuple[Ints, Batch]]:
        """The rows of each part of a batch, and what the mechanism is shown of that part.

        A part is of one quota, and as long as the seat rules allow. Before the next, the caller places it in `ledger`.
        """
        pool = self._pool
        if self._floors:
            items, pool = self._floors.weigh(items, pool, self._batch.unplaced)
        waiting = np.arange(len(items))
        if self._batches_stay_whole:
            yield waiting, self._show(items, ledger, pool, self._count_to_come(items, pool, to_come), 0)
            return
        quotas = self._schedule.quotas(items.groups, len(items))
        while len(waiting):
            ledger.meet(items[waiting[:1]])
            expected = expected_by_quota(self._schedule, ledger, items[waiting], pool, to_come, self._rules)
            of_quota = waiting[quotas[waiting] == ledger.quota]
            rows = of_quota[: ledger.together(items[of_quota], expected.sure)]
            later = len(of_quota) - len(rows)
            shown = ledger.copy(revisions=False).close_for(items[rows[:1]], expected.sure + later)
            own = shown.as_shown(items[rows])
            yield rows, self._show(own, shown, expected.pool, expected.likely + later, int(rows[0]))
            if len(rows) == len(waiting):
                return
            waiting = waiting[~np.isin(waiting, rows)]

    def _show(self, items: Arrivals, ledger: Ledger, pool: Pool, to_come: int, first_row: int) -> Batch:
        forecast = Forecast(pool, to_come, self._stream, self._sums, pool_grows=self._rules.grow)
        group = self._schedule.groups[ledger.quota] if self._schedule.groups else None
        return Batch(items, ledger, forecast, self._batch.unplaced, self.placed + first_row, self.agents, group)

    def _count_to_come(self, items: Arrivals, pool: Pool, given: int | None) -> int:
        return guess_to_come(self.ledger, items, pool, self._rules.expected_fill) if given is None else given
