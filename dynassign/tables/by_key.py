"""The `by_key` table: what a sweep found, made from the finished tables."""

import functools
import itertools
import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from dynassign.array_types import Floats, Ints
from dynassign.statistics.comparison import GREEDY, ROUNDING, Columns
from dynassign.statistics.effects import ScenarioFigures, above_lowest, group_averages, means
from dynassign.statistics.intervals import RISK, Noise
from dynassign.statistics.overall import NOT_USABLE
from dynassign.statistics.winners import Standings, beaten, commonest
from dynassign.storage.schemas import READABLE
from dynassign.tables.row_keys import label_of, objective_of
from dynassign.tables.scenarios import ScenarioResult, TableReader, scenario_results


def sweep_table(run: dict[str, Any], read: TableReader) -> pa.Table:
    """The `by_key` table, which is empty without a sweep."""
    scenarios = list(scenario_results(read)) if run["study"].get("sweep") else []
    by_objective = defaultdict(list)  # A mean that is to be high and one that is to be low have no average.
    if len(scenarios) > 1:
        for scenario in scenarios:
            by_objective[objective_of(run, scenario.keys)].append(scenario)
    tables = [READABLE["by_key"].empty_table()]
    for objective, alike in by_objective.items():
        tables += [_as_table(rows | {"objective": objective}) for rows in _sweep_rows(alike, objective, run["study"])]
    return pa.concat_tables(tables).combine_chunks()


