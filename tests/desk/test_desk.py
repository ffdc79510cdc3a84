"""`Desk` in Python: its records, its corrections, and what it refuses."""

import pickle
import shutil

import numpy as np
import pandas as pd
import pytest

import dynassign
from dynassign import Assigner, Desk
from tests.desk.desks import AGENTS, families, first_choices, follow, new_desk, quietly, study_of
from tests.refusals import refused

SIGNED = {"by": "manager", "reason": "because"}


def test_the_log_and_the_placements_say_who_did_what(tmp_path):
    desk = new_desk(tmp_path)
    assert desk.add(families(3), by="anyone") == ["F0", "F1", "F2"]
    advised = first_choices(desk)
    desk.place("F0", advised["F0"].upper(), by="one")
    other = next(agent for agent in AGENTS if agent != advised["F1"])
    desk.place("F1", other, by="two", reason="a clinic")
    desk.cancel("F0", **SIGNED)
    desk.withdraw("F2", **SIGNED)
    desk.revise({"east": 9}, remaining=5, **SIGNED)
    assert desk.placements.iloc[:, :5].to_numpy().tolist() == [["F1", other, advised["F1"], "two", "a clinic"]]
    assert desk.placements.arm[0] is None and desk.placements.outcome.isna().all()
    log = desk.log
    assert list(log) == ["seq", "at", "by", "action", "item", "agent", "reason"]
    assert log.action.tolist() == ["create", "add", "add", "add", "place", "place", "cancel", "withdraw", "revise"]
    assert log.seq.tolist() == list(range(1, 10))
    assert abs(log["at"].max() - pd.Timestamp.now("UTC")) < pd.Timedelta("10 min")
    assert desk.seats == dict.fromkeys(AGENTS, 4) | {other: 3} | {"east": 9}
    assert (desk.remaining, list(first_choices(desk))) == (5, ["F0"])
    assert pickle.loads(pickle.dumps(desk)).seats == desk.seats


def test_the_advice_is_that_of_an_assigner_through_overrides_and_revisions(tmp_path):
    desk, live = new_desk(tmp_path), Assigner.from_study(study_of(), dict.fromkeys(AGENTS, 4), 10)
    assert list(desk.recommend()) == list(live.recommend(families(4))) and desk.recommend().empty
    desk.add(families(4), by="a")
    for item in ("F2", "F0", "F1"):
        pd.testing.assert_frame_equal(desk.recommend(), live.recommend(), check_exact=True)
        desk.place(item, "south", **SIGNED)
        live.commit("south", item)
        desk.revise({"north": live.seats["north"] + 1}, **SIGNED)
        live.seats["north"] += 1


@pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")
def test_what_is_refused_or_only_asked_changes_no_byte(tmp_path):
    desk = new_desk(tmp_path, {"north": 0, "south": 5, "east": 5})
    desk.add(families(3).assign(east=[0.5, np.nan, 0.5]), by="a")
    desk.place("F0", "east", **SIGNED)
    second = next(agent for agent in ("south", "east") if agent != first_choices(desk)["F2"])
    before, advice = (tmp_path / "desk.db").read_bytes(), desk.recommend()
    calls = [
        ("item_no_longer_waiting", lambda: desk.place("F0", "south", **SIGNED)),
        ("agent_full", lambda: desk.place("F1", "north", **SIGNED)),
        ("pair_not_allowed", lambda: desk.place("F1", "east", **SIGNED)),
        ("reason_missing", lambda: desk.place("F2", second, by="a", reason="  ")),
        ("unknown_agent", lambda: desk.place("F1", "suoth", **SIGNED)),
        ("desk_has_no_such_id", lambda: desk.place("G7", "south", **SIGNED)),
        ("signature_missing", lambda: desk.place("F1", "south", by="")),
        ("nothing_to_cancel", lambda: desk.cancel("F1", **SIGNED)),
        ("reason_missing", lambda: desk.cancel("F0", by="a", reason=None)),
        ("cannot_be_withdrawn", lambda: desk.withdraw("F0", **SIGNED)),
        ("nothing_to_restore", lambda: desk.restore("F1", **SIGNED)),
        ("remaining_below_waiting", lambda: desk.revise({"south": 9}, remaining=1, **SIGNED)),
        ("unknown_agent", lambda: desk.revise({"south": 9, "west": 1}, **SIGNED)),
        ("nothing_to_revise", lambda: desk.revise({}, **SIGNED)),
        ("item_has_other_details", lambda: desk.add(families(5), by="a")),
        ("agent_has_no_values", lambda: desk.add(families(1, prefix="G").drop(columns="east"), by="a")),
        (
            "desk_id_column_missing",
            lambda: desk.add(families(1, prefix="G").rename(columns={"case": "surname"}), by="a"),
        ),
        ("never_written_over", lambda: new_desk(tmp_path)),
    ]
    for code, call in calls:
        with refused(code):
            call()
    assert desk.verify() and "F0" in desk.explain("F0")
    pd.testing.assert_frame_equal(desk.recommend(), advice)
    assert (tmp_path / "desk.db").read_bytes() == before
    assert [path.name for path in tmp_path.iterdir()] == ["desk.db"]


@pytest.mark.parametrize(
    ("keys", "value", "complaint"),
    [
        ({"unplaced_value": 0}, -1, "value_worse_than_unplaced"),
        ({"labels": {"unit": "percent"}}, 55, "value_is_no_share"),
        ({}, 1e13, "values_span_too_wide"),
    ],
)
def test_values_that_cannot_be_right_are_not_added(keys, value, complaint, tmp_path):
    desk = new_desk(tmp_path, **keys)
    with refused(complaint):
        desk.add(families(2).assign(north=[0.5, value]), by="a")
    assert len(desk.log) == 1 and desk.recommend().empty


def test_only_values_far_from_the_historys_get_a_caution(tmp_path):
    desk = new_desk(tmp_path, seats=20, remaining=50)
    for number, (value, expected) in enumerate({1.2: [], 0.0: [], 5.0: ["desk_unusual_values"]}.items()):
        with quietly() as codes:
            desk.add(families(1, prefix=f"{number}-").assign(**dict.fromkeys(AGENTS, value)), by="a")
        assert codes == expected


def test_the_caution_about_an_unusual_item_stays_for_as_long_as_it_waits(tmp_path):
    desk = new_desk(tmp_path)
    with quietly():
        desk.add(families(2).assign(north=[60, 0.5]), by="a")
    with quietly() as codes:
        Desk(tmp_path / "desk.db").recommend()
    assert codes == ["desk_unusual_values"]
    desk.withdraw("F0", by="a", reason="Mistyped.")
    with quietly() as codes:
        desk.recommend()
    assert codes == []


def test_a_file_that_is_added_again_adds_only_what_is_new(tmp_path):
    desk = new_desk(tmp_path)
    families(3).to_csv(tmp_path / "today.csv", index=False)
    desk.add(tmp_path / "today.csv", by="a")
    desk.place("F0", "north", **SIGNED)
    desk.withdraw("F1", **SIGNED)
    with quietly() as codes:
        assert desk.add(tmp_path / "today.csv", by="a") == []
        assert desk.add(families(4)[[*AGENTS[::-1], "case"]], by="a") == ["F3"]
    assert set(codes) == {"desk_added_before", "desk_added_and_withdrawn"}
    assert desk.add({"case": "F1", "north": 0.1, "south": 0.2, "east": 0.3}, by="a") == ["F1"]  # A correction.
    assert (list(first_choices(desk)), desk.remaining) == (["F2", "F3", "F1"], 9)
    families(2)[AGENTS].to_csv(tmp_path / "no-ids.csv", index=False)
    with refused("desk_ids_missing"):
        desk.add(tmp_path / "no-ids.csv", by="a")


