"""The tables that split a scenario's placements by agent, group, size and choice."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from dynassign.array_types import Floats, Ints
from dynassign.inputs.capacity import needs
from dynassign.inputs.cohorts import Cohort
from dynassign.inputs.items import Items
from dynassign.notices import Notices
from dynassign.playing.floors import random_costs
from dynassign.seats.limits import Limits
from dynassign.seats.schedule import by_agent
from dynassign.statistics.comparison import OPTIMAL, Columns
from dynassign.statistics.groups import GroupSums
from dynassign.tables.blocks import ScenarioInfo
from dynassign.tables.excess import limit_figures

_ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class PlacedItems:
    """Some units of one cohort, each a row with a column per arrival."""

    settings: Ints  # Each unit's setting, counted from the first unit's.
    members: Ints  # Places in the logged cohort.
    agents: Ints  # Negative if left out.
    values: Floats


def _add_into_table(rows: Ints, columns: Ints, weights: np.ndarray | None, shape: tuple[int, int]) -> np.ndarray:
    """Add up `weights`, which have a row for each of `rows`, into a table of this shape."""
    cells = (rows[:, None] * shape[1] + columns).ravel()
    return np.bincount(cells, None if weights is None else weights.ravel(), shape[0] * shape[1]).reshape(shape)


def breakdown_sums(items: Items, cohort: Cohort, placed: PlacedItems) -> dict[str, Floats]:
    """The sums over some units that the breakdowns need, each with a row for each of these units' settings.

    They can be added to the sums of the cohort's other units.
    """
    rows = cohort.rows[placed.members]
    unplaced = placed.agents < 0
    schedule = cohort.schedule
    agent_count = len(items.agents)
    agents = np.maximum(placed.agents, 0)
    sums = {}

    def add(name: str, columns: Ints, weights: np.ndarray | None, width: int) -> None:
        sums[name] = _add_into_table(placed.settings, columns, weights, (placed.settings[-1] + 1, width))

    for name, weights in (("items", 1), ("seats_used", items.sizes[rows]), ("value", placed.values)):
        add(name, agents, weights * ~unplaced, agent_count)
    if schedule.minimums[-1].any():
        cells = items.quotas(schedule, cohort.rows)[placed.members] * agent_count + agents
        used = _add_into_table(
            np.arange(len(rows)), cells, items.sizes[rows] * ~unplaced, (len(rows), schedule.largest.size)
        )
        seats_short = (schedule.minimums[-1].ravel() - used).clip(0)
        add("seats_short", np.arange(schedule.largest.size) % agent_count, seats_short, agent_count)
    if schedule.limits:
        for name, figures in limit_figures(items, cohort, placed.members, placed.agents).items():
            add(f"limit_{name}", np.arange(figures.shape[1]), figures, figures.shape[1])
    if items.groups is not None:
        for name, weights_by_item in (("times", None), ("values", placed.values), ("unplaced", unplaced)):
            add(name, placed.members, weights_by_item, len(cohort.rows))
    if items.size_classes[-1] > 1:
        for name, weights_by_item in (("items_by_size", None), ("unplaced_by_size", unplaced)):
            add(name, np.searchsorted(items.size_classes, items.sizes[rows]), weights_by_item, len(items.size_classes))
    if items.ranks is not None:  # Those who got none of their choices come last.
        width = items.choice_count + 1
        add("choices", (items.ranks[rows, agents] * ~unplaced - 1) % width, None, width)
    return sums


class Breakdowns:
    """Gathers one scenario's `by_agent`, `by_limit`, `by_group`, `by_size` and `by_choice`.

    For each cohort, `add` its `breakdown_sums` and call `finish_cohort`. At the end, call `tables`.
    """

    def __init__(self, items: Items, info: ScenarioInfo, notices: Notices) -> None:
        self._items, self._info, self._notices = items, info, notices
        self._labels = {name: pa.array(texts, pa.string()) for name, texts in info.labels.items()}
        self._setting_count = len(info.labels["mechanism"])
        agents = pa.array(items.agents, pa.string())
        self._agent_rows = agents.take(np.tile(np.arange(len(agents)), self._setting_count))
        self._setting_rows = self._setting_columns(len(agents))
        self._group_keys, self._group_of_item = np.unique(
            [] if items.groups is None else items.groups, return_inverse=True
        )
        self._group_sums = GroupSums(self._setting_count, len(self._group_keys), info.against_actual)
        self._sums: dict[str, Floats] = {}

    def add(self, settings: slice, sums: dict[str, Floats]) -> None:
        for name, cells in sums.items():
            by_setting = cells.reshape(settings.stop - settings.start, -1)
            self._sums.setdefault(name, np.zeros((self._setting_count, by_setting.shape[1])))[settings] += by_setting

    def finish_cohort(self, cohort: Cohort, optimal_is_proved: bool) -> Columns:
        """The cohort's rows of `by_agent`. Its sums by group join those of the earlier cohorts."""
        sums, replicates = self._sums, self._info.replicates
        if self._items.groups is not None:
            times, values, unplaced = sums.pop("times")[0], sums.pop("values"), sums.pop("unplaced")
            groups, persons = self._group_of_item[cohort.rows], self._items.persons_of(cohort.rows)
            self._group_sums.add(groups, times, values, unplaced, self._lottery_values(cohort), persons)
        items, used, value = (sums.pop(name) for name in ("items", "seats_used", "value"))
        short = sums.pop("seats_short", np.zeros_like(used))
        for mechanism, total_short in zip(self._info.labels["mechanism"], short.sum(axis=1), strict=True):
            if total_short > short[OPTIMAL].sum():
                self._notices.record("more_seats_short_than_optimal", about=mechanism)
        if short[OPTIMAL].any():
            code = "minimums_cannot_be_met" if optimal_is_proved else "minimums_not_met_by_short_search"
            self._notices.record(code, about=cohort.name)
        counts = {"seats_used": used, "seats_short": short, "items": items}
        columns: Columns = {name: cells.ravel() / replicates for name, cells in counts.items()}
        # `optimal`, the first setting, has the largest of the revised seats. The others end with the last.
        seats = [by_agent(cohort.schedule.largest)] + [by_agent(cohort.schedule.totals[-1])] * (self._setting_count - 1)
        mean = np.divide(value, items, out=np.full(items.shape, np.nan), where=items > 0)
        columns |= {"agent": self._agent_rows, "seats": np.concatenate(seats), "mean_value": mean.ravel()}
        return self._setting_rows | columns

    def limit_rows(self, limits: Limits) -> Columns:
        """The cohort's rows of `by_limit`."""
        figures = {
            name: self._sums.pop(f"limit_{name}").ravel() / self._info.replicates for name in ("max", "used", "over")
        }
        figures["max"][np.isinf(figures["max"])] = np.nan
        names = {"limit": [limits.names[limit] for limit in limits.limit_of], "holder": list(limits.holders)}
        return (
            self._setting_columns(len(limits.most))
            | figures
            | {key: own * self._setting_count for key, own in names.items()}
        )

    def _lottery_values(self, cohort: Cohort) -> Floats:
        """What each item could expect from a lottery among the seats of its quota, as they stood on its arrival."""
        items, schedule, rows = self._items, cohort.schedule, cohort.rows
        quotas = items.quotas(schedule, rows)
        in_force = schedule.in_force(np.arange(len(rows)))
        seats_per_need = schedule.largest.sum(axis=1, dtype=float) / needs(schedule, items, rows).clip(1)
        seated = np.minimum(seats_per_need, 1.0)[quotas]
        costs = np.empty(len(rows))
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            some = slice(start, start + _ROWS_AT_ONCE)
            judged, seats = items.judged_where_allowed(rows[some]), schedule.totals[in_force[some], quotas[some]]
            costs[some] = random_costs(judged, seats, cohort.rules.unplaced, seated[some])
        return cohort.rules.sign * costs + 0.0

    def tables(self) -> Iterator[tuple[str, Columns]]:
        """The rows of the tables that are over all cohorts."""
        sums, replicates = self._sums, self._info.replicates
        if self._items.groups is not None:
            names = [self._items.group_names[key] for key in self._group_keys[self._group_sums.present]]
            figures = self._group_sums.columns(replicates)
            yield "by_group", self._setting_columns(len(names)) | {"group": names * self._setting_count} | figures
        if "items_by_size" in sums:
            present = sums["items_by_size"][0] > 0
            items, unplaced = (
                sums[name][:, present].ravel() / replicates for name in ("items_by_size", "unplaced_by_size")
            )
            sizes = np.tile(self._items.size_classes[present], self._setting_count)
            yield (
                "by_size",
                self._setting_columns(present.sum()) | {"size": sizes, "items": items, "unplaced": unplaced},
            )
        if "choices" in sums:
            counts, choices = sums["choices"], [*range(1, self._items.choice_count + 1), None]
            figures = {"items": counts.ravel() / replicates, "share": counts.ravel() / counts[0].sum()}
            yield "by_choice", self._setting_columns(len(choices)) | {"choice": choices * self._setting_count} | figures

    def _setting_columns(self, rows: int) -> Columns:
        """The columns `mechanism` and `params` of a table that has this many rows for each setting."""
        return {name: texts.take(np.arange(self._setting_count).repeat(rows)) for name, texts in self._labels.items()}
