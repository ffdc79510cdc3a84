"""A cohort's share of seats that are given for a quarter or a year."""

import itertools
import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from dynassign import limits
from dynassign.errors import InputError
from dynassign.inputs.items import Items
from dynassign.inputs.seats_file import SeatsFile
from dynassign.inputs.study import Capacity
from dynassign.inputs.windows import Window, period_edges, quarter_label, quarter_numbers
from dynassign.mechanisms.terms import Terms
from dynassign.notices import Notices
from dynassign.solver.jit import Floats, Ints

#: Data that begins or ends this near a period's edge, in days, is taken to cover it.
_NEAR_EDGE = 7


class Periods:
    def __init__(self, file: SeatsFile, form: Capacity, year_starts: int, items: Items, notices: Notices) -> None:
        self._file, self._form, self._items, self._notices = file, form, items, notices
        self._period = None if form.per == "cohort" else form.per
        self._year_starts = year_starts
        if (self._period or form.from_) and items.days is None:
            key = f"per: {form.per}" if self._period else "from"
            raise InputError(f"capacity.{key} needs dates. Name their column in items.arrival.")
        if self._period and file.by not in (None, form.per):
            raise InputError(f"{file.name} gives seats by {file.by}, but capacity.per is {form.per}. Make them agree.")
        if file.by == "quarter" and (year_starts - 1) % 3:
            raise InputError(
                f"{file.name} has calendar quarters, which cohorts.year_starts cuts across. Give seats by cohort."
            )

    def terms_of(self, window: Window) -> Terms:
        if not self._period:
            self._note_whole_quarter(window)
            terms = self._file.of(self._items.agents, window.quarter, window.name, self._notices)
            days = self._items.days
            return (
                terms if days is None or not self._form.from_ else terms.by_position(days[window.rows].astype(np.int64))
            )
        parts = []
        for start, stop in self._stretches(window):
            first, last = map(int, self._edges(np.array(math.floor(start))))
            quarter = quarter_label(int(quarter_numbers(np.array(first, "datetime64[D]"))))
            whole = self._file.of(self._items.agents, quarter, window.name, self._notices)
            both = np.array([whole.totals, whole.minimums])
            shares = ((time - first) / (last - first) for time in (start, stop))
            before, after = (np.apply_along_axis(released, -1, both, share) for share in shares)
            parts.append(np.where(both == limits.SEATS, both, after - before))
        totals, minimums = np.sum(parts, axis=0).clip(max=limits.SEATS)
        return replace(whole, minimums=minimums).with_totals(totals)

    def _note_whole_quarter(self, window: Window) -> None:
        days, form = self._items.days, self._form
        if self._file.by != "quarter" or form.per or form.supply_ratio or days is None or window.quarter == "all":
            return
        if window.days is not None and window.days > 92:
            raise InputError(
                f"{self._file.name} gives seats by quarter, but the cohorts are years. Set `capacity.per: quarter`."
            )
        quarters = quarter_numbers(days)
        short = window.days is not None and window.days < 90
        if short or len(window.rows) < (quarters == quarters[window.rows[0]]).sum():
            self._notices.caution(
                f"{self._file.name} gives seats by quarter, and each cohort gets its whole quarter's, although it is "
                "only a part of it. Set `capacity.per: quarter` to share them out by days, or else to `cohort`."
            )

    def _edges(self, days: Ints) -> tuple[Ints, Ints]:
        """The first day of each day's period, and of the next, all in days since 1970."""
        first, after = period_edges(days.astype("datetime64[D]"), str(self._period), self._year_starts)
        return first.astype(np.int64), after.astype(np.int64)

    def _stretches(self, window: Window) -> list[tuple[float, float]]:
        """The time that a cohort covers, in each period that it touches."""
        if window.days is not None and window.first_day is not None:
            days = window.first_day.astype(np.int64) + np.arange(window.days)
            starts = np.unique(np.maximum(self._edges(days)[0], days[0])).tolist()
            return list(itertools.pairwise([*starts, int(days[-1]) + 1]))
        starts, stops = (times[window.rows] for times in self._slices)
        periods = self._edges(np.floor(starts).astype(np.int64))[0]
        return [
            (starts[own][0], starts[own][0] + (stops - starts)[own].sum())
            for own in (periods == period for period in np.unique(periods))
        ]

    @cached_property
    def _slices(self) -> tuple[Floats, Floats]:
        """Where cohorts are not cut by days, the items of a day share the time since the last arrival before it."""
        assert self._items.days is not None
        days, first_row, day, count = np.unique(
            self._items.days.astype(np.int64), return_index=True, return_inverse=True, return_counts=True
        )
        first, last = self._edges(days)
        near = max(_NEAR_EDGE, np.diff(days).max(initial=0))
        before = first[0] if days[0] - first[0] <= near else days[0]
        after = last[-1] if last[-1] - days[-1] <= near else days[-1]
        starts = np.maximum(np.append(before, days[:-1] + 1), first)
        stops = np.where(np.append(days[1:], after) >= last, last, days + 1)
        length, place = ((stops - starts) / count)[day], np.arange(len(day)) - first_row[day]
        return starts[day] + place * length, starts[day] + (place + 1) * length


def released(seats: Ints, share: float) -> Ints:
    """The seats that have come free once this share of their period has passed, by Sainte-Laguë's method.

    No seat is ever taken back, so the cohorts of a period get exactly each agent's seats between them.
    """
    share = min(round(float(share), 9), 1.0)
    free = np.floor(seats * share + 0.5).astype(np.int64)
    short = math.floor(sum(map(int, seats)) * share + 0.5) - sum(map(int, free))
    with np.errstate(divide="ignore"):
        for _ in range(short):
            free[np.argmin(np.where(free < seats, (free + 0.5) / seats, np.inf))] += 1
        for _ in range(-short):
            free[len(free) - 1 - np.argmax(((free - 0.5) / seats)[::-1])] -= 1
    return free
