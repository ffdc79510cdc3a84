"""Files that were once misread, or refused for the wrong reason."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import dynassign
from dynassign.cli.main import app
from dynassign.inputs.seats_file import read_seats
from dynassign.inputs.study import Capacity
from dynassign.reading.read import Reader
from tests.inputs.reading import PLAIN, VALUES, codes_of, is_plain, read, read_aloud, the_notice
from tests.refusals import refused

pytestmark = pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")


def seats_in(content):
    return {row.agent: row.seats for row in read_seats(Reader(frames={"s": content.encode()}), Capacity(path="s")).rows}


@pytest.mark.parametrize("name", ["Max W", "Max", "Min Park", "Mean Sok", "All Saints"])
@pytest.mark.parametrize("rating", [1, 3, 5])
def test_a_person_who_happens_to_equal_a_statistic_is_kept(tmp_path, name, rating):
    content = f"student,A,B,C\nAnn,5,1,3\nBen,1,5,3\n{name},{rating},{rating},{rating}\nCara,2,4,5\nDan,4,2,1\n"
    assert name in read(tmp_path, content).ids.to_pylist()


def test_with_the_key_summaries_only_the_listed_rows_are_skipped(tmp_path):
    content = PLAIN + "Spring total,2.7,1.1\n"
    assert is_plain(read(tmp_path, content)) and is_plain(read(tmp_path, content, summaries=["spring total"]))
    items, notices = read_aloud(tmp_path, content, summaries=[])
    assert len(items) == 5 and "rows_may_not_be_items" in codes_of(notices)


@pytest.mark.parametrize("names", ["paper,reviewer,score", "x,y,z"])
@pytest.mark.parametrize("known", [None, ["1", "2", "3"]])
def test_a_long_table_of_numbers_is_not_taken_for_a_wide_one(tmp_path, names, known):
    content = f"{names}\n" + "".join(f"{i},{a},{(i + a) % 3}\n" for i in range(1, 5) for a in range(1, 4))
    with refused("table_may_be_long by items.agent"):
        read(tmp_path, content, known=known)
    items = read(tmp_path, content, known=known, agent=names.split(",")[1])
    assert items.costs.tolist() == [[(i + a) % 3 for a in range(1, 4)] for i in range(1, 5)]


@pytest.mark.parametrize("row", range(6))
@pytest.mark.parametrize("remark", ["# checked", "Note: the next are late,,", "// see a"])
def test_a_remark_is_skipped_wherever_it_stands(tmp_path, row, remark):
    lines = PLAIN.splitlines()
    assert is_plain(read(tmp_path, "\n".join([*lines[:row], remark, *lines[row:]])))


@pytest.mark.parametrize("column", range(4))
def test_a_column_of_remarks_is_skipped_wherever_it_stands(tmp_path, column):
    table = pd.read_csv(io.StringIO(PLAIN))
    table.insert(column, "remarks", ["", "rang twice", "", "late"])
    assert is_plain(read(tmp_path, table.to_csv(index=False)))
    seats = pd.DataFrame({"office": ["n", "s", "e"], "seats": [1, 2, 3]})
    seats.insert(min(column, 2), "remarks", ["", "new", ""])
    assert seats_in(seats.to_csv(index=False)) == {"n": 1, "s": 2, "e": 3}


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("x" * 200_000 + ",1,2", "cell_too_long at row 3"),
        ('"b,1,2', "quote_not_closed at row 3"),
        ("b,1", "row_of_other_length at row 3"),
    ],
    ids=["long", "quote", "short"],
)
def test_a_refusal_quotes_the_line_at_fault(tmp_path, line, expected):
    with refused(expected) as caught:
        read(tmp_path, f"id,north,south\na,1,2\n{line}\nc,3,4\nd,5,6\n")
    assert caught.value.values["text"][:2] == line[:2]


@pytest.mark.parametrize("cell", ["XFD2000", "CQ1048576", "A1048576"])
def test_a_stray_cell_of_a_workbook_is_named(tmp_path, cell):
    book = openpyxl.Workbook()
    for line in PLAIN.splitlines():
        book.active.append(line.split(","))
    book.active[cell] = "x"
    book.save(tmp_path / "items.xlsx")
    with refused("stray_cell") as caught:
        read(tmp_path, None, "items.xlsx")
    assert caught.value.values["cell"] == cell
    book.active[cell].value, book.active[cell].number_format = (
        None,
        "0.0",
    )  # A cell that only has a format does no harm.
    book.save(tmp_path / "items.xlsx")
    assert is_plain(read(tmp_path, None, "items.xlsx"))


def test_a_stray_cell_of_an_ods_file_is_named(tmp_path):
    cell = '<table-cell value-type="string"><p>x</p></table-cell>'
    far = '<table-row number-rows-repeated="99998"/>'
    far += f'<table-row><table-cell number-columns-repeated="26"/>{cell}</table-row>'
    with zipfile.ZipFile(tmp_path / "items.ods", "w") as archive:
        archive.writestr("content.xml", f'<table name="a"><table-row>{cell}</table-row>{far}</table>')
    with refused("stray_cell") as caught:
        read(tmp_path, None, "items.ods")
    assert caught.value.values["cell"] == "AA100000"


def test_choices_may_be_joined_by_spaces(tmp_path):
    items = read(tmp_path, "student,ranking\na,1 2\nb,2  1\nc,2\n", known=["1", "2"], choices="ranking")
    assert items.ranks.tolist() == [[1, 2], [2, 1], [0, 1]]


@pytest.mark.parametrize(
    "content", ["Details,Values\noffice,seats\nn,1\ns,2\n", "About,,Values\noffice,town,capacity\nn,x,1\ns,y,2\n"]
)
def test_seats_may_have_headings_above_their_header(content):
    assert seats_in(content) == {"n": 1, "s": 2}


def test_a_word_among_the_first_seats_is_never_skipped():
    with refused("not_a_count at row 2 by capacity.header"):
        seats_in("office,number\nn,later\ns,2\ne,3\n")


@pytest.mark.parametrize(("zeros", "is_cautioned"), [(0.7, True), (0.3, False)])
def test_a_table_that_is_mostly_zeros_gets_a_caution_and_its_cure_works(tmp_path, zeros, is_cautioned):
    values = np.random.default_rng(0).random((40, 4))
    content = pd.DataFrame(values.round(2) * (values > zeros), columns=list("ABCD")).add_prefix("i", axis=0).to_csv()
    assert ("mostly_zeros" in codes_of(read_aloud(tmp_path, content)[1])) == is_cautioned
    items, notices = read_aloud(tmp_path, content, blank="0")
    assert "mostly_zeros" not in codes_of(notices) and (items.costs != 0).all()


@pytest.mark.parametrize("unit", [1e-4, 1, 1e4])
@pytest.mark.parametrize("huge_cells", [(3, 3), (slice(None), 3)])
def test_a_huge_cell_is_refused_whatever_the_unit(unit, huge_cells):
    items, history = np.random.default_rng(0).random((2, 40, 4)) * unit
    history[huge_cells] = 1e10 * unit
    with refused("values_span_too_wide at history"):
        dynassign.backtest(items, history, [10] * 4, maximize=False, mechanisms=["min_risk"])


def test_seats_that_are_written_hold_no_formula_and_are_read_back(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in {
        "past": "id,=1+1,@A\nh,7,1\ni,6,5\n",
        "today": "id,=1+1,@A\nc,1,9\n",
        "seats0": "agent,seats\n=1+1,2\n@A,3\n",
    }.items():
        (tmp_path / f"{name}.csv").write_text(content)
    for day in range(2):
        flags = f"--maximize --history past.csv --capacity seats{day}.csv --to-come 0 --write-seats seats{day + 1}.csv"
        app(["recommend", "today.csv", *flags.split()], standalone_mode=False)
    assert (tmp_path / "seats2.csv").read_text() == "agent,seats\n'=1+1,2\n'@A,1\n"


def shares(count=12):
    values = np.random.default_rng(0).random((count, 3)).round(2)
    return pd.DataFrame(values, pd.Index([f"F{row}" for row in range(count)], name="id"), ["north", "south", "east"])


@pytest.mark.parametrize(("cells", "is_cautioned"), [(1, True), (2, False), (0, False)])
def test_one_far_cell_is_named_but_a_penalty_that_repeats_is_not(tmp_path, cells, is_cautioned):
    table = shares()
    table.iloc[4 : 4 + cells, 1] = 5e6
    notices = read_aloud(tmp_path, table.to_csv())[1]
    places = [notice.values["place"] for notice in notices if notice.code == "value_far_from_the_rest"]
    assert places == ["items.csv, row 6, column 'south'"] * is_cautioned


def test_an_unmarked_remark_among_the_rows_is_named(tmp_path):
    notices = read_aloud(tmp_path, shares().to_csv().replace("F6,", "checked twice,,,\nF99,,,\nF6,"))[1]
    assert the_notice(notices, "rows_may_not_be_items").subjects == ("checked twice",)


def test_a_cell_under_no_name_is_quoted(tmp_path):
    with refused("column_unnamed at row 4") as caught:
        read(tmp_path, "id,north,south,,,\na,1,2,,,\nb,2,1,,,\nc,3,1,,,77\n")
    assert caught.value.values["cell"] == "77"


def test_a_long_table_of_numbers_is_recognized_although_a_pair_repeats(tmp_path):
    rows = [f"{item},{agent},{item * agent % 7 / 10}\n" for item in range(1, 21) for agent in range(1, 5)]
    with refused("table_may_be_long"):
        read(tmp_path, "a,b,c\n" + "".join([*rows, rows[3]]))


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_what_init_records_of_a_total_lets_the_study_run(tmp_path, monkeypatch, layout):
    monkeypatch.chdir(tmp_path)
    table = shares(60).assign(Total=lambda own: own.sum(axis=1).round(2)).reset_index()
    (table if layout == "wide" else table.melt("id", var_name="office")).to_csv("items.csv", index=False)
    (tmp_path / "seats.csv").write_text("agent,seats\nnorth,30\nsouth,30\neast,30\n")
    app(["init", "items.csv", "--maximize", "--capacity", "seats.csv", "--mechanism", "greedy"], standalone_mode=False)
    assert set(dynassign.run_study("study.yaml", workers=1).assignments.agent) == {"north", "south", "east"}


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("ids", ["abcd", "1234"])
def test_a_separator_at_the_end_of_every_row_shifts_no_column(tmp_path, separator, ids):
    rows = [f"{item},{north},{south},\n" for item, (north, south) in zip(ids, VALUES, strict=True)]
    items = read(tmp_path, ("id,north,south\n" + "".join(rows)).replace(",", separator))
    assert (items.ids.to_pylist(), items.agents, items.costs.tolist()) == (list(ids), ["north", "south"], VALUES)


def test_one_longer_row_among_those_that_end_with_a_separator_is_refused(tmp_path):
    with refused("row_of_other_length at row 3"):
        read(tmp_path, "id,north,south\n1,900,800,\n2,1,200,700\n3,950,600,\n")
