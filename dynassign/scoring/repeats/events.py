"""Records with a row for each event of a stay, such as the intake and a follow-up."""

from dataclasses import replace

import numpy as np

from dynassign.array_types import Ints
from dynassign.errors import Place
from dynassign.reading.table import Table
from dynassign.scoring.columns import RecordColumns
from dynassign.scoring.options import ScoringOptions
from dynassign.scoring.repeats import FEWEST_ROWS, NEARLY_ALL


def with_events_joined(columns: RecordColumns, case: Ints, options: ScoringOptions) -> Table:
    """The table with one row for each id, if it has a row for each event, such as the intake and a follow-up.

    What only the rows with an outcome hold was not known on arrival, so it is dropped.
    """
    table, outcome = columns.table, columns.named["outcome"]
    has_outcome = columns.codes(outcome) >= 0
    is_wanted = options.repeats == "events"
    if options.repeats in ("members", "returns") or not (is_wanted or _are_events(columns, case, has_outcome)):
        return table
    if place := _disagreement(columns, case, has_outcome):
        if not is_wanted:
            raise table.refusal("events_disagree", example=place)
        table.note("joined_events_disagree", place=place)
    before_outcome = ~has_outcome | (np.bincount(case, ~has_outcome) == 0)[case]
    first = _first_rows(case, before_outcome)
    cells = []
    for column, own in enumerate(table.columns):
        filled = columns.codes(column) >= 0
        if column == outcome:
            rows = _last_rows(case, filled)
        elif column in columns.named.values():
            rows = np.where(filled[first], first, _first_rows(case, filled))
        else:
            rows = _first_rows(case, filled & before_outcome)
        cells.append(own.take(np.where(rows < 0, first, rows)))
    table.note("event_rows_joined", rows=len(table), cases=len(first))
    return replace(table.take(first), columns=cells)


def _first_rows(case: Ints, chosen: np.ndarray) -> Ints:
    """Each case's first row among the chosen, or -1."""
    rows, found = np.flatnonzero(chosen), np.full(case.max() + 1, -1)
    cases, first = np.unique(case[rows], return_index=True)
    found[cases] = rows[first]
    return found


def _last_rows(case: Ints, chosen: np.ndarray) -> Ints:
    rows = _first_rows(case[::-1], chosen[::-1])
    return np.where(rows < 0, -1, len(case) - 1 - rows)


def _are_events(columns: RecordColumns, case: Ints, has_outcome: np.ndarray) -> bool:
    """Whether an id's row with the outcome only adds to its row without one. A member's describes someone else."""
    intake, follow_up = _first_rows(case, ~has_outcome), _last_rows(case, has_outcome)
    has_both = (intake >= 0) & (follow_up >= 0)
    several_rows = np.bincount(case) > 1
    if has_both.sum() < max(
        FEWEST_ROWS, (follow_up >= 0).sum() / 2, NEARLY_ALL * ((follow_up >= 0) & several_rows).sum()
    ):
        return False
    intake, follow_up = intake[has_both], follow_up[has_both]
    known = left_blank = 0
    has_name_of_event = False
    differing = []
    for column in columns.others:
        before, after = columns.codes(column)[intake], columns.codes(column)[follow_up]
        share = np.mean((before >= 0) & (after >= 0) & (before != after))
        if share == 1 and columns.has_few_values(column):
            has_name_of_event = True
        else:
            known, left_blank = known + (before >= 0).sum(), left_blank + ((before >= 0) & (after < 0)).sum()
            differing.append(share)
    all_agree = max(differing, default=1) <= 1 - NEARLY_ALL
    comes_later = np.mean(follow_up > intake) >= NEARLY_ALL
    dates = columns.codes(columns.named.get("arrival", columns.named["id"]))
    is_another_event = has_name_of_event or np.mean(dates[intake] != dates[follow_up]) >= NEARLY_ALL
    return bool(2 * left_blank >= known > 0 or (all_agree and comes_later and is_another_event))


def _disagreement(columns: RecordColumns, case: Ints, has_outcome: np.ndarray) -> Place | None:
    """The place of a cell that joining would lose, since an id has several members, stays or outcomes."""
    table, placed, outcome = columns.table, columns.named["placed_at"], columns.named["outcome"]
    for column in [placed, outcome, *columns.traits(case)]:
        codes = columns.codes(column)
        counted = (codes >= 0) & (~has_outcome | (column in (placed, outcome)))
        differs = counted & (codes != codes[_first_rows(case, counted)][case])
        slips = 0 if column in (placed, outcome) else (1 - NEARLY_ALL) * (case.max() + 1)
        if differs.sum() > slips:
            return table.where(int(differs.argmax()), column)
    return None
