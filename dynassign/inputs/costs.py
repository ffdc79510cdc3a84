"""From an items table's values, and its `allowed` and `judge_by` tables, to costs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dynassign import limits
from dynassign.array_types import Floats
from dynassign.inputs.joining import join_values
from dynassign.inputs.study import ItemsFile
from dynassign.reading.missing_codes import note_missing_codes
from dynassign.reading.read import Reader
from dynassign.reading.schema import Matrix
from dynassign.reading.values import ValueTable, check_yes_or_no, refuse_cells


class RankedValues(NamedTuple):
    """A table's values, and what is known of the ranks that they were made from."""

    values: ValueTable
    ranks: np.ndarray | None = None  # From 1, and 0 where not chosen. None if the table holds plain values.
    longest_list: int = 0  # The length of list that the default values were made for; 0 if they were not used.


def ranks_to_values(parsed: ValueTable, options: ItemsFile, sign: float) -> RankedValues:
    """Replace each rank with what it is worth. A table of plain values is left as it is."""
    if not (parsed.choices or options.choice_values or options.unchosen_value is not None):
        note_missing_codes(parsed.table, parsed.values, sign)
        _note_mostly_zeros(parsed)
        return RankedValues(parsed)
    table = parsed.table
    blank = np.isnan(parsed.values)
    whole = (parsed.values >= 1) & (parsed.values <= limits.AGENTS) & (parsed.values == np.floor(parsed.values))
    refuse_cells(parsed, ~(blank | whole), "value_is_no_rank")
    ranks = np.where(blank, 0, parsed.values).astype(np.int16)
    count = max(parsed.choices, int(ranks.max()))
    worth = options.choice_values
    if not worth:  # Costs count up from 1 for the first choice. Scores count down to 1 for the last.
        worth = [float(rank) for rank in range(1, count + 1)]
        if sign < 0:
            worth.reverse()
    if len(worth) < ranks.max():
        raise table.refusal("choice_values_too_few", most=ranks.max(), count=len(worth))
    unchosen = np.nan if options.unchosen_value is None else options.unchosen_value
    if (sign * np.diff([*worth, unchosen]) < 0).any():
        table.note("choice_values_out_of_order")
    values = replace(parsed, values=np.array([unchosen, *worth])[ranks], choices=count)
    return RankedValues(values, ranks, 0 if options.choice_values else count)


def _note_mostly_zeros(parsed: ValueTable) -> None:
    sample = parsed.values[:: 1 + len(parsed.values) // 2000]
    share = float((sample == 0).sum() / max(np.isfinite(sample).sum(), 1))
    if share > 0.5 and len(sample) > 2 and parsed.table.section == "items" and not parsed.table.from_array:
        parsed.table.note("mostly_zeros", share=share)


def allowed_pairs(parsed: ValueTable, options: Matrix, reader: Reader, needed: bool = True) -> np.ndarray:
    """Which pairs the `allowed` table permits, by item and agent.

    Unless every item is `needed` in the table, one that it does not list is allowed everywhere.
    """
    flags = join_values(parsed, options, reader, "allowed", needed, unlisted=1)
    check_yes_or_no(flags)
    return flags.values == 1


def read_costs(parsed: ValueTable, options: ItemsFile, reader: Reader, sign: float) -> tuple[Floats, Floats]:
    """The costs that mechanisms see, inf where not allowed; and those that they are scored on, NaN where unknown."""
    costs = judged = parsed.values
    has_blanks = _to_costs(parsed, sign)
    if has_blanks:
        blank = np.isnan(judged)
        costs = np.where(blank, np.inf, judged)
        if parsed.choices:
            reader.notices.record("unchosen_agents_forbidden", table=parsed.table.name)
        else:
            reader.notices.record("blank_values_forbidden", table=parsed.table.name, count=int(blank.sum()))
    if options.allowed:
        costs = np.where(allowed_pairs(parsed, options.allowed, reader), costs, np.inf)
    if options.judge_by:
        other = join_values(parsed, options.judge_by, reader, "judge_by")
        _to_costs(other, sign)
        judged = other.values
        refuse_cells(other, np.isnan(judged) & np.isfinite(costs), "judged_value_missing")
    return costs, judged


def _to_costs(parsed: ValueTable, sign: float) -> bool:
    """Change the values' sign in place, and make an infinity on the bad side a blank. Returns whether any is blank."""
    costs = parsed.values
    all_finite = True
    for start in range(0, len(costs), 2048):  # A stretch stays in the cache for all three passes.
        stretch = costs[start : start + 2048]
        stretch *= sign
        all_finite &= bool(stretch.min() >= -limits.VALUE and stretch.max() <= limits.VALUE)
    if not all_finite:
        if (too_large := (np.abs(costs) > limits.VALUE) & (costs < np.inf)).any():
            refuse_cells(replace(parsed, values=sign * costs), too_large, "value_too_large")
        costs[costs == np.inf] = np.nan
    return not all_finite
