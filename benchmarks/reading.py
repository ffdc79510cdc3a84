"""Clean CSV files, long and wide: all our reading and checking, against PyArrow's parsing alone."""

import statistics
import tempfile

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.measuring import seconds, show
from dynassign.inputs.items import read_items
from dynassign.inputs.study import ItemsFile
from dynassign.reading.read import Reader

SHAPES = [(10**6, 40), (30, 400), (30, 4000)]


def timed(items: int, agents: int) -> list[object]:
    rng = np.random.default_rng(0)
    columns = {f"agent {agent}": rng.random(items).round(6) for agent in range(agents)}
    with tempfile.TemporaryDirectory() as folder:
        table = pa.table({"id": [f"case{row}" for row in range(items)]} | columns)
        csv.write_csv(table, f"{folder}/items.csv", csv.WriteOptions(quoting_style="none"))

        def ours() -> None:
            reader = Reader(folder)
            assert read_items(reader, ItemsFile(path="items.csv"), -1.0, None).costs.shape == (items, agents)
            assert reader.hashes

        pairs = [(seconds(ours, 1), seconds(lambda: csv.read_csv(f"{folder}/items.csv"), 1)) for _ in range(5)]
    medians = [statistics.median(column) for column in zip(*pairs, strict=True)]
    return [f"{items:,} × {agents:,}", *medians, statistics.median(a / b for a, b in pairs)]


def main() -> None:
    show(
        "Reading, in seconds", ["items × agents", "dynassign", "PyArrow", "ratio"], (timed(*shape) for shape in SHAPES)
    )


if __name__ == "__main__":
    main()
