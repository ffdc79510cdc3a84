"""All that can be done at a desk. Each action checks the cohort as it is at that moment, and then logs its entries."""

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from dynassign.api.live_cohort import agent_named, as_count, note_later_changes, read_seats_left, revisions_in
from dynassign.api.live_limits import limits_in_mapping, limits_in_table
from dynassign.storage.json_arrays import array_to_json
from dynassign.desk.cohort import DeskCohort, ranking_to_json
from dynassign.desk.entries import Action, DeskItem, Entry, Signature, fingerprint_of, item_key, to_json_number
from dynassign.desk.keeper import Change, DeskKeeper
from dynassign.desk.log import Log
from dynassign.desk.options import ItemOptions, Standing, options_of, options_of_all
from dynassign.desk.reading import desk_items, read_arrivals
from dynassign.errors import InputError, RunError, refusal
from dynassign.inputs.study_file import StudyFile
from dynassign.messages.audience import Audience
from dynassign.messages.words import suggest
from dynassign.notices import Notices
from dynassign.playing.advice import Ranking
from dynassign.playing.events import LimitRevised, SeatsRevised
from dynassign.reading.schema import File
from dynassign.version import DESK_FORMAT_VERSION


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
    setup = desk.setup
    with desk.speaking():
        table = read_arrivals(desk, given, notices, sheet, skips_rows)
    with desk.changing(signature) as change:
        cohort = change.cohort
        if most_waiting and len(table) > most_waiting + len(change.log.item_keys()):  # It spares looking each one up.
            raise refusal("too_many_waiting", table.name, most=most_waiting)
        new, corrected = _new_items(desk_items(table, setup.rules.sign), table.name, change.log, notices)
        if new and most_waiting and len(cohort.waiting) + len(new) > most_waiting:
            raise refusal("too_many_waiting", table.name, most=most_waiting)
        _note_surprises(change, new, corrected, notices)
        batch = cohort.position.seq + 1
        for item in new:
            details: dict[str, Any] = {"item": item.to_json(), "batch": batch, "corrects": item.id in corrected}
            if cohort.is_untouched:
                details["window"] = array_to_json(setup.window_for(table, notices))
            change.record(signature.entry(Action.ADD, item=item.id, details=details))
        cohort.placer_with_batch()  # It refuses values that do not go with the rules.
    return [item.id for item in new]


def place(
    desk: DeskKeeper,
    item: str,
    agent: str | None,
    signature: Signature,
    token: str | None = None,
    notices: Notices | None = None,
) -> Entry:
    """Place a waiting item. `token` is that of the advice which was shown, and must still hold."""
    _advise_ahead(desk)
    with desk.changing(signature) as change:
        agent = None if agent is None else agent_named(agent, desk.setup.agents)
        row = _row_of(change, item)
        rankings, fault = advice_or_fault(change.cohort, Notices())
        shown = options_of(change.cohort, row, rankings)
        if token is not None and token != shown.token:
            raise refusal("advice_changed")
        _check_possible(shown, agent)
        if shown.first is None and signature.reason is None:
            raise refusal("no_advice_needs_reason", fault=fault, id=shown.item.id)
        shut_out = shown.shuts_out.get(agent or "")
        if shown.first is not None and agent != shown.first.agent and signature.reason is None:
            advised = "to leave it out" if shown.first.agent is None else repr(shown.first.agent)
            error = refusal("reason_missing", needed_by=f"The advice for {shown.item.id!r} is {advised}. An override")
            raise error.with_cure("override_costs" if shut_out else None, ids=shut_out)
        if shut_out and notices is not None and (row or not shown.first or agent != shown.first.agent):
            notices.record("override_shuts_out", item=shown.item.id, agent=agent, ids=shut_out)
        return _record_placement(change, shown, agent, signature, rankings if row == 0 else (), fault)


def accept(desk: DeskKeeper, signature: Signature, item: str | None = None, token: str | None = None) -> list[Entry]:
    """Give an item its first choice, or all that wait. `token` is the `batch_token` of the advice that was shown."""
    _advise_ahead(desk)
    with desk.changing(signature) as change:
        cohort, placed = change.cohort, []
        rankings = cohort.advise(Notices())
        if not cohort.waiting:
            raise refusal("nobody_waiting")
        if token is not None and token != batch_token(options_of_all(cohort, rankings)):
            raise refusal("advice_changed")
        for row in [0] * len(rankings) if item is None else [_row_of(change, item)]:
            rankings = cohort.advise(Notices())
            shown, agent = options_of(cohort, row, rankings), rankings[row][0].agent
            placed.append(_record_placement(change, shown, agent, signature, rankings if row == 0 else ()))
    return placed


