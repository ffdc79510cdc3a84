"""Random studies that mix the rules, held to a checker that shares no code with the product.

For a longer search, give the seeds, as in `DYNASSIGN_SEEDS=1000:4000 pytest tests/combinations`.
"""

import os

import numpy as np
import pytest

from dynassign.inputs.study_file import read_study
from dynassign.run import Run
from tests.combinations.checker import Checker, Limits
from tests.combinations.studies import write_study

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
    return list(Checker(folder).faults(results.assignments, results.by_agent, results.run["notices"], divisions))


@pytest.mark.parametrize("seed", SEEDS)
def test_every_placement_keeps_to_the_files(seed, tmp_path):
    assert faults_of(seed, tmp_path) == []
