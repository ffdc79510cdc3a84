"""From stored units to the comparison tables, a cohort at a time, so that memory does not grow with the sweep."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from dynassign.inputs.cohorts import Cohort
from dynassign.limits import SEATS
from dynassign.notices import Notices
from dynassign.results.schemas import piece
from dynassign.results.units import Played, UnitStore
from dynassign.simulation.breakdowns import Breakdowns, Placed
from dynassign.simulation.outcomes import RealGains
from dynassign.simulation.plan import Plan, Scenario, Unit
from dynassign.statistics.comparison import AVERAGED, OPTIMAL, SUMMED, Columns, Sums, added, compare, sums_of
from dynassign.statistics.overall import Contest, overall

_ITEMS_AT_ONCE = 100_000


@dataclass(frozen=True)
class _Compared:
    cohort: Cohort
    sums: Sums
    comparison: Columns


def comparison_tables(plan: Plan, store: UnitStore) -> Iterator[tuple[str, pa.Table]]:
    """Pieces of each table, by name, in the order of their rows."""
    for scenario in plan.scenarios:
        for name, rows in _scenario_rows(scenario, store, plan.notices):
            yield name, piece(name, {"scenario": scenario.label} | rows)


def _scenario_rows(scenario: Scenario, store: UnitStore, notices: Notices) -> Iterator[tuple[str, Columns]]:
    labels = {
        "mechanism": [mechanism.label for mechanism in scenario.settings],
        "params": [mechanism.params for mechanism in scenario.settings],
    }
    gains, compared = RealGains.of(scenario, notices), list[_Compared]()
    breakdowns = Breakdowns(scenario, labels, notices)
    for cohort in scenario.cohorts:
        where = {"quarter": cohort.quarter, "cohort": cohort.name}
        units, at_once = scenario.units(cohort), 1 + _ITEMS_AT_ONCE // len(cohort.rows)
        parts: list[Columns] = []
        while some := list(itertools.islice(units, at_once)):
            plays = [store[unit.key] for unit in some]
            assignments, totals, placed = _unit_rows(scenario, cohort, some, plays, labels, len(parts) * at_once)
            yield "assignments", where | assignments
            yield "by_replicate", where | totals
            parts.append(totals)
            breakdowns.add(cohort, placed)
        yield "by_agent", where | breakdowns.close(cohort)
        joined = {name: np.concatenate([part[name] for part in parts]) for name in (*SUMMED, *AVERAGED)}
        sums = sums_of(joined, scenario.replicates)
        compared.append(_Compared(cohort, sums, where | labels | compare(sums, _never_negative(scenario, [sums]))))
        _note_gaps(compared[-1], notices)
        yield "by_cohort", compared[-1].comparison
        if gains:
            gains.add(cohort, store)
    for quarter in dict.fromkeys(cohort.quarter for cohort in scenario.cohorts):
        same = [one.sums for one in compared if one.cohort.quarter == quarter]
        figures = compare(added(same), _never_negative(scenario, same))
        yield "by_quarter", {"quarter": quarter, "cohorts": len(same)} | labels | figures
    yield from _tuned(compared, labels["mechanism"])
    every = [one.sums for one in compared]
    yield "overall", labels | overall(every, _contest(scenario, every))
    if gains and (rows := gains.rows()):
        yield "real_gain", rows
    yield from breakdowns.tables()


def _unit_rows(
    scenario: Scenario, cohort: Cohort, units: Sequence[Unit], plays: Sequence[Played], labels: Columns, before: int
) -> tuple[Columns, Columns, Placed]:
    """The rows of `assignments` and `by_replicate` for units that follow `before` others of the cohort."""
    items, count = scenario.data.items, len(cohort.rows)
    field = {name: np.array(cells) for name, cells in zip(Played._fields, zip(*plays, strict=True), strict=True)}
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
    totals |= {name: field[name] for name in ("total_value", *AVERAGED)}
    return assignments, totals, Placed(setting, field["members"], field["agents"], field["values"])


def _never_negative(scenario: Scenario, cohorts: list[Sums]) -> bool:
    rules, left_out = scenario.cohorts[0].rules, any(sums["unplaced"].any() for sums in cohorts)
    return bool((rules.sign * np.array([*scenario.data.extent, *[rules.unplaced] * left_out], float)).min() >= 0)


def _contest(scenario: Scenario, cohorts: list[Sums]) -> Contest:
    items, rules, spare = scenario.data.items, scenario.cohorts[0].rules, None
    if items.placed is not None:
        unused = sum((cohort.seats - items.intake(cohort.rows)).clip(0).sum(dtype=float) for cohort in scenario.cohorts)
        spare = int(min(unused, SEATS))
    return Contest(
        [mechanism.label for mechanism in scenario.settings],
        better=-int(rules.sign),
        resampled=rules.order == "bootstrap",
        never_negative=_never_negative(scenario, cohorts),
        against_actual=scenario.against_actual,
        spare_seats=spare,
    )


def _tuned(compared: list[_Compared], mechanisms: list[str]) -> Iterator[tuple[str, Columns]]:
    """For each cohort, the settings that did best on the cohorts that had ended before it began."""
    swept = [np.flatnonzero(np.array(mechanisms) == name) for name, count in Counter(mechanisms).items() if count > 1]
    by_end = sorted(compared, key=lambda one: one.cohort.rows[-1])
    costs, ended = np.zeros(len(mechanisms)), 0
    for now in compared if swept else []:
        while by_end[ended].cohort.rows[-1] < now.cohort.rows[0]:
            costs += now.cohort.rules.sign * by_end[ended].sums["total_value"].sum(axis=1)
            ended += 1
        if ended:
            best = [settings[np.argmin(costs[settings])] for settings in swept]
            listed = {name: cells for name, cells in now.comparison.items() if not isinstance(cells, str | int)}
            yield "tuned", now.comparison | {name: [cells[row] for row in best] for name, cells in listed.items()}


def _note_gaps(compared: _Compared, notices: Notices) -> None:
    figures, cohort = compared.comparison, compared.cohort
    for row in np.flatnonzero(figures["open_gap"] > 0):
        if row == OPTIMAL:
            bound = figures["mean_value"][row] - cohort.rules.sign * figures["open_gap"][row]
            notices.caution(
                "`optimal` is not proved optimal; raise its `nodes`. The bound on its mean",
                f"{bound:.6g} in {cohort.name}",
            )
        else:
            notices.add(
                f"`{figures['mechanism'][row]}` ran out of `rounds` before proving every batch best; see open_gap in",
                cohort.name,
            )
