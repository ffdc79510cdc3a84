"""A desk reads each table as its history was written, and never loses a row."""

import json
import shutil

import pandas as pd
import pytest

from dynassign import Desk
from dynassign.cli.main import app
from tests.conftest import ROOT
from tests.desk.desks import families, new_desk, quietly
from tests.refusals import refused

HEADER = "case\tnorth\tsouth\teast\n"
THREE = HEADER + "Lee\t0.5\t0.4\t0.1\nKim\t0.3\t0.9\t0.2\nSok\t0.1\t0.2\t0.6\n"


def added(desk, folder, content, **options):
    (folder / "today.tsv").write_text(content)
    with quietly() as codes:
        ids = desk.add(folder / "today.tsv", by="officer", **options)
    return ids, codes


def values_of(desk, item):
    with quietly():
        return desk.recommend().query("item == @item").set_index("agent").value.to_dict()


@pytest.fixture(params=["by init", "by the desk alone"])
def german_desk(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [f"h{day}\t{day % 28 + 1:02}/{day // 28 + 1:02}/2024\t1.{day:03},25\t{900 + day},5\n" for day in range(90)]
    (tmp_path / "past.tsv").write_text("id\tday\tnorth\tsouth\n" + "".join(rows))
    study = {"objective": "maximize", "items": {"path": "past.tsv", "arrival": "day"}, "capacity": {"rule": "equal"}}
    if request.param == "by init":
        app(["init", "past.tsv", "--maximize", "--arrival", "day"], standalone_mode=False)
        study = "study.yaml"
    with quietly():
        return Desk.create("desk.db", study, {"north": 9, "south": 9}, 5, {"name": "min_risk", "draws": 5})


def test_one_row_is_read_as_the_history_was_written(german_desk, tmp_path):
    codes = added(german_desk, tmp_path, "id\tday\tnorth\tsouth\nN\t03/02/2025\t1.200\t950\n")[1]
    assert values_of(german_desk, "N") == {"north": 1200, "south": 950}
    assert "2025-02-03" in german_desk.explain("N") and "read_like_earlier_tables" in codes


def test_another_decimal_mark_is_read_only_where_no_cell_is_in_doubt(german_desk, tmp_path):
    codes = added(german_desk, tmp_path, "id\tnorth\tsouth\nN\t1200.5\t950\n")[1]
    assert values_of(german_desk, "N")["north"] == 1200.5 and "written_unlike_earlier_tables" in codes
    with refused("other_decimal_mark at row 2, column 'south'"):
        added(german_desk, tmp_path, "id\tnorth\tsouth\nM\t1.200\t950.5\n")


def test_dates_in_another_order_are_refused(german_desk, tmp_path):
    with refused("date_in_other_order at row 3"):
        added(german_desk, tmp_path, "id\tday\tnorth\tsouth\nN\t03/02/2025\t1\t2\nM\t03/20/2025\t1\t2\n")


def test_a_manager_states_the_schema_of_a_desk_that_has_no_record(tmp_path):
    desk = Desk(shutil.copy(ROOT / "tests" / "formats" / "desk1" / "synthetic-desk.db", tmp_path))
    table = pd.DataFrame(
        {"id": ["N"], "arrival": "03/09/2016", "size": 1, "tied_to": "", "group": "Synthetic A"}
        | dict.fromkeys(desk.seats, "0.250")
    )
    with refused("date_order_in_doubt"):
        added(desk, tmp_path, table.to_csv(index=False))
    with refused("reason_missing"):
        desk.state_schema(by="manager", reason="", dates="day-first")
    with refused("key_has_wrong_value"):
        desk.state_schema(by="manager", reason="a slip", decimal=";")
    desk.state_schema(by="manager", reason="as we export them", dates="day-first")
    added(Desk(tmp_path / "synthetic-desk.db"), tmp_path, table.to_csv(index=False))
    assert "2016-09-03" in desk.explain("N") and "schema" in set(desk.log.action) and desk.verify()


def test_without_a_record_a_point_that_may_mark_thousands_gets_a_caution_until_it_is_stated(tmp_path):
    desk = new_desk(tmp_path)
    assert "desk_mark_assumed" in added(desk, tmp_path, HEADER + "a\t1.200\t1\t1\n")[1]
    desk.state_schema(by="manager", reason="as we export them", decimal=",")
    added(desk, tmp_path, HEADER + "b\t1.200\t1\t1\n")
    assert (values_of(desk, "a")["north"], values_of(desk, "b")["north"]) == (1.2, 1200)


@pytest.mark.parametrize("name", ["Mean", "Sum", "Max", "Max W", "Min Park", "All Saints", "Count"])
@pytest.mark.parametrize("others", [THREE, HEADER])
def test_a_person_with_the_name_of_a_summary_is_added(tmp_path, name, others):
    ids = added(new_desk(tmp_path), tmp_path, f"{others}{name}\t0.5\t0.9\t0.5\n")[0]
    assert ids[-1] == name and len(ids) == others.count("\n")


@pytest.mark.parametrize(
    "content",
    [
        THREE + "Total\t0.9\t1.5\t0.9\n",
        THREE + "Average\t0.3\t0.5\t0.3\n",
        THREE + "Seats\t4\t4\t4\n",
        THREE + "\nAnn Lee\n",
        THREE.replace(HEADER, HEADER + "Ann\tgood\tpoor\tfair\n"),
    ],
)
def test_a_row_is_left_out_only_on_the_officers_say(tmp_path, content):
    desk = new_desk(tmp_path)
    with refused("row_may_be_no_item by skip_rows"):
        added(desk, tmp_path, content)
    assert len(desk.log) == 1
    assert added(desk, tmp_path, content, skip_rows=True)[0] == ["Lee", "Kim", "Sok"]


def test_an_id_that_lost_its_zeros_is_no_new_item(tmp_path):
    desk, table = new_desk(tmp_path), families(2)
    added(desk, tmp_path, table.assign(case=["0071", "0072"]).to_csv(index=False))
    assert added(desk, tmp_path, table.assign(case=["71", "72"]).to_csv(index=False)) == ([], ["desk_added_before"])
    with refused("id_lost_its_zeros"):
        added(desk, tmp_path, table.assign(case=["72", "73"]).to_csv(index=False))


def test_errors_use_the_studys_labels_and_no_key(tmp_path):
    desk = new_desk(tmp_path, seats={"north": 1, "south": 0, "east": 9}, labels={"item": "family", "agent": "office"})
    with refused("agent_has_no_values") as caught:
        desk.add(families(1).drop(columns="east"), by="a")
    assert "every office" in str(caught.value) and "a family" in str(caught.value)
    with refused("not_a_number") as caught:
        desk.add(families(2).assign(east=[0.5, "high"]), by="a")
    assert [cure.key for cure in caught.value.cures] == [None]
    with refused("id_on_several_lines"):
        desk.add(families(1).assign(case="a\nb"), by="a")


def test_a_stored_desk_of_format_2_opens_whole(tmp_path):
    """The desk is synthetic. `expected.json` holds what it showed when it was stored."""
    folder = ROOT / "tests" / "formats" / "desk2"
    expected = json.loads((folder / "expected.json").read_text())
    desk = Desk(shutil.copy(folder / "synthetic-desk.db", tmp_path))
    assert (desk.verify(), desk.seats) == (expected["end"], expected["seats"])
    added(desk, tmp_path, "id\tday\tnorth\tsouth\nN\t03/02/2025\t1.200\t950\n")
    assert values_of(desk, "N")["north"] == 1200 and "2025-03-02" in desk.explain("N")


@pytest.mark.parametrize(
    ("content", "code"),
    [
        ("id\tnorth\tsouth\nN\t1,2\t950\n", "desk_unusual_values"),
        ("id,north,south\nN,1,200,\n", "row_has_extra_comma"),
        ("id\tday\tnorth\tsouth\nN\t04/13/2025\t999\t950\n", "written_unlike_earlier_tables"),
        ("id\tday\tnorth\tsouth\nN\t03.04\t999\t950\n", "desk_items_have_no_dates"),
    ],
)
def test_a_row_that_is_unlike_the_history_gets_a_notice(german_desk, tmp_path, content, code):
    assert code not in added(german_desk, tmp_path, "id,day,north,south\nM,13/04/2025,999,950\n")[1]
    assert code in added(german_desk, tmp_path, content)[1]


def test_a_desk_of_choices_takes_a_single_choice_and_says_when_numbers_count_as_ranks(tmp_path):
    history = families(12)[["case"]].assign(choice1=["north", "south"] * 6, choice2="east")
    desk = new_desk(tmp_path, items=history, history=None)
    assert "desk_numbers_read_as_ranks" not in added(desk, tmp_path, "case\tchoice1\nA\tsouth\n")[1]
    assert values_of(desk, "A") == {"south": 2}
    assert "desk_numbers_read_as_ranks" in added(desk, tmp_path, HEADER + "B\t2\t1\t\n")[1]


def test_after_init_later_lists_of_choices_may_be_shorter_and_a_longer_one_gets_a_caution(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    families(40)[["case"]].assign(choice1=["north", "south"] * 20, choice2="east").to_csv("past.csv", index=False)
    (tmp_path / "seats.csv").write_text("agent,seats\nnorth,20\nsouth,20\neast,20\n")
    app(["init", "past.csv", "--maximize", "--capacity", "seats.csv"], standalone_mode=False)
    with quietly():
        desk = Desk.create("desk.db", "study.yaml", "seats.csv", 5, "greedy")
    added(desk, tmp_path, "case\tchoice1\nA\tsouth\n")
    assert values_of(desk, "A") == {"south": 2}
    codes = added(desk, tmp_path, "case\tchoice1\tchoice2\tchoice3\nB\tsouth\teast\tnorth\n")[1]
    assert "later_choice_left_out" in codes
    with refused("choice_column_absent"):
        added(desk, tmp_path, "case\tchoice2\nC\tsouth\n")


def test_in_a_long_table_a_misspelt_agent_is_refused_and_one_that_has_closed_is_left_out(tmp_path):
    desk = new_desk(tmp_path)
    rows = "case,agent,value\na,north,0.5\na,south,0.4\na,east,0.9\nb,south,0.1\n"
    with refused("cell_names_no_agent at row 6"):
        added(desk, tmp_path, rows + "b,nort,0.9\n")
    assert "desk_column_not_used" in added(desk, tmp_path, rows + "b,harbour,0.9\n")[1]
