"""The sentences beside the advice are claims. Here every future is the same, so the truth can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest

from dynassign.desk import overview
from dynassign.desk.file import DeskFile
from tests.desk.desks import new_desk, quietly
from tests.refusals import refused

pytestmark = pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")
NEXT = {"case": "H", "north": 0.9, "south": 0.1, "east": 0.1}
SIGNED = {"by": "a", "reason": "because"}


def story(tmp_path, item, agent, seats=None, sign=1, **changes):
    """One more item follows this one, and needs the north's one seat."""

    def signed(row):
        return {key: value if key == "case" or value is None else sign * value for key, value in row.items()}

    keys = {"history": pd.DataFrame([signed(NEXT)]), "objective": "maximize" if sign > 0 else "minimize"}
    keys["labels"] = {"item": "family", "agent": "office", "unit": "percent"}
    desk = new_desk(tmp_path, seats if seats is not None else {"north": 1, "south": 1, "east": 0}, 2, **keys | changes)
    desk.add(signed({"case": "F"} | item), by="a")
    desk.place("F", agent, **SIGNED)
    return " ".join(desk.explain("F").split())


@pytest.mark.parametrize("sign", [1, -1])
def test_what_an_override_costs_is_split_into_this_items_gain_and_the_others_loss(sign, tmp_path):
    text = story(tmp_path, {"north": 0.6, "south": 0.5, "east": 0.7}, "north", sign=sign)
    assert "north would be 10.0 points better for this family. But the families after it would lose 80.0 points" in text
    gains = "gains" if sign > 0 else "saves"
    assert f"Overall 70.0 points worse: this family {gains} 10.0 points, and later families lose 80.0 points" in text
    assert "no seats are left" in text and "close call" not in text
    with DeskFile(tmp_path / "desk.db").reading() as log:
        assert overview.overrides_in(log).known_costs == [pytest.approx(0.7)]


def test_a_first_choice_that_is_best_for_the_item_is_not_called_a_sacrifice(tmp_path):
    text = story(tmp_path, {"north": 0.95, "south": 0.05, "east": None}, "north")
    assert "none is better for this family than north" in text and "override" not in text
    assert "this family loses 90.0 points, and later families gain 80.0 points" in text
    assert "not allowed there" in text


def test_a_tie_is_a_close_call(tmp_path):
    assert "close call with south" in story(tmp_path, {"north": 0.9, "south": 0.1, "east": 0.1}, "north")


def test_the_penalty_for_a_minimum_is_not_given_as_a_cost(tmp_path):
    seats = pd.DataFrame({"agent": ["north", "south", "east"], "seats": 2, "least": [0, 1, 0]})
    keys = {"capacity": {"path": seats, "minimum": "least"}, "history": pd.DataFrame([NEXT | {"south": None}])}
    text = story(tmp_path, {"north": 0.9, "south": 0.1, "east": 0.1}, "north", seats, **keys)
    assert "might then miss its minimum" in text and "Overall" not in text


def test_a_rule_that_does_not_rank_gives_no_cost(tmp_path):
    text = story(tmp_path, {"north": 0.6, "south": 0.5, "east": 0.7}, "south", mechanisms=["greedy"])
    assert "greedy, chose north" in text and "Its cost is not known" in text


@pytest.mark.parametrize("size", [1, 2])
def test_figures_that_split_families_say_so(size, tmp_path):
    item, past = {"north": 0.6, "south": 0.5, "east": 0.7, "people": 1}, pd.DataFrame([NEXT | {"people": size}])
    keys = {"items": {"path": past, "size": "people"}, "history": past, "unplaced_value": 0}
    text = story(tmp_path, item, "north", {"north": 2, "south": 2, "east": 0}, **keys)
    assert ("could be split" in text) == (size > 1)


@pytest.mark.parametrize(("revisions", "reopens"), [([], False), ([0], True), ([0, 2], False), ([2, 0], True)])
def test_a_cancellation_says_when_it_opens_a_closed_agent(revisions, reopens, tmp_path):
    desk = new_desk(tmp_path, {"north": 4, "south": 5, "east": 5}, 3)
    desk.add(NEXT, by="a")
    desk.place("H", "north", **SIGNED)
    for seats in revisions:
        desk.revise({"north": seats}, **SIGNED)
    desk.revise({"east": 0}, **SIGNED)
    desk.cancel("H", **SIGNED)
    assert ("opens it again" in " ".join(desk.explain("H").split())) == reopens


