"""Limits, going over and keeping room, at a desk and in an `Assigner`."""

import contextlib
import itertools

import numpy as np
import pandas as pd
import pytest

from dynassign import Assigner, Desk
from tests.desk.desks import AGENTS, first_choices, follow, new_desk, quietly
from tests.desk.serving import Visitor, add_user, served
from tests.refusals import refused
from tests.studies import command, play

pytestmark = pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")
SIGNED = {"by": "manager", "reason": "because"}
SEATS = pd.DataFrame({"agent": AGENTS, "seats": 9, "most": [2, 3, 0]})


def family(case, adults, children, north=0.9, south=0.5, east=0.1):
    return {"case": case, "adults": adults, "children": children, "north": north, "south": south, "east": east}


PAST = pd.DataFrame([family("H1", 1, 0), family("H2", 2, 1, 0.2, 0.6)])
COSTS = pd.DataFrame({"case": ["H1", "H2", "A", "B"], "north": 10.5, "south": 4, "east": 0})
LIMITS = [
    {"name": "children", "use": "children", "max": "most"},
    {"name": "budget", "use": {"path": COSTS}, "total": 20},
]


def desk_of(folder, seats=SEATS, remaining=2, **keys):
    items = {"path": PAST, "id": "case", "size": ["adults", "children"]}
    return new_desk(folder, seats, remaining, items=items, history=PAST, **keys)


def left_of(live):
    return live.limits.left.tolist()


def test_a_limit_closes_agents_and_is_given_back_and_revised(tmp_path):
    desk = desk_of(tmp_path, limits=LIMITS)
    desk.add(family("A", 1, 3), by="a")
    assert desk.recommend().agent.tolist() == ["south"]
    with refused("agent_closed") as caught:
        desk.place("A", "north", **SIGNED)
    assert "'children' has 2 left, and it needs 3" in str(caught.value)
    desk.place("A", "south", by="a")
    assert left_of(desk) == [2, 0, 0, 16]
    desk.revise(limits={"budget": 1.5, "children": {"North": 7}}, **SIGNED)
    desk.revise(pd.DataFrame({"agent": ["east"], "seats": [9], "most": [1]}), **SIGNED)
    desk.cancel("A", **SIGNED)
    assert left_of(Desk(tmp_path / "desk.db")) == [7, 3, 1, 5.5]
    for limits, error in [
        ({"beds": 1}, "unknown_limit"),
        ({"children": 1}, "unknown_holder"),
        ({"budget": -1}, "not_an_amount"),
    ]:
        with refused(error):
            desk.revise(limits=limits, **SIGNED)
    shown = command("desk", "limits", tmp_path / "desk.db", "--limit", "children:south=8", "--reason", "a new school")
    assert "from 3 to 8" in shown.stderr and left_of(desk) == [7, 8, 1, 5.5]
    desk.verify()


def test_an_item_that_the_table_of_uses_lacks_brings_its_own_and_the_export_keeps_them(tmp_path):
    desk = desk_of(tmp_path, limits=LIMITS)
    with refused("joined_id_missing"):
        desk.add(family("new", 1, 1), by="a")
    desk.add(family("new", 1, 1) | {f"budget at {agent}": 2.5 for agent in AGENTS}, by="a")
    desk.add(family("A", 2, 1), by="a")
    follow(desk)
    desk.export(tmp_path / "placed.csv")
    items = {
        "path": str(tmp_path / "placed.csv"),
        "id": "case",
        "size": ["adults", "children"],
        "placed_at": "placed_at",
    }
    keys = {"objective": "maximize", "items": items, "capacity": {"path": SEATS}, "limits": LIMITS, "mechanisms": []}
    assert play(keys).by_limit.query("mechanism == 'actual'").used.tolist() == desk.limits.used.tolist()


