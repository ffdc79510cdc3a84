"""Opening a table: unpack the file, tell its format by what it holds, find the table in it, and tidy that."""

import hashlib
from collections.abc import Collection
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from dynassign.notices import Notices
from dynassign.reading import durations, files, formats, frames, preflib, text, tidy, typed_formats
from dynassign.reading.delimited import read_delimited
from dynassign.reading.desk_columns import without_desk_columns
from dynassign.reading.schema import File, Matrix
from dynassign.reading.sheets import read_sheet
from dynassign.reading.table import Table, Terms, name_key


@dataclass
class Reader:
    """Reads the tables of one study, and keeps their notices and their files' hashes."""

    folder: str = "."
    frames: dict[str, Any] = field(default_factory=dict)  # DataFrames or bytes that stand in for files, by "path".
    notices: Notices = field(default_factory=Notices)
    terms: Terms = field(default_factory=Terms)
    _hashes: dict[str, Future[str]] = field(default_factory=dict)

    @property
    def hashes(self) -> dict[str, str]:
        """The SHA-256 of each file that was read, as it is stored."""
        return {path: digest.result() for path, digest in self._hashes.items()}

    def read(self, options: File, section: str, text_columns: Collection[str | None] = ()) -> Table:
        """The table that the options name: a file, the files of a glob, or a DataFrame.

        `text_columns` are never parsed as numbers on the way in.
        """
        assert options.path is not None
        given, wanted = self.frames.get(options.path), {name_key(name) for name in text_columns if name}
        source = Table(options.path, section, options, notices=self.notices, terms=self.terms)
        if isinstance(given, bytes):
            table = self._read_file(given, source, wanted)
        elif given is not None:
            table = frames.read_frame(given, source)
        else:
            paths = self.paths(options.path)
            tables = [self._read_file(files.read_bytes(path), replace(source, name=path), wanted) for path in paths]
            table = _stack(tables, options.path)
        table.check_names(getattr(options, "ignore", []))
        if isinstance(options, Matrix):
            named = [*text_columns, *options.ignore, options.value, getattr(options, "outcome_column", None)]
            table = without_desk_columns(table, named)
        return durations.in_minutes(table, text_columns)

    def paths(self, pattern: str) -> list[str]:
        """The files that a path or a glob from the study names."""
        return files.matches(files.resolve(pattern, self.folder))

    def content(self, path: str) -> files.Data:
        """The bytes of a file that is not a table."""
        return formats.gunzipped(self._start_hashing(path, files.read_bytes(path)), path)

    def _start_hashing(self, path: str, data: files.Data) -> files.Data:
        """Start to hash a file's content in the background, and return that content."""
        hashing = ThreadPoolExecutor(1)
        self._hashes[path] = hashing.submit(lambda: hashlib.sha256(data).hexdigest())
        hashing.shutdown(wait=False)
        return data

    def _read_file(self, data: files.Data, source: Table, text_columns: set[str]) -> Table:
        data, source = formats.unpacked(self._start_hashing(source.name, data), source)
        kind = formats.kind_of(data, source.name)
        if source.options.sheet is not None and kind != "workbook":
            raise source.refusal("key_not_for_format", kind=kind, key="sheet")
        if kind == "workbook":
            table = read_sheet(data, source)
        elif kind == "PrefLib":
            return preflib.read_preflib(text.decode(data, source), source)
        elif kind == "text":
            table = read_delimited(data, source, text_columns)
        elif source.options.header not in (None, 1):
            raise source.refusal("key_not_for_format", kind=kind, key="header")
        elif kind == "Parquet":
            table = typed_formats.from_parquet(data, source)
        else:
            table = typed_formats.from_statistical(data, kind, source)
        table.check_cells(len(table) * len(table.names))
        table.check_columns(len(table.names))
        return tidy.tidied(table)


def _stack(tables: list[Table], name: str) -> Table:
    """Join the files of a glob, matching their columns by name."""
    first = tables[0]
    if len(tables) == 1:
        return first
    for table in tables:
        table.check_names([])
        if odd := set(table.keys) ^ set(first.keys):
            raise table.refusal("files_differ_in_columns", first=first.name, columns=sorted(odd))
        if table.value_labels != first.value_labels:
            raise table.refusal("files_differ_in_labels", first=first.name)
    columns = []
    for column in first.names:
        parts = [(table, table.column(column, "path")) for table in tables]
        same = len({table.columns[place].type for table, place in parts}) == 1
        chunks = [table.columns[place].combine_chunks() if same else table.text(place) for table, place in parts]
        columns.append(pa.chunked_array(chunks))
    origins = np.repeat(np.array([table.name for table in tables], object), [len(table) for table in tables])
    rows = np.concatenate([table.rows for table in tables])
    return replace(first, name=name, columns=columns, rows=rows, files=origins)
