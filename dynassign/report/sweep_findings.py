"""The rows of the tables that a sweep's report speaks of."""

import json
import math
from functools import cached_property

import pandas as pd

from dynassign.labels import Labels
from dynassign.report.amounts import Amounts
from dynassign.report.findings import Findings, measure_of
from dynassign.report.formatting import decimals_for, in_detail, shortened_apart
from dynassign.storage.schemas import SETTING
from dynassign.tables.row_keys import objective_of, value_text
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
        self.amounts = in_detail(labels, decimals_for(overall.mean_value))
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
