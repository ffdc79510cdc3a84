import fastparquet
import pandas as pd
import pyarrow.parquet as pq
import pytest

from benchmarks.worlds import AGENTS, World
from dynassign.storage.schemas import SCHEMAS
from tests.storage.other_readers import assert_other_readers_agree
from tests.studies import SMALL, TABLES, command, play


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
    study["limits"] = [{"name": "cases", "use": 1, "total": 50}]
    for name in ("items", "history"):
        tables[name] = tables[name].assign(**tables[name][AGENTS].rank(axis=1, method="first"))
    results = play(study, tmp_path, tables)
    for name in TABLES:
        pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / name), getattr(results, name))
        assert pq.read_table(tmp_path / name).schema.equals(SCHEMAS[name])
        assert len(getattr(results, name))
    assert_other_readers_agree(tmp_path, results)


@pytest.mark.slow
def test_exports_go_with_the_results_that_they_show_and_a_users_files_stay(tmp_path):
    def kept():
        return {path.name for inside in ("tables", "figures") for path in (tmp_path / inside).iterdir()}

    world = World((60, 60), keys={"mechanisms": [{"name": "min_risk", "draws": [2, 3]}], "sweep": {"seed": [0, 1]}})
    tables = world.tables(0)
    play(world.study(), tmp_path, tables)
    command("report", tmp_path, "--figures", "svg", "--tables", "csv", "--tables", "xlsx")
    command("report", tmp_path, "--figures", "pdf", "--tables", "tex")
    (tmp_path / "tables" / "mine.csv").write_text("mine")
    exported = kept()
    play(world.study(), tmp_path, tables)
    assert (
        kept() == exported > {"real-gain.svg", "sweep-0.svg", "overall.csv", "results.xlsx", "means.pdf", "overall.tex"}
    )
    later = play(world.study(), tmp_path, tables | {"items": tables["items"].assign(result=1.0)})
    assert kept() == {"mine.csv"}
    assert not (tmp_path / "report.html").exists()
    assert "outdated_exports_removed" in later.run["notice_codes"]