def cancel(desk: DeskKeeper, item: str, signature: Signature, placed_in: int | None = None) -> Entry:
    """Undo a placement. `placed_in` is the entry that was shown as the placement, and must still be the latest."""
    with desk.changing(signature) as change:
        entries = entries_of(change.log, item)
        placement = entries[-1]
        if placement.action is not Action.PLACE:
            raise refusal("nothing_to_cancel", state=_present_state(placement))
        if placed_in not in (None, placement.seq):
            raise refusal("placement_changed", state=_present_state(placement))
        signature.require_reason("A cancellation")
        details = _as_added(entries) | {"floor_credit": placement.details.get("floor_credit")}
        if _was_closed_since(change, placement, DeskItem.of(_latest_addition(entries))):
            details["reopens"] = True
        return change.record(
            signature.entry(Action.CANCEL, item=placement.item, agent=placement.agent, details=details)
        )


def withdraw(desk: DeskKeeper, item: str, signature: Signature) -> Entry:
    with desk.changing(signature) as change:
        latest = entries_of(change.log, item)[-1]
        if latest.item not in change.cohort.waiting:
            cure = "Cancel that placement first." if latest.action is Action.PLACE else ""
            raise refusal("cannot_be_withdrawn", state=_present_state(latest), cure=cure)
        signature.require_reason("A withdrawal")
        return change.record(signature.entry(Action.WITHDRAW, item=latest.item))


def restore(desk: DeskKeeper, item: str, signature: Signature) -> Entry:
    """Undo a withdrawal."""
    with desk.changing(signature) as change:
        entries = entries_of(change.log, item)
        if entries[-1].action is not Action.WITHDRAW:
            raise refusal("nothing_to_restore", state=_present_state(entries[-1]))
        signature.require_reason("Undoing a withdrawal")
        return change.record(signature.entry(Action.RESTORE, item=entries[-1].item, details=_as_added(entries)))


def revise(
    desk: DeskKeeper,
    given: Any,
    signature: Signature,
    notices: Notices,
    remaining: int | None = None,
    to_come: int | None = None,
    limits: Any = None,
) -> Entry:
    """Set the seats left from a table, and the count: `remaining` includes the waiting items, and `to_come` not."""
    study, agents = desk.setup.study, desk.setup.agents
    is_empty = given is None or (isinstance(given, Mapping) and not given)
    with desk.speaking():
        seats = None if is_empty else read_seats_left(given, study.capacity, agents, notices, study.limits)
    with desk.changing(signature) as change:
        cohort, revisions = change.cohort, []
        ledger = cohort.seats_now()
        of_limits = [] if limits is None else limits_in_mapping(limits, ledger.limits)
        if seats:
            revisions = revisions_in(seats, desk.setup.schedule.groups, agents, ledger)
            of_limits = limits_in_table(seats, study.limits, ledger.limits, agents) + of_limits
        if to_come is not None:
            remaining = (as_count(to_come, "to_come") or 0) + len(cohort.waiting)
        if seats is None and remaining is None and not of_limits:
            raise refusal("nothing_to_revise")
        return record_revision(change, revisions, of_limits, as_count(remaining), signature, notices)


def record_revision(
    change: Change,
    revisions: Sequence[SeatsRevised],
    of_limits: Sequence[LimitRevised],
    remaining: int | None,
    signature: Signature,
    notices: Notices,
) -> Entry:
    cohort, ledger = change.cohort, change.cohort.seats_now()
    agents = cohort.setup.agents
    if remaining is not None and remaining < len(cohort.waiting):
        raise refusal("remaining_below_waiting", count=len(cohort.waiting), remaining=remaining)
    signature.require_reason("A revision")
    note_later_changes(revisions, agents, ledger, notices)
    short, seats = (ledger.all_minimums - ledger.taken).clip(0), []
    for one in revisions:
        cell = one.quota, agents.index(one.agent)
        seats.append(asdict(one) | {"was": int(ledger.all_left[cell]), "was_short": int(short[cell])})
    details = {"seats": seats, "remaining": remaining, "waiting": len(cohort.waiting)}
    if ledger.limits and of_limits:
        rows = ledger.limits.as_rows()
        details["limits"] = [
            {"cap": one.cap, "name": rows[one.cap].name}
            | {"left": to_json_number(one.left), "was": to_json_number(rows[one.cap].left)}
            for one in of_limits
        ]
    agent = revisions[0].agent if len({one.agent for one in revisions}) == 1 else None
    return change.record(signature.entry(Action.REVISE, agent=agent, details=details))


def state_schema(desk: DeskKeeper, signature: Signature, decimal: str | None, dates: str | None) -> Entry:
    """Say how the numbers and the dates of later tables are written."""
    keys = (
        StudyFile({}, "The schema")
        .validated(File, {"decimal": decimal, "dates": dates}, "items")
        .model_dump(exclude_none=True)
    )
    if not keys:
        raise refusal("nothing_to_state")
    with desk.changing(signature) as change:
        signature.require_reason("A change of the schema")
        change.log.connection.execute(f"PRAGMA user_version = {DESK_FORMAT_VERSION}")  # Format 1 has no such entry.
        return change.record(signature.entry(Action.SCHEMA, details=keys))


def advice_or_fault(cohort: DeskCohort, notices: Notices) -> tuple[tuple[Ranking, ...], str | None]:
    """The batch's rankings, or else none and why. People can still decide without them."""
    try:
        return cohort.advise(notices), None
    except InputError as error:
        return (), error.worded(Audience(**cohort.setup.audience))
    except RunError as error:
        return (), str(error)


