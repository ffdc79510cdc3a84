"""Excel and OpenDocument workbooks."""

import datetime
import io
from collections import defaultdict
from dataclasses import replace
from typing import Any

from dynassign.errors import InputError
from dynassign.messages.words import listed, suggest
from dynassign.reading import cell_details, layout
from dynassign.reading.durations import clock_text
from dynassign.reading.files import Data
from dynassign.reading.table import STORED_NUMBER, Table, name_key

#: Among several sheets, one of these names is taken for the table of that key.
_SHEETS_OF = {"capacity": ("capacity", "seats"), "history": ("history",), "items": ("items",)}
#: A rectangle of fewer cells than this does no harm, however empty it is.
_HARMLESS = 1_000_000


def read_sheet(data: Data, source: Table) -> Table:
    import python_calamine

    try:
        details = cell_details.details_of(data, source)
        for name, found in details.items():
            _check_size(name, [*found.filled, *found.faults], source)
        sheet = _choose_sheet(python_calamine.load_workbook(io.BytesIO(data)), source)
        grid = [[_text(cell) for cell in cells] for cells in sheet.to_python(False)]
    except InputError:
        raise
    except BaseException as error:  # The Rust reader reports some damage as a panic.
        if isinstance(error, KeyboardInterrupt | SystemExit):
            raise
        raise source.refusal("file_damaged", error=error, kind="workbook") from None
    if source.options.sheet:
        source = replace(source, name=f"{source.name} (sheet {sheet.name})")
    found = details.get(sheet.name, cell_details.CellDetails())
    if sheet.name not in details:
        source.note("error_cells_unchecked")
    _restore_faults(grid, found.faults)
    spans = _merge_down(grid, found.merged)
    table = layout.from_rows(list(enumerate(grid, 1)), source, None, spans)
    _note_hidden(table, grid, found)
    return table


def _check_size(sheet: str, filled: list[cell_details.Block], source: Table) -> None:
    """A sheet is opened as a full rectangle, so one stray cell far away would take all the memory."""
    used = [sum({block[axis]: block[axis + 2] for block in filled}.values()) for axis in (0, 1)]
    height, width = (max((block[axis] + block[axis + 2] for block in filled), default=0) for axis in (0, 1))
    if height * width > max(_HARMLESS, 4 * used[0] * used[1]):
        from xlsxwriter.utility import xl_rowcol_to_cell

        axis = int(width / used[1] > height / used[0])
        row, column, *_ = max(filled, key=lambda block: block[axis])
        raise source.refusal("stray_cell", sheet=sheet, cell=xl_rowcol_to_cell(row, column))
    source.check_cells(height * width)


def _restore_faults(grid: list[list[str]], faults: dict[cell_details.Block, str]) -> None:
    """Write in the errors and uncalculated formulas, which python-calamine gives as blanks or zeros."""
    width = max([*(column + across for _, column, _, across in faults), *map(len, grid[:1])], default=0)
    grid += [[] for _ in range(max((row + down for row, _, down, _ in faults), default=0) - len(grid))]
    for cells in grid:
        cells += [""] * (width - len(cells))
    for (row, column, down, across), shown in faults.items():
        for cells in grid[row : row + down]:
            cells[column : column + across] = [shown] * across


def _merge_down(grid: list[list[str]], merged: list[tuple[range, range]]) -> layout.Spans:
    """Copy each merged cell to the other rows that it covers, if they hold anything. Returns those that go across."""
    spans = defaultdict(list)
    filled = [any(cells) for cells in grid]
    for rows, columns in merged:
        if rows[0] < len(grid) and columns[0] < len(grid[0]) and (cell := grid[rows[0]][columns[0]]):
            for row in range(rows.start, min(rows.stop, len(grid))):
                if not filled[row]:
                    continue
                grid[row][columns[0]] = cell
                if len(columns) > 1:
                    spans[row + 1].append(columns)
    return dict(spans)


def _note_hidden(table: Table, grid: list[list[str]], found: cell_details.CellDetails) -> None:
    """Warn of hidden rows and columns. They are read, since a filter hides rows too, but the user does not see them."""
    hidden = {row + 1 for rows in found.hidden_rows for row in range(rows.start, min(rows.stop, len(grid)))}
    rows = [number for number in table.rows.tolist() if number in hidden]
    columns = [
        column + 1
        for span in found.hidden_columns
        for column in range(span.start, min(span.stop, len(grid[0])))
        if any(cells[column] for cells in grid)
    ]
    if rows:
        table.note("hidden_rows_read", rows=rows)
    if columns:
        table.note("hidden_columns_read", columns=columns)


def _choose_sheet(book: Any, source: Table) -> Any:
    """The sheet to read: the one that is named, the only one that shows a table, or the one named for the section."""
    if (wanted := source.options.sheet) is not None:
        for sheet in book.sheet_names:
            if name_key(sheet) == name_key(wanted):
                return book.get_sheet_by_name(sheet)
        raise source.refusal("unknown_sheet", wanted=wanted, suggestion=suggest(wanted, book.sheet_names))
    shown = [about.name for about in book.sheets_metadata if str(about.visible).endswith(".Visible")]
    sheets = [book.get_sheet_by_name(sheet) for sheet in shown or book.sheet_names]
    tables = [sheet for sheet in sheets if sheet.height > 1 and sheet.width > 1] or sheets[:1]
    named = [sheet for sheet in tables if name_key(sheet.name) in _SHEETS_OF.get(source.section, ())]
    if len(tables) > 1 and len(named) == 1:
        source.note("sheet_chosen_by_name", file=source.name, sheet=named[0].name)
        return named[0]
    if len(tables) > 1:
        raise source.refusal("several_sheets", sheets=listed(sheet.name for sheet in tables))
    if len(book.sheet_names) > 1:
        source.note("only_sheet_with_a_table", file=source.name, sheet=tables[0].name)
    return tables[0]


def _text(cell: Any) -> str:
    """A cell as text. A fraction is followed by `STORED_NUMBER`."""
    if isinstance(cell, bool | str):
        return str(cell)
    if isinstance(cell, float | int):
        return str(int(cell)) if float(cell).is_integer() and abs(cell) < 2**62 else f"{cell!r}{STORED_NUMBER}"
    if isinstance(cell, datetime.timedelta):
        return clock_text(cell.total_seconds())
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell)
