import json
import shutil
import subprocess
import threading

import duckdb
import pandas as pd
import pyarrow.parquet as pq
import pytest

from dynassign import InputError, load
from dynassign.errors import RunError
from dynassign.inputs.study_file import read_study
from dynassign.results.schemas import SCHEMAS
from dynassign.run import Run
from tests.conftest import ROOT
from tests.studies import SMALL, TABLES, assert_same_tables, play


def test_pandas_pyarrow_and_duckdb_open_each_table(tmp_path):
    results = play(SMALL, tmp_path)
    for name in TABLES:
        pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / name), getattr(results, name))
        assert pq.read_table(tmp_path / name).schema.equals(SCHEMAS[name])
        assert (
            duckdb.sql(f"select count(*) from '{tmp_path / name}/*.parquet'").fetchall()[0][0]
            == len(getattr(results, name))
            > 0
        )


@pytest.mark.parametrize("scheme", ["", "memory://"])
def test_loaded_results_outlast_a_later_run_even_when_they_are_mapped(tmp_path, monkeypatch, scheme):
    monkeypatch.setattr("dynassign.results.folder._MAP_ABOVE_BYTES", 0)
    mapped = play(SMALL, f"{scheme}{tmp_path}")
    play(SMALL | {"mechanisms": []}, f"{scheme}{tmp_path}")
    monkeypatch.undo()
    assert_same_tables(mapped, play(SMALL))


def test_a_later_run_reuses_what_applies_and_deletes_nothing(tmp_path):
    first = play(SMALL, tmp_path)
    other = play(SMALL | {"mechanisms": [{"name": "weighted_quantile", "weight": [0.5, 1]}]}, tmp_path)
    assert (other.run["units_computed"], other.run["units_reused"]) == (4, 16)
    assert "min_risk" not in set(other.by_quarter.mechanism)
    again = play(SMALL, tmp_path)
    assert again.run["units_computed"] == 0
    assert_same_tables(first, again)


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"order": "shuffled"},
        {"objective": "minimize"},
        {"horizon": "capacity"},
        {"pool": {"within": 30}},
        {"pool": {"grow": True}},
        {"pool": {"half_life": 5}},
        {"capacity": {"rule": "equal"}},
        {"may_decline": True, "unplaced_value": 0.2},
        {"items": SMALL["items"] | {"batch": 4}},
        {"items": {"synthetic": SMALL["items"]["synthetic"] | {"drift": 1}}},
    ],
    ids=str,
)
def test_no_stale_unit_is_ever_reused(tmp_path, change):
    base = SMALL | {"mechanisms": [*SMALL["mechanisms"], "mirror_descent", "potentials"]}
    play(base, tmp_path)
    assert_same_tables(play(base | change, tmp_path), play(base | change))


def test_a_damaged_file_of_units_is_computed_again(tmp_path):
    play(SMALL | {"mechanisms": []}, tmp_path)
    first = play(SMALL, tmp_path)
    victim = next((tmp_path / "units").iterdir())
    victim.write_bytes(victim.read_bytes()[:100])
    again = play(SMALL, tmp_path)
    assert again.run["units_computed"] > 0 < again.run["units_reused"]
    assert_same_tables(first, again)


def test_folders_that_are_foreign_busy_or_newer_are_refused(tmp_path):
    (tmp_path / "thesis.docx").write_text("mine")
    with pytest.raises(InputError, match="holds something else .'thesis.docx'"):
        play(SMALL, tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.docx"]
    with pytest.raises(InputError, match="no finished results"):
        load(tmp_path)
    out = tmp_path / "out"
    with Run(read_study(SMALL), str(out)) as run:
        run.prepare()
        with pytest.raises(InputError, match="Another run"):
            play(SMALL, out)
    (out / "run.json").write_text(json.dumps(play(SMALL, out).run | {"format_version": 2}))
    for attempt in (lambda: load(out), lambda: play(SMALL, out)):
        with pytest.raises(InputError, match="format_version 2"):
            attempt()


def test_a_reader_sees_one_whole_run_or_the_other(tmp_path):
    studies = [SMALL, SMALL | {"mechanisms": []}]
    sizes = {
        tuple(len(getattr(results, name)) for name in TABLES)
        for results in (play(study, tmp_path) for study in studies)
    }
    writer = threading.Thread(target=lambda: [play(study, tmp_path) for study in studies * 8])
    writer.start()
    found = set()
    while writer.is_alive():
        results = load(tmp_path)
        found.add(tuple(len(getattr(results, name)) for name in TABLES))
    assert found == sizes


def test_a_full_disk_keeps_the_last_tables_and_the_finished_units(tmp_path):
    if (
        not shutil.which("mount")
        or subprocess.run(
            ["mount", "-t", "tmpfs", "-o", "size=300k", "tmpfs", tmp_path], capture_output=True
        ).returncode
    ):
        pytest.skip("mounting a small disk needs root on Linux")
    try:
        good, larger = play(SMALL, tmp_path), SMALL | {"replicates": 60}
        with pytest.raises(RunError, match="No space left.*run the same command again"):
            play(larger, tmp_path)
        assert_same_tables(load(tmp_path), good)
        subprocess.run(["mount", "-o", "remount,size=50m", tmp_path], check=True)
        finished = play(larger, tmp_path)
        assert finished.run["units_reused"] > good.run["units_computed"]
        assert_same_tables(finished, play(larger))
    finally:
        subprocess.run(["umount", tmp_path], check=True)


def test_a_version_1_folder_opens_whole_forever():
    """Never regenerate this folder: it stands for results that users hold."""
    folder = ROOT / "tests" / "formats" / "version1"
    results = load(folder)
    assert results.run["format_version"] == 1
    for name in TABLES:
        stored = pd.read_parquet(folder / name)
        assert len(stored)
        pd.testing.assert_frame_equal(getattr(results, name)[stored.columns], stored)
    assert "synthetic" in results._repr_html_()
