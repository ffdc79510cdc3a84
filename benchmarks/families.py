"""Whether `fit` leaves fewer people unplaced, on the synthetic agency."""

import pandas as pd

from benchmarks.measuring import ROOT, play, show

WORLDS, YEARS = 8, 12
MECHANISMS = "mechanisms=[{name: optimal, nodes: 1}, {name: min_risk, draws: 20, fit: [false, true]}]"


def main() -> None:
    years = pd.concat(
        play(ROOT / "conf" / "agency.yaml", MECHANISMS, f"replicates={YEARS}", *seeds).by_replicate
        for seeds in ([f"{table}.synthetic.seed={seed}" for table in ("items", "history")] for seed in range(WORLDS))
    )
    years = years[years.mechanism == "min_risk"].set_index("params")[["mean_value", "people_unplaced"]]
    plain, fit = (years.loc[params].reset_index(drop=True) for params in years.index.unique())
    rows = {"plain": plain.mean(), "fit": fit.mean(), "error of the difference": (fit - plain).sem()}
    show(
        "A year at the synthetic agency",
        ["draws", "mean value", "people unplaced"],
        ([name, *row] for name, row in rows.items()),
    )


if __name__ == "__main__":
    main()
