"""A simulation of a wide cluster: real Dask workers with many threads, and a user's mechanism that only sleeps.

`python -m benchmarks.wide [CORES]...` takes about 3 minutes for each width. Run it alone, since the caller, the
scheduler and the workers all share this machine. Beyond 256 threads a process, add workers, as in `1024 --workers 8`.
"""

import argparse
import contextlib
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from benchmarks.measuring import play, show
from dynassign.inputs.study_file import read_study
from dynassign.run import ProgressListener, Run
from dynassign.scheduling.tasks import play_units
from dynassign_flows.cluster import Cluster
from tests.processes import BIN, Family, free_port, wait_for

UNIT_SECONDS = 2.0
HEADER = ["cores", "units", "playing, s", "busy, %", "tasks", "caller, %", "scheduler, %", "workers, %", "time left"]
#: Dask's profiler looks at every busy thread 100 times a second, which a worker with hundreds of them cannot afford.
NO_PROFILER = {"DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False"}
MECHANISM = """
import time

def rule(arrival, seconds):
    if arrival.position == 0:
        time.sleep(seconds)
    return int(arrival.costs.argmin())
"""


class Forecasts(ProgressListener):
    """Keeps each time left that the run gave, with the moment."""

    def __init__(self) -> None:
        self.given: list[tuple[float, float]] = []

    def time_left(self, seconds: float | None) -> None:
        if seconds is not None:
            self.given.append((time.perf_counter(), seconds))

    def over_truth(self, after: float, end: float) -> float:
        """The first forecast after this moment, as a multiple of the time that was really left."""
        return next((seconds / (end - moment) for moment, seconds in self.given if moment >= after), float("nan"))


def study(units: int) -> dict:
    return {
        "objective": "maximize",
        "items": {"synthetic": {"quarters": 1, "items_per_quarter": 40, "agents": 4}},
        "cohorts": {"items": 4, "last": 1},
        "capacity": {"rule": "observed"},
        "replicates": units,
        "mechanisms": [{"name": "sleeping:rule", "seconds": UNIT_SECONDS}],
    }


@contextlib.contextmanager
def dask(*words: object) -> Iterator[psutil.Process]:
    """A scheduler or a worker, on loopback."""
    where = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    with Family([BIN / "dask", *words, *where], NO_PROFILER, stderr=subprocess.DEVNULL) as process:
        yield psutil.Process(process.pid)


def processor_seconds(processes: list[psutil.Process]) -> list[float]:
    return [sum(process.cpu_times()[:2]) for process in processes]


def simulate(cores: int, workers: int, units_per_core: int) -> list[object]:
    """Busy is the time that the units sleep, as a share of all the cores' time from the first task to the last."""
    units, forecasts = cores * units_per_core, Forecasts()
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "sleeping.py").write_text(MECHANISM)
        port = free_port()
        address = f"tcp://127.0.0.1:{port}"
        processes = [psutil.Process(), stack.enter_context(dask("scheduler", "--port", port))]
        worker = ["worker", address, "--nthreads", cores // workers, "--no-nanny", "--preload", play_units.__module__]
        processes += [stack.enter_context(dask(*worker)) for _ in range(workers)]
        stack.enter_context(contextlib.chdir(folder))
        run = stack.enter_context(Run(read_study(study(units)), "out", forecasts))
        run.prepare()
        cluster = stack.enter_context(Cluster(scheduler=address))
        wait_for(lambda: cluster.count == cores)
        before, start = processor_seconds(processes), time.perf_counter()
        run.play(cluster, "cohorts")
        after, end = processor_seconds(processes), time.perf_counter()
        tasks = len(list(folder.glob("out/units/*.parquet")))
    seconds = end - start
    loads = [100 * (last - first) / seconds for first, last in zip(before, after, strict=True)]
    busy = 100 * units * UNIT_SECONDS / (cores * seconds)
    time_left = forecasts.over_truth(start + seconds / 4, end)
    return [cores, f"{units:,}", seconds, busy, f"{tasks:,}", loads[0], loads[1], sum(loads[2:]), time_left]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cores", type=int, nargs="*", default=[128, 512])
    parser.add_argument("--workers", type=int, default=2, help="processes, which share the cores equally")
    parser.add_argument("--units-per-core", type=int, default=60)
    given = parser.parse_args()
    if any(cores % given.workers for cores in given.cores):
        parser.error("each number of cores must be a multiple of --workers")
    play(study(1) | {"mechanisms": []})  # This compiles the kernels, if that is due.
    rows = (simulate(cores, given.workers, given.units_per_core) for cores in given.cores)
    show(f"Simulated cores, with units that sleep for {UNIT_SECONDS:g} s", HEADER, rows)
