"""A clean CSV of a million rows by 40 agents: all our reading and checking, against PyArrow's parsing alone."""

import statistics
import tempfile

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.measuring import seconds, show
from dynassign.inputs.items import read_items
from dynassign.inputs.study import ItemsFile
from dynassign.inputs.tables.read import Reader


def main() -> None:
    rng = np.random.default_rng(0)
    columns = {"id": [f"case{row}" for row in range(10**6)]} | {
        f"agent {j}": rng.random(10**6).round(6) for j in range(40)
    }
    with tempfile.TemporaryDirectory() as folder:
        csv.write_csv(pa.table(columns), f"{folder}/items.csv", csv.WriteOptions(quoting_style="none"))

        def ours() -> None:
            reader = Reader(folder)
            assert read_items(reader, ItemsFile(path="items.csv"), -1.0, None).costs.shape == (10**6, 40)
            assert reader.hashes

        pairs = [(seconds(ours, 1), seconds(lambda: csv.read_csv(f"{folder}/items.csv"), 1)) for _ in range(5)]
    medians = [statistics.median(column) for column in zip(*pairs, strict=True)]
    show(
        "Reading, in seconds",
        ["dynassign", "PyArrow", "ratio"],
        [[*medians, statistics.median(a / b for a, b in pairs)]],
    )


if __name__ == "__main__":
    main()
