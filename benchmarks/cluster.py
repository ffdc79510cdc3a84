"""What Prefect and Dask cost. `python -m benchmarks.cluster [PART]...`; all take 10 minutes."""

import json
import statistics
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import dynassign
from benchmarks.measuring import COMMAND, ROOT, quietly, seconds, show

SWEEP = ["run", ROOT / "conf" / "sweep.yaml"]
LARGE = [
    "demo",
    "--partition",
    "draws",
    "--set",
    "items.synthetic={quarters: 1, items_per_quarter: 2200}",
    "--set",
    "cohorts={items: 200, last: 1}",
    "--set",
    "mechanisms=[{name: min_risk, draws: 25000}]",
]


@dataclass(frozen=True)
class Measured:
    whole: float
    playing: float
    in_units: float
    units: int


def measure(*arguments: object) -> Measured:
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        quietly(*COMMAND, *arguments, "--out", out)
        whole, run = time.perf_counter() - start, json.loads(Path(out, "run.json").read_text())
    return Measured(whole, run["timings"]["play"], run["timings"]["in_units"], run["units_computed"])


def ceiling() -> float:
    """What two cores give over one here, with nothing to coordinate."""
    values, seats = np.random.default_rng(0).random((500, 40)), np.full(40, 3)
    draws = np.random.default_rng(0).integers(0, 500, (50_000, 119))

    def work(threads: int) -> None:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(lambda _: dynassign.expected_loss(values[0], values, draws, seats, maximize=True), range(2)))

    return statistics.median(seconds(lambda: work(1), 1, False) / seconds(lambda: work(2), 1, False) for _ in range(7))


def scaling() -> None:
    rows = []
    for name, study in [
        ("a sweep", [*SWEEP, "--set", "replicates=1", "--set", "pool.within=90"]),
        ("one cohort of 200 with 25,000 draws, split by draws", LARGE),
    ]:
        one, two = (measure(*study, "--workers", workers) for workers in (1, 2))
        rows.append([name, one.playing, two.playing, one.playing / two.playing, one.whole / two.whole])
    rows.append(["the machine itself: two bare threads", "", "", ceiling(), ""])
    show("Two workers against one", ["study", "one, s", "two, s", "ratio", "ratio with start-up"], rows)


def overhead() -> None:
    """An upper bound: all the time in which the two workers are not playing units, start-up included."""
    run = measure(*SWEEP, "--set", "replicates=3", "--workers", 2)
    row = [f"{run.units:,}", run.whole, run.in_units / 2, 100 * (1 - run.in_units / 2 / run.whole)]
    show("A long sweep", ["units", "whole command, s", "in units, s per worker", "all else, %"], [row])


def task_cost(count: int = 2000) -> None:
    """Processor time that the scheduler and the caller, here one process, spend on a task that does nothing."""
    from dynassign.scheduling.workers import results_of
    from dynassign_flows.cluster import Cluster

    with Cluster(2) as cluster:
        cluster.submit(abs, 0).result()
        start = time.process_time()
        for _ in range(count // 8):
            list(results_of(cluster, [cluster.submit(abs, 0) for _ in range(8)]))
        show("One task", ["scheduler and caller, ms"], [[1000 * (time.process_time() - start) / count]])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (task_cost, scaling, overhead)}
    for name in sys.argv[1:] or parts:
        parts[name]()
