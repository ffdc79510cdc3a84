"""Opening a table: unpack the file, tell its format by what it holds, find the table in it, and tidy that."""

import hashlib
from collections.abc import Collection
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from dynassign.errors import InputError, listed
from dynassign.notices import Notices
from dynassign.reading import durations, files, formats, frames, preflib, text, tidy, typed_formats
from dynassign.reading.delimited import read_delimited
from dynassign.reading.schema import File
from dynassign.reading.sheets import read_sheet
from dynassign.reading.table import Table, check_cells, name_key, option_name


@dataclass
class Reader:
    """Reads the tables of one study, and keeps their notices and their files' hashes."""

    folder: str = "."
    frames: dict[str, Any] = field(default_factory=dict)  # DataFrames or bytes that stand in for files, by "path".
    notices: Notices = field(default_factory=Notices)
    _hashes: dict[str, Future[str]] = field(default_factory=dict)

    @property
    def hashes(self) -> dict[str, str]:
        """The SHA-256 of each file that was read."""
        return {path: digest.result() for path, digest in self._hashes.items()}

    def read(self, options: File, section: str, text_columns: Collection[str | None] = ()) -> Table:
        """The table that the options name: a file, the files of a glob, or a DataFrame.

        `text_columns` are never parsed as numbers on the way in.
        """
        assert options.path is not None
        given, wanted = self.frames.get(options.path), {name_key(name) for name in text_columns if name}
        if isinstance(given, bytes):
            table = self._read_file(given, options.path, section, options, wanted)
        elif given is not None:
            table = frames.read_frame(given, section, options, self.notices)
        else:
            paths = self.paths(options.path)
            tables = [self._read_file(files.read_bytes(path), path, section, options, wanted) for path in paths]
            table = _stack(tables, options.path)
        table.check_names(getattr(options, "ignore", []))
        return durations.in_minutes(table, text_columns)

    def paths(self, pattern: str) -> list[str]:
        """The files that a path or a glob from the study names."""
        return files.matches(files.resolve(pattern, self.folder))

    def content(self, path: str) -> files.Data:
        """The bytes of a file that is not a table."""
        return self._start_hashing(path, formats.gunzipped(files.read_bytes(path), path))

    def _start_hashing(self, path: str, data: files.Data) -> files.Data:
        """Start to hash a file's content in the background, and return that content."""
        hashing = ThreadPoolExecutor(1)
        self._hashes[path] = hashing.submit(lambda: hashlib.sha256(data).hexdigest())
        hashing.shutdown(wait=False)
        return data

    def _read_file(self, data: files.Data, path: str, section: str, options: File, text_columns: set[str]) -> Table:
        data, name, options = formats.unpacked(data, path, section, options, self.notices)
        self._start_hashing(path, data)
        kind = formats.kind_of(data, name)
        if options.sheet is not None and kind != "workbook":
            raise InputError(f"{name} is not a workbook, so it has no sheets. Remove {option_name(section, 'sheet')}.")
        if kind == "workbook":
            table = read_sheet(data, name, section, options, self.notices)
        elif kind == "PrefLib":
            content = text.decode(data, name, options.encoding, self.notices, option_name(section, "encoding"))
            return preflib.read_preflib(content, name, section, options, self.notices)
        elif kind == "text":
            table = read_delimited(data, name, section, options, text_columns, self.notices)
        elif options.header not in (None, 1):
            raise InputError(
                f"{name} is a {kind} file, whose columns have names. Remove {option_name(section, 'header')}."
            )
        elif kind == "Parquet":
            table = typed_formats.from_parquet(data, name, section, options)
        else:
            table = typed_formats.from_statistical(data, kind, name, section, options, self.notices)
        check_cells(len(table) * len(table.names), name)
        return tidy.tidied(replace(table, notices=self.notices))


def _stack(tables: list[Table], name: str) -> Table:
    """Join the files of a glob, matching their columns by name."""
    first = tables[0]
    if len(tables) == 1:
        return first
    for table in tables:
        table.check_names([])
        if odd := set(table.keys) ^ set(first.keys):
            raise InputError(
                f"{table.name} and {first.name} differ in the columns {listed(sorted(odd))}. "
                "Give every file the same columns; a blank cell means not allowed."
            )
        if table.value_labels != first.value_labels:
            raise InputError(f"{table.name} and {first.name} label their codes differently. Give both the same labels.")
    columns = []
    for column in first.names:
        parts = [(table, table.column(column, "path")) for table in tables]
        same = len({table.columns[place].type for table, place in parts}) == 1
        chunks = [table.columns[place].combine_chunks() if same else table.text(place) for table, place in parts]
        columns.append(pa.chunked_array(chunks))
    origins = np.repeat(np.array([table.name for table in tables], object), [len(table) for table in tables])
    rows = np.concatenate([table.rows for table in tables])
    return replace(first, name=name, columns=columns, rows=rows, files=origins)
