"""The tables for spreadsheets, in which users' text must not turn into formulas."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from dynassign.storage.folder import Folder
from dynassign.storage.schemas import READABLE
from dynassign.tables.stored import StoredTables, row_group_frames

_SHEET_ROWS = 1_000_000
_LONG_TABLES = ("by_agent", "by_replicate", "assignments")


def to_csv(table: pd.DataFrame, header: bool = True, decimal: str = ".") -> str:
    """A table as CSV. Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    safe = table.copy()
    for name in table:
        if not pd.api.types.is_numeric_dtype(table[name]):
            safe[name] = guarded(table[name])
    names = guarded(pd.Series(table.columns)).tolist()
    separator = ";" if decimal == "," else ","
    return str(safe.to_csv(index=False, header=header and names, sep=separator, decimal=decimal, lineterminator="\n"))


def guarded(cells: pd.Series) -> pd.Series:
    text = cells.astype("string")
    risky = text.str.match(r"[=+\-@\t\r]") & ~text.str.fullmatch(r"[-+]?[0-9.]+")
    return text.mask(risky.fillna(False), "'" + text)


def sheet_without_formulas(book: Any, name: str) -> Any:
    """A new sheet on which all text stays text. XlsxWriter's own options would still make `{=...}` a formula."""
    sheet = book.add_worksheet(name)
    sheet.add_write_handler(str, lambda worksheet, *cell: worksheet.write_string(*cell))
    return sheet


def save_tables(results: StoredTables, folder: Folder, form: str) -> list[str]:
    """Write `tables/NAME.csv` for each table, or all in `tables/results.xlsx`. Returns the names."""
    with folder.staging() as scratch:
        names = list(_write_csv_files(results, scratch)) if form == "csv" else [_write_workbook(results, scratch)]
        folder.publish({f"tables/{name}": scratch / name for name in names})
    return [f"tables/{name}" for name in names]


def _write_csv_files(results: StoredTables, scratch: Path) -> Iterator[str]:
    for name, schema in READABLE.items():
        with (scratch / f"{name}.csv").open("w", encoding="utf-8-sig", newline="") as file:  # The mark is for Excel.
            file.write(",".join(schema.names) + "\n")
            file.writelines(to_csv(frame, header=False) for frame in row_group_frames(results, name))
        yield f"{name}.csv"


def _write_workbook(results: StoredTables, scratch: Path) -> str:
    import xlsxwriter

    options = {"strings_to_formulas": False, "strings_to_urls": False, "constant_memory": True, "use_zip64": True}
    with xlsxwriter.Workbook(scratch / "results.xlsx", options) as book:
        bold = book.add_format({"bold": True})

        def new_sheet(table: str, sheet_number: int) -> Any:
            sheet = sheet_without_formulas(book, f"{table} {sheet_number + 1}" if sheet_number else table)
            sheet.set_column(0, len(READABLE[table]), 18)
            sheet.freeze_panes(1, 0)
            sheet.write_row(0, 0, READABLE[table].names, bold)
            return sheet

        short_tables = [name for name in READABLE if name not in _LONG_TABLES]
        for name in dict.fromkeys(["by_quarter", "overall", *short_tables, *_LONG_TABLES]):
            sheet = new_sheet(name, 0)
            frames = (frame.astype(object).where(frame.notna(), None) for frame in row_group_frames(results, name))
            for number, row in enumerate(row for frame in frames for row in frame.to_numpy().tolist()):
                sheet_number, row_number = divmod(number, _SHEET_ROWS)
                if sheet_number > 0 and row_number == 0:
                    sheet = new_sheet(name, sheet_number)
                sheet.write_row(row_number + 1, 0, row)
    return "results.xlsx"
