"""The paired difference between any two settings."""

import json
import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dynassign.errors import refusal
from dynassign.inputs import study_yaml
from dynassign.inputs.python_values import PythonValues
from dynassign.statistics.intervals import student_quantile
from dynassign.tables.row_keys import label_of
from dynassign.tables.scenarios import ScenarioResult, TableReader, scenario_results

#: A setting where it was played: the scenario, and its row there.
Played = tuple[ScenarioResult, int]


def paired_differences(read: TableReader, first: Any, second: Any) -> pd.DataFrame:
    """A row for each scenario that plays both settings.

    A sweep over a mechanism's option plays each of its settings in another scenario. Those are paired too, where all
    the other swept keys agree.
    """
    scenarios = list(scenario_results(read))
    firsts, seconds = _played(scenarios, first), _played(scenarios, second)
    by_label, by_other_keys = {one[0].label: one for one in seconds}, defaultdict(list)
    pairs = [(one, by_label[one[0].label]) for one in firsts if one[0].label in by_label]
    if not pairs:
        for other in seconds:
            by_other_keys[_other_keys(other[0])].append(other)
        pairs = [(one, other) for one in firsts for other in _nearest(one[0], by_other_keys[_other_keys(one[0])])]
    if not pairs:
        raise refusal("settings_never_meet", first=_name(firsts[0]), second=_name(seconds[0]))
    return pd.DataFrame([_difference(one, other) for one, other in pairs])


def _played(scenarios: list[ScenarioResult], given: Any) -> list[Played]:
    """The one setting that is meant, in each scenario that has it."""
    keys = study_yaml.parse(given, "The setting")[0] if isinstance(given, str) and given.startswith("{") else given
    keys = PythonValues().plain_keys({"mechanisms": keys if isinstance(keys, Mapping) else {"name": keys}})
    options = keys["mechanisms"]
    name = options.pop("name", None)
    label = re.sub(r"(?<=[0-9])\.0+(?=[,)])", "", str(name))  # A label writes 1.0 as 1.

    def is_meant(mechanism: str, params: str) -> bool:
        has_options = all(json.loads(params).get(key) == value for key, value in options.items())
        return (name == mechanism or label == label_of(mechanism, params)) and has_options

    found = []
    for scenario in scenarios:
        settings = list(zip(scenario.rows["mechanism"], scenario.rows["params"], strict=True))
        meant = [row for row, setting in enumerate(settings) if is_meant(*setting)]
        if len(meant) > 1:
            raise refusal("setting_ambiguous", given=str(given), names=[_name((scenario, row)) for row in meant])
        found += [(scenario, row) for row in meant]
    if not found:
        names = dict.fromkeys(_name((one, row)) for one in scenarios for row in range(len(one.rows["params"])))
        raise refusal("setting_not_played", given=str(given), names=list(names))
    return found


def _name(played: Played) -> str:
    scenario, row = played
    return label_of(scenario.rows["mechanism"][row], scenario.rows["params"][row])


def _other_keys(scenario: ScenarioResult) -> str:
    return json.dumps({key: value for key, value in scenario.keys.items() if not key.startswith("mechanisms")})


def _nearest(scenario: ScenarioResult, others: list[Played]) -> list[Played]:
    """Those whose scenarios differ from this one in the fewest keys."""
    distances = [sum(value != other.keys[key] for key, value in scenario.keys.items()) for other, _ in others]
    return [other for other, distance in zip(others, distances, strict=True) if distance == min(distances)]


def _difference(first: Played, second: Played) -> dict[str, Any]:
    (one, row), (other, other_row) = first, second
    for scenario, own in (first, second):
        if scenario.rows["mechanism"][own] == "actual" and np.isnan(scenario.rows["diff_from_actual"][own]):
            raise refusal("actual_not_comparable")
    diff, margin = one.rows["mean_value"][row] - other.rows["mean_value"][other_row], np.nan
    if one.noise and other.noise and one.arrivals == other.arrivals:
        error = one.noise.errors(one.noise.deviations[[row]] - other.noise.deviations[[other_row]])[0]
        margin = student_quantile(one.noise.degrees_of_freedom) * error
    return {
        "scenario": json.dumps({key: value for key, value in one.keys.items() if other.keys[key] == value}),
        "first": _name(first),
        "second": _name(second),
        "diff": diff,
        "low": diff - margin,
        "high": diff + margin,
        "basis": one.rows["basis"][0],
    }
