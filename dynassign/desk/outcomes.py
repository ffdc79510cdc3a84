"""Recording what became of a desk's items, and ending a pilot."""

from typing import Any

import numpy as np
import pyarrow as pa

from dynassign.desk.chain import Chain, chain_of
from dynassign.desk.entries import Action, Signature
from dynassign.desk.keeper import DeskKeeper
from dynassign.desk.outcome_table import OutcomeTable, read_outcome_table
from dynassign.desk.pilot_cases import pilot_cases
from dynassign.errors import refusal
from dynassign.notices import Notices
from dynassign.reading import ids as item_ids


def record(
    desk: DeskKeeper,
    given: Any,
    signature: Signature,
    notices: Notices,
    sheet: str | None = None,
    success: list[str] | None = None,
) -> int:
    """Returns how many outcomes are new or corrected. That of an item of an earlier period goes to its own desk."""
    with desk.speaking():
        table = read_outcome_table(desk, given, notices, sheet, success)
        chain = chain_of(desk)
        by_desk = _by_desk(chain.desks[chain.desks.index(desk) :: -1], table, notices)
    count = 0
    for own, outcomes in by_desk:
        with own.changing(signature) as change:
            cases = own.cases_in(change.log).by_id
            for item, value in outcomes.items():
                if cases[item].can_have_outcome and (was := cases[item].outcome) != value:
                    change.record(signature.entry(Action.OUTCOME, item=item, details={"outcome": value, "was": was}))
                    count += 1
                    if was is not None:
                        notices.record("outcomes_corrected", item)
        if own is not desk:
            notices.record("outcomes_went_to_earlier_desk", count=len(outcomes), file=own.file.name)
    for pilot in {one.setup.pilot.id: one.setup.pilot for one, _ in by_desk if one.setup.pilot}.values():
        _end_if_due(chain.of_pilot(pilot), pilot.size, Signature(signature.by), notices)
    return count


def _end_if_due(chain: Chain, size: int, signature: Signature, notices: Notices) -> None:
    """End a pilot at all its desks, if `size` outcomes are in or if it has ended at some of them."""
    ends = [desk.cases().pilot_end for desk in chain.desks]
    if all(ends):
        return
    known = sum(case.outcome is not None for case in pilot_cases(chain.desks))
    if known >= size or any(ends):
        _end(chain, signature, next((end.details for end in ends if end), {"is_full": True}), notices)
        notices.record("pilot_is_full", count=known)
    else:
        _note_missing(chain, notices)


def end_pilot(desk: DeskKeeper, signature: Signature, notices: Notices) -> None:
    pilot = desk.setup.pilot
    if pilot is None:
        raise refusal("desk_has_no_pilot", desk.file.name)
    chain = chain_of(desk).of_pilot(pilot)
    if all(one.cases().pilot_end for one in chain.desks):
        raise refusal("pilot_has_ended")
    signature.require_reason("Ending the pilot")
    _end(chain, signature, {"is_full": False}, notices)


def _end(chain: Chain, signature: Signature, details: dict[str, Any], notices: Notices) -> None:
    """The latest desk goes first, so that nothing is revealed while items can still be enrolled."""
    for desk in reversed(chain.desks):
        with desk.changing(signature) as change:
            if change.cohort.pilot:
                change.record(signature.entry(Action.END_PILOT, details=details))
    _note_missing(chain, notices)


def _note_missing(chain: Chain, notices: Notices) -> None:
    for link in chain.missing:
        notices.record("pilot_desk_not_reached", link["path"])


def _by_desk(
    desks: list[DeskKeeper], given: OutcomeTable, notices: Notices
) -> list[tuple[DeskKeeper, dict[str, float]]]:
    """An id belongs to the latest desk that has it."""
    found, is_left = [], np.ones(len(given.ids), bool)
    for desk in desks:
        cases = list(desk.cases().by_id.values())
        places = item_ids.positions(given.ids, pa.array([case.item.id for case in cases], pa.string()))
        outcomes = {}
        for number in np.flatnonzero(is_left & (places >= 0)).tolist():
            case, is_left[number] = cases[places[number]], False
            if case.can_have_outcome and (outcome := given.outcome_of(number, case.item, desk.setup.model)) is not None:
                outcomes[case.item.id] = outcome
            elif not case.can_have_outcome and given.is_filled[number]:
                notices.record("outcomes_of_unplaced_items", case.item.id)
        if outcomes:
            found.append((desk, outcomes))
    if is_left.all():
        raise given.table.refusal("outcome_ids_unknown", ids=given.ids.to_pylist())
    for item in given.ids.filter(is_left & given.is_filled).to_pylist():
        notices.record("outcomes_of_unknown_items", item)
    return found
