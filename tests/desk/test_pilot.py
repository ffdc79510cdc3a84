"""A randomized pilot at a desk: the draw, the halves of the seats, what is hidden, and the end."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import dynassign
from dynassign import Desk
from tests.conftest import ROOT
from tests.desk.desks import (
    AGENTS,
    families,
    first_choices,
    follow,
    outcomes_of,
    pilot_desk,
    quietly,
    seed_lots,
    study_of,
)
from tests.desk.serving import Visitor, add_user, served
from tests.refusals import refused

pytestmark = pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")
SIGNED = {"by": "manager", "reason": "because"}
TAKING_TURNS = """
class Rule:
    seen = 0

    def choose(self, arrival):
        return self.seen % 3

    def observe(self, arrival, agent):
        self.seen += 1
"""


def arms_of(desk):
    return desk.placements.set_index("item").arm.to_dict()


def place_all(desk, ids):
    """Those without advice go east."""
    for item in ids:
        desk.place(item, first_choices(desk).get(item, "east"), by="a")


def test_not_even_a_copy_of_the_file_foresees_the_arms(tmp_path):
    desk = pilot_desk(tmp_path)
    desk.backup(tmp_path / "copy.db")
    for one in (desk, copy := Desk(tmp_path / "copy.db")):
        one.add(families(60), by="a")
        follow(one)
    assert arms_of(desk) != arms_of(copy) and set(arms_of(desk).values()) == {"rule", "control"}


def test_an_item_keeps_its_arm_however_it_comes_back(tmp_path, monkeypatch):
    seed_lots(monkeypatch)
    desk, table = pilot_desk(tmp_path), families(40)
    desk.backup(tmp_path / "monday.db")
    desk.add(table, by="a")
    follow(desk)
    drawn = arms_of(desk)
    desk = Desk.recover(tmp_path / "desk.db", tmp_path / "monday.db", by="a")
    desk.add(table, by="a")
    for item in table.case:
        desk.withdraw(item, **SIGNED)
    desk.add(table[:10].assign(north=0.5), by="a")
    desk.add(table[10:20].assign(case=table.case.str.lower()), by="a")
    desk.correct(table[:5], **SIGNED)
    later = desk.next(tmp_path / "later.db", dict.fromkeys(AGENTS, 40), 100, by="a")
    later.add(table[20:], by="a")
    follow(later)
    assert {item.upper(): arm for item, arm in arms_of(later).items()} == drawn
    assert dynassign.review(later).arms["items"].sum() == 40


def test_an_arm_borrows_only_once_its_own_half_is_full(tmp_path, monkeypatch):
    seed_lots(monkeypatch, 3)
    desk = pilot_desk(tmp_path, seats={"north": 10, "south": 20, "east": 30}, remaining=60)
    desk.add(families(60).assign(north=0.99), by="a")
    follow(desk)
    placed = desk.placements
    assert placed.agent.value_counts().to_dict() == {"east": 30, "south": 20, "north": 10}
    for _, own in placed.groupby("arm"):
        assert (
            own.agent[:30].value_counts()
            <= pd.Series({"east": 15, "south": 10, "north": 5})[own.agent[:30].value_counts().index]
        ).all()
    assert dynassign.review(desk).arms.borrowed.sum() == placed.arm.value_counts().max() - 30 > 0


def test_the_lottery_draws_a_seat_and_not_an_agent(tmp_path, monkeypatch):
    monkeypatch.setattr("dynassign.desk.pilot.new_lot", iter(range(1, 10**6, 2)).__next__)
    desk = pilot_desk(tmp_path, seats={"north": 10**6, "south": 3 * 10**6, "east": 0}, remaining=400)
    desk.add(families(400), by="a")
    advised = first_choices(desk)
    assert np.mean([agent == "south" for agent in advised.values()]) == pytest.approx(0.75, abs=0.06)


def test_blind_advice_stays_put_since_a_move_would_show_the_rules_arm(tmp_path, monkeypatch):
    seed_lots(monkeypatch)
    desk, table = pilot_desk(tmp_path, seats=60, remaining=20), families(20)
    desk.add(table.assign(north=table.north + 0.5), by="a")
    advised = first_choices(desk)
    desk.revise(remaining=180, **SIGNED)
    desk.correct(table.assign(east=1.9), **SIGNED)
    desk.place("F0", next(agent for agent in AGENTS if agent != advised["F0"]), **SIGNED)
    desk.cancel("F0", **SIGNED)
    desk.withdraw("F1", **SIGNED)
    desk.add(table[1:2], by="a")
    assert first_choices(Desk(tmp_path / "desk.db")) == advised
    later = desk.next(tmp_path / "later.db", dict.fromkeys(AGENTS, 60), 180, by="a")
    assert first_choices(later) == advised
    later.revise({"north": 0}, **SIGNED)
    assert {item for item, agent in first_choices(later).items() if agent != advised[item]} == {
        item for item in advised if advised[item] == "north"
    }
    follow(later)
    later.end_pilot(**SIGNED)
    assert "1.900" in later.explain("F5") and later.verify()


def test_tied_items_are_in_neither_arm(tmp_path):
    items = families(8).assign(kin=["east"] * 4 + [None] * 4)
    desk = pilot_desk(tmp_path, control="officers", items={"path": items, "tied_to": "kin"})
    desk.add(items, by="a")
    assert all(first_choices(desk)[item] == "east" for item in items.case[:4])
    place_all(desk, items.case)
    assert desk.placements.arm.isna().tolist() == [True] * 4 + [False] * 4


def seen_by(visitor, item):
    """All that the page shows, less what differs between any two desks."""
    paths = ["/", f"/item?id={item}", "/items", "/seats", "/overrides", "/review", "/export?form=csv", "/add"]
    text = "".join(visitor.get(path).text for path in paths)
    return re.sub(r'name="(csrf|once)" value="\w+"|\d\d:\d\d UTC', "", text)


@pytest.mark.slow
def test_a_blind_page_is_the_same_whichever_arm_an_item_is_in(tmp_path, monkeypatch):
    """Two desks draw opposite arms. Their items are those for which both arms give the same advice."""
    desks = []
    for name in ("one", "other"):
        (tmp_path / name).mkdir()
        desks.append(pilot_desk(tmp_path / name, seats=30, unplaced_value=0))
        add_user(tmp_path / name / "desk.db", "manager")
    with served(tmp_path / "one" / "desk.db") as one, served(tmp_path / "other" / "desk.db") as other:
        visitors, compared = [Visitor(url, "manager") for url in (one, other)], 0
        for seed in range(40):
            item = families(1, seed, f"F{seed}-")
            for desk, flipped in zip(desks, (False, True), strict=True):
                seed_lots(monkeypatch, seed, flipped)
                desk.add(item, by="a")
            advised = [first_choices(desk)[name := item.case[0]] for desk in desks]
            for desk in desks if advised[0] != advised[1] else ():
                desk.withdraw(name, **SIGNED)
            if advised[0] == advised[1]:
                assert seen_by(visitors[0], name) == seen_by(visitors[1], name)
                pd.testing.assert_frame_equal(desks[0].recommend(), desks[1].recommend())
                for desk in desks:
                    desk.place(name, [advised[0], "east", None][compared % 3], **SIGNED)
                    desk.record_outcomes(outcomes_of(desk), by="a")
                assert seen_by(visitors[0], name) == seen_by(visitors[1], name)
                assert desks[0].explain(name).count("\n") == desks[1].explain(name).count("\n")
                compared, last = compared + 1, name
        assert compared > 6 and all(arm != arms_of(desks[1])[item] for item, arm in arms_of(desks[0]).items())
        for desk in desks:
            desk.end_pilot(**SIGNED)
        assert seen_by(visitors[0], last) != seen_by(visitors[1], last)
        assert "arm" in visitors[0].get("/export?form=csv").text
    story = desks[0].explain(last)
    assert f"pilot's {arms_of(desks[0])[last]} arm" in story and "would have advised" in story


def test_officers_get_no_advice_for_the_control_arm_and_need_a_reason_only_to_borrow(tmp_path, monkeypatch):
    seed_lots(monkeypatch, 1)
    desk, table = pilot_desk(tmp_path, control="officers", seats={"north": 2, "south": 40, "east": 40}), families(12)
    desk.add(table, by="a")
    control = [item for item in table.case if item not in first_choices(desk)]
    assert 2 < len(control) < 10 and str(table.set_index("case").north[control[0]]) not in desk.explain(control[0])
    desk.place(control[0], "north", by="a")
    with refused("choice_outside_arm_needs_reason"):
        desk.place(control[1], "north", by="a")
    desk.place(control[1], "north", **SIGNED)
    place_all(desk, table.case[~table.case.isin(control[:2])])
    placed = desk.placements
    assert (
        sorted(placed["item"][placed.recommended.isna()])
        == sorted(placed["item"][placed.arm == "control"])
        == sorted(control)
    )
    assert dynassign.review(desk).arms.borrowed.tolist() == [0, 1]
    desk.end_pilot(**SIGNED)
    assert "The rule would have advised" in desk.explain(control[0])


def test_it_ends_when_the_outcomes_of_all_its_desks_are_in(tmp_path, monkeypatch):
    seed_lots(monkeypatch)
    desk = pilot_desk(tmp_path, size=50)
    desk.add(families(30), by="a")
    follow(desk)
    later = desk.next(tmp_path / "later.db", dict.fromkeys(AGENTS, 40), 100, by="a")
    later.add(families(25, 1, "G"), by="a")
    follow(later)
    later.add(families(1, 2, "W"), by="a")
    later.record_outcomes(outcomes_of(later, np.arange(25) % 2), by="a")
    desk.record_outcomes(outcomes_of(desk)[:24], by="a")
    running = dynassign.review([desk, later])
    assert running.pilot.empty and running.arms["mean"].isna().all() and "pilot_running" in running.notice_codes
    desk.record_outcomes(outcomes_of(desk)[:25], by="a")
    later.add(families(1, 3, "X"), by="a")
    assert later.recommend().expected_loss.notna().all()
    follow(later)
    assert later.placements.arm.isna().tolist() == [False] * 25 + [True] * 2
    means = pd.concat([desk.placements, later.placements]).groupby("arm").outcome.mean()
    for given in ([desk, later], [tmp_path / "later.db"], desk):
        assert dynassign.review(given).pilot[["items", "gain"]].to_numpy().tolist() == [
            [50, pytest.approx(means.rule - means.control)]
        ]
    with refused("pilot_has_ended"):
        later.end_pilot(**SIGNED)
    (tmp_path / "desk.db").rename(tmp_path / "renamed.db")
    assert "pilot_desks_missing" in dynassign.review(later).notice_codes and dynassign.review(later).pilot.empty
    assert dynassign.review([later, tmp_path / "renamed.db"]).pilot["items"].tolist() == [50]


@pytest.mark.parametrize(("objective", "verdict"), [("maximize", "Yes."), ("minimize", "No.")])
def test_an_early_end_is_said_and_arms_count_as_drawn(objective, verdict, tmp_path, monkeypatch):
    seed_lots(monkeypatch)
    desk = pilot_desk(tmp_path, objective=objective, seats=99)
    desk.add(families(100), by="a")
    for number in range(100):
        desk.place(f"F{number}", first_choices(desk)[f"F{number}"] if number > 19 else "east", **SIGNED)
    placed = desk.placements
    outcomes = (placed.arm == "rule") + np.random.default_rng(0).random(100)
    desk.record_outcomes(outcomes_of(desk, outcomes.mask((placed.arm == "rule") & (placed.index % 2 == 0))), by="a")
    with refused("reason_missing"):
        desk.end_pilot(by="manager", reason=" ")
    desk.end_pilot(by="manager", reason="The money ran out.")
    review = dynassign.review(desk)
    assert {"pilot_ended_early", "pilot_outcomes_missing_unevenly"} <= set(review.notice_codes)
    assert "The money ran out." in " ".join(repr(review).split()) and verdict in repr(review).splitlines()[1]
    assert review.pilot.gain[0] == pytest.approx(1 if objective == "maximize" else -1, abs=0.15)
    enrolled = review.enrolled.set_index("item")
    assert enrolled.arm.to_dict() == arms_of(desk) and enrolled.outcome.count() == review.pilot["items"][0]
    np.testing.assert_allclose(enrolled.mean_score, families(100)[AGENTS].mean(axis=1))
    followed = (placed.agent == placed.recommended).groupby(placed.arm).mean()
    assert review.arms.followed.tolist() == [followed.rule, followed.control]


@pytest.mark.parametrize("count", [0, 1, 3])
def test_a_pilot_with_next_to_no_outcomes_cannot_tell(count, tmp_path):
    desk = pilot_desk(tmp_path)
    desk.add(families(3), by="a")
    follow(desk)
    if count:
        desk.record_outcomes(outcomes_of(desk)[:count], by="a")
    desk.end_pilot(**SIGNED)
    assert "cannot tell" in repr(review := dynassign.review(desk)) and review.pilot.low.isna().all()


def test_a_pilot_that_cannot_be_run_is_refused(tmp_path):
    with refused("key_has_wrong_value"):
        pilot_desk(tmp_path, control="coin")
    with refused("blind_pilot_cannot_decline"):
        pilot_desk(tmp_path, may_decline=True, unplaced_value=0)
    with quietly() as codes, refused("pilot_still_runs"):
        pilot_desk(tmp_path).next(tmp_path / "later.db", dict.fromkeys(AGENTS, 4), 9, pilot={"size": 9})
    assert not (tmp_path / "later.db").exists() and not codes


def test_stored_desks_of_format_2_with_a_model_and_a_pilot_open_whole(tmp_path):
    """They are synthetic. `expected.json` holds what they showed when they were stored."""
    folder = shutil.copytree(ROOT / "tests" / "formats" / "desk2-pilot", tmp_path / "desks")
    expected = json.loads((folder / "expected.json").read_text())
    desks = [Desk(folder / name) for name in ("synthetic-first.db", "synthetic-second.db")]
    assert [desk.verify() for desk in desks] == expected["ends"] and [desk.seats for desk in desks] == expected["seats"]
    assert [arms_of(desk) for desk in desks] == expected["arms"]
    np.testing.assert_allclose(dynassign.review(desks).pilot, [expected["pilot"]])
    assert all(desk.explain(item) for desk in desks for item in desk.log["item"].dropna().unique())
    assert desks[1].add(ROOT / "tests" / "formats" / "model1" / "records.csv", by="a")
    follow(desks[1])
    assert desks[1].verify()


def test_a_mechanism_of_the_users_own_learns_only_from_its_own_arm(tmp_path, monkeypatch):
    seed_lots(monkeypatch)
    (tmp_path / "taking_turns.py").write_text(TAKING_TURNS)
    monkeypatch.syspath_prepend(tmp_path)
    desk = pilot_desk(tmp_path, mechanisms=[{"name": "taking_turns:Rule"}])
    for number in range(4):
        Desk(tmp_path / "desk.db").add(families(5, number, f"F{number}-"), by="a")
        follow(desk)
    agents = desk.placements.query("arm == 'rule'").agent.tolist()
    assert agents == (AGENTS * 20)[: len(agents)] and len(agents) > 5


@pytest.mark.slow
def test_where_no_placement_can_raise_the_total_the_answer_is_not_yes(tmp_path, monkeypatch):
    """All fare alike at an agent, and every seat fills. The rule leads only by the seats that it leaves."""
    seed_lots(monkeypatch)
    alike, seats = {"north": 0.8, "south": 0.5, "east": 0.2}, dict.fromkeys(AGENTS, 10)
    keys = {
        "items": families(30).assign(**alike),
        "history": families(30, 1, "H").assign(**alike),
        "mechanisms": ["greedy"],
    }
    keys |= {name: {"path": keys[name], "agents": AGENTS, "summaries": []} for name in ("items", "history")}
    desk = pilot_desk(tmp_path, size=1200, seats=10, remaining=30, **keys)
    for period in range(40):
        desk = desk.next(tmp_path / f"{period}.db", seats, 30, by="a")
        desk.add(families(30, prefix=f"{period}-").assign(**alike), by="a")
        follow(desk)
        desk.record_outcomes(outcomes_of(desk, desk.placements.agent.map(alike)), by="a")
    review = dynassign.review(desk)
    assert review.pilot.low[0] > 0 and "pilot_arms_borrowed" in review.notice_codes
    assert "cannot tell" in repr(review).splitlines()[1]
    said = float(re.search(r"About (\S+) of that gain", " ".join(repr(review).split()))[1])
    assert said == pytest.approx(review.pilot.gain[0], rel=0.25)
    assert dynassign.plan_pilot(study_of(**keys)).size is None


def test_a_recovery_undoes_neither_an_early_end_nor_the_link_to_the_next_desk(tmp_path):
    desk = pilot_desk(tmp_path)
    desk.add(families(5), by="a")
    follow(desk)
    desk.add(families(1, prefix="W"), by="a")
    desk.backup(tmp_path / "monday.db")
    follow(later := desk.next(tmp_path / "later.db", dict.fromkeys(AGENTS, 40), 100, by="a"))
    later.end_pilot(**SIGNED)
    desk = Desk.recover(tmp_path / "desk.db", tmp_path / "monday.db", by="a")
    review = dynassign.review(desk)
    assert review.arms["items"].sum() == 6 and "pilot_ended_early" in review.notice_codes
    assert not first_choices(desk) and desk.add(families(1, prefix="lost"), by="a") and desk.verify()