def test_more_items_than_were_expected_or_than_there_are_seats_for(tmp_path):
    desk = new_desk(tmp_path, seats=1, remaining=2)
    with quietly() as codes:
        desk.add(families(4), by="a")
        follow(desk)
    assert codes == ["desk_more_than_expected", "desk_seats_too_few"]
    assert (desk.remaining, desk.placements.agent.isna().sum()) == (0, 1)

    costs = new_desk(tmp_path, seats=1, remaining=4, name="costs.db", objective="minimize")
    costs.add(families(1), by="a")
    with quietly() as codes:
        follow(costs)
    assert codes == ["desk_seats_too_few"]


@pytest.mark.parametrize("kept", [0, 10])
def test_a_cancellation_gives_back_seats_minimums_floors_and_the_pool(kept, tmp_path):
    """Ten placements that harm one group and fill a minimum are cancelled. They must leave no trace in the advice."""

    def grouped(table):
        return table.assign(origin=np.where(np.arange(len(table)) % 2, "x", "y"))

    seats = pd.DataFrame({"agent": AGENTS, "seats": [8, 8, 30], "least": [0, 0, 9]})
    keys = {"items": {"path": grouped(families(4)), "group": "origin"}, "history": grouped(families(60, 1, "H"))}
    keys |= {"capacity": {"path": seats, "minimum": "least"}, "pool": {"grow": True}}
    keys |= {"mechanisms": [{"name": "min_risk", "draws": 20, "floor": "random"}]}
    advice = {}
    for story in ("never came", "cancelled", "stand"):
        desk = new_desk(tmp_path, seats, 20 + kept + 10 * (story != "never came"), f"{story}.db", **keys)
        if kept:
            desk.add(grouped(families(kept, 2, "K")), by="a")
            follow(desk)
        harmed = families(10, 3, "X").assign(origin="x", east=0.0) if story != "never came" else families(0)
        for item in harmed.to_dict("records"):
            desk.add(item, by="a")
            desk.place(item["case"], "east", **SIGNED)
        desk.add(grouped(families(1, 4, "P")), by="a")
        desk.place("P0", "north", **SIGNED)  # The floors are priced again for it.
        for item in [*harmed.case[: 10 * (story == "cancelled")], "P0"]:
            desk.cancel(item, **SIGNED)
            desk.withdraw(item, **SIGNED)
        desk.add(grouped(families(4)), by="a")
        advice[story] = desk.recommend()
    pd.testing.assert_frame_equal(advice["cancelled"], advice["never came"], atol=1e-6)
    assert not np.allclose(advice["stand"].expected_loss, advice["never came"].expected_loss, atol=0.01)


def test_it_keeps_only_the_studys_columns_and_needs_none_of_its_files(tmp_path):
    folder = tmp_path / "study"
    folder.mkdir()
    families(30, 1, "H").assign(note="Secret past").to_csv(folder / "history.csv", index=False)
    families(5).assign(note="Secret item").to_csv(folder / "items.csv", index=False)
    families(3).assign(north=[0, 1, 1], south=1, east=1).to_csv(folder / "allowed.csv", index=False)
    (folder / "study.yaml").write_text(
        "{objective: maximize, items: {path: items.csv, allowed: allowed.csv}, history: history.csv,"
        " capacity: {rule: equal}, mechanisms: [min_risk]}"
    )
    with quietly():
        Desk.create(tmp_path / "desk.db", folder / "study.yaml", dict.fromkeys(AGENTS, 4), 10)
    shutil.rmtree(folder)
    desk = Desk(tmp_path / "desk.db")
    with quietly() as codes:
        desk.add(families(4).assign(surname="Secret name", income=987654.25), by="a")
    assert set(codes) == {"columns_left_out", "desk_column_not_used", "desk_not_in_allowed"}
    assert set(desk.recommend().query("item == 'F0'").agent) == {"south", "east"}
    follow(desk)
    stored = (tmp_path / "desk.db").read_bytes()
    assert not [word for word in (b"Secret", b"987654", b"H17") if word in stored]
    assert (tmp_path / "desk.db").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("with_history", [False, True])
