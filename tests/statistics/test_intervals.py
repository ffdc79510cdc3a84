"""Intervals are held to truths that are known by construction."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.intervals import WORLDS
from benchmarks.worlds import coverage
from dynassign.statistics.comparison import AVERAGED, sums_of
from dynassign.statistics.overall import ComparisonRules, overall

TRIALS = 600


def table_of(means, items, better=1, resampled=False):
    """`means` is (cohorts, settings, replicates). The settings are optimal, greedy, actual and others."""
    cohorts = []
    for cohort, count in zip(means, items, strict=True):
        columns = dict.fromkeys(["unplaced", "people_unplaced", "seats_over", *AVERAGED], np.zeros(cohort.size))
        columns |= dict.fromkeys(["items", "people"], np.full(cohort.size, count)) | {"total_value": cohort * count}
        cohorts.append(sums_of(columns, cohort.shape[1]))
    names = ["optimal", "greedy", "actual", *["other"] * (means.shape[1] - 3)]
    return overall(cohorts, ComparisonRules(names, better, resampled, False, True, 0))


def trials(truth, items, better=1, drift=0.0, replicates=1):
    """An item's value has a spread of 1. A replicate varies about its cohort as that does about the truth."""
    rng, spread = np.random.default_rng(0), np.sqrt(1 / np.array(items) + drift**2)[:, None, None]
    for _ in range(TRIALS):
        means = np.array(truth)[:, None] + spread * rng.normal(size=(len(items), len(truth), 1))
        means = means + (replicates > 1) * spread * rng.normal(size=(len(items), len(truth), replicates))
        yield table_of(better * means, items, better, replicates > 1)


@pytest.mark.parametrize(
    ("items", "keys", "widest"),
    [
        ([50] * 12, {}, 1.2),
        ([50] * 3, {}, 2.1),
        ([300, 20, 20, 20, 20], {}, 1.5),
        ([200] * 10 + [10] * 20, {"drift": 0.5}, 1.25),
        ([100], {"replicates": 3}, 2.1),
        ([100], {"replicates": 50}, 1.1),
        ([100, 30], {"replicates": 500}, 1.1),
    ],
)
def test_intervals_hold_the_truth_and_are_not_needlessly_wide(items, keys, widest):
    tables = list(trials([9, 0, -1, 3], items, **keys))
    for prefix, rival, truth in (("", "greedy", 3), ("actual_", "actual", 4)):
        low, high, found = (
            np.array([table[name][3] for table in tables])
            for name in (f"{prefix}low", f"{prefix}high", f"diff_from_{rival}")
        )
        assert 0.92 < ((low < truth) & (truth < high)).mean() < 0.98
        assert (high - low).mean() < widest * 2 * 1.96 * found.std()


@pytest.mark.parametrize("better", [1, -1])
def test_the_best_of_many_equal_settings_is_not_flattered(better):
    beyond, short, named = [], [], []
    for table in trials([9, 0, 0, *[1] * 20], [20] * 10, better):
        best = list(table["standing"]).index("best")
        for prefix in ("", "actual_"):
            least, most = sorted(better * table[prefix + end][best] for end in ("low", "high"))
            beyond.append(least > 1)
            short.append(most < 1)
        assert table["standing"][1] == "behind"
        named.append((table["standing"][3:] != "behind").mean())
    assert 0.002 < np.mean(beyond) < 0.035
    assert np.mean(short) < 0.025
    assert 0.97 < np.mean(named) < 0.9999


def test_greedy_and_a_setting_far_behind_cost_the_best_nothing():
    for table in list(trials([9, 0, 0, 0.01, -5], [20] * 10))[:50]:
        assert table["low"][3] + table["high"][3] == pytest.approx(2 * table["diff_from_greedy"][3])
        assert table["low"][1] == table["high"][1] == 0


@pytest.mark.parametrize(
    ("cohorts", "replicates", "resampled", "basis"),
    [
        (1, 1, False, None),
        (1, 9, False, None),
        (1, 1, True, None),
        (1, 2, True, "replicates"),
        (2, 9, False, "cohorts"),
        (3, 3, True, "cohorts"),
        (4, 9, True, "replicates"),
        (5, 9, True, "cohorts"),
    ],
)
def test_what_an_interval_rests_on(cohorts, replicates, resampled, basis):
    table = table_of(np.random.default_rng(0).random((cohorts, 5, replicates)), [9] * cohorts, resampled=resampled)
    assert table["basis"] == basis
    assert np.isnan(table["low"]).all() == np.isnan(table["actual_high"]).all() == (basis is None)
    assert pd.notna(table["standing"]).sum() == (3 if basis else 1)


def test_greedy_wins_a_draw_and_equal_settings_are_level():
    table = table_of(np.array([[[2], [0.3], [1], [0.1 + 0.2], [0.2]]] * 2), [1, 1])
    assert list(table["standing"]) == [None, "best", None, "level", "behind"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["one cohort, 30 resamples", "cohorts of 300, 20, 20, 20, 20", "steered, half real"])
def test_a_quick_run_of_the_benchmark(name):
    for interval, (share, width) in coverage(WORLDS[name], 40).items():
        assert share >= 0.85, interval
        assert width < 3, interval
