import numpy as np
import pytest

from benchmarks.worlds import World
from dynassign.notices import Notices
from dynassign.statistics.calibration import note_scores_off
from tests.studies import play


def share_noticed(truth, count=2000, stays=1, base=0.45):
    """`truth` gives the real chances from the scores and the agents."""
    noticed = []
    for seed in range(200):
        rng, notices = np.random.default_rng(seed), Notices()
        scores, went = base * rng.uniform(0.5, 1.5, count), rng.integers(4, size=count)
        outcomes = 1.0 * (rng.random(count) < truth(scores, went))
        persons = np.arange(count).repeat(stays)
        note_scores_off(scores[persons], outcomes[persons], went[persons], persons, "ABCD", notices)
        noticed.append(notices.codes() == ["scores_off"])
    return np.mean(noticed)


@pytest.mark.parametrize("keys", [{}, {"count": 150}, {"count": 150, "stays": 10}, {"count": 200, "base": 0.03}])
def test_right_scores_are_hardly_ever_called_off(keys):
    assert share_noticed(lambda scores, went: scores, **keys) <= 0.01


@pytest.mark.parametrize(
    "truth",
    [
        lambda scores, went: scores - 0.06,
        lambda scores, went: 0.9 - scores,
        lambda scores, went: scores + np.where(went % 2, 0.15, -0.15),
    ],
    ids=["too high", "the wrong way round", "by agent"],
)
def test_scores_that_are_off_are_noticed(truth):
    assert share_noticed(truth) > 0.9


def test_a_small_gap_is_not_far_however_many_items_show_it():
    assert share_noticed(lambda scores, went: scores - 0.012, count=30_000) == 0


def test_the_notice_comes_beside_a_confirmed_gain():
    world = World((1000, 1000), real=1)
    tables = world.tables(0)
    assert "scores_off" not in play(world.study(), frames=tables).run["notice_codes"]
    tables["items"].loc[::4, "result"] = 0
    run = play(world.study(), frames=tables).run
    assert (run["verdict"]["code"], "scores_off" in run["notice_codes"]) == ("confirmed", True)
