"""The size of a workbook's sheets, before they are opened.

A sheet is opened as a full rectangle, so one stray cell far away would take all the memory.
"""

import io
import re
import struct
import zipfile
from collections.abc import Iterator

from dynassign import limits
from dynassign.reading.cell_details import row_and_column, xls_sheets, xlsx_sheets, xml_elements
from dynassign.reading.files import Data
from dynassign.reading.table import Table, name_key

#: Cells that hold something: a row and a column from 0, and how many rows and columns from there on are filled.
Filled = tuple[int, int, int, int]

#: A rectangle of fewer cells than this does no harm, however empty it is.
_HARMLESS = 1_000_000
_XLSX_CELL = re.compile(
    rb"""[<:]c\s[^<>:]{0,200}?(?<!\w)r=["']([A-Za-z]{1,9})([0-9]{1,9})["'][^<>/]{0,200}>\s*<(?!/)"""
)
#: A row whose cells do not say where they are.
_XLSX_BARE_ROW = re.compile(
    rb"""[<:]row r=["']([0-9]{1,9})["'][^<>/]{0,200}>\s*<(?:\w+:)?c(?![^<>]{0,200}r=)[^<>/]{0,200}>"""
)
_XLS_CELLS = (0x06, 0xBD, 0xFD, 0x203, 0x204, 0x205, 0x27E)


def check_size(data: Data, source: Table) -> None:
    """Refuse a workbook in which a sheet that will be opened is too large, or is mostly empty rows and columns."""
    for sheet, cells in _sheets(data, source):
        if not cells or name_key(source.options.sheet or sheet) != name_key(sheet):
            continue
        rows, columns = ({cell[axis]: cell[axis + 2] for cell in cells} for axis in (0, 1))
        height, width = (max(cell[axis] + cell[axis + 2] for cell in cells) for axis in (0, 1))
        if height * width > max(_HARMLESS, 4 * sum(rows.values()) * sum(columns.values())):
            axis = int(width / sum(columns.values()) > height / sum(rows.values()))
            row, column, *_ = max(cells, key=lambda cell: cell[axis])
            raise source.refusal("stray_cell", sheet=sheet, cell=f"{_letters(column)}{row + 1}")
        source.check_cells(height * width)


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column > 25 else "") + chr(65 + column % 26)


def _sheets(data: Data, source: Table) -> Iterator[tuple[str, list[Filled]]]:
    if data[:2] != b"PK":
        for name, records in xls_sheets(bytes(data)).items():
            places = (struct.unpack_from("<HH", body) for kind, body in records if kind in _XLS_CELLS)
            yield name, [(row, column, 1, 1) for row, column in places]
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unzipped = sum(member.file_size for member in archive.infolist())
        limits.check(unzipped, limits.FILE_BYTES, f"Bytes in {source.name}, unzipped", "Save it as CSV or Parquet.")
        if "content.xml" in archive.namelist():
            yield from _ods_sheets(archive.read("content.xml"))
        elif "xl/workbook.xml" in archive.namelist():
            yield from ((name, _xlsx_cells(archive.read(member))) for name, member in xlsx_sheets(archive).items())
        else:
            members = filter(re.compile(r"xl/worksheets/[^/]+\.bin").fullmatch, archive.namelist())
            yield from ((source.options.sheet or member, list(_xlsb_cells(archive.read(member)))) for member in members)


def _xlsx_cells(content: bytes) -> list[Filled]:
    """One cell of each row and one of each column, which is all that their number and their extent need."""
    found = _XLSX_CELL.findall(content) + [(b"A", row) for row in _XLSX_BARE_ROW.findall(content)]
    ends = [*dict(found).items(), *((letters, row) for row, letters in {row: at for at, row in found}.items())]
    return [(*row_and_column((letters.upper() + row).decode()), 1, 1) for letters, row in ends]


def _ods_sheets(content: bytes) -> Iterator[tuple[str, list[Filled]]]:
    cells: list[Filled] = []
    in_row: list[tuple[int, int]] = []
    row = column = 0
    for tag, attributes, element in xml_elements(content, "table", "table-row", "table-cell", "covered-table-cell"):
        across, down = (int(attributes.get(f"number-{way}-repeated", 1)) for way in ("columns", "rows"))
        if tag == "table":
            yield attributes.get("name", ""), cells
            cells, row = [], 0
        elif tag == "table-row":
            cells += [(row, first, down, count) for first, count in in_row]
            in_row, row, column = [], row + down, 0
        else:
            if len(element) or any(name.endswith(("value", "value-type", "formula")) for name in attributes):
                in_row.append((column, across))
            column += across


def _xlsb_cells(content: bytes) -> Iterator[Filled]:
    """Each record has a kind and a length, in seven bits to a byte. Kind 0 begins a row, and 2 to 11 are cells."""
    record, start, row = re.compile(rb"([\x80-\xff]?[\0-\x7f])([\x80-\xff]{0,3}[\0-\x7f])"), 0, 0
    while found := record.match(content, start):
        kind, length = (sum((byte & 127) << 7 * place for place, byte in enumerate(part)) for part in found.groups())
        number, start = int.from_bytes(content[found.end() : found.end() + 4], "little"), found.end() + length
        if kind == 0:
            row = number
        elif 2 <= kind <= 11:
            yield row, number, 1, 1
