import io

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dynassign.storage.splicing import Splicer, decode, encode


def rows(rng, count):
    blank = rng.random(count) < rng.choice([0, 0.3, 1])
    return pa.table(
        {
            "text": pa.array(rng.choice(["", "é", "x" * 5000], count), pa.string(), mask=blank),
            "whole": rng.integers(-(2**62), 2**62, count),
            "real": pa.array(rng.random(count), mask=blank),
            "flag": blank,
            "cells": pa.array([[0.5] * length for length in rng.integers(0, 3, count)], pa.list_(pa.float64())),
        }
        | {f"more {column}": np.full(count, column) for column in range(12)}  # Past Thrift's short lists.
    )


@pytest.mark.parametrize("groups", [0, 1, 14, 15, 130])
def test_a_spliced_file_reads_as_the_tables_that_it_was_made_of(tmp_path, groups):
    rng = np.random.default_rng(groups)
    tables = [rows(rng, 150_000 if groups == 1 else rng.integers(1, 300)) for _ in range(groups)]
    schema = rows(rng, 1).schema
    whole, encoded = pa.concat_tables([schema.empty_table(), *tables]), list(map(encode, tables))
    splicer = Splicer(file := io.BytesIO(), schema)
    starts = [splicer.append(group) for group in encoded]
    splicer.close({"mark": "ours"})
    (path := tmp_path / "t.parquet").write_bytes(file.getvalue())
    assert pq.read_table(path).equals(whole) and decode(encoded, schema).equals(whole)
    assert (pq.read_metadata(path).num_rows, pq.read_metadata(path).metadata[b"mark"]) == (len(whole), b"ours")
    assert [pq.read_metadata(path).row_group(at).column(0).dictionary_page_offset for at in range(groups)] == starts
    query = "select whole, real, flag, cells from {} where whole > 2::bigint << 60"  # This one trusts the statistics.
    assert duckdb.sql(query.format(f"'{path}'")).fetchall() == duckdb.sql(query.format("whole")).fetchall()


@pytest.mark.parametrize("groups", [0, 1, 16])
def test_a_spliced_file_is_byte_for_byte_what_pyarrow_would_write(groups):
    """This fails if PyArrow starts to write anything that depends on a row group's place and that we do not move."""
    rng = np.random.default_rng(groups)
    schema, theirs, ours = rows(rng, 1).schema, io.BytesIO(), io.BytesIO()
    splicer = Splicer(ours, schema)
    with pq.ParquetWriter(theirs, schema, compression="zstd") as writer:
        for _ in range(groups):
            table = rows(rng, rng.integers(1, 300))
            writer.write_table(table)
            splicer.append(encode(table))
        writer.add_key_value_metadata({"mark": "ours"})
    splicer.close({"mark": "ours"})
    assert ours.getvalue() == theirs.getvalue()
