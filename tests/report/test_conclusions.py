"""The report's words, in worlds where the right ones are known."""

import re

import numpy as np
import pandas as pd
import pytest

from benchmarks.worlds import AGENTS, World
from dynassign.report.conclusions import answer_of, forecast
from dynassign.report.findings import Findings
from dynassign.report.page import render
from tests.studies import SMALL, play, play_tables, table

MIN_RISK = {"mechanisms": [{"name": "min_risk", "draws": 5}, "random"]}


def said(results):
    return answer_of(Findings(results))


def backtest(world, seed=0, went=None, **items):
    """Without outcomes, unless `items` names them. `went` picks the actual placements from the scores."""
    study, tables = world.study(), world.tables(seed)
    study["items"] |= items or {"outcome": None, "ignore": "result"}
    if went:
        tables["items"]["went"] = AGENTS[went(tables["items"][AGENTS].to_numpy())]
    return play(study, frames=tables)


@pytest.mark.parametrize("costs", [False, True])
def test_the_comparison_names_the_best_setting_and_its_gains(costs):
    results = backtest(World((60,) * 8, costs=costs, keys=MIN_RISK))
    rows, answer = results.overall.set_index("mechanism"), said(results)
    mean = results.assignments.groupby("mechanism").value.mean()
    gains = [abs(mean.min_risk - mean[rival]) for rival in ("greedy", "actual")]
    assert answer.on_values == (
        "On the given values, the best usable rule is min_risk (draws=5), whose mean "
        f"{'cost' if costs else 'value'} is {mean.min_risk:.4f}: "
        f"{gains[0]:.4f} ({gains[0] / mean.greedy:.1%}) better than greedy "
        f"and {gains[1]:.4f} ({gains[1] / mean.actual:.1%}) better than the actual placement."
    )
    for rival, ends in (("greedy", ["low", "high"]), ("the actual placement", ["actual_low", "actual_high"])):
        low, high = sorted(rows.loc["min_risk", ends].abs())
        assert f"over {rival} is more than chance (95% interval {low:.4f} to {high:.4f})" in answer.confidence
    assert answer.confidence.endswith("behind it by more than chance. This rests on paired differences over 8 cohorts.")
    assert f"closes {rows.gap_closed.min_risk:.0%} of the gap between greedy and the optimum" in answer.remarks
    assert "given values only" in answer.evidence
    assert "items.outcome" in answer.evidence
    assert not answer.cautions


@pytest.mark.parametrize(("costs", "best"), [(False, np.argmax), (True, np.argmin)])
def test_an_actual_placement_that_is_better_is_called_so(costs, best):
    answer = said(
        backtest(World((60,) * 8, costs=costs, keys={"capacity": {"rule": "equal"}}), went=lambda v: best(v, 1))
    )
    assert "worse than the actual placement. Part of any gain may be seats" in answer.on_values
    assert "over the actual placement is a clear loss" in answer.confidence
    assert "takes more seats than the study gives" in answer.cautions[0]


