"""How long a user waits for whole commands, and whether the estimate of that holds.

`python -m benchmarks.waiting [PART]... [--against CHECKOUT]`. The peer is the default 1,000 draws, in this checkout or
in another.
"""

import argparse
import os
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import COMMAND, ROOT, WPI, play, quietly, seconds, show, synthetic_scores
from dynassign.inputs.study_file import read_study
from dynassign.mechanisms.protocol import UnitSize
from dynassign.mechanisms.references import Optimal
from dynassign.scheduling.dispatch import Workload
from dynassign.scheduling.estimate import timed_seconds
from dynassign.scheduling.plan import make_plan

AGENCY, PAPER = ROOT / "conf" / "agency.yaml", ROOT / "conf" / "paper.yaml"
FIRST_SOLVE = "import dynassign; dynassign.solve([[9, 8], [7, 1]], [1, 1], maximize=True)"


def timed(checkout: Path, folder: Path, *words: object, fresh: bool = False, repeats: int = 1) -> float:
    """A `fresh` run has no compiled kernels."""

    def once() -> None:
        variables = {"PYTHONPATH": f"{checkout}{os.pathsep}{checkout / 'flows'}", "PREFECT_HOME": str(folder / "home")}
        kernels = {"NUMBA_CACHE_DIR": str(folder / uuid.uuid4().hex)} if fresh else {}
        out = ["--out", uuid.uuid4().hex] * ("run" in words)
        quietly(*words, *out, cwd=folder, env=os.environ | variables | kernels)

    return seconds(once, repeats, warm=False)


def write_items(folder: Path, rows: int) -> str:
    table = pd.DataFrame(synthetic_scores(rows, 40)).add_prefix("place ")
    table.rename_axis("id").to_csv(folder / f"{rows}.csv")
    return f"{rows}.csv"


def commands(peer: Path) -> None:
    with tempfile.TemporaryDirectory() as name:
        ours, theirs = (partial(timed, checkout, Path(name)) for checkout in (ROOT, peer))
        run = [*COMMAND, "run", "--maximize"]
        inline = ["--engine", "inline"]
        auto = ["--draws", "auto"]
        jobs = {"4,000 rows × 40 agents, inline": [*run, write_items(Path(name), 4_000), *inline]}
        if WPI.is_dir():
            year = [*run, WPI / "2017-2018" / "student_preference.csv"]
            jobs |= {"a WPI year, inline": [*year, *inline], "a WPI year, as a flow": year}
        small = [*run, write_items(Path(name), 200)]
        for timer in (ours, theirs):
            timer(*small)  # The kernels, and Prefect's database.

        def rows() -> Iterator[list]:
            for label, words in jobs.items():
                slow, quick = theirs(*words), ours(*words, *auto, repeats=3)
                yield [label, slow, quick, quick / slow]
            yield [
                "40,000 rows × 40 agents, inline",
                "",
                ours(*run, write_items(Path(name), 40_000), *inline, *auto),
                "",
            ]

        def firsts() -> Iterator[list]:
            for label, words in {"`solve`": [sys.executable, "-c", FIRST_SOLVE], "`run`": [*small, *inline]}.items():
                slow, quick = ([timer(*words, fresh=True), timer(*words)] for timer in (theirs, ours))
                yield [label, *slow, *quick, quick[0] / slow[0], (quick[0] - quick[1]) / (slow[0] - slow[1])]

        show("Whole commands", ["`run` on", "the peer, s", "with `--draws auto`, s", "ratio"], rows())
        header = ["", "the peer's first, s", "later", "our first, s", "later", "ratio of firsts", "of what they add"]
        show("The first use after installing", header, firsts())


def agency_families(count: int, seed: int) -> tuple:
    """The arguments of `Optimal.solve` for a year at the synthetic agency."""
    keys = [f"items.synthetic.items_per_quarter={count // 4}", f"items.synthetic.seed={seed}"]
    scenario = make_plan(read_study(AGENCY, keys)).scenarios[0]
    return scenario.data.items.costs, scenario.data.items.sizes, scenario.cohorts[0].seats, 0.0


