"""A desk's cohort as its log has made it. `apply` turns each entry into a call of the engine."""

import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from dynassign.array_types import Ints
from dynassign.desk.entries import Action, DeskItem, Entry, from_json_number, ranking_from_json
from dynassign.desk.log import START, Position
from dynassign.desk.running_pilot import RunningPilot
from dynassign.desk.setup import DeskSetup
from dynassign.desk.unusual import note_unusual_items
from dynassign.errors import InputError, refusal
from dynassign.mechanisms.protocol import UNPLACED, Mechanism
from dynassign.notices import Notices
from dynassign.playing.advice import Ranking
from dynassign.playing.arms import CONTROL, Arms
from dynassign.playing.events import DayReached, LimitRevised, PlacementCancelled, RevisionsChanged, SeatsRevised
from dynassign.playing.floors import FloorCredit
from dynassign.playing.live import LivePlacer
from dynassign.playing.state import stream_of
from dynassign.seats.ledger import Ledger
from dynassign.seats.revisions import Revisions
from dynassign.storage.json_arrays import array_from_json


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
        #: The seats that a manager has closed, by quota and agent. True if dated revisions must not reopen them.
        self.closed: dict[tuple[int, str], bool] = {}
        self.called_off: tuple[tuple[int, int, str], ...] = ()  # Cancelled revisions: day, quota and agent.
        self.pilot: RunningPilot | None = None
        if pilot := setup.pilot:
            stream = stream_of(setup.rules.seed, setup.cohort, 0)
            arms = Arms.at_start(mechanism, setup.schedule, setup.rules, setup.agents, stream, pilot.side)
            self.pilot = RunningPilot(arms, pilot.is_blind, dict(pilot.spare_lots))

    def copy(self) -> Self:
        """One that can be asked for advice while this one goes on."""
        other = copy.copy(self)
        other.placer, other.pilot = copy.copy(self.placer), self.pilot and self.pilot.copy()
        other.waiting, other.closed = dict(self.waiting), dict(self.closed)
        return other

    @property
    def is_blind(self) -> bool:
        return bool(self.pilot and self.pilot.is_blind)

    def hides_values_of(self, item: DeskItem) -> bool:
        return bool(self.pilot and (self.is_blind or self.pilot.arm_of(item.id) == CONTROL))

    def gets_no_advice(self, item: DeskItem) -> bool:
        """Whether officers place it by themselves, in the control arm."""
        return self.hides_values_of(item) and not (self.is_blind or item.tied)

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
        rankings = self.pilot.rankings(self.placer) if self.pilot else self.placer.advise()
        for row, item in enumerate(self.waiting):
            arrival = waiting.items[row : row + 1]
            if rankings[row][0].agent is None and np.isfinite(arrival.costs).any():
                excess = self.placer.state.seats_for(arrival).excess(arrival, self.setup.rules.overflow)
                if np.isinf(excess).all():
                    notices.record("desk_no_room", item)
        return rankings

    def advice_to_log(self) -> dict[str, Any]:
        """In a blind pilot: by id, the advice that is new."""
        if self.pilot and self.is_blind and self.advise(Notices()):
            return self.pilot.new_advice(self.waiting_items)
        return {}

    def apply(self, entry: Entry) -> Entry:
        """Returns the entry, with any detail that only the engine knows."""
        if self.pilot:
            self.pilot.apply(entry, next(iter(self.waiting), None))
        match entry.action:
            case Action.ADD:
                self._add(entry)
            case Action.PLACE:
                entry = self._place(entry)
            case Action.CANCEL:
                entry = self._cancel(entry)
            case Action.WITHDRAW | Action.MOVE:
                del self.waiting[str(entry.item)]
                self._start_new_batch(more_to_place=-1)
            case Action.RESTORE:
                self._wait_again(entry)
            case Action.CORRECT:
                self._wait_again(entry, more_to_place=0)
            case Action.REVISE:
                self._revise(entry.details)
            case Action.CALL_OFF:
                self.called_off += tuple(map(tuple, entry.details["revisions"]))
                self._set_coming_revisions()
            case Action.END_PILOT:
                self.pilot = None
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
        batch, ledger = placer.waiting.batch, placer.state.ledger
        placer.place(row, entry.agent, goes_over=entry.agent in entry.details.get("over", {}))
        if pilot := self.pilot:
            alone, real = replace(batch, items=arrival, to_come=placer.remaining), ledger.copy().meet(arrival)
            with placer.telling_failures(item):
                pilot.arms = pilot.arms.after(real, alone, pilot.lots[item], self._column(entry.agent))
        del self.waiting[item]
        if placer.waiting and "later_advice" in entry.details:
            later = tuple(map(ranking_from_json, entry.details["later_advice"]))
            placer.waiting = replace(placer.waiting, advice=later)
            self.advice_is_logged = True
        credit = placer.state.floor_credit(arrival, self._column(entry.agent))
        return replace(entry, details=entry.details | {"floor_credit": credit}) if credit else entry

    def _cancel(self, entry: Entry) -> Entry:
        credit = entry.details.get("floor_credit")
        arrival = self.setup.arrivals([DeskItem.of(entry)])
        column, quota = self._column(entry.agent), int(self.setup.schedule.quotas(arrival.groups, 1)[0])
        if pilot := self.pilot:
            pilot.arms = pilot.arms.after_cancelling(
                self.placer.state.ledger, arrival, pilot.lots[str(entry.item)], column
            )
        self.placer.correct([PlacementCancelled(arrival, column, credit and FloorCredit(*credit))])
        if self.closed.pop((quota, str(entry.agent)), False):
            self._set_coming_revisions()
        self._wait_again(entry)
        left = None if entry.agent is None else int(self.placer.state.seats_for(arrival).left[column])
        return replace(entry, details=entry.details | {"seats_left": left})

    def _wait_again(self, entry: Entry, more_to_place: int = 1) -> None:
        item = DeskItem.of(entry)
        self.waiting[item.id] = entry.details["added_in"], item
        self.waiting = dict(sorted(self.waiting.items(), key=lambda pair: pair[1][0]))
        self._start_new_batch(more_to_place)

    def _revise(self, details: dict[str, Any]) -> None:
        revisions = [SeatsRevised(one["agent"], one["quota"], one["seats"], one["short"]) for one in details["seats"]]
        if revisions and (day := self._day) is not None:  # The manager spoke of the seats as `seats_now` showed them.
            self.placer.correct([DayReached(day)])
        limits = [LimitRevised(one["cap"], from_json_number(one["left"])) for one in details.get("limits", [])]
        self.placer.correct([*revisions, *limits])
        if details["remaining"] is not None:
            self.placer.set_remaining(details["remaining"])
        for one in details["seats"]:
            if one["seats"]:
                self.closed.pop((one["quota"], one["agent"]), None)
            elif closes(one):
                self.closed[one["quota"], one["agent"]] = details.get("suspends_revisions", False)
        if revisions:
            self._set_coming_revisions()

    def planned_revisions(self) -> Revisions | None:
        """The dated revisions that have not come into force, as the table of seats gave them."""
        planned, coming = Ledger(self.setup.schedule).revisions, self.placer.state.ledger.revisions
        if planned is None or coming is None:
            return None
        first = len(planned.starts) - len(coming.starts)
        return Revisions(coming.starts, planned.totals[first:].copy(), planned.minimums[first:].copy())

    def _set_coming_revisions(self) -> None:
        if (coming := self.planned_revisions()) is None:
            return
        closed = [(day, *cell) for cell, suspends in self.closed.items() if suspends for day in coming.starts]
        for day, quota, agent in (*self.called_off, *closed):
            if day in coming.starts:
                cell = coming.starts.index(day), quota, self._column(agent)
                coming.totals[cell] = coming.minimums[cell] = -1
        self.placer.correct([RevisionsChanged(coming)])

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


def closes(revised: dict[str, Any]) -> bool:
    """Whether one row of a revision closes its seats, and does not only set the minimum of a full agent."""
    return bool(revised["seats"] == 0 and (revised["was"] or revised["short"] is None))
