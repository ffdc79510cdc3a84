import json

import numpy as np
import pytest
from scipy import stats

from tests.refusals import refused
from tests.studies import SMALL, command, play, table

WEIGHTS = [{"name": "weighted_quantile", "weight": [0, 0.5]}, {"name": "min_risk", "draws": 5}]


def equal_cohorts(**changes):
    rng = np.random.default_rng(0)
    items = table(rng.random((240, 3)) * [1, 0.8, 0.6], wave=np.repeat(list("abcdefgh"), 30))
    keys = {"objective": "maximize", "items": items, "cohorts": {"by": "wave"}, "capacity": {"rule": "equal"}}
    return keys | {"mechanisms": WEIGHTS} | changes


def means(results, mechanism, params="", scenario=""):
    rows = results.by_cohort[results.by_cohort.mechanism == mechanism]
    return rows.mean_value[rows.params.str.contains(params) & rows.scenario.str.contains(scenario)].to_numpy()


def students(first, second):
    return pytest.approx([np.mean(first - second), *stats.ttest_rel(first, second).confidence_interval()])


@pytest.mark.parametrize(
    "second",
    ["weighted_quantile (weight=0.5)", "{name: weighted_quantile, weight: 0.5}", WEIGHTS[0] | {"weight": 0.5}],
)
def test_a_difference_has_students_paired_interval(second):
    results = play(equal_cohorts(sweep={"capacity.supply_ratio": [1, 1.5]}))
    found = results.compare("min_risk", second)
    assert list(found.scenario) == list(results.overall.scenario.unique())
    for row, ratio in zip(found[["diff", "low", "high"]].to_numpy(), ["1}", "1.5"], strict=True):
        assert row == students(means(results, "min_risk", "", ratio), means(results, "weighted_quantile", "5", ratio))


def test_settings_that_a_sweep_plays_apart_are_paired_where_the_other_keys_agree():
    sweep = {"mechanisms.min_risk.draws": [1, 20], "capacity.supply_ratio": [1, 1.5]}
    results = play(equal_cohorts(sweep=sweep))
    found = results.compare({"name": "min_risk", "draws": 20}, {"name": "min_risk", "draws": 1})
    assert list(map(json.loads, found.scenario)) == [{"capacity.supply_ratio": 1}, {"capacity.supply_ratio": 1.5}]
    expected = students(means(results, "min_risk", "20", "1.5"), means(results, "min_risk", ": 1}", "1.5"))
    assert found[["diff", "low", "high"]].to_numpy()[1] == expected


def test_resamples_give_the_interval_of_overall_and_one_cohort_gives_none():
    one = SMALL | {"items": {"synthetic": {"quarters": 1, "agents": 4}}, "cohorts": {"days": 14, "last": 1}}
    assert play(one).compare("min_risk", "greedy").low.isna().all()
    results = play(one | {"order": "bootstrap", "replicates": 8})
    [row] = results.overall[results.overall.mechanism == "random"].itertuples()
    assert results.compare("random", "actual")[["low", "high"]].iloc[0].tolist() == pytest.approx(
        [row.actual_low, row.actual_high]
    )


def test_a_name_must_fit_one_setting(tmp_path):
    results = play(equal_cohorts(), tmp_path)
    with refused("setting_ambiguous"):
        results.compare("weighted_quantile", "greedy")
    with refused("setting_not_played"):
        results.compare("greedy", {"name": "min_risk", "draws": 6})
    printed = json.loads(command("show", tmp_path, "--compare", "optimal", "greedy", "--format", "json").stdout)
    assert printed == results.compare("optimal", "greedy").to_dict("records")


@pytest.mark.parametrize("objective", ["maximize", "minimize"])
def test_the_terminal_names_the_better_setting_only_if_it_can_tell(objective, tmp_path):
    play(equal_cohorts(objective=objective, mechanisms=["random", {"name": "min_risk", "draws": [30, 31]}]), tmp_path)
    assert command("show", tmp_path, "--compare", "random", "greedy").stdout.endswith(" greedy\n")
    alike = [f"min_risk (draws={draws})" for draws in (30, 31)]
    assert command("show", tmp_path, "--compare", *alike).stdout.endswith((" cannot tell\n", " neither\n"))


def test_the_tuned_total_is_that_of_its_cohorts():
    results = play(equal_cohorts())
    [total] = results.tuned_overall.itertuples()
    tuned, greedy, optimal = results.tuned.mean_value.to_numpy(), means(results, "greedy"), means(results, "optimal")
    assert (total.mechanism, total.cohorts, total.items) == ("weighted_quantile", 6, 180)
    assert [total.diff_from_greedy, total.low, total.high] == students(tuned, greedy[1:])
    assert total.share_low < total.share_of_optimum == pytest.approx(tuned.sum() / optimal[1:].sum())
    assert play(equal_cohorts(mechanisms=[])).tuned_overall.empty
