"""Errors name a cure that works, and a place that the file has."""

import pytest

from dynassign.errors import worded_for
from dynassign.inputs import windows
from dynassign.inputs.period_seats import PeriodSeats
from dynassign.inputs.seats_file import read_seats
from dynassign.inputs.study import Capacity, Cohorts
from dynassign.notices import Notices
from dynassign.reading.read import Reader
from tests.inputs.reading import PLAIN, codes_of, read, the_notice
from tests.refusals import refused
from tests.studies import plan

REVISED = "agent,seats,from\nnorth,2,\nsouth,2,\nnorth,3,2024-03-01\n"


def seats_file(folder, content, **keys):
    (folder / "seats.csv").write_text(content)
    reader = Reader()
    return read_seats(reader, Capacity(path=str(folder / "seats.csv"), **keys)), list(reader.notices)


def test_a_size_that_is_no_number_is_not_to_be_left_blank(tmp_path):
    with refused("not_a_count"):
        read(tmp_path, "id,size,north\na,2,1\nb,5+,2\n", size="size")


def test_revised_seats_for_undated_items_ask_for_the_arrival(tmp_path):
    keys = {"from": "from"}
    file = seats_file(tmp_path, REVISED, **keys)[0]
    with refused("dates_needed"), worded_for(other_keys="--set"):
        PeriodSeats(file, Capacity(path="seats.csv", **keys), 1, read(tmp_path, PLAIN), [], Notices())


@pytest.mark.parametrize("name", ["from", "ab"])
def test_a_second_row_with_a_date_asks_for_the_key_of_revisions(tmp_path, name):
    with refused("seats_row_repeated by capacity.from"), worded_for(other_keys="--set"):
        seats_file(tmp_path, REVISED.replace("from", name))


def test_an_arrival_that_gives_only_an_order_is_to_be_rewritten(tmp_path):
    content = "id,date,north\na,2024.03,1\nb,2024.01,2\nc,2024.10,3\n"
    with refused("arrival_gives_only_order"):
        windows.cut(read(tmp_path, content, arrival="date"), Cohorts(every="month"), Notices())
    items = read(tmp_path, content.replace(".", "-"), arrival="date")
    assert items.days.astype(str).tolist() == ["2024-01-01", "2024-03-01", "2024-10-01"]


def test_a_total_beside_one_row_of_seats_is_skipped(tmp_path):
    file, notices = seats_file(tmp_path, "n,s,w,Total\n5,4,3,12\n")
    assert {row.agent: row.seats for row in file.rows} == {"n": 5, "s": 4, "w": 3}
    assert "summary_column_skipped" in codes_of(notices)


def test_an_error_in_one_row_of_seats_names_the_column_in_the_file(tmp_path):
    with refused("agent_has_no_values at row 2, column 'west'"):
        (tmp_path / "seats.csv").write_text("north,south,west\n5,4,3\n")
        (tmp_path / "items.csv").write_text(PLAIN)
        plan({"objective": "maximize", "items": str(tmp_path / "items.csv"), "capacity": str(tmp_path / "seats.csv")})


def test_ranges_of_seats_are_named_by_their_column(tmp_path):
    notices = seats_file(tmp_path, "agent,places\nnorth,1-3\nsouth,2-4\n", minimum="places")[1]
    assert the_notice(notices, "seats_columns_guessed").values["other_column"] == "places"


def test_sizes_beside_percentages_are_to_be_named_as_sizes(tmp_path):
    content = "id,Personen,north,south\na,4,50%,20%\nb,3,40%,30%\nc,5,10%,60%\n"
    with refused("percent_sign_missing by items.size"):
        read(tmp_path, content)
    assert read(tmp_path, content, size="Personen").sizes.tolist() == [4, 3, 5]
