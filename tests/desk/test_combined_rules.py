"""Seeded random cohorts that mix the rules, at a desk that is opened anew at every step.

For a longer search, give the seeds, as in `DYNASSIGN_SEEDS=100:900 pytest tests/desk/test_combined_rules.py`.
"""

import os
from collections import Counter

import pandas as pd
import pytest

from dynassign import Desk, InputError
from dynassign.desk import snapshot
from tests.api.test_live_equals_backtest import MECHANISMS, Cohort
from tests.desk.desks import tamper
from tests.playing.test_seat_rules import AGENTS
from tests.studies import play

SEEDS = [  # The quick tests take each mechanism once.
    pytest.param(seed, marks=pytest.mark.slow if seed >= len(MECHANISMS) else ())
    for seed in range(*map(int, os.environ.get("DYNASSIGN_SEEDS", f"0:{2 * len(MECHANISMS)}").split(":")))
]
pytestmark = pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")


@pytest.fixture(autouse=True)
def _frequent_snapshots(monkeypatch):
    monkeypatch.setattr(snapshot, "ENTRIES_BETWEEN", 2)


def create(path, cohort):
    remaining = len(cohort.items) if cohort.mix["horizon"] == "known" else None
    return Desk.create(path, cohort.study, cohort.seats, remaining, cohort.study["mechanisms"][0])


@pytest.mark.parametrize("seed", SEEDS)
def test_following_the_advice_repeats_the_backtest_across_restarts(seed, tmp_path):
    cohort, path = Cohort(seed), tmp_path / "desk.db"
    backtest = play(cohort.study, workers=1).assignments.tail(len(cohort.items))
    create(path, cohort)
    losses = []
    for batch in cohort.batches():
        Desk(path).add(batch, by="a")
        for _ in range(len(batch)):
            if cohort.rng.random() < 0.3:
                tamper(path, "DELETE FROM snapshot")
            first = Desk(path).recommend().iloc[0]
            Desk(path).place(first["item"], first.agent, by="b")
            losses.append(first.expected_loss)
    placed = Desk(path).placements
    assert placed["item"].tolist() == backtest["item"].tolist()
    assert placed.agent.fillna("").tolist() == backtest.agent.fillna("").tolist()
    if backtest.expected_loss.notna().any():
        assert losses == backtest.expected_loss.tolist()
    Desk(path).verify()


class Books:
    """The seats and the items, kept by hand from the study's own tables."""

    def __init__(self, cohort):
        self.items = {item["id"]: item for item in cohort.items.to_dict("records")}
        self.has_quotas = cohort.mix["quotas"]
        self.later = cohort.seats[cohort.seats.since != ""]
        self.totals = cohort.seats[cohort.seats.since == ""].set_index(["origin", "agent"]).seats.to_dict()
        self.at_first = dict(self.totals)
        self.waiting, self.placed, self.withdrawn = [], {}, set()

    def key(self, item, agent):
        return self.items[item]["origin"] * self.has_quotas, agent

    def taken(self):
        taken = Counter()
        for item, agent in self.placed.items():
            taken[self.key(item, agent)] += self.items[item]["people"]
        return taken

    def totals_for(self, *items):
        """The seats on the latest day of these items, and the dated rows that are then still to come."""
        due = self.later.since <= max([self.items[item]["day"] for item in items], default="")
        rows = self.later[due].set_index(["origin", "agent"]).seats.to_dict()
        return self.totals | {key: seats for key, seats in rows.items() if seats != self.at_first[key]}, self.later[
            ~due
        ]

    def left(self, *items):
        return {key: max(total - self.taken()[key], 0) for key, total in self.totals_for(*items)[0].items()}

    def first(self):
        return sorted(self.waiting, key=list(self.items).index)[:1]

    def can_place(self, item, agent):
        if item not in self.waiting or agent is None:
            return item in self.waiting
        about = self.items[item]
        is_allowed = about["kin"] in ("", agent) and not pd.isna(about[agent])
        return is_allowed and self.left(*self.first(), item)[self.key(item, agent)] >= about["people"]


@pytest.mark.parametrize("seed", SEEDS)
def test_any_day_at_the_desk_agrees_with_books_kept_by_hand(seed, tmp_path):
    cohort, path = Cohort(seed + 1000), tmp_path / "desk.db"
    rng, books, steady, batches = cohort.rng, Books(cohort), create(path, cohort), cohort.batches()
    signed = {"by": "a", "reason": "because"}
    for action in [
        "add",
        *rng.choice(["add", "place", "place", "place", "cancel", "withdraw", "restore", "revise"], 30),
    ]:
        desk = steady if rng.random() < 0.5 else Desk(path)
        item = rng.choice(books.waiting if books.waiting and rng.random() < 0.6 else list(books.items))
        agent, before = rng.choice([*AGENTS, *AGENTS, None]), path.read_bytes()
        if action == "add" and batches:
            books.waiting += desk.add(batches.pop(0), by="a")
        elif action == "place" and books.can_place(item, agent):
            desk.place(item, agent, **signed)
            books.totals, books.later = books.totals_for(*books.first(), item)
            books.waiting.remove(item)
            books.placed[item] = agent
        elif action == "cancel" and item in books.placed:
            desk.cancel(item, **signed)
            books.waiting.append(item)
            del books.placed[item]
        elif action == "withdraw" and item in books.waiting:
            desk.withdraw(item, **signed)
            books.waiting.remove(item)
            books.withdrawn.add(item)
        elif action == "restore" and item in books.withdrawn:
            desk.restore(item, **signed)
            books.withdrawn.remove(item)
            books.waiting.append(item)
        elif action == "revise" and agent:
            key = books.key(item, agent)
            seats = books.left(*books.first())[key] + int(rng.integers(1, 3))
            desk.revise(pd.DataFrame({"origin": [key[0]], "agent": agent, "seats": seats}), **signed)
            books.totals, books.later = books.totals_for(*books.first())
            books.totals[key] = books.taken()[key] + seats
        elif action not in ("add", "revise"):
            with pytest.raises(InputError):
                getattr(desk, action)(item, *[agent][: action == "place"], **signed)
            assert path.read_bytes() == before
        left = books.left(*books.first())
        assert steady.seats == {name: sum(left[key] for key in left if key[1] == name) for name in AGENTS}
    assert dict(steady.placements[["item", "agent"]].to_numpy()) == books.placed
    advice = steady.recommend()
    assert advice["item"].unique().tolist() == sorted(books.waiting, key=list(books.items).index)
    pd.testing.assert_frame_equal(Desk(path).recommend(), advice, check_exact=True)
    steady.verify()
    tamper(path, "DELETE FROM snapshot")
    pd.testing.assert_frame_equal(Desk(path).recommend(), advice, check_exact=True)
