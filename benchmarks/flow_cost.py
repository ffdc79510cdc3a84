"""What the flow costs, as ratios to the same run inline, each with two workers.

`python -m benchmarks.flow_cost [tutorial | million]...`; both take 5 minutes. It needs Linux, and 4 GB of memory.
"""

import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.long_cohort import MIN_RISK, write_study, write_tables
from benchmarks.measuring import COMMAND, Cost, cost_of_run, quietly, show

ROUNDS = 3
TUTORIAL = [
    "generate people.csv --people 8000 --locations 6 --quarters 6",
    "score people.csv --id case --arrival arrived --placed-at location --outcome employed --outcome-lag 90 "
    "--tied-to relatives_in --only age=18..64 --engine inline --out items.csv",
    "init items.csv --maximize --set labels.item=family",
]
FIGURES = ["seconds", "processor seconds", "peak, MB", "sum of resident sizes, MB"]


def tutorial(folder: Path) -> None:
    for words in TUTORIAL:
        quietly(*COMMAND, *words.split(), cwd=folder)


def million(folder: Path) -> None:
    write_tables(folder, 1_000_000)
    write_study(folder, [MIN_RISK])


def rows(write: Callable[[Path], None]) -> Iterator[list]:
    """The engines take turns, so that a drift in the machine's speed hits both. Each figure is a median."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write(folder)

        def both(**options: bool) -> list[Cost]:
            return [cost_of_run(folder, "--engine", one, "--workers", 2, **options) for one in ("inline", "prefect")]

        cost_of_run(folder, "--engine", "inline")  # It compiles the kernels.
        timed, weighed = ([both(memory=memory) for _ in range(ROUNDS)] for memory in (False, True))
    for place, figure in enumerate(FIGURES):
        pairs = [(inline[place], flow[place]) for inline, flow in (timed if "seconds" in figure else weighed)]
        medians = map(statistics.median, zip(*pairs, strict=True))
        yield [write.__name__, figure, *medians, statistics.median(flow / inline for inline, flow in pairs)]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (tutorial, million)}
    found = (row for name in sys.argv[1:] or parts for row in rows(parts[name]))
    show("The flow against the same run inline", ["study", "figure", "inline", "flow", "ratio"], found)
