"""Each statistic beside another way to get it. Coverage is too coarse to notice a small slip in a formula."""

import numpy as np
import pytest
from scipy import stats

from dynassign.statistics.chances import known_unevenly, p_value
from dynassign.statistics.intervals import Noise, noise_of
from dynassign.statistics.real_gain import Placements, RealGain
from dynassign.statistics.trial import trial_of


def sums(means, items):
    return {"total_value": means * items, "items": np.full(means.shape, items)}


def test_equal_cohorts_give_students_paired_interval():
    means = np.random.default_rng(0).random((6, 2, 1))
    low, high = stats.ttest_rel(means[:, 1, 0], means[:, 0, 0]).confidence_interval()
    assert noise_of([sums(one, 30) for one in means], False).margins(0)[1] == pytest.approx((high - low) / 2)


def test_replicates_give_the_interval_that_would_hold_one_more():
    means = np.random.default_rng(0).random((2, 7))
    low, high = stats.ttest_ind([0.0], means[1] - means[0]).confidence_interval()
    assert noise_of([sums(means, 30)], True).margins(0)[1] == pytest.approx((high - low) / 2)


def test_the_luck_of_the_better_of_two_is_that_of_two_normals():
    noise = Noise("cohorts", np.array([[3.0, -3.0], [-1.0, 1.0]]), np.full((1, 2), 0.5))
    assert noise.selection_bias(np.array([True, True])) == pytest.approx(4 / np.sqrt(2 * np.pi), rel=0.06)


def test_uneven_reporting_is_pearsons_test():
    rng, found = np.random.default_rng(0), []
    for agents in [2, 3, 5] * 40:
        went = 2 * rng.integers(agents, size=200)  # The odd agents received nobody.
        known = rng.random(200) < np.where(went == 0, 0.4, 0.67)
        counts = stats.contingency.crosstab(went, known).count
        found.append(known_unevenly(went, known))
        assert found[-1] == (stats.chi2_contingency(counts, correction=False).pvalue < 0.001)
    assert 0.2 < np.mean(found) < 0.8
    assert not known_unevenly(went, known | True)
    assert not known_unevenly(went, known & False)


@pytest.mark.parametrize("tests", ["a part", "the level", "both"])
def test_the_p_value_of_true_chances_is_uniform(tests):
    rng, chances = np.random.default_rng(0), np.tile([0.6, 0.25, 0.15], (200, 1))
    part, level = rng.normal(size=(200, 3)), rng.normal(size=200)
    part = (part - (chances * part).sum(axis=1, keepdims=True)) * (tests != "the level")
    level = (level - level.mean()) * (tests != "a part")
    found = [p_value(chances, rng.choice(3, 200, p=chances[0]), [part], level) for _ in range(3000)]
    assert np.mean(np.less(found, 0.2)) == pytest.approx(0.2, abs=0.03)


def test_chances_that_follow_the_level_are_not_refuted_by_it():
    rng, level = np.random.default_rng(0), np.linspace(-1, 1, 300)
    chances = np.column_stack([0.5 + 0.4 * level, 0.5 - 0.4 * level])
    found = [p_value(chances, 1 * (rng.random(300) > chances[:, 0]), [], level) for _ in range(200)]
    assert np.mean(np.less(found, 0.05)) < 0.08


def rows_of(scores, went, outcomes, chances=None):
    """Each item is sent to its best score. By default, all went by lot."""
    own, sent = np.arange(len(went)), np.nanargmax(scores, axis=1)
    chances = np.full(scores.shape, 1 / scores.shape[1]) if chances is None else chances
    gain = RealGain(trial_of(scores, scores, chances, went, outcomes, 0 * own), 0.0)
    gain.add(Placements(own, sent, chances[own, sent]))
    return gain.rows(1)


def world(count=200):
    rng = np.random.default_rng(0)
    scores, went = 3 * rng.random((count, 3)) + [0, 0.5, 1.5] + rng.random((count, 1)), rng.integers(3, size=count)
    there = scores[np.arange(count), went]
    return scores, went, 0.7 * there + rng.normal(size=count) * (0.2 + went)


def jackknife(parts):
    """Both gains, without each item in turn, scaled so that their spread is the standard error."""
    count = len(parts[1])
    without = (rows_of(*(np.delete(part, one, axis=0) for part in parts)) for one in range(count))
    return np.array([[row["gain"] for row in rows] for rows in without]) * np.sqrt(count - 1)


def test_the_standard_errors_are_the_jackknifes():
    for row, error in zip(rows_of(*world()), jackknife(world()).std(axis=0), strict=True):
        assert row["std_error"] == pytest.approx(error, rel=0.01)
        assert row["detectable"] / error == pytest.approx(stats.norm.ppf([0.975, 0.8]).sum(), rel=0.01)
        assert 1.97 < (row["high"] - row["gain"]) / error < 2.1


def test_the_weighted_interval_is_as_wide_as_its_terms_kurtosis_asks():
    scores, went, outcomes = world()
    best = scores.max(axis=1)
    terms = best + (went == scores.argmax(axis=1)) * 3 * (outcomes - best) - outcomes
    degrees_of_freedom = 2 * len(terms) / (stats.kurtosis(terms, fisher=False) - 1)
    row = rows_of(scores, went, outcomes)[0]
    assert degrees_of_freedom < len(terms) - 1
    assert (row["low"], row["high"]) == pytest.approx(
        stats.t.interval(0.95, degrees_of_freedom, terms.mean(), stats.sem(terms))
    )


def test_the_verdict_rests_on_the_weighted_gain_once_the_two_are_three_errors_apart():
    """Whoever goes where their score is best gains a bonus, which no slope on the scores can stand for."""
    rng, found = np.random.default_rng(0), set()
    scores, went, noise = rng.random((200, 6)), rng.integers(6, size=200), rng.normal(0, 0.1, 200)
    for bonus in (0, -0.07, -0.1, -0.14, -0.5):
        parts = scores, went, scores[np.arange(200), went] + bonus * (went == scores.argmax(axis=1)) + noise
        weighted, calibrated = rows_of(*parts)
        apart = abs(weighted["gain"] - calibrated["gain"]) / np.diff(jackknife(parts)).std()
        found.add((apart > 3, weighted["basis"]))
    assert found == {(False, "calibrated"), (True, "weighted")}


def test_an_agent_without_a_score_had_no_chance():
    scores, went, outcomes = world()
    blank = (np.arange(3) == (went[:, None] + 1) % 3) & (np.arange(len(went)) % 2 == 0)[:, None]
    scores[blank] = np.nan
    own, by_lot = np.arange(len(went)), np.full(scores.shape, 1 / 3)
    trial = trial_of(scores, scores, by_lot, went, outcomes, 0 * own)
    usual = np.nanmean(scores, axis=1)
    np.testing.assert_allclose((trial.agent_part + trial.match_part)[own, went], scores[own, went] - usual)
    place = np.nanmean(scores - usual[:, None], axis=0)
    np.testing.assert_allclose(trial.agent_part[1], place - place.mean())


def test_tied_items_do_not_make_up_for_too_few_free_ones():
    scores, went, outcomes = world()
    chances = np.full(scores.shape, 1 / 3)
    went[20:] = scores[20:].argmax(axis=1)
    chances[20:] = np.eye(3)[went[20:]]
    assert np.isnan(rows_of(scores, went, outcomes, chances)[0]["low"])
