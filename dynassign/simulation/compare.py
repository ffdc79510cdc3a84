"""From stored units to the comparison tables, a cohort at a time, so that memory does not grow with the sweep."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from dynassign.inputs.cohorts import Cohort
from dynassign.notices import Notices
from dynassign.results.schemas import SCHEMAS
from dynassign.results.units import Outcome, UnitStore
from dynassign.simulation.plan import Plan, Scenario, Unit

Columns = dict[str, Any]
_OPTIMAL, _GREEDY = 0, 1  # Their places among every scenario's settings.
_ITEMS_AT_ONCE = 100_000
_SUMMED = ("items", "unplaced", "total_value", "people", "people_unplaced")
#: Means, each with what it is a mean over.
_AVERAGED = {"mean_expected_loss": "items", "open_gap": "items", "mean_wait": "placed"}


@dataclass(frozen=True)
class _Played:
    cohort: Cohort
    sums: dict[str, np.ndarray]  # Each (settings, replicates). Those of several cohorts add up.
    comparison: Columns


def comparison_tables(plan: Plan, store: UnitStore) -> Iterator[tuple[str, pa.Table]]:
    """Pieces of each table, by name, in the order of their rows."""
    for scenario in plan.scenarios:
        labels = {
            "mechanism": [rule.label for rule in scenario.settings],
            "params": [rule.params for rule in scenario.settings],
        }
        played: list[_Played] = []
        for cohort in scenario.cohorts:
            where = {"scenario": scenario.label, "quarter": cohort.quarter, "cohort": cohort.name}
            units, at_once = scenario.units(cohort), 1 + _ITEMS_AT_ONCE // len(cohort.rows)
            parts: list[Columns] = []
            while some := list(itertools.islice(units, at_once)):
                assignments, totals = _unit_rows(
                    scenario, cohort, some, [store[unit.key] for unit in some], labels, len(parts) * at_once
                )
                yield _piece("assignments", where | assignments)
                yield _piece("by_replicate", where | totals)
                parts.append(totals)
            sums = _sums(parts, scenario.replicates)
            played.append(_Played(cohort, sums, where | labels | _compare(scenario, sums)))
            _note_gaps(played[-1], plan.notices)
            yield _piece("by_cohort", played[-1].comparison)
        for quarter in dict.fromkeys(cohort.quarter for cohort in scenario.cohorts):
            same = [one.sums for one in played if one.cohort.quarter == quarter]
            added = {name: np.sum([sums[name] for sums in same], axis=0) for name in same[0]}
            where = {"scenario": scenario.label, "quarter": quarter}
            yield _piece("by_quarter", where | {"cohorts": len(same)} | labels | _compare(scenario, added))
        yield from _tuned(played, labels["mechanism"])


def _piece(name: str, columns: Columns) -> tuple[str, pa.Table]:
    """A single value fills its column, and NaN becomes null."""
    length, arrays = len(columns["mechanism"]), []
    for field in SCHEMAS[name]:
        cells = columns[field.name]
        if isinstance(cells, str | int):
            cells = pa.repeat(pa.scalar(cells, field.type), length)
        arrays.append(cells if isinstance(cells, pa.Array) else pa.array(cells, field.type, from_pandas=True))
    return name, pa.Table.from_arrays(arrays, schema=SCHEMAS[name])


def _unit_rows(
    scenario: Scenario, cohort: Cohort, units: Sequence[Unit], outcomes: Sequence[Outcome], labels: Columns, before: int
) -> tuple[Columns, Columns]:
    """The rows of `assignments` and `by_replicate` for units that follow `before` others of the cohort."""
    items, count = scenario.data.items, len(cohort.rows)
    field = {name: np.array(cells) for name, cells in zip(Outcome._fields, zip(*outcomes, strict=True), strict=True)}
    setting, replicate = np.divmod(before + np.arange(len(units)), scenario.replicates)
    rows, out = cohort.rows[field["members"]], field["agents"] < 0
    names = {column: pa.array(texts[setting[0] : setting[-1] + 1], pa.string()) for column, texts in labels.items()}
    assignments = {column: texts.take((setting - setting[0]).repeat(count)) for column, texts in names.items()} | {
        "replicate": replicate.repeat(count),
        "position": np.tile(np.arange(count), len(units)),
        "item": items.ids.take(rows.ravel()),
        "agent": pa.array(items.agents, pa.string()).take(pa.array(field["agents"].ravel(), mask=out.ravel())),
        "value": field["values"].ravel(),
        "expected_loss": field["expected_losses"].ravel(),
        "size": items.sizes[rows.ravel()],
    }
    totals = {column: texts.take(setting - setting[0]) for column, texts in names.items()} | {
        "replicate": replicate,
        "items": np.full(len(units), count),
        "unplaced": out.sum(axis=1),
        "mean_value": field["total_value"] / count,
        "people": items.sizes[rows].sum(axis=1),
        "people_unplaced": (items.sizes[rows] * out).sum(axis=1),
    }
    return assignments, totals | {name: field[name] for name in ("total_value", *_AVERAGED)}


def _sums(parts: list[Columns], replicates: int) -> dict[str, np.ndarray]:
    sums = {
        name: np.concatenate([part[name] for part in parts]).reshape(-1, replicates) for name in (*_SUMMED, *_AVERAGED)
    }
    sums["placed"] = sums["items"] - sums["unplaced"]
    return sums | {name: np.where(sums[over] > 0, sums[name] * sums[over], 0.0) for name, over in _AVERAGED.items()}


def _compare(scenario: Scenario, sums: dict[str, np.ndarray]) -> Columns:
    """The figures of a cohort or a quarter. Standard errors are over replicates."""
    means = sums["total_value"] / sums["items"]
    mean, error = _mean_and_error(means)
    diff, diff_error = _mean_and_error(means - means[_GREEDY])
    (low, high), rules = scenario.data.extent, scenario.cohorts[0].rules
    ends = rules.sign * np.array([low, high, *[rules.unplaced] * bool(sums["unplaced"].any())], float)
    # Greedy is optimal if it falls short by no more than rounding can explain.
    has_gap = abs(diff[_OPTIMAL]) > 1e-13 * max(abs(mean[_OPTIMAL]), abs(mean[_GREEDY]))
    with np.errstate(invalid="ignore", divide="ignore"):
        return {
            "replicates": scenario.replicates,
            "items": sums["items"][:, 0],
            "mean_value": mean,
            "std_error": error,
            "gap_closed": diff / (diff[_OPTIMAL] if has_gap else np.nan) + 0.0,
            "share_of_optimum": mean / (mean[_OPTIMAL] if ends.min() >= 0 and mean[_OPTIMAL] > 0 else np.nan),
            "diff_from_greedy": diff,
            "diff_std_error": diff_error,
            **{name: sums[name].mean(axis=1) for name in ("unplaced", "people", "people_unplaced")},
            **{name: sums[name].sum(axis=1) / sums[over].sum(axis=1) for name, over in _AVERAGED.items()},
        }


def _mean_and_error(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Measured from the first replicate, so that equal replicates give that value and an error of exactly 0."""
    offsets, count = values - values[:, :1], values.shape[1]
    error = offsets.std(axis=1, ddof=1) / count**0.5 if count > 1 else np.full(len(values), np.nan)
    return values[:, 0] + offsets.mean(axis=1), error


