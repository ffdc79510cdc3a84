"""Results, read back."""

import os
import time
from collections.abc import Iterator
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from dynassign.errors import InputError, RunError
from dynassign.results.folder import Folder
from dynassign.results.schemas import SCHEMAS, STAMP
from dynassign.results.summary import readable
from dynassign.results.tables import file_of


def _table(name: str, about: str) -> Any:
    def get(results: "Results") -> pd.DataFrame:
        if name not in results._frames:
            results._frames[name] = select(results, name)
        return results._frames[name]

    return property(get, doc=about)


class Results:
    """The tables of one run, as DataFrames, and its `run.json` as `.run`. Get one from `load` or `backtest`."""

    assignments = _table("assignments", "A row per item of each unit.")
    by_replicate = _table("by_replicate", "A row per unit.")
    by_cohort = _table("by_cohort", "A row per cohort and setting.")
    by_quarter = _table("by_quarter", "A row per quarter and setting, weighted by items.")
    tuned = _table("tuned", "For each swept mechanism and cohort, the setting that did best on earlier cohorts.")

    def __init__(self, run: dict[str, Any], files: dict[str, bytes | pa.Buffer]) -> None:
        self.run = run
        self._files = files  # Still compressed, and safe from later runs into the same folder.
        self._frames: dict[str, pd.DataFrame] = {}

    def __repr__(self) -> str:
        table = readable(self.by_quarter).to_string(index=False, max_rows=60)
        return f"dynassign results ({self.run['objective']}{', synthetic data' * self.run['synthetic']})\n{table}"

    def _repr_html_(self) -> str:
        from dynassign.results.report.page import notebook_view

        return notebook_view(self)


def select(results: Results, name: str, **equal: str | int | list[str]) -> pd.DataFrame:
    """The rows of a table that have these values, without unpacking the rest."""
    filters = [(column, "in" if isinstance(value, list) else "==", value) for column, value in equal.items()]
    file = pq.ParquetFile(pa.BufferReader(results._files[name]))
    if not filters:
        return file.read().to_pandas()
    wanted = pq.filters_to_expression(filters)
    groups = [
        file.read_row_group(group).filter(wanted)
        for group in range(file.num_row_groups)
        if _may_hold(file, group, equal)
    ]
    return pa.concat_tables([file.schema_arrow.empty_table(), *groups]).to_pandas()


def in_pieces(results: Results, name: str) -> Iterator[pd.DataFrame]:
    file = pq.ParquetFile(pa.BufferReader(results._files[name]))
    return (file.read_row_group(group).to_pandas() for group in range(file.num_row_groups))


def _may_hold(file: pq.ParquetFile, group: int, equal: dict[str, Any]) -> bool:
    for column, value in equal.items():
        known = file.metadata.row_group(group).column(file.schema_arrow.get_field_index(column)).statistics
        values = value if isinstance(value, list) else [value]
        if known and known.has_min_max and not any(known.min <= one <= known.max for one in values):
            return False
    return True


def load(directory: str | os.PathLike[str]) -> Results:
    """Open the results that `dynassign run` stored in a folder or at an fsspec URL."""
    folder = Folder(directory)
    try:
        for pause in (0.2, 1.0, 0.0):  # A run may be replacing the tables at this very moment.
            run = folder.description()
            if run is None:
                cure = (
                    "Run its study again to finish it." if folder.names("units") else "Name the --out folder of a run."
                )
                raise InputError(f"{folder.name} holds no finished results: it has no readable run.json. {cure}")
            files = {name: folder.snapshot(file_of(name)) or b"" for name in SCHEMAS}
            odd = [name for name, content in files.items() if _stamp(content) != run.get("stamp")]
            if not odd:
                return Results(run, files)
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
