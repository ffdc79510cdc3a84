"""A sweep's verdicts, in worlds where they should be given and in worlds where they should not."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from benchmarks.worlds import AGENTS, World
from dynassign.report.findings import Findings
from dynassign.report.page import render
from dynassign.report.sweep_conclusions import answer_of
from dynassign.report.sweep_findings import Sweep
from dynassign.report.sweep_views import scenario_table
from tests.statistics.invented import invented, truth_of
from tests.studies import SMALL, play

QUICK = SMALL | {"mechanisms": [{"name": "weighted_quantile", "weight": [0, 0.5]}], "replicates": 1}


def said(results):
    return answer_of(Sweep.of(Findings(results)))


def headlines(truth, trials, **keys):
    rng = np.random.default_rng(0)
    return pd.Series([said(invented(rng, truth, **keys)).headline for _ in range(trials)])


def test_keys_that_do_nothing_seldom_matter_and_equal_settings_seldom_change_places():
    lines = headlines(truth_of([0] * 4, [0] * 3, [0, 5, 5]), 100)
    assert lines.str.contains("no swept key has a clear effect").mean() >= 0.92
    assert lines.str.contains("changes by more than chance").mean() <= 0.08
    assert lines.str.contains("The winner (?:may change|changes only within chance)").mean() >= 0.9


def test_of_two_keys_with_one_effect_neither_matters_most():
    lines = headlines(truth_of([0, 4], [0, 4], [0, 5]), 40)
    assert lines.str.contains("has the largest clear effect").mean() >= 0.95


@pytest.mark.parametrize("better", [1, -1])
def test_a_key_that_matters_and_a_change_of_winner_are_found(better):
    truth = truth_of([0, 0, 0], [0, 12], [0, 6, 2])
    truth[2, :, 1:] = truth[2, :, :0:-1].copy()
    lines = headlines(truth, 20, better=better)
    ends = "at 1 than at 0" if better > 0 else "at 0 than at 1"
    assert lines.str.contains(f"b matters most: .* higher {ends}").all()
    where = "s1 is the best in 4 of the 6 variants, but is clearly beaten in 2 (where a is 2), most often by s2."
    assert lines.str.endswith(where).all()


def test_an_exact_tie_is_no_change_of_winner():
    """With ample seats, every sensible mechanism places as greedy does."""
    keys = {"mechanisms": [{"name": "min_risk", "draws": 30}], "sweep": {"capacity.supply_ratio": [1, 50]}}
    results = play(QUICK | keys | {"capacity": {"rule": "equal"}})
    assert results.overall[results.overall.standing == "best"].mechanism.tolist() == ["min_risk", "greedy"]
    assert results.by_key.winner.str.startswith("min_risk").all()
    assert re.search("The best usable setting is min_risk.* in both", said(results).headline)


def test_with_nothing_to_judge_by_nothing_is_called_clear():
    answer = said(invented(np.random.default_rng(0), truth_of([0, 1, 2], [0, 9], [0, 0, 0]), cohorts=1))
    assert answer.headline.count("cannot tell whether that is chance") == 2
    assert not re.search("matters|interval|more than chance", " ".join([answer.headline, *answer.keys]))
    assert "order=bootstrap" in answer.confidence


@pytest.mark.parametrize("keys", [{}, {"order": "bootstrap", "replicates": 6, "objective": "minimize"}])
def test_by_key_and_the_headline_give_the_figures_of_overall(keys):
    results = play(QUICK | keys | {"sweep": {"capacity.supply_ratio": [1, 1.5, 3], "pool.half_life": [None, 5]}})
    best = results.overall[results.overall.standing == "best"]
    best = best.join(pd.DataFrame(map(json.loads, best.scenario), best.index))
    means, table = best.groupby("capacity.supply_ratio").mean_value.mean(), results.by_key
    rows = table[(table.key == "capacity.supply_ratio") & table.other_key.isna()]
    assert rows.mean_value.tolist() == pytest.approx(means.tolist())
    assert f"{np.ptp(means):.4f} higher at {means.idxmax():g} than at {means.idxmin():g}" in said(results).headline
    cells = table[table.other_key.notna()][["diff_from_greedy", "greedy_low", "greedy_high"]]
    assert cells.to_numpy() == pytest.approx(best[["diff_from_greedy", "low", "high"]].to_numpy())


@pytest.mark.parametrize("keys", [{}, {"order": "bootstrap", "replicates": 6}])
def test_the_noise_is_read_from_the_right_rows(keys):
    """Twin scenarios have the interval that `overall` gives each, which was made from the units themselves."""
    sweep = {"pool.within": ["all"], "cohorts.last": [2, 1], "horizon": ["known", "KNOWN"]}
    results = play(QUICK | keys | {"mechanisms": [{"name": "min_risk", "draws": 20}], "sweep": sweep})
    best, table = results.overall[results.overall.standing == "best"], results.by_key
    rows = table[(table.key == "cohorts.last") & table.other_key.isna()]
    assert (best.mechanism == "min_risk").all()
    assert sorted(rows.greedy_high.repeat(2)) == pytest.approx(sorted(best.high))
    assert (table[(table.key == "horizon") & table.other_key.isna()][["effect", "low", "high"]] == 0).all(axis=None)


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        ({"objective": ["maximise", "minimize"]}, "are not compared with those that minimize"),
        ({"objective": ["maximize", "minimize"], "seed": [0, 1]}, "With objective=minimize: On the given values"),
        ({"seed": [0, 1, 2], "order": ["shuffled"]}, "this is what chance does"),
        ({"seed": [1, 1, 2]}, "this is what chance does"),
        ({"items.synthetic.seed": [0, 1]}, "may change the cases or their values"),
        ({"pool.within": [20, 60], "cohorts.last": [4]}, "part of its effect is who arrived"),
        ({"mechanisms": [["min_risk"], ["approx_min_risk"]]}, "The variants play different settings"),
        ({"order": ["logged", "bootstrap"], "replicates": [1, 9]}, "9 bootstrap replicates"),
        ({"capacity": [{"rule": "equal"}, {"rule": "observed"}], "pool.half_life": [None, 2]}, "rule"),
        ({"capacity.supply_ratio": [0.5, 1], "unplaced_value": [0, -1]}, "changes what placements count for"),
    ],
)
def test_sweeps_of_every_kind_get_a_report(sweep, words):
    text = re.sub("<[^>]*>", " ", render(play(QUICK | {"sweep": sweep})))
    assert words in text
    assert not re.search(r"\b(nan|inf|None(?! of))\b", text.partition("What was read")[0])


def test_a_swept_setting_is_no_change_of_winner():
    keys = {"mechanisms": ["min_risk"], "sweep": {"mechanisms.min_risk.draws": [20, 30]}}
    assert "The best usable setting is min_risk in both variants" in said(play(QUICK | keys)).headline


@pytest.mark.parametrize("sweep", [{}, {"seed": [3]}])
def test_one_scenario_is_no_sweep(sweep):
    results = play(QUICK | {"sweep": sweep})
    assert results.by_key.empty
    assert 'id="effects"' not in render(results)


def test_with_outcomes_the_verdicts_come_first():
    world = World((500,) * 3, real=-1, keys={"sweep": {"items.outcome": ["result", "opposite", "percent"]}})
    study, tables = world.study(), world.tables(0)
    study["items"]["agents"] = list(AGENTS)
    items = tables["items"].assign(opposite=1 - tables["items"].result, percent=100 * tables["items"].result)
    assert re.match(
        "The best setting's predicted gain over the actual placement is borne out in 1 of the 3 variants.* It is not "
        "borne out in 1 of the 3 variants, and in 1 of them the outcomes show a loss. It has no verdict in 1 of the 3",
        said(play(study, frames=tables | {"items": items})).headline,
    )


def pushy(arrival, push):
    """With a high `push` it picks the worst agent that is open."""
    return np.argmin(np.where(np.isfinite(arrival.costs), arrival.costs * (1 - push), np.inf))


@pytest.mark.parametrize("key", ["mechanisms.pushy.push", "mechanisms.1.push"])
def test_a_sweep_over_an_option_describes_its_mechanism_and_not_the_winner(key):
    mechanisms = [{"name": "min_risk", "draws": 5}, {"name": pushy, "push": 0}]
    results = play(QUICK | {"mechanisms": mechanisms, "sweep": {key: [0, 2], "capacity.supply_ratio": [1.5, 2]}})
    own = results.overall[results.overall.mechanism == "pushy"]
    means = own.mean_value.groupby(own.params).mean().to_numpy()
    rows = results.by_key[results.by_key.other_key.isna()].set_index(["key", "value"])
    assert rows.mean_value[key].tolist() == pytest.approx(means.tolist())
    assert rows.low[key, "0"] > 0 and rows.effect[key, "0"] == pytest.approx(means[0] - means[1])
    assert set(rows.mechanism[key]) == {"pushy"} and rows.mechanism["capacity.supply_ratio"].isna().all()
    assert f"{key} matters most: the mean value with pushy is" in said(results).headline


@pytest.mark.parametrize("better", [1, -1])
def test_the_lead_over_greedy_is_told_the_right_way_round(better):
    truth = truth_of([0, 0], [0], [0, 0])
    truth[0, :, 1], truth[1, :, 1] = 20, 5
    [line] = said(invented(np.random.default_rng(0), truth, cohorts=400, better=better)).keys
    leads = re.search(r"beats greedy by (\S+) at 0, and beats greedy by (\S+) at 1\.", line).groups()
    assert list(map(float, leads)) == pytest.approx([20, 5], abs=0.3)


def test_where_rules_tie_the_table_names_the_winner_of_the_summary_too():
    results = play(
        QUICK | {"mechanisms": [{"name": "min_risk", "draws": 20}], "sweep": {"capacity.supply_ratio": [1, 50]}}
    )
    assert results.overall.mechanism[results.overall.standing == "best"].tolist() == ["min_risk", "greedy"]
    headline = said(results).headline
    assert "min_risk (draws=20) in both variants" in headline and "In 1 of the 2 variants, several" in headline
    winners = scenario_table(Sweep.of(Findings(results)))["Best usable"]
    assert winners.str.contains("min_risk").all() and winners.str.contains("greedy").tolist() == [False, True]


def test_a_lead_is_not_rounded_away_beside_a_far_larger_effect():
    truth = truth_of([0, 1e6], [0], [0, 20])
    results = invented(np.random.default_rng(0), truth, cohorts=400)
    leads = re.findall(r"beats greedy by ([\d.]+)", said(results).keys[0])
    assert list(map(float, leads)) == pytest.approx([20, 20], abs=0.3) and "." in leads[0]
