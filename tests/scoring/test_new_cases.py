"""Scoring the cases that have just arrived, for live use."""

import io

import numpy as np
import pandas as pd
import pytest

import dynassign
from dynassign.scoring.synthetic import generate_records
from tests.refusals import refused
from tests.scoring.worlds import LATE, OPTIONS, RECORDS
from tests.studies import command

pytestmark = pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")
LOCATIONS = ["Synthetic 01", "Synthetic 02", "Synthetic 03"]
PAST = RECORDS[~LATE]
TODAY = RECORDS[LATE].drop(columns=["location", "employed"])
FEW = TODAY[TODAY.case.isin(TODAY.case.unique()[:5])]
#: No location gets a model of its own, which is much quicker.
QUICK = {"min_people": 10_000}


def score_new(new, records=PAST, **options):
    return dynassign.score(records, new=new, **OPTIONS | {"quarters": None} | options)


@pytest.fixture(scope="module")
def scores():
    return score_new(TODAY)


def test_new_cases_and_their_history_follow_the_truth():
    records, truth = generate_records(12_000, 4, 8, seed=1)
    late = records.arrived >= "2016-07-01"
    scores = score_new(records[late].drop(columns=["location", "employed"]), records[~late])
    for table in (scores.items, scores.history):
        found = table.set_index("id").filter(like="Synthetic")
        true = truth.set_index("case").loc[found.index].to_numpy()
        assert np.abs(found.to_numpy() - true).mean() < 0.06
        assert found.to_numpy().mean() == pytest.approx(true.mean(), abs=0.015)
        at_best_score = true[np.arange(len(true)), found.to_numpy().argmax(axis=1)].mean()
        assert at_best_score - true.mean() > 0.7 * (true.max(axis=1).mean() - true.mean())


def test_they_get_the_scores_that_a_backtest_would_give_them_later(scores):
    later = dynassign.score(RECORDS, **OPTIONS).items
    pd.testing.assert_frame_equal(scores.items.drop(columns="placed_at"), later.drop(columns="placed_at"))
    assert scores.items.placed_at.isna().all()
    assert scores.outcomes.empty and scores.chances.empty
    assert set(scores.accuracy.quarter) == {"2016Q2"}


def test_a_case_scores_the_same_alone_and_in_the_history(scores):
    """One row shows neither the order of the categories nor which columns are numbers."""
    alone = PAST[~PAST.case.duplicated(keep=False)].iloc[[7]]
    found = score_new(alone.assign(case="twin").drop(columns="arrived").iloc[:, ::-1])
    expected = scores.history.set_index("id").loc[alone.case, LOCATIONS]
    np.testing.assert_array_equal(found.items[LOCATIONS], expected)
    pd.testing.assert_frame_equal(found.history, scores.history)


def test_a_category_that_was_never_seen_counts_as_blank_and_is_named():
    with pytest.warns(dynassign.NoticeWarning) as caught:
        unseen = score_new(FEW.assign(origin="Atlantis", sex=FEW.sex.str.upper()), **QUICK)
    (warning,) = [one.message for one in caught if getattr(one.message, "code", "") == "category_never_seen"]
    assert "'Atlantis'" in str(warning) and "'origin'" in str(warning)
    blank = score_new(FEW.assign(origin=None), **QUICK)
    pd.testing.assert_frame_equal(unseen.items, blank.items)
    assert "category_never_seen" not in blank.notice_codes


def test_new_cases_that_the_records_list_too_leave_the_history():
    scores = score_new(FEW, pd.concat([PAST, FEW]), **QUICK)
    assert "new_cases_in_records" in scores.notice_codes
    assert set(scores.history.id) == set(PAST.case)


def test_a_new_case_in_which_nobody_counts_scores_nothing():
    scores = score_new(FEW.assign(age=5), **QUICK)
    assert not scores.items[LOCATIONS].to_numpy().any()
    assert "nobody_counts_in_new_case" in scores.notice_codes


def test_the_records_of_one_quarter_are_enough():
    scores = score_new(FEW, PAST[PAST.arrived >= "2016-04-01"], **QUICK)
    assert len(scores.items) == 5
    assert scores.accuracy.empty and "accuracy_not_checked" in scores.notice_codes


@pytest.mark.parametrize(
    ("new", "records", "message"),
    [
        (FEW.drop(columns=["sex", "relatives_in"]), PAST, "new_cases_lack_columns"),
        (FEW.assign(relatives_in="Synthetic 1"), PAST, "unknown_location"),
        (FEW.assign(age="old"), PAST, "column_not_numbers"),
        (FEW[:0], PAST, "table_has_no_rows"),
        (FEW, PAST[:30], "too_few_outcomes"),
        (FEW.to_numpy(), PAST, "table_of_wrong_type"),
    ],
)
def test_bad_new_cases(new, records, message):
    with refused(message):
        score_new(new, records)


@pytest.mark.slow
def test_the_command_writes_the_same_tables_and_recommend_takes_them(tmp_path):
    PAST.to_csv(tmp_path / "people.csv", index=False)
    FEW.to_csv(tmp_path / "today.csv", index=False)
    pd.DataFrame({"agent": LOCATIONS, "seats": 40}).to_csv(tmp_path / "seats.csv", index=False)
    flags = "--id case --arrival arrived --placed-at location --outcome employed --tied-to relatives_in"
    flags += " --only age=18..64 --min-people 10000 --engine inline"
    done = command("score", "people.csv", *flags.split(), "--new", "today.csv", "--out", "new.parquet", cwd=tmp_path)
    scores = score_new(FEW, **QUICK)
    for name, table in {"new": scores.items, "new.history": scores.history}.items():
        pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / f"{name}.parquet"), table, check_exact=True)

    suggested = done.stderr.splitlines()[-1].replace("SEATS.csv", "seats.csv").replace(" N ", " 10 ").split()
    advice = pd.read_csv(io.StringIO(command(*suggested[1:], "--format", "csv", cwd=tmp_path).stdout))
    live = dynassign.Assigner(scores.history, dict.fromkeys(LOCATIONS, 40), maximize=True, remaining=15)
    expected = live.recommend(scores.items)
    assert advice[["item", "agent"]].to_numpy().tolist() == expected[["item", "agent"]].to_numpy().tolist()
    assert set(advice["item"]) == set(FEW.case)
