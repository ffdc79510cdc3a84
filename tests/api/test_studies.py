import doctest
import warnings

import numpy as np
import pandas as pd
import pytest

import dynassign
from dynassign.api import studies
from tests.refusals import refused
from tests.studies import assert_same_tables, write_study

VALUES = pd.DataFrame(np.random.default_rng(0).random((60, 3)), columns=["north", "south", "east"])
SEATS = pd.Series({"east": 4, "north": 10, "south": 6})
STUDY = {
    "objective": "maximize",
    "items": VALUES[40:],
    "history": VALUES[:40],
    "capacity": SEATS,
    "mechanisms": [{"name": "min_risk", "draws": 20}],
}


def test_dataframes_give_the_tables_that_files_give(tmp_path):
    VALUES[40:].to_parquet(tmp_path / "items.parquet", index=True)
    VALUES[:40].to_parquet(tmp_path / "history.parquet", index=True)
    SEATS.rename_axis("agent").rename("seats").to_csv(tmp_path / "seats.csv")
    files = {"items": "items.parquet", "history": "history.parquet", "capacity": "seats.csv"}
    from_files = dynassign.run_study(write_study(tmp_path / "study.yaml", STUDY | files))
    for seats in (SEATS, SEATS.to_dict(), SEATS.reset_index(name="seats"), {"path": SEATS}):
        assert_same_tables(dynassign.run_study(STUDY | {"capacity": seats}, workers=1), from_files)


def test_seats_can_be_swept():
    results = dynassign.run_study(STUDY | {"sweep": {"capacity": [SEATS, SEATS * 10]}}, settings=["mechanisms=[]"])
    optimal = results.overall[results.overall.mechanism == "optimal"].mean_value.tolist()
    best = dynassign.solve(VALUES[40:], SEATS, maximize=True).total / 20
    assert optimal == pytest.approx([best, VALUES[40:].max(axis=1).mean()])


def test_only_a_run_with_out_writes_and_a_second_one_reuses_its_work(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    in_memory = dynassign.run_study(STUDY)
    assert not list(tmp_path.iterdir())
    first = dynassign.run_study(STUDY, tmp_path / "out")
    again = dynassign.run_study(STUDY, "out")
    assert [results.run["units_computed"] for results in (first, again)] == [3, 0]
    assert_same_tables(dynassign.load("out"), in_memory)
    assert "<h1>" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert capsys.readouterr() == ("", "")


def test_what_was_read_is_no_warning_but_a_doubt_is_one_at_the_callers_line():
    with warnings.catch_warnings():
        warnings.simplefilter("error", dynassign.NoticeWarning)
        assert dynassign.run_study(STUDY).run["notices"]
    with pytest.warns(dynassign.NoticeWarning) as caught:
        results = dynassign.run_study(STUDY | {"history": VALUES[:40] * 100})
    assert [str(warning.message) for warning in caught] == results.run["cautions"]
    assert caught[0].message.code in results.run["notice_codes"]
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"study": VALUES}, "study_of_wrong_type"), ({"study": STUDY, "workers": 0}, "wrong_type")],
)
def test_bad_arguments(arguments, message):
    with refused(message):
        dynassign.run_study(**arguments)


def test_docstring_examples():
    outcome = doctest.testmod(studies)
    assert outcome.attempted > 0 == outcome.failed
