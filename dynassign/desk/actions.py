"""The decisions at a desk. Each action checks the cohort as it is at that moment, and then logs its entries."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from dynassign.api.live_cohort import agent_named
from dynassign.desk.cohort import DeskCohort
from dynassign.desk.entries import Action, DeskItem, Entry, Signature, fingerprint_of, ranking_to_json
from dynassign.desk.keeper import Change, DeskKeeper
from dynassign.desk.log import Log
from dynassign.desk.options import ItemOptions, Standing, options_of
from dynassign.errors import InputError, RunError, refusal
from dynassign.messages.audience import Audience
from dynassign.messages.words import suggest
from dynassign.notices import Notices
from dynassign.playing.advice import Ranking


def place(
    desk: DeskKeeper,
    item: str,
    agent: str | None,
    signature: Signature,
    token: str | None = None,
    notices: Notices | None = None,
) -> Entry:
    """Place a waiting item. `token` is that of the advice which was shown, and must still hold for this choice."""
    _advise_ahead(desk)
    with desk.changing(signature) as change:
        cohort, agent = change.cohort, None if agent is None else agent_named(agent, desk.setup.agents)
        row = _row_of(change, item)
        rankings, fault = advice_or_fault(cohort, Notices())
        shown = options_of(cohort, row, rankings)
        if token is not None and not shown.still_holds(token, agent):
            raise refusal("advice_changed")
        _check_possible(shown, agent)
        if signature.reason is None:
            _refuse_without_reason(shown, agent, fault)
        shut_out = shown.shuts_out.get(agent or "")
        if shut_out and notices is not None and (row or not shown.first or agent != shown.first.agent):
            notices.record("override_shuts_out", item=shown.item.id, agent=agent, ids=shut_out)
        is_left_out_against_advice = agent is None and shown.first and shown.first.agent
        if is_left_out_against_advice and not cohort.pilot and math.isnan(shown.of_agent(None).cost):
            with contextlib.suppress(InputError, RunError):
                shown = shown.with_cost_of_leaving_out(cohort.placer.cost_of_leaving_out(row))
        return _record_placement(change, shown, agent, signature, rankings if row == 0 else (), fault)


def _refuse_without_reason(shown: ItemOptions, agent: str | None, fault: str | None) -> None:
    item = shown.item.id
    if shown.is_left_to_officers:
        if not shown.is_free_choice(agent):
            own = [one.agent for one in shown.possible_agents if shown.is_free_choice(one.agent)]
            raise refusal("choice_outside_arm_needs_reason", id=item, agents=own)
    elif shown.first is None:
        raise refusal("no_advice_needs_reason", fault=fault, id=item)
    elif agent != shown.first.agent:
        advised = "to leave it out" if shown.first.agent is None else repr(shown.first.agent)
        error = refusal("reason_missing", needed_by=f"The advice for {item!r} is {advised}. An override")
        shut_out = shown.shuts_out.get(agent or "")
        raise error.with_cure("override_costs" if shut_out else None, ids=shut_out)


def accept(desk: DeskKeeper, signature: Signature, item: str | None = None, token: str | None = None) -> list[Entry]:
    """Give an item its first choice, or all that have one. `token` is the `batch_token` of the advice that was shown.

    Each entry holds the options as they stood before the first of these placements, which is what was shown.
    """
    _advise_ahead(desk)
    with desk.changing(signature) as change:
        cohort, placed = change.cohort, []
        rankings = cohort.advise(Notices())
        if not cohort.waiting:
            raise refusal("nobody_waiting")
        rows = range(len(rankings)) if item is None else [_row_of(change, item)]
        batch = {row: options_of(cohort, row, rankings) for row in rows}
        if token is not None and token != batch_token(list(batch.values())):
            raise refusal("advice_changed")
        for row, shown in batch.items():
            if shown.first:
                now, agent = list(cohort.waiting).index(shown.item.id), shown.first.agent
                shown = replace(shown, over=cohort.placer_with_batch().may_go_over(now, agent))
                placed.append(_record_placement(change, shown, agent, signature, rankings if row == 0 else ()))
        if not placed:
            raise refusal("no_advice_to_accept", ids=[shown.item.id for shown in batch.values()])
    return placed


def cancel(desk: DeskKeeper, item: str, signature: Signature, seen: int | None = None) -> Entry:
    """Undo a placement. Here and below, `seen` is as for `refuse_if_changed`."""
    with desk.changing(signature) as change:
        entries = entries_of(change.log, item)
        placement = entries[-1]
        if placement.action is not Action.PLACE:
            raise refusal("nothing_to_cancel", state=present_state(placement))
        refuse_if_changed(placement, seen)
        signature.require_reason("A cancellation")
        details: dict[str, Any] = as_added(entries) | {"floor_credit": placement.details.get("floor_credit")}
        if _was_closed_since(change, placement, DeskItem(**details["item"])):
            details["reopens"] = True
        if change.log.of_item(item, with_outcomes=True)[-1].action is Action.OUTCOME:
            details["ends_outcome"] = True
        return change.record(
            signature.entry(Action.CANCEL, item=placement.item, agent=placement.agent, details=details)
        )


def withdraw(desk: DeskKeeper, item: str, signature: Signature, seen: int | None = None) -> Entry:
    with desk.changing(signature) as change:
        latest = entries_of(change.log, item)[-1]
        if latest.item not in change.cohort.waiting:
            raise refusal("cannot_be_withdrawn", state=present_state(latest), cure=how_to_let_wait(latest))
        refuse_if_changed(latest, seen)
        signature.require_reason("A withdrawal")
        return change.record(signature.entry(Action.WITHDRAW, item=latest.item))


def restore(desk: DeskKeeper, item: str, signature: Signature, seen: int | None = None) -> Entry:
    """Undo a withdrawal."""
    with desk.changing(signature) as change:
        entries = entries_of(change.log, item)
        if entries[-1].action is not Action.WITHDRAW:
            raise refusal("nothing_to_restore", state=present_state(entries[-1]))
        refuse_if_changed(entries[-1], seen)
        refuse_after_period(change.log)  # The next desk may have it too.
        signature.require_reason("Undoing a withdrawal")
        return change.record(signature.entry(Action.RESTORE, item=entries[-1].item, details=as_added(entries)))


def refuse_after_period(log: Log) -> None:
    """Refuse new items once there is a next desk. After a recovery they are taken, so that lost ones can be added."""
    later = log.of_action(Action.NEXT)
    if later and all(entry.seq < later[-1].seq for entry in log.of_action(Action.RECOVER)):
        raise refusal("period_has_ended", later=later[-1].details["link"]["path"])


def refuse_if_changed(latest: Entry, seen: int | None) -> None:
    """Refuse a form that is out of date. `seen` is the number of the item's latest entry when the form was shown."""
    if seen not in (None, latest.seq):
        raise refusal("placement_changed", item=latest.item, by=latest.by, state=latest.outcome)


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


