"""Files that other programs write."""

import bz2
import datetime
import gzip
import io
import pickle
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
import xlwt
from odf import table as ods
from odf.opendocument import OpenDocumentSpreadsheet
from odf.text import P

from dynassign import InputError
from tests.inputs.reading import PLAIN, is_plain, read, read_aloud, the_notice
from tests.refusals import refused

FRAME = pd.read_csv(io.StringIO(PLAIN))
ROWS = [list(FRAME), *FRAME.to_numpy().tolist()]


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


@pytest.mark.parametrize(
    "write",
    [
        lambda frame, path: frame.astype({"north": np.float32}).to_stata(path, write_index=False),
        lambda frame, path: frame.to_stata(path, version=118),
        pyreadstat.write_sav,
        pyreadstat.write_xport,
    ],
)
def test_stata_spss_and_sas(tmp_path, write):
    write(FRAME, str(tmp_path / "items"))
    assert is_plain(read(tmp_path, None, "items"))
    with refused("file_damaged"):
        read(tmp_path, (tmp_path / "items").read_bytes()[:120])


def test_value_labels_name_the_agents_and_dates_are_dates(tmp_path):
    frame = FRAME.assign(went=[2.0, 1, 1, None], day=datetime.date(1988, 1, 2))
    pyreadstat.write_sav(frame, str(tmp_path / "items.sav"), variable_value_labels={"went": {1: "north", 2: "south"}})
    items = read(tmp_path, None, "items.sav", placed_at="went", arrival="day")
    assert (items.placed.tolist(), str(items.days[0])) == ([1, 0, 0, -1], "1988-01-02")


def test_a_zip_file(tmp_path):
    assert is_plain(read(tmp_path, zipped({"data/a.csv": PLAIN, "README.txt": "Hello", "__MACOSX/._a.csv": "x"})))
    both = zipped({"data/a.csv": PLAIN, "b.csv": "x,y\n1,2\n"})
    assert is_plain(read(tmp_path, both, sheet="a.csv"))
    with refused("zip_holds_several by items.sheet"):
        read(tmp_path, both)


@pytest.mark.parametrize(
    ("content", "what"),
    [
        (gzip.compress(b"X\n\0\0\0\3\0\4"), "an R data file"),
        (b"%PDF-1.7\n", "a PDF file"),
        (FRAME.to_json(orient="records"), "a JSON file"),
        (FRAME.to_html(), "an HTML or XML page"),
        (pickle.dumps(ROWS), "a Python pickle"),
        (bz2.compress(PLAIN.encode()), "a bzip2 archive"),
        (zipped({"word/document.xml": ""}), "a Word file"),
        (b"\0\xd8\0\xd8\xdc\0\1\0" * 9 + b"\1", "not a text table"),
    ],
    ids=lambda value: "" if len(value) > 20 or isinstance(value, bytes) else value,
)
def test_other_formats_are_named(tmp_path, content, what):
    with pytest.raises(InputError, match=f"items.csv is {what}"):
        read(tmp_path, content)


