"""Pilots on random studies that mix the rules, with overrides and corrections, against books that are kept by hand."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

import dynassign
from dynassign import Desk, InputError
from tests.combinations.checker import Checker
from tests.combinations.studies import write_study_for_live_use
from tests.combinations.test_random_studies import SEEDS
from tests.desk.desks import first_choices, seed_lots, tamper

pytestmark = pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")
SIGNED = {"by": "a", "reason": "r"}


class Books:
    """Each placement is held to the study's own files."""

    def __init__(self, folder):
        self.checker, self.day, self.placed = Checker(folder), "", {}
        self.items, self.study = self.checker.items, self.checker.study

    def taken(self, among):
        counts = Counter()
        for item, agent in self.placed.items():
            counts[self.key(item, agent)] += int(self.items[item]["people"]) * (item in among)
        return counts

    def key(self, item, agent):
        return self.items[item]["origin"] if "group" in self.study["capacity"] else "", agent

    def place(self, item, agent, same_arm=None):
        """`same_arm` are the items whose seats count against this one's half, if it went where it was advised."""
        row, self.day = self.items[item], max(self.day, self.items[item]["day"])
        seats, size, taken = self.checker._in_file(self.day).seats, int(row["people"]), self.taken(self.items)
        allowed = [one for one in self.checker.agents if row[one] and row["kin"] in ("", one)]
        has_room = [one for one in allowed if taken[key := self.key(item, one)] + size <= seats.get(key, 0)]
        assert agent is None or agent in (allowed if self.study["overflow"] else has_room)
        is_plain = not (self.study["limits"] or self.study["may_decline"] or "minimum" in self.study["capacity"])
        if same_arm is not None and is_plain and has_room:
            own = self.taken(same_arm)
            spare = {one: seats[key := self.key(item, one)] / 2 - own[key] - size for one in has_room}
            assert spare[agent] >= -0.5 or max(spare.values()) <= 0
        self.placed[item] = agent


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_the_real_totals_hold_and_an_arm_keeps_to_its_half(seed, tmp_path, monkeypatch):
    monkeypatch.setattr("dynassign.desk.snapshot.ENTRIES_BETWEEN", 3)
    seed, rng, path = seed + seed // 2 % 2, np.random.default_rng(seed), tmp_path / "desk.db"
    keys = write_study_for_live_use(seed, tmp_path, mechanism=seed % 4, batch=1)
    items = pd.read_csv(tmp_path / "items.csv", dtype=str)
    lots = rng.integers(2**62, size=len(items) + 1).tolist()
    monkeypatch.setattr("dynassign.desk.pilot.new_lot", iter(lots).__next__)
    half_of = dict(zip(items.id, (lot % 2 for lot in lots[1:]), strict=True))
    pilot = {"size": 99, "control": "officers" if keys["may_decline"] or seed % 3 == 0 else "lottery"}
    remaining, books = len(items) if keys["horizon"] == "known" else None, Books(tmp_path)
    desk = Desk.create(path, tmp_path / "study.yaml", remaining=remaining, mechanism=keys["mechanisms"][0], pilot=pilot)
    batch = int(rng.choice([1, 1, 4]))
    for start in range(0, len(items), batch):
        waiting = desk.add(items[start : start + batch], by="a")
        while waiting:
            if rng.random() < 0.3:
                tamper(path, "DELETE FROM snapshot")
            pd.testing.assert_frame_equal(Desk(path).recommend(), desk.recommend())
            item, advice = waiting.pop(0), first_choices(desk)
            if item in advice and rng.random() < 0.8:
                desk.place(item, advice[item], by="a")
                books.place(
                    item, advice[item], None if waiting else {one for one in half_of if half_of[one] == half_of[item]}
                )
            else:
                books.place(item, place_anywhere(desk, item, rng))
            if rng.random() < 0.15:
                desk.cancel(item, **SIGNED)
                del books.placed[item]
                waiting.insert(0, item)
    firm = [limit["name"] for limit in keys["limits"] if not limit["overflow"]]
    assert not desk.limits[desk.limits.limit.isin(firm)].over.any()
    placed = desk.placements.set_index("item")
    assert placed.agent.to_dict() == books.placed
    assert placed.arm.to_dict() == {
        one: None if books.items[one]["kin"] else ["rule", "control"][half_of[one]] for one in half_of
    }

    seed_lots(monkeypatch)
    desk.cancel(items.id.iloc[-1], **SIGNED)
    later = desk.next(tmp_path / "later.db", tmp_path / "seats.csv", 5, by="a")
    place_anywhere(later, items.id.iloc[-1], rng)
    later.record_outcomes(items[["id"]].assign(outcome=rng.random(len(items))), by="a")
    later.end_pilot(**SIGNED)
    assert dynassign.review(later).pilot["items"][0] == items.kin.isna().sum()
    assert all(desk.explain(item) for item in items.id) and desk.verify() and later.verify()


def place_anywhere(desk, item, rng):
    for agent in [*rng.permutation(list(desk.seats)).tolist(), None]:
        try:
            desk.place(item, agent, **SIGNED)
        except InputError as error:
            assert error.code in ("agent_full", "agent_closed", "pair_not_allowed")
        else:
            return agent
    raise AssertionError("Even to leave it out was refused.")
