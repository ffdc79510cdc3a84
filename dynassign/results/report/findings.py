"""What the tables say, pooled over cohorts, and how sure that is."""

import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from dynassign.results.results import Results, select
from dynassign.results.summary import decimals_for, settings_text

SETTING = ["mechanism", "params"]
#: Rows of the comparison that nobody can put to use.
NOT_USABLE = ("optimal", "actual")
#: With this many cohorts, their own spread says more than resampling a few of them does.
_ENOUGH_COHORTS = 5


def label_of(mechanism: str, params: str) -> str:
    return f"{mechanism} ({settings_text(params)})" if params != "{}" else mechanism


def pooled(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Means over all items of the rows of each group, and totals of the counts."""
    means = ["mean_value", "diff_from_greedy", "mean_expected_loss", "mean_wait", "open_gap"]
    weighted = rows.assign(**{name: rows[name] * rows["items"] for name in means})
    sums = weighted.groupby(by, sort=False)[[*means, "items", "unplaced", "people_unplaced"]].sum(min_count=1)
    return sums.assign(**{name: sums[name] / sums["items"] for name in means}).reset_index()


@dataclass(frozen=True)
class Difference:
    """A paired difference of mean values, in the values' own sign."""

    mean: float
    margin: float  # Half the width of a 95% interval; NaN if there is nothing to judge it by.
    wins: int


class Findings:
    """About a study's first scenario, which is its only one unless it has a sweep."""

    def __init__(self, results: Results) -> None:
        self.results, self.run = results, results.run
        self.better = 1 if self.run["objective"] == "maximize" else -1
        self.scenario = results.by_quarter.scenario.iloc[0]
        self.quarters = results.by_quarter[results.by_quarter.scenario == self.scenario]
        self.cohorts = select(results, "by_cohort", scenario=self.scenario)
        self.cohort_count, self.replicates = (self.cohorts.cohort.nunique(), int(self.cohorts.replicates.iloc[0]))
        resampled = self.run["study"]["order"] == "bootstrap" and self.replicates > 1
        self.basis = (
            "bootstrap replicates"
            if resampled and self.cohort_count < _ENOUGH_COHORTS
            else "cohorts"
            if self.cohort_count > 1
            else None
        )

    @cached_property
    def _paired(self) -> tuple[pd.DataFrame, np.ndarray]:
        """Mean values with a row per setting and a column per cohort or replicate, and the columns' weights."""
        if self.basis == "bootstrap replicates":
            units = select(self.results, "by_replicate", scenario=self.scenario)
            sums = units.groupby([*SETTING, "replicate"], sort=False)[["total_value", "items"]].sum()
            return (sums.total_value / sums["items"]).unstack(), np.full(self.replicates, 1 / self.replicates)
        means = self.cohorts.set_index([*SETTING, "cohort"]).mean_value.unstack()
        items = self.cohorts.groupby("cohort")["items"].first()[means.columns].to_numpy()
        return means, items / items.sum()

    def _margins(self, differences: np.ndarray) -> np.ndarray:
        """Student's 95% margin of each row's weighted mean."""
        weights = self._paired[1]
        if self.basis is None:
            return np.full(len(differences), np.nan)
        from scipy.special import stdtrit

        spread = (differences - (differences * weights).sum(axis=1, keepdims=True)) * weights
        return stdtrit(len(weights) - 1, 0.975) * np.sqrt((spread**2).sum(axis=1) * len(weights) / (len(weights) - 1))

    def difference(self, setting: pd.Series, rival: str) -> Difference:
        means, weights = self._paired
        gaps = means.loc[tuple(setting[SETTING])].to_numpy() - means.loc[tuple(self.leader(rival)[SETTING])].to_numpy()
        return Difference(
            float((gaps * weights).sum()), float(self._margins(gaps[None])[0]), int((self.better * gaps > 0).sum())
        )

    @cached_property
    def overall(self) -> pd.DataFrame:
        """A row per setting, over all cohorts. `margin` is that of its difference from greedy."""
        table, means = pooled(self.quarters, SETTING), self._paired[0]
        ordered = means.loc[pd.MultiIndex.from_frame(table[SETTING])].to_numpy()
        has_gap = self.quarters.gap_closed.notna().any()
        return table.assign(
            label=[label_of(*setting) for setting in table[SETTING].to_numpy()],
            gap_closed=table.diff_from_greedy / (table.diff_from_greedy.iloc[0] if has_gap else np.nan),
            margin=self._margins(ordered - means.loc["greedy"].to_numpy()),
        )

    def best_first(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.sort_values("mean_value", ascending=self.better < 0, kind="stable")

    def best_of(self, table: pd.DataFrame, by: list[str]) -> pd.DataFrame:
        """The best row of each group; the earliest of equals."""
        return table.loc[(self.better * table.mean_value).groupby([table[name] for name in by], sort=False).idxmax()]

    @cached_property
    def leaders(self) -> pd.DataFrame:
        """Each mechanism's best setting."""
        return self.best_of(self.overall, ["mechanism"])

    @cached_property
    def best(self) -> pd.Series:
        usable = self.leaders[~self.leaders.mechanism.isin(NOT_USABLE)]
        return usable.loc[(self.better * usable.mean_value).idxmax()]

    def leader(self, mechanism: str) -> pd.Series:
        return self.leaders[self.leaders.mechanism == mechanism].iloc[0]

    def mean_of(self, mechanism: str) -> float:
        return float(self.leader(mechanism).mean_value)

    @property
    def pairs(self) -> int:
        return len(self._paired[1])

    @cached_property
    def decimals(self) -> int:
        return decimals_for(self.overall.mean_value)

    @cached_property
    def tuned(self) -> pd.DataFrame:
        """For each swept mechanism: choosing from earlier cohorts, beside the best setting on the same cohorts."""
        chosen = select(self.results, "tuned", scenario=self.scenario)
        if chosen.empty:
            return chosen
        same = self.best_of(pooled(self.cohorts[self.cohorts.cohort.isin(chosen.cohort)], SETTING), ["mechanism"])
        both = pooled(chosen, ["mechanism"]).merge(same, on="mechanism", suffixes=("", "_hindsight"))
        return both.assign(cohorts=chosen.cohort.nunique())

    @cached_property
    def scenarios(self) -> pd.DataFrame:
        """Each mechanism's best setting in each scenario, with a `keys` column of the scenario's values."""
        table = self.best_of(pooled(self.results.by_quarter, ["scenario", *SETTING]), ["scenario", "mechanism"])
        return table.assign(keys=table.scenario.map(json.loads))
