"""What python-calamine passes over or learns too late: a sheet's size, errors, merged cells and hidden rows.

All places count from 0.
"""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

from dynassign import limits
from dynassign.reading.files import Data
from dynassign.reading.numbers import FAULT
from dynassign.reading.table import Table, name_key

#: A row and a column, and how many rows and columns from there on.
Block = tuple[int, int, int, int]

_FORMULA = "=formula"
_XLSX_CELL = re.compile(
    rb"""[<:]c\s[^<>:]{0,200}?(?<!\w)r=["']([A-Za-z]{1,9})([0-9]{1,9})["'][^<>/]{0,200}>\s*<(?!/)"""
)
#: A row whose cells do not say where they are.
_XLSX_BARE_ROW = re.compile(
    rb"""[<:]row r=["']([0-9]{1,9})["'][^<>/]{0,200}>\s*<(?:\w+:)?c(?![^<>]{0,200}r=)[^<>/]{0,200}>"""
)
# Records of the xls format.
_BEGIN = 0x809
_END = 0x0A
_CALCULATED = 0x06
_ERROR = 0x205
_ROW = 0x208
_COLUMNS = 0x7D
_MERGED = 0xE5
_SHEET = 0x85
_CELLS = (_CALCULATED, _ERROR, 0xBD, 0xFD, 0x203, 0x204, 0x27E)


@dataclass
class CellDetails:
    filled: list[Block] = field(default_factory=list)  # At least one cell of each row and column that holds any.
    faults: dict[Block, str] = field(default_factory=dict)  # Errors, and formulas never calculated.
    merged: list[tuple[range, range]] = field(default_factory=list)
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)


def details_of(data: Data, source: Table) -> dict[str, CellDetails]:
    """The details of each sheet that may be opened, by its name. Of an xlsb file, only the sizes are known."""

    def is_wanted(sheet: str) -> bool:
        return name_key(source.options.sheet or sheet) == name_key(sheet)

    if data[:2] != b"PK":
        return {name: _xls_details(records) for name, records in _xls_sheets(bytes(data)) if is_wanted(name)}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unzipped = sum(member.file_size for member in archive.infolist())
        limits.check(unzipped, limits.FILE_BYTES, f"Bytes in {source.name}, unzipped", "Save it as CSV or Parquet.")
        if "content.xml" in archive.namelist():
            return {name: details for name, details in _ods_sheets(archive.read("content.xml")) if is_wanted(name)}
        if "xl/workbook.xml" in archive.namelist():
            return {name: _xlsx_details(archive, member) for name, member in _xlsx_sheets(archive) if is_wanted(name)}
        members = filter(re.compile(r"xl/worksheets/[^/]+\.bin").fullmatch, archive.namelist())
        return {member: CellDetails(list(_xlsb_cells(archive.read(member)))) for member in members}


def _row_and_column(reference: str) -> tuple[int, int]:
    """The place of a cell's reference: (0, 26) for AA1."""
    letters = reference.rstrip("0123456789")
    column = sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters)))
    return int(reference[len(letters) :]) - 1, column - 1


def _xml_elements(content: bytes, *tags: str) -> Iterator[tuple[str, dict[str, str], ElementTree.Element]]:
    """The elements with these names as each ends, with their attributes, whatever their namespace."""
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if (tag := element.tag.rpartition("}")[2]) in tags:
            yield tag, {name.rpartition("}")[2]: value for name, value in element.attrib.items()}, element
            element.clear()


def _xlsx_sheets(archive: zipfile.ZipFile) -> list[tuple[str, str]]:
    """Each sheet's name, and the member that holds it."""
    links = _xml_elements(archive.read("xl/_rels/workbook.xml.rels"), "Relationship")
    members = {link["Id"]: posixpath.normpath(posixpath.join("/xl", link["Target"]))[1:] for _, link, _ in links}
    sheets = _xml_elements(archive.read("xl/workbook.xml"), "sheet")
    return [(sheet["name"], members[sheet["id"]]) for _, sheet, _ in sheets if sheet.get("id") in members]


def _xlsx_details(archive: zipfile.ZipFile, member: str) -> CellDetails:
    book, content = archive.read("xl/workbook.xml"), archive.read(member)
    cells = _XLSX_CELL.findall(content) + [(b"A", row) for row in _XLSX_BARE_ROW.findall(content)]
    last_in_column, last_in_row = dict(cells), {row: letters for letters, row in cells}
    ends = [*last_in_column.items(), *((letters, row) for row, letters in last_in_row.items())]
    details = CellDetails([(*_row_and_column((letters.upper() + row).decode()), 1, 1) for letters, row in ends])
    if not re.search(rb"""t=["']e["']|[<:]f[ />]|hidden=|mergeCell""", content):
        return details
    row, column = 0, -1
    results = {}  # Each formula and its stored result, by cell.
    for tag, attributes, element in _xml_elements(content, "c", "row", "col", "mergeCell"):
        hidden = attributes.get("hidden") in ("1", "true")
        if tag == "c":
            row, column = _row_and_column(attributes["r"]) if "r" in attributes else (row, column + 1)
            formula, value = element.findtext("{*}f"), element.findtext("{*}v")
            if attributes.get("t") == "e":
                details.faults[row, column, 1, 1] = value or "#ERROR!"
            elif formula is not None and attributes.get("t") != "inlineStr":
                results[row, column, 1, 1] = f"={formula}" if formula else _FORMULA, value
                if value is None or not (value or attributes.get("t") == "str"):
                    details.faults[row, column, 1, 1] = results[row, column, 1, 1][0]
        elif tag == "row":
            row, column = int(attributes.get("r", row + 1)), -1
            if hidden:
                details.hidden_rows.append(range(row - 1, row))
        elif tag == "col":
            if hidden:
                details.hidden_columns.append(range(int(attributes["min"]) - 1, int(attributes["max"])))
        else:
            (top, left), (bottom, right) = (_row_and_column(attributes["ref"].split(":")[end]) for end in (0, -1))
            details.merged.append((range(top, bottom + 1), range(left, right + 1)))
    # A program that cannot calculate writes 0 for every result, and asks for them all to be calculated on opening.
    asks_to_calculate = re.search(rb'fullCalcOnLoad="(1|true)"', book)
    if asks_to_calculate and all(value in (None, "", "0") for _, value in results.values()):
        details.faults |= {place: formula for place, (formula, _) in results.items()}
    return details


