"""A manager's changes to a desk's seats, limits and schema."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from dynassign.api.live_cohort import agent_named, as_count, note_later_changes, read_seats_left, revisions_in
from dynassign.api.live_limits import limits_in_mapping, limits_in_table
from dynassign.desk.cohort import closes
from dynassign.desk.entries import Action, Entry, Signature, to_json_number
from dynassign.desk.keeper import Change, DeskKeeper
from dynassign.desk.overview import coming_revisions
from dynassign.errors import refusal
from dynassign.inputs.study_file import StudyFile
from dynassign.messages.words import suggest
from dynassign.notices import Notices
from dynassign.playing.events import LimitRevised, SeatsRevised
from dynassign.reading.schema import File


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
            if any(one.short is not None for one in revisions):
                notices.record("desk_minimums_are_still_needed")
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
    before = {"was": ledger.all_left, "taken": ledger.taken, "was_minimum": ledger.stated_minimums}
    before["was_short"] = (ledger.stated_minimums - ledger.taken).clip(0)
    seats = [
        asdict(one) | {name: int(part[one.quota, agents.index(one.agent)]) for name, part in before.items()}
        for one in revisions
    ]
    details = {"seats": seats, "remaining": remaining, "waiting": len(cohort.waiting)}
    closing = {(one["quota"], one["agent"]) for one in seats if closes(one)}
    for coming in coming_revisions(cohort):
        if (coming.quota, coming.agent) in closing:
            details["suspends_revisions"] = True
            notices.record("desk_stays_closed", coming.agent)
    if ledger.limits and of_limits:
        rows = ledger.limits.as_rows()
        details["limits"] = [
            {"cap": one.cap, "name": rows[one.cap].name}
            | {"left": to_json_number(one.left), "was": to_json_number(rows[one.cap].left)}
            for one in of_limits
        ]
    agent = revisions[0].agent if len({one.agent for one in revisions}) == 1 else None
    entry = change.record(signature.entry(Action.REVISE, agent=agent, details=details))
    ledger = cohort.seats_now()
    with_new_seats = [one for one, row in zip(revisions, seats, strict=True) if one.seats != row["was"]]
    note_later_changes(with_new_seats, agents, ledger, notices)
    new_minimums = {(one.quota, one.agent) for one in revisions if one.short is not None}
    for coming in [one for one in coming_revisions(cohort) if (one.quota, one.agent) in new_minimums]:
        minimum = ledger.stated_minimums[coming.quota, agents.index(coming.agent)]
        if coming.minimum is not None or (coming.seats is not None and coming.seats < minimum):
            notices.record("revision_overrules_minimum", coming.agent, day=coming.day)
    return entry


def cancel_revision(desk: DeskKeeper, day: str, agent: str | None, signature: Signature) -> Entry:
    """Cancel the dated revision of this day, for one agent or for all."""
    with desk.changing(signature) as change:
        agent = None if agent is None else agent_named(agent, desk.setup.agents)
        coming = [one for one in coming_revisions(change.cohort) if agent in (None, one.agent)]
        if not (chosen := [one for one in coming if one.day == day]):
            raise refusal("no_such_revision", day=day, suggestion=suggest("", [one.day for one in coming]))
        signature.require_reason("Cancelling a revision")
        details = {"day": day, "revisions": [[one.start, one.quota, one.agent] for one in chosen]}
        return change.record(signature.entry(Action.CALL_OFF, agent=agent, details=details))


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
        return change.record(signature.entry(Action.SCHEMA, details=keys))
