"""The errors, merged cells and hidden rows of a sheet, which python-calamine passes over. All places count from 0."""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

from dynassign.reading.files import Data
from dynassign.reading.numbers import FAULT

_FORMULA = "=formula"
# Records of the xls format.
_BEGIN = 0x809
_END = 0x0A
_CALCULATED = 0x06
_ERROR = 0x205
_ROW = 0x208
_COLUMNS = 0x7D
_MERGED = 0xE5
_SHEET = 0x85


@dataclass
class CellDetails:
    faults: dict[tuple[int, int], str] = field(default_factory=dict)  # Errors, and formulas never calculated.
    merged: list[tuple[range, range]] = field(default_factory=list)
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)


def details_of(data: Data, sheet: str) -> CellDetails | None:
    """The details of one sheet of a workbook, or None if its format is not known here."""
    if data[:2] != b"PK":
        return _xls_details(bytes(data), sheet)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "content.xml" in archive.namelist():
            return _ods_details(archive.read("content.xml"), sheet)
        return _xlsx_details(archive, sheet) if "xl/workbook.xml" in archive.namelist() else None


def row_and_column(reference: str) -> tuple[int, int]:
    """The place of a cell's reference: (0, 26) for AA1."""
    letters = reference.rstrip("0123456789")
    column = sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters)))
    return int(reference[len(letters) :]) - 1, column - 1


def xml_elements(content: bytes, *tags: str) -> Iterator[tuple[str, dict[str, str], ElementTree.Element]]:
    """The elements with these names as each ends, with their attributes, whatever their namespace."""
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if (tag := element.tag.rpartition("}")[2]) in tags:
            yield tag, {name.rpartition("}")[2]: value for name, value in element.attrib.items()}, element
            element.clear()


def xlsx_sheets(archive: zipfile.ZipFile) -> dict[str, str]:
    """The member that holds each sheet, by the sheet's name."""
    links = xml_elements(archive.read("xl/_rels/workbook.xml.rels"), "Relationship")
    members = {link["Id"]: posixpath.normpath(posixpath.join("/xl", link["Target"]))[1:] for _, link, _ in links}
    sheets = xml_elements(archive.read("xl/workbook.xml"), "sheet")
    return {sheet["name"]: members[sheet["id"]] for _, sheet, _ in sheets if sheet.get("id") in members}


def _xlsx_details(archive: zipfile.ZipFile, sheet: str) -> CellDetails:
    book, content = archive.read("xl/workbook.xml"), archive.read(xlsx_sheets(archive)[sheet])
    details = CellDetails()
    if not re.search(rb"""t=["']e["']|[<:]f[ />]|hidden=|mergeCell""", content):
        return details
    row, column = 0, -1
    results = {}  # Each formula and its stored result, by cell.
    for tag, attributes, element in xml_elements(content, "c", "row", "col", "mergeCell"):
        hidden = attributes.get("hidden") in ("1", "true")
        if tag == "c":
            row, column = row_and_column(attributes["r"]) if "r" in attributes else (row, column + 1)
            formula, value = element.findtext("{*}f"), element.findtext("{*}v")
            if attributes.get("t") == "e":
                details.faults[row, column] = value or "#ERROR!"
            elif formula is not None and attributes.get("t") != "inlineStr":
                results[row, column] = f"={formula}" if formula else _FORMULA, value
                if value is None or not (value or attributes.get("t") == "str"):
                    details.faults[row, column] = results[row, column][0]
        elif tag == "row":
            row, column = int(attributes.get("r", row + 1)), -1
            if hidden:
                details.hidden_rows.append(range(row - 1, row))
        elif tag == "col":
            if hidden:
                details.hidden_columns.append(range(int(attributes["min"]) - 1, int(attributes["max"])))
        else:
            (top, left), (bottom, right) = (row_and_column(attributes["ref"].split(":")[end]) for end in (0, -1))
            details.merged.append((range(top, bottom + 1), range(left, right + 1)))
    # A program that cannot calculate writes 0 for every result, and asks for them all to be calculated on opening.
    asks_to_calculate = re.search(rb'fullCalcOnLoad="(1|true)"', book)
    if asks_to_calculate and all(value in (None, "", "0") for _, value in results.values()):
        details.faults |= {place: formula for place, (formula, _) in results.items()}
    return details


def _ods_details(content: bytes, sheet: str) -> CellDetails:
    details = CellDetails()
    row = column = columns = 0
    faults: dict[int, str] = {}
    for tag, attributes, element in xml_elements(
        content, "table", "table-column", "table-row", "table-cell", "covered-table-cell"
    ):
        across, down = (int(attributes.get(f"number-{way}-repeated", 1)) for way in ("columns", "rows"))
        hidden = attributes.get("visibility", "visible") != "visible"
        if tag == "table":
            if attributes.get("name") == sheet:
                break
            details = CellDetails()  # That was another sheet.
            row = columns = 0
        elif tag == "table-column":
            if hidden:
                details.hidden_columns.append(range(columns, columns + across))
            columns += across
        elif tag == "table-row":
            if hidden:
                details.hidden_rows.append(range(row, row + down))
            details.faults |= {(row + more, place): shown for place, shown in faults.items() for more in range(down)}
            row += down
            column = 0
            faults = {}
        else:
            shown = "".join(element.itertext()).strip()
            has_result = len(element) or any(
                name.endswith("value") and value != "0" for name, value in attributes.items()
            )
            if re.match(FAULT, shown.lower()) or ("formula" in attributes and not has_result):
                faults |= dict.fromkeys(range(column, column + across), shown or _FORMULA)
            height, width = (int(attributes.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
            if height * width > 1:
                details.merged.append((range(row, row + height), range(column, column + width)))
            column += across
    return details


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


def xls_sheets(data: bytes) -> dict[str, Iterator[tuple[int, bytes]]]:
    """The records of each sheet, by its name."""
    import xlrd

    document = xlrd.compdoc.CompDoc(data, logfile=io.StringIO(), ignore_workbook_corruption=True)
    stream = document.get_named_stream("Workbook") or document.get_named_stream("Book")
    sheets = [body for kind, body in _xls_records(stream, 0) if kind == _SHEET and not body[5]]
    with xlrd.open_workbook(file_contents=stream, logfile=io.StringIO(), on_demand=True) as book:
        named = zip(book.sheet_names(), sheets, strict=False)
    return {name: _xls_records(stream, struct.unpack_from("<I", body)[0]) for name, body in named}


def _xls_details(data: bytes, sheet: str) -> CellDetails:
    """xlrd gives a formula's result without saying that it is one, so the records are walked here."""
    import xlrd

    details = CellDetails()
    unset = {}  # For each cell with a formula: whether it has no result.
    for kind, body in xls_sheets(data)[sheet]:
        first, second = struct.unpack_from("<HH", body.ljust(4))
        if kind == _CALCULATED:
            special = body[6] if body[12:14] == b"\xff\xff" else None
            unset[first, second] = (special == 3 or not any(body[6:14])) and not any(body[16:20])
            if special == 2:
                details.faults[first, second] = xlrd.error_text_from_code.get(body[8], "#ERROR!")
        elif kind == _ERROR and body[7]:
            details.faults[first, second] = xlrd.error_text_from_code.get(body[6], "#ERROR!")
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
