"""The tables that split a scenario's placements by agent, group, size and choice."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from dynassign.inputs.capacity import needs
from dynassign.inputs.cohorts import Cohort
from dynassign.mechanisms.floors import random_costs
from dynassign.mechanisms.terms import by_agent
from dynassign.notices import Notices
from dynassign.simulation.plan import Scenario
from dynassign.solver.jit import Floats, Ints
from dynassign.statistics.comparison import OPTIMAL, Columns
from dynassign.statistics.groups import GroupSums


@dataclass(frozen=True)
class Placed:
    """Some units of one cohort, each a row with a column per arrival."""

    settings: Ints  # Each unit's place among the scenario's settings.
    members: Ints  # Places in the logged cohort.
    agents: Ints  # Negative if left out.
    values: Floats


def _sums(rows: Ints, columns: Ints, weights: np.ndarray | None, shape: tuple[int, int]) -> np.ndarray:
    """Add up `weights`, which have a row for each of `rows`, into a table of this shape."""
    cells = (rows[:, None] * shape[1] + columns).ravel()
    return np.bincount(cells, None if weights is None else weights.ravel(), shape[0] * shape[1]).reshape(shape)


class Breakdowns:
    """Feed it a cohort's units with `add`, and then call `close`."""

    def __init__(self, scenario: Scenario, labels: Columns, notices: Notices) -> None:
        self._scenario, self._items, self._notices = scenario, scenario.data.items, notices
        self._labels = {name: pa.array(texts, pa.string()) for name, texts in labels.items()}
        self._settings, self._agents = len(scenario.settings), pa.array(self._items.agents, pa.string())
        self._agent_rows = self._agents.take(np.tile(np.arange(len(self._agents)), self._settings))
        self._setting_rows = self._by_setting(len(self._agents))
        self._sizes, self._size = np.unique(self._items.sizes, return_inverse=True)
        self._ranks = 0 if self._items.ranks is None else int(self._items.ranks.max())
        self._group_keys, self._group = np.unique(
            [] if self._items.groups is None else self._items.groups, return_inverse=True
        )
        self._groups = GroupSums(self._settings, len(self._group_keys), scenario.against_actual)
        self._sums: dict[str, Floats] = {}

    def _add(self, name: str, settings: Ints, columns: Ints, weights: np.ndarray | None, width: int) -> None:
        self._sums[name] = self._sums.get(name, 0) + _sums(settings, columns, weights, (self._settings, width))

    def add(self, cohort: Cohort, placed: Placed) -> None:
        items, rows, out, settings = self._items, cohort.rows[placed.members], placed.agents < 0, placed.settings
        count, agents, terms = len(items.agents), np.maximum(placed.agents, 0), cohort.terms
        for name, weights in (("items", 1), ("seats_used", items.sizes[rows]), ("value", placed.values)):
            self._add(name, settings, agents, weights * ~out, count)
        if terms.minimums[-1].any():
            cells = items.quotas(terms, cohort.rows)[placed.members] * count + agents
            used = _sums(np.arange(len(rows)), cells, items.sizes[rows] * ~out, (len(rows), terms.largest.size))
            short = (terms.minimums[-1].ravel() - used).clip(0)
            self._add("seats_short", settings, np.arange(terms.largest.size) % count, short, count)
        if items.groups is not None:
            for name, own in (("times", None), ("values", placed.values), ("out", out)):
                self._add(name, settings, placed.members, own, len(cohort.rows))
        if self._sizes.max() > 1:
            for name, own in (("sized", None), ("sized out", out)):
                self._add(name, settings, self._size[rows], own, len(self._sizes))
        if items.ranks is not None:  # Those who got none of their choices come last.
            self._add(
                "choices", settings, (items.ranks[rows, agents] * ~out - 1) % (self._ranks + 1), None, self._ranks + 1
            )

    def close(self, cohort: Cohort) -> Columns:
        """The cohort's rows of `by_agent`."""
        sums, replicates = self._sums, self._scenario.replicates
        if self._items.groups is not None:
            parts = sums.pop("times")[0], sums.pop("values"), sums.pop("out")
            self._groups.add(self._group[cohort.rows], *parts, self._by_lot(cohort))
        items, used, value = (sums.pop(name) for name in ("items", "seats_used", "value"))
        short = sums.pop("seats_short", 0 * used)
        for mechanism, own in zip(self._scenario.settings, short.sum(axis=1), strict=True):
            if own > short[OPTIMAL].sum():
                said = "These leave more seats short of the minimums than `optimal` does, so it does not bound them"
                self._notices.caution(said, mechanism.label)
        if short[OPTIMAL].any():
            self._notices.caution("No placement meets all the minimums in", cohort.name)
        counts = {"seats_used": used, "seats_short": short, "items": items}
        columns: Columns = {name: cells.ravel() / replicates for name, cells in counts.items()}
        seats = [by_agent(cohort.terms.largest), *[by_agent(cohort.terms.totals[-1])] * (self._settings - 1)]
        mean = np.divide(value, items, out=np.full(items.shape, np.nan), where=items > 0)
        columns |= {"agent": self._agent_rows, "seats": np.concatenate(seats), "mean_value": mean.ravel()}
        return self._setting_rows | columns

    def _by_lot(self, cohort: Cohort) -> Floats:
        """What each item could expect from a lottery among the seats of its quota, as they stood on its arrival."""
        items, terms, rows = self._items, cohort.terms, cohort.rows
        quotas = items.quotas(terms, rows)
        seats = terms.totals[terms.in_force(np.arange(len(rows))), quotas]
        seated = np.minimum(terms.largest.sum(axis=1, dtype=float) / needs(terms, items, rows).clip(1), 1.0)[quotas]
        costs = np.where(np.isfinite(items.costs[rows]), items.judged[rows], np.inf)
        return cohort.rules.sign * random_costs(costs, seats, cohort.rules.unplaced, seated) + 0.0

    def tables(self) -> Iterator[tuple[str, Columns]]:
        """Those that are over all cohorts."""
        sums, replicates = self._sums, self._scenario.replicates
        if self._items.groups is not None:
            names = [self._items.group_names[key] for key in self._group_keys[self._groups.present]]
            yield (
                "by_group",
                self._by_setting(len(names)) | {"group": names * self._settings} | self._groups.columns(replicates),
            )
        if "sized" in sums:
            present = sums["sized"][0] > 0
            items, unplaced = (sums[name][:, present].ravel() / replicates for name in ("sized", "sized out"))
            sizes = np.tile(self._sizes[present], self._settings)
            yield "by_size", self._by_setting(present.sum()) | {"size": sizes, "items": items, "unplaced": unplaced}
        if "choices" in sums:
            counts, choices = sums["choices"], [*range(1, self._ranks + 1), None]
            figures = {"items": counts.ravel() / replicates, "share": counts.ravel() / counts[0].sum()}
            yield "by_choice", self._by_setting(len(choices)) | {"choice": choices * self._settings} | figures

    def _by_setting(self, rows: int) -> Columns:
        return {name: texts.take(np.arange(self._settings).repeat(rows)) for name, texts in self._labels.items()}
