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
from dynassign.seats.schedule import by_agent
from dynassign.statistics.comparison import OPTIMAL, Columns
from dynassign.statistics.groups import GroupSums
from dynassign.tables.blocks import ScenarioInfo


@dataclass(frozen=True)
class PlacedItems:
    """Some units of one cohort, each a row with a column per arrival."""

    settings: Ints  # Each unit's setting, counted from the first unit's.
    members: Ints  # Places in the logged cohort.
    agents: Ints  # Negative if left out.
    values: Floats


def _sums(rows: Ints, columns: Ints, weights: np.ndarray | None, shape: tuple[int, int]) -> np.ndarray:
    """Add up `weights`, which have a row for each of `rows`, into a table of this shape."""
    cells = (rows[:, None] * shape[1] + columns).ravel()
    return np.bincount(cells, None if weights is None else weights.ravel(), shape[0] * shape[1]).reshape(shape)


def split_sums(items: Items, cohort: Cohort, placed: PlacedItems) -> dict[str, Floats]:
    """Each has a row for each of these units' settings. Those of a cohort's other units add up with them."""
    rows = cohort.rows[placed.members]
    out = placed.agents < 0
    schedule = cohort.schedule
    count = len(items.agents)
    agents = np.maximum(placed.agents, 0)
    sums = {}

    def add(name: str, columns: Ints, weights: np.ndarray | None, width: int) -> None:
        sums[name] = _sums(placed.settings, columns, weights, (placed.settings[-1] + 1, width))

    for name, weights in (("items", 1), ("seats_used", items.sizes[rows]), ("value", placed.values)):
        add(name, agents, weights * ~out, count)
    if schedule.minimums[-1].any():
        cells = items.quotas(schedule, cohort.rows)[placed.members] * count + agents
        used = _sums(np.arange(len(rows)), cells, items.sizes[rows] * ~out, (len(rows), schedule.largest.size))
        add(
            "seats_short",
            np.arange(schedule.largest.size) % count,
            (schedule.minimums[-1].ravel() - used).clip(0),
            count,
        )
    if items.groups is not None:
        for name, own in (("times", None), ("values", placed.values), ("out", out)):
            add(name, placed.members, own, len(cohort.rows))
    if items.size_classes[-1] > 1:
        for name, own in (("sized", None), ("sized out", out)):
            add(name, np.searchsorted(items.size_classes, items.sizes[rows]), own, len(items.size_classes))
    if items.ranks is not None:  # Those who got none of their choices come last.
        width = items.choice_count + 1
        add("choices", (items.ranks[rows, agents] * ~out - 1) % width, None, width)
    return sums


class Breakdowns:
    """Feed it a cohort's `split_sums` with `add`, and then call `close`."""

    def __init__(self, items: Items, info: ScenarioInfo, notices: Notices) -> None:
        self._items, self._info, self._notices = items, info, notices
        self._labels = {name: pa.array(texts, pa.string()) for name, texts in info.labels.items()}
        self._settings = len(info.labels["mechanism"])
        agents = pa.array(items.agents, pa.string())
        self._agent_rows = agents.take(np.tile(np.arange(len(agents)), self._settings))
        self._setting_rows = self._by_setting(len(agents))
        self._group_keys, self._group = np.unique([] if items.groups is None else items.groups, return_inverse=True)
        self._groups = GroupSums(self._settings, len(self._group_keys), info.against_actual)
        self._sums: dict[str, Floats] = {}

    def add(self, settings: slice, sums: dict[str, Floats]) -> None:
        for name, cells in sums.items():
            own = cells.reshape(settings.stop - settings.start, -1)
            self._sums.setdefault(name, np.zeros((self._settings, own.shape[1])))[settings] += own

    def close(self, cohort: Cohort, proved: bool) -> Columns:
        """The cohort's rows of `by_agent`. `proved` says whether `optimal` is."""
        sums, replicates = self._sums, self._info.replicates
        if self._items.groups is not None:
            parts = sums.pop("times")[0], sums.pop("values"), sums.pop("out")
            self._groups.add(self._group[cohort.rows], *parts, self._by_lot(cohort))
        items, used, value = (sums.pop(name) for name in ("items", "seats_used", "value"))
        short = sums.pop("seats_short", 0 * used)
        for mechanism, own in zip(self._info.labels["mechanism"], short.sum(axis=1), strict=True):
            if own > short[OPTIMAL].sum():
                self._notices.record("more_seats_short_than_optimal", about=mechanism)
        if short[OPTIMAL].any():
            code = "minimums_cannot_be_met" if proved else "minimums_not_met_by_short_search"
            self._notices.record(code, about=cohort.name)
        counts = {"seats_used": used, "seats_short": short, "items": items}
        columns: Columns = {name: cells.ravel() / replicates for name, cells in counts.items()}
        seats = [by_agent(cohort.schedule.largest), *[by_agent(cohort.schedule.totals[-1])] * (self._settings - 1)]
        mean = np.divide(value, items, out=np.full(items.shape, np.nan), where=items > 0)
        columns |= {"agent": self._agent_rows, "seats": np.concatenate(seats), "mean_value": mean.ravel()}
        return self._setting_rows | columns

    def _by_lot(self, cohort: Cohort) -> Floats:
        """What each item could expect from a lottery among the seats of its quota, as they stood on its arrival."""
        items, schedule, rows = self._items, cohort.schedule, cohort.rows
        quotas = items.quotas(schedule, rows)
        seats = schedule.totals[schedule.in_force(np.arange(len(rows))), quotas]
        seated = np.minimum(schedule.largest.sum(axis=1, dtype=float) / needs(schedule, items, rows).clip(1), 1.0)[
            quotas
        ]
        costs = np.where(np.isfinite(items.costs[rows]), items.judged[rows], np.inf)
        return cohort.rules.sign * random_costs(costs, seats, cohort.rules.unplaced, seated) + 0.0

    def tables(self) -> Iterator[tuple[str, Columns]]:
        """Those that are over all cohorts."""
        sums, replicates = self._sums, self._info.replicates
        if self._items.groups is not None:
            names = [self._items.group_names[key] for key in self._group_keys[self._groups.present]]
            figures = self._groups.columns(replicates)
            yield "by_group", self._by_setting(len(names)) | {"group": names * self._settings} | figures
        if "sized" in sums:
            present = sums["sized"][0] > 0
            items, unplaced = (sums[name][:, present].ravel() / replicates for name in ("sized", "sized out"))
            sizes = np.tile(self._items.size_classes[present], self._settings)
            yield "by_size", self._by_setting(present.sum()) | {"size": sizes, "items": items, "unplaced": unplaced}
        if "choices" in sums:
            counts, choices = sums["choices"], [*range(1, self._items.choice_count + 1), None]
            figures = {"items": counts.ravel() / replicates, "share": counts.ravel() / counts[0].sum()}
            yield "by_choice", self._by_setting(len(choices)) | {"choice": choices * self._settings} | figures

    def _by_setting(self, rows: int) -> Columns:
        return {name: texts.take(np.arange(self._settings).repeat(rows)) for name, texts in self._labels.items()}
