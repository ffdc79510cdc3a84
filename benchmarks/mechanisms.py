"""All mechanisms on the WPI years and the synthetic agency; and the time of batches, sizes and live use."""

import json
from collections.abc import Iterator

import numpy as np

import dynassign
from benchmarks.measuring import ROOT, WPI, one_core, play, seconds, show, synthetic_scores
from benchmarks.solver import synthetic
from dynassign.tables.row_keys import label_of

AGENCY = ROOT / "conf" / "agency.yaml"
RULES = [
    {"name": "min_risk", "draws": 100},
    {"name": "min_risk", "draws": 100, "reuse_draws": True},
    {"name": "approx_min_risk", "draws": 100},
    {"name": "potentials", "draws": [5, 100]},
    "mirror_descent",
    "weighted_quantile",
    "sequential_quantile",
    "random",
]
REPLICATES = 20


def shares(results: dynassign.Results) -> dict[str, str]:
    """Each setting's share of the optimum, and its standard error over shuffles."""
    rows = results.by_cohort[~results.by_cohort.mechanism.isin(["optimal", "actual"])]
    optimum = results.by_cohort.mean_value[0]
    return {
        label_of(row.mechanism, row.params): f"{100 * row.share_of_optimum:.1f} ± {100 * row.std_error / optimum:.2f}"
        for row in rows.itertuples()
    }


def comparison() -> None:
    shuffles = [f"mechanisms={json.dumps(RULES)}", "order=shuffled", f"replicates={REPLICATES}"]
    columns = {}
    for year in sorted(WPI.glob("20*")):
        capacity = {"path": str(year / "project_capacity.csv"), "supply_ratio": 1.0}
        study = {
            "objective": "maximize",
            "items": str(year / "scores.csv"),
            "capacity": capacity,
            "cohorts": {"items": 200, "last": 1},
        }
        columns[f"WPI {year.name}"] = shares(play(study, *shuffles))
    columns["synthetic agency"] = shares(play(AGENCY, *shuffles))
    show(
        "Per cent of the optimum",
        ["mechanism", *columns],
        ([name, *(column[name] for column in columns.values())] for name in columns["synthetic agency"]),
    )


def waiting() -> Iterator[list]:
    rules = "mechanisms=[{name: min_risk, draws: 100, balance: [0, 0.002]}, {name: batch_min_risk, draws: 100}]"
    for batch in (1, 7):
        rows = play(AGENCY, rules, f"items.batch={batch}", "replicates=6").by_cohort
        for row in rows[3 : 5 + (batch > 1)].itertuples():
            share = f"{100 * row.share_of_optimum:.1f} ± {100 * row.std_error / rows.mean_value[0]:.2f}"
            yield [batch, label_of(row.mechanism, row.params), share, row.mean_wait, row.people_unplaced]


def times() -> Iterator[list]:
    case = synthetic(68, 30, 502)
    for size in (10, 20):
        draws = np.random.default_rng(0).integers(0, len(case.costs) - size, (200, 68 - size))
        found = []
        took = seconds(
            lambda size=size, draws=draws, found=found: found.append(
                dynassign.best_batch(case.costs[:size], case.costs[size:], draws, case.seats, maximize=False)
            ),
            1,
        )
        yield [f"`best_batch`: {size} of 68 items, 30 agents, 200 draws; gap left {found[0].gap:.2g}", took]
    for name, rules in [
        ("`optimal` and `greedy`", "[]"),
        ("the same and `min_risk` with 100 draws", "[{name: min_risk, draws: 100}]"),
    ]:
        yield [
            f"One agency year: {name}",
            play(AGENCY, f"mechanisms={rules}", "replicates=1", "order=logged", workers=1).run["timings"]["play"],
        ]
    for name in ("swiss", "us"):
        yield [f"A year of `conf/{name}.yaml`", play(ROOT / "conf" / f"{name}.yaml", workers=1).run["timings"]["play"]]
    scores = synthetic_scores(2001, 40)
    assigner = dynassign.Assigner(scores[1:], synthetic(501, 40, 1).seats, maximize=True, remaining=501)
    yield ["`Assigner.recommend`: 500 to come, 40 agents, 1,000 draws", seconds(lambda: assigner.recommend(scores[0]))]


def main() -> None:
    comparison()
    show(
        "Batches and balance at the synthetic agency",
        ["batch", "mechanism", "per cent of the optimum", "mean wait", "people unplaced"],
        waiting(),
    )
    one_core()
    show("Seconds on one core", ["task", "seconds"], times())


if __name__ == "__main__":
    main()
