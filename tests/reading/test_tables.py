"""Files as people save them: each must give what the clean file gives, or an error that names the cure."""

import csv
import datetime
import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dynassign import InputError
from dynassign.inputs.seats_file import read_seats
from dynassign.inputs.study import Capacity
from dynassign.reading import delimited
from dynassign.reading.read import Reader
from dynassign.reading.table import name_key
from tests.inputs.reading import read
from tests.refusals import refused
from tests.studies import play

CLEAN = "case,day,Zürich,NA\n0089,2016-09-13,0.5,1250.25\n7,2016-10-02,0.125,\n"
EXPECTED = (["0089", "7"], ["2016-09-13", "2016-10-02"], ["Zürich", "NA"], [[0.5, 1250.25], [0.125, np.inf]])


def seen(items):
    return items.ids.to_pylist(), items.days.astype(str).tolist(), items.agents, items.costs.tolist()


def dated(first, second):
    return CLEAN.replace("2016-09-13", first).replace("2016-10-02", second)


SAME = {
    "clean": CLEAN,
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
    "separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "thousands": CLEAN.replace("1250.25", '"1,250.25"'),
    "spaced thousands": CLEAN.replace("1250", "1\u202f250"),
    "percent": CLEAN.replace("0.5,", "50%,").replace("0.125", "12.5 %"),
    "spaces": CLEAN.replace(",", " , ").replace("0089", ' "0089"'),
    "title": "Placements 2016\nExported,yesterday\n\n" + CLEAN,
    "padded title": "Placements,,,\n,,,\n" + CLEAN,
    "footnote": CLEAN + "\nSource: the agency's own records\n",
    "subtotal": CLEAN.replace("\n7,", "\nSubtotal,,0.5,1250.25\n7,"),
    "totals": CLEAN + "Total,,0.625,1250.25\n",
    "empty rows and columns": "".join(f",{line},,\n\n" for line in CLEAN.splitlines()),
    "missing as a word": CLEAN.replace("0.125,", "0.125,#N/A"),
    "remarks": "".join(
        f"{line},{note}\n" for line, note in zip(CLEAN.splitlines(), ["Remarks", "checked", ""], strict=True)
    ),
    "pandas index": "".join(f"{index},{line}\n" for index, line in zip(["", 0, 1], CLEAN.splitlines(), strict=True)),
    "R row names": "".join(
        f"{index}{line}\n" for index, line in zip(["", '"1",', '"2",'], CLEAN.splitlines(), strict=True)
    ),
    "guarded id": CLEAN.replace("0089", '"=""0089"""'),
    "upper-case header": CLEAN.replace("day", "DAY"),
    "day first": dated("13/09/2016", "2/10/2016"),
    "dotted": dated("13.09.16", "02.10.16"),
    "month first": dated("9/13/2016 11:30 PM", "10/2/2016"),
    "written out": dated('"September 13, 2016"', "2 Oct 2016"),
    "zones": dated("2016-09-13T23:30:00-05:00", "2016-10-02T00:10:00Z"),
    "excel days": dated("42626", "42645.5"),
    "compact": dated("20160913", "20161002"),
    "long": "case,day,site,score\n0089,2016-09-13,Zürich,0.5\n7,2016-10-02,zürich,0.125\n0089,2016-09-13,NA,1250.25\n",
}


@pytest.mark.parametrize("kind", SAME)
def test_dialects(tmp_path, kind):
    assert (
        seen(read(tmp_path, SAME[kind], arrival="day", known={"zürich", "na"} if kind == "remarks" else None))
        == EXPECTED
    )


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets:
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


ROWS = [
    ["case", "day", "Zürich", "NA"],
    ["0089", datetime.datetime(2016, 9, 13, 8), 0.5, "1,250.25"],
    [7, datetime.date(2016, 10, 2), 0.125, None],
]


