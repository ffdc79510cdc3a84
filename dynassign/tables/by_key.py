"""The `by_key` table: what a sweep found, made from the finished tables."""

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dynassign.array_types import Floats, Ints
from dynassign.statistics.comparison import GREEDY, ROUNDING, Columns
from dynassign.statistics.effects import ScenarioFigures, above_lowest, group_averages, means
from dynassign.statistics.intervals import RISK, Noise, noise_over_cohorts, noise_over_replicates
from dynassign.statistics.overall import NOT_USABLE
from dynassign.statistics.winners import Standings, beaten, commonest
from dynassign.storage.schemas import READABLE
from dynassign.tables.row_keys import label_of, objective_of

TableReader = Callable[[str, list[str]], pa.Table]
_COLUMNS = "scenario mechanism params cohorts replicates items mean_value diff_from_greedy low high standing basis"


@dataclass(frozen=True)
class _ScenarioResult:
    """What the tables say of one scenario. `keys` are its swept keys, and `best` is its best setting's row."""

    keys: dict[str, Any]
    rows: Columns  # Its rows of `overall`.
    best: int
    noise: Noise | None
    arrivals: object  # Equal for scenarios whose noise can be paired, column by column.


def sweep_table(run: dict[str, Any], read: TableReader) -> pa.Table:
    """The `by_key` table, which is empty without a sweep.

    `read` gives the named columns of a table, with the rows in their stored order.
    """
    scenarios = list(_scenarios(read)) if run["study"].get("sweep") else []
    by_objective = defaultdict(list)  # A mean that is to be high and one that is to be low have no average.
    if len(scenarios) > 1:
        for scenario in scenarios:
            by_objective[objective_of(run, scenario.keys)].append(scenario)
    tables = [READABLE["by_key"].empty_table()]
    for objective, alike in by_objective.items():
        tables += [_as_table(rows | {"objective": objective}) for rows in _sweep_rows(alike, objective, run["study"])]
    return pa.concat_tables(tables).combine_chunks()


def _scenarios(read: TableReader) -> Iterator[_ScenarioResult]:
    table = read("overall", _COLUMNS.split())
    overall = {name: table[name].to_numpy() for name in table.column_names}
    table = read("by_cohort", ["cohort", "items", "mean_value"])
    names = pc.dictionary_encode(table["cohort"].combine_chunks()).indices.to_numpy()
    items, values = table["items"].to_numpy(), table["mean_value"].to_numpy()
    resampled = (overall["basis"] == "replicates").any()
    totals = read("by_replicate", ["total_value"])["total_value"].to_numpy() if resampled else np.empty(0)
    starts = np.flatnonzero(np.append(True, overall["scenario"][1:] != overall["scenario"][:-1]))
    cohort_row = unit_row = 0
    for start, stop in zip(starts, [*starts[1:], len(overall["scenario"])], strict=True):
        rows = {name: cells[start:stop] for name, cells in overall.items()}
        keys = json.loads(rows["scenario"][0])
        basis = rows["basis"][0]
        noise = None
        cohort_count = int(rows["cohorts"][0])
        setting_count = int(stop - start)
        replicates = int(rows["replicates"][0])
        cohorts = slice(cohort_row, cohort_row + cohort_count * setting_count)  # Its rows of `by_cohort`.
        units = slice(unit_row, unit_row + cohort_count * setting_count * replicates)  # Of `by_replicate`.
        cohort_row, unit_row = cohorts.stop, units.stop
        sizes = items[cohorts][::setting_count]
        arrivals = [basis, names[cohorts][::setting_count].tobytes(), sizes.tobytes()]
        if basis == "cohorts":
            noise = noise_over_cohorts(values[cohorts].reshape(cohort_count, setting_count).T, sizes)
        elif basis == "replicates":
            over_all_cohorts = totals[units].reshape(cohort_count, setting_count, replicates).sum(axis=0)
            noise = noise_over_replicates(over_all_cohorts / rows["items"][0])
            arrivals += [replicates, repr(keys.get("seed"))]  # Another seed draws other resamples.
        yield _ScenarioResult(keys, rows, int(np.argmax(rows["standing"] == "best")), noise, tuple(arrivals))