def test_the_page_shows_types_and_revises_limits(tmp_path):
    desk = desk_of(tmp_path, limits=LIMITS)
    add_user(tmp_path / "desk.db", "manager")
    with served(tmp_path / "desk.db") as url:
        manager = Visitor(url, "manager")
        typed = {"id": "A", "number-0": "1", "number-1": "3", "value-0": "0.9", "value-1": "0.5"}
        assert "Added 1" in manager.submit("/add/typed", manager.form("/add", "/add/typed") | typed)
        assert "has 2 left, and it needs 3" in manager.get("/").text
        form = manager.form("/seats", "/seats") | {"reason": "more"}
        assert "from 20 to 30.25" in manager.submit("/seats", form | {"limit-3": "30.25"})
        assert "changed since you looked" in manager.submit("/seats", form | {"limit-3": "5", "once": "other"})
    assert left_of(desk) == [2, 3, 0, 30.25]


def test_going_over_is_a_last_resort_and_is_logged(tmp_path):
    desk = desk_of(tmp_path, {"north": 2, "south": 3, "east": 0}, overflow=True)
    desk.add(family("small", 1, 2), by="a")
    with refused("agent_full"):
        desk.place("small", "north", **SIGNED)
    desk.withdraw("small", **SIGNED)
    desk.add(family("large", 2, 2), by="a")
    assert desk.recommend()[["agent", "seats_over"]].to_numpy().tolist() == [["south", 1]]
    desk.place("large", "north", **SIGNED)
    assert "That goes 2 over the seats" in desk.explain("large") and desk.seats["north"] == 0
    desk.verify()


def test_one_stranded_item_does_not_stop_the_advice_for_the_others(tmp_path):
    waiting = pd.DataFrame([family("stuck", 1, 0, south=None, east=None), family("free", 1, 0)])
    seats = {"north": 0, "south": 5, "east": 5}
    desk = desk_of(tmp_path, seats, objective="minimize")
    desk.add(waiting, by="a")
    with quietly() as codes:
        assert first_choices(desk) == {"stuck": None, "free": "east"}
    assert codes == ["desk_no_room"]
    live = Assigner(PAST, seats, maximize=False, remaining=2, columns={"size": ["adults", "children"]})
    with refused("item_has_no_seat") as caught:
        live.recommend(waiting)
    assert caught.value.values["ids"] == ["stuck"]


def most_people(sizes, allowed, seats):
    return max(
        sizes @ (packing >= 0)
        for packing in map(np.array, itertools.product(*([-1, *np.flatnonzero(own)] for own in allowed)))
        if (np.bincount(packing + 1, sizes, 4)[1:] <= seats).all()
    )


@pytest.mark.parametrize("seed", range(12))
def test_a_tight_desk_seats_as_many_people_as_can_be_and_says_whom_an_override_costs(seed, tmp_path):
    rng = np.random.default_rng(seed)
    sizes, allowed = rng.integers(1, 6, 5), (rng.random((5, 3)) < 0.7) | np.eye(3, dtype=bool)[rng.integers(3, size=5)]
    seats = rng.multinomial(sizes.sum() + 1, [1 / 3] * 3)
    values = np.where(allowed, rng.random((5, 3)), np.nan)
    waiting = pd.DataFrame([family(f"F{row}", sizes[row], 0, *values[row]) for row in range(5)])
    mechanism = ["min_risk", "greedy", "potentials", "lookahead"][seed % 4]
    desk = desk_of(
        tmp_path, dict(zip(AGENTS, seats.tolist(), strict=True)), 5, mechanisms=[mechanism], unplaced_value=0
    )
    desk.add(waiting, by="a")
    most = most_people(sizes, allowed, seats)
    for agent in np.flatnonzero(allowed[0] & (seats >= sizes[0])):
        costs_people = sizes[0] + most_people(sizes[1:], allowed[1:], seats - sizes[0] * (np.arange(3) == agent)) < most
        with quietly() as codes:
            desk.place("F0", AGENTS[agent], **SIGNED)
        desk.cancel("F0", **SIGNED)
        assert "override_shuts_out" in codes or not costs_people
        assert "override_shuts_out" not in codes or costs_people or most < sizes.sum()
    follow(desk)
    assert seats.sum() - sum(desk.seats.values()) == most


