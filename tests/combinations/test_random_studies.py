"""Random studies that mix the rules, held to a checker that shares no code with the product.

For a longer search, give the seeds, as in `DYNASSIGN_SEEDS=1000:4000 pytest tests/combinations`.
"""

import os

import numpy as np
import pandas as pd
import pytest

from dynassign import Assigner, Desk
from dynassign.inputs.study_file import read_study
from dynassign.run import Run
from tests.combinations.checker import Checker, Limits
from tests.combinations.studies import write_study, write_study_for_live_use
from tests.studies import play

SEEDS = range(*map(int, os.environ.get("DYNASSIGN_SEEDS", "0:80").split(":")))


def divisions_of(scenario):
    """How the product divided the seats, as plain figures."""
    divisions = {}
    for cohort in scenario.cohorts:
        schedule = cohort.schedule
        keys = [(group, agent) for group in schedule.groups or [""] for agent in scenario.data.items.agents]
        stages = [
            Limits(*(dict(zip(keys, part.ravel().tolist(), strict=True)) for part in both))
            for both in zip(schedule.totals, schedule.minimums, strict=True)
        ]
        divisions[cohort.name] = [stages[stage] for stage in schedule.in_force(np.arange(len(cohort.rows)))]
    return divisions


def faults_of(seed, folder):
    write_study(seed, folder)
    with Run(read_study(str(folder / "study.yaml")), str(folder / "out")) as run:
        results = run.inline(1)
        divisions = divisions_of(run.plan.scenarios[0])
    return list(Checker(folder).faults(results, divisions))


@pytest.mark.parametrize("seed", SEEDS)
def test_every_placement_keeps_to_the_files(seed, tmp_path):
    assert faults_of(seed, tmp_path) == []


@pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")
@pytest.mark.parametrize("seed", SEEDS[::2])
def test_an_assigner_and_a_desk_repeat_the_backtest(seed, tmp_path, monkeypatch):
    monkeypatch.setattr("dynassign.desk.snapshot.ENTRIES_BETWEEN", 3)
    keys = write_study_for_live_use(seed, tmp_path, mechanism=seed // 2 % 4, batch=1 + seed % 5)
    path = tmp_path / "study.yaml"
    rows = play(path).assignments
    rows = rows[~rows.mechanism.isin(["optimal", "greedy"])]
    items, size = pd.read_csv(tmp_path / "items.csv", dtype=str), keys["items"]["batch"]
    remaining = len(items) if keys["horizon"] == "known" else None
    live, chosen = Assigner.from_study(path, remaining=remaining, mechanism=keys["mechanisms"][0]), []
    Desk.create(tmp_path / "desk.db", path, remaining=remaining, mechanism=keys["mechanisms"][0])
    for start in range(0, len(items), size):
        Desk(tmp_path / "desk.db").add(items[start : start + size], by="a")
        for first in live.recommend(items[start : start + size]).query("rank == 1").itertuples():
            live.commit(first.agent)
            chosen.append(first.agent)
            Desk(tmp_path / "desk.db").place(first.item, first.agent, by="a")  # An override would need a reason.
    assert chosen == [agent if isinstance(agent, str) else None for agent in rows.agent]
    Desk(tmp_path / "desk.db").verify()
