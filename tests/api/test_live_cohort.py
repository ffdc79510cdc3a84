"""What an Assigner remembers, and what it does not."""

import pickle

import pandas as pd
import pytest

from dynassign import Assigner, InputError
from dynassign.errors import RunError
from tests.refusals import refused

HISTORY = pd.DataFrame({"north": [0.9, 0.8], "south": [0.1, 0.2]})
DATED = {"arrival": "day", "capacity.from": "from"}


def item(name, day, north=0.9, south=0.1):
    return pd.DataFrame({"id": [name], "day": [day], "north": [north], "south": [south]})


def seats(*rows):
    return pd.DataFrame(rows, columns=["agent", "seats", "least", "from"])


def dated(table, remaining):
    return Assigner(HISTORY, table, maximize=True, remaining=remaining, columns=DATED | {"capacity.minimum": "least"})


def follow(live, *days):
    chosen = []
    for number, day in enumerate(days):
        chosen.append(live.recommend(item(f"case {number}", day)).agent[0])
        live.commit(chosen[-1])
    return chosen


def codes(live):
    return live._cohort.notices.codes()


def test_setting_the_seats_keeps_a_later_minimum():
    live = dated(seats(["north", 4, 0, None], ["south", 3, 0, None], ["south", 3, 2, "2024-06-01"]), 3)
    live.seats = {"south": 5}
    assert follow(live, "2024-01-10", "2024-07-01", "2024-07-02").count("south") == 2


def test_a_minimum_comes_back_with_the_seats():
    live = dated(seats(["north", 4, 0, None], ["south", 3, 2, None]), 2)
    live.seats["south"] = 0
    live.seats["south"] = 3
    assert follow(live, "2024-01-10", "2024-01-11") == ["south", "south"]


def test_seats_that_were_set_hold_until_a_revision_changes_them():
    live = dated(seats(["north", 2, 0, None], ["south", 2, 0, None], ["north", 0, 0, "2024-06-01"]), 1)
    live.seats["north"] = 0
    live.seats["north"] = 7
    assert "seats_until_revision" in codes(live)
    assert live.recommend(item("a", "2024-05-31")).agent.tolist() == ["north", "south"]
    assert live.recommend(item("a", "2024-06-01")).agent.tolist() == ["south"]
    live.seats["north"] = 1  # This is said of the day of the item that waits.
    live.commit(live.recommend().agent[0])
    assert live.seats == {"north": 0, "south": 2}


def test_seats_that_come_later_are_enough():
    rows = [[agent, count, 0, day] for count, day in [(1, None), (2, "2024-06-01")] for agent in HISTORY]
    live = dated(seats(*rows), 4)
    assert sorted(follow(live, "2024-01-10", "2024-01-11", "2024-07-01", "2024-07-02")) == ["north"] * 2 + ["south"] * 2
    with refused("too_few_seats"):
        follow(dated(seats(*rows), 5), "2024-01-10")


def test_slips_get_a_notice_and_questions_do_not():
    live = Assigner(HISTORY, {"north": 3, "south": 3}, maximize=True, remaining=4)
    both = pd.DataFrame({"id": ["a", "b"], "north": [0.6, 0.9], "south": [0.5, 0.1]})
    live.recommend(both.assign(id=["x", "y"]))
    live.recommend(both)
    live.commit("south")
    quiet = codes(live)
    live.recommend(both[:1])
    live.commit("south")
    assert codes(live) == [*quiet, "waiting_item_dropped", "item_committed_again"]


class Counter:
    def __init__(self, fails_at=None):
        self.fails_at, self.asked, self.went = fails_at, 0, []

    def choose(self, arrival):
        self.asked += 1
        return arrival.costs.argmin()

    def observe(self, arrival, agent):
        self.went.append(agent)
        assert agent != self.fails_at


def test_only_a_placement_reaches_the_users_object():
    mine = Counter(fails_at=0)
    live = Assigner(HISTORY, {"north": 3, "south": 3}, maximize=True, remaining=4, mechanism=mine)
    held = live.mechanism
    for _ in range(3):
        assert live.recommend([0.9, 0.1]).agent.tolist() == ["north"]
    live.commit("south")
    assert (type(held), held.asked, held.went, mine.went) == (Counter, 1, [1], [])
    live.recommend([0.9, 0.1])
    with pytest.raises(RunError, match="(?s)AssertionError.*test_live_cohort.py.*in observe"):
        live.commit("north")
    for one in (live, pickle.loads(pickle.dumps(live))):
        assert (type(one.mechanism), one.mechanism.asked, one.mechanism.went) == (Counter, 1, [1])
        assert (one.seats, one.remaining) == ({"north": 3, "south": 2}, 3)


@pytest.mark.parametrize(
    ("options", "setting"),
    [
        ({}, {"name": "min_risk", "draws": 1000}),
        ({"mechanism": "potentials", "draws": 7}, {"name": "potentials", "draws": 7}),
        ({"mechanism": {"name": "weighted_quantile", "weight": 1}}, {"name": "weighted_quantile", "weight": 1}),
    ],
)
def test_any_name_or_setting_is_a_mechanism(options, setting):
    assert Assigner(HISTORY, [1, 1], maximize=True, remaining=1, **options).mechanism == setting


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"mechanism": "optimal"}, "hindsight"),
        ({"mechanism": {"name": "min_risk", "draws": [1, 2]}}, "one setting"),
        ({"mechanism": "greedy", "floor": "random"}, "floor"),
        ({"mechanism": "min_rsik"}, "min_risk"),
    ],
)
def test_what_cannot_be_used_live_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Assigner(HISTORY, [1, 1], maximize=True, remaining=1, **options)


def test_a_study_and_its_files_outlast_a_change_of_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    HISTORY.assign(case=["h1", "h2"], went="north").to_csv("past.csv", index=False)
    study = {"objective": "maximize", "items": {"path": "past.csv", "id": "case", "placed_at": "went"}}
    study |= {"capacity": {"rule": "observed"}, "mechanisms": [{"name": "min_risk", "draws": 9}, "potentials"]}
    live = Assigner.from_study(study, capacity={"north": 1, "south": 1}, remaining=2)
    assert Assigner.from_study(study, {"north": 1}, 1, mechanism="min_risk").mechanism["draws"] == 9
    monkeypatch.chdir(tmp_path.parent)
    assert live.recommend({"north": 0.6, "south": 0.5}).agent[0] == "south"
    assert pickle.loads(pickle.dumps(live)).recommend([0.9, 0.0]).agent[0] == "north"
