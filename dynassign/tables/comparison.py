"""The task that sums up a volume: from its units' totals to the tables that compare the settings."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pyarrow as pa

from dynassign.inputs.cohorts import Cohort
from dynassign.inputs.dataset import Dataset
from dynassign.inputs.rules import Rules
from dynassign.limits import SEATS
from dynassign.notices import Notices
from dynassign.statistics.comparison import AVERAGED, OPTIMAL, SUMMED, Columns, Sums, added, compare, sums_of
from dynassign.statistics.overall import ComparisonRules, overall
from dynassign.storage.schemas import SCHEMAS, piece
from dynassign.storage.splicing import RowGroup, decode
from dynassign.storage.table_files import Piece
from dynassign.tables.blocks import ScenarioInfo, UnitRange
from dynassign.tables.breakdowns import Breakdowns
from dynassign.tables.rows import Arrays, arrays_in, encoded
from dynassign.tables.stored_notices import notices_table


@dataclass(frozen=True)
class ComparisonTask:
    slices: list[UnitRange]
    by_replicate: list[RowGroup]
    sums: list[RowGroup]


@dataclass(frozen=True)
class _Compared:
    cohort: Cohort
    sums: Sums
    comparison: Columns


def build_volume(data: Dataset, order: ComparisonTask) -> Piece:
    return encoded(_volume_tables(data, order))


def _volume_tables(data: Dataset, order: ComparisonTask) -> Iterator[tuple[str, pa.Table]]:
    notices, start = Notices(), 0
    table = decode(order.by_replicate, SCHEMAS["by_replicate"], [*SUMMED, *AVERAGED])
    totals = {name: table[name].to_numpy() for name in table.column_names}
    summed = zip(order.slices, arrays_in(order.sums), strict=True)
    for info, own in groupby(summed, lambda pair: pair[0].info):
        pairs = list(own)
        stop = start + sum(len(one.units) for one, _ in pairs)
        own_totals, start = {name: cells[start:stop] for name, cells in totals.items()}, stop
        for name, rows in _scenario_rows(data, info, pairs, own_totals, notices):
            yield name, piece(name, {"scenario": info.label} | rows)
    yield "notices", notices_table(notices)


def _scenario_rows(
    data: Dataset, info: ScenarioInfo, summed: list[tuple[UnitRange, Arrays]], totals: Arrays, notices: Notices
) -> Iterator[tuple[str, Columns]]:
    labels = info.labels
    breakdowns = Breakdowns(data.items, info, notices)
    compared = list[_Compared]()
    count = len(labels["mechanism"]) * info.replicates
    for cohort, pairs in groupby(summed, lambda pair: pair[0].cohort):
        where, start = {"quarter": cohort.quarter, "cohort": cohort.name}, len(compared) * count
        for one, arrays in pairs:
            breakdowns.add(one.settings, arrays)
        sums = sums_of({name: cells[start : start + count] for name, cells in totals.items()}, info.replicates)
        figures = compare(sums, _never_negative(data, cohort.rules, [sums]))
        yield "by_agent", where | breakdowns.close(cohort, proved=not figures["open_gap"][OPTIMAL] > 0)
        compared.append(_Compared(cohort, sums, where | labels | figures))
        _note_gaps(compared[-1], notices)
        yield "by_cohort", compared[-1].comparison
    for quarter in dict.fromkeys(one.cohort.quarter for one in compared):
        same = [one.sums for one in compared if one.cohort.quarter == quarter]
        figures = compare(added(same), _never_negative(data, cohort.rules, same))
        yield "by_quarter", {"quarter": quarter, "cohorts": len(same)} | labels | figures
    yield from _tuned(compared, labels["mechanism"])
    yield "overall", labels | overall([one.sums for one in compared], _contest(data, info, compared))
    yield from breakdowns.tables()


def _never_negative(data: Dataset, rules: Rules, cohorts: list[Sums]) -> bool:
    left_out = any(sums["unplaced"].any() for sums in cohorts)
    return bool((rules.sign * np.array([*data.extent, *[rules.unplaced] * left_out], float)).min() >= 0)


def _contest(data: Dataset, info: ScenarioInfo, compared: list[_Compared]) -> ComparisonRules:
    items = data.items
    rules = compared[0].cohort.rules
    spare = None
    if items.placed is not None:
        unused = sum((one.cohort.seats - items.intake(one.cohort.rows)).clip(0).sum(dtype=float) for one in compared)
        spare = int(min(unused, SEATS))
    return ComparisonRules(
        info.labels["mechanism"],
        better=-int(rules.sign),
        resampled=rules.order == "bootstrap",
        never_negative=_never_negative(data, rules, [one.sums for one in compared]),
        against_actual=info.against_actual,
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
            notices.record("optimal_not_proved", about=f"{bound:.6g} in {cohort.name}")
        else:
            notices.record("batches_not_proved_best", about=cohort.name, mechanism=figures["mechanism"][row])
