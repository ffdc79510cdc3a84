"""The pool of a live cohort under a study's rules: the earlier items that the backtest would give that cohort."""

import contextlib
import re
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from dynassign.array_types import Ints
from dynassign.inputs import windows
from dynassign.inputs.cohorts import SMALLEST_POOL, pool_within
from dynassign.inputs.history import fitted_history
from dynassign.inputs.items import Items
from dynassign.inputs.problem import Problem
from dynassign.inputs.study import Study
from dynassign.inputs.windows import Window
from dynassign.notices import Notices
from dynassign.reading.ids import positions
from dynassign.reading.read import Reader
from dynassign.reading.table import name_key
from dynassign.solver.draws import Pool


@dataclass(frozen=True)
class StudyPool:
    """As in a backtest, the history is in the pool whole, and the study's own items through a window."""

    problem: Problem
    cohort: str
    history_is_newer: bool = False  # Whether it is not the study's own, and so may have taken in the study's items.

    @property
    def study(self) -> Study:
        return self.problem.study

    def pool_for(self, arrived: Items, first: Items, reader: Reader) -> Pool:
        """The pool for the items that have `arrived`, with their agents. The cohort began with the `first` items."""
        problem, sign = self.problem, self.problem.rules.sign
        history, earlier = (
            table and table.valued_for(arrived.longest_list, sign) for table in (problem.history, problem.items)
        )
        parts = [] if history is None else [fitted_history(history, arrived, reader, live=True)]
        if earlier is not None:
            rows = self.pool_rows(first, earlier, sum(map(len, parts)), reader.notices)
            if parts and self.history_is_newer:
                rows = rows[_places_in(earlier, parts[0])[rows] < 0]
            parts.append(fitted_history(earlier.take(rows), arrived, reader, live=True))
        return joined_pool([part.pool() for part in parts if len(part)], len(arrived.agents), problem.rules.half_life)

    def pool_rows(self, arrived: Items, earlier: Items, in_history: int, notices: Notices) -> Ints:
        """The rows of `earlier` that are in the pool of a cohort which begins with the items that have `arrived`."""
        study, within, every_row = self.study, pool_within(self.study), np.arange(len(earlier))
        if not study.cohorts.cut and within in (None, "all"):
            return every_row
        has_window = within != "all" and bool(within or study.items.arrival or study.items.synthetic)
        if has_window and earlier.days is None:
            notices.record("pool_has_no_dates", file=earlier.name)
            return every_row
        window = self._window(arrived, earlier, notices)
        if window is None:
            if has_window:
                notices.record("arrivals_have_no_dates", file=arrived.name, earlier=earlier.name)
            return every_row
        start, stop = windows.pool_start(earlier, window, within), int(window.rows[0])
        rows = every_row[start:stop]
        if study.pool.grow:
            rows = np.append(rows, window.rows[window.rows < _first_place(arrived, earlier)])
        if stop - start + in_history < SMALLEST_POOL and (study.cohorts.cut or not len(rows)):
            wider = every_row[: max(stop, rows.max(initial=-1) + 1)] if stop or in_history else every_row
            if len(wider) > len(rows):
                notices.record("pool_window_too_small", count=len(rows), file=earlier.name, wider=len(wider))
                return wider
        if len(rows) < len(earlier) or in_history:
            notices.record("pool_window", count=len(rows), file=earlier.name)
        return rows

    def _window(self, arrived: Items, earlier: Items, notices: Notices) -> Window | None:
        """The live cohort. Its rows are those that it has among the earlier items, or else where they would begin."""
        keys, place = self.study.cohorts, _first_place(arrived, earlier)
        can_cut = keys.cut and (earlier.cohorts is not None or not keys.by)
        can_cut &= earlier.days is not None or not (keys.every or keys.days)
        cohorts = [one for one in windows.cut(earlier, keys, Notices()) if len(one.rows)] if can_cut else []
        named = [one for one in cohorts if name_key(one.name) == name_key(self.cohort)]
        window = next(iter(named or [one for one in cohorts if place in one.rows]), None)
        if window is None and earlier.days is not None:
            window = self._by_date(arrived, earlier, place, notices)
        if window and window.name and window.name != self.cohort:
            notices.record("cohort_not_named", cohort=window.name)
        if window and arrived.days is not None and name_key(window.name) == name_key(self.cohort):
            period = self._period_of(arrived, arrived.days[0])
            if period is not None and name_key(period.name) != name_key(self.cohort):
                notices.record("items_outside_cohort", day=str(arrived.days[0]), cohort=self.cohort)
        return window

    def _by_date(self, arrived: Items, earlier: Items, place: int, notices: Notices) -> Window | None:
        assert earlier.days is not None
        keys = self.study.cohorts
        by_calendar = bool(keys.every or keys.days)
        day = _first_day_of(self.cohort) if by_calendar else None
        if day is None:
            if arrived.days is None:
                return None
            day = arrived.days[0]
        if window := self._period_of(arrived, day):
            assert window.first_day is not None
            start = int(np.searchsorted(earlier.days, window.first_day))
            return replace(window, rows=np.arange(start, max(place, start + 1)))
        notices.record("pool_window_from_today", day=str(day))
        return Window("", "", np.array([min(place, int(np.searchsorted(earlier.days, day, "right")))]), day)

    def _period_of(self, arrived: Items, day: np.datetime64) -> Window | None:
        """The cohort that holds this day, if the calendar makes the cohorts."""
        keys = self.study.cohorts
        if not (keys.every or keys.days):
            return None
        alone = replace(arrived.take(np.arange(1)), days=np.array([day]))
        found = windows.cut(alone, keys, Notices())
        return next((window for window in found if len(window.rows) and window.first_day is not None), None)


def joined_pool(parts: list[Pool], agents: int, half_life: float | None) -> Pool:
    return replace(reduce(Pool.then, parts or [Pool.of(np.empty((0, agents)))]), half_life=half_life)


def _places_in(items: Items, others: Items) -> Ints:
    """Where each item is among the others, or -1. Its id is not enough, since two tables may each number their rows."""
    places = positions(items.ids, others.ids)
    columns = {name_key(agent): column for column, agent in enumerate(others.agents)}
    shared = [(own, columns[key]) for own, key in enumerate(map(name_key, items.agents)) if key in columns]
    rows = np.flatnonzero(places >= 0)
    for own, other in shared:
        differs = items.costs[rows, own] != others.costs[places[rows], other]
        places[rows[differs]], rows = -1, rows[~differs]
    return places


def _first_place(arrived: Items, earlier: Items) -> int:
    """How many of the earlier items came before these. The table may hold these too, and later ones."""
    if (place := int(_places_in(arrived, earlier)[0])) >= 0:
        return place
    if arrived.days is None or earlier.days is None:
        return len(earlier)
    return int(np.searchsorted(earlier.days, arrived.days[0], "right"))


def _first_day_of(cohort: str) -> np.datetime64 | None:
    """The day on which a cohort begins, if its name is like 2024, 2024Q1, 2024-03 or 2024-03-01..2024-03-14."""
    if re.fullmatch("[0-9]{4}Q[1-4]", cohort):
        return windows.quarter_start(windows.quarter_number(cohort))
    if found := re.fullmatch(r"([0-9]{4}(-[0-9]{2}){0,2})(\.\..*)?", cohort):
        with contextlib.suppress(ValueError):
            return np.datetime64(found[1]).astype("datetime64[D]")
    return None
