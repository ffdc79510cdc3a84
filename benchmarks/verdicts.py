"""From synthetic case records to the report's verdict: `score`, then `run` with what it wrote."""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import pandas as pd

from benchmarks.measuring import play, show
from benchmarks.worlds import held, true_gains
from dynassign.inputs.score_files import companion_keys
from dynassign.scheduling.workers import Threads, cores
from dynassign.scoring.job import ScoringJob
from dynassign.scoring.options import checked_options
from dynassign.scoring.synthetic import generate_records
from dynassign.statistics.real_gain import BORNE_OUT, NOT_BORNE_OUT, TOO_FEW

TRIALS = 100
OPTIONS = {"id": "case", "arrival": "arrived", "placed_at": "location", "outcome": "employed"}
OPTIONS |= {"tied_to": "relatives_in", "only": ["age=18..64"], "quarters": ["2016Q2", "2016Q3"]}
WORLDS = {"no effect": (0, 0), "no effect, steered": (0, 1), "an effect": (1, 0), "an effect, steered": (1, 1)}


def trial(effect: float, steer: float, seed: int) -> pd.DataFrame:
    """The best setting's rows of `real_gain`, with its true gain, for 8,000 people and 5 locations."""
    records, truth = generate_records(8000, 5, 4, seed, effect, steer)
    with tempfile.TemporaryDirectory() as folder, Threads(1) as threads:
        records.to_csv(f"{folder}/people.csv", index=False)
        job = ScoringJob(checked_options(f"{folder}/people.csv", OPTIONS), f"{folder}/items.parquet")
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
        rows = true_gains(play(study, workers=1), truth.set_index("case"), 0.0)
    return rows[rows.standing == "best"]


def summary(rows: pd.DataFrame) -> list[object]:
    weighted, calibrated = (rows[rows.method == method] for method in ("weighted", "calibrated"))
    verdicts = [f"{(calibrated.verdict == said).mean():.0%}" for said in (BORNE_OUT, NOT_BORNE_OUT, TOO_FEW)]
    covered = ["{:.0%}, {:.1f}".format(*held(one.gain, one.low, one.high, one.truth)) for one in (calibrated, weighted)]
    return [*(f"{calibrated[name].mean():z.3f}" for name in ("predicted_gain", "gain", "truth")), *verdicts, *covered]


def main() -> None:
    trials = int(sys.argv[1]) if len(sys.argv) > 1 else TRIALS
    header = ["world", "predicted", "real", "true", BORNE_OUT, NOT_BORNE_OUT, "too few", "calibrated", "weighted"]
    with ProcessPoolExecutor(cores()) as processes:
        rows = (
            [name, *summary(pd.concat(processes.map(partial(trial, *world), range(trials)), ignore_index=True))]
            for name, world in WORLDS.items()
        )
        show(f"Gains, verdicts, and coverage and width, over {trials} worlds of each kind", header, rows)


if __name__ == "__main__":
    main()
