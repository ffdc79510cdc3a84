"""A desk's cohort as its log has made it. `apply` turns each entry into a call of the engine."""

from dataclasses import replace
from typing import Any

import numpy as np

from dynassign.array_types import Ints
from dynassign.storage.json_arrays import array_from_json
from dynassign.desk.entries import Action, DeskItem, Entry, from_json_number, to_json_number
from dynassign.desk.log import START, Position
from dynassign.desk.setup import DeskSetup
from dynassign.desk.unusual import note_unusual_items
from dynassign.errors import InputError, refusal
from dynassign.mechanisms.protocol import UNPLACED, Mechanism
from dynassign.notices import Notices
from dynassign.playing.advice import Choice, Ranking
from dynassign.playing.events import DayReached, LimitRevised, PlacementCancelled, SeatsRevised
from dynassign.playing.floors import FloorCredit
from dynassign.playing.live import LivePlacer
from dynassign.seats.ledger import Ledger


class DeskCohort:
    """The waiting items are one batch. Any entry that changes who waits, but for a placement, starts a new one."""

    def __init__(self, setup: DeskSetup, mechanism: Mechanism, fault: str | None = None) -> None:
        self.setup = setup
        self.fault = fault  # Why the study's mechanism cannot be run, if another only stands in for it.
        self.position = START
        self.placer = LivePlacer(
            mechanism, setup.schedule, setup.rules, setup.agents, setup.cohort, setup.remaining, may_strand=True
        )
        self.waiting: dict[str, tuple[int, DeskItem]] = {}  # By id, with the entry that added it, in that order.
        self.window: Ints = np.empty(0, np.int64)
        self.pool = setup.pool(self.window)
        self.advice_is_logged = False  # Whether the placer's advice can be had from the log.

    @property
    def waiting_items(self) -> list[DeskItem]:
        return [item for _, item in self.waiting.values()]

    @property
    def to_come(self) -> int | None:
        """The items that have not arrived yet. None if that is guessed from the seats."""
        remaining = self.placer.remaining
        return None if remaining is None else remaining - len(self.waiting)

    @property
    def is_untouched(self) -> bool:
        """Whether no item waits and no placement stands, so that the next to be added are the cohort's first."""
        return not self.waiting and not self.placer.state.placed

    def seats_now(self) -> Ledger:
        """The seats on the day of the first waiting item, which may bring a dated revision into force."""
        ledger = self.placer.state.ledger.copy()
        if (day := self._day) is not None:
            ledger.revise(day)
        return ledger

    def placer_with_batch(self) -> LivePlacer:
        """The placer, once it has received the waiting items as its batch."""
        if self.waiting and self.placer.waiting is None:
            arrivals = self.setup.arrivals(self.waiting_items)
            self.placer.receive(list(self.waiting), arrivals, tuple(self.setup.agents), self.pool)
        return self.placer

    def advise(self, notices: Notices) -> tuple[Ranking, ...]:
        """The ranking of each waiting item."""
        waiting = self.placer_with_batch().waiting
        if waiting is None:
            return ()
        note_unusual_items(self.setup, list(self.waiting), waiting.items.costs, waiting.items.sizes, notices)
        if self.fault:
            raise refusal("mechanism_unavailable", fault=self.fault)
        mechanism = self.placer.state.mechanism
        if getattr(mechanism, "source_hash", None) != self.setup.mechanism.get("source_hash"):
            notices.record("desk_mechanism_changed", mechanism=mechanism.label)
        try:
            self.placer.check_enough_seats(notices)
        except InputError:
            left, needed = int(self.seats_now().all_left.sum(dtype=float)), int(waiting.items.sizes.sum())
            notices.record("desk_seats_too_few", left=left, needed=needed, later=self.to_come or 0)
        self.advice_is_logged &= waiting.advice is not None
        rankings = self.placer.advise()
        for row, item in enumerate(self.waiting):
            arrival = waiting.items[row : row + 1]
            if rankings[row][0].agent is None and np.isfinite(arrival.costs).any():
                excess = self.placer.state.seats_for(arrival).excess(arrival, self.setup.rules.overflow)
                if np.isinf(excess).all():
                    notices.record("desk_no_room", item)
        return rankings

    def apply(self, entry: Entry) -> Entry:
        """Returns the entry, with any detail that only the engine knows."""
        match entry.action:
            case Action.ADD:
                self._add(entry)
            case Action.PLACE:
                entry = self._place(entry)
            case Action.CANCEL:
                entry = self._cancel(entry)
            case Action.WITHDRAW:
                del self.waiting[str(entry.item)]
                self._start_new_batch(more_to_place=-1)
            case Action.RESTORE:
                self._wait_again(entry)
            case Action.REVISE:
                self._revise(entry.details)
        self.placer.state.events = ()  # The log holds them.
        self.position = Position(entry.seq, entry.fingerprint)
        return entry

    def use_window(self, window: Ints) -> None:
        self.window, self.pool = window, self.setup.pool(window)

    def _add(self, entry: Entry) -> None:
        if "window" in entry.details:
            self.use_window(array_from_json(entry.details["window"]))
        item = DeskItem.of(entry)
        self.waiting[item.id] = entry.seq, item
        # An item that is corrected was counted off when it was withdrawn. Or more may have come than were expected.
        self._start_new_batch(more_to_place=1 if entry.details["corrects"] or self.to_come == -1 else 0)

    def _place(self, entry: Entry) -> Entry:
        placer, item = self.placer_with_batch(), str(entry.item)
        assert placer.waiting is not None
        row = list(self.waiting).index(item)
        arrival = placer.waiting.items[row : row + 1]
        placer.place(row, entry.agent, goes_over=entry.agent in entry.details.get("over", {}))
        del self.waiting[item]
        if placer.waiting and "later_advice" in entry.details:
            later = tuple(map(_ranking_from_json, entry.details["later_advice"]))
            placer.waiting = replace(placer.waiting, advice=later)
            self.advice_is_logged = True
        credit = placer.state.floor_credit(arrival, self._column(entry.agent))
        return replace(entry, details=entry.details | {"floor_credit": credit}) if credit else entry

    def _cancel(self, entry: Entry) -> Entry:
        credit = entry.details.get("floor_credit")
        arrival = self.setup.arrivals([DeskItem.of(entry)])
        self.placer.correct([PlacementCancelled(arrival, self._column(entry.agent), credit and FloorCredit(*credit))])
        self._wait_again(entry)
        left = (
            None if entry.agent is None else int(self.placer.state.seats_for(arrival).left[self._column(entry.agent)])
        )
        return replace(entry, details=entry.details | {"seats_left": left})

    def _wait_again(self, entry: Entry) -> None:
        item = DeskItem.of(entry)
        self.waiting[item.id] = entry.details["added_in"], item
        self.waiting = dict(sorted(self.waiting.items(), key=lambda pair: pair[1][0]))
        self._start_new_batch(more_to_place=1)

    def _revise(self, details: dict[str, Any]) -> None:
        revisions = [SeatsRevised(one["agent"], one["quota"], one["seats"], one["short"]) for one in details["seats"]]
        if revisions and (day := self._day) is not None:  # The manager spoke of the seats as `seats_now` showed them.
            self.placer.correct([DayReached(day)])
        limits = [LimitRevised(one["cap"], from_json_number(one["left"])) for one in details.get("limits", [])]
        self.placer.correct([*revisions, *limits])
        if details["remaining"] is not None:
            self.placer.set_remaining(details["remaining"])

    def _start_new_batch(self, more_to_place: int) -> None:
        self.placer.waiting = None
        if self.placer.remaining is not None:
            self.placer.set_remaining(self.placer.remaining + more_to_place)

    def _column(self, agent: str | None) -> int:
        return UNPLACED if agent is None else self.setup.agents.index(agent)

    @property
    def _day(self) -> int | None:
        if not (self.waiting and self.setup.has_dated_seats):
            return None
        _, first = next(iter(self.waiting.values()))
        return int(np.datetime64(first.day, "D").astype(np.int64))


def ranking_to_json(ranking: Ranking) -> list[list[Any]]:
    return [[agent, *map(to_json_number, figures)] for agent, *figures in (vars(one).values() for one in ranking)]


def _ranking_from_json(stored: list[list[Any]]) -> Ranking:
    return tuple(Choice(agent, *map(from_json_number, figures)) for agent, *figures in stored)
