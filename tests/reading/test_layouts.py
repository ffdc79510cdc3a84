"""Layout and meaning: each file gives the right values, or says what it guessed, or names the key that it needs."""

import contextlib

import numpy as np
import pandas as pd
import pytest

from dynassign import InputError
from dynassign.inputs.seats_file import read_seats
from dynassign.inputs.study import Capacity
from dynassign.limits import SEATS
from dynassign.reading.read import Reader
from tests.inputs.reading import PLAIN, VALUES, assert_noticed, is_plain, read, read_aloud, the_notice
from tests.refusals import refused
from tests.studies import plan, table

HEAD, BODY = PLAIN.split("\n", 1)
TURNED = "site,a,b,c,d\nnorth,0.9,0.6,0.8,0.4\nsouth,0.1,0.5,0.3,0.2\n"


@pytest.mark.parametrize(
    ("content", "keys", "code", "values"),
    [
        (PLAIN, {}, None, {}),
        (PLAIN.replace(",", " "), {}, None, {}),
        (PLAIN.replace(",", "   ").replace("\n", " \n ").replace(".", ","), {}, None, {}),
        ('"north" "south"\n' + BODY.replace(",", " "), {}, "id_column_unnamed", {}),
        ("Scores for 2020\n" + PLAIN, {}, "title_skipped", {"about": ("row 1: Scores for 2020",)}),
        (f"{HEAD}\n,(share),(share)\n{BODY}", {}, "second_header_skipped", {"place": "items.csv, row 2"}),
        (
            f"{HEAD}\nWho?,Rate north 1-5,Rate south\nQID1,QID2,QID3\n{BODY}",
            {},
            "second_header_skipped",
            {"place": "items.csv, row 3"},
        ),
        (f"{HEAD}\n,share,\n{BODY}", {}, "second_header_skipped", {"place": "items.csv, row 2"}),
        ("".join(f"{line[2:].lstrip(',')},{line.partition(',')[0]}\n" for line in PLAIN.splitlines()), {}, None, {}),
        (f"Q1,Q2,Q3\n{PLAIN}", {"header": 2}, "title_skipped", {"about": ("row 1: Q1 Q2 Q3",)}),
        (f"{HEAD}\nMax. seats:,3,1\n{BODY}", {}, "seats_row_skipped", {"label": "Max. seats:"}),
        (f"{PLAIN}Capacity (persons),3,1\nSeats left,1,1\n", {}, "seats_row_skipped", {"label": "Seats left"}),
        (TURNED, {"transpose": True}, "id_column_guessed", {"column": "site"}),
        (
            "A title\n\n" + TURNED.replace("\n", ",Total\n", 1).replace("4\n", "4,2.7\n").replace("2\n", "2,1.1\n"),
            {"transpose": True},
            "labelled_total_row_skipped",
            {"place": "items.csv, column 6"},
        ),
    ],
)
def test_layouts_of_the_same_table(tmp_path, content, keys, code, values):
    items, notices = read_aloud(tmp_path, content, **keys)
    assert is_plain(items)
    assert_noticed(notices, code, values)


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("id,A,B\na,12,x\nb,9,30\n", {}, "not_a_number at row 2, column 'B' by items.blank"),
        ("id,A,B\na,0,x\n", {}, "not_a_number"),
        ("id,A,B\na,✓,x\n", {}, "not_a_number"),
        ("id,A,B\na,0.5,no\nb,yes,0.25\n", {}, "not_a_number"),
        ("id,A\na,about 7\nb,9\nc,8\n", {}, "not_a_number at row 2, column 'A'"),
        (BODY, {}, "header_may_be_values by items.header"),
        ("a,12,7\nb,9,30\n", {}, "header_may_be_values by items.header"),
        ("0.5,0.5\n0.1,0.2\n", {}, "column_repeated by items.header"),
        (PLAIN, {"header": 9}, "header_row_empty"),
        (TURNED, {"known": ["north", "south"]}, "table_transposed by items.transpose"),
        (TURNED.replace("0.3", "?"), {"transpose": True}, "not_a_number"),
        (PLAIN + "Plätze,3,1\n", {}, "row_of_whole_numbers at row 6"),
        (PLAIN.replace(",", " ").replace(" 0.6", " ").replace("0.5", "0.5 "), {}, "row_of_other_length at row 3"),
        ("id,A,B,took\na,.31,.62,0\nb,.41,.52,1\nc,.51,.42,1\n", {}, "column_is_no_agent"),
        ("id,went,A,B\na,1,.3,.6\n", {"placed_at": "went"}, "cell_names_no_agent by items.codes"),
    ],
)
def test_what_cannot_be_told_names_its_key(tmp_path, content, keys, message):
    with refused(message):
        read(tmp_path, content, **keys)


