"""How long the desk takes as its log grows, beside an `Assigner` that does the same and stores nothing."""

import statistics
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measuring import seconds, show
from dynassign import Assigner, Desk, NoticeWarning
from dynassign.inputs.study import Synthetic
from dynassign.inputs.synthetic import generate

AGENTS, TO_COME, BATCH = 40, 1_000, 10
HEADER = ["entries", "open and rank ten, s", "times an Assigner", "of which opening, s", "a placement, s", "slowest, s"]


timed = partial(seconds, repeats=1, warm=False)


def rows(path: Path) -> Iterator[list[object]]:
    table = generate(Synthetic(quarters=1, items_per_quarter=9_000, agents=AGENTS)).drop(
        columns=["placed_at", "arrival"]
    )
    history, arrivals = table[:3_000], (table[start : start + BATCH] for start in range(3_000, len(table), BATCH))
    seats = dict.fromkeys(table.columns[1:], (TO_COME + BATCH) // AGENTS + 1)
    study = {"objective": "maximize", "items": history, "capacity": seats, "mechanisms": ["min_risk"]}
    desk, signed = Desk.create(path, study, seats, TO_COME + BATCH), {"by": "benchmark", "reason": "benchmark"}
    for entries in (100, 1_000, 10_000):
        for _ in range((entries - len(desk.log)) // (2 * BATCH + 1) + 1):  # With none to come, these are quick.
            desk.revise(seats, remaining=BATCH, **signed)
            desk.add(next(arrivals), by="benchmark")
            place_all(desk)
        desk.revise(seats, remaining=TO_COME + BATCH, **signed)
        desk.add(batch := next(arrivals), by="benchmark")
        assigner = Assigner(history, seats, maximize=True, remaining=TO_COME + BATCH)
        pairs = [(timed(lambda: Desk(path).recommend()), timed(partial(assigner.recommend, batch))) for _ in range(7)]
        ranking, ratio = (
            statistics.median(own for own, _ in pairs),
            statistics.median(own / peer for own, peer in pairs),
        )
        opening, placing = seconds(lambda: Desk(path).seats), place_all(desk)
        yield [f"{len(desk.log):,}", ranking, ratio, opening, statistics.median(placing), max(placing)]


def place_all(desk: Desk) -> list[float]:
    """Accept each first choice. Returns the seconds of each placement."""
    first = desk.recommend().query("rank == 1")
    return [timed(partial(desk.place, item, agent, by="benchmark")) for item, agent in first[["item", "agent"]].values]


if __name__ == "__main__":
    warnings.simplefilter("ignore", NoticeWarning)
    with tempfile.TemporaryDirectory() as folder:
        show(f"A desk with {AGENTS} agents and {TO_COME:,} to come", HEADER, rows(Path(folder, "desk.db")))
