import numpy as np
import pytest

from benchmarks.scoring import few_matter, gains, levels_only, scaled
from tests.scoring.worlds import scored


def test_little_gain_is_predicted_where_location_has_no_effect(tmp_path):
    worlds = [scaled(0, 4000, 5, seed) for seed in range(3)]
    predicted, true = np.mean([gains(scored(tmp_path, records)[0].items, truth) for records, truth in worlds], axis=0)
    assert true == 0
    assert predicted < 0.005


def test_one_location_that_matters_does_not_drown_among_the_others(tmp_path):
    records, truth = few_matter(1, 8000, 8, seed=2)
    items = scored(tmp_path, records)[0].items
    best = gains(items[["id", "placed_at", "tied_to"]].join(truth.set_index("case"), on="id"), truth)[1]
    predicted, true = gains(items, truth)
    assert true > 0.7 * best
    assert predicted == pytest.approx(true, rel=0.4)


def level_errors(folder, records, truth):
    """The errors of the scores' levels, and of the locations' plain means, about their own means."""
    items = scored(folder, records, min_people=10_000)[0].items.set_index("id")
    true = truth.set_index("case").loc[items.index].mean()
    plain = records[records.arrived < "2016-07-01"].groupby("location").employed.mean()
    return (items[true.index].mean() - true).std(), (plain - true).std()


def test_levels_are_kept_where_real_and_dropped_where_not(tmp_path):
    ours, plain = level_errors(tmp_path, *scaled(0, 6000, 30, seed=0))
    assert ours < plain / 4
    ours, plain = level_errors(tmp_path, *levels_only(6000, 30, seed=0))
    assert ours < plain
