"""Recording what became of a desk's items, and ending a pilot."""

from typing import Any

import numpy as np
import pyarrow as pa

from dynassign import limits
from dynassign.array_types import Floats
from dynassign.desk.chain import Chain, chain_of
from dynassign.desk.entries import Action, Signature
from dynassign.desk.keeper import DeskKeeper
from dynassign.desk.pilot_cases import pilot_cases
from dynassign.desk.reading import reader_for
from dynassign.errors import InputError, refusal
from dynassign.inputs.joining import one_row_for_each_id
from dynassign.notices import Notices
from dynassign.reading import ids as item_ids
from dynassign.reading.numbers import looks_numeric
from dynassign.reading.outcome_column import read_outcomes
from dynassign.reading.schema import File
from dynassign.reading.table import Table, name_key

_COLUMN = "outcome"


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
        table, ids, values = _read(desk, given, notices, sheet, success)
        chain = chain_of(desk)
        by_desk = _by_desk(chain.desks[chain.desks.index(desk) :: -1], table, ids, values, notices)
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
        own_chain = chain.of_pilot(pilot)
        ends = [one.cases().pilot_end for one in own_chain.desks]
        known = sum(one.outcome is not None for one in pilot_cases(own_chain.desks))
        if None in ends and (known >= pilot.size or any(ends)):
            details = next((end.details for end in ends if end), {"is_full": True})
            _end(own_chain, Signature(signature.by), details, notices)
            notices.record("pilot_is_full", count=known)
        elif None in ends:
            _note_missing(own_chain, notices)
    return count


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
            if change.cohort.arms:
                change.record(signature.entry(Action.END_PILOT, details=details))
    _note_missing(chain, notices)


def _note_missing(chain: Chain, notices: Notices) -> None:
    for link in chain.missing:
        notices.record("pilot_desk_not_reached", link["path"])


def _by_desk(
    desks: list[DeskKeeper], table: Table, ids: pa.Array, values: Floats, notices: Notices
) -> list[tuple[DeskKeeper, dict[str, float]]]:
    """An id belongs to the latest desk that has it."""
    found, is_left = [], ~np.isnan(values)
    if not is_left.any():
        raise table.refusal("no_outcome_given")
    is_any_known = False
    for desk in desks:
        cases = list(desk.cases().by_id.values())
        places = item_ids.positions(ids, pa.array([case.item.id for case in cases], pa.string()))
        outcomes = {}
        for row in np.flatnonzero(is_left & (places >= 0)).tolist():
            case, is_left[row], is_any_known = cases[places[row]], False, True
            if case.can_have_outcome:
                outcomes[case.item.id] = float(values[row])
            else:
                notices.record("outcomes_of_unplaced_items", case.item.id)
        found += [(desk, outcomes)] * bool(outcomes)
    if not is_any_known:
        raise table.refusal("outcome_ids_unknown", ids=ids.to_pylist())
    for item in ids.filter(is_left).to_pylist():
        notices.record("outcomes_of_unknown_items", item)
    return found


def _read(
    desk: DeskKeeper, given: Any, notices: Notices, sheet: str | None, success: list[str] | None
) -> tuple[Table, pa.Array, Floats]:
    """The table, its ids once each, and their outcomes, which are NaN where not known."""
    setup, model = desk.setup, desk.setup.model
    reader, path = reader_for(desk, given, "outcomes", notices, False)
    own = model.options if model else None
    names = {"id": [setup.id_column, own.id if own else None], _COLUMN: [_COLUMN, own.outcome if own else None]}
    table = reader.read(File(path=path, sheet=sheet, blank=own.blank if own else None), "items", names["id"])
    id_column, column = (
        next((at for name in options if name and (at := table.find(name)) is not None), None)
        for options in names.values()
    )
    if id_column is None or column is None:
        raise table.refusal("outcome_columns_missing", id=setup.id_column)
    if not len(table):
        raise table.refusal("no_outcome_given")
    are_records = bool(own and table.keys[column] == name_key(own.outcome))
    cells = list(map(name_key, table.text(column).to_pylist()))
    codes = model.outcome_codes if model and not success and (are_records or not looks_numeric(table, column)) else {}
    if codes and all(cell in codes or cell in table.blanks for cell in cells):
        values = np.array([codes.get(cell, np.nan) for cell in cells])
    else:
        try:
            values = read_outcomes(table, column, success, "success").values
        except InputError as error:
            raise error.with_cure("outcomes_may_be_words" if error.code == "not_a_number" else None) from None
    low, high = setup.past_value_range if setup.past else (0, 1)
    are_shares = model.gives_shares if model else setup.labels.in_percent and low >= 0 and high <= 1
    table.refuse_rows("outcome_is_no_share", are_shares & ((values < 0) | (values > 1)), column)
    table.refuse_rows("value_too_large", np.abs(values) > limits.VALUE, column, value=values)
    ids = item_ids.read_ids(table, id_column)
    if model and model.has_members and are_records:
        from dynassign.desk.scoring import outcomes_of_cases

        return table, *outcomes_of_cases(model, table, id_column, values)
    kept = one_row_for_each_id(table, ids, values, None)
    return table, ids.take(kept), values[kept]