@pytest.mark.parametrize(
    ("content", "keys", "costs", "code", "values"),
    [
        (
            "id,A,B\na,12,X\nb,-1.0,30\n",
            {"blank": ["x", -1]},
            [[12, np.inf], [np.inf, 30]],
            "blank_values_forbidden",
            {"count": 2},
        ),
        ("id,A,B\n0,0,3\n1,2,0\n", {"blank": 0}, [[np.inf, 3], [2, np.inf]], "blank_values_forbidden", {"count": 2}),
        ("id,A,B\na,yes,0\nb,N,1\n", {}, [[1, 0], [0, 1]], None, {}),
        ("id,A,B\na,x,no\nb,x,x\n", {}, [[1, 0], [1, 1]], "cross_read_as_yes", {}),
        ("id,A,B\na,7.5,-1\nb,-1,6\n", {}, [[7.5, -1], [-1, 6]], "possible_missing_codes_counted", {"numbers": "-1"}),
        ("id,A,B\na,7.5,999\nb,3,6\n", {}, [[7.5, 999], [3, 6]], "possible_missing_codes_counted", {"numbers": "999"}),
        ("id,A,B\na,1,-1\nb,0,1\n", {}, [[1, -1], [0, 1]], None, {}),
        ("id,A,B\na,99,-0.5\nb,-1,60\n", {}, [[99, -0.5], [-1, 60]], None, {}),
        ("id,A,B\na,0,0.5\nb,1,1\nc,1,0.5\nd,0,0\n", {}, [[0, 0.5], [1, 1], [1, 0.5], [0, 0]], None, {}),
        ("0.9,0.1\n0.6,0.5\n", {"header": "none"}, VALUES[:2], None, {}),
        ("0,1\n0.9,0.1\n0.6,0.5\n", {}, VALUES[:2], None, {}),
        ("id,1.2,1.1\na,0.9,0.1\n", {}, VALUES[:1], None, {}),
        ("who,1.2,1.1\na,0.9,0.1\n", {"header": 1}, VALUES[:1], "id_column_guessed", {"column": "who"}),
        ("10,25\n4,9\n", {}, [[4, 9]], "header_of_numbers", {}),
        ("id,A,B\nMax,1,2\nMin,2,1\n", {}, [[1, 2], [2, 1]], None, {}),
        ("a,1,2\nb,2,1\n", {}, [[2, 1]], "header_of_numbers", {}),
        (TURNED, {}, np.transpose(VALUES).tolist(), "table_may_be_transposed", {"heading": "site"}),
    ],
)
def test_what_cells_mean(tmp_path, content, keys, costs, code, values):
    items, notices = read_aloud(tmp_path, content, **keys)
    assert items.costs.tolist() == costs
    assert_noticed(notices, code, values)


def test_codes_stand_for_agents(tmp_path):
    content = "id,went,kin,north,south\na,2,0,1,2\nb,1.0,1,3,4\nc,south,,5,6\n"
    items = read(tmp_path, content, placed_at="went", tied_to="kin", codes={1: "North", 2: "south"}, blank=0)
    assert (items.placed.tolist(), items.tied.tolist()) == ([1, 0, 1], [False, True, False])


@pytest.mark.parametrize(
    ("cells", "keys", "days", "code", "values"),
    [
        (["2020-01", "2020-04"], {}, ["2020-01-01", "2020-04-01"], "dates_are_months", {}),
        (["Jan 2020", "04/2020"], {}, ["2020-01-01", "2020-04-01"], "dates_are_months", {}),
        (["202001", "202012"], {}, ["2020-01-01", "2020-12-01"], "dates_are_months", {}),
        (["10227", "21929"], {}, ["1988-01-01", "2020-01-15"], "dates_read_as_stata_days", {"day": "1988-01-01"}),
        (["10227", "21929"], {"dates": "excel"}, ["1927-12-31", "1960-01-14"], None, {}),
        (["0", "366"], {"dates": "stata"}, ["1960-01-01", "1961-01-01"], None, {}),
        (["43831", "43832"], {}, ["2020-01-01", "2020-01-02"], "dates_read_as_excel_days", {"day": "2020-01-01"}),
    ],
)
def test_months_and_counts_of_days(tmp_path, cells, keys, days, code, values):
    items, notices = read_aloud(tmp_path, "id,day,A\na,{},1\nb,{},2\n".format(*cells), arrival="day", **keys)
    assert items.days.astype(str).tolist() == days
    assert_noticed(notices, code, values)


def seats_of(folder, content, live=False, **keys):
    (folder / "seats.csv").write_text(content)
    reader = Reader()
    with contextlib.chdir(folder):
        rows = read_seats(reader, Capacity(path="seats.csv", **keys), live).rows
    return {row.agent: row.seats for row in rows}, list(reader.notices)


