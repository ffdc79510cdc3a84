"""Intervals where one person is several items."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.worlds import AGENTS, World
from dynassign.statistics.groups import GroupSums
from dynassign.statistics.real_gain import Placements, RealGain
from dynassign.statistics.trial import trial_of
from tests.studies import play


def test_the_real_gains_intervals_hold_where_people_keep_their_agent_and_their_luck():
    rows = {True: [], False: []}
    for seed in range(200):
        rng = np.random.default_rng(seed)
        person = np.arange(300).repeat(rng.integers(1, 9, 300))
        scores, went, luck = rng.random((300, 3))[person], rng.integers(3, size=300)[person], rng.random(300)[person]
        outcomes, count = 1.0 * (rng.random(len(person)) < luck.round(0) * 0.8 + 0.1), len(person)
        for is_told, own in rows.items():
            chances = np.full((count, 3), 1 / 3)
            trial = trial_of(scores, scores, chances, went, outcomes, 0 * person, person if is_told else None)
            gain = RealGain(trial, 0.0)
            for cohort in (np.arange(0, count, 2), np.arange(1, count, 2)):
                gain.add(Placements(cohort, scores[cohort].argmax(axis=1), chances[cohort, 0]))
            own += gain.rows(1)
    told, untold = (pd.DataFrame(rows[one]).eval("held = low < 0 < high") for one in (True, False))
    assert told.groupby("method").held.mean().between(0.92, 0.99).all()
    assert (told.chances_p_value < 0.05).mean() < 0.08
    assert untold.held.mean() < 0.8


def test_a_groups_interval_holds_where_people_return():
    held = []
    for seed in range(400):
        rng, sums = np.random.default_rng(seed), GroupSums(1, 1, False)
        gains = rng.normal(0.1, 0.2, 60)
        for _ in range(6):
            here = np.flatnonzero(rng.random(60) < 0.7)
            ones = np.ones(len(here))
            sums.add(0 * here, ones, gains[here][None], 0 * ones[None], 0 * ones, here)
        found = sums.columns(1)
        held.append(found["random_low"][0] < 0.1 < found["random_high"][0])
    assert 0.92 < np.mean(held) < 0.98


def test_the_same_people_four_times_over_are_no_more_evidence(tmp_path):
    world = World((400,), real=1, keys={"mechanisms": []})
    tables, study = world.tables(0), world.study()
    once = tables["items"].assign(client=lambda items: items.id, kind="all")
    often = pd.concat([once.assign(id=once.id + f"/{wave}", wave=wave) for wave in range(4)])
    study["items"] |= {"group": "kind", "agents": list(AGENTS)}
    plain, untold = (play(study, tmp_path, tables | {"items": items}) for items in (once, often))
    study["items"]["person"] = "client"
    told = play(study, tmp_path, tables | {"items": often})
    assert told.run["units_computed"] == 0
    untested = play(study | {"items": study["items"] | {"outcome": None}}, frames=tables | {"items": often})
    assert ["items_are_few_persons" in one.run["notice_codes"] for one in (untested, told)] == [True, False]
    assert told.real_gain.persons.tolist() == [400, 400]
    for table, column in (("real_gain", "std_error"), ("by_group", "random_low")):
        expected = pytest.approx(getattr(plain, table)[column].tolist())
        assert getattr(told, table)[column].tolist() == expected
        assert getattr(untold, table)[column].tolist() != expected
