"""From an items table's values, and its `allowed` and `judge_by` tables, to costs."""

from dataclasses import replace

import numpy as np

from dynassign import limits
from dynassign.array_types import Floats
from dynassign.errors import InputError
from dynassign.inputs.joining import joined
from dynassign.inputs.reader.missing_codes import note_sentinel
from dynassign.inputs.reader.read import Reader
from dynassign.inputs.reader.values import Values, refuse_cells
from dynassign.inputs.study import ItemsFile, Matrix


def valued(read: Values, form: ItemsFile, sign: float, longest_list: int = 0) -> tuple[Values, np.ndarray | None, int]:
    """If the table holds ranks: what they are worth, and the ranks, 0 where not chosen.

    Also the length of list that the default values were made for; 0 if they were not used.
    """
    if not (read.choices or form.choice_values or form.unchosen_value is not None):
        note_sentinel(read.table, read.values, sign)
        return read, None, 0
    table, blank = read.table, np.isnan(read.values)
    whole = (read.values >= 1) & (read.values <= limits.AGENTS) & (read.values == np.floor(read.values))
    refuse_cells(
        read,
        ~(blank | whole),
        f"with {table.setting('choice_values')} or unchosen_value, give a rank from 1. "
        f"If this means not chosen, list it in {table.setting('blank')}.",
    )
    ranks = np.where(blank, 0, read.values).astype(np.int16)
    count = max(read.choices, int(ranks.max()), longest_list)
    worth = form.choice_values or [float(rank) for rank in range(1, count + 1)][:: int(sign)]
    if len(worth) < ranks.max():
        raise InputError(
            f"{table.name} ranks up to {ranks.max()} agents, but only {len(worth)} rank(s) of the items have a value. "
            "Give each its value in items.choice_values."
        )
    unchosen = np.nan if form.unchosen_value is None else form.unchosen_value
    if (sign * np.diff([*worth, unchosen]) < 0).any():
        table.notices.record("choice_values_out_of_order")
    return (
        replace(read, values=np.array([unchosen, *worth])[ranks], choices=count),
        ranks,
        0 if form.choice_values else count,
    )


def allowed_pairs(read: Values, form: Matrix, reader: Reader, needed: bool = True) -> np.ndarray:
    """Unless every item is `needed` in the table, one that it does not list is allowed everywhere."""
    flags = joined(read, form, reader, "allowed", needed, unlisted=1)
    refuse_cells(flags, ~np.isin(flags.values, (0, 1)) & ~np.isnan(flags.values), "write 1 or 0, or yes or no.")
    return flags.values == 1


def read_costs(read: Values, form: ItemsFile, reader: Reader, sign: float) -> tuple[Floats, Floats]:
    """The costs that mechanisms see, inf where not allowed; and those that they are scored on, NaN where unknown."""
    costs = judged = read.values
    if _to_costs(read, sign):
        costs = np.where(blank := np.isnan(judged), np.inf, judged)
        if read.choices:
            reader.notices.record("unchosen_agents_forbidden", table=read.table.name)
        else:
            reader.notices.record("blank_values_forbidden", table=read.table.name, count=int(blank.sum()))
    if form.allowed:
        costs = np.where(allowed_pairs(read, form.allowed, reader), costs, np.inf)
    if form.judge_by:
        other = joined(read, form.judge_by, reader, "judge_by")
        _to_costs(other, sign)
        judged = other.values
        refuse_cells(other, np.isnan(judged) & np.isfinite(costs), "the pair is allowed, so it needs a value.")
    return costs, judged


def _to_costs(read: Values, sign: float) -> bool:
    """Change the values' sign in place, and make an infinity on the bad side a blank. Returns whether any is blank."""
    costs, ordinary = read.values, True
    for start in range(0, len(costs), 2048):  # A stretch stays in the cache for all three passes.
        stretch = costs[start : start + 2048]
        stretch *= sign
        ordinary &= bool(stretch.min() >= -limits.VALUE and stretch.max() <= limits.VALUE)
    if not ordinary:
        cure = "Give a finite value, or leave the cell blank to forbid the pair."
        refuse_cells(read, (np.abs(costs) > limits.VALUE) & (costs < np.inf), f"this is too large to add up. {cure}")
        costs[costs == np.inf] = np.nan
    return not ordinary
