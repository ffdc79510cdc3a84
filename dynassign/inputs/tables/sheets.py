"""Excel and OpenDocument workbooks."""

import datetime
import io
import re
import zipfile
from typing import Any

from dynassign import limits
from dynassign.errors import InputError, listed, suggest
from dynassign.inputs.study import File
from dynassign.inputs.tables import layout
from dynassign.inputs.tables.files import Data
from dynassign.inputs.tables.table import Table, name_key
from dynassign.notices import Notices

#: Follows a number that the workbook stored as one, so that no reader doubts its decimal mark.
STORED = "\u200b"


def read_sheet(data: Data, name: str, key: str, form: File, notices: Notices) -> Table:
    import python_calamine

    try:
        if data[:2] == b"PK":
            _check_size(data, name)
        book = python_calamine.load_workbook(io.BytesIO(data))
        sheet = _choose(book, name, key, form.sheet, notices)
        rows = [(number, [_text(cell) for cell in cells]) for number, cells in enumerate(sheet.to_python(False), 1)]
    except InputError:
        raise
    except BaseException as error:  # The Rust reader reports some damage as a panic.
        if isinstance(error, KeyboardInterrupt | SystemExit):
            raise
        raise InputError(
            f"{name} is not a workbook that can be read ({error}). Save it again as xlsx or CSV."
        ) from None
    if data[:2] == b"PK":
        _check_cells(data, name, book.sheet_names.index(sheet.name), rows)
    return layout.from_rows(rows, f"{name} (sheet {sheet.name})" if form.sheet else name, key, form, None, notices)


def _column_number(letters: bytes) -> int:
    """1 for A, 27 for AA."""
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _check_size(data: Data, name: str) -> None:
    """A sheet is held as a full rectangle, so one stray cell far away could take all the memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unzipped = sum(member.file_size for member in archive.infolist())
        limits.check(unzipped, limits.FILE_BYTES, f"Bytes in {name}, unzipped", "Save it as CSV or Parquet.")
        for member in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                content = archive.read(member)
                letters = max(
                    set(re.findall(rb'<c r="([A-Z]+)[0-9]+"[^>/]*>', content)), key=lambda s: (len(s), s), default=b""
                )
                width = _column_number(letters)
                height = max(map(int, re.findall(rb'<c r="[A-Z]+([0-9]+)"[^>/]*>', content)), default=0)
                limits.check(width * height, limits.CELLS, f"Cells in {name}", "Delete stray cells outside the table.")


def _check_cells(data: Data, name: str, index: int, rows: list[tuple[int, list[str]]]) -> None:
    """Put back the errors and uncalculated formulas that the reader shows as blanks, which would forbid a pair."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return
        link = re.findall(rb'<sheet [^>]*?:id="([^"]+)"', archive.read("xl/workbook.xml"))[index : index + 1]
        links = re.findall(rb"<Relationship [^>]*>", archive.read("xl/_rels/workbook.xml.rels"))
        targets = [
            re.search(rb'Target="(?:/xl/)?([^"]+)"', one) for one in links if link and b'Id="%s"' % link[0] in one
        ]
        content = archive.read(f"xl/{targets[0][1].decode()}") if targets and targets[0] else b""
    errors = re.findall(rb'<c r="([A-Z]+)([0-9]+)"[^>]* t="e"[^>]*>(?:<f.*?)?<v>([^<]*)</v>', content)
    unsolved = re.findall(
        rb'<c r="([A-Z]+)([0-9]+)"(?![^>]* t="str")[^>]*><f[^>]*>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>', content
    )
    for letters, number, shown in [*errors, *((c, r, b"=" + formula) for c, r, formula in unsolved)]:
        column = _column_number(letters) - 1
        if int(number) <= len(rows) and column < len(rows[int(number) - 1][1]):
            rows[int(number) - 1][1][column] = shown.decode(errors="replace")


def _choose(book: Any, name: str, key: str, wanted: str | None, notices: Notices) -> Any:
    if wanted is not None:
        for sheet in book.sheet_names:
            if name_key(sheet) == name_key(wanted):
                return book.get_sheet_by_name(sheet)
        raise InputError(
            f"{name} has no sheet {wanted!r}, which {key}.sheet names. {suggest(wanted, book.sheet_names)}"
        )
    shown = [about.name for about in book.sheets_metadata if str(about.visible).endswith(".Visible")]
    sheets = [book.get_sheet_by_name(sheet) for sheet in shown or book.sheet_names]
    tables = [sheet for sheet in sheets if sheet.height > 1 and sheet.width > 1] or sheets[:1]
    if len(tables) > 1:
        raise InputError(
            f"{name} has several sheets: {listed(sheet.name for sheet in tables)}. Name one in {key}.sheet."
        )
    if len(book.sheet_names) > 1:
        notices.add(f"{name}: read the sheet {tables[0].name!r}, the only one that shows a table.")
    return tables[0]


def _text(cell: Any) -> str:
    if isinstance(cell, bool | str):
        return str(cell)
    if isinstance(cell, float | int):
        return str(int(cell)) if float(cell).is_integer() and abs(cell) < 2**62 else f"{cell!r}{STORED}"
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell)
