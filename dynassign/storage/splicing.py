"""Parquet files put together from row groups that were encoded elsewhere, without decoding them.

A file is `PAR1`, its row groups' bytes, and a footer in Thrift's compact protocol that says where each lies. So only
the footer's offsets change when a row group moves. The field numbers are those of parquet-format's `parquet.thrift`.

PyArrow's public writer cannot copy a row group. Decoding and encoding the rows of a million units again would cost the
caller over 40 s, in every run that changes a table; adding a cohort to such a sweep now costs it about 16 s
(`python -m benchmarks.sweep recoding`). A later PyArrow could put offsets in fields that we do not move. So
pyproject.toml caps its version, and a test holds our files to those of its own writer.
"""

import io
from collections.abc import Iterable, Iterator
from typing import IO, Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

_MAGIC = b"PAR1"
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)
_ROWS, _ROW_GROUPS = 3, 4  # Of FileMetaData.
#: RowGroup's fields that depend on its place. Its `ordinal` is optional, and serves only encryption.
_OFFSET, _DROP = "offset", "drop"
_POSITION_FIELDS = {1: {2: _OFFSET, 3: {9: _OFFSET, 10: _OFFSET, 11: _OFFSET}}, 5: _OFFSET, 7: _DROP}


class RowGroup(NamedTuple):
    """An encoded Parquet row group, which can be put at any place in a file."""

    content: bytes
    rows: int
    texts: list[bytes]  # Its entry in a footer, cut at each of the offsets.
    offsets: list[int]  # From the start of the content.


def encode(table: pa.Table) -> RowGroup:
    sink = pa.BufferOutputStream()
    rows = len(table)
    with pq.ParquetWriter(sink, table.schema, compression="zstd", write_page_index=False, store_schema=False) as writer:
        writer.write_table(table.combine_chunks(), rows)
    file = sink.getvalue().to_pybytes()
    footer = len(file) - 8 - int.from_bytes(file[-8:-4], "little")
    groups = next(start for number, _, start, _ in _fields(file, footer) if number == _ROW_GROUPS)
    (only,) = _elements(file, groups)[1]
    texts, offsets = [b""], []
    for token in _split_at_offsets(file, only, _POSITION_FIELDS):
        if isinstance(token, int):
            offsets.append(token - len(_MAGIC))
            texts.append(b"")
        else:
            texts[-1] += token
    return RowGroup(file[len(_MAGIC) : footer], rows, texts, offsets)


def decode(groups: Iterable[RowGroup], schema: pa.Schema, columns: list[str] | None = None) -> pa.Table:
    file = io.BytesIO()
    splicer = Splicer(file, schema)
    for group in groups:
        splicer.append(group)
    splicer.close({})
    return pq.ParquetFile(pa.BufferReader(file.getvalue())).read(columns, use_threads=False)


class Splicer:
    """Writes a Parquet file from encoded row groups."""

    def __init__(self, file: IO[bytes], schema: pa.Schema) -> None:
        self._file, self._schema = file, schema
        self._entries: list[bytes] = []
        self._rows = 0
        file.write(_MAGIC)

    def append(self, group: RowGroup) -> int:
        """Write a row group, and return where its content starts."""
        start = self._file.tell()
        self._file.write(group.content)
        cells = (
            _thrift_integer(start + offset) + text for offset, text in zip(group.offsets, group.texts[1:], strict=True)
        )
        self._entries.append(group.texts[0] + b"".join(cells))
        self._rows += group.rows
        return start

    def close(self, metadata: dict[str, str]) -> None:
        """Write the footer: that of an empty file, with our row groups put in."""
        sink = pa.BufferOutputStream()
        with pq.ParquetWriter(sink, self._schema) as writer:
            writer.add_key_value_metadata(metadata)
        empty = sink.getvalue().to_pybytes()
        count = len(self._entries)
        header = bytes([count << 4 | _STRUCT]) if count < 15 else bytes([0xF0 | _STRUCT]) + _varint(count)
        replacements = {_ROWS: _thrift_integer(self._rows), _ROW_GROUPS: header + b"".join(self._entries)}
        footer, previous = b"", 0
        for number, kind, start, stop in _fields(empty, len(_MAGIC)):
            footer += _field_header(number, kind, previous) + replacements.get(number, empty[start:stop])
            previous = number
        self._file.write(footer + b"\0" + (len(footer) + 1).to_bytes(4, "little") + _MAGIC)


def _split_at_offsets(file: bytes, position: int, position_fields: dict[int, Any]) -> Iterator[bytes | int]:
    """A struct's bytes, with its offsets as numbers."""
    previous = 0
    for number, kind, start, stop in _fields(file, position):
        rule = position_fields.get(number)
        if rule == _DROP:
            continue
        yield _field_header(number, kind, previous)
        previous = number
        if rule == _OFFSET:
            offset = _read_varint(file, start)[0] // 2
            yield offset if offset else file[start:stop]  # An offset of 0 is not in use.
        elif rule is None:
            yield file[start:stop]
        elif kind == _STRUCT:
            yield from _split_at_offsets(file, start, rule)
        else:
            elements = _elements(file, start)[1]
            yield file[start : elements[0]]
            for element in elements:
                yield from _split_at_offsets(file, element, rule)
    yield b"\0"


def _fields(file: bytes, position: int) -> Iterator[tuple[int, int, int, int]]:
    """The number, kind, start and stop of each field of a struct."""
    number = 0
    while head := file[position]:
        step, kind = head >> 4, head & 15
        start = position + 1
        if step:
            number += step
        else:  # The long form, in which the field's number follows.
            doubled, start = _read_varint(file, start)
            number = doubled // 2
        position = start if kind in (_TRUE, _FALSE) else _value_end(file, start, kind)
        yield number, kind, start, position


def _elements(file: bytes, position: int) -> tuple[int, list[int]]:
    """Where a list ends, and where each of its elements starts."""
    count = file[position] >> 4
    kind = file[position] & 15
    position = position + 1
    starts = []
    if count == 15:
        count, position = _read_varint(file, position)
    for _ in range(count):
        starts.append(position)
        position = _value_end(file, position, kind)
    return position, starts


def _value_end(file: bytes, position: int, kind: int) -> int:
    if kind in (_I16, _I32, _I64):
        return _read_varint(file, position)[1]
    if kind == _BINARY:
        length, start = _read_varint(file, position)
        return start + length
    if kind == _STRUCT:
        return max((stop for *_, stop in _fields(file, position)), default=position) + 1
    if kind in (_LIST, _SET):
        return _elements(file, position)[0]
    return position + {_TRUE: 1, _FALSE: 1, _BYTE: 1, _DOUBLE: 8}[kind]


def _read_varint(file: bytes, position: int) -> tuple[int, int]:
    """The number, and where it ends."""
    number = shift = 0
    while file[position] & 128:
        number |= (file[position] & 127) << shift
        shift += 7
        position += 1
    return number | file[position] << shift, position + 1


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def _thrift_integer(number: int) -> bytes:
    """A number that is not negative, as Thrift encodes it: doubled, in a varint."""
    return _varint(2 * number)


def _field_header(number: int, kind: int, previous: int) -> bytes:
    """A field's header, in the short form wherever that fits, since fastparquet reads no other.

    The short form holds the step from the `previous` field's number.
    """
    step = number - previous
    return bytes([step << 4 | kind]) if 0 < step <= 15 else bytes([kind]) + _thrift_integer(number)
