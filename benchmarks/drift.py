"""`stretch` where the mix of arrivals drifts, and where it does not."""

import sys

import numpy as np
import pandas as pd

from benchmarks.measuring import play, show
from dynassign.inputs.study import Synthetic
from dynassign.inputs.synthetic import generate

WORLDS = 4
STRETCHES = [None, 50, 100, 300]


def results(
    wander: float, seed: int, cohorts: int = 16, stretches: list = STRETCHES, **settings: object
) -> pd.DataFrame:
    """Months of some 500 items, with just enough seats at four agents.

    The best agent has 45% of the seats, and only the first group, about 60% of the items, may use it. As with real
    households, the agents differ little beside what it costs to be left out.
    """
    world = Synthetic(
        quarters=3 + cohorts // 3, items_per_quarter=1500, agents=4, seed=seed, groups=2, reserved=1, wander=wander
    )
    items = generate(world).drop(columns=["placed_at", "group"]).set_index(["id", "arrival"])
    seats = pd.DataFrame({"agent": items.columns, "seats": np.where(items.isna().any(), 45, 55 // 3)})
    study = {
        "objective": "maximize",
        "items": {"path": "items", "id": "id", "arrival": "arrival"},
        "cohorts": {"every": "month"},
        "capacity": {"path": "seats", "supply_ratio": 1},
        "mechanisms": [{"name": "min_risk", "draws": 50, "stretch": stretches} | settings],
    }
    months = np.unique(items.index.get_level_values("arrival").str[:7])
    study["cohorts"] |= {"quarters": sorted({str(pd.Period(month, "Q")) for month in months[-cohorts:]})}
    rows = play(study, frames={"items": (0.6 + 0.2 * items).reset_index(), "seats": seats}).by_cohort
    return rows[rows.cohort.isin(months[-cohorts:])]


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    """By setting: the share of the gap closed, and the items stranded."""
    sums = rows.assign(gain=rows.diff_from_greedy * rows["items"]).groupby(["mechanism", "params"], sort=False)
    sums = sums[["gain", "unplaced"]].sum()
    return sums.assign(closed=sums.gain / sums.gain.iloc[0]).iloc[1:]


def main() -> None:
    worlds = int(sys.argv[1]) if len(sys.argv) > 1 else WORLDS
    found = {
        name: summary(pd.concat([results(wander, seed) for seed in range(worlds)]))
        for name, wander in (("drifts", 0.2), ("steady", 0))
    }
    rows = (
        [name, *(f"{row.closed:.2f} ({row.unplaced:.0f})" for row in table.itertuples())]
        for name, table in found.items()
    )
    header = ["mix", "greedy", *(f"stretch {stretch}" if stretch else "plain" for stretch in STRETCHES)]
    show(f"Gap closed (items stranded) over 16 cohorts in each of {worlds} synthetic worlds", header, rows)


if __name__ == "__main__":
    main()