def _ods_sheets(content: bytes) -> Iterator[tuple[str, CellDetails]]:
    details, row, column, columns = CellDetails(), 0, 0, 0
    in_row: list[tuple[int, int, str]] = []  # Each filled stretch of the row: its start, its length and any fault.
    tags = "table", "table-column", "table-row", "table-cell", "covered-table-cell"
    for tag, attributes, element in _xml_elements(content, *tags):
        across, down = (int(attributes.get(f"number-{way}-repeated", 1)) for way in ("columns", "rows"))
        hidden = attributes.get("visibility", "visible") != "visible"
        if tag == "table":
            yield attributes.get("name", ""), details
            details, row, columns = CellDetails(), 0, 0
        elif tag == "table-column":
            if hidden:
                details.hidden_columns.append(range(columns, columns + across))
            columns += across
        elif tag == "table-row":
            if hidden:
                details.hidden_rows.append(range(row, row + down))
            details.filled += [(row, first, down, count) for first, count, _ in in_row]
            details.faults |= {(row, first, down, count): fault for first, count, fault in in_row if fault}
            in_row, row, column = [], row + down, 0
        else:
            shown = "".join(element.itertext()).strip()
            values = {value for name, value in attributes.items() if name.endswith("value")}
            has_result = len(element) or values - {"0"}
            is_fault = re.match(FAULT, shown.lower()) or ("formula" in attributes and not has_result)
            if len(element) or values or is_fault or "value-type" in attributes:
                in_row.append((column, across, (shown or _FORMULA) if is_fault else ""))
            height, width = (int(attributes.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
            if height * width > 1:
                details.merged.append((range(row, row + height), range(column, column + width)))
            column += across


def _xls_records(stream: bytes, start: int) -> Iterator[tuple[int, bytes]]:
    """The kind and the body of each record in one part of an xls file, and in parts nested in it, such as charts."""
    depth = 0
    while start + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, start)
        if kind == _BEGIN:
            depth += 1
        elif kind == _END:
            depth -= 1
        if not depth:
            return
        yield kind, stream[start + 4 : start + 4 + length]
        start += 4 + length


def _xls_sheets(data: bytes) -> list[tuple[str, Iterator[tuple[int, bytes]]]]:
    """Each sheet's name and records."""
    import xlrd

    document = xlrd.compdoc.CompDoc(data, logfile=io.StringIO(), ignore_workbook_corruption=True)
    stream = document.get_named_stream("Workbook") or document.get_named_stream("Book")
    sheets = [body for kind, body in _xls_records(stream, 0) if kind == _SHEET and not body[5]]
    with xlrd.open_workbook(file_contents=stream, logfile=io.StringIO(), on_demand=True) as book:
        named = zip(book.sheet_names(), sheets, strict=False)
    return [(name, _xls_records(stream, struct.unpack_from("<I", body)[0])) for name, body in named]


def _xls_details(records: Iterator[tuple[int, bytes]]) -> CellDetails:
    """xlrd gives a formula's result without saying that it is one, so the records are walked here."""
    import xlrd

    details = CellDetails()
    unset = {}  # For each cell with a formula: whether it has no result.
    for kind, body in records:
        first, second = struct.unpack_from("<HH", body.ljust(4))
        cell = first, second, 1, 1
        if kind in _CELLS:
            details.filled.append(cell)
        if kind == _CALCULATED:
            special = body[6] if body[12:14] == b"\xff\xff" else None
            unset[cell] = (special == 3 or not any(body[6:14])) and not any(body[16:20])
            if special == 2:
                details.faults[cell] = xlrd.error_text_from_code.get(body[8], "#ERROR!")
        elif kind == _ERROR and body[7]:
            details.faults[cell] = xlrd.error_text_from_code.get(body[6], "#ERROR!")
        elif kind == _ROW and body[12] & 0x20:
            details.hidden_rows.append(range(first, first + 1))
        elif kind == _COLUMNS and body[8] & 1:
            details.hidden_columns.append(range(first, second + 1))
        elif kind == _MERGED:
            corners = struct.iter_unpack("<4H", body[2:])
            details.merged += [(range(top, bottom + 1), range(left, right + 1)) for top, bottom, left, right in corners]
    if all(unset.values()):  # Every result is blank or 0, and Excel has left no trace of calculating them.
        details.faults |= dict.fromkeys(unset, _FORMULA)
    return details


def _xlsb_cells(content: bytes) -> Iterator[Block]:
    """Each record has a kind and a length, in seven bits to a byte. Kind 0 begins a row, and 2 to 11 are cells."""
    record, start, row = re.compile(rb"([\x80-\xff]?[\0-\x7f])([\x80-\xff]{0,3}[\0-\x7f])"), 0, 0
    while found := record.match(content, start):
        kind, length = (sum((byte & 127) << 7 * place for place, byte in enumerate(part)) for part in found.groups())
        number, start = int.from_bytes(content[found.end() : found.end() + 4], "little"), found.end() + length
        if kind == 0:
            row = number
        elif 2 <= kind <= 11:
            yield row, number, 1, 1