def test_workbooks_parquet_and_globs(tmp_path):
    workbook(tmp_path / "one.xlsx", ("About", [["Read me"]]), ("Data", [["A title"], [], *ROWS]))
    assert seen(read(tmp_path, None, "one.xlsx", arrival="day")) == EXPECTED
    workbook(tmp_path / "two.xlsx", ("Old", ROWS[:2]), ("New", ROWS))
    assert seen(read(tmp_path, None, "two.xlsx", arrival="day", sheet="new")) == EXPECTED
    with refused("several_sheets by items.sheet"):
        read(tmp_path, None, "two.xlsx")
    frame = pd.read_csv(io.StringIO(CLEAN), dtype={"case": str}, parse_dates=["day"])
    frame.set_index("case").to_parquet(tmp_path / "items.parquet")
    assert seen(read(tmp_path, None, "items.parquet", arrival="day")) == EXPECTED
    frame[:1].to_csv(tmp_path / "week2.csv", index=False)
    frame[1:][["NA", "case", "day", "Zürich"]].to_csv(tmp_path / "week10.csv", index=False)
    assert read(tmp_path, None, "week*.csv", ignore="day").costs.tolist() == EXPECTED[3]


@pytest.mark.parametrize("cell", ["#DIV/0!", "=1/2"])
def test_a_cell_that_a_workbook_could_not_compute_is_no_blank(tmp_path, cell):
    workbook(tmp_path / "items.xlsx", ("Data", [*ROWS[:2], [7, "2016-10-02", cell, 1]]))
    with refused("error_cell at row 3, column 'Zürich'"):
        read(tmp_path, None, "items.xlsx", arrival="day")


