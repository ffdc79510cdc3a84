"""`dynassign score` on synthetic records: how much of the predicted gain is true, and the time at the paper's size."""

import tempfile
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.measuring import COMMAND, quietly, seconds, show
from dynassign import solve
from dynassign.scheduling.workers import Threads
from dynassign.scoring.job import ScoringJob
from dynassign.scoring.options import checked_options
from dynassign.scoring.synthetic import generate_records

SCORE = "score people.csv --id case --arrival arrived --placed-at location --outcome employed --out items.parquet"
OPTIONS = {"id": "case", "arrival": "arrived", "placed_at": "location", "outcome": "employed"}
OPTIONS |= {"tied_to": "relatives_in", "only": ["age=18..64"], "quarters": ["2016Q3"]}
QUARTERS = 8
SEEDS = 6

#: The records, and each case's true value at each location.
World = tuple[pd.DataFrame, pd.DataFrame]


def scaled(effect: float, people: int, locations: int, seed: int, steer: float = 0.0) -> World:
    return generate_records(people, locations, QUARTERS, seed, effect, steer)


def levels_only(people: int, locations: int, seed: int) -> World:
    """Three outcomes in ten depend on the location alone, and the rest on the person alone."""
    records, truth = scaled(0, people, locations, seed)
    rng = np.random.default_rng([seed, 2])
    levels = pd.Series(rng.random(locations), truth.columns[1:])
    replaced = (rng.random(people) < 0.3) & records.employed.notna()
    records["employed"] = records.employed.mask(replaced, (rng.random(people) < records.location.map(levels)) * 1)
    counted = truth[levels.index].any(axis=1)
    truth.loc[counted, levels.index] = 0.7 * truth.loc[counted, levels.index] + 0.3 * levels
    return records, truth


def few_matter(count: int, people: int, locations: int, seed: int) -> World:
    """Only `count` of the locations have any effect."""
    records, truth = scaled(0, people, locations, seed)
    other_records, other_truth = scaled(1.5, people, locations, seed)
    names = truth.columns[1 : count + 1]
    records["employed"] = records.employed.mask(records.location.isin(names), other_records.employed)
    truth[names] = other_truth[names]
    return records, truth


WORLDS: dict[str, Callable[[int], World]] = {
    "no effect": partial(scaled, 0, 12_000, 12),
    "no effect, small": partial(scaled, 0, 2_000, 6),
    "no effect, steered": partial(scaled, 0, 12_000, 12, steer=1),
    "levels only": partial(levels_only, 12_000, 12),
    "weak effect": partial(scaled, 0.35, 12_000, 12),
    "one location matters": partial(few_matter, 1, 12_000, 12),
    "two locations matter": partial(few_matter, 2, 12_000, 12),
    "full effect, small": partial(scaled, 1, 2_000, 6),
    "full effect": partial(scaled, 1, 12_000, 12),
}


def gains(items: pd.DataFrame, truth: pd.DataFrame) -> tuple[float, float]:
    """The free cases' best placement on the scores, in the seats that they took: its gain on scores and on truth."""
    free = items[items.tied_to.isna()]
    names = truth.columns[1:]
    scores = free[names].to_numpy()
    actual = names.get_indexer(free.placed_at)
    best = solve(scores, np.bincount(actual, minlength=len(names)), maximize=True).agents
    rows = np.arange(len(free))
    true = truth.set_index("case").loc[free.id].to_numpy()
    return (scores[rows, best] - scores[rows, actual]).mean(), (true[rows, best] - true[rows, actual]).mean()


def mean_gains(world: Callable[[int], World]) -> list[float]:
    found = []
    with tempfile.TemporaryDirectory() as folder, Threads() as threads:
        for records, truth in map(world, range(SEEDS)):
            records.to_csv(f"{folder}/people.csv", index=False)
            job = ScoringJob(checked_options(f"{folder}/people.csv", OPTIONS), f"{folder}/items.parquet")
            job.fit(threads)
            found.append(gains(job.write().items, truth))
    return np.mean(found, axis=0).round(4).tolist()


def main() -> None:
    show(
        f"Gain of the optimum over the actual placement, mean of {SEEDS} synthetic worlds",
        ["world", "predicted", "true"],
        ([name, *mean_gains(world)] for name, world in WORLDS.items()),
    )
    quarters = [word for quarter in ("2015Q4", "2016Q1", "2016Q2", "2016Q3") for word in ("--quarters", quarter)]
    with tempfile.TemporaryDirectory() as folder:
        quietly(*COMMAND, "generate", "people.csv", "--people", 34_000, "--locations", 40, "--quarters", 20, cwd=folder)
        score = partial(quietly, *COMMAND, *SCORE.split(), *quarters, "--only", "age=18..64", "--engine", cwd=folder)
        show(
            "Scoring",
            ["engine", "seconds"],
            ([engine, seconds(partial(score, engine), 1, warm=False)] for engine in ("prefect", "inline")),
        )


if __name__ == "__main__":
    main()
