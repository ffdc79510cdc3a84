"""What a sweep of small units costs its caller, which no cluster can speed up.

`python -m benchmarks.sweep [PART]...`: `reruns` takes 4 minutes, `million` 12, and `recoding` half of one.
"""

import io
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import pyarrow.parquet as pq
import yaml

from benchmarks.measuring import COMMAND, show
from dynassign.inputs.study import Synthetic
from dynassign.inputs.synthetic import generate
from tests.processes import dask_cluster

HEADER = ["run", "units computed", "units, s", "caller, s", "caller, % of all units", "caller's peak, MB"]
#: 48 scenarios of 10 settings, with `optimal`, `greedy` and `actual`.
STUDY = {
    "objective": "maximize",
    "items": {"path": "items.csv", "arrival": "arrival", "placed_at": "placed_at"},
    "cohorts": {"by": "wave"},
    "capacity": {"rule": "observed"},
    "order": "bootstrap",
    "mechanisms": [
        "random",
        {"name": "weighted_quantile", "weight": [0, 0.2, 0.4, 0.6]},
        {"name": "sequential_quantile", "shortlist": [4, 6]},
    ],
    "sweep": {"capacity.supply_ratio": [1, 1.1, 1.25, 1.5, 2, 3], "seed": list(range(8))},
}


def write(folder: Path, cohorts: int, replicates: int) -> None:
    """Cohorts of 50 synthetic items among 20 agents, after 200 that serve as history."""
    items = generate(Synthetic(quarters=1, items_per_quarter=800, agents=20))
    items.insert(1, "wave", [f"w{row // 50:02}" for row in range(len(items))])
    items[:200].to_csv(folder / "history.csv", index=False)
    items[200 : 200 + 50 * cohorts].to_csv(folder / "items.csv", index=False)
    keys = STUDY | {"replicates": replicates, "history": {"path": "history.csv", "ignore": ["wave"]}}
    (folder / "study.yaml").write_text(yaml.safe_dump(keys))


def measure(folder: Path, address: str, *more: str) -> tuple[int, float, float, float]:
    """Units computed, their seconds, and the processor time and peak of the whole command, over all its threads."""
    words = [*COMMAND, "run", "study.yaml", "--scheduler", address, "--out", "out", *more]
    with subprocess.Popen(words, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as caller:
        assert caller.stderr
        said = caller.stderr.read()
        os.waitid(os.P_PID, caller.pid, os.WEXITED | os.WNOWAIT)  # Its own time can be read until it is reaped.
        times = psutil.Process(caller.pid).cpu_times()
        _, status, usage = os.wait4(caller.pid, 0)
    assert status == 0, said
    run = json.loads((folder / "out" / "run.json").read_text())
    return run["units_computed"], run["timings"]["in_units"], times.user + times.system, usage.ru_maxrss / 1024


def report(title: str, runs: dict[str, tuple[int, int]]) -> None:
    """Each run has so many cohorts and replicates. The shares are of the first one's units."""
    with tempfile.TemporaryDirectory() as name, dask_cluster() as (address, _, _):
        rows: list[list] = []
        for label, (cohorts, replicates) in runs.items():
            write(Path(name), cohorts, replicates)
            units, seconds, caller, peak = measure(Path(name), address)
            rows.append([label, f"{units:,}", seconds, caller, 100 * caller / (rows[0][2] if rows else seconds), peak])
        *_, caller, peak = measure(Path(name), address, "--set", "sweep={seed: [0, 1]}", "--set", "replicates=2")
        rows.append(["a tiny sweep, for the cost of starting", "", "", caller, 100 * caller / rows[0][2], peak])
    show(title, HEADER, rows)


def reruns() -> None:
    report("A sweep and its reruns", {"the sweep": (10, 50), "nothing to do": (10, 50), "one cohort added": (11, 50)})


def million() -> None:
    report("A million units", {"the sweep": (10, 210)})


def recoding() -> None:
    """What the caller would add to each run if it passed the rows through PyArrow's writer, instead of splicing."""
    with tempfile.TemporaryDirectory() as name:
        write(Path(name), 10, 3)
        words = [*COMMAND, "run", "study.yaml", "--engine", "inline", "--out", "out"]
        subprocess.run(words, cwd=name, capture_output=True, check=True)
        units = json.loads(Path(name, "out", "run.json").read_text())["units_computed"]
        start = time.process_time()
        for table in ("assignments", "by_replicate"):  # The others do not grow with the replicates.
            file = pq.ParquetFile(Path(name, "out", table, "part-0.parquet"))
            with pq.ParquetWriter(io.BytesIO(), file.schema_arrow, compression="zstd") as writer:
                for group in range(file.num_row_groups):
                    writer.write_table(file.read_row_group(group, use_threads=False))
        seconds = time.process_time() - start
    header = ["units", "processor, s", "scaled to a million units, s"]
    show("Decoding and encoding the rows again", header, [[f"{units:,}", seconds, seconds * 1e6 / units]])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (reruns, million, recoding)}
    for name in sys.argv[1:] or parts:
        parts[name]()