def test_a_named_cohort_has_the_backtests_pool_and_draws(with_history, tmp_path):
    days = pd.date_range("2024-01-01", periods=120).astype(str)
    items = families(120).assign(day=days, went=AGENTS * 40)
    study = study_of(items={"path": items, "arrival": "day", "placed_at": "went"}, cohorts={"every": "month"})
    study |= {"pool": {"within": 35}, "capacity": dict.fromkeys(AGENTS, 11)} | (
        {} if with_history else {"history": None}
    )
    march = items[items.day.str.startswith("2024-03")].drop(columns="went")
    with quietly():
        backtest = dynassign.run_study(study).assignments.query("cohort == '2024-03' and mechanism == 'min_risk'")
        desk = Desk.create(tmp_path / "desk.db", study, dict.fromkeys(AGENTS, 11), len(march), cohort="2024-03")
        desk.add(families(1, prefix="typo").assign(day="2042-03-01"), by="a")  # It must not decide the pool.
        desk.withdraw("typo0", **SIGNED)
        desk.revise(remaining=len(march), **SIGNED)
        losses = []
        for item in march.to_dict("records"):
            desk.add(item, by="a")
            losses.append(desk.recommend().expected_loss[0])
            follow(desk)
    assert (desk.placements.agent.tolist(), losses) == (backtest.agent.tolist(), backtest.expected_loss.tolist())


RULE = """
class Turns:
    def __init__(self, step=1):
        self.step, self.seen = step, 0
    def choose(self, arrival):
        return self.seen % 3
    def observe(self, arrival, agent):
        self.seen += self.step
"""


def test_a_users_mechanism_is_stored_by_name_and_rebuilt(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rule = tmp_path / "desk_rule.py"
    rule.write_text(RULE)
    desk = new_desk(tmp_path, mechanisms=[{"name": "desk_rule:Turns", "step": 2}])
    desk.add(families(2), by="a")
    follow(desk)
    desk.cancel("F1", **SIGNED)
    assert first_choices(Desk("desk.db")) == first_choices(desk) == {"F1": AGENTS[4 % 3]}
    assert b"self.seen" not in (tmp_path / "desk.db").read_bytes()

    rule.write_text(RULE + "# Edited.")
    with quietly() as codes:
        Desk("desk.db").recommend()
    assert codes == ["desk_mechanism_changed"]
    for broken in (RULE.replace("% 3", "% 0"), ""):
        rule.write_text(broken)
        assert Desk("desk.db").seats == desk.seats and Desk("desk.db").verify()
        with refused("mechanism_unavailable"):
            Desk("desk.db").recommend()


class Tilted:
    def __init__(self, tilt=(0, 0, 0)):
        self.tilt = np.array(tilt)

    def choose(self, arrival):
        return np.argmin(arrival.costs + self.tilt)


@pytest.mark.parametrize("mechanism", [lambda arrival: 0, Tilted([1, 0, 0])])
def test_a_mechanism_that_its_name_would_not_rebuild_is_refused(mechanism, tmp_path):
    with refused("mechanism_cannot_be_stored"):
        new_desk(tmp_path, mechanisms=[mechanism])
    assert not list(tmp_path.iterdir())


def test_likely_slips_in_an_id_or_a_size_get_a_caution(tmp_path):
    items = families(30).assign(people=2)
    desk = new_desk(tmp_path, seats=40, items={"path": items, "size": "people"}, history=None)
    desk.add(families(1, prefix="G").assign(people=4), by="a")
    with quietly() as codes:
        desk.add(families(1, prefix="g").assign(people=22), by="a")
    assert codes == ["desk_unusual_sizes", "desk_id_differs_in_case"]
