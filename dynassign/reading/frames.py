"""A DataFrame, read as the same table in a file is."""

from dataclasses import replace
from typing import Any

import pyarrow as pa

from dynassign.reading import layout, tidy, typed_formats
from dynassign.reading.table import STORED_NUMBER, Table, is_text

_FROM_ARRAY = "dynassign: made from an array"


def marked_as_array(frame: Any) -> Any:
    """Mark a frame as holding a caller's array, so that nothing in it is doubted or skipped."""
    frame.attrs[_FROM_ARRAY] = True
    return frame


def read_frame(frame: Any, source: Table) -> Table:
    """A DataFrame as a table, with its index as the first column.

    An index that only numbers the rows is set aside while the rest is tidied.
    """
    table = tidy.with_plain_names(typed_formats.from_frame(frame, source))
    if frame.attrs.get(_FROM_ARRAY):
        return replace(tidy.transposed(table) if source.options.transpose else table, from_array=True)
    if table.names[0] or is_text(table.columns[0]) or source.options.transpose:
        return tidy.tidied(table)
    content = table.only(range(1, len(table.names)))
    if not any(map(is_text, content.columns)):  # A row without a number is then an item that can go nowhere.
        return tidy.tidied(table)
    if 2 * content.names.count("") > len(content.names) or source.options.header not in (None, "none", 1):
        return tidy.tidied(_with_header_found(content))
    content = tidy.tidied(content)
    more_headers = {row + 1: ["", *cells] for row, cells in content.more_headers.items()}
    index = table.columns[0].take(content.rows - 1)
    return replace(content, names=["", *content.names], columns=[index, *content.columns], more_headers=more_headers)


def _with_header_found(table: Table) -> Table:
    """The table under its real header. pandas takes a file's first row for the header, although it may be a title."""
    columns = []
    for column, cells in enumerate(table.columns):
        texts = table.text(column).to_pylist()
        columns.append(
            [text + STORED_NUMBER if text else "" for text in texts] if pa.types.is_floating(cells.type) else texts
        )
    rows = list(enumerate([table.names, *zip(*columns, strict=True)], 1))
    return layout.from_rows(rows, table, None, {})
