"""Cutting items into cohorts, and finding where each one's pool begins. Only indices leave this file."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dynassign.array_types import Ints
from dynassign.errors import refusal
from dynassign.inputs.items import Items
from dynassign.inputs.study import Cohorts, Study
from dynassign.messages.words import listed
from dynassign.notices import Notices

_MONTHS = {"month": 1, "quarter": 3, "year": 12}


@dataclass(frozen=True)
class Window:
    """The rows and the dates of a cohort, before it has a pool and seats."""

    name: str
    quarter: str
    rows: Ints
    first_day: np.datetime64 | None = None
    last_day: np.datetime64 | None = None
    days: int | None = None  # Its length, if it was cut by days or by the calendar.


def quarter_numbers(days: np.ndarray) -> Ints:
    """Each day's quarter, counted from 0 for 1970Q1."""
    return days.astype("datetime64[M]").astype(np.int64) // 3


def quarter_label(number: int) -> str:
    """A quarter's name, such as `2016Q3`, from its number."""
    return f"{1970 + number // 4}Q{number % 4 + 1}"


def quarter_number(label: str) -> int:
    """A quarter's number, from a name such as `2016Q3`."""
    return (int(label[:4]) - 1970) * 4 + int(label[-1]) - 1


def quarter_start(number: int) -> np.datetime64:
    return np.datetime64(3 * int(number), "M").astype("datetime64[D]")


def cut(items: Items, keys: Cohorts, notices: Notices) -> list[Window]:
    """All the cohorts that the items fall into, played or not, in the order in which they begin."""
    for key in ("days", "every", "quarters", "as_of"):
        if getattr(keys, key) is not None:
            items.require_days(f"cohorts.{key}")
    if keys.every:
        return list(_by_calendar(items, keys.every, keys.year_starts or 1, notices))
    if keys.days:
        return list(_by_days(items, keys.days))
    if keys.items:
        return list(_by_items(items, keys.items))
    return list(_by_column(items))


def with_phases(items: Items, study: Study) -> Items:
    """For a seasonal pool: the items, each with how far through its own cohort it came."""
    if not study.pool.seasonal:
        return items
    phases, keys = np.full(len(items), np.nan), study.cohorts.model_copy(update={"quarters": None, "as_of": None})
    if len(items) and keys.by and items.cohorts is None:
        raise refusal("seasons_need_cohorts", items.name, column=keys.by)
    for window in cut(items, keys, Notices()) if len(items) else []:
        phases[window.rows] = (np.arange(len(window.rows)) + 0.5) / max(len(window.rows), 1)
    return replace(items, phases=phases)


def chosen(every: list[Window], items: Items, keys: Cohorts, notices: Notices) -> list[Window]:
    """The cohorts that the study asks for, without the empty ones."""
    if absent := sorted(set(keys.quarters or []) - {window.quarter for window in every}):
        have = dict.fromkeys(window.quarter for window in every)
        raise refusal("quarter_has_no_cohort", items=items.name, absent=absent, have=listed(have, 12) or "none")
    windows = []
    for quarter, same in itertools.groupby(every, lambda window: window.quarter):
        if keys.quarters is None or quarter in keys.quarters:
            windows += _last(list(same), keys.last)
    if keys.every in ("quarter", "year"):  # No quarter has several of these.
        windows = _last(windows, keys.last)
    kept = []
    for window in windows:
        if keys.as_of and window.last_day is not None and window.last_day > np.datetime64(keys.as_of):
            if len(window.rows):
                notices.record("cohort_ends_too_late", about=window.name, as_of=str(keys.as_of))
        elif not len(window.rows):
            notices.record("cohort_empty", about=window.name)
        else:
            kept.append(window)
    return kept


def _last(windows: list[Window], count: int | None) -> list[Window]:
    return windows if count is None else windows[-count:]


def _quarters(items: Items) -> Iterator[tuple[int | None, int, int]]:
    """Each quarter that has items, with its range of rows."""
    if items.days is None:
        yield None, 0, len(items)
        return
    numbers, starts = np.unique(quarter_numbers(items.days), return_index=True)
    yield from zip(numbers.tolist(), starts.tolist(), [*starts[1:].tolist(), len(items)], strict=True)


