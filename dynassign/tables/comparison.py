"""The task that compares a scenario block's settings: from its units' totals to `by_cohort`, `overall` and the rest."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pyarrow as pa

from dynassign.inputs.cohorts import Cohort
from dynassign.limits import SEATS
from dynassign.notices import Notices
from dynassign.statistics.comparison import AVERAGED, OPTIMAL, SUMMED, Columns, Sums, add_cohorts, compare, sums_of
from dynassign.statistics.overall import ComparisonRules, overall
from dynassign.storage.schemas import SCHEMAS, table_rows
from dynassign.storage.splicing import RowGroup, decode
from dynassign.storage.table_files import Piece
from dynassign.tables.blocks import ScenarioInfo, UnitRange
from dynassign.tables.breakdowns import Breakdowns
from dynassign.tables.facts import CohortFacts
from dynassign.tables.rows import Arrays, decode_arrays, encode_piece
from dynassign.tables.stored_notices import notices_table


@dataclass(frozen=True)
class ComparisonTask:
    """What a worker needs to compare the settings: the row groups that the row blocks' tasks made."""

    agents: list[str]
    unit_ranges: list[UnitRange]
    by_replicate: list[RowGroup]
    sums: list[RowGroup]
    facts: list[RowGroup]


@dataclass(frozen=True)
class _CohortComparison:
    """One cohort's sums, and its rows of `by_cohort`."""

    cohort: Cohort
    facts: CohortFacts
    sums: Sums
    never_negative: bool  # Only if no item's value, placed or not, is below 0 does a share of the optimum mean much.
    comparison: Columns


def build_comparison_piece(task: ComparisonTask) -> Piece:
    return encode_piece(_comparison_tables(task))


def _comparison_tables(task: ComparisonTask) -> Iterator[tuple[str, pa.Table]]:
    notices = Notices()
    table = decode(task.by_replicate, SCHEMAS["by_replicate"], [*SUMMED, *AVERAGED])
    totals = {name: table[name].to_numpy() for name in table.column_names}
    ranges_with_sums = zip(task.unit_ranges, decode_arrays(task.sums), strict=True)
    all_facts = CohortFacts.decoded(task.facts)
    start = 0
    for info, group in groupby(ranges_with_sums, lambda pair: pair[0].info):
        pairs = list(group)
        stop = start + sum(len(unit_range.units) for unit_range, _ in pairs)
        scenario_totals = {name: cells[start:stop] for name, cells in totals.items()}
        start = stop
        facts = {unit_range.cohort: next(all_facts) for unit_range, _ in pairs if unit_range.units.start == 0}
        for name, columns in _scenario_rows(task.agents, facts, info, pairs, scenario_totals, notices):
            yield name, table_rows(name, {"scenario": info.label} | columns)
    yield "notices", notices_table(notices)


def _scenario_rows(
    agents: list[str],
    facts_of: dict[Cohort, CohortFacts],
    info: ScenarioInfo,
    ranges_with_sums: list[tuple[UnitRange, Arrays]],
    totals: Arrays,
    notices: Notices,
) -> Iterator[tuple[str, Columns]]:
    """One scenario's rows of every comparison table. `totals` are its columns of `by_replicate`."""
    labels = info.labels
    breakdowns = Breakdowns(agents, list(facts_of.values()), info, notices)
    compared: list[_CohortComparison] = []
    units_per_cohort = len(labels["mechanism"]) * info.replicates
    for cohort, pairs in groupby(ranges_with_sums, lambda pair: pair[0].cohort):
        facts = facts_of[cohort]
        where = {"quarter": cohort.quarter, "cohort": cohort.name}
        start = len(compared) * units_per_cohort
        for unit_range, arrays in pairs:
            breakdowns.add(unit_range.settings, arrays, facts)
        cohort_totals = {name: cells[start : start + units_per_cohort] for name, cells in totals.items()}
        sums = sums_of(cohort_totals, info.replicates)
        better = -int(cohort.rules.sign) if cohort.may_go_over else None
        never_negative = not (facts.has_negative_values or (sums["unplaced"].any() and not facts.unplaced_value >= 0))
        figures = compare(sums, never_negative, better)
        has_open_gap = figures["open_gap"][OPTIMAL] > 0
        yield "by_agent", where | breakdowns.finish_cohort(cohort, facts, optimal_is_proved=not has_open_gap)
        if cohort.schedule.limits:
            yield "by_limit", where | breakdowns.limit_rows(cohort.schedule.limits)
        compared.append(_CohortComparison(cohort, facts, sums, never_negative, where | labels | figures))
        _note_open_gaps(compared[-1], notices)
        yield "by_cohort", compared[-1].comparison
    for quarter in dict.fromkeys(one.cohort.quarter for one in compared):
        own = [one for one in compared if one.cohort.quarter == quarter]
        figures = compare(add_cohorts([one.sums for one in own]), all(one.never_negative for one in own), better)
        yield "by_quarter", {"quarter": quarter, "cohorts": len(own)} | labels | figures
    yield from _tuned_rows(compared, labels["mechanism"])
    yield "overall", labels | overall([one.sums for one in compared], _comparison_rules(info, compared))
    yield from breakdowns.tables()


def _comparison_rules(info: ScenarioInfo, compared: list[_CohortComparison]) -> ComparisonRules:
    first = compared[0].cohort
    spare = sum(one.facts.spare_seats for one in compared)
    are_worlds = first.world is not None and len(compared) > 1  # They are repetitions, however few they are.
    return ComparisonRules(
        info.labels["mechanism"],
        better=-int(first.rules.sign),
        resampled=first.rules.order == "bootstrap" and not are_worlds,
        never_negative=all(one.never_negative for one in compared),
        against_actual=info.against_actual,
        spare_seats=None if np.isnan(spare) else int(min(spare, SEATS)),
        may_go_over=first.may_go_over,
    )


def _tuned_rows(compared: list[_CohortComparison], mechanisms: list[str]) -> Iterator[tuple[str, Columns]]:
    """For each cohort, the settings that did best on the cohorts that had ended before it began."""
    swept = [np.flatnonzero(np.array(mechanisms) == name) for name, count in Counter(mechanisms).items() if count > 1]
    if not swept:
        return
    by_end = sorted(compared, key=lambda one: one.cohort.span[1])
    costs = np.zeros(len(mechanisms))  # Of each setting, over the cohorts that have ended.
    ended = 0
    for current in compared:
        while by_end[ended].cohort.span[1] < current.cohort.span[0]:
            costs += current.cohort.rules.sign * by_end[ended].sums["total_value"].sum(axis=1)
            ended += 1
        if ended:
            best = [settings[np.argmin(costs[settings])] for settings in swept]
            by_setting = {name: cells for name, cells in current.comparison.items() if not isinstance(cells, str | int)}
            yield (
                "tuned",
                current.comparison | {name: [cells[row] for row in best] for name, cells in by_setting.items()},
            )


def _note_open_gaps(compared: _CohortComparison, notices: Notices) -> None:
    figures, cohort = compared.comparison, compared.cohort
    for row in np.flatnonzero(figures["open_gap"] > 0):
        if row == OPTIMAL:
            bound = figures["mean_value"][row] - cohort.rules.sign * figures["open_gap"][row]
            notices.record("optimal_not_proved", about=f"{bound:.6g} in {cohort.name}")
        else:
            notices.record("batches_not_proved_best", about=cohort.name, mechanism=figures["mechanism"][row])
