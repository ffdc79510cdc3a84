"""Timing and printing, shared by the benchmarks."""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

from dynassign.inputs.study import Synthetic
from dynassign.inputs.study_file import read_study
from dynassign.inputs.synthetic import generate
from dynassign.results import Results
from dynassign.run import Run

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("DYNASSIGN_DATA", ROOT.parent / "shared" / "data"))
WPI = Path(os.environ.get("DYNASSIGN_WPI", DATA / "wpi"))
COMMAND = [sys.executable, "-m", "dynassign"]


def seconds(work: Callable[[], object], repeats: int = 5, warm: bool = True) -> float:
    """The median of several runs, after one that is not counted."""
    times = []
    for _ in range(repeats + warm):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times[warm:])


def quietly(*arguments: object, **options: Any) -> None:
    subprocess.run(list(map(str, arguments)), check=True, capture_output=True, **options)


class Cost(NamedTuple):
    """What all of a command's processes took together. The sizes are peaks."""

    seconds: float
    processor_seconds: float
    proportional_mb: float  # A page that several processes share counts once.
    resident_mb: float  # It counts in each of them.


def cost_of_run(folder: Path, *options: object, memory: bool = False) -> Cost:
    """A whole `dynassign run study.yaml`, with its report. Sampling the `memory` slows the run."""
    environment = os.environ | {"PREFECT_HOME": str(folder / "home")}
    environment.pop("PREFECT_API_URL", None)
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile("w+") as said:
        words = [*COMMAND, "run", "study.yaml", "--out", out, *map(str, options)]
        before, peaks = os.times(), np.zeros(2)
        process = psutil.Popen(words, cwd=folder, env=environment, stdout=subprocess.DEVNULL, stderr=said)
        while memory and process.poll() is None:
            with contextlib.suppress(psutil.Error):
                sizes = [member.memory_full_info() for member in [process, *process.children(recursive=True)]]
                peaks = np.maximum(peaks, np.sum([(size.pss, size.rss) for size in sizes], axis=0) / 1e6)
            time.sleep(0.05)
        if process.wait():
            said.seek(0)
            sys.exit(said.read())
        after = os.times()
    processor = after.children_user + after.children_system - before.children_user - before.children_system
    return Cost(after.elapsed - before.elapsed, processor, *peaks.tolist())


def one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def play(study: Any, *settings: str, workers: int | None = None, frames: dict[str, Any] | None = None) -> Results:
    with Run(read_study(study, settings), f"memory://{uuid.uuid4().hex}", frames=frames) as run:
        return run.inline(workers)


def synthetic_scores(items: int, agents: int) -> np.ndarray:
    return generate(Synthetic(quarters=1, items_per_quarter=items, agents=agents)).iloc[:, 3:].to_numpy().copy()


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A Markdown table, a row at a time."""
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print("|", " | ".join(figure(cell) if isinstance(cell, float) else str(cell) for cell in row), "|", flush=True)


def figure(value: float) -> str:
    return "" if np.isnan(value) else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
