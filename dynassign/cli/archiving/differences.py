"""How a run differs from the one in an archive. Tables are compared by value, a column at a time."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from dynassign.errors import refusal
from dynassign.results import Results

_MOST_ROWS, _MOST_COLUMNS = 3, 4
_NAMING_A_ROW = ("scenario", "cohort", "mechanism", "params", "replicate", "item")


def of_table(name: str, folder: Path, results: Results) -> list[str]:
    """Lines that say how the table differs from the one that was unpacked in `folder`, if it does."""
    if name not in results.run["tables"]:
        return [f"{name}: this release does not make it."]
    path = folder / "tables" / f"{name}.parquet"
    try:
        with pq.ParquetFile(path) as archived:
            return list(_lines(name, archived, results._file(name)))
    except (pa.ArrowException, OSError) as error:
        raise refusal("file_damaged", str(path), error=error, kind="Parquet") from None


def of_versions(archived: dict[str, Any], now: dict[str, Any]) -> list[str]:
    return [f"{name} was {old}, and is {now[name]}" for name, old in archived.items() if now.get(name, old) != old]


def _lines(name: str, old: pq.ParquetFile, new: pq.ParquetFile) -> Iterator[str]:
    columns = old.schema_arrow.names  # A later release may have more.
    if not columns or any(field not in list(new.schema_arrow) for field in old.schema_arrow):
        yield f"{name}: its columns differ."
        return
    counts = old.metadata.num_rows, new.metadata.num_rows
    if counts[0] != counts[1]:
        yield f"{name}: it had {counts[0]:,} rows, and has {counts[1]:,}."
    differs = {one: _differs(*(_column(file, one)[: min(counts)] for file in (old, new))) for one in columns}
    rows = np.flatnonzero(np.any(list(differs.values()), axis=0))
    if len(rows):
        yield f"{name}: it differs in {len(rows):,} of {min(counts):,} rows."
        first = rows[:_MOST_ROWS]
        was, now = ({one: _column(file, one).take(first).to_pylist() for one in columns} for file in (old, new))
        for index, row in enumerate(first):
            names = [f"{one} {was[one][index]}" for one in _NAMING_A_ROW if one in was and was[one][index] != "{}"]
            cells = [f"{one} was {was[one][index]}, is {now[one][index]}" for one in columns if differs[one][row]]
            yield f"  row {row + 1:,} ({', '.join(names)}): {'; '.join(cells[:_MOST_COLUMNS])}"


def _column(file: pq.ParquetFile, name: str) -> pa.ChunkedArray:
    return file.read([name], use_threads=False)[0]


def _differs(old: pa.ChunkedArray, new: pa.ChunkedArray) -> np.ndarray:
    both_blank = pc.and_(old.is_null(nan_is_null=True), new.is_null(nan_is_null=True))
    return ~np.asarray(pc.or_(pc.equal(old, new).fill_null(False), both_blank), bool)