def _sweep_rows(scenarios: list[ScenarioResult], objective: str, study: dict[str, Any]) -> Iterator[Columns]:
    """The rows for the whole sweep, then for each key's values, then for the pairs of values of the top two keys."""
    labels, standings = _standings(scenarios, study)
    basis = " and ".join(sorted({one.noise.basis for one in scenarios if one.noise})) or None
    measures_of = functools.cache(functools.partial(_measures, scenarios, 1 if objective == "maximize" else -1))

    def figures(groups: Ints, risk: float | None, mechanisms: tuple[str, ...] = ()) -> Columns:
        mean, gain, overall_ends = measures_of(mechanisms)
        rows: Columns = {
            "scenarios": np.bincount(groups),
            "mean_value": group_averages(mean.values, groups),
            "basis": basis,
            "mechanism": " and ".join(mechanisms) or None,
        }
        rows |= dict(zip(["diff_from_greedy", "greedy_low", "greedy_high"], means(gain, groups), strict=True))
        for end, scenario_ends in overall_ends.items():  # A lone scenario keeps the interval that `overall` gives it.
            rows[f"greedy_{end}"] = np.where(
                rows["scenarios"] == 1, group_averages(scenario_ends, groups), rows[f"greedy_{end}"]
            )
        if risk:
            effects, rows["paired"] = above_lowest(mean, groups, risk)
            rows["effect"], rows["low"], rows["high"] = effects
            rows["gain_effect"], rows["gain_low"], rows["gain_high"] = above_lowest(gain, groups, risk)[0]
        return rows | _winner_columns(labels, standings, groups)

    yield figures(np.zeros(len(scenarios), np.int64), None)
    swept = {
        key: _number_values([one.keys[key] for one in scenarios]) for key in scenarios[0].keys if key != "objective"
    }
    swept = {key: (values, groups) for key, (values, groups) in swept.items() if len(values) > 1}
    subjects = {key: _mechanisms_set_by(key, scenarios, study) for key in swept}
    by_key = [
        {"key": key, "value": values} | figures(groups, RISK / len(swept), subjects[key])
        for key, (values, groups) in swept.items()
    ]
    by_key.sort(key=_importance, reverse=True)
    yield from by_key
    if len(by_key) > 1:
        key, other = (str(rows["key"]) for rows in by_key[:2])
        values, groups = swept[key]
        others, other_groups = swept[other]
        cells, places = np.unique(groups * len(others) + other_groups, return_inverse=True)
        pairs = {"value": values[cells // len(others)], "other_value": others[cells % len(others)]}
        yield {"key": key, "other_key": other} | pairs | figures(places, RISK, subjects[key] or subjects[other])


def _importance(rows: Columns) -> tuple[bool, bool, float]:
    """A sort key for swept keys. An effect beyond chance outranks any other, and that of `seed` ranks last."""
    top = np.argmax(rows["effect"])
    return rows["key"] != "seed", bool(rows["low"][top] > 0), rows["effect"][top]


def _number_values(values: list[Any]) -> tuple[np.ndarray, Ints]:
    """The distinct values as JSON, in their order, and the place of each value among them."""
    places: dict[str, int] = {}
    numbers = [places.setdefault(json.dumps(value, sort_keys=True), len(places)) for value in values]
    return np.array(list(places), object), np.array(numbers)


def _measures(
    scenarios: list[ScenarioResult], better: int, mechanisms: tuple[str, ...]
) -> tuple[ScenarioFigures, ScenarioFigures, dict[str, Floats]]:
    """The best setting's mean, its difference from greedy, and the ends of the interval that `overall` gives that.

    If `mechanisms` are named, it is the best of their settings.
    """
    selection_bias = np.zeros(len(scenarios))
    alike = defaultdict(list)  # The scenarios that met the same arrivals.
    chosen = []
    for number, one in enumerate(scenarios):
        best, level = _best_and_level(one, better, mechanisms)
        chosen.append(best)
        if one.noise:
            selection_bias[number] = better * one.noise.selection_bias(level)
            alike[one.arrivals].append((number, one.noise.deviations[[best, GREEDY]], one.noise))
    of_mean, of_gain = [], []
    for sample in alike.values():
        members, pairs, noises = zip(*sample, strict=True)
        own, greedy = np.stack(pairs, axis=1)
        of_mean.append((np.array(members), Noise(noises[0].basis, own, noises[0].weights)))
        of_gain.append((np.array(members), Noise(noises[0].basis, own - greedy, noises[0].weights)))
    mean, gain, low, high = (
        np.array([one.rows[column][row] for one, row in zip(scenarios, chosen, strict=True)])
        for column in ("mean_value", "diff_from_greedy", "low", "high")
    )
    rounding = 10 * ROUNDING * np.abs(mean).max()
    return (
        ScenarioFigures(mean, selection_bias, of_mean, rounding),
        ScenarioFigures(gain, selection_bias, of_gain, rounding),
        {"low": low, "high": high},
    )


def _best_and_level(scenario: ScenarioResult, better: int, mechanisms: tuple[str, ...]) -> tuple[int, np.ndarray]:
    """The row of the best setting, and marks for those that cannot be told from it."""
    if not mechanisms:
        return scenario.best, np.isin(scenario.rows["standing"], ["best", "level"])
    among, merit = np.isin(scenario.rows["mechanism"], mechanisms), better * scenario.rows["mean_value"]
    best = int(np.argmax(np.where(among, merit, -np.inf)))
    return best, scenario.noise.level_with(best, merit[best] - merit, among) if scenario.noise else among


def _mechanisms_set_by(key: str, scenarios: list[ScenarioResult], study: dict[str, Any]) -> tuple[str, ...]:
    """The mechanisms of which a swept key is an option, if every scenario plays them."""
    if not key.startswith("mechanisms."):
        return ()
    name, option = _name_and_option(key, study)
    by_scenario = [list(zip(one.rows["mechanism"], one.rows["params"], strict=True)) for one in scenarios]
    everywhere = set.intersection(*({mechanism for mechanism, _ in settings} for settings in by_scenario))
    return tuple(
        dict.fromkeys(
            mechanism
            for mechanism, params in dict.fromkeys(itertools.chain.from_iterable(by_scenario))
            if mechanism in everywhere and name in (mechanism, "*") and option in json.loads(params)
        )
    )


def _name_and_option(key: str, study: dict[str, Any]) -> tuple[str, str]:
    """The mechanism and the option that a key such as `mechanisms.min_risk.draws` names.

    The key may give its mechanism by position, or all of them by `*`.
    """
    from dynassign.mechanisms.registry import MECHANISMS  # It loads Numba, which reading results does not need.

    which, _, option = key.partition(".")[2].rpartition(".")
    name_at_position = {str(place): entry.get("name") for place, entry in enumerate(study.get("mechanisms") or [])}
    name = name_at_position.get(which, which)
    return name.strip().lower() if name.strip().lower() in MECHANISMS else name, option


def _standings(scenarios: list[ScenarioResult], study: dict[str, Any]) -> tuple[np.ndarray, Standings]:
    """The name of each setting, followed by None; and how the settings stand in each scenario."""
    usable = [np.flatnonzero([name not in NOT_USABLE for name in one.rows["mechanism"]]) for one in scenarios]
    comparisons = max(sum(len(rows) - 1 for rows in usable), 1)
    numbers: dict[str, int] = {}
    by_scenario = []
    for number, (one, rows) in enumerate(zip(scenarios, usable, strict=True)):
        gaps: Floats = one.rows["mean_value"] - one.rows["mean_value"][one.best]
        behind = one.rows["standing"] == "behind"
        lost = beaten(one.noise, one.best, gaps, behind, comparisons) if one.noise else np.zeros_like(behind)
        settings = [numbers.setdefault(name, len(numbers)) for name in _setting_names(one, rows, study)]
        best = np.abs(gaps) <= ROUNDING * abs(one.rows["mean_value"][one.best])
        by_scenario.append((np.full(len(rows), number), settings, best[rows], behind[rows], lost[rows]))
    return np.array([*numbers, None], object), Standings(*map(np.concatenate, zip(*by_scenario, strict=True)))


def _setting_names(scenario: ScenarioResult, rows: Ints, study: dict[str, Any]) -> list[str]:
    """The names of a scenario's settings, without the parameters that the sweep itself sets.

    Otherwise a sweep of `mechanisms.min_risk.draws` would seem to change the winner.
    """
    settings = list(zip(scenario.rows["mechanism"][rows], scenario.rows["params"][rows], strict=True))
    swept = [_name_and_option(key, study) for key in scenario.keys if key.startswith("mechanisms.")]
    if swept:
        shorter = []
        for mechanism, params in settings:
            swept_names = {option for name, option in swept if name in (mechanism, "*")}
            unswept = {name: value for name, value in json.loads(params).items() if name not in swept_names}
            shorter.append((mechanism, json.dumps(unswept)))
        times = Counter(shorter)
        settings = [short if times[short] == 1 else full for short, full in zip(shorter, settings, strict=True)]
    return [label_of(*setting) for setting in settings]


def _winner_columns(labels: np.ndarray, standings: Standings, groups: Ints) -> Columns:
    count = groups.max() + 1
    winners = standings.winners
    leader = standings.leader()
    is_leader = standings.setting == leader
    lost = standings.beaten[is_leader]
    winner, wins = commonest(winners, groups, count)
    return {
        "winner": labels[winner],
        "wins": wins,
        "unshared": np.bincount(groups[~standings.everywhere[winners]], minlength=count),
        "leader": labels[leader],
        **{
            name: np.bincount(groups[getattr(standings, name)[is_leader]], minlength=count)
            for name in ("best", "behind")
        },
        "beaten": np.bincount(groups[lost], minlength=count),
        "beaten_by": labels[commonest(winners[lost], groups[lost], count)[0]],
    }


def _as_table(rows: Columns) -> pa.Table:
    length, schema = len(rows["scenarios"]), READABLE["by_key"]
    cells = [rows.get(name) for name in schema.names]
    arrays = [
        pa.array(column if isinstance(column, np.ndarray) else [column] * length, kind, from_pandas=True)
        for column, kind in zip(cells, schema.types, strict=True)
    ]
    return pa.Table.from_arrays(arrays, schema=schema)
