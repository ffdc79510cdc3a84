"""Seeded random cohorts, placed live with questions, refused calls, overrides, revisions and pickling in between.

For a longer search, give the seeds, as in `DYNASSIGN_SEEDS=100:900 pytest tests/api/test_live_equals_backtest.py`.
"""

import copy
import os
import pickle

import numpy as np
import pandas as pd
import pytest

from dynassign import Assigner, InputError
from dynassign.playing.events import BatchArrived
from dynassign.playing.state import CohortState, stream_of
from tests.playing.test_seat_rules import AGENTS, RULES, world
from tests.studies import play

SEEDS = range(*map(int, os.environ.get("DYNASSIGN_SEEDS", "0:28").split(":")))


class Learner:
    """Its every choice depends on all that it was asked and told."""

    def __init__(self):
        self.prices = np.zeros(len(AGENTS))

    def choose(self, arrival):
        self.prices = np.roll(self.prices, 1) + arrival.rng.random(len(AGENTS)) / (1 + arrival.to_come)
        return np.argmin(arrival.costs + self.prices - arrival.pool.clip(max=1).mean(axis=0))

    def observe(self, arrival, agent):
        if agent is not None:
            self.prices[agent] += arrival.size


_CALLS = []


def counts_its_calls(arrival):
    _CALLS.append(arrival.position)
    open_agents = np.flatnonzero(arrival.costs < np.inf)
    return open_agents[len(_CALLS) % len(open_agents)]


MECHANISMS = [*RULES, "greedy", {"name": "min_risk", "draws": 4, "fit": True}, Learner(), counts_its_calls]
MECHANISMS += [{"name": "min_risk", "draws": 4, "reuse_prices": 0.8}]


class Cohort:
    def __init__(self, seed):
        self.rng = np.random.default_rng([seed, 1])
        self.mix, study, tables, _ = world(seed)
        self.items, self.history, self.seats = tables["items"], tables["history"], tables["seats"]
        self.study = study | {
            "seed": seed,
            "mechanisms": [MECHANISMS[seed % len(MECHANISMS)]],
            "items": study["items"] | {"path": self.items},
            "history": self.history,
            "capacity": study["capacity"] | {"path": self.seats},
        }

    def assigner(self):
        remaining = len(self.items) if self.mix["horizon"] == "known" else None
        return Assigner.from_study(self.study, self.seats, remaining, self.study["mechanisms"][0])

    def batches(self):
        size = self.mix["batch"]
        return [self.items[start : start + size] for start in range(0, len(self.items), size)]

    def pester(self, live, between_batches):
        """Do some things that must leave no trace. Returns the Assigner to go on with."""
        before = live.seats, live.remaining
        for action in self.rng.choice(["what if", "refused", "same seats", "pickle", "copy"], 2):
            if action == "what if" and between_batches:
                strangers = self.items.sample(self.rng.integers(1, 4), random_state=self.rng)
                shuffled = strangers[[*strangers.columns.difference(AGENTS), *self.rng.permutation(AGENTS)]]
                live.recommend(shuffled.assign(day="2031-01-01"), to_come=int(self.rng.integers(9)))
                live.remaining = before[1]
            elif action == "what if":
                live.recommend()
            elif action == "refused":
                self.refuse(live)
            elif action == "same seats" and not self.mix["quotas"]:
                live.seats = live.seats
            else:
                live = pickle.loads(pickle.dumps(live)) if action == "pickle" else copy.deepcopy(live)
        assert (live.seats, live.remaining) == before
        return live

    def refuse(self, live):
        notices = live.notices
        calls = [
            lambda: live.recommend(self.items[-2:], to_come=-1),
            lambda: live.recommend(self.items[-2:].drop(columns="B"), to_come=3),
            lambda: live.recommend(self.items[-2:].drop(columns="day").assign(people=0)),
            lambda: live.commit("nowhere"),
            lambda: live.commit("A", "nobody"),
            lambda: setattr(live, "seats", {"A": 9, "nowhere": 1}),
        ]
        with pytest.raises(InputError):
            calls[self.rng.integers(len(calls))]()
        assert live.notices == notices


@pytest.mark.parametrize("seed", SEEDS)
def test_following_the_advice_repeats_the_backtest_whatever_was_asked(seed):
    cohort = Cohort(seed)
    backtest = play(cohort.study, workers=1).assignments.tail(len(cohort.items))
    live, chosen = cohort.assigner(), []
    for batch in cohort.batches():
        live = cohort.pester(live, between_batches=True)
        live.recommend(batch)
        for _ in range(len(batch)):
            live = cohort.pester(live, between_batches=False)
            first = live.recommend().iloc[0]
            live.commit(first.agent)
            chosen.append((first["item"], first.agent or "", first.expected_loss))
    assert [row[:2] for row in chosen] == list(zip(backtest["item"], backtest.agent.fillna(""), strict=True))
    if backtest.expected_loss.notna().any():
        assert [row[2] for row in chosen] == backtest.expected_loss.tolist()
    assert _CALLS == []


@pytest.mark.parametrize("seed", SEEDS)
def test_with_overrides_and_revisions_only_events_count(seed):
    cohort = Cohort(seed + 1000)
    rng, quiet, pestered = cohort.rng, cohort.assigner(), cohort.assigner()
    for batch in cohort.batches():
        pestered = cohort.pester(pestered, between_batches=True)
        if rng.random() < 0.4:
            revised = cohort.seats.sample(1, random_state=rng).assign(since="", seats=rng.integers(1, 5), least=1)
            quiet.seats = pestered.seats = revised
        ranking = quiet.recommend(batch)
        pd.testing.assert_frame_equal(pestered.recommend(batch), ranking, check_exact=True)
        for item in rng.permutation(batch.id):
            pestered = cohort.pester(pestered, between_batches=False)
            agent = rng.choice([*AGENTS, None])
            try:
                pestered.commit(agent, item)
            except InputError:  # It is full, or not allowed.
                pestered.commit(agent := None, item)
            quiet.commit(agent, item)
    assert quiet.seats == pestered.seats

    state, fresh = pestered._cohort.state, cohort.assigner()._cohort
    rebuilt = CohortState(
        fresh.state.mechanism, fresh.schedule, fresh.problem.rules, AGENTS, stream_of(seed + 1000, "all", 0)
    )
    for event in state.events:
        rebuilt.apply(event)
    last = next(event for event in reversed(state.events) if isinstance(event, BatchArrived))
    advice = []
    for one in (state.copy(), rebuilt):
        one.apply(last)
        advice.append((one.ledger.all_left.tolist(), one.propose(last.items, 2).agents.tolist()))
    assert advice[0] == advice[1]