def xlsx(rows, merged=(), hidden=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for top, bottom, left, right in merged:
        book.active.merge_cells(start_row=top + 1, end_row=bottom + 1, start_column=left + 1, end_column=right + 1)
    for row in hidden:
        book.active.row_dimensions[row + 1].hidden = True
    book.save(content := io.BytesIO())
    return content.getvalue()


def rewritten(content, change):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    return zipped({name: change(xml) if "worksheets/" in name else xml for name, xml in members.items()})


def prefixed(*parts, **keys):
    """As .NET writes it."""
    return rewritten(
        xlsx(*parts, **keys), lambda xml: re.sub(rb"<(/?)(?=[a-z])", rb"<\1x:", xml).replace(b"xmlns=", b"xmlns:x=")
    )


def xls(rows, merged=(), hidden=()):
    book = xlwt.Workbook()
    book.add_sheet("Empty")
    sheet = book.add_sheet("Data", cell_overwrite_ok=True)
    for (row, column), cell in np.ndenumerate(np.array(rows, object)):
        if str(cell).startswith("#"):
            sheet.row(row).set_cell_error(column, cell)
        elif cell is not None:
            sheet.write(row, column, xlwt.Formula(cell[1:]) if str(cell).startswith("=") else cell)
    for corners in merged:
        sheet.merge(*corners)
    for row in hidden:
        sheet.row(row).hidden = True
    book.save(content := io.BytesIO())
    return content.getvalue()


def open_document(rows, merged=(), hidden=()):
    book, sheet = OpenDocumentSpreadsheet(), ods.Table(name="Data")
    spans = {(top, left): (bottom - top + 1, right - left + 1) for top, bottom, left, right in merged}
    for row, cells in enumerate(rows):
        sheet.addElement(line := ods.TableRow(visibility="collapse" if row in hidden else "visible"))
        for column, cell in enumerate(cells):
            keys = dict(zip(("numberrowsspanned", "numbercolumnsspanned"), spans.get((row, column), ()), strict=False))
            if str(cell)[0] in "=#":
                keys |= {"formula": "of:=1/0", "valuetype": "float", "value": 0}
            elif cell is not None:
                keys |= {"valuetype": "string"} if isinstance(cell, str) else {"valuetype": "float", "value": cell}
            line.addElement(own := ods.TableCell(**keys))
            if cell is not None and str(cell)[0] != "=":
                own.addElement(P(text=str(cell)))
    book.spreadsheet.addElement(ods.Table(name="Empty"))
    book.spreadsheet.addElement(sheet)
    book.write(content := io.BytesIO())
    return content.getvalue()


each_workbook = pytest.mark.parametrize("write", [xlsx, prefixed, xls, open_document])


@each_workbook
@pytest.mark.parametrize("cell", ["#DIV/0!", "=B2/2"])
def test_a_cell_without_a_value_is_neither_blank_nor_zero(tmp_path, write, cell):
    assert is_plain(read(tmp_path, write(ROWS)))
    with refused("error_cell at row 5, column 'south'"):
        read(tmp_path, write([*ROWS[:4], ["d", 0.4, cell]]))
    with refused("error_cell at row 2, column 'south'"):
        read(tmp_path, write([ROWS[0], *([*row[:2], cell] for row in ROWS[1:])]))


def test_shared_formulas_and_results_that_only_stand_in(tmp_path):
    content = xlsx([*ROWS[:4], ["d", 0.4, "=B2/2"]])
    shared = rewritten(content, lambda xml: xml.replace(b"<f>B2/2</f>", b'<f t="shared" si="0"/>'))
    with refused("error_cell at row 5, column 'south'"):
        read(tmp_path, shared)

    def with_result(result):
        with xlsxwriter.Workbook(content := io.BytesIO()) as book:
            sheet = book.add_worksheet()
            for number, row in enumerate(ROWS):
                sheet.write_row(number, 0, row)
            sheet.write_formula(4, 2, "=B5/2", value=result)
        return content.getvalue()

    assert is_plain(read(tmp_path, with_result(0.2)))
    with refused("error_cell at row 5, column 'south'"):
        read(tmp_path, with_result(0))


@each_workbook
def test_merged_cells_count_wherever_they_lie(tmp_path, write):
    rows = [
        ["A title", None, None, None],
        ["id", "kin", "Score", None],
        [None, None, "north", "south"],
        ["a", "south", 0.9, 0.1],
        ["b", None, 0.6, 0.5],
        ["c", None, 0.7, None],
    ]
    merged = [(0, 0, 0, 3), (1, 2, 0, 0), (1, 2, 1, 1), (1, 1, 2, 3), (3, 4, 1, 1), (5, 5, 2, 3)]
    items = read(tmp_path, write(rows, merged), tied_to="kin")
    assert (items.agents, items.costs.tolist()) == (["north", "south"], [[np.inf, 0.1], [np.inf, 0.5], [0.7, 0.7]])


@each_workbook
def test_hidden_rows_are_read_and_named(tmp_path, write):
    items, said = read_aloud(tmp_path, write(ROWS, hidden=[2, 4]))
    assert is_plain(items)
    assert the_notice(said, "hidden_rows_read").values["rows"] == [3, 5]