def _tuned(played: list[_Played], mechanisms: list[str]) -> Iterator[tuple[str, pa.Table]]:
    """For each cohort, the settings that did best on the cohorts that had ended before it began."""
    swept = [np.flatnonzero(np.array(mechanisms) == name) for name, count in Counter(mechanisms).items() if count > 1]
    by_end = sorted(played, key=lambda one: one.cohort.rows[-1])
    costs, ended = np.zeros(len(mechanisms)), 0
    for now in played if swept else []:
        while by_end[ended].cohort.rows[-1] < now.cohort.rows[0]:
            costs += now.cohort.rules.sign * by_end[ended].sums["total_value"].sum(axis=1)
            ended += 1
        if ended:
            best = [settings[np.argmin(costs[settings])] for settings in swept]
            yield "tuned", _piece("tuned", now.comparison)[1].take(best)


def _note_gaps(played: _Played, notices: Notices) -> None:
    figures, cohort = played.comparison, played.cohort
    for row in np.flatnonzero(figures["open_gap"] > 0):
        if row == _OPTIMAL:
            bound = figures["mean_value"][row] - cohort.rules.sign * figures["open_gap"][row]
            notices.add(
                "`optimal` is not proved optimal; raise its `nodes`. The bound on its mean",
                f"{bound:.6g} in {cohort.name}",
            )
        else:
            notices.add(
                f"`{figures['mechanism'][row]}` ran out of `rounds` before proving every batch best; see open_gap in",
                cohort.name,
            )