@pytest.mark.parametrize(("keys", "second"), [({}, "north"), ({"keep_room": False}, None)])
def test_a_desk_keeps_room_unless_the_study_says_no(keys, second, tmp_path):
    desk = desk_of(tmp_path, {"north": 4, "south": 1, "east": 0}, mechanisms=["greedy"], **keys)
    desk.add(pd.DataFrame([family("single", 1, 0), family("four", 2, 2)]), by="a")
    assert first_choices(desk)["four"] == second


def test_recommend_carries_the_limits_to_the_next_call(tmp_path):
    PAST.to_csv(tmp_path / "past.csv", index=False)
    SEATS.assign(team=["a", "a", ""], most=[4, 4, 0]).to_csv(tmp_path / "seats.csv", index=False)
    pd.DataFrame([family("A", 1, 2)]).to_csv(tmp_path / "today.csv", index=False)
    limits = "limits=[{name: kids, use: children, max: most, by: team}, {name: visits, use: 0.5, total: 9}]"
    flags = ["--history", "past.csv", "--capacity", "seats.csv", "--write-seats", "seats.csv", "--size", "adults"]
    for _ in range(2):
        command("recommend", "today.csv", "--maximize", "--to-come", 0, "--set", limits, *flags, cwd=tmp_path)
    written = pd.read_csv(tmp_path / "seats.csv")
    assert (written["kids left"].tolist(), written["visits left"].tolist()) == ([0, 0, 0], [8, 8, 8])


def test_an_assigner_follows_agents_whose_columns_change_places():
    keys = {"maximize": True, "remaining": 2, "columns": {"size": "adults", "ignore": "children"}, "keep_room": True}
    live = Assigner(PAST, {"north": 4, "south": 1, "east": 0}, **keys)
    waiting = pd.DataFrame([family("single", 1, 0), family("four", 4, 0)])
    live.recommend(waiting[["case", "adults", "children", "east", "south", "north"]])
    with quietly() as codes:
        live.commit("north")
    assert codes == ["override_shuts_out"]


def test_advice_that_goes_over_after_those_ahead_says_so(tmp_path):
    desk = desk_of(tmp_path, limits=[{"name": "visits", "use": 0.75, "total": 1, "overflow": True}])
    desk.add(pd.DataFrame([family("A", 1, 0), family("B", 1, 0)]), by="a")
    assert desk.recommend().query("rank == 1").limits_over.tolist() == [0, 0.5]
    assert "it goes 0.5 over the limit 'visits'" in command("desk", "recommend", tmp_path / "desk.db").stdout
    follow(desk)
    assert desk.limits.over.tolist() == [0.5]


def test_room_is_kept_across_a_dated_revision_if_all_fit_now(tmp_path):
    seats = pd.DataFrame({"agent": [*AGENTS, "south"], "seats": [1, 1, 0, 2], "since": ["", "", "", "2024-02-01"]})
    items = {"path": PAST.assign(day="2023-01-31"), "id": "case", "arrival": "day", "ignore": ["adults", "children"]}
    keys = {"items": items, "history": PAST, "capacity": {"path": seats, "from": "since"}, "mechanisms": ["greedy"]}
    desk = new_desk(tmp_path, seats, 2, **keys)
    waiting = pd.DataFrame([family("A", 1, 0), family("B", 1, 0, south=None)])
    desk.add(waiting.assign(day=["2024-01-31", "2024-02-20"]), by="a")
    assert first_choices(desk) == {"A": "south", "B": "north"}


@pytest.mark.parametrize(
    ("typed", "left"), [("2500", 2500), ("2,5", 2.5), ("0.125", 0.125), ("2.500", None), ("+5", None)]
)
def test_a_typed_amount_that_could_mean_two_things_is_refused(typed, left, tmp_path):
    desk = desk_of(tmp_path, limits=LIMITS)
    with refused("not_an_amount") if left is None else contextlib.nullcontext():
        desk.revise(limits={"budget": typed}, **SIGNED)
    assert left_of(desk)[-1] == (left or 20)


def test_another_column_of_numbers_needs_no_uses(tmp_path):
    desk = desk_of(tmp_path, limits=LIMITS)
    assert desk.add(family("A", 1, 0) | {"age": 40}, by="a") == ["A"]
