"""One long synthetic cohort among 40 agents, with a pool of 3,000: time and peak memory.

`python -m benchmarks.long_cohort [commands | backtests]...`. It needs about 8 GB of memory.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd
import psutil
import yaml

import dynassign
from benchmarks.measuring import COMMAND, one_core, show, synthetic_scores

AGENTS, POOL = 40, 3_000
MIN_RISK = {"name": "min_risk", "draws": "auto", "reuse_prices": True}


def write_tables(folder: Path, rows: int) -> None:
    table = pd.DataFrame(synthetic_scores(POOL + rows, AGENTS)).add_prefix("place ")
    table.insert(0, "id", [f"synthetic-{row}" for row in range(len(table))])
    table[:POOL].to_parquet(folder / "pool.parquet", index=False)
    table[POOL:].to_parquet(folder / "items.parquet", index=False)


def resident_bytes(process: psutil.Process) -> int:
    """Summed over the process and all that it started. Libraries that they share count once for each."""
    total = 0
    with contextlib.suppress(psutil.Error):
        for member in [process, *process.children(recursive=True)]:
            total += member.memory_info().rss
    return total


def run_command(folder: Path, mechanisms: list, engine: str) -> list[float]:
    """The seconds, processor seconds and peak MB of a whole `dynassign run`, with its report."""
    study = {
        "objective": "maximize",
        "items": {"path": "items.parquet"},
        "history": {"path": "pool.parquet"},
        "capacity": {"rule": "equal"},
        "mechanisms": mechanisms,
    }
    (folder / "study.yaml").write_text(yaml.safe_dump(study))
    words = [*COMMAND, "run", "study.yaml", "--engine", engine, "--out", uuid.uuid4().hex]
    variables = os.environ | {"PREFECT_HOME": str(folder / "home")}
    before, peak = os.times(), 0
    with tempfile.TemporaryFile("w+") as said:
        process = psutil.Popen(words, cwd=folder, env=variables, stdout=subprocess.DEVNULL, stderr=said)
        while process.poll() is None:
            peak = max(peak, resident_bytes(process))
            time.sleep(0.05)
        if process.returncode:
            said.seek(0)
            sys.exit(said.read())
    after = os.times()
    processor = after.children_user + after.children_system - before.children_user - before.children_system
    return [after.elapsed - before.elapsed, processor, peak / 1e6]


def commands() -> None:
    """The floor plays only `optimal` and `greedy`, which every study does."""
    runs = {
        40_000: [("min_risk", "inline")],
        1_000_000: [("min_risk", "inline"), ("the floor", "inline"), ("min_risk", "prefect")],
    }
    mechanisms = {"min_risk": [MIN_RISK], "the floor": []}

    def rows(folder: Path) -> Iterator[list]:
        write_tables(folder, 1_000)
        run_command(folder, [MIN_RISK], "prefect")  # The kernels, and Prefect's database.
        for count, own in runs.items():
            write_tables(folder, count)
            for label, engine in own:
                yield [f"{count:,}", label, engine, *run_command(folder, mechanisms[label], engine)]

    with tempfile.TemporaryDirectory() as name:
        header = ["rows", "study", "engine", "seconds", "processor seconds", "peak, MB"]
        show("The whole command, from Parquet", header, rows(Path(name)))


def processor_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def backtest_and_solve(rows: int) -> tuple[float, float]:
    scores = synthetic_scores(POOL + rows, AGENTS)
    items, pool, seats = scores[POOL:], scores[:POOL], [rows // AGENTS] * AGENTS
    backtest = partial(dynassign.backtest, items, pool, seats, maximize=True, mechanisms=[MIN_RISK])
    return processor_seconds(backtest), processor_seconds(partial(dynassign.solve, items, seats, maximize=True))


def backtests() -> None:
    one_core()
    backtest_and_solve(1_000)  # Load the kernels.
    times = {rows: backtest_and_solve(rows) for rows in (40_000, 400_000)}
    header = ["rows", "`backtest`, s", "`solve`, s", "times one `solve`", "times that of 40,000"]
    rows = (
        [f"{count:,}", backtest, solve, backtest / solve, backtest / times[40_000][0]]
        for count, (backtest, solve) in times.items()
    )
    show("All of `dynassign.backtest`, on one core", header, rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (commands, backtests)}
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*")
    for name in parser.parse_args().parts or parts:
        parts[name]()
