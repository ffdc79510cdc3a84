"""The pool of a live cohort under a study's rules: the earlier items that the backtest would give that cohort."""

import contextlib
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dynassign.array_types import Ints
from dynassign.inputs import synthetic, windows
from dynassign.inputs.cohorts import SMALLEST_POOL, pool_within
from dynassign.inputs.history import read_history
from dynassign.inputs.items import Items
from dynassign.inputs.study import ItemsFile, Study
from dynassign.inputs.windows import Window
from dynassign.notices import Notices
from dynassign.reading.ids import positions
from dynassign.reading.read import Reader
from dynassign.reading.table import name_key


@dataclass(frozen=True)
class StudyPool:
    """Reads the tables of a live cohort's pool. As in a backtest, a history is whole and the items have a window."""

    study: Study  # As it was backtested.
    cohort: str
    #: The study's items, where they join a history. If the study has no history, they are read in its place.
    items_form: ItemsFile | None = None
    first_items: Items | None = None  # Those with which the cohort began, once one of them is placed.

    def read(self, reader: Reader, history_form: ItemsFile, arrived: Items) -> list[Items]:
        """The parts of the pool, in order, for the items that have just `arrived`."""
        in_window = partial(self._in_window, arrived, reader.notices)
        history, earlier = self._read(reader, history_form, arrived, in_window, live=True)
        if history is None:
            assert earlier is not None
            return [earlier]
        return [history, earlier] if earlier else [history]

    def read_whole(self, reader: Reader, history_form: ItemsFile, like: Items) -> tuple[Items | None, Items | None]:
        """The history and all the earlier items, from which `pool_rows` can cut a window later."""
        return self._read(reader, history_form, like, lambda _, earlier: self._without_tied(earlier), live=False)

    def _read(
        self,
        reader: Reader,
        history_form: ItemsFile,
        arrived: Items,
        select: Callable[[Items | None, Items], Items],
        live: bool,
    ) -> tuple[Items | None, Items | None]:
        """`select` is given the history and the earlier items, and picks from the latter."""
        study, own, theirs = self.study, arrived.options, self.study.items
        # Earlier items may have columns that today's lack.
        unused = [*own.ignore, *theirs.ignore, theirs.placed_at, theirs.batch, theirs.outcome_column]
        ignore = list(dict.fromkeys(name for name in unused if isinstance(name, str)))
        own = own.model_copy(update={"arrival": own.arrival or theirs.arrival, "ignore": ignore})
        arrived = replace(arrived, options=own)
        read = partial(read_history, reader, items=arrived, sign=study.sign, by=study.cohorts.by, live=live)
        if not study.history:
            return None, read(history_form, select=partial(select, None))
        history = self._without_tied(read(history_form))
        if (form := self.items_form) is None:
            return history, None
        if form.synthetic:
            reader.frames["the synthetic items"] = synthetic.generate(form.synthetic)
            form = synthetic.as_file(form, "the synthetic items")
        return history, read(form, select=partial(select, history))

    def _without_tied(self, items: Items) -> Items:
        return items.take(np.flatnonzero(~items.tied)) if self.study.cohorts.free_only else items

    def _in_window(self, arrived: Items, notices: Notices, history: Items | None, earlier: Items) -> Items:
        earlier = self._without_tied(earlier)
        rows = self.pool_rows(self.first_items or arrived, earlier, 0 if history is None else len(history), notices)
        if history is not None and history.options.path != getattr(self.study.history, "path", None):
            rows = rows[_places_in(earlier, history)[rows] < 0]  # A newer history may have taken them in.
        return earlier.take(rows)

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
