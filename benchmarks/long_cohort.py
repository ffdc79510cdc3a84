"""One long synthetic cohort among 40 agents, with a pool of 3,000: time and peak memory.

`python -m benchmarks.long_cohort [commands | backtests]...`. It needs about 3 GB of memory.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd
import yaml

import dynassign
from benchmarks.measuring import cost_of_run, one_core, show, synthetic_scores

AGENTS, POOL = 40, 3_000
MIN_RISK = {"name": "min_risk", "draws": "auto", "reuse_prices": True}


def write_tables(folder: Path, rows: int) -> None:
    table = pd.DataFrame(synthetic_scores(POOL + rows, AGENTS)).add_prefix("place ")
    table.insert(0, "id", [f"synthetic-{row}" for row in range(len(table))])
    table[:POOL].to_parquet(folder / "pool.parquet", index=False)
    table[POOL:].to_parquet(folder / "items.parquet", index=False)


def write_study(folder: Path, mechanisms: list) -> None:
    study = {
        "objective": "maximize",
        "items": {"path": "items.parquet"},
        "history": {"path": "pool.parquet"},
        "capacity": {"rule": "equal"},
        "mechanisms": mechanisms,
    }
    (folder / "study.yaml").write_text(yaml.safe_dump(study))


def commands() -> None:
    """The floor plays only `optimal` and `greedy`, which every study does."""
    runs = [(40_000, "min_risk", [MIN_RISK]), (1_000_000, "min_risk", [MIN_RISK]), (1_000_000, "the floor", [])]

    def measure(count: int, label: str, mechanisms: list) -> list:
        with tempfile.TemporaryDirectory() as name:
            write_tables(Path(name), count)
            write_study(Path(name), mechanisms)
            cost = cost_of_run(Path(name), "--engine", "inline", memory=True)
        return [f"{count:,}", label, cost.seconds, cost.processor_seconds, cost.resident_mb]

    measure(1_000, "the kernels", [MIN_RISK])
    header = ["rows", "study", "seconds", "processor seconds", "peak, MB"]
    show("The whole command, inline, from Parquet", header, (measure(*run) for run in runs))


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
