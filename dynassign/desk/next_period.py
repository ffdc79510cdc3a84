"""Making the desk of the next period from this one."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dynassign.api.live_cohort import as_count
from dynassign.api.live_study import keys_for_seats
from dynassign.desk import learning
from dynassign.desk.adding import enrolment
from dynassign.desk.carrying import for_agents, old_columns, with_what_was_learnt
from dynassign.desk.cases import Case
from dynassign.desk.chain import desk_at, link_between
from dynassign.desk.cohort import DeskCohort
from dynassign.desk.entries import Action, Entry, Signature, loose_key
from dynassign.desk.file import DeskFile, refuse_existing, store_users, stored_users
from dynassign.desk.from_study import check_groups, with_new_pilot
from dynassign.desk.keeper import Change, DeskKeeper
from dynassign.desk.running_pilot import advice_to_json
from dynassign.desk.setup import DeskSetup
from dynassign.errors import refusal
from dynassign.inputs.seats_file import read_seats
from dynassign.inputs.study import Capacity
from dynassign.mechanisms.greedy import Greedy
from dynassign.notices import Notices
from dynassign.reading.read import Reader
from dynassign.reading.table import name_key
from dynassign.storage.json_arrays import array_to_json


@dataclass(frozen=True)
class NextPeriod:
    """What the user gives for the new desk. `remaining` includes the items that wait, and `to_come` does not."""

    path: str | os.PathLike[str]
    capacity: Any
    remaining: int | None = None
    to_come: int | None = None
    model: Any = None
    pilot: Any = None
    cohort: str = "all"


def make_next(desk: DeskKeeper, period: NextPeriod, signature: Signature, notices: Notices) -> int:
    """Returns the number of waiting items that went on. Either both files are written, or neither."""
    refuse_existing(period.path)
    file, is_made = DeskFile(period.path), False
    try:
        with desk.changing(signature) as change:
            cohort, cases = change.cohort, desk.cases_in(change.log).by_id
            moved_before = [case for case in cases.values() if case.latest.action is Action.MOVE]
            _check_is_last(desk, change, bool(moved_before))
            going = [*moved_before, *(cases[item] for item in cohort.waiting)]
            setup = _next_setup(desk, change, period, len(going), notices)
            shared = setup.pilot if cohort.pilot else None
            setup = replace(setup, follows=link_between(file.path, desk.file.path, desk.first.fingerprint, shared))
            additions = _additions(going, cohort, setup, signature, notices)
            with file.creating() as log:
                first = log.append(signature.entry(Action.CREATE, details=setup.to_json()))
                for entry in additions:
                    log.append(entry)
                store_users(log, users := stored_users(change.log))
                for user in users:
                    log.append(signature.entry(Action.USER, details={"name": user.name, "role": user.role}))
            is_made = True
            for item in list(cohort.waiting):
                change.record(signature.entry(Action.MOVE, item=item))
            link = link_between(desk.file.path, file.path, first.fingerprint, shared)
            change.record(signature.entry(Action.NEXT, details={"link": link}))
    except BaseException:
        if is_made:
            file.path.unlink()
        raise
    if setup.pilot and setup.pilot.is_blind:
        DeskKeeper(period.path).log_new_advice(signature.by)
    return len(going)


def _check_is_last(desk: DeskKeeper, change: Change, has_moved_items: bool) -> None:
    """A second next desk would have the same waiting items, or split the pilot in two."""
    for entry in change.log.of_action(Action.NEXT) if has_moved_items or change.cohort.pilot else ():
        if later := desk_at(desk, entry.details["link"]):
            raise refusal("desk_has_a_next", desk.file.name, later=later.file.name)


def _next_setup(desk: DeskKeeper, change: Change, period: NextPeriod, waiting: int, notices: Notices) -> DeskSetup:
    old, cohort, placed = desk.setup, change.cohort, desk.cases_in(change.log).placed
    remaining = as_count(period.remaining)
    if period.to_come is not None:
        remaining = (as_count(period.to_come, "to_come") or 0) + waiting
    if remaining is None:
        notices.record("desk_guesses_to_come")
    elif remaining < waiting:
        raise refusal("remaining_below_waiting", count=waiting, remaining=remaining)
    stated = change.log.stated_schema()
    setup = _with_seats(old, period.capacity, notices)
    setup = with_what_was_learnt(setup, cohort, placed, period.model, notices)
    check_groups(setup, cohort.placer.state.mechanism)
    before = {loose_key(case.item.id): [case.item.fingerprint, case.item.day] for case in placed}
    setup = replace(
        setup,
        study=setup.study.model_copy(update={"items": setup.study.items.model_copy(update=stated)}),
        cohort=period.cohort,
        remaining=remaining,
        placed_before=old.placed_before | before,
        pilot=None,
    )
    if old.pilot and cohort.pilot:
        if period.pilot is not None:
            raise refusal("pilot_still_runs")
        return replace(
            setup, pilot=replace(old.pilot, side=1 - old.pilot.side, spare_lots=dict(cohort.pilot.spare_lots))
        )
    return setup if period.pilot is None else with_new_pilot(setup, period.pilot, notices)


def _with_seats(old: DeskSetup, capacity: Any, notices: Notices) -> DeskSetup:
    """The old setup with the new seats, which may name other agents. Those that stay keep their order."""
    if capacity is None:
        raise refusal("next_needs_seats")
    reader = Reader(notices=notices)
    form = Capacity.model_validate(keys_for_seats(old.study, old.study.items.group, capacity, reader))
    seats = read_seats(reader, form, True, old.study.limits)
    places = {name_key(agent): place for place, agent in enumerate(old.agents)}
    agents = sorted(seats.agents, key=lambda agent: places.get(name_key(agent), len(places)))
    columns = old_columns(old.agents, agents)
    items = old.study.items
    items = items.model_copy(update={"agents": agents}) if items.agents and not items.choices else items
    study = old.study.model_copy(update={"capacity": form.model_copy(update={"path": "capacity"}), "items": items})
    setup = replace(old, study=study, agents=agents, group_names=list(seats.groups.values()), seats=seats)
    schedule = setup.schedule_left(notices)
    allowed = old.allowed and {
        key: [at for at, column in enumerate(columns) if column in forbidden] for key, forbidden in old.allowed.items()
    }
    tables = {
        path: (ids, np.column_stack([uses, np.full(len(ids), np.nan)]).take(columns, axis=1))
        for path, (ids, uses) in old.use_tables.items()
    }
    optional = set(old.optional) - ({items.arrival} if schedule.dates_needed_by else set())
    return replace(setup, schedule=schedule, seats=None, allowed=allowed, use_tables=tables, optional=optional)


def _additions(
    going: list[Case], old: DeskCohort, setup: DeskSetup, signature: Signature, notices: Notices
) -> list[Entry]:
    """The entries with which the waiting items go on. Those in a pilot keep their lots and their arms."""
    items = [for_agents(case.item, old.setup.agents, setup.agents) for case in going]
    if setup.model_file != old.setup.model_file or (setup.model_file and setup.agents != old.setup.agents):
        again = learning.scored_again(setup, items)
    else:
        again = [None if -1 in old_columns(old.setup.agents, setup.agents) else item for item in items]
    cohort, entries = DeskCohort(setup, Greedy()), list[Entry]()
    for case, item, scored in zip(going, items, again, strict=True):
        if (tie := case.item.tie(old.setup.agents)) and name_key(tie) not in map(name_key, setup.agents):
            raise refusal("waiting_tie_has_no_seats", id=item.id, agent=tie)
        if scored is None:
            notices.record("waiting_item_keeps_scores", item.id)
        item = replace(scored or item, day=case.day) if setup.has_dated_seats else scored or item
        if setup.group_names and name_key(item.group or "") not in setup.schedule.groups:
            raise refusal("waiting_group_has_no_seats", id=item.id, group=item.group)
        details = {
            "item": item.to_json(),
            "batch": 2,
            "corrects": False,
            "comes_from": setup.follows and setup.follows["path"],
        }
        details |= {"lot": case.lot, "arm": case.arm} if old.pilot else enrolment(cohort, item)
        if not entries:
            details["window"] = array_to_json(np.arange(len(setup.items or [])))
        entries.append(signature.entry(Action.ADD, item=item.id, details=details))
        cohort.apply(entries[-1])
    standing = old.pilot.standing if old.pilot else {}
    if advice := {case.item.id: advice_to_json(standing[case.lot]) for case in going if case.lot in standing}:
        entries.append(signature.entry(Action.ADVISE, details={"advice": advice}))
    return entries
