"""The rows of the tables that the report speaks of."""

import json
from functools import cached_property
from typing import Any

import pandas as pd

from dynassign.inputs import score_findings
from dynassign.keys import as_list
from dynassign.labels import Labels
from dynassign.limits import SEATS
from dynassign.report.amounts import Amounts
from dynassign.report.formatting import decimals_for, in_detail, which_is_better
from dynassign.storage.schemas import SETTING
from dynassign.tables.row_keys import label_of, scenario_keys
from dynassign.tables.stored import StoredTables, is_empty, select

#: The rule that the manual recommends.
RECOMMENDED = "min_risk"
#: Without intervals, a rule is about as good as the best if it has this share of the best's gain over greedy.
_NEARLY_AS_GOOD = 0.95


def with_years_named(results: StoredTables, rows: pd.DataFrame) -> pd.DataFrame:
    """Rows that have a `quarter`. The tables file a yearly cohort under its first quarter, and here it has its name."""
    yearly = [one for one in rows.scenario.unique() if scenario_keys(results.run, one).get("cohorts.every") == "year"]
    if not yearly:
        return rows
    cohorts = select(results, "by_cohort", scenario=yearly, mechanism="greedy")
    names = dict(zip(zip(cohorts.scenario, cohorts.quarter, strict=True), cohorts.cohort, strict=True))
    return rows.assign(quarter=[names.get(key, key[1]) for key in zip(rows.scenario, rows.quarter, strict=True)])


