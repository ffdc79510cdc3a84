import json
import shutil

import pandas as pd
import pytest

from benchmarks.worlds import World
from dynassign import load
from tests.conftest import ROOT
from tests.storage.other_readers import assert_other_readers_agree
from tests.studies import FIRST_TABLES, SMALL, command, play


def test_a_version_1_folder_opens_whole_forever():
    """Never regenerate this folder: it stands for results that users hold."""
    folder = ROOT / "tests" / "formats" / "version1"
    results = load(folder)
    assert results.run["format_version"] == 1
    for name in FIRST_TABLES:
        stored = pd.read_parquet(folder / name)
        assert len(stored)
        pd.testing.assert_frame_equal(getattr(results, name)[stored.columns], stored)
    assert results.run["cautions"] == []
    assert results.run["notice_codes"] == ["from_older_release"] * 4
    assert "synthetic" in results._repr_html_()


def test_a_version_1_folder_shows_reports_and_resumes(tmp_path):
    out = shutil.copytree(ROOT / "tests" / "formats" / "version1", tmp_path / "old")
    old = load(out)
    assert "min_risk" in command("show", out).stdout
    command("report", out, "--tables", "csv", "--tables", "xlsx")
    assert "95% interval" in (out / "report.html").read_text("utf-8")
    assert len(pd.read_csv(out / "tables" / "overall.csv")) == 6
    again = play(old.run["study"], out)
    assert again.run["units_computed"] == 0
    for name in [*FIRST_TABLES, "overall"]:  # An older folder does not know how far `actual` went over.
        tables = (getattr(one, name).drop(columns="seats_over", errors="ignore") for one in (old, again))
        pd.testing.assert_frame_equal(*tables, check_exact=True)
    assert len(again.by_agent) > len(old.by_agent) == 0
    assert_other_readers_agree(out, again)


@pytest.mark.parametrize(
    ("keys", "unknown"),
    [
        ({"order": "bootstrap", "replicates": 6, "sweep": {"order": ["bootstrap", "logged"], "seed": [0, 1]}}, []),
        ({"objective": "minimize", "capacity": {"rule": "observed", "supply_ratio": 1.5}}, ["spare_seats"]),
    ],
)
def test_a_folder_without_overall_gets_the_one_that_a_run_would_store(tmp_path, keys, unknown):
    results = play(SMALL | keys, tmp_path)
    for name in ("overall", "real_gain"):
        shutil.rmtree(tmp_path / name)
    older = {key: value for key, value in results.run.items() if key not in ("tables", "cautions", "notice_codes")}
    (tmp_path / "run.json").write_text(json.dumps(older))
    made = load(tmp_path)
    pd.testing.assert_frame_equal(*(one.overall.drop(columns=[*unknown, "seats_over"]) for one in (made, results)))
    assert ("may be seats" in made._repr_html_()) == bool(unknown)


def test_an_older_folder_whose_resamples_overflowed_is_not_compared_with_actual(tmp_path):
    world = World((60,), tied=0.7, keys={"order": "bootstrap", "replicates": 3})
    run = play(world.study(), tmp_path, world.tables(0)).run
    (tmp_path / "run.json").write_text(
        json.dumps({key: run[key] for key in run.keys() - {"tables", "cautions", "notice_codes"}})
    )
    assert load(tmp_path).overall.diff_from_actual.isna().all()
    older = load(tmp_path)
    assert older.run["notice_codes"] == ["from_older_release"] * len(run["notices"])
    assert "Run the study again to compare them" in older.run["cautions"][-1]
    assert "Run the study again to compare them" in older._repr_html_()