def _sweep_rows(scenarios: list[_ScenarioResult], objective: str, study: dict[str, Any]) -> Iterator[Columns]:
    """The rows for the whole sweep, then for each key's values, then for the pairs of values of the top two keys."""
    mean, gain = _measures(scenarios, 1 if objective == "maximize" else -1)
    labels, standings = _standings(scenarios, study)
    bases = {one.noise.basis for one in scenarios if one.noise}
    basis = " and ".join(sorted(bases)) or None
    overall_ends = {end: np.array([one.rows[end][one.best] for one in scenarios]) for end in ("low", "high")}

    def figures(groups: Ints, risk: float | None) -> Columns:
        rows: Columns = {
            "scenarios": np.bincount(groups),
            "mean_value": group_averages(mean.values, groups),
            "basis": basis,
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
    by_key = [
        {"key": key, "value": values} | figures(groups, RISK / len(swept)) for key, (values, groups) in swept.items()
    ]
    by_key.sort(key=_importance, reverse=True)
    yield from by_key
    if len(by_key) > 1:
        key, other = (str(rows["key"]) for rows in by_key[:2])
        values, groups = swept[key]
        others, other_groups = swept[other]
        cells, places = np.unique(groups * len(others) + other_groups, return_inverse=True)
        pairs = {"value": values[cells // len(others)], "other_value": others[cells % len(others)]}
        yield {"key": key, "other_key": other} | pairs | figures(places, RISK)


def _importance(rows: Columns) -> tuple[bool, bool, float]:
    """A sort key for swept keys. An effect beyond chance outranks any other, and that of `seed` ranks last."""
    top = np.argmax(rows["effect"])
    return rows["key"] != "seed", bool(rows["low"][top] > 0), rows["effect"][top]


def _number_values(values: list[Any]) -> tuple[np.ndarray, Ints]:
    """The distinct values as JSON, in their order, and the place of each value among them."""
    places: dict[str, int] = {}
    numbers = [places.setdefault(json.dumps(value, sort_keys=True), len(places)) for value in values]
    return np.array(list(places), object), np.array(numbers)


def _measures(scenarios: list[_ScenarioResult], better: int) -> tuple[ScenarioFigures, ScenarioFigures]:
    """The best setting's mean, and its difference from greedy."""
    selection_bias = np.zeros(len(scenarios))
    alike = defaultdict(list)  # The scenarios that met the same arrivals.
    for number, one in enumerate(scenarios):
        if one.noise:
            selection_bias[number] = better * one.noise.selection_bias(np.isin(one.rows["standing"], ["best", "level"]))
            alike[one.arrivals].append((number, one.noise.deviations[[one.best, GREEDY]], one.noise))
    of_mean, of_gain = [], []
    for sample in alike.values():
        members, pairs, noises = zip(*sample, strict=True)
        best, greedy = np.stack(pairs, axis=1)
        of_mean.append((np.array(members), Noise(noises[0].basis, best, noises[0].weights)))
        of_gain.append((np.array(members), Noise(noises[0].basis, best - greedy, noises[0].weights)))
    mean = np.array([one.rows["mean_value"][one.best] for one in scenarios])
    gain = np.array([one.rows["diff_from_greedy"][one.best] for one in scenarios])
    rounding = 10 * ROUNDING * np.abs(mean).max()
    return ScenarioFigures(mean, selection_bias, of_mean, rounding), ScenarioFigures(
        gain, selection_bias, of_gain, rounding
    )


def _standings(scenarios: list[_ScenarioResult], study: dict[str, Any]) -> tuple[np.ndarray, Standings]:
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


def _setting_names(scenario: _ScenarioResult, rows: Ints, study: dict[str, Any]) -> list[str]:
    """The names of a scenario's settings, without the parameters that the sweep itself sets.

    Otherwise a sweep of `mechanisms.min_risk.draws` would seem to change the winner.
    """
    settings = list(zip(scenario.rows["mechanism"][rows], scenario.rows["params"][rows], strict=True))
    name_at_position = {str(place): entry.get("name") for place, entry in enumerate(study.get("mechanisms") or [])}
    swept = [key.partition(".")[2].rpartition(".") for key in scenario.keys if key.startswith("mechanisms.")]
    if swept:
        shorter = []
        for mechanism, params in settings:
            swept_names = {name for which, _, name in swept if name_at_position.get(which, which) in (mechanism, "*")}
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
