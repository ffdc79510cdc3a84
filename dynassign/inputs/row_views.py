"""Taking a cohort's rows of a table without copying them, since a long cohort's costs fill hundreds of megabytes."""

import numpy as np

from dynassign.array_types import Ints


def rows_of(table: np.ndarray, rows: Ints | slice) -> np.ndarray:
    """`table[rows]`, which shares the table's memory if the rows are consecutive. Never write to it.

    A table that is stored by columns is copied after all, because the last digit of a sum depends on the layout.
    """
    if isinstance(rows, slice) or not len(rows) or not table.flags.c_contiguous:
        return table[rows]
    first, last = int(rows[0]), int(rows[-1])
    are_consecutive = last - first == len(rows) - 1 and (rows[1:] > rows[:-1]).all()
    return table[first : last + 1] if are_consecutive else table[rows]
