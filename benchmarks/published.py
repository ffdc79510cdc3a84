"""Our figures beside published ones. Name any of `airline`, `graphs` and `gap` to run only those."""

import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measuring import DATA, one_core, play, show
from benchmarks.public_sets import airline_study, gap_study, graph_study

#: Topaloglu's rule, as a share of the optimum with hindsight.
AIRLINE = {"rm_200_4_1.0_4.0": 0.958, "rm_200_4_1.0_8.0": 0.961, "rm_200_4_1.2_4.0": 0.934, "rm_200_4_1.6_8.0": 0.931}
#: The best of the 16 rules of Huang, Lee, Lu and Shu, and our number of runs.
GRAPHS = {
    "hi-tech": (0.955, 1000),
    "gent113": (0.957, 200),
    "lp_blend": (0.966, 200),
    "physicians": (0.947, 60),
    "Caltech36": (0.929, 20),
    "Reed98": (0.929, 20),
}
GAP = {"c05100": 1931, "e05100": 12681}
RUNS, EARLIER_RUNS = 200, 100


def shares(study: dict[str, Any], mechanisms: list[Any]) -> Iterator[tuple[float, float, float]]:
    """For greedy and each mechanism: its share of the optimum, the standard error, and milliseconds per arrival."""
    without_any = _timed(study | {"mechanisms": []})
    for mechanism in ["greedy", *mechanisms]:
        units, seconds = _timed(study | {"mechanisms": [mechanism]}) if mechanism != "greedy" else without_any
        best, own = (
            units.total_value[units.mechanism == name].to_numpy() for name in ("optimal", units.mechanism.iloc[-1])
        )
        share = own.sum() / best.sum()
        error = (own - share * best).std(ddof=1) / best.mean() / len(best) ** 0.5
        yield share, error, 1000 * (seconds - without_any[1]) / units["items"][units.mechanism == "optimal"].sum()


def _timed(study: dict[str, Any]) -> tuple[pd.DataFrame, float]:
    start = time.process_time()
    return play(study, workers=1).by_replicate, time.process_time() - start


def _cell(share: float, error: float, milliseconds: float) -> str:
    return f"{share:.3f} ± {error:.3f}" + f", {milliseconds:.2g} ms" * bool(milliseconds > 0)


def airline() -> None:
    mechanisms = [{"name": "min_risk", "draws": 1}, "lookahead"]
    found = np.array(
        [
            list(shares(airline_study(DATA / "airline" / f"{name}.txt", RUNS, EARLIER_RUNS, seed), mechanisms))
            for seed, name in enumerate(AIRLINE)
        ]
    )
    mean = found.mean(axis=0)
    mean[:, 1] /= len(AIRLINE) ** 0.5
    published = [*AIRLINE.items(), ("mean", float(np.mean(list(AIRLINE.values()))))]
    rows = (
        [name, theirs, *(_cell(*one) for one in own)]
        for (name, theirs), own in zip(published, [*found, mean], strict=True)
    )
    show(
        f"Airline: share of hindsight, in {RUNS} runs",
        ["instance", "published", "greedy", "min_risk", "lookahead"],
        rows,
    )


def graphs() -> None:
    def row(name: str) -> list[object]:
        published, runs = GRAPHS[name]
        study = graph_study(DATA / "graphs" / f"{name}.txt", runs)
        setting = {"name": "min_risk", "draws": 100, "reuse_prices": len(study["items"]["path"]) > 500}
        return [name, published, runs, *(_cell(*one) for one in shares(study, [setting]))]

    show("Graphs: share of hindsight", ["graph", "best published", "runs", "greedy", "min_risk"], map(row, GRAPHS))


def gap() -> None:
    def row(name: str) -> list[object]:
        units, seconds = _timed(gap_study(DATA / "gap" / f"{name}.txt"))
        best = units.iloc[0]
        bound = best.total_value - best.open_gap * best["items"]
        return [name, GAP[name], best.total_value, f"{bound:,.1f}", f"{1 - bound / best.total_value:.3%}", seconds]

    show(
        "Generalized assignment: least cost", ["instance", "known", "optimal", "bound", "gap", "seconds"], map(row, GAP)
    )


def main() -> None:
    one_core()
    parts = {"airline": airline, "graphs": graphs, "gap": gap}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
