import numpy as np
import pytest

from dynassign.statistics.alert_rules import is_unusual_silence, standing_fall, standing_miss
from dynassign.statistics.calibration import Outcomes

USUAL = [0.10, 0.11, 0.09, 0.10, 0.12, 0.08, 0.10]


def worse(*later, items=()):
    gains = np.array([*USUAL, *later])
    counts = np.array([100] * (len(gains) - len(items)) + list(items))
    fall = standing_fall(gains, counts, least=0.004)
    return [place - len(USUAL) for place in fall.worse] if fall else []


def test_a_fall_stands_until_a_cohort_does_as_usual():
    assert worse(0.085) == worse(0.3) == worse(-0.05, 0.1) == worse(-0.05, -0.05, 0.09) == []
    assert worse(-0.05) == [0]
    assert worse(*[-0.05] * 30) == list(range(30))  # Bad cohorts never become the usual.
    assert worse(-0.5, 0.03) == [0, 1]  # Far better than the last, and still bad.
    assert worse(-0.05, 0.1, -0.05) == [2]


def test_a_tiny_cohort_neither_raises_nor_clears_an_alert():
    assert worse(0.0, items=[2]) == []
    assert worse(0.02, 0.1, items=[100, 2]) == [0, 1]


@pytest.mark.parametrize("between_periods", [0, 0.2])
@pytest.mark.parametrize("draw", ["normal", "gumbel"])
def test_steady_gains_seldom_raise_an_alert(between_periods, draw):
    rng, alerts = np.random.default_rng(0), []
    for _ in range(1500):
        items = rng.integers(20, 200, rng.integers(4, 25))
        gains = 1 - getattr(rng, draw)(size=len(items)) * np.sqrt(1 / items + between_periods**2)
        alerts.append(standing_fall(gains, items, 0) is not None)
    assert 0.001 < np.mean(alerts) < (0.02 if draw == "normal" else 0.04)


def miss_after(shifts, count=400, seed=0, at=None):
    """Each cohort's outcomes are so far from their scores: everywhere, or `at` one agent."""
    rng, total = np.random.default_rng(seed), count * len(shifts)
    scores, went = rng.uniform(0.3, 0.7, total), rng.integers(4, size=total)
    shift = np.repeat(shifts, count) * (1 if at is None else np.where(went == at, 1, -1 / 3))
    outcomes = Outcomes(scores, 1.0 * (rng.random(total) < scores + shift), went, np.arange(total), "ABCD")
    return standing_miss(outcomes, np.arange(total).reshape(-1, count))


def test_scores_that_go_off_are_noticed_however_long_they_were_right():
    assert miss_after([0] * 40) is None
    first, shown_by, miss = miss_after([0] * 40 + [-0.2, -0.2])
    assert (first, list(shown_by), miss.real - miss.predicted) == (40, [41], pytest.approx(-0.2, abs=0.06))
    assert miss_after([-0.2] * 10 + [0]) is None
    assert miss_after([-0.2] * 12, count=20) is not None  # No cohort has enough outcomes by itself.


def test_a_miss_at_one_agent_is_cleared_only_there():
    assert miss_after([0, -0.3, -0.3], at=2)[2].which == "At 'C'"
    assert miss_after([0, -0.3, 0], at=2) is None


def test_a_second_cohort_that_is_as_far_off_seldom_clears_the_alert():
    raised = [seed for seed in range(100) if miss_after([-0.12], seed=seed)]
    assert len(raised) > 80
    assert np.mean([miss_after([-0.12, -0.12], seed=seed) is not None for seed in raised]) > 0.95


def test_a_silence_is_judged_by_the_earlier_ones():
    monthly = np.arange("2020-01", "2021-01", dtype="datetime64[M]").astype("datetime64[D]")
    assert not is_unusual_silence(monthly, 30) and is_unusual_silence(monthly, 60)
    with_a_hole = np.delete(np.arange("2020-01-01", "2021-01-01", dtype="datetime64[D]"), range(100, 200))
    assert is_unusual_silence(with_a_hole, 20)


@pytest.mark.parametrize("odd_items", [2, 80])
def test_one_odd_early_cohort_does_not_hide_a_later_fall(odd_items):
    gains = np.array([0.174, 0.164, 0.0, 0.167, 0.163, 0.172, 0.162, -0.019, -0.004])
    assert standing_fall(gains, np.array([80, 80, odd_items] + [80] * 6), least=0.004).worse == [7, 8]


def test_an_agent_that_stops_reporting_does_not_end_the_alert_that_it_raised():
    went, scores = np.tile(np.arange(4), 200), np.full(800, 0.5)
    outcomes = np.tile(np.repeat([0.0, 1.0], 4), 100) * ((went != 2) | (np.arange(800) >= 400))
    known, first, later = Outcomes(scores, outcomes, went, np.arange(800), "ABCD"), np.arange(400), np.arange(400, 800)
    assert standing_miss(known, [first, later[went[later] != 2]]) is not None
    assert standing_miss(known, [first, later]) is None
