import duckdb
import fastparquet
import polars as pl

from dynassign.storage.schemas import SCHEMAS
from tests.studies import TABLES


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
