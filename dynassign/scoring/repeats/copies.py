"""Rows that were exported twice."""

import numpy as np
from scipy.special import pdtrc

from dynassign.array_types import Ints
from dynassign.reading.numbers import read_numbers
from dynassign.reading.table import Table
from dynassign.scoring.agreement import Pairs, chance_of_agreeing, seen_before
from dynassign.scoring.columns import RecordColumns
from dynassign.scoring.options import ScoringOptions
from dynassign.scoring.repeats import NEARLY_ALL

#: Twins make up a smaller share of any records than this.
_MORE_THAN_TWINS = 0.02


def without_copies(columns: RecordColumns, case: Ints, options: ScoringOptions) -> Table:
    """The table without rows that were exported twice. Twins may have equal rows too, and those stay."""
    table = columns.table
    compared = [column for column, name in enumerate(table.names) if name]
    if options.repeats == "copies":  # They may differ in a row's number, or in the day of the export.
        compared = [*columns.named.values(), *(one for one in columns.others if not columns.counts_rows(one, case))]
    copies = seen_before(columns.joint_codes(compared, case))
    if options.repeats == "members" or not copies.any():
        return table
    place, count = table.where(int(copies.argmax())), int(copies.sum())
    if options.repeats != "copies":
        together = columns.joint_codes([columns.named["arrival"]] if options.arrival else [], case)
        if _sizes_count_the_rows(table, options.size, together, copies):
            return table
        if count < NEARLY_ALL * seen_before(together).sum():  # There are families.
            if not _too_many_for_twins(columns, together, copies):
                return table
            if count < _MORE_THAN_TWINS * len(table):
                table.note("repeated_rows_kept", place=place, count=count)
                return table
    code = "repeated_rows_skipped" if options.repeats == "copies" else "repeated_rows_taken_for_copies"
    table.note(code, place=place, count=count)
    return table.take(np.flatnonzero(~copies))


def _sizes_count_the_rows(table: Table, size: str | None, together: Ints, copies: np.ndarray) -> bool:
    if size is None:
        return False
    sizes = np.zeros(together.max() + 1)
    np.fmax.at(sizes, together, read_numbers(table, [table.column(size, "size")])[:, 0])
    return bool(np.mean((sizes == np.bincount(together))[together[copies]]) >= NEARLY_ALL)


def _too_many_for_twins(columns: RecordColumns, together: Ints, copies: np.ndarray) -> bool:
    """Whether far more rows are equal than would be if members agreed in each column only by chance."""
    members = Pairs.agreeing_in(np.where(copies, -1, together))
    chance = 1.0
    for column in [*columns.others, columns.named["outcome"]]:
        codes = columns.codes(column)
        chance *= max(members.share_agreeing(codes), chance_of_agreeing(codes))
    sizes = np.bincount(together)
    expected = chance * (sizes * (sizes - 1) / 2).sum()
    # Columns go together, as a child's age and schooling do, so we allow for three times as many.
    return bool(chance < 0.1 and pdtrc(copies.sum() - 1, 3 * expected) < 1e-3)
