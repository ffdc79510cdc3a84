"""Tables whose columns have names and types of their own: Parquet, DataFrames, and Stata, SPSS and SAS files."""

import io
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from dynassign.errors import InputError
from dynassign.inputs.study import File
from dynassign.inputs.tables import files
from dynassign.inputs.tables.table import Table, check_cells, name_key

#: pyreadstat's reader of each format.
STATISTICAL = {"Stata": "dta", "SPSS": "sav", "SPSS portable": "por", "SAS": "sas7bdat", "SAS transport": "xport"}


def from_statistical(data: files.Data, kind: str, path: str, key: str, form: File) -> Table:
    import pyreadstat

    read = getattr(pyreadstat, f"read_{STATISTICAL[kind]}")
    options = {"encoding": form.encoding} if form.encoding and kind != "SPSS portable" else {}
    try:
        about = read(io.BytesIO(data), metadataonly=True, **options)[1]
        check_cells((about.number_rows or 0) * about.number_columns, path)
        frame, about = read(io.BytesIO(data), **options)
    except InputError:
        raise
    except Exception as error:  # Damage surfaces as errors of many kinds.
        raise InputError(f"{path} is a {kind} file that cannot be read ({error}). Save it again, or as CSV.") from None
    for name, stored in about.readstat_variable_types.items():
        if stored == "float" and frame[name].dtype == float:  # Stata's default: 0.9 would come out as 0.89999998.
            frame[name] = frame[name].to_numpy(np.float32).astype(str).astype(float)
    labels = {
        name_key(name): {
            name_key(str(code)) if isinstance(code, float) else str(code): text for code, text in own.items()
        }
        for name, own in about.variable_value_labels.items()
    }
    table = from_frame(frame, path, key, form)
    return replace(table.only(range(1, len(table.names))), value_labels=labels)


def from_parquet(data: files.Data, path: str, key: str, form: File) -> Table:
    try:
        file = pq.ParquetFile(pa.BufferReader(pa.py_buffer(data)))
        check_cells(file.metadata.num_rows * file.metadata.num_columns, path)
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


def from_frame(frame: Any, name: str, key: str, form: File) -> Table:
    """A DataFrame's index counts as its first column."""
    check_cells(frame.size, name)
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
