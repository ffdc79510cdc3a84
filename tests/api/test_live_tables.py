import io

import pandas as pd
import pytest

from dynassign import Assigner
from tests.refusals import refused
from tests.studies import command, plan

HISTORY = pd.DataFrame({"case": ["h1", "h2"], "north": [0.6, 0.7], "south": [0.6, 0.7]})
ALLOWED = "case,north,south\nh1,1,0\nh2,1,0\nnew,1,1\n"


def test_an_array_is_in_the_order_of_the_historys_columns():
    assigner = Assigner(HISTORY, {"south": 1, "north": 1}, maximize=True, remaining=1)
    assert assigner.recommend([0.9, 0.1]).set_index("agent").value.to_dict() == {"north": 0.9, "south": 0.1}
    with refused("values_in_unknown_order"):
        Assigner(HISTORY, {"south": 1, "west": 1, "north": 1}, maximize=True, remaining=1).recommend([1, 2, 3])


def test_allowed_holds_for_the_history_rows_that_it_lists(tmp_path):
    (allowed := tmp_path / "allowed.csv").write_text(ALLOWED)
    today = pd.DataFrame({"case": ["new"], "north": [0.6], "south": [0.5]})

    def ranking(history, **columns):
        return Assigner(history, {"north": 1, "south": 1}, maximize=True, remaining=2, columns=columns).recommend(today)

    assert ranking(HISTORY).agent[0] == "north"
    pd.testing.assert_frame_equal(ranking(HISTORY, allowed=str(allowed)), ranking(HISTORY.assign(south=float("nan"))))
    assert ranking(HISTORY, allowed=str(allowed)).agent[0] == "south"
    study = {"objective": "maximize", "history": "old", "capacity": {"rule": "equal"}}
    made = plan(study | {"items": {"path": "items", "allowed": str(allowed)}}, items=today, old=HISTORY)
    assert "name it in history.allowed" in made.notices.lines(only_cautions=True)[0]


def test_recommend_can_set_the_keys_that_its_errors_name(tmp_path):
    (tmp_path / "history.csv").write_text("h1,0.7,0.1,0.1\nh2,0.6,0.5,0.1\n")
    (tmp_path / "today.csv").write_text("new,0.9,0.2,x\n")
    (tmp_path / "seats.csv").write_text("agent,capacity,remaining\n2,10,0\n3,10,2\n4,inf,inf\n")
    call = ["recommend", "today.csv", "--maximize", "--history", "history.csv", "--capacity", "seats.csv"]
    call += ["--to-come", 0, "--header", "none", "--blank", "x", "--write-seats", "next.csv", "--format", "csv"]
    assert "--set capacity.seats=VALUE" in command(*call, cwd=tmp_path, status=2).stderr
    done = command(*call, "--set", "capacity.seats=remaining", "--set", "history.header=none", cwd=tmp_path)
    assert pd.read_csv(io.StringIO(done.stdout)).agent.tolist() == [3]
    assert (tmp_path / "next.csv").read_text().split() == ["agent,seats", "2,0", "3,1", "4,inf"]


@pytest.mark.parametrize(
    ("history", "today", "message"),
    [
        ({"A": "1st", "B": "2nd"}, {"A": 1, "B": 2}, "values_beside_ranked_history"),
        ({"A": 0.3, "B": 0.5}, {"A": "x", "B": ""}, "cross_among_numbers"),
    ],
)
def test_the_history_shows_what_a_lone_row_cannot(history, today, message):
    with refused(message):
        Assigner(history, {"A": 1, "B": 1}, maximize=True, remaining=1).recommend(today)
