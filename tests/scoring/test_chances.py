from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from dynassign.scheduling.workers import Threads
from dynassign.scoring.chances import cross_fitted
from dynassign.scoring.records import NONE
from dynassign.scoring.synthetic import generate_records
from tests.scoring.worlds import LATE, RECORDS, free_of, scored

#: No location gets a model of its own, which keeps these tests quick.
POOLED = {"min_people": 10_000}


def fitted(cases, workers=1):
    with Threads(workers) as threads:
        return cross_fitted(threads, cases, seed=0)


def drawn(chances):
    return (np.log(chances) + np.random.default_rng(0).gumbel(size=chances.shape)).argmax(axis=1)


def test_steering_is_recovered_and_none_is_invented(tmp_path):
    records = generate_records(12_000, 3, 4, seed=2)[0]
    cases = free_of(tmp_path, records)
    favoured = (records.groupby("case").origin.first() < "Region C").to_numpy()[cases.numbers]
    steered = np.where(favoured[:, None], [0.7, 0.2, 0.1], [0.2, 0.3, 0.5])
    lottery = np.tile([0.5, 0.3, 0.2], (len(favoured), 1))
    for truth, error in ((steered, 0.04), (lottery, 0.02)):
        assert np.abs(fitted(replace(cases, placed=drawn(truth))) - truth).mean() < error


def test_chances_follow_locations_that_open_and_close(tmp_path):
    cases = free_of(tmp_path, RECORDS)
    truth = np.where(cases.quarter[:, None] < 2, [0.5, 0.5, 1e-9], [1e-9, 0.5, 0.5])
    chances = fitted(replace(cases, placed=drawn(truth)))
    assert 0 < chances.min() < chances[truth < 0.1].max() < 0.01
    assert np.abs(chances - truth).mean() < 0.05  # Shares over all quarters would be off by 0.17.


def test_a_case_has_no_influence_on_its_own_chances(tmp_path):
    cases = free_of(tmp_path, generate_records(1500, 3, 2, seed=3, steer=1)[0])
    before = fitted(cases)
    np.testing.assert_array_equal(fitted(cases, workers=2), before)
    for case in range(0, 400, 50):
        placed = cases.placed.copy()
        placed[case] = NONE if case % 100 else (placed[case] + 1) % 3
        after = fitted(replace(cases, placed=placed))
        np.testing.assert_array_equal(after[case], before[case])
        assert not np.array_equal(after, before)


def test_the_table_matches_the_items_and_ignores_outcomes(tmp_path):
    scores = scored(tmp_path, **POOLED)[0]
    assert scores.chances.columns.tolist() == ["id", *scores.items.columns[5:]]
    assert scores.chances.id.equals(scores.items.id)
    chances = scores.chances.drop(columns="id")
    tied = scores.items.tied_to.notna()
    np.testing.assert_array_equal(chances[tied], pd.get_dummies(scores.items.tied_to[tied]))
    assert (chances[~tied] > 0).all(axis=None)
    other = RECORDS.assign(employed=(1 - RECORDS.employed).mask(RECORDS.age > 40))
    pd.testing.assert_frame_equal(scored(tmp_path, other, **POOLED)[0].chances, scores.chances, check_exact=True)


FREE = RECORDS.assign(relatives_in=None)
LAST = RECORDS.case == RECORDS.case.iloc[-1]
ODD = {
    "one location": FREE.assign(location="Only"),
    "a location with one case": FREE.assign(location=FREE.location.mask(LAST, "Lonely")),
    "all tied": RECORDS.assign(relatives_in=RECORDS.location),
    "one free case": RECORDS.assign(relatives_in=RECORDS.location.mask(LAST)),
    "nobody placed in the quarter": FREE.assign(location=FREE.location.mask(LATE)),
    "many categories": FREE.assign(origin="village " + (FREE.index % 500).astype(str)),
    "no variety": FREE.drop_duplicates("case").assign(age=30, sex="x", origin="x", english="x", schooling=None),
}


@pytest.mark.parametrize("name", ODD)
def test_odd_records_still_get_chances_and_one_word_on_the_lottery(tmp_path, name):
    scores, notices = scored(tmp_path, ODD[name], **POOLED)
    chances = scores.chances.drop(columns="id")
    np.testing.assert_allclose(chances.sum(axis=1), 1)
    assert (chances[scores.items.tied_to.isna()] > 0).all(axis=None)
    (said,) = [code for code in notices if "lottery" in code]
    assert (said == "lottery_untestable") == (name in ("one location", "all tied", "one free case", "no variety"))