def entries_of(log: Log, item: str, with_outcomes: bool = False) -> list[Entry]:
    entries = log.of_item(item, with_outcomes)
    if not entries:
        known = [str(entry.item) for entry in log.latest_of_each_item()]
        raise refusal("desk_has_no_such_id", id=item[:200], suggestion=suggest(item, known))
    return entries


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
    with desk.asking() as cohort, contextlib.suppress(InputError, RunError):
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
    if shown.is_left_to_officers:
        details |= {"no_advice": "", "free_choice": shown.is_free_choice(agent)}
    elif shown.first is None:
        details["no_advice"] = (fault or "").partition("\n")[0]
    is_logged = change.cohort.advice_is_logged or change.cohort.pilot
    if len(rankings) > 1 and agent == rankings[0][0].agent and not is_logged:
        details["later_advice"] = list(map(ranking_to_json, rankings[1:]))
    recommended = shown.first.agent if shown.first else None
    parts = {"item": shown.item.id, "agent": agent, "recommended": recommended, "details": details}
    return change.record(signature.entry(Action.PLACE, **parts))


def _row_of(change: Change, item: str) -> int:
    latest = entries_of(change.log, item)[-1]
    if latest.item not in change.cohort.waiting:
        raise refusal("item_no_longer_waiting", state=present_state(latest))
    return list(change.cohort.waiting).index(latest.item)


def _check_possible(shown: ItemOptions, agent: str | None) -> None:
    item, option = shown.item, shown.of_agent(agent)
    if option.standing is Standing.NOT_ALLOWED:
        raise refusal("pair_not_allowed", item=item.id, agent=agent)
    if option.standing is Standing.CLOSED:
        raise refusal("agent_closed", item=item.id, agent=agent, why=shown.closed[str(agent)])
    if option.standing is Standing.FULL:
        raise refusal("agent_full", agent=agent, seats=option.seats, item=item.id, size=item.size)


def present_state(latest: Entry) -> str:
    by = f" by {latest.by}" if latest.action in (Action.PLACE, Action.WITHDRAW, Action.MOVE) else ""
    return f"{latest.item} {'was' if by else 'is'} {latest.outcome}{by}"


def how_to_let_wait(latest: Entry) -> str:
    """The cure for an action that needs its item to be waiting."""
    return "Cancel that placement first." if latest.action is Action.PLACE else ""


def as_added(entries: list[Entry]) -> dict[str, Any]:
    """The details with which an item waits again, in its old place."""
    added = next(entry for entry in reversed(entries) if entry.action in (Action.ADD, Action.CORRECT))
    return {"item": added.details["item"], "added_in": added.details.get("added_in", added.seq)}
