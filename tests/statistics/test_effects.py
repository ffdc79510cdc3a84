"""The intervals of `by_key` are held to truths that are known by construction."""

import numpy as np
import pytest
from scipy.stats import studentized_range

from dynassign.statistics.intervals import tukey_quantile
from tests.statistics.invented import invented, truth_of

TRIALS = 120
#: Intervals that hold 95% of the time fall below this in one test of 200.
LEAST = 0.89


def holds(low, truth, high):
    return (low <= truth + 1e-9) & (truth - 1e-9 <= high)


def judged(table, truth, better):
    """Whether each kind of interval holds the truth, in one trial."""
    best = better * truth.max(axis=-1)
    gain, held = best - better * truth[..., 0], {}
    for (key, other), rows in table[1:].fillna({"other_key": ""}).groupby(["key", "other_key"]):
        places = {key: rows.value.astype(int)} | ({other: rows.other_value.astype(int)} if other else {})
        own_mean, own_gain = (
            true[places["a"], places["b"]] if other else true.mean(axis=int(key == "a"))[places[key]]
            for true in (best, gain)
        )
        name = "cells" if other else key
        held[f"{name}, over greedy"] = holds(rows.greedy_low, own_gain, rows.greedy_high).mean()
        for prefix, true in (("", own_mean), ("gain_", own_gain)):
            effect = rows[f"{prefix}effect"]
            inside = holds(rows[f"{prefix}low"], true - true[effect.argmin()], rows[f"{prefix}high"])
            held[f"{name}, {prefix}extremes"] = inside.iloc[effect.argmax()]
            held[f"{name}, {prefix}each"] = inside[effect > 0].mean()
    return held


WORLDS = {
    "no effect": (truth_of([0] * 4, [0] * 2, [0, 5, 0]), {}),
    "no effect, and equal settings": (truth_of([0] * 3, [0] * 2, [0] * 4), {}),
    "costs, and a close rival": (truth_of([0, 1, 3], [0, 1], [0, 3, 2.8]), {"better": -1}),
    "three cohorts": (truth_of([0, 1, 3], [0, 1], [0, 5]), {"cohorts": 3}),
    "one cohort, resampled": (truth_of([0, 1, 3], [0, 1], [0, 8]), {"cohorts": 1, "replicates": 30}),
    "overlapping cohorts": (truth_of([0] * 3, [0] * 2, [0, 5]), {"played": lambda a, b: range(a, 8 + a), "shared": 3}),
    "other cohorts": (truth_of([0] * 2, [0] * 2, [0, 5]), {"played": lambda a, b: range(a, 10, 2), "shared": 3}),
    "more luck at one value": (np.array([[[0] * 6] * 6, [[0] + [-9] * 5] * 6]), {}),
}


@pytest.mark.slow
@pytest.mark.parametrize("world", WORLDS)
def test_intervals_hold_the_truth(world):
    (truth, keys), rng = WORLDS[world], np.random.default_rng(0)
    trials = [judged(invented(rng, truth, **keys).by_key, truth, keys.get("better", 1)) for _ in range(TRIALS)]
    shares = {name: np.nanmean([trial[name] for trial in trials]) for name in trials[0]}
    assert min(shares.values()) > LEAST, shares


def test_what_cohorts_have_in_common_does_not_widen_an_interval():
    rng, truth = np.random.default_rng(0), truth_of([0, 9], [0], [0, 5])
    rows = [invented(rng, truth, shared=100).by_key.iloc[-1] for _ in range(TRIALS)]
    effect, low, high = np.array([[row.effect, row.low, row.high] for row in rows]).T
    assert LEAST < holds(low, 9, high).mean() < 1
    assert (high - low).mean() < 1.3 * 2 * 1.96 * effect.std()


def test_one_cohort_gives_figures_and_no_intervals():
    table = invented(np.random.default_rng(0), truth_of([0, 9], [0, 1], [0, 5]), cohorts=1).by_key
    assert table.effect[1:].notna().all()
    assert table.filter(regex="low|high|basis").isna().all(axis=None)


@pytest.mark.parametrize(
    ("count", "degrees_of_freedom", "risk"), [(3, 1, 0.05), (6, 9, 0.05 / 3), (24, 4, 0.05), (500, 49, 0.01)]
)
def test_the_range_of_many_means_is_scipys(count, degrees_of_freedom, risk):
    assert tukey_quantile(count, degrees_of_freedom, risk) == pytest.approx(
        studentized_range.isf(risk, count, degrees_of_freedom) / 2**0.5, rel=2e-3
    )
