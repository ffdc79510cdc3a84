"""Which columns are used to predict, and as what."""

import numpy as np
import pandas as pd
import pytest

from dynassign.scoring.accuracy import leaking_features
from tests.scoring.reading import labelled, read, score, singles

SINGLES = singles()
RNG = np.random.default_rng(1)
AT_N = SINGLES.site == "N"
SOME = RNG.random(400) < 0.6
JOB = SINGLES.job == 1


def used(table, **options):
    records, said = read(table, **options)
    return [feature.name for feature in records.features], list(said)


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d.%m.%Y", "%b %d, %Y", "%m/%d/%y"])
def test_a_date_counts_as_a_number(form):
    born = (SINGLES.arrived - pd.to_timedelta(SINGLES.age * 365, "D")).where(SOME)
    records, _ = read(SINGLES.assign(born=born.dt.strftime(form)))
    np.testing.assert_array_equal(records.people.features[:, -1], (born - pd.Timestamp("1970-01-01")).dt.days)


def test_dates_after_the_arrival_are_left_out_and_unreadable_ones_are_named():
    table = SINGLES.assign(left=SINGLES.arrived + pd.Timedelta(days=30))
    assert used(table) == (["age", "language"], ["feature_dated_after_arrival"])
    assert "date_feature_unreadable" in used(SINGLES.assign(born=["1980-01-01"] * 399 + ["long ago"]))[1]


def test_a_name_like_an_ids_is_no_reason_to_leave_out_a_few_kinds():
    table = SINGLES.assign(Family=SOME * 1, person_id=range(400))
    assert used(table) == (["age", "language", "Family"], [])
    assert "Family" in used(table.drop(columns="case"), id=None)[0]


@pytest.mark.parametrize(
    "cells",
    [
        np.where(AT_N, 17, 4),
        np.where(AT_N, "Nordic House", "Southern Hall"),
        np.where(AT_N ^ (np.arange(400) < 4), 1, 2),
    ],
    ids=["its number", "its name", "with slips"],
)
def test_a_column_that_repeats_the_placement_is_left_out_unless_it_is_named(cells):
    table = SINGLES.assign(other=cells)
    assert used(table) == (["age", "language"], ["feature_repeats_placement"])
    assert used(table, features=["age", "other"]) == (["age", "other"], [])


@pytest.mark.parametrize(
    "table",
    [
        SINGLES.sort_values("site"),
        SINGLES.assign(site=SINGLES.site.where(RNG.random(400) < 0.3, np.where(SINGLES.language == "en", "N", "S"))),
        SINGLES.assign(site=np.where(np.arange(400) < 8, "N", "S")),
    ],
    ids=["sorted by site", "steered by language", "one large site"],
)
def test_a_column_that_only_bears_on_the_placement_stays(table):
    assert used(table) == (["age", "language"], [])


@pytest.mark.parametrize(
    ("cells", "leaks"),
    [
        (np.where(JOB & SOME, RNG.integers(10, 30, 400), np.nan), True),
        (np.where(JOB & SOME, RNG.integers(10, 30, 400), 0), True),
        (np.where(JOB & SOME, RNG.choice(["shop", "farm"], 400), ""), True),
        (np.where(~JOB & SOME, "still looking", ""), True),
        (np.where(SOME, RNG.integers(10, 30, 400), np.nan), False),
        (np.where(RNG.random(400) < np.where(JOB, 0.7, 0.1), "degree", ""), False),
    ],
)
def test_a_column_that_is_filled_in_after_the_outcome_is_found(cells, leaks):
    assert leaking_features(read(SINGLES.assign(later=cells))[0]) == [2] * leaks


@pytest.mark.parametrize(
    ("names", "alike"),
    [(["St Paul", "St. Paul"], True), (["Zürich", "Zurich"], True), (["Site 1.1", "Site 11"], False), ("AB", False)],
)
def test_two_spellings_of_a_location(names, alike):
    assert used(SINGLES.assign(site=np.where(AT_N, *names)))[1] == ["agents_spelled_alike"] * alike


def test_new_cases_may_be_written_in_the_records_codes(tmp_path):
    coded = SINGLES.assign(language=(SINGLES.language == "fr") + 1)
    path = labelled(tmp_path / "people.dta", coded, language={1: "English", 2: "French"})
    today = pd.DataFrame({"case": list("abcd"), "age": 30, "language": ["1", "2.0", "English", "French"]})
    scores = score(path, new=today)
    assert (scores.items.N > scores.items.S).tolist() == [True, False, True, False]
    assert scores.items.N[:2].tolist() == scores.items.N[2:].tolist()
    assert not {"category_never_seen", "mixed_feature_is_categorical"} & set(scores.notice_codes)


def test_the_summary_has_the_counts_and_every_column():
    table = SINGLES.assign(name=[f"n{row}" for row in range(400)], office=AT_N * 1, note="x")
    lines = score(table, ignore=["note"]).summary.splitlines()
    assert f"400 known outcomes, {JOB.sum()} are successes ({JOB.mean():.1%})" in "".join(lines)
    uses = dict(line.split(maxsplit=1) for line in lines[-len(table.columns) :])
    assert list(uses) == list(map(repr, table.columns))
    assert [name for name, use in uses.items() if use.startswith("left out")] == ["'name'", "'office'", "'note'"]


@pytest.mark.parametrize(
    "table",
    [
        SINGLES.assign(site=SINGLES.language + SINGLES.site),
        SINGLES.assign(site=np.where(SINGLES.age < 40, "N", "S")),
    ],
    ids=["each language has its own sites", "decided by age"],
)
def test_a_column_that_may_have_decided_the_placement_stays_with_a_caution(table):
    assert used(table) == (["age", "language"], ["feature_goes_with_placement"])


def test_an_officers_id_is_left_out():
    table = SINGLES.assign(officer_id=SINGLES.site + RNG.integers(8, size=400).astype(str))
    assert used(table) == (["age", "language"], ["feature_repeats_placement"])