def weak_families(count: int, agents: int, seed: int) -> tuple:
    """The same for synthetic values that are nearly a family's own plus an agent's own, in just enough seats.

    In odd worlds, a tenth of the pairs are forbidden, and nine tenths of each agent's seats are its minimum.
    """
    rng = np.random.default_rng(seed)
    sizes, home = rng.integers(1, 8, count), rng.integers(0, agents, count)
    costs = -rng.uniform(0.3, 0.6, (count, 1)) - rng.normal(0, 0.02, agents) - rng.normal(0, 1e-3, (count, agents))
    seats = np.bincount(home, sizes, agents).astype(np.int64)
    if seed % 2 == 0:
        return costs, sizes, seats, 0.0
    costs[(rng.random(costs.shape) < 0.1) & (np.arange(agents) != home[:, None])] = np.inf
    return costs, sizes, seats, 0.0, 9 * seats // 10


def families(peer: Path) -> None:
    """`optimal` with sizes, in four worlds of each kind."""
    kinds = [("the agency's", partial(agency_families, count)) for count in (332, 3_320)]
    shapes = [(75, 12), (375, 12), (1_000, 20), (3_320, 20), (40_000, 40), (400_000, 40)]
    kinds += [("weak", partial(weak_families, *shape)) for shape in shapes]

    def rows() -> Iterator[list]:
        for scores, world in kinds:
            times, gaps = [], []
            for seed in range(4):
                problem = world(seed)
                start = time.process_time()
                gaps.append(Optimal().solve(*problem).gap)
                times.append(time.process_time() - start)
            count, agents = problem[0].shape
            estimate = Optimal().seconds(UnitSize(count, agents, 0, count, True))
            yield [scores, f"{count:,} × {agents}", min(times), max(times), estimate, gaps.count(0), max(gaps) / count]

    Optimal().solve(*weak_families(30, 5, 1))  # Load the kernels.
    header = ["scores", "families × agents", "least s", "most s", "estimate", "proved", "largest open gap, per item"]
    show("`optimal` with sizes", header, rows())


def estimates(peer: Path) -> None:
    def one(items: int, agents: int) -> list[str]:
        return [f"items.synthetic={{quarters: 1, items_per_quarter: {4 * items}, agents: {agents}}}", cohort % items]

    cohort, once = "cohorts={items: %d, last: 1}", "replicates=1"
    studies = {
        "68 items, 5,000 draws": (PAPER, [], "{name: min_risk, draws: 5000}"),
        "500 items, 100 draws": (PAPER, one(500, 40), "{name: min_risk, draws: 100}"),
        "500 items, 5 agents": (PAPER, one(500, 5), "{name: min_risk, draws: 500}"),
        "300 items, 150 agents": (PAPER, one(300, 150), "{name: min_risk, draws: 50}"),
        "2,000 items, auto": (PAPER, one(2000, 40), "{name: min_risk, draws: auto}"),
        "2,000 items, `reuse_draws`": (PAPER, one(2000, 40), "{name: min_risk, draws: 200, reuse_draws: true}"),
        "families": (AGENCY, [once], "{name: min_risk, draws: 200}"),
        "families, `reuse_draws`": (AGENCY, [once], "{name: min_risk, draws: 500, reuse_draws: true}"),
        "families, `potentials`": (AGENCY, [], "potentials"),
        "quotas": (ROOT / "conf" / "swiss.yaml", [once], "{name: min_risk, draws: 50}"),
        "minimums and revisions": (ROOT / "conf" / "us.yaml", [once], "{name: min_risk, draws: 100}"),
        "many small units": (PAPER, ["order=shuffled", "replicates=1000"], "weighted_quantile"),
    }

    def rows() -> Iterator[list]:
        for label, (study, keys, rule) in studies.items():
            settings = [*keys, f"mechanisms=[{rule}]"]
            load = Workload.of(make_plan(read_study(study, settings)))
            estimate = timed_seconds(load)
            taken = play(study, *settings, workers=1).run["timings"]["in_units"]
            yield [label, taken, estimate / taken, load.seconds / taken]

    show("Estimates, on one core", ["study", "seconds", "estimate ÷ that", "formula alone ÷ that"], rows())


if __name__ == "__main__":
    parts = {part.__name__: part for part in (commands, families, estimates)}
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--against", type=Path, default=ROOT)
    given = parser.parse_args()
    for name in given.parts or parts:
        parts[name](given.against.resolve())