def batch_token(batch: Sequence[ItemOptions]) -> str:
    return fingerprint_of(*(one.token for one in batch))[:20]


def entries_of(log: Log, item: str) -> list[Entry]:
    entries = log.of_item(item)
    if not entries:
        known = [str(entry.item) for entry in log.latest_of_each_item()]
        raise refusal("desk_has_no_such_id", id=item[:200], suggestion=suggest(item, known))
    return entries


def _new_items(items: Iterable[DeskItem], name: str, log: Log, notices: Notices) -> tuple[list[DeskItem], set[str]]:
    """The items that the desk does not have yet, and the ids of those among them that correct a withdrawn one."""
    new, altered, corrected = [], [], set()
    numbers = {key.lstrip("0"): key for key in log.item_keys() if key.isdecimal()}
    for item in items:
        entries = log.of_item(item.id)
        if not entries and item_key(item.id).isdecimal() and (old := numbers.get(item_key(item.id).lstrip("0"))):
            entries = log.of_item(old)  # A spreadsheet has dropped the leading zeros, of this id or of that one.
            if not any(_is_same(DeskItem.of(entry), item) for entry in entries if entry.action is Action.ADD):
                raise refusal("id_lost_its_zeros", name, id=item.id, old=old)
        is_withdrawn = bool(entries) and entries[-1].action is Action.WITHDRAW
        if any(_is_same(DeskItem.of(entry), item) for entry in entries if entry.action is Action.ADD):
            notices.record("desk_added_and_withdrawn" if is_withdrawn else "desk_added_before", item.id)
        elif entries and not is_withdrawn:
            altered.append(item.id)
        else:
            new.append(item)
            if is_withdrawn:
                corrected.add(item.id)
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


def _was_closed_since(change: Change, placement: Entry, item: DeskItem) -> bool:
    """Whether the latest revision of the seats that this placement took came after it, and left none."""
    setup = change.cohort.setup
    quota = setup.schedule.quotas(setup.arrivals([item]).groups, 1)[0]
    seats = [
        one["seats"]
        for revision in change.log.of_action(Action.REVISE)
        for one in revision.details["seats"]
        if revision.seq > placement.seq and (one["agent"], one["quota"]) == (placement.agent, quota)
    ]
    return bool(seats) and seats[-1] == 0


def _advise_ahead(desk: DeskKeeper) -> None:
    """Work out the advice while others can still write. If none does, it need not be worked out under the lock."""
    with desk.looking() as cohort, contextlib.suppress(InputError, RunError):
        cohort.advise(Notices())


def _record_placement(
    change: Change,
    shown: ItemOptions,
    agent: str | None,
    signature: Signature,
    rankings: tuple[Ranking, ...],
    fault: str | None = None,
) -> Entry:
    """`rankings` are the batch's, if this item is its first. While they are followed, they hold for the others."""
    details = shown.to_json()
    if shown.first is None:
        details["no_advice"] = (fault or "").partition("\n")[0]
    if len(rankings) > 1 and agent == rankings[0][0].agent and not change.cohort.advice_is_logged:
        details["later_advice"] = list(map(ranking_to_json, rankings[1:]))
    recommended = shown.first.agent if shown.first else None
    parts = {"item": shown.item.id, "agent": agent, "recommended": recommended, "details": details}
    return change.record(signature.entry(Action.PLACE, **parts))


def _row_of(change: Change, item: str) -> int:
    latest = entries_of(change.log, item)[-1]
    if latest.item not in change.cohort.waiting:
        raise refusal("item_no_longer_waiting", state=_present_state(latest))
    return list(change.cohort.waiting).index(latest.item)


def _check_possible(shown: ItemOptions, agent: str | None) -> None:
    item, option = shown.item, shown.of_agent(agent)
    if option.standing is Standing.NOT_ALLOWED:
        raise refusal("pair_not_allowed", item=item.id, agent=agent)
    if option.standing is Standing.CLOSED:
        raise refusal("agent_closed", item=item.id, agent=agent, why=shown.closed[str(agent)])
    if option.standing is Standing.FULL:
        raise refusal("agent_full", agent=agent, seats=option.seats, item=item.id, size=item.size)


def _present_state(latest: Entry) -> str:
    by = f" by {latest.by}" if latest.action in (Action.PLACE, Action.WITHDRAW) else ""
    return f"{latest.item} {'was' if by else 'is'} {latest.outcome}{by}"


def _as_added(entries: list[Entry]) -> dict[str, Any]:
    """The details with which an item waits again, in its old place."""
    added = _latest_addition(entries)
    return {"item": added.details["item"], "added_in": added.seq}


def _latest_addition(entries: list[Entry]) -> Entry:
    return next(entry for entry in reversed(entries) if entry.action is Action.ADD)


def _is_same(old: DeskItem, new: DeskItem) -> bool:
    """A date counts only if both have one."""
    same_day = old.day == new.day or None in (old.day, new.day)
    return same_day and all(
        getattr(old, key) == getattr(new, key) for key in ("values", "size", "tied", "group", "uses")
    )
