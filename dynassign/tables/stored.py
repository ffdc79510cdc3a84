"""Reading a results folder's tables back: whole, or only the rows that have some values."""

import os
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from dynassign.errors import refusal
from dynassign.storage.folder import Folder, FolderUnreachable
from dynassign.storage.schemas import READABLE, SCHEMAS, STAMP
from dynassign.storage.table_files import file_of
from dynassign.tables import migration


class TableFile(NamedTuple):
    """A table's Parquet file, in memory or mapped."""

    content: bytes | pa.Buffer
    footer: pq.FileMetaData | None  # Read once, since it grows with the row groups. None if the file is damaged.

    @classmethod
    def of(cls, content: bytes | pa.Buffer) -> "TableFile":
        try:
            return cls(content, pq.read_metadata(pa.BufferReader(content)))
        except (pa.ArrowException, OSError):
            return cls(content, None)

    @property
    def stamp(self) -> str | None:
        if self.footer is None:
            return None
        return (self.footer.metadata or {}).get(STAMP.encode(), b"").decode()


def _table(name: str, about: str) -> Any:
    """A property that reads a table into a DataFrame when it is first asked for."""

    def get(results: "StoredTables") -> pd.DataFrame:
        if name not in results._frames:
            results._frames[name] = select(results, name)
        return results._frames[name]

    return property(get, doc=about)


class StoredTables:
    """The tables of one run, as DataFrames, and its `run.json` as `.run`."""

    assignments = _table("assignments", "A row per item of each unit.")
    by_replicate = _table("by_replicate", "A row per unit.")
    by_cohort = _table("by_cohort", "A row per cohort and setting.")
    by_quarter = _table("by_quarter", "A row per quarter and setting, weighted by items.")
    tuned = _table("tuned", "For each swept mechanism and cohort, the setting that did best on earlier cohorts.")
    tuned_overall = _table("tuned_overall", "The rows of `tuned` over all cohorts, with 95% intervals.")
    overall = _table("overall", "A row per setting, over all cohorts, with 95% intervals.")
    real_gain = _table("real_gain", "The gain over the actual placement that outcomes show, by setting and method.")
    by_agent = _table("by_agent", "A row per cohort, setting and agent.")
    by_limit = _table("by_limit", "With limits: a row per cohort, setting, limit and holder.")
    by_group = _table("by_group", "With groups: a row per setting and group, beside what a lottery would give it.")
    by_size = _table("by_size", "With sizes: how many items of each are left unplaced, by setting.")
    by_choice = _table("by_choice", "With ranked choices: how many items got each, by setting.")
    by_key = _table("by_key", "With a sweep: how much each key matters, and where the winner changes.")

    def __init__(self, run: dict[str, Any], files: dict[str, TableFile], directory: str = "DIR") -> None:
        self.run, self.directory = run, directory
        self._files = files  # Still compressed, and safe from later runs into the same folder.
        self._frames: dict[str, pd.DataFrame] = {}
        self.run = run | migration.missing_run_keys(run, lambda: self.overall)

    def _file(self, name: str, as_dictionaries: bool = False) -> pq.ParquetFile:
        """A table's file, made if the folder lacks it. Reading text `as_dictionaries` is many times quicker."""
        if name not in self._files:
            self._files[name] = TableFile.of(migration.missing_table(name, self.run, self._read))
        content, footer = self._files[name]
        texts = [field.name for field in READABLE[name] if field.type == pa.string()] if as_dictionaries else None
        return pq.ParquetFile(pa.BufferReader(content), metadata=footer, read_dictionary=texts)

    def _read(self, name: str, columns: list[str]) -> pa.Table:
        return self._file(name).read(columns, use_threads=False)


def select(results: StoredTables, name: str, **equal: str | int | list[str]) -> pd.DataFrame:
    """The rows of a table that have these values, without unpacking the rest."""
    if not equal:
        return results._file(name).read(use_threads=False).to_pandas(use_threads=False)
    wanted = {column: value if isinstance(value, list) else [value] for column, value in equal.items()}
    pieces = list(matching(results, name, wanted)) or [results._file(name).schema_arrow.empty_table()]
    return pa.concat_tables(pieces).combine_chunks().to_pandas(use_threads=False)


def is_empty(results: StoredTables, name: str) -> bool:
    return not results._file(name).metadata.num_rows


def matching(
    results: StoredTables, name: str, wanted: Mapping[str, Sequence[Any]], columns: list[str] | None = None
) -> Iterator[pa.Table]:
    """A row group at a time, the rows that have one of the wanted values in each column. None stands for null."""
    file = results._file(name, as_dictionaries=True)
    schema = results._file(name).schema_arrow
    result_schema = pa.schema([schema.field(column) for column in columns or schema.names])
    wanted_arrays = {column: pa.array(values, schema.field(column).type) for column, values in wanted.items()}
    by_column_number = {schema.get_field_index(column): values for column, values in wanted.items()}
    for group in range(file.num_row_groups):
        group_metadata = file.metadata.row_group(group)
        if not all(_may_hold(group_metadata.column(number), values) for number, values in by_column_number.items()):
            continue
        is_match = np.ones(group_metadata.num_rows, bool)
        for column, values in wanted_arrays.items():
            if is_match.any():
                is_match &= _is_among(file.read_row_group(group, [column], use_threads=False)[0], values)
        if is_match.any():
            yield (
                file.read_row_group(group, result_schema.names, use_threads=False).filter(is_match).cast(result_schema)
            )


def row_group_frames(results: StoredTables, name: str) -> Iterator[pd.DataFrame]:
    file = results._file(name)
    return (file.read_row_group(group).to_pandas() for group in range(file.num_row_groups))


def _may_hold(column: pq.ColumnChunkMetaData, values: Sequence[Any]) -> bool:
    """Whether a row group's least and greatest cell leave room for any of these values."""
    statistics = column.statistics
    if None in values or not (statistics and statistics.has_min_max):
        return True
    least, most = statistics.min, statistics.max
    return any(least <= value <= most for value in values)


def _is_among(cells: pa.ChunkedArray, values: pa.Array) -> np.ndarray:
    whole = cells.combine_chunks()
    if pa.types.is_dictionary(whole.type):
        marks = pc.is_in(whole.dictionary, values).take(whole.indices).fill_null(values.null_count > 0)
    else:
        marks = pc.is_in(whole, values)
    return marks.to_numpy(zero_copy_only=False)


def open_folder(directory: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, TableFile]]:
    """`run.json` and the tables' files, all of one run."""
    folder = Folder(directory)
    try:
        for pause in (0.2, 1.0, 0.0):  # A run may be replacing the tables at this very moment.
            run = folder.description()
            if run is None:
                raise refusal("no_finished_results", folder.name).with_cure(
                    "finish_the_run" if folder.names("units") else "name_results_folder"
                )
            names = [name for name in run.get("tables", migration.FIRST_TABLES) if name in SCHEMAS]
            files = {name: TableFile.of(folder.snapshot(file_of(name)) or b"") for name in names}
            unusable = [name for name, file in files.items() if not file.footer or file.stamp != run.get("stamp")]
            if not unusable:
                return run, files
            time.sleep(pause)
    except FolderUnreachable as error:
        raise refusal("folder_unreachable", problem=error.problem) from None
    raise refusal("table_damaged", path=folder.path(unusable[0]))
