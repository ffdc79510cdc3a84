"""Printing the rows of any table as they are read, so that its size does not matter."""

import json
import math
import sys
from collections.abc import Iterator

import pandas as pd
import pyarrow as pa

from dynassign.cli.filters import wanted_cells
from dynassign.cli.options import Format
from dynassign.cli.terminal import print_grid, print_readable, say
from dynassign.errors import refusal
from dynassign.report.formatting import figures
from dynassign.storage.schemas import READABLE
from dynassign.tables.export import to_csv
from dynassign.tables.row_keys import settings_text
from dynassign.tables.stored import StoredTables, is_empty, matching

_MOST_ROWS = 400
_BATCH_ROWS = 20_000
_TITLE_COLUMNS = ("scenario", "quarter", "cohort", "mechanism", "params", "objective")


def print_rows(results: StoredTables, table: str, conditions: list[str], form: Format) -> None:
    if table not in READABLE:
        raise refusal("unknown_table", table=table, tables=READABLE)
    pieces = matching(results, table, wanted_cells(results, table, conditions))
    batches = (batch for piece in pieces for batch in piece.to_batches(_BATCH_ROWS) if len(batch))
    if form is Format.table:
        count = _print_screen(batches, table, results.run["synthetic"])
    elif form is Format.csv:
        count = _print_csv(batches, table)
    else:
        count = _print_json(batches)
    sys.stdout.flush()
    if not count and conditions and not is_empty(results, table):
        say(f"No row of {table} has {' and '.join(conditions)}.")
    elif not count:
        say(f"The {table} table of this study is empty.")
    elif form is Format.table and count > _MOST_ROWS:
        say(f"These are the first {_MOST_ROWS} rows. Narrow them with --where, or get them all with --format csv.")


def _frame(rows: pa.RecordBatch | pa.Table) -> pd.DataFrame:
    """Rows as a DataFrame in which whole numbers stay whole, even with a null among them."""
    return rows.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}.get)


def _print_csv(batches: Iterator[pa.RecordBatch], table: str) -> int:
    names = READABLE[table].names
    print(",".join(names))
    count = 0
    for batch in batches:  # An older folder may lack some columns.
        sys.stdout.write(to_csv(_frame(batch).reindex(columns=names), header=False))
        count += len(batch)
    return count


def _print_json(batches: Iterator[pa.RecordBatch]) -> int:
    count = 0
    for batch in batches:
        rows = [
            {name: None if cell in (math.inf, -math.inf) else cell for name, cell in row.items()}
            for row in batch.to_pylist()
        ]
        without_brackets = json.dumps(rows, indent=1)[1:-2]
        sys.stdout.write(("," if count else "[") + without_brackets)
        count += len(batch)
    print("\n]" if count else "[]")
    return count


def _print_screen(batches: Iterator[pa.RecordBatch], table: str, synthetic: bool) -> int:
    first = []
    count = 0
    while count <= _MOST_ROWS and (batch := next(batches, None)) is not None:
        first.append(batch)
        count += len(batch)
    if count:
        rows = pa.Table.from_batches(first).slice(0, _MOST_ROWS)
        if "gap_closed" in rows.column_names:
            print_readable(rows.to_pandas(), synthetic)
        else:
            title = f"{table}, on synthetic data" if synthetic else table
            _print_plain(_frame(rows).dropna(axis=1, how="all"), title)
    return count


def _print_plain(rows: pd.DataFrame, title: str) -> None:
    """Print rows as a grid. A name that all the rows share moves into the title."""
    for name in {"scenario", "params"} & set(rows):
        rows[name] = rows[name].map(settings_text)
    shared = [name for name in _TITLE_COLUMNS if name in rows and rows[name].nunique() == 1]
    title = "; ".join([title, *filter(None, rows[shared].iloc[0])])
    rows = rows.drop(columns=shared)
    left_aligned = {name for name in rows if not pd.api.types.is_numeric_dtype(rows[name])}
    cells = {name: figures(rows[name].astype(object), ".6g" if rows[name].dtype == float else "") for name in rows}
    print_grid(pd.DataFrame(cells), pd.Series(title, rows.index), left_aligned)
