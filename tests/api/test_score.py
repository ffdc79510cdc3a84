import pickle
import warnings

import pandas as pd
import pytest

import dynassign
from tests.refusals import refused
from tests.scoring.worlds import OPTIONS, RECORDS, scored

pytestmark = pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")


@pytest.fixture(scope="module")
def scores():
    return pickle.loads(pickle.dumps(dynassign.score(RECORDS, **OPTIONS)))


def test_a_dataframe_gets_the_tables_that_its_file_gets(scores, tmp_path):
    written, notices = scored(tmp_path)
    for name in ("items", "outcomes", "chances", "accuracy"):
        pd.testing.assert_frame_equal(getattr(scores, name), getattr(written, name), check_exact=True)
    assert scores.notice_codes == list(notices)


def test_scores_go_straight_into_a_study_that_tests_the_real_gain(scores):
    study = {"objective": "maximize", "items": scores.study_items, "capacity": {"rule": "observed"}}
    results = dynassign.run_study(study | {"cohorts": {"days": 14, "last": 2}, "mechanisms": []})
    assert results.overall.mechanism.tolist() == ["optimal", "greedy", "actual"]
    assert "greedy" in set(results.real_gain.mechanism)


def test_messages_name_arguments_and_not_flags():
    with refused("no_such_column"):
        dynassign.score(RECORDS, outcome="employed", placed_at="locaton")
    with refused("unknown_key"):
        dynassign.score(RECORDS, outcome="employed", placed_at="location", outcome_lags=3)
    people = RECORDS[:300][["location", "employed", "age"]]
    scores = dynassign.score(people, outcome="employed", placed_at="location", features=people.columns[2:])
    assert "each_row_is_a_case" in scores.notice_codes
    assert "--" not in " ".join(scores.notices)


def test_threads_leave_the_callers_warning_filters_alone():
    dynassign.score(RECORDS, **OPTIONS, min_people=10_000)  # Libraries add filters of their own as they load.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        before = list(warnings.filters)
        dynassign.score(RECORDS, **OPTIONS | {"quarters": None}, workers=8)
        assert warnings.filters == before
    assert {warning.category for warning in caught} == {dynassign.NoticeWarning}
