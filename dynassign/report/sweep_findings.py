"""The rows of the tables that a sweep's report speaks of."""

import json
import math
from functools import cached_property

import pandas as pd

from dynassign.labels import Labels
from dynassign.messages.words import listed
from dynassign.report.amounts import Amounts
from dynassign.report.findings import Findings, measure_of
from dynassign.report.formatting import decimals_for_sweep, in_detail, shortened_apart
from dynassign.statistics.comparison import ROUNDING
from dynassign.statistics.overall import NOT_USABLE
from dynassign.storage.schemas import SETTING
from dynassign.tables.row_keys import label_of, objective_of, value_text
from dynassign.tables.stored import is_empty, select


def value_names(values: pd.Series, most: int = 60) -> pd.Series:
    """A key's JSON values as a reader would write them, and as short as still tells them apart."""
    plain = {value: value_text(json.loads(value)) for value in values.unique()}
    short = shortened_apart(plain.values(), most)
    if len(short) < len(plain):  # Two values read the same, as 1 and "1" do.
        return values
    return values.map(plain).map(short)


class SweepSection:
    """The scenarios that have one objective: all of them, unless `objective` is swept."""

    def __init__(self, rows: pd.DataFrame, overall: pd.DataFrame, labels: Labels) -> None:
        self.overall, self.best = overall, overall[overall.standing == "best"]
        self.whole = rows.iloc[0]
        self.objective = self.whole.objective
        self.better = 1 if self.objective == "maximize" else -1
        self.labels, self.measure = labels, measure_of(labels, self.better)
        self.amounts = in_detail(labels, decimals_for_sweep(overall))
        self.cells = rows[rows.other_key.notna()]
        self.values = len(rows) - len(self.cells) - 1
        #: Each key's rows of `by_key`, the key that matters most first.
        self.keys = {
            str(key): own.assign(called=value_names(own.value))
            for key, own in rows[rows.other_key.isna()].groupby("key", sort=False)
        }
        self._extremes = {
            (key, effect): (own.iloc[own[effect].argmax()], own.iloc[own[effect].argmin()])
            for key, own in self.keys.items()
            for effect in ("effect", "gain_effect")
        }

    def extremes(self, key: str, effect: str = "effect") -> tuple[pd.Series, pd.Series]:
        """The key's highest and lowest value."""
        return self._extremes[key, effect]

    def subject(self, row: pd.Series) -> str:
        """Whose figures a row of `by_key` gives."""
        if pd.isna(row.mechanism):
            return "the best setting"
        has_one_setting = self.overall.mechanism.eq(row.mechanism).sum() == len(self.best)
        return str(row.mechanism) if has_one_setting else f"the best setting of {row.mechanism}"

    @property
    def about_options(self) -> str:
        """A sentence to add to a caption, if a swept key is a mechanism's option."""
        has_options = any(rows.mechanism.notna().any() for rows in self.keys.values())
        return " For a mechanism's option, the figures are those of that mechanism." * has_options

    def amounts_for(self, figure: float) -> Amounts:
        """Those that show two digits of it, and as many decimals as the means have."""
        needed = 1 - math.floor(math.log10(abs(figure))) if figure else 0
        return in_detail(self.labels, max(self.amounts.decimals, needed))


class Sweep:
    def __init__(self, found: Findings) -> None:
        self.found, self.results = found, found.results
        overall = self.results.overall
        self.best = overall[overall.standing == "best"]
        objectives = {label: objective_of(found.run, json.loads(label)) for label in self.best.scenario}
        self._better = {label: 1 if objective == "maximize" else -1 for label, objective in objectives.items()}
        self.parts = [
            SweepSection(rows, overall[overall.scenario.map(objectives) == objective], found.labels)
            for objective, rows in self.results.by_key.groupby("objective", sort=False)
        ]

    @classmethod
    def of(cls, found: Findings) -> "Sweep | None":
        """None for a study of one scenario."""
        return cls(found) if len(found.overall) < len(found.results.overall) else None

    @cached_property
    def tied(self) -> dict[str, list[str]]:
        """By scenario, the name of its best setting, and of any that tie with it."""
        overall = self.results.overall
        top = overall.scenario.map(self.best.set_index("scenario").mean_value)
        tied = overall[~overall.mechanism.isin(NOT_USABLE) & ((overall.mean_value - top).abs() <= ROUNDING * top.abs())]
        names: dict[str, list[str]] = {}
        for scenario, *setting in zip(tied.scenario, tied.mechanism, tied.params, strict=True):
            names.setdefault(scenario, []).append(label_of(*setting))
        return names

    def winner_of(self, scenario: str) -> str:
        names = self.tied[scenario]
        return f"A tie: {listed(names, 12)}" if len(names) > 1 else names[0]

    def _of_best(self, table: str) -> pd.DataFrame:
        """The rows of each scenario's best setting, with `better`."""
        if is_empty(self.results, table):
            return pd.DataFrame()
        rows = select(self.results, table, **{name: list(self.best[name].unique()) for name in SETTING})
        rows = self.best[["scenario", *SETTING]].merge(rows)
        return rows.assign(better=rows.scenario.map(self._better))

    @cached_property
    def real_gains(self) -> pd.DataFrame:
        """The estimates that the verdicts rest on."""
        rows = self._of_best("real_gain")
        return rows if rows.empty else rows[rows.method == rows.basis]

    @cached_property
    def groups(self) -> pd.DataFrame:
        return self._of_best("by_group")
