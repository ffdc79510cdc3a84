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
    assert noise.luck(np.array([True, True])) == pytest.approx(4 / np.sqrt(2 * np.pi), rel=0.06)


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


def test_the_standard_errors_are_the_jackknifes():
    rng, count = np.random.default_rng(0), 200
    scores = 3 * rng.random((count, 3)) + [0, 0.5, 1.5] + rng.random((count, 1))
    went, sent = rng.integers(3, size=count), scores.argmax(axis=1)
    outcomes = 0.7 * scores[np.arange(count), went] + rng.normal(size=count) * (0.2 + went)

    def rows(kept):
        own = np.arange(len(kept))
        trial = trial_of(scores[kept], scores[kept], np.ones((len(own), 3)), went[kept], outcomes[kept], 0 * own)
        gain = RealGain(trial, 0.0)
        gain.add(Placements(own, sent[kept], np.full(len(own), 1 / 3)))
        return gain.rows(1)

    gains = [[row["gain"] for row in rows(np.delete(np.arange(count), one))] for one in range(count)]
    for row, error in zip(rows(np.arange(count)), np.std(gains, axis=0) * np.sqrt(count - 1), strict=True):
        assert row["std_error"] == pytest.approx(error, rel=0.01)
        assert 1.97 < (row["high"] - row["gain"]) / error == pytest.approx((row["gain"] - row["low"]) / error)
        assert (row["high"] - row["gain"]) / error < 2.1
