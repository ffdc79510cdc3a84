"""From synthetic case records to the report's verdict: `score`, then `run` with what it wrote."""

import math
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

from benchmarks import repeating_records
from benchmarks.measuring import play, show
from benchmarks.worlds import held, true_gains
from dynassign import Results
from dynassign.inputs.score_files import companion_keys
from dynassign.scheduling.workers import Threads, cores
from dynassign.scoring.job import ScoringJob
from dynassign.scoring.options import checked_options
from dynassign.scoring.synthetic import generate_records
from dynassign.statistics.real_gain import BORNE_OUT, NOT_BORNE_OUT, TOO_FEW
from dynassign.statistics.verdict import CANNOT_TELL, CONFIRMED, NO_GAIN

TRIALS = 100
OPTIONS = {"id": "case", "arrival": "arrived", "placed_at": "location", "outcome": "employed"}
OPTIONS |= {"tied_to": "relatives_in", "only": ["age=18..64"], "quarters": ["2016Q2", "2016Q3"]}
WORLDS = {"no effect": (0, 0), "no effect, steered": (0, 1), "an effect": (1, 0), "an effect, steered": (1, 1)}
#: With this `effect`, the best placement on the true chances gains about 6% of the present result.
JUST_WORTH_HAVING = 0.15
EFFECTS = {"none": 0, "just worth having": JUST_WORTH_HAVING, "large": 1}
SIZES = (2000, 8000)  # People in the records.
CODES = [CONFIRMED, NO_GAIN, CANNOT_TELL]


def records_to_results(people: int, effect: float, seed: int, steer: float = 0.0) -> tuple[Results, pd.DataFrame]:
    """A backtest of two quarters' scores at 5 locations, and the true chances."""
    records, truth = generate_records(people, 5, 4, seed, effect, steer)
    return backtest_of(records, OPTIONS), truth.set_index("case")


def backtest_of(records: pd.DataFrame, options: dict[str, object]) -> Results:
    with tempfile.TemporaryDirectory() as folder, Threads(1) as threads:
        records.to_csv(f"{folder}/people.csv", index=False)
        job = ScoringJob(checked_options(f"{folder}/people.csv", options), f"{folder}/items.parquet")
        job.fit(threads)
        job.write()
        study = {
            "objective": "maximize",
            "items": {"path": job.out} | companion_keys(job.out),
            "cohorts": {"days": 14},
            "pool": {"within": "all"},
            "capacity": {"rule": "observed"},
            "mechanisms": [{"name": "optimal", "nodes": 1}, {"name": "min_risk", "draws": 5}],
        }
        return play(study, workers=1)


def real_gain_trial(effect: float, steer: float, seed: int) -> pd.DataFrame:
    """The best setting's rows of `real_gain`, with its true gain."""
    rows = true_gains(*records_to_results(8000, effect, seed, steer), 0.0)
    return rows[rows.standing == "best"]


def real_gain_summary(rows: pd.DataFrame) -> list[object]:
    weighted, calibrated = (rows[rows.method == method] for method in ("weighted", "calibrated"))
    verdicts = [f"{(calibrated.verdict == said).mean():.0%}" for said in (BORNE_OUT, NOT_BORNE_OUT, TOO_FEW)]
    covered = ["{:.0%}, {:.1f}".format(*held(one.gain, one.low, one.high, one.truth)) for one in (calibrated, weighted)]
    return [*(f"{calibrated[name].mean():z.3f}" for name in ("predicted_gain", "gain", "truth")), *verdicts, *covered]


def verdict_trial(people: int, effect: float, seed: int) -> tuple[str, float]:
    """The verdict's code, and the records of how many people it asks for."""
    results, _ = records_to_results(people, effect, seed)
    verdict = results.run["verdict"]
    return verdict["code"], people * verdict.get("items_needed", math.nan) / results.real_gain["items"].iloc[0]


def verdict_summary(trials: list[tuple[str, float]]) -> list[object]:
    codes = Counter(code for code, _ in trials)
    asked = [people for _, people in trials if not math.isnan(people)]
    return [*(f"{codes[code] / len(trials):.0%}" for code in CODES), float(np.median(asked)) if asked else ""]


def verdict_rows(processes: Executor, trials: int) -> Iterator[list[object]]:
    """For each effect: two sizes of world, and then fresh worlds of the size that the first asked for."""
    for name, effect in EFFECTS.items():
        found = {size: list(processes.map(partial(verdict_trial, size, effect), range(trials))) for size in SIZES}
        for people, verdicts in found.items():
            yield [name, f"{people:,}", trials, *verdict_summary(verdicts)]
        if asked := [round(people) for _, people in found[SIZES[0]] if not math.isnan(people)]:
            again = list(processes.map(verdict_trial, asked, [effect] * len(asked), range(trials, 2 * trials)))
            yield [name, "as asked", len(asked), *verdict_summary(again)]


def repeating_trial(kind: str, effect: float, seed: int) -> str:
    """The verdict's code, for records in which one person's luck shows in several rows."""
    records = repeating_records.records(kind, effect, seed)
    return backtest_of(records, repeating_records.OPTIONS).run["verdict"]["code"]


def repeating_rows(processes: Executor, trials: int) -> Iterator[list[object]]:
    for kind in repeating_records.KINDS:
        found = [list(processes.map(partial(repeating_trial, kind, effect), range(trials))) for effect in (0, 1)]
        yield [kind, *(f"{codes.count(CONFIRMED) / trials:.0%}" for codes in found)]


def main() -> None:
    """The first argument is the number of worlds. With `repeating` as the second, only that table is made."""
    trials = int(sys.argv[1]) if len(sys.argv) > 1 else TRIALS
    with ProcessPoolExecutor(cores()) as processes:
        header = ["records", "no effect", "a real effect"]
        show(f"Confirmed gains, in {trials} worlds of each kind", header, repeating_rows(processes, trials))
        if sys.argv[2:] == ["repeating"]:
            return
        header = ["effect", "people", "worlds", *CODES, "people asked for"]
        show("The report's verdict", header, verdict_rows(processes, trials))
        header = ["world", "predicted", "real", "true", BORNE_OUT, NOT_BORNE_OUT, "too few", "calibrated", "weighted"]
        rows = (
            [name, *real_gain_summary(pd.concat(processes.map(partial(real_gain_trial, *world), range(trials))))]
            for name, world in WORLDS.items()
        )
        show(f"The real gain, with coverage and width, over {trials} worlds of each kind", header, rows)


if __name__ == "__main__":
    main()
