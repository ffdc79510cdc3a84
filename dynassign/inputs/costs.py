"""From an items table's values, and its `allowed` and `judge_by` tables, to costs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dynassign import limits
from dynassign.array_types import Floats
from dynassign.errors import InputError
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


def ranks_to_values(parsed: ValueTable, options: ItemsFile, sign: float, longest_list: int = 0) -> RankedValues:
    """Replace each rank with what it is worth. A table of plain values is left as it is."""
    if not (parsed.choices or options.choice_values or options.unchosen_value is not None):
        note_missing_codes(parsed.table, parsed.values, sign)
        return RankedValues(parsed)
    table = parsed.table
    blank = np.isnan(parsed.values)
    whole = (parsed.values >= 1) & (parsed.values <= limits.AGENTS) & (parsed.values == np.floor(parsed.values))
    refuse_cells(
        parsed,
        ~(blank | whole),
        f"with {table.option_name('choice_values')} or unchosen_value, give a rank from 1. "
        f"If this means not chosen, list it in {table.option_name('blank')}.",
    )
    ranks = np.where(blank, 0, parsed.values).astype(np.int16)
    count = max(parsed.choices, int(ranks.max()), longest_list)
    worth = options.choice_values
    if not worth:  # Costs count up from 1 for the first choice. Scores count down to 1 for the last.
        worth = [float(rank) for rank in range(1, count + 1)]
        if sign < 0:
            worth.reverse()
    if len(worth) < ranks.max():
        raise InputError(
            f"{table.name} ranks up to {ranks.max()} agents, but only {len(worth)} rank(s) of the items have a value. "
            "Give each its value in items.choice_values."
        )
    unchosen = np.nan if options.unchosen_value is None else options.unchosen_value
    if (sign * np.diff([*worth, unchosen]) < 0).any():
        table.notices.record("choice_values_out_of_order")
    values = replace(parsed, values=np.array([unchosen, *worth])[ranks], choices=count)
    return RankedValues(values, ranks, 0 if options.choice_values else count)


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
        refuse_cells(other, np.isnan(judged) & np.isfinite(costs), "the pair is allowed, so it needs a value.")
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
        cure = "Give a finite value, or leave the cell blank to forbid the pair."
        refuse_cells(parsed, (np.abs(costs) > limits.VALUE) & (costs < np.inf), f"this is too large to add up. {cure}")
        costs[costs == np.inf] = np.nan
    return not all_finite
