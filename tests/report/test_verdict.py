"""The verdict is a claim, so it is counted over simulated worlds whose truth is known."""

import math
from collections import Counter

import numpy as np
import pytest

from benchmarks.verdicts import JUST_WORTH_HAVING, verdict_trial
from benchmarks.worlds import World
from tests.studies import play, table


def verdicts(world, trials):
    return [world.play(seed).run["verdict"] for seed in range(trials)]


def codes(found):
    return Counter(verdict["code"] for verdict in found)


@pytest.mark.slow
@pytest.mark.parametrize("costs", [False, True])
def test_scores_that_promise_a_false_gain_are_seldom_confirmed(costs):
    assert codes(verdicts(World((300, 300), real=0, costs=costs), 40))["confirmed"] <= 3


@pytest.mark.slow
def test_a_gain_just_worth_having_is_seldom_denied():
    world = World((600, 600), real=0.3)
    _, gains = world.trial(0)
    assert 0.05 < gains[gains.standing == "best"].truth.iloc[0] / gains.mean_outcome.iloc[0] < 0.08
    assert codes(verdicts(world, 40))["no_gain"] <= 2


@pytest.mark.slow
@pytest.mark.parametrize(("real", "right"), [(0, "no_gain"), (0.3, "confirmed")])
def test_the_data_that_is_asked_for_usually_settles_it(real, right):
    asked = [one["items_needed"] for one in verdicts(World((150, 150), real=real), 9) if "items_needed" in one]
    assert len(asked) >= 6
    assert codes(verdicts(World((int(np.median(asked)) // 2,) * 2, real=real), 10))[right] >= 6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("people", "effect", "possible"),
    [(2000, 0, {"cannot_tell", "no_gain"}), (2000, JUST_WORTH_HAVING, {"cannot_tell"}), (8000, 1, {"confirmed"})],
)
def test_from_records_to_the_verdict(people, effect, possible):
    for seed in range(3):
        code, people_asked_for = verdict_trial(people, effect, seed)
        assert code in possible
        assert people_asked_for > people if code == "cannot_tell" else math.isnan(people_asked_for)


def test_a_real_gain_with_other_seats_is_not_confirmed():
    same = World((1500,), real=1)
    more = World((1500,), real=1, keys={"capacity": {"rule": "observed", "supply_ratio": 1.5}})
    assert [world.play(0).run["verdict"]["code"] for world in (same, more)] == ["confirmed", "cannot_tell"]


def verdict_on(values, cohort, **keys):
    study = {"objective": "maximize", "items": "items", "capacity": {"rule": "equal"}, "cohorts": {"items": cohort}}
    study["mechanisms"] = [{"name": "min_risk", "draws": 20}]
    return play(study | keys, frames={"items": table(values)}, workers=1).run["verdict"]


@pytest.mark.parametrize("objective", ["maximize", "minimize"])
def test_without_outcomes_a_gain_is_on_the_given_values(objective):
    rng = np.random.default_rng(0)
    values = 1 + rng.random((600, 1)) * [9, 3, 1]
    verdict = verdict_on(values, 60, objective=objective)
    assert (verdict["code"], verdict["mechanism"]) == ("on_given_values", "min_risk")


def test_where_the_agents_differ_by_nothing_that_matters_there_is_no_gain():
    values = np.random.default_rng(0).random((600, 1)) + np.array([1, 2, 3])
    assert verdict_on(values, 60)["code"] == "no_gain"


def test_a_handful_of_items_never_shows_that_there_is_no_gain():
    found = [verdict_on(1 + np.random.default_rng(seed).random((30, 1)) * [9, 3, 1], 3) for seed in range(15)]
    assert codes(found)["no_gain"] <= 1
    assert all(one["items_needed"] > 9 for one in found if one["code"] == "cannot_tell")


@pytest.mark.slow
def test_a_rule_that_leaves_families_out_does_not_show_that_there_is_no_gain():
    world = World((15,) * 60, real=0.3, largest=6)
    overall = world.play(0).overall
    assert (overall.unplaced / overall["items"])[overall.standing == "best"].iloc[0] > 0.04
    assert codes(verdicts(world, 10))["no_gain"] == 0
