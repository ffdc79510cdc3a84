"""What really happened to the items, and the chances with which they went where they went."""

from dataclasses import replace

import numpy as np

from dynassign import limits
from dynassign.array_types import Floats, Ints
from dynassign.errors import InputError, refuse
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
        raise InputError("items.outcome needs items.placed_at, the column that says where each item went.")
    if options.chances is None:
        raise InputError(
            "items.outcome needs items.chances: `random` if items were placed by lot, "
            "or else a table of each one's chances by id and agent. `dynassign score` estimates such a table."
        )
    if options.outcome_column:
        table = parsed.table
        if options.outcome.blank is not None:
            table = replace(table, options=options.model_copy(update={"blank": options.outcome.blank}))
        if options.outcome.blank is None and table.blanks & {"0", "1"}:
            raise InputError(
                "items.blank would blank the outcomes 0 or 1. List their own blanks in items.outcome.blank."
            )
        column = parsed.table.column(options.outcome_column, "outcome")
        cells = read_outcomes(table, column, options.outcome.success, "items.outcome.success").values[:, None]
        found = replace(parsed, agents=[options.outcome_column], values=cells)
    else:
        found = join_outcomes(parsed, options.outcome, reader, "outcome")
    refuse_cells(found, np.abs(found.values) > limits.VALUE, "give a finite outcome, or a blank.")
    outcomes = found.values[:, 0]
    if options.chances.by_lot:
        return outcomes, None
    word = str(options.chances.path)
    if word.isalpha() and word not in reader.frames:
        raise InputError(f"items.chances: write `random` for placement by lot, or a file's name, not {word!r}.")
    return outcomes, _chances(parsed, options.chances, placed, (placed >= 0) & ~tied, ~np.isnan(outcomes), reader)


def _chances(
    parsed: ValueTable, options: Chances, placed: Ints, free: np.ndarray, known: np.ndarray, reader: Reader
) -> Floats:
    """Each item's chance of going to each agent, checked and scaled to add up to 1.

    A row is all 0 for an item that needs none: one that is tied, not placed, or absent and without an outcome.
    """
    found = join_values(parsed, options, reader, "chances", free & known)
    refuse_cells(found, (found.values < 0) | (found.values > 1), "a chance lies between 0 and 1.")
    chances = np.nan_to_num(found.values) * free[:, None]
    totals = chances.sum(axis=1)
    given = free & (known | chances.any(axis=1))
    refuse(
        [
            f"{found.table.where(row)}: the chances add up to {totals[row]:.3g}. Make them add up to 1."
            for row in np.flatnonzero(given & (np.abs(totals - 1) > _ROUNDING))[:100]
        ]
    )
    refuse(
        [
            f"{found.table.where(row)}: the item went to {parsed.agents[placed[row]]!r}, where its chance is 0. "
            "Correct the chance or the placement."
            for row in np.flatnonzero(given & (chances[np.arange(len(placed)), placed] == 0))[:100]
        ]
    )
    return chances / np.where(given, totals, 1)[:, None]
