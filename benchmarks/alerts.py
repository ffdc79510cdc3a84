"""How often a monthly schedule raises an alert on steady synthetic data, and whether it notices a bad month."""

import sys
import uuid
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.measuring import show
from dynassign.inputs.study_file import read_study
from dynassign.run import Run
from dynassign.scheduling.workers import cores

TRIALS, MONTHS = 20, 20
AGENTS = ["a", "b", "c", "d"]
CODES = ["result_worse", "scores_off", "data_overdue"]


@dataclass(frozen=True)
class Steady:
    items: int = 100  # In a month, on average.
    month_spread: float = 0.0  # How much whole months differ, in how well their items can be matched.
    levels: int = 0  # If given, the values are rounded to so many steps.
    has_placements: bool = True


WORLDS = {
    "100 items a month": Steady(),
    "months that differ": Steady(month_spread=0.25),
    "25 items a month, on a scale of three": Steady(items=25, levels=3),
    "without placements or outcomes": Steady(has_placements=False),
}


def month_of(world: Steady, number: int, rng: np.random.Generator) -> pd.DataFrame:
    """Items that arrive at random, are placed by lot, and have outcomes that bear out their scores."""
    count, first = rng.poisson(world.items), np.datetime64("2020-01") + number
    start = first.astype("datetime64[D]")
    days = start + np.sort(rng.integers(((first + 1).astype("datetime64[D]") - start).astype(int), size=count))
    fit = 0.12 * rng.lognormal(0, world.month_spread) * rng.normal(size=(count, len(AGENTS)))
    scores = (0.35 + np.linspace(0, 0.2, len(AGENTS)) * rng.random((count, 1)) + fit).clip(0.01, 0.99)
    scores = np.round(scores * world.levels) / world.levels if world.levels else scores
    went = rng.integers(len(AGENTS), size=count)
    table = pd.DataFrame(scores, columns=AGENTS).assign(id=[f"{number}-{item}" for item in range(count)], day=days)
    if world.has_placements:
        table = table.assign(went=np.array(AGENTS)[went], job=1 * (rng.random(count) < scores[np.arange(count), went]))
    return table


def alert_codes(world: Steady, months: list[pd.DataFrame], out: str) -> list[str]:
    """Those of a run on the day after these months."""
    items = {"path": "items", "id": "id", "arrival": "day"}
    if world.has_placements:
        items |= {"placed_at": "went", "outcome": "job", "chances": "random"}
    as_of = (np.datetime64("2020-01") + len(months)).astype("datetime64[D]") - 1
    keys = {"objective": "maximize", "items": items, "cohorts": {"every": "month", "as_of": str(as_of)}}
    keys |= {"capacity": {"rule": "observed" if world.has_placements else "equal"}}
    keys |= {"mechanisms": [{"name": "min_risk", "draws": 5}, "weighted_quantile"]}
    with Run(read_study(keys), out, frames={"items": pd.concat(months, ignore_index=True)}) as run:
        return [alert["code"] for alert in run.inline(1).run["alerts"]]


def counts_of(world: Steady, trials: int) -> Counter[str]:
    """Each trial runs the study after each month. It ends with two months in which no agent is better than another."""
    counts: Counter[str] = Counter()
    for trial in range(trials):
        rng, out = np.random.default_rng(trial), f"memory://{uuid.uuid4().hex}"
        months = [month_of(world, number, rng) for number in range(MONTHS + 2)]
        for count in range(3, MONTHS + 1):
            codes = alert_codes(world, months[:count], out)
            counts.update(["runs", *codes, *["any"] * bool(codes)])
        for month in months[MONTHS:]:
            month[AGENTS] = 0.4
        counts["first"] += "result_worse" in alert_codes(world, months[:-1], out)
        counts["second"] += "result_worse" in alert_codes(world, months, out)
    return counts


def main() -> None:
    trials = int(sys.argv[1]) if len(sys.argv) > 1 else TRIALS
    with ProcessPoolExecutor(cores()) as processes:
        rows = [
            [name, *(f"{one[key] / one['runs']:.1%}" for key in [*CODES, "any"])]
            + [f"{one[key] / trials:.0%}" for key in ("first", "second")]
            for name, one in zip(WORLDS, processes.map(partial(counts_of, trials=trials), WORLDS.values()), strict=True)
        ]
    headings = ["world", *CODES, "any", "a month without gain", "a second one"]
    show(f"The share of the runs that have an alert, over {trials} trials of {MONTHS} months", headings, rows)


if __name__ == "__main__":
    main()
