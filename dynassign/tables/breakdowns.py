"""The tables that split a scenario's placements by agent, group, size and choice."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from dynassign.array_types import Floats, Ints
from dynassign.inputs.cohorts import Cohort
from dynassign.inputs.items import Items
from dynassign.notices import Notices
from dynassign.seats.limits import Limits
from dynassign.statistics.comparison import OPTIMAL, Columns
from dynassign.statistics.groups import GroupSums
from dynassign.tables.blocks import ScenarioInfo
from dynassign.tables.excess import limit_figures
from dynassign.tables.facts import CohortFacts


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
    if items.options.size or items.size_classes[-1] > 1:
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

    def __init__(self, agents: list[str], cohorts: list[CohortFacts], info: ScenarioInfo, notices: Notices) -> None:
        self._info, self._notices = info, notices
        self._labels = {name: pa.array(texts, pa.string()) for name, texts in info.labels.items()}
        self._setting_count = len(info.labels["mechanism"])
        self._agent_rows = pa.array(agents, pa.string()).take(np.tile(np.arange(len(agents)), self._setting_count))
        self._setting_rows = self._setting_columns(len(agents))
        keys = np.concatenate([facts.group_keys for facts in cohorts])
        self._group_keys, firsts = np.unique(keys, return_index=True)
        self._group_names = np.concatenate([facts.group_names for facts in cohorts])[firsts]
        self._sizes = np.unique(np.concatenate([facts.size_classes for facts in cohorts]))
        self._choice_count = max(facts.choice_count for facts in cohorts)
        self._group_sums = GroupSums(self._setting_count, len(self._group_keys), info.against_actual)
        self._sums: dict[str, Floats] = {}

    def add(self, settings: slice, sums: dict[str, Floats], facts: CohortFacts) -> None:
        """One world may lack some of the sizes and the choices that others have, so their columns are looked up."""
        of_sizes = np.searchsorted(self._sizes, facts.size_classes), len(self._sizes)
        of_choices = np.append(np.arange(facts.choice_count), -1), self._choice_count + 1
        places = {"items_by_size": of_sizes, "unplaced_by_size": of_sizes, "choices": of_choices}
        for name, cells in sums.items():
            by_setting = cells.reshape(settings.stop - settings.start, -1)
            columns, width = places.get(name, (slice(None), by_setting.shape[1]))
            self._sums.setdefault(name, np.zeros((self._setting_count, width)))[settings, columns] += by_setting

    def finish_cohort(self, cohort: Cohort, facts: CohortFacts, optimal_is_proved: bool) -> Columns:
        """The cohort's rows of `by_agent`. Its sums by group join those of the earlier cohorts."""
        sums, replicates = self._sums, self._info.replicates
        if len(facts.groups):
            times, values, unplaced = sums.pop("times")[0], sums.pop("values"), sums.pop("unplaced")
            groups = np.searchsorted(self._group_keys, facts.group_keys)[facts.groups]
            persons = facts.persons if len(facts.persons) else None
            self._group_sums.add(groups, times, values, unplaced, facts.lottery_values, persons)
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
        seats = [facts.largest_seats] + [facts.last_seats] * (self._setting_count - 1)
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

    def tables(self) -> Iterator[tuple[str, Columns]]:
        """The rows of the tables that are over all cohorts."""
        sums, replicates = self._sums, self._info.replicates
        if len(self._group_keys):
            names = self._group_names[self._group_sums.present].tolist()
            figures = self._group_sums.columns(replicates)
            yield "by_group", self._setting_columns(len(names)) | {"group": names * self._setting_count} | figures
        if self._sizes[-1] > 1:
            present = sums["items_by_size"][0] > 0
            items, unplaced = (
                sums[name][:, present].ravel() / replicates for name in ("items_by_size", "unplaced_by_size")
            )
            sizes = np.tile(self._sizes[present], self._setting_count)
            yield (
                "by_size",
                self._setting_columns(present.sum()) | {"size": sizes, "items": items, "unplaced": unplaced},
            )
        if "choices" in sums:
            counts, choices = sums["choices"], [*range(1, self._choice_count + 1), None]
            figures = {"items": counts.ravel() / replicates, "share": counts.ravel() / counts[0].sum()}
            yield "by_choice", self._setting_columns(len(choices)) | {"choice": choices * self._setting_count} | figures

    def _setting_columns(self, rows: int) -> Columns:
        """The columns `mechanism` and `params` of a table that has this many rows for each setting."""
        return {name: texts.take(np.arange(self._setting_count).repeat(rows)) for name, texts in self._labels.items()}
