"""Tables whose columns have names and types of their own: Parquet, DataFrames, and Stata, SPSS and SAS files."""

import functools
import io
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from dynassign.errors import InputError
from dynassign.reading import files, statistical_times, text
from dynassign.reading.durations import clock_text
from dynassign.reading.table import Table, name_key

#: pyreadstat's reader of each format.
STATISTICAL = {"Stata": "dta", "SPSS": "sav", "SPSS portable": "por", "SAS": "sas7bdat", "SAS transport": "xport"}
#: This encoding has a character for every byte, so text that was read in it can be decoded anew.
_BYTES = "ISO-8859-1"
_PERIODS = ("week", "month", "quarter", "half-year", "year")


def from_statistical(data: files.Data, kind: str, source: Table) -> Table:
    """A Stata, SPSS or SAS file as a table, with its dates as text and with its value labels."""
    frame, metadata, undecoded = _read_statistical(data, kind, source)
    decode = _decoder(frame, metadata, source) if undecoded else str
    program = kind.split()[0]
    dated = {name_key(name) for role in ("arrival", "from_") if (name := getattr(source.options, role, None))}
    for name, stored in metadata.readstat_variable_types.items():
        unit = statistical_times.unit_of(program, metadata.original_variable_types.get(name))
        is_dated = name_key(decode(name)) in dated
        if stored == "string":
            if undecoded:
                frame[name] = frame[name].map(decode, na_action="ignore")
        elif unit and (unit != "year" or is_dated):  # A year is a plain number too.
            frame[name] = statistical_times.as_text(frame[name].to_numpy(float, na_value=np.nan), program, unit)
            if unit in _PERIODS and is_dated:
                source.note("dates_are_periods", column=decode(name), period=unit)
        elif stored == "float" and frame[name].dtype == float:  # Stata's default: 0.9 would come out as 0.89999998.
            frame[name] = frame[name].to_numpy(np.float32).astype(str).astype(float)
    labels = {
        name_key(decode(name)): {
            name_key(str(code)) if isinstance(code, float) else decode(str(code)): decode(label)
            for code, label in own.items()
        }
        for name, own in metadata.variable_value_labels.items()
    }
    table = from_frame(frame.rename(columns=decode), source)
    return replace(table.only(range(1, len(table.names))), value_labels=labels)


def _read_statistical(data: files.Data, kind: str, source: Table) -> tuple[Any, Any, bool]:
    """pyreadstat's frame and metadata, and whether their text is still to be decoded."""
    import pyreadstat

    read = getattr(pyreadstat, f"read_{STATISTICAL[kind]}")
    declares_none = kind == "SAS transport" or (kind == "Stata" and not re.search(rb"<release>1(1[89]|2)", data[:40]))
    undecoded = kind != "SPSS portable" and (declares_none or source.options.encoding is not None)
    try:
        encoding = {"encoding": _BYTES} if undecoded else {}
        metadata = read(io.BytesIO(data), metadataonly=True, **encoding)[1]
        source.check_cells((metadata.number_rows or 0) * metadata.number_columns)
        if kind in ("SPSS", "SAS") and not metadata.file_encoding:
            undecoded = True
            encoding = {"encoding": _BYTES}
        frame, metadata = read(io.BytesIO(data), disable_datetime_conversion=True, **encoding)
    except InputError:
        raise
    except Exception as error:  # Damage surfaces as errors of many kinds.
        cure = "name_encoding" if isinstance(error, UnicodeError) or "encoding" in str(error) else None
        raise source.refusal("file_damaged", kind=kind, error=error).with_cure(cure) from None
    return frame, metadata, undecoded


def _decoder(frame: Any, metadata: Any, source: Table) -> Callable[[str], str]:
    """What turns the file's names, labels and cells into text: the stated encoding, or else the likeliest."""
    texts = [*frame.columns]
    for own in metadata.variable_value_labels.values():
        texts += [*map(str, own), *own.values()]
    for name, stored in metadata.readstat_variable_types.items():
        if stored == "string":
            texts += frame[name].dropna().unique().tolist()
    raw = "\n".join(texts).encode(_BYTES, "replace")
    encoding = text.choose_encoding(raw, source, source.options.encoding, False)
    return functools.cache(lambda cell: cell.encode(_BYTES, "replace").decode(encoding, "replace"))


def from_parquet(data: files.Data, source: Table) -> Table:
    try:
        file = pq.ParquetFile(pa.BufferReader(pa.py_buffer(data)))
        source.check_cells(file.metadata.num_rows * file.metadata.num_columns)
        read = file.read()
        read.validate(full=True)
        # pandas stores its index last.
        index = [name for name in (read.schema.pandas_metadata or {}).get("index_columns", []) if isinstance(name, str)]
        if index:
            read = read.select(index + [name for name in read.column_names if name not in index])
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise source.refusal("file_damaged", error=error, kind="Parquet") from None
    return replace(
        source,
        names=read.column_names,
        columns=list(map(_numbers_or_text, read.columns)),
        rows=np.arange(len(read)) + 1,
    )


def from_frame(frame: Any, source: Table) -> Table:
    """A DataFrame as a table, with its index as the first column."""
    source.check_cells(frame.size)
    columns = [frame.index.to_flat_index(), *(column for _, column in frame.items())]
    names = [str(frame.index.name or ""), *map(str, frame.columns)]
    cells = [_numbers_or_text(_cells(column)) for column in columns]
    return replace(source, names=names, columns=cells, rows=np.arange(len(frame)) + 1)


def _cells(column: Any) -> pa.ChunkedArray:
    """A pandas column as an Arrow one."""
    try:
        cells = pa.array(column.to_numpy() if column.dtype == float else column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # Numbers and text in one column.
        cells = pa.array([None if blank else str(cell) for cell, blank in zip(column, column.isna(), strict=True)])
    return cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])


def _numbers_or_text(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Numbers stay numbers, and all else becomes text."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    if pa.types.is_duration(cells.type):
        per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[cells.type.unit]
        counts = cells.cast(pa.int64()).to_pylist()
        return pa.chunked_array([[None if n is None else clock_text(n / per_second) for n in counts]], pa.string())
    if pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type):
        return cells.cast(pa.float64())
    try:
        return cells if pa.types.is_integer(cells.type) else cells.cast(pa.string())
    except pa.ArrowException:
        return pa.chunked_array([[None if cell is None else str(cell) for cell in cells.to_pylist()]], pa.string())