def desk_with_sizes(tmp_path, seats, to_come):
    past = pd.DataFrame([NEXT | {"people": 1}])
    return new_desk(tmp_path, seats, to_come, items={"path": past, "size": "people"}, history=past, unplaced_value=0)


@pytest.mark.parametrize(("seats", "elsewhere", "warned"), [(4, None, True), (5, None, False), (4, 0.1, False)])
def test_a_choice_that_leaves_a_waiting_family_nowhere_to_go_says_so(seats, elsewhere, warned, tmp_path):
    desk = desk_with_sizes(tmp_path, {"north": seats, "south": 5, "east": 0}, 2)
    single = {"case": "single", "north": 0.6, "south": 0.3, "east": 0.1, "people": 1}
    desk.add(pd.DataFrame([single, {"case": "four", "north": 0.5, "south": elsewhere, "people": 4}]), by="a")
    desk.place("single", "north", **SIGNED)
    rows = [line.split()[0] for line in desk.explain("single").splitlines() if "nowhere" in line]
    assert ("north" in rows, "south" in rows) == (warned, False)
    assert desk.recommend().agent.isna().all() == warned


@pytest.mark.parametrize("seed", range(12))
def test_whoever_is_shut_out_by_a_choice_is_named_beside_it(seed, tmp_path):
    rng = np.random.default_rng(seed)
    agents, sizes = ["north", "south", "east"], rng.integers(1, 4, 4)
    seats = dict(zip(agents, rng.integers(2, 5, 3).tolist(), strict=True))
    allowed = (rng.random((4, 3)) < 0.3) | np.eye(3, dtype=bool)[rng.integers(3, size=4)]
    waiting = pd.DataFrame(np.where(allowed, 0.5, np.nan), columns=agents).assign(case=list("ABCD"), people=sizes)
    desk = desk_with_sizes(tmp_path, seats, 4)
    desk.add(waiting, by="a")

    def without_room(left):
        return {one.case for one in waiting.itertuples() if not (allowed[one.Index] & (left >= one.people)).any()}

    for row, column in np.argwhere(allowed & (sizes[:, None] <= list(seats.values()))).tolist():
        item, agent, left = "ABCD"[row], agents[column], np.array(list(seats.values()))
        before = without_room(left)
        left[column] -= sizes[row]
        desk.place(item, agent, **SIGNED)
        beside_it = [line for line in desk.explain(item).splitlines() if line.startswith(f"    {agent} ")][-1]
        assert all(repr(other) in beside_it for other in without_room(left) - before - {item})
        desk.cancel(item, **SIGNED)


def test_a_better_agent_that_is_held_for_an_item_ahead_is_not_denied(tmp_path):
    desk = new_desk(tmp_path, {"north": 1, "south": 5, "east": 5}, 2, history=pd.DataFrame([NEXT]))
    desk.add(pd.DataFrame([NEXT | {"case": "A"}, {"case": "B", "north": 0.5, "south": 0.3, "east": 0.2}]), by="a")
    desk.place("B", "south", **SIGNED)
    told = " ".join(desk.explain("B").split())
    assert (
        "north would be 0.2" in told and "ahead of this one go where advised" in told and "none is better" not in told
    )


def dated_desk(tmp_path):
    past = pd.DataFrame([NEXT | {"arrived": "2020-01-31"}])
    return new_desk(tmp_path, items={"path": past, "arrival": "arrived"}, history=past)


@pytest.mark.parametrize(
    ("date", "codes"),
    [
        ({}, ["desk_items_have_no_dates"]),
        ({"arrived": "2200-01-01"}, ["desk_date_far_ahead"]),
        ({"arrived": "2020-02-01"}, []),
    ],
)
def test_a_date_that_is_missing_or_far_ahead_gets_a_notice(date, codes, tmp_path):
    desk = dated_desk(tmp_path)
    with quietly() as said:
        desk.add(NEXT | {"case": "F"} | date, by="a")
    assert [code for code in said if code.startswith("desk_")] == codes


@pytest.mark.parametrize(
    ("rows", "problem"),
    [([{"arrived": "03/12/2020"}], "date_order_in_doubt"), ([{"arrived": "2020-02-01"}] * 2, "id_repeated")],
)
def test_an_officer_is_not_advised_to_change_a_key_of_the_study(rows, problem, tmp_path):
    with refused(problem) as caught:
        dated_desk(tmp_path).add(pd.DataFrame([NEXT | row for row in rows]), by="a")
    assert "items." not in str(caught.value)
