"""How many seats each case takes."""

import re

import numpy as np

from dynassign.array_types import Ints
from dynassign.reading.missing_codes import read_size_column
from dynassign.reading.table import Table, name_key

_SIZE_WORDS = re.compile(
    r"size|people|person|members|individuals|head.?count|\bpax\b|gr(ö|oe|o)sse|taille|tama[nñ]o|grootte"
    r"|^(family|household|hh|seats|beds|n)$|(number|num|no\.?|#).in.(family|household|case|group|party)"
)
_LARGEST_FAMILY = 30


def read_sizes(table: Table, column: int | None, case: Ints, others: list[int]) -> Ints:
    """Each case's size: what `column` says, or else its number of rows. No option names the `others`."""
    rows = np.bincount(case)
    if column is None:
        if rows.max() == 1:
            _suggest_size(table, others)
        return rows
    # One row may speak for its case. Where none does, the first is refused as a blank.
    codes, names = table.labels(column)
    filled = np.array([name_key(name) not in table.blanks for name in names])[codes]
    first = np.unique(case, return_index=True)[1]
    filled[first[np.bincount(case, filled) == 0]] = True
    given = np.flatnonzero(filled)
    counts = read_size_column(table.take(given), column)
    sizes = np.zeros(len(rows), np.int64)
    np.maximum.at(sizes, case[given], counts)
    table.take(given).refuse_rows("sizes_disagree", counts != sizes[case[given]], column, size=sizes[case[given]])
    table.take(first).refuse_rows("size_below_rows", sizes < rows, column, size=sizes, rows=rows)
    return sizes


def _suggest_size(table: Table, columns: list[int]) -> None:
    for column in columns:
        if not _SIZE_WORDS.search(table.keys[column]):
            continue
        cells = set(map(name_key, table.text(column).unique().to_pylist())) - table.blanks
        if cells - {"1"} and cells <= {str(size) for size in range(1, _LARGEST_FAMILY + 1)}:
            table.note("case_size_column_unnamed", None, column)
