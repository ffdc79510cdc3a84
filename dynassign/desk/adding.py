"""Letting items wait at a desk, and correcting the details of those that do."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from dynassign.desk import pilot
from dynassign.desk.actions import (
    as_added,
    entries_of,
    how_to_let_wait,
    present_state,
    refuse_after_period,
    refuse_if_changed,
)
from dynassign.desk.cohort import DeskCohort
from dynassign.desk.entries import Action, DeskItem, Entry, Signature, item_key, loose_key
from dynassign.desk.keeper import Change, DeskKeeper
from dynassign.desk.log import Log
from dynassign.desk.reading import read_arrivals
from dynassign.errors import refusal
from dynassign.notices import Notices
from dynassign.playing.arms import ARMS, arm_of
from dynassign.storage.json_arrays import array_to_json


def add(
    desk: DeskKeeper,
    given: Any,
    signature: Signature,
    notices: Notices,
    sheet: str | None = None,
    most_waiting: int | None = None,
    skips_rows: bool = False,
) -> list[str]:
    """Let the items of a table wait. Returns the ids of those that are new."""
    with desk.speaking():
        table, items = read_arrivals(desk, given, notices, sheet, skips_rows)
    with desk.changing(signature) as change:
        cohort = change.cohort
        refuse_after_period(change.log)
        if most_waiting and len(table) > most_waiting + len(change.log.item_keys()) + len(desk.setup.placed_before):
            raise refusal("too_many_waiting", table.name, most=most_waiting)  # It spares looking each one up.
        new, corrected = _new_items(items, table.name, change, notices)
        if new and most_waiting and len(cohort.waiting) + len(new) > most_waiting:
            raise refusal("too_many_waiting", table.name, most=most_waiting)
        _note_surprises(change, new, corrected, notices)
        batch = cohort.position.seq + 1
        for item in new:
            details: dict[str, Any] = {"item": item.to_json(), "batch": batch, "corrects": item.id in corrected}
            if cohort.is_untouched:
                details["window"] = array_to_json(desk.setup.window_for(table, notices))
            details |= enrolment(cohort, item)
            change.record(signature.entry(Action.ADD, item=item.id, details=details))
        cohort.placer_with_batch()  # It refuses values that do not go with the rules.
    return [item.id for item in new]


def correct(
    desk: DeskKeeper,
    given: Any,
    signature: Signature,
    notices: Notices,
    sheet: str | None = None,
    seen: int | None = None,
) -> list[Entry]:
    """Give waiting items the details of a table.

    For a table of one item, `seen` may give the number of that item's latest entry as the user saw it. The correction
    is then refused if the item has a later one.
    """
    with desk.speaking():
        table, items = read_arrivals(desk, given, notices, sheet, False)
    with desk.changing(signature) as change:
        cohort, made, numbers = change.cohort, [], _numeric_ids_in(change.log)
        for item in items:
            entries = entries_of(change.log, _known_id(item.id, numbers, change.log))
            refuse_if_changed(entries[-1], seen)
            added = as_added(entries)
            old = DeskItem(**added["item"])
            item = replace(item, id=old.id, day=item.day or old.day)
            if item == old:
                continue
            if item.id not in cohort.waiting:
                raise refusal(
                    "cannot_be_corrected", state=present_state(entries[-1]), cure=how_to_let_wait(entries[-1])
                )
            signature.require_reason("A correction")
            if old.tied and not item.tied and sum(value is not None for value in item.values) == 1:
                notices.record("untied_item_has_one_value", item.id)
            details = added | {"item": item.to_json()} | enrolment(cohort, item)
            made.append(change.record(signature.entry(Action.CORRECT, item=item.id, details=details)))
        if not made:
            raise refusal("nothing_to_correct", table.name)
        cohort.placer_with_batch()
    return made


def enrolment(cohort: DeskCohort, item: DeskItem) -> dict[str, Any]:
    """An item's lot and arm, while a pilot runs. A tied item takes its seats from one half too, but is in no arm."""
    if not cohort.pilot:
        return {}
    lot = cohort.pilot.lots.get(item.id, cohort.pilot.spare_lots.get(loose_key(item.id)))
    lot = pilot.new_lot() if lot is None else lot
    return {"lot": lot, "arm": None if item.tied else ARMS[arm_of(lot)]}


def _numeric_ids_in(log: Log) -> dict[str, str]:
    """The ids that are numbers, each under its form without leading zeros."""
    return {key.lstrip("0"): key for key in log.item_keys() if key.isdecimal()}


def _known_id(item: str, numbers: dict[str, str], log: Log) -> str:
    """The id under which the desk has an item. A spreadsheet may have dropped the leading zeros of either."""
    key = item_key(item)
    return numbers.get(key.lstrip("0"), item) if key.isdecimal() and not log.of_item(item) else item


def _new_items(
    items: Iterable[DeskItem], name: str, change: Change, notices: Notices
) -> tuple[list[DeskItem], set[str]]:
    """The items that the desk does not have yet, and the ids of those among them that correct a withdrawn one."""
    log, new, altered, corrected = change.log, [], [], set()
    numbers, placed_before = _numeric_ids_in(log), change.cohort.setup.placed_before
    for item in items:
        entries = log.of_item(known := _known_id(item.id, numbers, log))
        versions = [DeskItem.of(entry) for entry in entries if entry.action in (Action.ADD, Action.CORRECT)]
        is_known = any(map(item.is_same_as, versions))
        if known != item.id and not is_known:
            raise refusal("id_lost_its_zeros", name, id=item.id, old=known)
        if entries and entries[-1].action is Action.WITHDRAW:
            if item.is_same_as(versions[-1]):
                notices.record("desk_added_and_withdrawn", item.id)
            else:
                new.append(replace(item, id=versions[-1].id))
                corrected.add(versions[-1].id)
        elif is_known:
            notices.record("desk_added_before", item.id)
        elif entries:
            altered.append(item.id)
        elif (before := placed_before.get(loose_key(item.id))) == [item.fingerprint, item.day]:
            notices.record("desk_placed_in_earlier_period", item.id)
        else:
            new.append(item)
            if before:
                notices.record("desk_id_used_in_earlier_period", item.id)
    if altered:
        raise refusal("item_has_other_details", name, ids=altered)
    return new, corrected


def _note_surprises(change: Change, new: list[DeskItem], corrected: set[str], notices: Notices) -> None:
    """Record what may be a slip: too many items, an id that is nearly an old one, or an odd date."""
    cohort = change.cohort
    if cohort.to_come is not None and len(new) - len(corrected) > cohort.to_come:
        notices.record("desk_more_than_expected")
    known = {key.casefold() for key in change.log.item_keys()}
    for item in new:
        if item.id not in corrected and item_key(item.id).casefold() in known:
            notices.record("desk_id_differs_in_case", item.id)
        if item.day and np.datetime64(item.day, "D") > np.datetime64("today") + 365:
            notices.record("desk_date_far_ahead", item.id)
    if cohort.setup.has_dated_seats:
        next_revision = cohort.placer.state.ledger.next_revision
        for item in new:
            if np.datetime64(item.day, "D").astype(int) >= next_revision:
                notices.record("desk_date_revises_seats", item.id, day=str(np.datetime64(int(next_revision), "D")))