def test_a_stray_cell_far_away_is_refused_before_it_is_allocated(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "id", 1
    book.save(tmp_path / "items.xlsx")
    with refused("stray_cell"):
        read(tmp_path, None, "items.xlsx")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (dated("01/02/2016", "03/02/2016"), "date_order_in_doubt at row 2, column 'day' by items.dates"),
        (dated("13/02/2016", "02/13/2016"), "date_orders_mixed"),
        (dated("September 2016", "2016-02-30"), "not_a_date"),
        ('case,day,A,B\nx,2016-01-01,"1,234",7\n', "decimal_mark_in_doubt by items.decimal"),
        ("case;day;A;B\nx;2016-01-01;1.234;7\n", "decimal_mark_in_doubt by items.decimal"),
        ("case;day;A;B\nx;2016-01-01;1.5;7,5\n", "decimal_marks_mixed"),
        (
            CLEAN.replace("0.5", "high").replace("0.125", "1..2"),
            "not_a_number at row 2, column 'Zürich'",
        ),
        (CLEAN + "7.0,2016-10-03,1,1\n", "id_repeated at row 4, column 'case'"),
        (CLEAN + ",2016-10-03,1,1\n", "id_blank at row 4, column 'case'"),
        (CLEAN.replace("NA", "zürich "), "column_repeated"),
        (CLEAN + "8,2016-10-03,1\n9,2016-10-03,1,1,1\n", "row_of_other_length at row 4"),
        (CLEAN + '8,"2016-10-03,1,1\n', "quote_not_closed"),
        (CLEAN.replace("NA", "Age"), "column_is_no_agent"),
        (CLEAN.replace("0.5", "-inf"), "value_too_large"),
        (CLEAN.replace("day", "dya"), "no_such_column by items.arrival"),
        (CLEAN.splitlines()[0], "table_has_no_rows"),
        ("", "file_empty"),
        (b"PAR1 and no more", "file_damaged"),
        (gzip.compress(CLEAN.encode())[:-9], "file_damaged"),
        (b"PK\x03\x04 and no more", "file_damaged"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_errors_name_the_place_and_the_cure(tmp_path, content, message):
    with refused(message):
        read(tmp_path, content, arrival="day")


def test_keys_settle_what_is_ambiguous(tmp_path):
    content = 'case,day,A\nx,01/02/2016,"1,234"\n'
    assert seen(read(tmp_path, content, arrival="day", dates="day-first", decimal=","))[1::2] == (
        ["2016-02-01"],
        [[1.234]],
    )
    assert seen(read(tmp_path, content, arrival="day", dates="month-first", decimal="."))[1::2] == (
        ["2016-01-02"],
        [[1234]],
    )


@pytest.mark.parametrize(
    ("encoding", "names"),
    [("cp1251", ["Москва", "Казань"]), ("cp1252", ["Genève", "Malmö"]), ("cp1250", ["Wrocław", "Białystok"])],
)
def test_windows_code_pages(tmp_path, encoding, names):
    assert read(tmp_path, f"id,{','.join(names)}\nx,1,2\n".encode(encoding)).agents == names


def test_a_numeric_column_never_silently_becomes_an_agent(tmp_path):
    frame = pd.DataFrame(np.random.default_rng(0).random((12, 3)), columns=list("ABC"))
    numbered = frame.assign(ref=range(500, 620, 10))[["ref", *"ABC"]]
    assert read(tmp_path, numbered.to_csv(index=False)).ids[0].as_py() == "500"
    with refused("column_is_no_agent"):
        read(tmp_path, frame.assign(kids=[0, 1, 2] * 4).to_csv(index=False))
    assert read(tmp_path, frame.assign(kids=[0, 1, 2] * 4).to_csv(index=False), agents=["A", "kids"]).agents == [
        "A",
        "kids",
    ]
    with refused("row_sums_up_others"):
        read(tmp_path, pd.concat([frame, frame.sum().to_frame().T]).to_csv(index=False))


@pytest.mark.parametrize(
    "content",
    [
        "agent,seats\nA,1200\n7,0\n",
        ",Capacity,Site,Region\n0,1200.0,a,x\n1,0,7.0,y\n",
        "A,1200\n7,0\n",
        'agent,seats\nA,"1,200"\n7,0\n',
        "agent;seats\nA;1.200\n7;0\n",
        "Seats\n\nName;Plätze\nA;1 200\n7;0\nTotal;1200\n",
    ],
)
def test_capacity_files(tmp_path, content):
    (tmp_path / "seats.csv").write_text(content)
    rows = read_seats(Reader(str(tmp_path)), Capacity(path="seats.csv")).rows
    assert {row.agent: row.seats for row in rows} == {"a": 1200, "7": 0}


def test_the_fast_path_for_large_files_reads_what_the_careful_one_does(tmp_path, monkeypatch):
    frame = pd.DataFrame(np.random.default_rng(0).random((30_000, 3)), columns=list("ABC"))
    frame.insert(0, "id", [f"{row:07}" for row in range(len(frame))])
    frame.iloc[20_000, 2] = np.nan
    text = "A title\n" + frame.to_csv(index=False)
    for content in (text, text + "\n,,,\nx,50%,1,\n", text + "x,1,1,1\nTotal,9,9,9\n"):
        fast = read(tmp_path, content)
        with monkeypatch.context() as patch:
            patch.setattr(delimited, "LARGE", 2**40)
            careful = read(tmp_path, content)
        assert fast.ids.equals(careful.ids)
        np.testing.assert_array_equal(fast.costs, careful.costs)
        np.testing.assert_array_equal(fast.costs[:30_000], frame[list("ABC")].fillna(np.inf))
    for tail, place in [
        ("\nx,1,oops,1\n", "not_a_number at row 30004, column 'B'"),
        ("x,1,1\n", "row_of_other_length at row 30003"),
    ]:
        with refused(place):
            read(tmp_path, text + tail)


@pytest.mark.parametrize(("name", "total"), [("student_preference", 906.5), ("project_preference", 510.759771)])
def test_the_raw_wpi_files_run_as_they_are(wpi, name, total):
    year = wpi / "2017-2018"
    study = {
        "objective": "maximize",
        "items": str(year / f"{name}.csv"),
        "capacity": str(year / "project_capacity.csv"),
        "mechanisms": [],
    }
    assert play(study).by_replicate.total_value[0] == pytest.approx(total, abs=1e-6)


@st.composite
def saved_tables(draw):
    agents = draw(
        st.lists(
            st.sampled_from(["NA", "NO", "7", "São Paulo", "a;b", 'the "Hub"', "x, y", "Köln"]),
            min_size=2,
            max_size=5,
            unique=True,
        )
    )
    ids = draw(
        st.lists(
            st.sampled_from(["0089", "89", "NA", "A-1", "1e5", "é", "a,b", "TRUE"]), min_size=1, max_size=6, unique=True
        )
    )
    cents = st.one_of(st.none(), st.integers(-300_000, 300_000))
    values = [[25, *draw(st.lists(cents, min_size=len(agents) - 1, max_size=len(agents) - 1))] for _ in ids]
    days = sorted(
        draw(
            st.lists(
                st.dates(datetime.date(2016, 1, 14), datetime.date(2020, 1, 1)), min_size=len(ids), max_size=len(ids)
            )
        )
    )
    days[0] = datetime.date(2016, 1, 13)
    mark, group = draw(st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " ")]))
    form = draw(st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y %H:%M", "%d %B %Y", "%Y-%m-%dT%H:%M:%S+02:00"]))
    blank, pad = draw(st.sampled_from(["", "NA", "n/a"])), draw(st.sampled_from(["", " "]))
    rows = [["case", "day", *agents]] + [
        [
            name,
            day.strftime(form),
            *(blank if cell is None else f"{cell / 100:_.2f}".replace(".", mark).replace("_", group) for cell in row),
        ]
        for name, day, row in zip(ids, days, values, strict=True)
    ]
    rows = [[pad + cell + pad for cell in row] for row in rows]
    if draw(st.booleans()):
        rows = [[index, *row] for index, row in zip(["", *range(len(ids))], rows, strict=True)]
    rows = (
        draw(st.sampled_from([[], [["A title"], []]])) + rows + draw(st.sampled_from([[], [[]], [[""] * len(rows[0])]]))
    )
    text = io.StringIO()
    dialect = {
        "delimiter": st.sampled_from(",;\t"),
        "quoting": st.sampled_from([0, 1]),
        "lineterminator": st.sampled_from(["\n", "\r\n"]),
    }
    csv.writer(text, **{key: draw(choice) for key, choice in dialect.items()}).writerows(rows)
    content = text.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    costs = [[np.inf if cell is None else cell / 100 for cell in row] for row in values]
    return gzip.compress(content, mtime=0) if draw(st.booleans()) else content, (
        ids,
        list(map(str, days)),
        agents,
        costs,
    )


SEEDED = settings(max_examples=300, derandomize=True, deadline=None, database=None)


@SEEDED
@given(saved_tables())
def test_a_table_in_any_dialect_reads_back_the_same(tmp_path_factory, saved):
    assert (
        seen(read(tmp_path_factory.getbasetemp(), saved[0], arrival="day", known=set(map(name_key, saved[1][2]))))
        == saved[1]
    )


@pytest.mark.slow
@SEEDED
@given(
    saved_tables(),
    st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 12),
            st.sampled_from([b"", b'"', b",", b"\n", b"\xff", b"\0", b"9e999", b"%"]),
        ),
        min_size=1,
        max_size=4,
    ),
)
def test_a_damaged_table_is_read_whole_or_refused(tmp_path_factory, saved, damage):
    content = saved[0]
    for place, length, insert in damage:
        start = int(place * len(content))
        content = content[:start] + insert + content[start + length :]
    try:
        items = read(tmp_path_factory.getbasetemp(), content, arrival="day")
    except InputError as error:
        assert "items.csv" in str(error)
    else:
        assert items.costs.shape == (len(items.ids), len(items.agents))
        assert not np.isnan(items.costs).any()