@pytest.mark.parametrize(
    ("content", "keys", "code", "values"),
    [
        ("north,south\n3,1\n", {}, "seats_taken_from_row", {}),
        ("agent,north,south\nseats,3,1\n", {}, "seats_taken_from_row", {}),
        (PLAIN + "Capacity,3,1\n", {}, "seats_taken_from_row", {"place": "seats.csv, row 6"}),
        ("office,north,south\nbeds,3,1\n", {"transpose": True}, "seats_columns_guessed", {"other_column": "beds"}),
        (
            "x,north,south\ncapacity,9,9\nremaining,3,1\n",
            {"seats": "remaining"},
            "seats_columns_unused",
            {"unused": ["capacity"]},
        ),
        ("north,3\nsouth,1\n", {"header": "none"}, None, {}),
        (
            "agent,capacity,remaining\nnorth,9,3\nsouth,9,1\n",
            {"seats": "remaining"},
            "seats_columns_unused",
            {"unused": ["capacity"]},
        ),
        (
            "agent,capacity,filled\nnorth,3,2\nsouth,1,0\n",
            {},
            "seats_columns_unused",
            {"other_column": "capacity", "unused": ["filled"]},
        ),
        ("agent,min seats,seats\nnorth,0,3\nsouth,1,1\n", {}, "minimum_column_ignored", {"column": "min seats"}),
    ],
)
def test_files_of_seats(tmp_path, content, keys, code, values):
    seats, notices = seats_of(tmp_path, content, **keys)
    assert seats == {"north": 3, "south": 1}
    assert_noticed(notices, code, values)


@pytest.mark.parametrize(
    ("other", "live"), [("remaining", False), ("SeatsLeft", True), ("revised capacity", False), ("used", True)]
)
def test_a_column_that_competes_for_the_seats_is_refused(tmp_path, other, live):
    with pytest.raises(InputError, match=rf"'{other}'.*capacity\.seats"):
        seats_of(tmp_path, f"agent,capacity,{other}\nnorth,9,0\n", live)


@pytest.mark.parametrize(
    "content", ["x,N,S\ncapacity,3,3\nremaining,0,2\n", "x,N,S\nseats,3,3\nused,3,1\n", "agent,used\nN,3\n"]
)
def test_nor_are_seats_that_may_be_taken_given_out(tmp_path, content):
    with pytest.raises(InputError, match=r"capacity\.seats"):
        seats_of(tmp_path, content, live=True)


def test_unlimited_seats(tmp_path):
    content = "agent,seats\nA,Inf\nB,unlimited\nC,2\n"
    assert seats_of(tmp_path, content)[0] == {"a": SEATS, "b": SEATS, "c": 2}
    with refused("unlimited_seats_rescaled"):
        seats_of(tmp_path, content, supply_ratio=1)


def test_an_agent_that_nobody_may_go_to_gets_no_equal_share():
    values = np.column_stack([np.ones((6, 2)), np.full(6, np.inf)])
    study = {"objective": "maximize", "items": "items", "capacity": {"rule": "equal"}, "mechanisms": []}
    made = plan(study, items=table(values))
    assert made.scenarios[0].cohorts[0].seats.tolist() == [3, 3, 0]
    assert the_notice(made.notices, "agent_allowed_to_no_item").subjects == ("C",)


@pytest.mark.parametrize(
    ("cells", "keys", "outcomes", "code", "values"),
    [
        ([0, 1, -9], {}, [0, 1, np.nan], "outcome_codes_read_as_missing", {"numbers": "-9"}),
        ([0, 1, 99], {}, [0, 1, np.nan], "outcome_codes_read_as_missing", {"numbers": "99"}),
        ([0, 1, -1], {}, [0, 1, -1], "possible_missing_outcome_counted", {"number": -1}),
        ([0, 1, 2], {}, [0, 1, 2], None, {}),
        ([0, 1, -9], {"blank": "NA"}, [0, 1, -9], None, {}),
        ([0, 1, 7], {"blank": 0, "outcome": {"column": "job", "blank": 7}}, [0, 1, np.nan], None, {}),
    ],
)
def test_missing_codes_among_outcomes(tmp_path, cells, keys, outcomes, code, values):
    content = table(np.full((3, 2), 0.5), went="A", job=cells).to_csv(index=False)
    items, notices = read_aloud(
        tmp_path, content, **{"placed_at": "went", "chances": "random", "outcome": "job"} | keys
    )
    np.testing.assert_array_equal(items.outcomes, outcomes)
    assert_noticed(notices, code, values)


@pytest.mark.slow
def test_a_wide_table_is_read_whole_and_a_wider_one_refused(tmp_path):
    values = np.random.default_rng(0).random((5, 5001)).round(4)
    frame = pd.DataFrame(values).add_prefix("agent ")
    np.testing.assert_array_equal(read(tmp_path, frame.iloc[:, 1:].to_csv(index=False)).costs, values[:, 1:])
    with pytest.raises(InputError, match=r"past the limit of 5,000.*items\.transpose"):
        read(tmp_path, frame.to_csv(index=False))
    with pytest.raises(InputError, match="and 5,994 more"):
        read(tmp_path, (",".join("0" * 6000) + "\n") * 2)