def test_where_nothing_differs_no_gain_is_clear_and_the_rivals_are_named():
    """Every item values the agents alike but for a trace, so all that fill the seats are about as good."""
    clear, named = [], []
    for seed in range(15):
        values = np.random.default_rng(seed).random((140, 2))
        items = table(values[:120], wave=np.arange(120) // 20)
        judge = table(np.random.default_rng([seed, 1]).random((120, 2)))
        study = {
            "objective": "maximize",
            "history": "history",
            "capacity": {"rule": "equal"},
            "cohorts": {"by": "wave"},
        }
        study |= {
            "items": {"path": "items", "judge_by": "judge"},
            "mechanisms": [{"name": "min_risk", "draws": [1, 2, 3]}],
        }
        results = play(study, frames={"items": items, "judge": judge, "history": table(values[120:])})
        words = said(results).confidence
        clear.append("is more than chance" in words)
        named.append(words.count("min_risk (draws") + ("greedy" in words.partition("which is better")[2]))
        assert clear[-1] or "could be chance" in words or "no usable rule beat" in said(results).on_values
    assert sum(clear) <= 1
    assert np.median(named) == 3
    assert "picking it as the best of 4 settings" in words


def test_a_long_list_of_rivals_is_counted():
    study = SMALL | {"mechanisms": [{"name": "weighted_quantile", "weight": np.linspace(0.3, 0.3001, 40).tolist()}]}
    assert "39 settings of weighted_quantile" in said(play(study)).confidence


@pytest.mark.parametrize(
    ("cohorts", "keys", "words"),
    [
        ((40,), {"order": "shuffled", "replicates": 5}, "cannot tell how sure"),
        ((40,), {"order": "bootstrap", "replicates": 5}, "the spread of 5 bootstrap replicates"),
        ((40,) * 3, {}, "over 3 cohorts. So few make wide intervals"),
        ((70, 20, 20, 20), {}, "over 4 cohorts. One of them holds most of the cases"),
    ],
)
def test_what_the_confidence_rests_on(cohorts, keys, words):
    answer = said(backtest(World(cohorts, keys=keys)))
    assert words in answer.confidence
    assert ("picked from 3 settings" in answer.remarks) == ("cannot tell" in words)


def test_a_win_of_greedy_and_seats_that_actual_did_not_use_are_said():
    results = backtest(World((40, 40), keys={"capacity": {"rule": "observed", "supply_ratio": 50}}))
    words = said(results).on_values
    assert "no usable rule beat greedy" in words
    assert f"Part of the gain may be seats and not matching: the rules had {49 * 80:,} seat(s)" in words
    assert "than greedy" not in words
    assert "over greedy" not in said(results).confidence
    assert "closes" not in said(results).remarks


def test_a_winner_that_leaves_more_people_out_says_so():
    """Greedy seats the family of three, and min_risk keeps those seats for two who gain more from them."""
    items = table(np.array([[0.1], [0.9], [0.9]]), people=[3, 1, 1], went=["A", "", ""])
    keys = {"items_keys": {"size": "people", "placed_at": "went"}, "unplaced_value": 0, "may_decline": True}
    results = play_tables(items, table(np.full((3, 1), 0.9)), [3], "maximize", mechanisms=["min_risk"], **keys)
    losers = re.search('id="losers">(.*?)</section>', render(results), re.DOTALL)[1]
    assert re.findall(r"\d+", losers.partition("<p>")[2])[:4] == ["3", "5", "2", "2"]
    assert "unplaced" in said(results).remarks


def test_equal_values_are_the_same_and_negative_ones_have_no_percentage():
    values, keys = np.array([[1.0, 2.0], [3.0, 1.0]]), {"items_keys": {"placed_at": "went"}, "mechanisms": []}
    same = said(play_tables(table(values, went=["A", "B"]), table(values[::-1]), [1, 1], **keys))
    assert same.on_values.count("mean cost is 1.000: the same as the actual placement.") == 1
    signed = said(play_tables(table(values - 2, went=["B", "A"]), table(values[::-1]), [1, 1], **keys))
    assert signed.on_values.count(": 1.500 better than the actual placement.") == 1


def test_a_small_gain_is_still_given_and_endless_seats_are_not_counted():
    values, keys = np.array([[1.0, 1.008], [3.0, 1.0]]), {"items_keys": {"placed_at": "went"}, "mechanisms": []}
    words = said(play_tables(table(values, went=["B", "B"]), table(values[::-1]), [10**15] * 2, **keys)).on_values
    assert "(0.4%) better than the actual placement" in words
    assert "had unlimited seat(s)" in words


def test_an_interval_that_ends_at_zero_is_no_verdict():
    found = Findings(backtest(World((40,) * 4, keys=MIN_RISK)))
    found.best = found.best.copy()
    for ends in ([0.0, 0.1], [-0.1, 0.0]):
        found.best[["low", "high"]] = ends
        assert "over greedy could be chance" in answer_of(found).confidence


@pytest.mark.parametrize("costs", [False, True])
@pytest.mark.parametrize(
    ("cohorts", "real", "remark"),
    [
        ((500,) * 6, 1, None),
        ((500,) * 6, 1.6, "understate"),
        ((500,) * 12, 0.5, "overstate"),
        ((500,) * 6, 0, "overstate"),
        ((40, 40), 0.5, None),
    ],
)
def test_the_predicted_gain_stands_beside_the_real_one(cohorts, real, remark, costs):
    results = World(cohorts, real=real, costs=costs, missing=0.1).play(1)
    answer, best = said(results), results.overall.query("standing == 'best'").mechanism.item()
    weighted, calibrated = (row for _, row in results.real_gain[results.real_gain.mechanism == best].iterrows())
    assert f"predict that {best}" in answer.on_outcomes
    assert re.findall("overstate|understate", answer.on_outcomes) == ([remark] if remark else [])

    def figures(text):
        return pytest.approx([float(number) for number in re.findall(r"-?\d\.\d+", text)], abs=0.0006)

    def estimate(row):
        sign = -1 if costs else 1
        return [sign * row.gain, *sorted(sign * row[["low", "high"]].dropna())]

    gain, least, most = estimate(calibrated)
    if least > 0:
        least, most = max(min(least, estimate(weighted)[1]), 0), max(most, estimate(weighted)[2])
    assert [abs(calibrated.predicted_gain), gain, *[least] * bool(least), most] == figures(
        answer.on_outcomes.partition(" gains ")[2]
    )
    assert [*estimate(calibrated), *estimate(weighted)] == figures(answer.evidence.partition("No outcome can")[0])
    assert f"of {calibrated['items']:,} cases. Another {sum(cohorts) - calibrated['items']:,} have" in answer.evidence
    assert "gain over the actual" not in answer.confidence
    assert answer.on_values.startswith("On the given values")
    assert "are predictions" in answer.on_values
    assert "resampled" not in answer.evidence


@pytest.mark.slow
def test_the_winner_is_chosen_on_the_scores():
    """Where the scores are the opposite of the truth, `random` does best on the outcomes."""
    results = World((500,) * 4, real=-1, keys={"mechanisms": ["random"]}).play(0)
    gains = results.real_gain.query("method == 'calibrated'").set_index("mechanism").gain
    assert gains.random > gains.greedy
    assert re.search("predict that greedy gains .* the outcomes show a loss", said(results).on_outcomes)


def test_scores_that_predict_no_gain_have_none_to_bear_out():
    world = World((200,) * 2)
    tables = world.tables(0)
    tables["items"][AGENTS] = 0.4
    words = said(play(world.study(), frames=tables)).on_outcomes
    assert re.search(r"gains 0\.0+ per case", words)
    assert "overstate" not in words


def test_flat_scores_and_few_outcomes_do_not_show_that_there_is_nothing_to_gain():
    world = World((40,))
    tables = world.tables(0)
    assert "nothing to gain" not in said(play(world.study(), frames=tables)).on_outcomes
    tables["items"][AGENTS] = 0.4 + tables["items"][AGENTS] / 1000
    assert "does not show that there is nothing to gain" in said(play(world.study(), frames=tables)).on_outcomes


def test_a_gain_without_an_interval_says_why():
    assert "(too few outcomes for an interval)" in said(World((40,)).play(0)).on_outcomes


def test_there_is_no_verdict_on_placements_that_nobody_really_had():
    world = World((300,), keys={"capacity": {"rule": "equal"}})
    answer = said(backtest(world, went=lambda scores: np.arange(len(scores)) % 2, chances="random"))
    assert "because they cannot speak for 75%" in answer.on_outcomes
    assert "95% interval" not in answer.on_outcomes
    assert "No outcome can speak for 74.7% of the placements" in answer.evidence


@pytest.mark.parametrize(
    ("world", "chances", "caution"),
    [
        (World((1000,), steered=0.7), "random", "by lot, but the scores predict where items went"),
        (World((40,) * 3), "chances", "items.chances.rescale"),
        (World((1000,)), "chances", None),
        (World((40,) * 3), "random", None),
        (World((40,) * 3, keys={"capacity": {"rule": "observed"}}), {"path": "chances", "rescale": True}, None),
        (World((40,), missing=1), "random", "cannot be tested on outcomes"),
    ],
)
def test_doubts_about_the_evidence_stand_beside_the_headline(world, chances, caution):
    answer = said(backtest(world, chances=chances))
    assert [caution in line for line in answer.cautions] == [True] * bool(caution)
    assert "To test it" not in answer.evidence
    assert ("chances do not explain" in answer.on_outcomes) == bool(world.steered)


@pytest.mark.parametrize("factor", [100, 0.01])
def test_outcomes_in_other_units_are_noticed(factor):
    world = World((100,))
    tables = world.tables(0)
    tables["items"]["result"] *= factor
    answer = said(play(world.study(), frames=tables))
    assert "same units" in answer.cautions[0]
    assert "cannot test that, because the outcomes and the values" in answer.on_outcomes


def test_a_sweeps_page_names_its_first_variant_and_its_table_gives_each_test():
    world = World((500,) * 3, real=-1, keys={"sweep": {"items.outcome": ["result", "opposite"]}})
    study, tables = world.study(), world.tables(0)
    study["items"]["agents"] = list(AGENTS)
    results = play(study, frames=tables | {"items": tables["items"].assign(opposite=1 - tables["items"].result)})
    assert said(results).on_outcomes.endswith("So the outcomes show a loss.")
    assert "items.outcome=result" in render(results).partition("<h1>")[0]
    assert re.findall("<td>([a-z ]*borne out)</td>", render(results)) == ["not borne out", "borne out"]


@pytest.mark.parametrize(
    ("expected", "lost", "keys", "words"),
    [
        (0.040, 0.044, {}, "and lost 0.0440."),
        (0.025, 0.044, {"people": 9999}, "too low. Possible causes: draws split cases into single seats; few"),
        (0.006, 0.088, {"horizon": "capacity"}, "too low. Possible causes: the number still to come is guessed; few"),
        (0.00001, 0.00004, {}, "and lost 0.0000."),
        (0.060, 0.020, {}, "too high. Possible causes: arrivals may differ"),
        (0.060, 0.020, {"items.judge_by.path": "x"}, "Possible causes: another table judges"),
    ],
)
@pytest.mark.parametrize("objective", ["maximize", "minimize"])
def test_the_forecast_of_the_loss_is_not_said_to_agree_when_it_does_not(objective, expected, lost, keys, words):
    found = Findings(play(SMALL | {"objective": objective, "mechanisms": []}))
    found.keys, found.decimals = found.keys | keys, 4
    mean = found.mean_of("optimal") - found.better * lost
    row = pd.Series({"mean_value": mean, "mean_expected_loss": expected, "items": 9, "people": 9} | keys)
    assert f"expected to lose {expected:.4f} per case against hindsight, and lost {lost:.4f}" in forecast(found, row)
    assert words in forecast(found, row)
    assert ("too" in forecast(found, row)) == ("causes" in words)
