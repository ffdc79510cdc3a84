"""Whether `reuse_prices` places as well as pricing at every arrival, alone and under each rule."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks import drift
from benchmarks.measuring import WPI, play, show
from dynassign.inputs.study import Synthetic
from dynassign.inputs.synthetic import generate

BOTH = {"name": "min_risk", "draws": "auto", "reuse_prices": [False, True]}
WORLDS = 6


def compared(runs: list[pd.DataFrame]) -> list[str]:
    """From each world's `by_cohort`: the gap closed without and with the setting, and their difference."""
    gains = np.array([drift.summary(rows).closed.to_numpy()[-2:] for rows in runs])
    gaps = np.array([(rows.diff_from_greedy * rows["items"])[rows.mechanism == "optimal"].sum() for rows in runs])
    plain, reusing = np.average(gains, axis=0, weights=gaps)
    error = np.std(gains[:, 1] - gains[:, 0], ddof=1) / len(runs) ** 0.5
    return [f"{plain:.3f}", f"{reusing:.3f}", f"{reusing - plain:+.3f} ± {error:.3f}"]


def synthetic(seed: int, agents: int, rule: str) -> pd.DataFrame:
    """1,000 items after as many earlier ones, in the seats that they really took."""
    world = Synthetic(quarters=2, items_per_quarter=1000, agents=agents, seed=seed, groups=2)
    table = generate(world)
    table["people"] = np.random.default_rng(seed).integers(1, 5, len(table)) if rule == "sizes" else 1
    history, items = table[:-1000], table[-1000:]
    seats = items.groupby(["placed_at", "group"] if rule == "quotas" else "placed_at").people.sum()
    seats = seats.rename("seats").reset_index().rename(columns={"placed_at": "agent"})
    capacity = {"path": "seats"} | ({"group": "group"} if rule == "quotas" else {})
    if rule == "minimums":
        seats = seats.assign(seats=seats.seats * 3 // 2, least=seats.seats * 9 // 10)
        capacity["minimum"] = "least"
    columns = {"id": "id", "arrival": "arrival", "placed_at": "placed_at", "group": "group", "size": "people"}
    setting = {"floors": {"floor": "random"}, "votes": {"name": "approx_min_risk"}}.get(rule, {})
    study = {
        "objective": "maximize",
        "items": {"path": "items", "batch": 10 if rule == "batches of ten" else 1} | columns,
        "history": "history",
        "capacity": capacity,
        "mechanisms": [BOTH | setting],
    }
    return play(study, frames={"items": items, "history": history, "seats": seats}).by_cohort


def wpi(year: str, table: str) -> pd.DataFrame:
    """A year's last 500 students in four random orders, with the earlier ones as the pool."""
    scores = pd.read_csv(WPI / year / f"{table}.csv").iloc[:, 1:]
    seats = pd.DataFrame({"agent": scores.columns, "seats": pd.read_csv(WPI / year / "project_capacity.csv").Capacity})
    study = {"objective": "maximize", "items": "items", "history": "history", "order": "shuffled", "replicates": 4}
    study |= {"capacity": {"path": "seats", "supply_ratio": 1}, "mechanisms": [BOTH]}
    return play(study, frames={"items": scores[-500:], "history": scores[:-500], "seats": seats}).by_cohort


def rows() -> Iterator[list]:
    yield ["synthetic, 1,000 × 40", *compared([synthetic(seed, 40, "") for seed in range(WORLDS)])]
    if WPI.is_dir():
        years = sorted(folder.name for folder in WPI.iterdir() if folder.is_dir())
        tables = ["student_preference", "project_preference"]
        yield ["WPI, 500 students", *compared([wpi(year, table) for year in years for table in tables])]
    settings = {key: BOTH[key] for key in ("draws", "reuse_prices")}
    drifting = [drift.results(0.2, seed, stretches=[50], **settings) for seed in range(2 * WORLDS)]
    yield ["synthetic and drifting, 500 × 4, `stretch: 50`", *compared(drifting)]
    for rule in ["votes", "sizes", "batches of ten", "quotas", "minimums", "floors"]:
        yield [f"synthetic, 1,000 × 12, {rule}", *compared([synthetic(seed, 12, rule) for seed in range(WORLDS)])]


def main() -> None:
    show("Gap closed", ["data", "priced at every arrival", "`reuse_prices: true`", "difference"], rows())


if __name__ == "__main__":
    main()