def _pooled(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Means over all items of the rows of each group."""
    means = ["mean_value", "diff_from_greedy"]
    sums = rows.assign(**{name: rows[name] * rows["items"] for name in means}).groupby(by, sort=False)
    return sums[means].sum().div(sums["items"].sum(), axis=0).reset_index()


def measure_of(labels: Labels, better: int) -> str:
    if labels.value:
        return f"mean of “{labels.value}”"
    return "mean value" if better > 0 else "mean cost"


class Findings:
    """About a study's first scenario, which is its only one unless it has a sweep."""

    def __init__(self, results: StoredTables) -> None:
        self.results, self.run = results, results.run
        self.better = 1 if self.run["objective"] == "maximize" else -1
        self.scenario = results.overall.scenario.iloc[0]
        self.keys = scenario_keys(self.run, self.scenario)
        rows = results.overall[results.overall.scenario == self.scenario]
        over = rows.seats_over.fillna(0) if "seats_over" in rows else 0.0  # An older folder has no such column.
        self.overall = rows.assign(seats_over=over, label=list(map(label_of, rows.mechanism, rows.params)))
        self.labels = Labels.of(self.run["study"].get("labels"))
        self.best = self.overall[self.overall.standing == "best"].iloc[0]
        self.basis = self.best.basis if pd.notna(self.best.basis) else None

    @property
    def baseline(self) -> str:
        """The mechanism that stands for current practice."""
        return "actual" if pd.notna(self.best.diff_from_actual) else "greedy"

    @property
    def baseline_interval(self) -> list[str]:
        """The two columns of `overall` that hold the interval of a difference from current practice."""
        return ["actual_low", "actual_high"] if self.baseline == "actual" else ["low", "high"]

    @cached_property
    def advised(self) -> pd.Series:
        """The setting that the verdict is about: the best, or the recommended rule if that is about as good.

        It is never chosen by the outcomes.
        """
        if self.best.mechanism in (RECOMMENDED, "greedy") or RECOMMENDED not in set(self.overall.mechanism):
            return self.best
        own = self.leader(RECOMMENDED)
        share = own.diff_from_greedy / self.best.diff_from_greedy
        is_as_good = own.standing == "level" and share > 0 if self.basis else share >= _NEARLY_AS_GOOD
        # With few cohorts, even a setting that gains nothing is level with one that clearly does.
        return own if is_as_good and self._clearly_gains(own) >= self._clearly_gains(self.best) else self.best

    def _clearly_gains(self, setting: pd.Series) -> bool:
        least, _ = self.gain_range(*setting[self.baseline_interval])
        return bool(self.better * setting[f"diff_from_{self.baseline}"] > 0 and not least <= 0)

    @property
    def averaged_over(self) -> str:
        """What the figures are means of, if not the arrivals as they really came."""
        count = int(self.best.replicates)
        what = {"bootstrap": f"random resample{'s' * (count > 1)} of the {self.labels.items}"}
        what["shuffled"] = f"random order{'s' * (count > 1)} of arrival"
        return f"{count:,} {what[self.keys['order']]}" if self.keys["order"] in what else ""

    @cached_property
    def quarters(self) -> pd.DataFrame:
        """The rows of `by_quarter`. If the cohorts are years, they have the years' names."""
        return with_years_named(self.results, select(self.results, "by_quarter", scenario=self.scenario))

    @property
    def is_yearly(self) -> bool:
        return self.keys.get("cohorts.every") == "year"

    @cached_property
    def cohorts(self) -> pd.DataFrame:
        return select(self.results, "by_cohort", scenario=self.scenario)

    @cached_property
    def real_gains(self) -> pd.DataFrame:
        """Of each mechanism's best setting on the scores, best first. Empty without outcomes."""
        if is_empty(self.results, "real_gain"):
            return pd.DataFrame()
        return self.ranked[[*SETTING, "label"]].merge(
            select(self.results, "real_gain", scenario=self.scenario), on=SETTING
        )

    def real_gain(self, method: str | None = None, mechanism: str | None = None) -> pd.Series:
        """Of the advised setting, or another mechanism's best; by default, the estimate that its verdict rests on."""
        rows = self.real_gains[self.real_gains.mechanism == (mechanism or self.advised.mechanism)]
        return rows[rows.method == (method or rows.basis)].iloc[0]

    def real_range(self, mechanism: str | None = None) -> tuple[float, float]:
        """The least and the most that is really gained: the one range that the report shows.

        `calibrated` is a fair test of whether there is a gain. It misses the gain's size, though, if some scores are
        off by more than others. `weighted` does not. So a gain's range takes in both, but stays above 0.
        """
        quoted, weighted = self.real_gain(mechanism=mechanism), self.real_gain("weighted", mechanism)
        least, most = self.gain_range(quoted.low, quoted.high)
        weighted_least, weighted_most = self.gain_range(weighted.low, weighted.high)
        if least > 0 and pd.notna(weighted_least):
            return max(min(least, weighted_least), 0.0), max(most, weighted_most)
        return least, most

    def gain_range(self, low: float, high: float) -> tuple[float, float]:
        """The least and the most that is gained, given the interval of a difference. With costs, a fall is a gain."""
        return (low, high) if self.better > 0 else (-high, -low)

    @property
    def cautions(self) -> list[str]:
        """The notices that change what the result means."""
        return list(self.run["cautions"])

    @property
    def score_findings(self) -> list[str]:
        """The notices in which `score` said what it found, with the cautions first."""
        coded = zip(self.run["notice_codes"], self.run["notices"], strict=True)
        said = [notice for code, notice in coded if code in score_findings.CODES]
        return sorted(said, key=lambda notice: notice not in self.run["cautions"])

    def best_first(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.sort_values("mean_value", ascending=self.better < 0, kind="stable")

    def best_of(self, table: pd.DataFrame, by: list[str]) -> pd.DataFrame:
        """The best row of each group; the earliest of equals."""
        return table.loc[(self.better * table.mean_value).groupby([table[name] for name in by], sort=False).idxmax()]

    @cached_property
    def leaders(self) -> pd.DataFrame:
        """Each mechanism's best setting."""
        own_best = (self.overall.mechanism != self.best.mechanism) | (self.overall.standing == "best")
        return self.best_of(self.overall[own_best], ["mechanism"])

    @cached_property
    def ranked(self) -> pd.DataFrame:
        """Those, best first."""
        return self.best_first(self.leaders)

    def leader(self, mechanism: str) -> pd.Series:
        return self.leaders.iloc[self.leaders.mechanism.tolist().index(mechanism)]

    def mean_of(self, mechanism: str) -> float:
        return float(self.leader(mechanism).mean_value)

    @cached_property
    def decimals(self) -> int:
        return decimals_for(self.overall.mean_value)

    @cached_property
    def amounts(self) -> Amounts:
        """In the user's units, with enough digits to tell the settings apart."""
        return in_detail(self.labels, self.decimals)

    @property
    def measure(self) -> str:
        """What the means are of, as it stands after "the"."""
        return measure_of(self.labels, self.better)

    @property
    def units_note(self) -> str:
        """What the bare numbers of a table are in, and which way is better."""
        said = f"Figures are {f'in {self.labels.unit} ' if self.labels.unit else ''}per {self.labels.item}."
        said = "Differences are in percentage points." if self.labels.in_percent else said
        return f"In the table, {which_is_better(self.better)}. {said}"

    @cached_property
    def tuned(self) -> pd.DataFrame:
        """For each swept mechanism: choosing from earlier cohorts, beside the best setting on the same cohorts."""
        chosen = select(self.results, "tuned", scenario=self.scenario)
        if chosen.empty:
            return chosen
        same = self.best_of(_pooled(self.cohorts[self.cohorts.cohort.isin(chosen.cohort)], SETTING), ["mechanism"])
        totals = select(self.results, "tuned_overall", scenario=self.scenario)
        return totals.merge(same, on="mechanism", suffixes=("", "_hindsight"))

    @cached_property
    def compared(self) -> pd.DataFrame:
        """The advised setting, the best that has a floor, greedy and `actual`."""
        rows = self.best_first(self.overall)
        floors = rows[rows.params.map(lambda params: json.loads(params).get("floor") == "random")]
        parts = [
            rows[rows.label == self.advised.label],
            floors.head(1),
            rows[rows.mechanism.isin(["greedy", "actual"])],
        ]
        return pd.concat(parts).drop_duplicates("label")

    def of_compared(self, table: str) -> pd.DataFrame:
        """Their rows of a table, with a `label`."""
        if is_empty(self.results, table):
            return pd.DataFrame()
        names = {name: list(self.compared[name]) for name in SETTING}
        return self.compared[[*SETTING, "label"]].merge(select(self.results, table, scenario=self.scenario, **names))

    @cached_property
    def agents(self) -> pd.DataFrame:
        """The compared settings' rows of `by_agent`, added up over the cohorts."""
        if (rows := self.of_compared("by_agent")).empty:
            return rows
        rows = rows.assign(total=rows.mean_value * rows["items"], seats=rows.seats.astype(float))
        sums = rows.groupby(["label", "agent"], sort=False)[["seats", "seats_used", "items", "total"]].sum()
        return sums.reset_index()

    @cached_property
    def limits(self) -> pd.DataFrame:
        """The compared settings' rows of `by_limit` that have a `max`."""
        rows = self.of_compared("by_limit")
        return rows if rows.empty else rows[rows["max"].notna()]

    @property
    def limit_keys(self) -> list[dict[str, Any]]:
        return list(as_list(self.keys.get("limits")) or [])

    @property
    def optimal_trails(self) -> bool:
        """Whether a rule beats `optimal`. With `overflow` one can, since `optimal` first keeps the excess small."""
        may_go_over = self.keys.get("overflow") or any(limit.get("overflow") for limit in self.limit_keys)
        return bool(may_go_over and self.better * (self.best.mean_value - self.mean_of("optimal")) > 0)

    def excess(self, setting: pd.Series) -> dict[str, tuple[float, float]]:
        """How far a compared setting went over the seats and over each limit, and what share of them that is."""
        found = {}
        if setting.seats_over:
            seats = self.agents.seats[(self.agents.label == setting.label) & (self.agents.seats < SEATS)].sum()
            found["the seats"] = setting.seats_over, setting.seats_over / max(seats, 1)
        if len(self.limits):
            sums = self.limits[self.limits.label == setting.label].groupby("limit", sort=False)[["over", "max"]].sum()
            for name, over, most in sums[sums.over > 0].itertuples():
                found[f"the limit “{name}”"] = over, over / (most or over)
        return found

    @cached_property
    def groups(self) -> pd.DataFrame:
        rows = self.of_compared("by_group")
        if rows.empty:
            return rows
        # An older folder has no `diff_from_greedy`, so it is worked out here.
        greedy = rows.group.map(rows[rows.mechanism == "greedy"].set_index("group").mean_value)
        return rows.assign(
            diff_from_random=rows.mean_value - rows.random_value, diff_from_greedy=rows.mean_value - greedy
        )
