"""What `floor: random` does for the worst group, and what it costs."""

import numpy as np
import pandas as pd

from benchmarks.measuring import show
from dynassign import backtest

WORLDS = 12


def world(seed: int, items: int = 300, agents: int = 12) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Items and their history. All groups like the same agents, but the later ones gain less from them."""
    rng = np.random.default_rng(seed)
    group = rng.choice(3, 3 * items, p=[0.5, 0.3, 0.2])
    suits = rng.normal(0, 0.55, agents) + rng.normal(0, 0.1, (3, agents))
    logit = -0.3 - 1.0 * group[:, None] + suits[group] + rng.normal(0, 0.3, (3 * items, 1))
    scores = 1 / (1 + np.exp(-logit - rng.normal(0, 0.1, logit.shape)))
    table = pd.DataFrame(scores).add_prefix("Synthetic ").assign(origin=group)
    return table[:items], table[items:]


def trial(seed: int, draws: int = 100) -> pd.DataFrame:
    """For min_risk without and with the floor: the worst group's share of its lottery value, and the mean."""
    items, history = world(seed)
    mechanisms = [{"name": "min_risk", "draws": draws, "floor": ["none", "random"]}]
    seats = dict.fromkeys(items.columns[:-1], len(items) // (items.shape[1] - 1))
    results = backtest(items, history, seats, maximize=True, mechanisms=mechanisms, study={"items.group": "origin"})
    groups = results.by_group.query("mechanism == 'min_risk'")
    worst = (groups.mean_value / groups.random_value).groupby(groups.params, sort=False).min()
    return pd.DataFrame({"worst": worst.to_numpy(), "mean": results.overall.mean_value[-2:].to_numpy()})


def main() -> None:
    trials = pd.concat(map(trial, range(WORLDS))).groupby(level=0)
    means, least = trials.mean(), trials.min()
    rows = (
        [
            name,
            f"{means.worst[row]:.3f}",
            f"{least.worst[row]:.3f}",
            f"{means['mean'][row] / means['mean'][0] - 1:+.2%}",
        ]
        for row, name in enumerate(["min_risk", "with floor: random"])
    )
    header = ["setting", "worst group, on average", "at its lowest", "total"]
    show(f"Shares of the lottery value in {WORLDS} synthetic worlds of 300 items, 12 agents and 3 groups", header, rows)


if __name__ == "__main__":
    main()
