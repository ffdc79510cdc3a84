"""Which runs are announced as long. How near the estimate comes is in `benchmarks.waiting`."""

import subprocess

import numpy as np
import pytest

from dynassign.cli.outline import long_wait_warning, outline
from dynassign.playing.play import play
from dynassign.scheduling.dispatch import Workload
from dynassign.scheduling.estimate import timed_seconds, waiting_share
from dynassign.solver.losses import sum_losses
from tests.processes import Family
from tests.scheduling.simulation import own
from tests.studies import COMMAND, SMALL, plan, write_study

LONG = SMALL | {"replicates": 100, "mechanisms": [{"name": "min_risk", "draws": 1_000_000}]}


def test_a_long_run_says_so_before_it_plays(tmp_path):
    words = ["run", write_study(tmp_path / "study.yaml", LONG), "--engine", "inline"]
    with Family([*COMMAND, *words], cwd=tmp_path, stderr=subprocess.PIPE) as run:
        said = "".join(iter(lambda: "" if (line := run.stderr.readline()).startswith("Playing") else line, ""))
    assert "This will take about" in said
    assert "--draws auto" in said


def test_a_short_run_says_nothing_and_nor_does_a_long_one_that_is_stored():
    assert not long_wait_warning(Workload.of(plan(SMALL)), 2)
    stored = {key for _, series in plan(LONG).distinct() for key in series.keys}
    assert not long_wait_warning(Workload.of(plan(LONG), stored), 2)


@pytest.mark.parametrize("workers", [2, None])
def test_auto_is_no_cure_for_a_run_that_has_it(workers):
    keys = LONG | {"replicates": 100_000, "mechanisms": [{"name": "min_risk", "draws": "auto"}]}
    [said] = long_wait_warning(Workload.of(plan(keys)), workers)
    assert "auto" not in said
    assert ("processor time" in said) == (workers is None)


@pytest.mark.parametrize(("setting", "is_named"), [({}, True), ({"reuse_prices": True}, False)])
def test_reuse_prices_is_the_cure_for_a_long_cohort(setting, is_named):
    items = {"synthetic": {"quarters": 2, "items_per_quarter": 3000}}
    keys = LONG | {"items": items, "cohorts": {"every": "quarter"}, "replicates": 5000}
    keys["mechanisms"] = [{"name": "min_risk", "draws": "auto"} | setting]
    [said] = long_wait_warning(Workload.of(plan(keys)), None)
    assert ("reuse_prices" in said) == is_named


def test_one_unit_that_is_not_split_gains_nothing_from_more_workers():
    one = LONG | {"replicates": 1, "items": {"synthetic": {"quarters": 1}}, "cohorts": {"days": 14, "last": 1}}
    standing = one | {"mechanisms": [{"name": "min_risk", "draws": 100_000, "reuse_draws": True}]}
    assert waiting_share(Workload.of(plan(standing)), 8) > 0.99
    assert waiting_share(Workload.of(plan(one)), 8) == 1 / 8


def test_progress_follows_the_work_rather_than_the_items():
    load = Workload.of(plan(SMALL | {"mechanisms": ["min_risk"]}))
    data, series = max(load.to_play, key=lambda pair: pair[1].seconds)
    drawn, shares = [], []

    def tally(pool, question):
        drawn.append(question.draws.count * question.draws.length)
        return sum_losses(pool, question)

    play(data, series.first, tally, shares.append)
    assert sum(shares) == pytest.approx(1)
    assert np.cumsum(shares) == pytest.approx(np.cumsum(drawn) / sum(drawn), abs=0.12)


def test_no_search_is_made_for_an_estimate(monkeypatch):
    monkeypatch.delattr("dynassign.mechanisms.references.best_packing")
    families = {"synthetic": SMALL["items"]["synthetic"] | {"max_size": 4}}
    load = Workload.of(plan(SMALL | {"items": families, "order": "bootstrap", "replicates": 50, "mechanisms": []}))
    assert timed_seconds(load) > 0


def test_a_users_rule_is_not_called_for_an_estimate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "loud_rule.py").write_text("def rule(arrival):\n    open('called', 'w').close()\n")
    assert timed_seconds(Workload.of(plan(SMALL | {"mechanisms": ["loud_rule:rule"]}))) > 0
    assert not (tmp_path / "called").exists()


def test_check_says_when_its_estimate_leaves_out_a_users_rule():
    lines = [outline(plan(SMALL | {"mechanisms": [mechanism]})).splitlines() for mechanism in ("random", own())]
    assert "not timed" not in lines[0][-1]
    assert "not timed" in lines[1][-1]


@pytest.mark.slow
def test_a_run_that_a_users_rule_makes_long_says_so_once_it_has_timed_the_rule(tmp_path):
    (tmp_path / "napping.py").write_text("import time\ndef rule(arrival):\n    time.sleep(0.1)\n    return 0\n")
    keys = SMALL | {
        "replicates": 1000,
        "mechanisms": ["napping:rule"],
        "capacity": {"rule": "equal", "supply_ratio": 9},
    }
    words = ["run", write_study(tmp_path / "study.yaml", keys), "--engine", "inline"]
    with Family([*COMMAND, *words], cwd=tmp_path, stderr=subprocess.PIPE) as run:
        assert any("measured so far" in line for line in run.stderr)
