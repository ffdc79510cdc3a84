import json
import shutil
import subprocess
import threading

import duckdb
import fastparquet
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest

from benchmarks.worlds import AGENTS, World
from dynassign import InputError, load
from dynassign.errors import RunError
from dynassign.inputs.study_file import read_study
from dynassign.run import Run
from dynassign.storage.schemas import SCHEMAS
from tests.conftest import ROOT
from tests.studies import FIRST_TABLES, SMALL, TABLES, assert_same_tables, command, play


def assert_other_readers_agree(folder, results):
    for name in TABLES:
        files = f"{folder / name}/*.parquet"
        by_reader = {
            "fastparquet": fastparquet.ParquetFile(str(folder / name)).to_pandas(),
            "DuckDB": duckdb.sql(f"select * from '{files}'").df(),
            "Polars": pl.read_parquet(files).to_pandas(),
        }
        for reader, table in by_reader.items():
            assert list(table) == SCHEMAS[name].names, (reader, name)
            assert cells(table) == cells(getattr(results, name)), (reader, name)


def cells(table):
    """Readers differ in the types that they give to text and to nulls."""
    return table.astype(object).where(table.notna(), None).to_numpy().tolist()


def test_empty_tables_and_the_units_open_in_other_readers(tmp_path):
    results = play(SMALL, tmp_path)
    assert results.by_group.empty
    assert_other_readers_agree(tmp_path, results)
    for path in (tmp_path / "units").iterdir():
        units = fastparquet.ParquetFile(str(path)).to_pandas()
        assert units.agents.tolist() == pq.read_table(path)["agents"].to_pylist()


@pytest.mark.parametrize("rows_per_group", [100_000, 40])
def test_pandas_pyarrow_fastparquet_duckdb_and_polars_read_each_table(tmp_path, monkeypatch, rows_per_group):
    monkeypatch.setattr("dynassign.tables.blocks._BLOCK_ROWS", rows_per_group)
    world = World((60, 60), largest=2, keys={"mechanisms": [{"name": "weighted_quantile", "weight": [0, 0.5]}]})
    study, tables = world.study(), world.tables(0)
    study["items"] |= {"group": "went", "choice_values": list(range(8, 0, -1))}
    for name in ("items", "history"):
        tables[name] = tables[name].assign(**tables[name][AGENTS].rank(axis=1, method="first"))
    results = play(study, tmp_path, tables)
    for name in TABLES:
        pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / name), getattr(results, name))
        assert pq.read_table(tmp_path / name).schema.equals(SCHEMAS[name])
        assert len(getattr(results, name))
    assert_other_readers_agree(tmp_path, results)


@pytest.mark.parametrize("scheme", ["", "memory://"])
def test_loaded_results_outlast_a_later_run_even_when_they_are_mapped(tmp_path, monkeypatch, scheme):
    monkeypatch.setattr("dynassign.storage.folder._MAP_ABOVE_BYTES", 0)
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
    for name in FIRST_TABLES:
        stored = pd.read_parquet(folder / name)
        assert len(stored)
        pd.testing.assert_frame_equal(getattr(results, name)[stored.columns], stored)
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
    assert_same_tables(old, again, [*FIRST_TABLES, "overall"])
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
    pd.testing.assert_frame_equal(made.overall.drop(columns=unknown), results.overall.drop(columns=unknown))
    assert ("may be seats" in made._repr_html_()) == bool(unknown)


def test_exports_go_with_the_results_that_they_show_and_a_users_files_stay(tmp_path):
    def kept():
        return {path.name for inside in ("tables", "figures") for path in (tmp_path / inside).iterdir()}

    world = World((60, 60), keys={"mechanisms": [{"name": "min_risk", "draws": [2, 3]}], "sweep": {"seed": [0, 1]}})
    tables = world.tables(0)
    play(world.study(), tmp_path, tables)
    command("report", tmp_path, "--figures", "svg", "--tables", "csv", "--tables", "xlsx")
    (tmp_path / "tables" / "mine.csv").write_text("mine")
    exported = kept()
    play(world.study(), tmp_path, tables)
    assert kept() == exported > {"real-gain.svg", "sweep-0.svg", "overall.csv", "results.xlsx"}
    later = play(world.study(), tmp_path, tables | {"items": tables["items"].assign(result=1.0)})
    assert kept() == {"mine.csv"}
    assert not (tmp_path / "report.html").exists()
    assert "outdated_exports_removed" in later.run["notice_codes"]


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
