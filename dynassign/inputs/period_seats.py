"""A cohort's share of seats that are given for a quarter or a year."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dynassign import limits
from dynassign.array_types import Floats, Ints
from dynassign.errors import refusal
from dynassign.inputs.apportioning import release_over_time
from dynassign.inputs.caps import limits_of, share_of_period
from dynassign.inputs.items import Items
from dynassign.inputs.seats_file import SeatsFile
from dynassign.inputs.study import Capacity, Limit
from dynassign.inputs.windows import Window, period_edges, quarter_label, quarter_numbers
from dynassign.notices import Notices
from dynassign.reading.table import name_key
from dynassign.seats.limits import Limits
from dynassign.seats.schedule import SeatSchedule

#: Data that begins or ends this near a period's edge, in days, is taken to cover it.
_NEAR_EDGE = 7


class _PeriodPart(NamedTuple):
    """The part of one period that a cohort covers."""

    period: int  # Its first day, in days since 1970.
    start: float  # The share of the period that has passed by then.
    stop: float

    @property
    def quarter(self) -> str:
        return quarter_label(int(quarter_numbers(np.array(self.period, "datetime64[D]"))))


class PeriodSeats:
    """Gives each cohort its seats from a file. `windows` are all the cohorts, whether they are played or not."""

    def __init__(
        self,
        file: SeatsFile,
        options: Capacity,
        year_starts: int,
        items: Items,
        windows: list[Window],
        notices: Notices,
    ) -> None:
        self._windows = windows
        self._released: dict[int, dict[float, Ints]] = {}  # By period and share of it: seats and minimums so far.
        self._unassigned: dict[int, Ints] = {}  # By period: the minimums that no cohort has been given so far.
        self._file = file
        self._options = options
        self._items = items
        self._notices = notices
        self._period = None if options.per == "cohort" else options.per
        self._year_starts = year_starts
        if self._period or options.from_:
            items.require_days("capacity.per" if self._period else "capacity.from")
        if self._period and file.by not in (None, options.per):
            raise refusal("seats_period_differs", file.name, by=file.by, per=options.per)
        if file.by == "quarter" and (year_starts - 1) % 3:
            raise refusal("quarters_cut_across", file.name)

    def schedule_of(self, window: Window) -> SeatSchedule:
        """The seats of one cohort: those that the file gives it, or its share of each period that it covers."""
        if not self._period:
            self._note_whole_quarter(window)
            schedule = self._file.of(self._items.agents, window.quarter, window.name, self._notices)
            days = self._items.days
            if days is None or not self._options.from_:
                return schedule
            return schedule.by_position(days[window.rows].astype(np.int64))
        parts = []
        for stretch in self._stretches[window.name]:
            whole = self._file.of(self._items.agents, stretch.quarter, window.name, self._notices)
            seats, least = self._seats_of_stretch(whole, stretch)
            parts.append((np.where(whole.totals == limits.SEATS, limits.SEATS, seats), least))
            self._unassigned[stretch.period] = self._unassigned.get(stretch.period, whole.minimums) - least
        totals, minimums = np.sum(parts, axis=0).clip(max=limits.SEATS)
        return replace(whole, totals=totals, minimums=minimums)

    def limits_of(self, window: Window, keys: Sequence[Limit]) -> Limits | None:
        """Its limits, likewise."""
        file, agents = self._file, self._items.agents
        if not (self._period and keys):
            return limits_of(keys, agents, file, name_key(file.period_of(window.quarter, window.name)))
        self._notices.record("limits_shared_out", period=self._period)
        parts = []
        for stretch in self._stretches[window.name]:
            whole = limits_of(keys, agents, file, name_key(file.period_of(stretch.quarter, window.name)))
            assert whole is not None
            parts.append(replace(whole, most=share_of_period(whole, self._items, stretch.start, stretch.stop)))
        if any(not np.array_equal(part.cap_of, parts[0].cap_of) for part in parts):
            raise refusal("sharers_change_within_cohort", file.name, cohort=window.name)
        return replace(parts[0], most=np.sum([part.most for part in parts], axis=0))

    def note_unassigned_minimums(self) -> None:
        """Say which periods have minimums that fell to no cohort. Call it once every cohort has its seats."""
        for period, minimums in self._unassigned.items():
            if minimums.any():
                self._notices.record(
                    "minimums_outside_cohorts", about=str(np.datetime64(period, "D")), period=self._period
                )

    def _seats_of_stretch(self, whole: SeatSchedule, stretch: _PeriodPart) -> Ints:
        """The seats and the minimums of one stretch of a period."""
        if not whole.minimums.any():  # Seats alone do not depend on where the other cohorts begin.
            return np.diff(release_over_time(whole, [stretch.start, stretch.stop]), axis=1)[:, 0]
        if stretch.period not in self._released:
            others = [one for own in self._stretches.values() for one in own if one.period == stretch.period]
            shares = sorted({share for one in others for share in (one.start, one.stop)})
            self._released[stretch.period] = dict(
                zip(shares, np.stack(release_over_time(whole, shares), 1), strict=True)
            )
        by_then = self._released[stretch.period]
        return by_then[stretch.stop] - by_then[stretch.start]

    def _note_whole_quarter(self, window: Window) -> None:
        """Warn if a cohort that is only part of a quarter gets all the quarter's seats."""
        days = self._items.days
        options = self._options
        if self._file.by != "quarter" or options.per or options.supply_ratio or days is None or window.quarter == "all":
            return
        if window.days is not None and window.days > 92:
            raise refusal("seats_by_quarter_for_years", self._file.name)
        quarters = quarter_numbers(days)
        short = window.days is not None and window.days < 90
        if short or len(window.rows) < (quarters == quarters[window.rows[0]]).sum():
            self._notices.record("cohort_gets_whole_quarters_seats", table=self._file.name)

    def _period_edges(self, days: Ints) -> tuple[Ints, Ints]:
        """The first day of each day's period, and of the next, all in days since 1970."""
        first, after = period_edges(days.astype("datetime64[D]"), str(self._period), self._year_starts)
        return first.astype(np.int64), after.astype(np.int64)

    @cached_property
    def _stretches(self) -> dict[str, list[_PeriodPart]]:
        """The parts of periods that each cohort covers.

        Cohorts whose arrivals are mingled take their turns, so that no time is counted twice.
        """
        stretches = defaultdict(list)
        covered: dict[int, float] = {}  # By period: the time up to which earlier cohorts cover it.
        for window in self._windows:
            for start, stop in self._times_covered(window):
                first, last = map(int, self._period_edges(np.floor(start).astype(np.int64)))
                overlap = max(covered.get(first, start) - start, 0)
                covered[first] = stop + overlap
                shares = (round(float((time + overlap - first) / (last - first)), 9) for time in (start, stop))
                stretches[window.name].append(_PeriodPart(first, *shares))
        return stretches

    def _times_covered(self, window: Window) -> list[tuple[float, float]]:
        """The time that a cohort covers, in each period that it touches."""
        if window.days is not None and window.first_day is not None:
            days = window.first_day.astype(np.int64) + np.arange(window.days)
            starts = np.unique(np.maximum(self._period_edges(days)[0], days[0])).tolist()
            return list(itertools.pairwise([*starts, int(days[-1]) + 1]))
        starts, stops = (times[window.rows] for times in self._item_times)
        periods = self._period_edges(np.floor(starts).astype(np.int64))[0]
        times = []
        for period in np.unique(periods):
            inside = periods == period
            start = starts[inside][0]
            times.append((start, start + (stops - starts)[inside].sum()))
        return times

    @cached_property
    def _item_times(self) -> tuple[Floats, Floats]:
        """The start and the end of the time that each item stands for, in days since 1970.

        Where cohorts are not cut by days, the items of a day share the time since the last arrival before it.
        """
        assert self._items.days is not None
        days, first_row, day, count = np.unique(
            self._items.days.astype(np.int64), return_index=True, return_inverse=True, return_counts=True
        )
        first, last = self._period_edges(days)
        near = max(_NEAR_EDGE, np.diff(days).max(initial=0))
        before = first[0] if days[0] - first[0] <= near else days[0]
        after = last[-1] if last[-1] - days[-1] <= near else days[-1]
        starts = np.maximum(np.append(before, days[:-1] + 1), first)
        stops = np.where(np.append(days[1:], after) >= last, last, days + 1)
        length = ((stops - starts) / count)[day]
        place = np.arange(len(day)) - first_row[day]  # Among the items of its day.
        return starts[day] + place * length, starts[day] + (place + 1) * length
