import datetime

import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt
from odf import opendocument, table, text

from dynassign.inputs.items import read_items
from dynassign.inputs.study import ItemsFile
from dynassign.reading.read import Reader
from tests.inputs.reading import codes_of, read, read_aloud
from tests.refusals import refused

MINUTES = [[30, 75.5], [0, 1530], [45, 10], [125, 20]]
PLAIN = pd.DataFrame(MINUTES, pd.Index(list("abcd"), name="id"), ["north", "south"], dtype=float)
FRAME = PLAIN.map(lambda minutes: datetime.timedelta(minutes=minutes)).reset_index()


def write_xlsx(path):
    book = openpyxl.Workbook()
    for row in [list(FRAME), *FRAME.to_numpy().tolist()]:
        book.active.append(row)
    book.save(path)


def write_xls(path):
    book = xlwt.Workbook()
    sheet, style = book.add_sheet("items"), xlwt.easyxf(num_format_str="[h]:mm:ss")
    for row, cells in enumerate([list(FRAME), *(PLAIN / 1440).reset_index().to_numpy().tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell, style)
    book.save(path)


def write_ods(path):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="items")
    for cells in [list(FRAME), *PLAIN.reset_index().to_numpy().tolist()]:
        sheet.addElement(row := table.TableRow())
        for cell in cells:
            if isinstance(cell, str):
                row.addElement(written := table.TableCell(valuetype="string"))
                written.addElement(text.P(text=cell))
            else:
                time = f"PT{cell // 60:02.0f}H{int(cell % 60):02}M{cell % 1 * 60:02.0f}S"
                row.addElement(table.TableCell(valuetype="time", timevalue=time))
    book.spreadsheet.addElement(sheet)
    book.save(path)


def declared(write, display, per_minute):
    displays = dict.fromkeys(PLAIN, display)
    return lambda path: write((PLAIN * per_minute).reset_index(), path, variable_format=displays)


WRITERS = {
    "csv": lambda path: FRAME.to_csv(path, index=False),
    "parquet": FRAME.to_parquet,
    "xlsx": write_xlsx,
    "xls": write_xls,
    "ods": write_ods,
    "dta": declared(pyreadstat.write_dta, "%tcHH:MM:SS", 60_000),
    "sav": declared(pyreadstat.write_sav, "TIME8", 60),
    "xpt": declared(pyreadstat.write_xport, "TIME8.", 60),
}


@pytest.mark.parametrize("known", [None, ["north", "south"]])
@pytest.mark.parametrize("ending", WRITERS)
def test_durations_are_minutes_in_every_format(tmp_path, ending, known):
    WRITERS[ending](str(tmp_path / f"items.{ending}"))
    items, said = read_aloud(tmp_path, None, f"items.{ending}", known)
    assert items.costs.tolist() == MINUTES and "durations_read_as_minutes" in codes_of(said)


@pytest.mark.parametrize("frame", [FRAME, FRAME.set_index("id"), FRAME.astype(object)])
def test_durations_are_minutes_in_a_data_frame(frame):
    assert read_items(Reader(frames={"items": frame}), ItemsFile(path="items"), 1.0, None).costs.tolist() == MINUTES


@pytest.mark.parametrize(
    "content",
    [
        "id,north,south\na,0:30,1:15\nb,2:00,0\n",
        "id,north,south\na,30 min,1 h 15 min\nb,2 hours,0 min\n",
        "id,north,south\na,PT30M,PT1H15M\nb,PT2H,PT0S\n",
        "id,agent,time\na,north,0:30:00\na,south,1:15:00\nb,north,2:00:00\nb,south,0:00:00\n",
    ],
)
def test_written_durations(tmp_path, content):
    assert read(tmp_path, content).costs.tolist() == [[30, 75], [120, 0]]


def test_a_plain_number_among_durations_is_refused(tmp_path):
    with refused("not_a_duration at row 4, column 'north'"):
        read(tmp_path, "id,north,south\na,0:30,1:15\nb,2:00,0:10\nc,45,0:20\n")


def test_times_of_day_beside_the_values_are_no_values(tmp_path):
    content = "id,from,to,north,south\na,9:00,9:30,0.9,0.1\nb,10:00,11:15,0.6,0.5\nc,8:00,8:10,0.8,0.3\n"
    items, said = read_aloud(tmp_path, content, known=["north", "south"])
    assert items.costs.tolist() == [[0.9, 0.1], [0.6, 0.5], [0.8, 0.3]] and "durations_read_as_minutes" not in codes_of(
        said
    )


@pytest.mark.parametrize(
    ("rows", "minutes"),
    [
        ("a,58:30,1:02:30\nb,59:15,57:00\n", [[58.5, 62.5], [59.25, 57]]),
        ("a,1:30,1:02:30\nb,0:45,2:00\n", [[90, 62.5], [45, 120]]),
    ],
)
def test_the_table_decides_what_a_duration_of_two_parts_is(tmp_path, rows, minutes):
    items, said = read_aloud(tmp_path, "id,north,south\n" + rows)
    assert items.costs.tolist() == minutes and "duration_forms_mixed" in codes_of(said)


def test_mixed_durations_that_stay_in_doubt_are_refused(tmp_path):
    with refused("duration_in_doubt"):
        read(tmp_path, "id,north,south\na,5:30,1:02:05\nb,8:10,7:00\n")


def test_mixed_times_since_a_start_give_the_right_order(tmp_path):
    items = read(tmp_path, "id,after,north\na,58:30,1\nb,1:02:05,2\nc,59:10,3\n", arrival="after")
    assert items.ids.to_pylist() == ["a", "c", "b"]


@pytest.mark.parametrize("cell", ["1h30", "45m", "1:75", "soon"])
def test_only_the_unreadable_duration_is_blamed(tmp_path, cell):
    with refused("not_a_duration") as error:
        read(tmp_path, f"id,north,south\na,{cell},1:10\nb,2:05,0:50\n")
    assert "2:05" not in str(error.value)


def test_a_column_of_unreadable_durations_leaves_its_neighbour_unblamed(tmp_path):
    with refused("not_a_duration") as error:
        read(tmp_path, "id,north,south\na,1h30,1:10\nb,45m,2:05\n")
    assert "2:05" not in str(error.value)
