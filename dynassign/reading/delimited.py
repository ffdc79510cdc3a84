"""CSV and its relatives."""

import csv
import io
import itertools
import re
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from dynassign.errors import Place, refusal
from dynassign.reading import layout, text
from dynassign.reading.files import Data
from dynassign.reading.table import Table, name_key

_DELIMITERS = "\t;|,"  # A comma loses a draw, because it may be the decimal mark.
_HEAD = 2**18
#: From this size on, a regular file is worth handing to PyArrow.
LARGE = 2**20


def read_delimited(data: Data, source: Table, text_columns: Collection[str]) -> Table:
    is_plain = not (source.options.encoding or source.options.header) and text.marked_encoding(data) in (None, "utf-8")
    if is_plain and len(data) >= LARGE and (table := _read_with_pyarrow(data, source, text_columns)) is not None:
        return table
    content = text.decode(data, source)
    hint = re.match(r'"?sep=(.)"?[^\w\r\n]*(?=[\r\n])', content)
    delimiter = hint[1] if hint else _delimiter(content[:_HEAD])
    content = content[hint.end() :] if hint else content
    source.check_cells(content.count(delimiter))
    reader = _reader(content, delimiter, strict=True)
    rows: list[layout.Row] = []
    lines_read = 0
    try:
        for row in enumerate(reader, 1):
            rows.append(row)
            lines_read = reader.line_num
    except csv.Error:
        line = next(itertools.islice(io.StringIO(content, newline=""), lines_read, None), "")
        most = csv.field_size_limit()
        code = "cell_too_long" if len(line) > most and reader.line_num == lines_read + 1 else "quote_not_closed"
        raise refusal(code, Place(source.name, len(rows) + 1), text=line.strip()[:60], most=most) from None
    return layout.from_rows(rows, source, delimiter, {})


def _reader(content: str, delimiter: str, strict: bool) -> Any:
    if delimiter == " ":  # A space at a line's end would pass for a cell, and hide that one is missing.
        content = re.sub(r"(?<! ) +(?=[\r\n]|$)", "", content)
    elif '" ' in content:  # Spaces after a closing quote are harmless, but a strict reader would stop at them.
        content = re.sub(rf'(?<!")" +(?={re.escape(delimiter)}|[\r\n]|$)', '"', content)
    return csv.reader(io.StringIO(content, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict)


def _sample(head: str, delimiter: str) -> list[layout.Row]:
    """The first rows that are not empty, as this delimiter cuts them."""
    try:
        rows = itertools.islice(enumerate(_reader(head, delimiter, strict=False), 1), 200)
        return [row for row in rows if "".join(row[1]).strip()]
    except csv.Error:
        return []


def _delimiter(head: str) -> str:
    """The delimiter that cuts the most rows into the same number of cells."""

    def regular_rows(delimiter: str) -> int:
        rows = _sample(head, delimiter)
        width = layout.usual_width(rows)
        if width < 2:
            return 0
        count = sum(len(cells) == width for _, cells in rows)
        _, first_row = rows[0]
        return count + 1 if len(first_row) > 1 else count  # Cutting the first row too breaks a draw.

    best = max(_DELIMITERS, key=regular_rows)
    # Any text has spaces, so they count only where no other separator could. A decimal comma is none.
    no_other = not regular_rows(best) or (best == "," and not re.search("(?<![0-9]),|,(?![0-9])", head[:-1]))
    if no_other and regular_rows(" ") > max(regular_rows(best), 1):
        return " "
    return best if regular_rows(best) else ","


def _read_with_pyarrow(data: Data, source: Table, text_columns: Collection[str]) -> Table | None:
    """Read a large file at PyArrow's speed. Returns None if it needs the careful reader after all."""
    head = bytes(data[:_HEAD]).decode("utf-8-sig", "replace")
    delimiter = _delimiter(head)
    rows = _sample(head, delimiter)[:-1]
    if len(rows) < 2 or delimiter == " " or head.startswith("sep=") or "\ufffd" in head[:-3]:
        return None
    place, names = layout.find_header(rows)
    body = [cells for _, cells in rows[place + 1 :]]
    spaced = f'{delimiter} "' in head or any("\n" in cell for _, cells in rows for cell in cells)
    if spaced or not body or not all(names[1:]) or any(len(cells) != len(names) for cells in body):
        return None
    stays_text = source.options.decimal == "," or source.options.transpose
    numeric = set() if stays_text else _plainly_numeric(names, body, text_columns)
    # A cell further down may be no number after all. Then everything is read as text.
    for floats in [numeric, set()] if numeric else [numeric]:
        types = {str(column): pa.float64() if column in floats else pa.string() for column in range(len(names))}
        try:
            read = arrow_csv.read_csv(
                pa.BufferReader(pa.py_buffer(data)),
                arrow_csv.ReadOptions(column_names=list(types), skip_rows=rows[place][0], block_size=2**22),
                arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(column_types=types, null_values=["", "NA"]),
            )
        except pa.ArrowInvalid:
            continue
        layout.note_title(rows[:place], source)
        numbers = np.arange(len(read)) + rows[place][0] + 1
        return replace(
            source, names=names, columns=read.columns, rows=numbers, delimiter=delimiter, header_guessed=True
        )
    return None


def _plainly_numeric(names: list[str], body: list, text_columns: Collection[str]) -> set[int]:
    """Columns that PyArrow may parse: never possible ids, and only once the point is surely the decimal mark."""
    columns = {
        column
        for column in range(1, len(names))
        if name_key(names[column]) not in text_columns
        and all(re.fullmatch(r"|NA|-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+]?[0-9]+)?", cells[column]) for cells in body)
        and any(re.search(r"^-?0\.|\.([0-9]{1,2}|[0-9]{4,})$", cells[column]) for cells in body)
    }
    return columns - {1} if not names[0] else columns
