"""A pilot's estimate and its plan, against a textbook regression and against simulated pilots."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_ind

from benchmarks.pilot import World, trials
from dynassign import plan_pilot
from dynassign.statistics.pilot import difference_of_arms
from tests.desk.desks import AGENTS, families, study_of
from tests.refusals import refused
from tests.studies import command, write_study

pytestmark = pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")


def test_the_estimate_is_that_of_one_regression_with_the_arm_and_its_products():
    rng = np.random.default_rng(0)
    covariates, arm = rng.random((300, 3)), rng.random(300) < 0.5
    outcomes = covariates @ [1, 2, 0] + arm * covariates[:, 0] + rng.normal(0, 1 + arm)
    centred = covariates - covariates.mean(axis=0)
    design = np.column_stack([arm, np.ones(300), centred, centred * arm[:, None]])
    weights = np.linalg.solve(design.T @ design, design.T)
    squares = (outcomes - design @ weights @ outcomes) ** 2 / (1 - np.diag(design @ weights))
    estimate, _, high = difference_of_arms(outcomes, arm, covariates)
    assert estimate == pytest.approx(weights[0] @ outcomes)
    assert high - estimate == pytest.approx(1.97 * np.sqrt(weights[0] ** 2 @ squares), rel=0.003)
    few = difference_of_arms(outcomes[:30], arm[:30], covariates[:30])
    assert few[1:] == pytest.approx(
        ttest_ind(outcomes[:30][arm[:30]], outcomes[:30][~arm[:30]], equal_var=False).confidence_interval()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("world", "found"), [(World(), 0.8), (World(real=0), 0.025), (World(overrides=0, levels=0.3, match=0), 0.025)]
)
def test_with_tight_seats_overrides_and_missing_outcomes_the_interval_and_the_size_hold(world, found):
    result = trials(world, 200)
    assert 0.93 <= result.held <= 0.98
    assert result.found == pytest.approx(found, abs=0.05 if found > 0.5 else 0.025)


@pytest.mark.slow
def test_the_plan_plays_the_gain_that_pilots_then_have():
    result = trials(World(overrides=0, missing=0), 100)
    assert result.played_gain == pytest.approx(result.net_gain, rel=0.08)


def dated_study(days_apart=1, **keys):
    items = families(100).assign(day=pd.date_range("2024-01-01", periods=100, freq=f"{days_apart}D").astype(str))
    return study_of(items={"path": items, "arrival": "day"}, **keys)


def test_the_size_is_for_the_gain_as_given_and_the_months_follow_the_dates():
    plan = plan_pilot(study_of(), gain=2.19, noise=24.4)
    assert (plan.size, plan.months) == (pytest.approx(3900, abs=5), None)
    assert plan.size_for_half == pytest.approx(4 * plan.size, abs=10)
    plan = plan_pilot(dated_study(), gain=0.1, noise=0.5)
    assert (
        plan.months == pytest.approx(plan.size / 30.44, rel=0.001) and "pilot_takes_too_long" not in plan.notice_codes
    )
    slow = plan_pilot(dated_study(3), gain=0.1, noise=0.5)
    assert "pilot_takes_too_long" in slow.notice_codes and "too small" in repr(slow)


def test_where_the_agents_are_all_alike_there_is_nothing_to_find():
    items = families(40).assign(south=lambda table: table.north, east=lambda table: table.north)
    plan = plan_pilot(study_of(items=items))
    assert plan.size is None and "pilot_has_no_gain_to_find" in plan.notice_codes


def test_officers_who_already_choose_the_best_leave_no_gain():
    items = families(60).assign(went=lambda table: table[AGENTS].idxmax(axis=1))
    study = study_of(items={"path": items, "placed_at": "went"}, capacity={"rule": "observed"})
    assert plan_pilot(study, control="officers").gain <= 0 < plan_pilot(study).gain


def test_a_figure_that_cannot_be_known_or_meant_is_refused():
    with refused("pilot_figure_in_points"):
        plan_pilot(study_of(), gain=2.19)
    with refused("wrong_type"):
        plan_pilot(study_of(), gain=0)
    with refused("pilot_noise_unknown"):
        plan_pilot(study_of(items=families(5).assign(north=lambda table: table.north + 0.9)))


def test_the_command(tmp_path):
    keys = {"objective": "maximize", "items": {"synthetic": {"quarters": 2, "items_per_quarter": 60, "agents": 4}}}
    keys |= {"cohorts": {"every": "quarter"}, "capacity": {"rule": "observed"}, "mechanisms": ["greedy"]}
    path = write_study(tmp_path / "study.yaml", keys)
    assert f"{plan_pilot(path).size:,} cases" in command("plan", "pilot", path).stdout


def test_a_date_may_stand_for_a_whole_month():
    items = families(300).assign(day=np.repeat(["2024-03-01", "2024-04-01", "2024-05-01"], 100))
    plan = plan_pilot(study_of(items={"path": items, "arrival": "day"}), gain=0.1, noise=0.5)
    assert plan.months == pytest.approx(plan.size / 100, rel=0.01)


def test_outcomes_in_other_units_than_the_values_give_no_noise():
    items = families(60).assign(went="north", result=np.arange(60) % 2 * 100)
    with refused("pilot_outcomes_in_other_units"):
        plan_pilot(study_of(items={"path": items, "placed_at": "went", "outcome": "result", "chances": "random"}))
