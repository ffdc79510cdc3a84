"""Checking a desk: that its log is whole, that each entry was possible, and that the seats are what the log says."""

import os
from collections import Counter

from dynassign.desk.cohort import DeskCohort
from dynassign.desk.entries import Action, DeskItem, Entry
from dynassign.desk.keeper import DeskKeeper
from dynassign.desk.log import START, Position
from dynassign.errors import refusal
from dynassign.mechanisms.greedy import Greedy

SHORT_FINGERPRINT = 24
_WAITS: set[Action | None] = {Action.ADD, Action.CANCEL, Action.RESTORE, Action.CORRECT}
#: What may have happened to an item just before each action. None is nothing at all.
_MAY_FOLLOW: dict[Action, set[Action | None]] = {
    Action.ADD: {None, Action.WITHDRAW},
    **dict.fromkeys((Action.PLACE, Action.WITHDRAW, Action.CORRECT, Action.MOVE), _WAITS),
    Action.OUTCOME: {Action.PLACE, Action.WITHDRAW},
    Action.CANCEL: {Action.PLACE},
    Action.RESTORE: {Action.WITHDRAW},
}


def verify(path: str | os.PathLike[str], earlier_fingerprint: str | None = None) -> Position:
    """Returns the end of the log. An `earlier_fingerprint`, or its start, must be that of some entry."""
    desk = DeskKeeper(path)
    with desk.file.reading_a_copy() as log:
        (damage,) = log.connection.execute("PRAGMA integrity_check(1)").fetchone()
        if damage != "ok":
            raise refusal("desk_damaged", log.name, error=damage)
        entries = list(log.after(START))
        replayed = _replayed(desk, entries)
        shown = desk.cohort_in(log)
    if earlier_fingerprint and not any(entry.fingerprint.startswith(earlier_fingerprint) for entry in entries):
        raise refusal("fingerprint_not_found", file=log.name, fingerprint=earlier_fingerprint)
    if _summary(shown) != _summary(replayed):
        raise refusal("desk_damaged", error="its seats are not those that its log gives")
    return replayed.position


def _replayed(desk: DeskKeeper, entries: list[Entry]) -> DeskCohort:
    """The engine refuses a placement that does not fit. The seats that it counts are counted again here."""
    cohort = DeskCohort(desk.setup, Greedy())  # The seats do not depend on the mechanism.
    latest: dict[str | None, Entry] = {}
    sizes: dict[str | None, int] = {}
    for entry in entries:
        try:
            _check_order(entry, latest.get(entry.item))
            cohort.apply(entry)
        except (ValueError, LookupError, TypeError) as error:
            raise refusal("entry_impossible", seq=entry.seq, file=desk.file.name, error=error) from None
        if entry.action is not Action.OUTCOME:
            latest[entry.item] = entry
        if entry.action in (Action.ADD, Action.CORRECT):
            sizes[entry.item] = DeskItem.of(entry).size
    counted: Counter[str | None] = Counter()
    for entry in latest.values():
        counted[entry.agent] += sizes[entry.item] if entry.action is Action.PLACE else 0
    if cohort.placer.state.ledger.taken.sum(axis=0).tolist() != [counted[agent] for agent in desk.setup.agents]:
        raise refusal("desk_damaged", error="the seats that are taken do not add up to its placements")
    return cohort


def _check_order(entry: Entry, before: Entry | None) -> None:
    if entry.action in _MAY_FOLLOW and (before and before.action) not in _MAY_FOLLOW[entry.action]:
        raise ValueError(f"{entry.action} cannot follow {before.action if before else 'nothing'} for {entry.item!r}.")
    if entry.action is Action.CANCEL and before and before.agent != entry.agent:
        raise ValueError(f"{entry.item!r} was not placed at {entry.agent!r}.")


def _summary(cohort: DeskCohort) -> tuple[object, ...]:
    ledger = cohort.seats_now()
    arrays = (ledger.all_left, ledger.taken, ledger.all_minimums)
    return (
        *(array.tolist() for array in arrays),
        ledger.limits and ledger.limits.as_rows(),
        cohort.waiting,
        cohort.placer.remaining,
        cohort.pilot and (cohort.pilot.arms.taken.tolist(), cohort.pilot.lots),
    )
