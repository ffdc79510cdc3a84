"""Synthetic agencies with several kinds of seat. Name `gains` or `speed` to run only that."""

import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measuring import one_core, play, seconds, show
from dynassign import Desk
from dynassign.inputs.study import Synthetic
from dynassign.inputs.synthetic import generate

WORLDS = 40
#: The mean number of each kind of person in a family, besides its first adult.
KINDS = {"adults": 0.6, "children": 1.0, "seniors": 0.1}


def agency(seed: int, families: int, agents: int, kinds: int, spare: float = 0.0) -> dict[str, Any]:
    """A cohort, and 1,000 earlier families. Each agent has what a lottery gave it of each kind, and a share more."""
    rng = np.random.default_rng(seed)
    table = generate(Synthetic(quarters=1, items_per_quarter=1000 + families, agents=agents, seed=seed))
    names = list(KINDS)[:kinds]
    people = pd.DataFrame({name: rng.poisson(KINDS[name], len(table)) + (name == "adults") for name in names})
    scores = table.iloc[:, 3:].mul(people.adults, axis=0)  # The adults who are expected to find work.
    seats = people[1000:].groupby(table.placed_at).sum().reindex(scores.columns, fill_value=0)
    seats = np.ceil(seats * (1 + spare)).astype(int)
    table = pd.concat([table.id, people, scores], axis=1)
    return {
        "objective": "maximize",
        "items": {"path": table[1000:], "id": "id", "size": names},
        "history": {"path": table[:1000]},
        "capacity": {"path": seats.assign(seats=seats.sum(axis=1)).rename_axis("agent").reset_index()},
        "limits": [{"name": name, "use": name, "max": name} for name in names],
        "unplaced_value": 0,
    }


def gains() -> None:
    mechanisms = [{"name": "min_risk", "draws": 100, "fit": True}, "lookahead"]

    def rows(title: str, studies: list[dict[str, Any]]) -> list[list[object]]:
        units = pd.concat(
            play(study | {"mechanisms": mechanisms}).by_replicate.assign(world=number)
            for number, study in enumerate(studies)
        )
        totals, left_out = (
            units.pivot(index="world", columns="mechanism", values=name) for name in ("total_value", "people_unplaced")
        )
        gain = totals.sub(totals.greedy, axis=0)
        closed = gain.sum() / gain.optimal.sum()
        error = (gain - np.outer(gain.optimal, closed)).sem() / gain.optimal.mean()
        fewer = left_out.sub(left_out.min_risk, axis=0)
        return [
            [
                title,
                name,
                f"{closed[name]:.2f} ± {error[name]:.2f}",
                f"{left_out[name].mean():.1f}",
                f"{fewer[name].mean():+.1f} ± {fewer[name].sem():.1f}" * (name != "min_risk"),
            ]
            for name in ("greedy", "min_risk", "lookahead")
        ]

    worlds = range(WORLDS)
    without_limits = [agency(seed, 200, 12, 2) | {"limits": []} for seed in worlds]
    for study in without_limits:
        study["capacity"]["seats"] = "seats"
    cases = {
        "200 families, two kinds of seat": [agency(seed, 200, 12, 2) for seed in worlds],
        "the same, with 10% to spare": [agency(seed, 200, 12, 2, 0.1) for seed in worlds],
        "the same, with one kind of seat": without_limits,
        "200 single people, who have no sizes": [_singles(study) for study in without_limits],
    }
    found = (row for title, studies in cases.items() for row in rows(title, studies))
    show(
        f"{WORLDS} synthetic agencies of 12 agents",
        ["cohort", "rule", "gap closed", "people left out", "against min_risk"],
        found,
    )


def _singles(study: dict[str, Any]) -> dict[str, Any]:
    items = {"path": study["items"]["path"], "id": "id", "ignore": study["items"]["size"]}
    return study | {"items": items, "capacity": study["capacity"] | {"supply_ratio": 1}}


def speed() -> None:
    one_core()

    def cohort(families: int, mechanism: Any) -> float:
        study = agency(0, families, 21, 3)
        without = {"mechanisms": [{"name": "optimal", "nodes": 1}]}
        play(study | without, workers=1)  # The optimum is kept, and so is left out of both timings.
        with_it = {"mechanisms": [*without["mechanisms"], mechanism]}
        return seconds(lambda: play(study | with_it, workers=1), 3) - seconds(
            lambda: play(study | without, workers=1), 1
        )

    def batch(placed: int, mechanism: Any) -> float:
        study = agency(0, 330, 21, 3)
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            desk = Desk.create(Path(folder, "desk.db"), study, remaining=330, mechanism=mechanism)
            for start in range(0, placed + 1, 10):
                desk.add(study["items"]["path"][start : start + 10], by="benchmark")
                began = time.perf_counter()
                advice = desk.recommend()
                taken = time.perf_counter() - began
                for first in advice[advice["rank"] == 1].itertuples():
                    desk.place(first.item, first.agent, by="benchmark")
        return taken

    cases = {
        "a cohort of 330": (cohort, 330),
        "a cohort of 3,300": (cohort, 3300),
        "the first batch of ten at a desk": (batch, 0),
        "the batch that has 50 after it": (batch, 270),
    }
    peer = {"name": "min_risk", "draws": "auto"}
    timings = ((title, run(size, "lookahead"), run(size, peer)) for title, (run, size) in cases.items())
    rows = ([title, own, theirs, own / theirs] for title, own, theirs in timings)
    show("Seconds on one core, with 21 agents and three kinds of seat", ["", "lookahead", "min_risk", "ratio"], rows)


def main() -> None:
    parts = {"gains": gains, "speed": speed}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
