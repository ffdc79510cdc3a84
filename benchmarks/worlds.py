"""Synthetic worlds whose true values are known, and how often the intervals hold the truth in them."""

import uuid
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dynassign import Results
from dynassign.inputs.study_file import read_study
from dynassign.report.findings import Findings
from dynassign.report.verdict import verdict_of
from dynassign.run import Run

AGENTS = np.array(list("ABCDEFGH"))
_HISTORY = 200


@dataclass(frozen=True)
class World:
    """The agents are the same in every trial of a world. The items, their placements and outcomes are fresh."""

    cohorts: tuple[int, ...]
    real: float = 0.5  # The share of the scores' differences between agents that is real.
    noise: float = 0.0  # Errors of the scores besides.
    steered: float = 0.0
    tied: float = 0.0
    largest: int = 1
    missing: float = 0.0
    costs: bool = False
    #: The first cohort's scores show this share of the differences between agents, and the last one's show them all.
    first_share: float = 1.0
    keys: dict[str, Any] = field(default_factory=dict)

    def tables(self, seed: int) -> dict[str, pd.DataFrame]:
        """`items`, `history`, `chances` and `truth`."""
        fixed = np.random.default_rng(0)
        rng = np.random.default_rng([1, seed])
        agents = len(AGENTS)
        count, own = sum(self.cohorts) + _HISTORY, slice(_HISTORY, None)
        traits = rng.uniform(-1, 1, (count, 4))
        level = 0.45 + 0.15 * traits[:, :1]
        effect = (fixed.normal(0, 0.04, agents) + traits @ fixed.normal(0, 0.09, (4, agents))).clip(-0.29, 0.29)
        shares = np.repeat(
            [self.first_share, *np.linspace(self.first_share, 1, len(self.cohorts))], [_HISTORY, *self.cohorts]
        )
        shown = shares[:, None] * effect
        scores, truth = level + shown + rng.normal(0, self.noise, effect.shape), level + self.real * effect
        chances = fixed.dirichlet(np.full(agents, 8.0)) * np.exp(self.steered * traits @ fixed.normal(size=(4, agents)))
        chances /= chances.sum(axis=1, keepdims=True)
        went = (chances.cumsum(axis=1) < rng.random((count, 1))).sum(axis=1).clip(max=agents - 1)
        outcomes = 1.0 * (rng.random(count) < truth[np.arange(count), went])
        scores, truth, outcomes = (1 - part if self.costs else part for part in (scores.clip(0, 1), truth, outcomes))
        ids = pd.DataFrame({"id": [f"synthetic-{row}" for row in range(count)]})
        items = ids.assign(
            went=AGENTS[went],
            people=rng.integers(1, self.largest + 1, count),
            kin=np.where(rng.random(count) < self.tied, AGENTS[went], ""),
            result=np.where(rng.random(count) < self.missing, np.nan, outcomes),
            wave=np.repeat(np.arange(len(self.cohorts) + 1), [_HISTORY, *self.cohorts]),
        ).join(pd.DataFrame(scores, columns=AGENTS))
        others = {"chances": chances, "truth": truth}
        tables = {name: ids.join(pd.DataFrame(values, columns=AGENTS))[own] for name, values in others.items()}
        return tables | {"items": items[own], "history": items[:_HISTORY]}

    def study(self) -> dict[str, Any]:
        columns = {"id": "id", "placed_at": "went", "size": "people", "tied_to": "kin", "outcome": "result"}
        chances = {"path": "chances", "rescale": True} if self.steered else "random"
        return {
            "objective": "minimize" if self.costs else "maximize",
            "items": {"path": "items", "chances": chances} | columns,
            "history": "history",
            "cohorts": {"by": "wave"},
            "capacity": {"rule": "observed"},
            "unplaced_value": float(self.costs),
            "mechanisms": ["weighted_quantile", "mirror_descent"],
        } | self.keys

    def play(self, seed: int) -> Results:
        with Run(read_study(self.study()), f"memory://{uuid.uuid4().hex}", frames=self.tables(seed)) as run:
            results = run.inline(1)
            run.folder.delete()
        return results

    def trial(self, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """`overall`, and `real_gain` with the truth."""
        results = self.play(seed)
        return results.overall, true_gains(results, self.tables(seed)["truth"].set_index("id"), float(self.costs))


def true_gains(results: Results, truth: pd.DataFrame, unplaced_value: float) -> pd.DataFrame:
    """`real_gain`, with each row's `truth` and `standing`."""
    rows, setting = results.assignments, ["mechanism", "params"]
    values = truth.to_numpy()[truth.index.get_indexer(rows.item), truth.columns.get_indexer(rows.agent)]
    rows = rows.assign(truth=np.where(rows.agent.isna(), unplaced_value, values))
    means = rows.groupby([*setting, "item"]).truth.mean().groupby(setting).mean()
    gains = (means - means["actual"].iloc[0]).reset_index()
    return results.real_gain.merge(gains).merge(results.overall[[*setting, "standing"]])


def held(estimate: pd.Series, low: pd.Series, high: pd.Series, truth: pd.Series) -> tuple[float, float]:
    """The share of the intervals that hold the truth, and their mean width over the least that would hold 95%."""
    needed = np.diff(np.quantile(estimate - truth, [0.025, 0.975]))[0]
    return ((low <= truth) & (truth <= high))[low.notna()].mean(), (high - low).mean() / needed


def coverage(world: World, trials: int) -> dict[str, tuple[float, float]]:
    """For each interval that the report prints of the best setting, and for those of all the settings."""
    overall, real = (pd.concat(rows, ignore_index=True) for rows in zip(*map(world.trial, range(trials)), strict=True))
    found = {}
    for rival, prefix in (("greedy", ""), ("actual", "actual_")):
        rows = overall[overall.mechanism != rival].assign(estimate=overall[f"diff_from_{rival}"])
        rows["truth"] = rows.groupby(["mechanism", "params"]).estimate.transform("mean")
        for name, some in ((f"best over {rival}", rows[rows.standing == "best"]), (f"all over {rival}", rows)):
            if some[f"{prefix}low"].notna().any():
                found[name] = held(some.estimate, some[f"{prefix}low"], some[f"{prefix}high"], some.truth)
    for method, rows in real[real.standing == "best"].groupby("method"):
        if rows.low.notna().any():
            found[method] = held(rows.gain, rows.low, rows.high, rows.truth)
    return found


def headline_coverage(world: World, trials: int) -> dict[str, float]:
    """How often `calibrated`'s interval holds the best setting's true gain, and how often the report's range does."""
    holds = []
    for seed in range(trials):
        results = world.play(seed)
        rows = true_gains(results, world.tables(seed)["truth"].set_index("id"), float(world.costs))
        row = rows[(rows.standing == "best") & (rows.method == "calibrated")].iloc[0]
        verdict = verdict_of(Findings(results))
        gain = -row.truth if world.costs else row.truth
        holds.append({"calibrated": row.low <= row.truth <= row.high, "report": verdict.low <= gain <= verdict.high})
    return dict(pd.DataFrame(holds).mean())
