"""What really happened to the items, and the chances with which they went where they went."""

from dataclasses import replace

import numpy as np

from dynassign import limits
from dynassign.array_types import Floats, Ints
from dynassign.errors import InputError, refuse
from dynassign.inputs.joining import joined, joined_outcomes
from dynassign.inputs.reader.missing_codes import read_outcomes
from dynassign.inputs.reader.read import Reader
from dynassign.inputs.reader.values import Values, refuse_cells
from dynassign.inputs.study import Chances, ItemsFile

#: How far from 1 a row of chances may add up, since people round them.
_ROUNDING = 0.05


def read_evidence(
    read: Values, form: ItemsFile, placed: Ints | None, tied: np.ndarray, reader: Reader
) -> tuple[Floats, Floats | None]:
    """The outcomes, NaN where unknown; and the chances, unless placement was by lot."""
    assert form.outcome is not None
    if placed is None:
        raise InputError("items.outcome needs items.placed_at, the column that says where each item went.")
    if form.chances is None:
        raise InputError(
            "items.outcome needs items.chances: `random` if items were placed by lot, "
            "or else a table of each one's chances by id and agent. `dynassign score` estimates such a table."
        )
    if form.outcome_column:
        table = read.table
        if form.outcome.blank is not None:
            table = replace(table, form=form.model_copy(update={"blank": form.outcome.blank}))
        if form.outcome.blank is None and table.blanks & {"0", "1"}:
            raise InputError(
                "items.blank would blank the outcomes 0 or 1. List their own blanks in items.outcome.blank."
            )
        cells = read_outcomes(table, read.table.column(form.outcome_column, "outcome"))[:, None]
        found = replace(read, agents=[form.outcome_column], values=cells)
    else:
        found = joined_outcomes(read, form.outcome, reader, "outcome")
    refuse_cells(found, np.abs(found.values) > limits.VALUE, "give a finite outcome, or a blank.")
    outcomes = found.values[:, 0]
    if form.chances.by_lot:
        return outcomes, None
    word = str(form.chances.path)
    if word.isalpha() and word not in reader.frames:
        raise InputError(f"items.chances: write `random` for placement by lot, or a file's name, not {word!r}.")
    return outcomes, _chances(read, form.chances, placed, (placed >= 0) & ~tied, ~np.isnan(outcomes), reader)


def _chances(read: Values, form: Chances, placed: Ints, free: np.ndarray, known: np.ndarray, reader: Reader) -> Floats:
    """Each item's chance of going to each agent, checked and scaled to add up to 1.

    A row is all 0 for an item that needs none: one that is tied, not placed, or absent and without an outcome.
    """
    found = joined(read, form, reader, "chances", free & known)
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
            f"{found.table.where(row)}: the item went to {read.agents[placed[row]]!r}, where its chance is 0. "
            "Correct the chance or the placement."
            for row in np.flatnonzero(given & (chances[np.arange(len(placed)), placed] == 0))[:100]
        ]
    )
    return chances / np.where(given, totals, 1)[:, None]
