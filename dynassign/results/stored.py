"""Results, read back."""

import os
import time
from collections.abc import Iterator
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from dynassign.errors import InputError, RunError
from dynassign.results import migration
from dynassign.results.folder import Folder
from dynassign.results.schemas import SCHEMAS, STAMP
from dynassign.results.tables import file_of


def _table(name: str, about: str) -> Any:
    def get(results: "Stored") -> pd.DataFrame:
        if name not in results._frames:
            results._frames[name] = select(results, name)
        return results._frames[name]

    return property(get, doc=about)


class Stored:
    """The tables of one run, as DataFrames, and its `run.json` as `.run`."""

    assignments = _table("assignments", "A row per item of each unit.")
    by_replicate = _table("by_replicate", "A row per unit.")
    by_cohort = _table("by_cohort", "A row per cohort and setting.")
    by_quarter = _table("by_quarter", "A row per quarter and setting, weighted by items.")
    tuned = _table("tuned", "For each swept mechanism and cohort, the setting that did best on earlier cohorts.")
    overall = _table("overall", "A row per setting, over all cohorts, with 95% intervals.")
    real_gain = _table("real_gain", "The gain over the actual placement that outcomes show, by setting and method.")
    by_agent = _table("by_agent", "A row per cohort, setting and agent.")
    by_group = _table("by_group", "With groups: a row per setting and group, beside what a lottery would give it.")
    by_size = _table("by_size", "With sizes: how many items of each are left unplaced, by setting.")
    by_choice = _table("by_choice", "With ranked choices: how many items got each, by setting.")

    def __init__(self, run: dict[str, Any], files: dict[str, bytes | pa.Buffer]) -> None:
        self.run = run
        self._files = files  # Still compressed, and safe from later runs into the same folder.
        self._frames: dict[str, pd.DataFrame] = {}

    def _file(self, name: str) -> pq.ParquetFile:
        if name not in self._files:
            self._files[name] = migration.lacking(name, self.run, self._files)
        return pq.ParquetFile(pa.BufferReader(self._files[name]))


def select(results: Stored, name: str, **equal: str | int | list[str]) -> pd.DataFrame:
    """The rows of a table that have these values, without unpacking the rest."""
    filters = [(column, "in" if isinstance(value, list) else "==", value) for column, value in equal.items()]
    file = results._file(name)
    if not filters:
        return file.read().to_pandas()
    wanted = pq.filters_to_expression(filters)
    groups = [
        file.read_row_group(group).filter(wanted)
        for group in range(file.num_row_groups)
        if _may_hold(file, group, equal)
    ]
    return pa.concat_tables([file.schema_arrow.empty_table(), *groups]).to_pandas()


def in_pieces(results: Stored, name: str) -> Iterator[pd.DataFrame]:
    file = results._file(name)
    return (file.read_row_group(group).to_pandas() for group in range(file.num_row_groups))


def _may_hold(file: pq.ParquetFile, group: int, equal: dict[str, Any]) -> bool:
    for column, value in equal.items():
        known = file.metadata.row_group(group).column(file.schema_arrow.get_field_index(column)).statistics
        values = value if isinstance(value, list) else [value]
        if known and known.has_min_max and not any(known.min <= one <= known.max for one in values):
            return False
    return True


def open_folder(directory: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, bytes | pa.Buffer]]:
    """`run.json` and the tables' files, all of one run."""
    folder = Folder(directory)
    try:
        for pause in (0.2, 1.0, 0.0):  # A run may be replacing the tables at this very moment.
            run = folder.description()
            if run is None:
                cure = (
                    "Run its study again to finish it." if folder.names("units") else "Name the --out folder of a run."
                )
                raise InputError(f"{folder.name} holds no finished results: it has no readable run.json. {cure}")
            names = [name for name in run.get("tables", migration.FIRST_TABLES) if name in SCHEMAS]
            files = {name: folder.snapshot(file_of(name)) or b"" for name in names}
            odd = [name for name, content in files.items() if _stamp(content) != run.get("stamp")]
            if not odd:
                return run, files
            time.sleep(pause)
    except RunError as error:
        raise InputError(str(error).partition(" Finished")[0]) from None
    raise InputError(
        f"{folder.path(odd[0])} is missing, damaged or from another run. Run the study again to rebuild the tables."
    )


def _stamp(content: bytes | pa.Buffer) -> str | None:
    try:
        return str((pq.read_metadata(pa.BufferReader(content)).metadata or {}).get(STAMP.encode(), b"").decode())
    except (pa.ArrowException, OSError):
        return None
