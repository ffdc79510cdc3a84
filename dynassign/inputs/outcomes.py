"""What really happened to the items, and the chances with which they went where they went."""

from dataclasses import replace

import numpy as np

from dynassign import limits
from dynassign.array_types import Floats, Ints
from dynassign.errors import refusal
from dynassign.inputs.joining import join_outcomes, join_values
from dynassign.inputs.study import Chances, ItemsFile
from dynassign.reading.outcome_column import read_outcomes
from dynassign.reading.read import Reader
from dynassign.reading.values import ValueTable, refuse_cells

#: How far from 1 a row of chances may add up, since people round them.
_ROUNDING = 0.05


def read_outcomes_and_chances(
    parsed: ValueTable, options: ItemsFile, placed: Ints | None, tied: np.ndarray, reader: Reader
) -> tuple[Floats, Floats | None]:
    """The outcomes, NaN where unknown; and the chances, unless placement was by lot."""
    assert options.outcome is not None
    if placed is None:
        raise refusal("column_needed", needed_by="items.outcome", key="items.placed_at", meaning="where each item went")
    if options.chances is None:
        raise refusal("chances_missing")
    if options.outcome_column:
        table = parsed.table
        if options.outcome.blank is not None:
            table = replace(table, options=options.model_copy(update={"blank": options.outcome.blank}))
        if options.outcome.blank is None and table.blanks & {"0", "1"}:
            raise refusal("blank_hides_outcomes")
        column = parsed.table.column(options.outcome_column, "outcome")
        cells = read_outcomes(table, column, options.outcome.success, "items.outcome.success").values[:, None]
        found = replace(parsed, agents=[options.outcome_column], values=cells)
    else:
        found = join_outcomes(parsed, options.outcome, reader, "outcome")
    refuse_cells(found, np.abs(found.values) > limits.VALUE, "value_too_large")
    outcomes = found.values[:, 0]
    if options.chances.by_lot:
        return outcomes, None
    word = str(options.chances.path)
    if word.isalpha() and word not in reader.frames:
        raise refusal("chances_word_unknown", word=word)
    return outcomes, _chances(parsed, options.chances, placed, (placed >= 0) & ~tied, ~np.isnan(outcomes), reader)


def _chances(
    parsed: ValueTable, options: Chances, placed: Ints, free: np.ndarray, known: np.ndarray, reader: Reader
) -> Floats:
    """Each item's chance of going to each agent, checked and scaled to add up to 1.

    A row is all 0 for an item that needs none: one that is tied, not placed, or absent and without an outcome.
    """
    found = join_values(parsed, options, reader, "chances", free & known)
    refuse_cells(found, (found.values < 0) | (found.values > 1), "not_a_chance")
    chances = np.nan_to_num(found.values) * free[:, None]
    totals = chances.sum(axis=1)
    given = free & (known | chances.any(axis=1))
    found.table.refuse_rows("chances_do_not_add_up", given & (np.abs(totals - 1) > _ROUNDING), total=totals)
    is_impossible = given & (chances[np.arange(len(placed)), placed] == 0)
    found.table.refuse_rows("chance_is_zero", is_impossible, agent=np.array(parsed.agents, object)[placed])
    return chances / np.where(given, totals, 1)[:, None]
