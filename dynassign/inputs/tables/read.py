"""Opening a table: by what the file holds, not by what it is called."""

import hashlib
import re
from collections.abc import Collection
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from dynassign import limits
from dynassign.errors import InputError, listed
from dynassign.inputs.study import File
from dynassign.inputs.tables import files
from dynassign.inputs.tables.delimited import read_delimited
from dynassign.inputs.tables.sheets import read_sheet
from dynassign.inputs.tables.table import SPACES, Table, is_text, name_key
from dynassign.notices import Notices

_TOTALS = re.compile(
    r"(grand |column |sub-?)?(totals?|sum|summe|gesamt|totaal|totale|totalt|average|mean)"
    r"( (seats|cases|items|score|value|capacity))?:?|all (items|agents)"
)
_UNNAMED = re.compile(r"unnamed: ?[0-9]+|__index_level_[0-9]+__|\.\.\.[0-9]+")


@dataclass
class Reader:
    """Reads the tables of one study, and keeps account of them."""

    folder: str = "."
    frames: dict[str, Any] = field(default_factory=dict)  # DataFrames that stand in for files, by "path".
    notices: Notices = field(default_factory=Notices)
    _hashes: dict[str, Future[str]] = field(default_factory=dict)

    @property
    def hashes(self) -> dict[str, str]:
        """The SHA-256 of each file that was read."""
        return {path: digest.result() for path, digest in self._hashes.items()}

    def read(self, form: File, key: str, text_columns: Collection[str | None] = ()) -> Table:
        """`text_columns` are never parsed as numbers on the way in."""
        assert form.path is not None
        if form.path in self.frames:
            table = _from_frame(self.frames[form.path], form.path, key, form)
        else:
            wanted = {name_key(name) for name in text_columns if name}
            table = _stack([self._read_file(path, key, form, wanted) for path in self.paths(form.path)], form.path)
        names = ["" if _UNNAMED.fullmatch(name_key(name)) else name.strip(SPACES) for name in table.names]
        table = replace(table, names=names)
        table.check_names(getattr(form, "ignore", []))
        return table

    def paths(self, pattern: str) -> list[str]:
        return files.matches(files.resolve(pattern, self.folder))

    def content(self, path: str) -> files.Data:
        data = files.read_bytes(path)
        hashing = ThreadPoolExecutor(1)
        self._hashes[path] = hashing.submit(lambda: hashlib.sha256(data).hexdigest())
        hashing.shutdown(wait=False)
        return data

    def _read_file(self, path: str, key: str, form: File, text_columns: set[str]) -> Table:
        data = self.content(path)
        workbook = data[:4] in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
        if form.sheet is not None and not workbook:
            raise InputError(f"{path} is not a workbook, so it has no sheets. Remove {key}.sheet.")
        if workbook:
            table = read_sheet(data, path, key, form, self.notices)
        elif data[:4] == b"PAR1":
            table = _from_parquet(data, path, key, form)
        else:
            table = read_delimited(data, path, key, form, text_columns, self.notices)
        limits.check(len(table) * len(table.names), limits.CELLS, f"Cells in {path}", "Split it into several studies.")
        return self._without_totals(_without_empty_rows(table))

    def _without_totals(self, table: Table) -> Table:
        """Drop rows labelled as totals. In a table too long to be made by hand, look only at its ends."""
        ends = np.arange(len(table)) if len(table) <= 20_000 else np.r_[0, len(table) - 3 : len(table)]
        edge = replace(table, columns=table.columns[:4]).take(ends)
        cells = [edge.text(column).to_pylist() for column in range(min(len(table.names), 4))]
        totals = []
        for place, row in enumerate(ends.tolist()):
            label = next((column[place] for column in cells if column[place]), "")
            if _TOTALS.fullmatch(label.casefold()):
                self.notices.add(f"{table.where(row)}: skipped the {label!r} row.")
                totals.append(row)
        return table.take(np.delete(np.arange(len(table)), totals)) if totals else table


def _without_empty_rows(table: Table) -> Table:
    empty = np.arange(len(table))
    for column, cells in enumerate(table.columns):
        part = table if len(empty) == len(table) else replace(table, columns=[cells.take(empty)] * (column + 1))
        blank = pc.equal(part.text(column), "") if is_text(cells) else part.columns[column].is_null()
        empty = empty[blank.to_numpy(zero_copy_only=False)]
        if not len(empty):
            return table
    return table.take(np.delete(np.arange(len(table)), empty))


def _from_parquet(data: files.Data, path: str, key: str, form: File) -> Table:
    try:
        file = pq.ParquetFile(pa.BufferReader(pa.py_buffer(data)))
        cells = file.metadata.num_rows * file.metadata.num_columns
        limits.check(cells, limits.CELLS, f"Cells in {path}", "Split it into several studies.")
        read = file.read()
        read.validate(full=True)
        # pandas stores its index last.
        index = [name for name in (read.schema.pandas_metadata or {}).get("index_columns", []) if isinstance(name, str)]
        read = read.select(index + [name for name in read.column_names if name not in index]) if index else read
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise InputError(f"{path} is a damaged Parquet file ({error}). Write or copy it again.") from None
    return Table(path, key, form, read.column_names, list(map(_plain, read.columns)), np.arange(len(read)) + 1)


def _from_frame(frame: Any, name: str, key: str, form: File) -> Table:
    """A DataFrame's index counts as its first column."""
    limits.check(frame.size, limits.CELLS, f"Cells in {name}", "Split it into several studies.")
    columns = [frame.index.to_flat_index(), *(column for _, column in frame.items())]
    names = [str(frame.index.name or ""), *map(str, frame.columns)]
    return Table(name, key, form, names, [_plain(_cells(column)) for column in columns], np.arange(len(frame)) + 1)


def _cells(column: Any) -> pa.ChunkedArray:
    try:
        cells = pa.array(column.to_numpy() if column.dtype == float else column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # Numbers and text in one column.
        cells = pa.array([None if blank else str(cell) for cell, blank in zip(column, column.isna(), strict=True)])
    return cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])


def _plain(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Numbers stay numbers, and all else becomes text."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    if pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type):
        return cells.cast(pa.float64())
    try:
        return cells if pa.types.is_integer(cells.type) else cells.cast(pa.string())
    except pa.ArrowException:
        return pa.chunked_array([[None if cell is None else str(cell) for cell in cells.to_pylist()]], pa.string())


def _stack(tables: list[Table], name: str) -> Table:
    """Join the files of a glob, matching their columns by name."""
    first = tables[0]
    if len(tables) == 1:
        return first
    for table in tables:
        table.check_names([])
        if odd := set(map(name_key, table.names)) ^ set(map(name_key, first.names)):
            raise InputError(
                f"{table.name} and {first.name} differ in the columns {listed(sorted(odd))}. "
                "Give every file the same columns; a blank cell means not allowed."
            )
    columns = []
    for column in first.names:
        parts = [(table, table.column(column, "path")) for table in tables]
        same = len({table.columns[place].type for table, place in parts}) == 1
        chunks = [table.columns[place].combine_chunks() if same else table.text(place) for table, place in parts]
        columns.append(pa.chunked_array(chunks))
    origins = np.repeat(np.array([table.name for table in tables], object), [len(table) for table in tables])
    rows = np.concatenate([table.rows for table in tables])
    return replace(first, name=name, columns=columns, rows=rows, files=origins)