def _by_days(items: Items, length: int) -> Iterator[Window]:
    """Windows of `length` days, counted back from the end of each quarter."""
    assert items.days is not None
    for number, _, _ in _quarters(items):
        assert number is not None
        end = quarter_start(number + 1)
        for back in range(int((end - quarter_start(number)).astype(int)) // length, 0, -1):
            first = end - np.timedelta64(back * length, "D")
            last = first + np.timedelta64(length - 1, "D")
            rows = np.arange(np.searchsorted(items.days, first), np.searchsorted(items.days, last, "right"))
            yield Window(f"{first}..{last}", quarter_label(number), rows, first, last, length)


def period_edges(days: np.ndarray, period: str, year_starts: int) -> tuple[np.ndarray, np.ndarray]:
    """The first day of each day's month, quarter or year, and of the next."""
    length, shift = _MONTHS[period], year_starts - 1
    month = (days.astype("datetime64[M]").astype(np.int64) - shift) // length * length + shift
    first, after = (
        np.asarray(edge).astype("datetime64[M]").astype("datetime64[D]") for edge in (month, month + length)
    )
    return first, after


def last_window_ended_by(day: np.datetime64, keys: Cohorts) -> tuple[np.datetime64, int]:
    """The last day and the length of the latest cohort that has ended, of those cut by the calendar or by days."""
    if keys.every:
        last = period_edges(np.array([day + 1]), keys.every, keys.year_starts or 1)[0] - 1
        return last[0], int((last - period_edges(last, keys.every, keys.year_starts or 1)[0])[0].astype(int)) + 1
    assert keys.days is not None
    first, after = (edge[0] for edge in period_edges(np.array([day + 1]), "quarter", 1))
    ends = np.arange(after - 1, first + keys.days - 2, -keys.days)  # Windows are counted back from the quarter's end.
    return ends[ends <= day].max(initial=first - 1), keys.days


def _by_calendar(items: Items, period: str, year_starts: int, notices: Notices) -> Iterator[Window]:
    """A window for each month, quarter or year that has items."""
    assert items.days is not None
    firsts, afters = period_edges(items.days, period, year_starts)
    for start in np.unique(firsts, return_index=True)[1]:
        first = firsts[start]
        after = afters[start]
        rows = np.flatnonzero(firsts == firsts[start])
        last = after - np.timedelta64(1, "D")
        days = int((after - first).astype(int))
        quarter = quarter_label(int(quarter_numbers(np.array(first))))
        name = {"month": str(first)[:7], "quarter": quarter, "year": str(first)[:4]}[period]
        if (year_starts - 1) % _MONTHS[period]:  # It is not a quarter or a year of the calendar.
            name = f"{first}..{last}"
        days_before_data = (items.days[0] - first).astype(int)
        days_after_data = (last - items.days[-1]).astype(int)
        if 4 * max(days_before_data, days_after_data) > days:
            notices.record("cohort_partly_covered", about=name)
        yield Window(name, quarter, rows, first, last, days)


def _by_items(items: Items, count: int) -> Iterator[Window]:
    """Windows of `count` items, counted back from the end of each quarter."""
    for _, start, stop in _quarters(items):
        for first in range(start + (stop - start) % count, stop, count):
            yield _window(
                items, f"{items.numbers[first]}..{items.numbers[first + count - 1]}", np.arange(first, first + count)
            )


def _by_column(items: Items) -> Iterator[Window]:
    """A window for each name in the `cohorts.by` column, or else one for all the items."""
    if items.cohorts is None:
        whole = _window(items, "all", np.arange(len(items)))
        yield whole if len(list(_quarters(items))) == 1 else replace(whole, quarter="all")
        return
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(items.cohorts):
        rows.setdefault(name, []).append(row)
    for name, members in rows.items():
        yield _window(items, name, np.array(members))


def _window(items: Items, name: str, rows: Ints) -> Window:
    if items.days is None:
        return Window(name, "all", rows)
    days = items.days[rows[[0, -1]]]
    return Window(name, quarter_label(int(quarter_numbers(days)[0])), rows, days[0], days[1])


def pool_start(items: Items, window: Window, within: str | int | None) -> int:
    """The first row of the window's pool. The pool ends at the window's first row."""
    if within not in (None, "all"):
        items.require_days("pool.within")
    if items.days is None or window.first_day is None:
        return 0
    if within == "all":
        return 0
    since = quarter_start(int(quarter_numbers(np.array(window.first_day))))
    if isinstance(within, int):
        since = window.first_day - np.timedelta64(within, "D")
    return min(int(np.searchsorted(items.days, since)), int(window.rows[0]))
