"""Cohorts that suit the dates, the number of items and the seats."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dynassign import limits
from dynassign.cli.drafting.draft import Draft
from dynassign.errors import refusal
from dynassign.inputs import windows
from dynassign.inputs.cohorts import SMALLEST_POOL
from dynassign.inputs.items import Items
from dynassign.inputs.seats_file import SeatsFile
from dynassign.inputs.study import Cohorts
from dynassign.notices import Notices
from dynassign.scheduling.spare_seats import FAR_TOO_MANY
from dynassign.seats.schedule import ALWAYS

#: The ways to cut by dates, in order of preference: each one's name, key and value.
_PERIODS: list[tuple[str, str, Any]] = [
    ("month", "every", "month"),
    ("quarter", "every", "quarter"),
    ("year", "every", "year"),
    ("fortnight", "days", 14),
    ("week", "days", 7),
]
#: A period that usually brings this many items leaves a mechanism something to plan for.
_ENOUGH_ITEMS = 50


@dataclass(frozen=True)
class _Period:
    """What cutting by one kind of period would give."""

    name: str
    key: str
    value: Any
    playable: int  # The cohorts that have enough items before them.
    items: float  # In a usual cohort.
    need: float  # The seats that a usual cohort takes.


def choose_cohorts(draft: Draft, items: Items, seats: SeatsFile | None) -> None:
    """Cut the items, unless the user has, or has given a history to learn from."""
    if draft.is_cut:
        return
    if seats and seats.by == "quarter":
        draft.choose("cohorts.every", "quarter", "A cohort is a quarter, since the seats are given by quarter.")
        return
    if seats and seats.by == "cohort" and items.days is None:
        raise refusal("cohort_column_missing", seats.name)
    only_picks = any(draft.has(f"cohorts.{key}") for key in ("last", "quarters"))
    if draft.has("history.path", "history.synthetic") and not only_picks:
        return
    total = _total_seats(draft, seats)
    if not (total and _cut_to_fit(draft, items, total)):
        _cut_into_several(draft, items)
    if items.days is not None and not draft.has("cohorts.every"):
        draft.choose("pool.within", "all")


def _total_seats(draft: Draft, seats: SeatsFile | None) -> int | None:
    """A file's seats, if they are one plain number for each agent and nothing says what period they are for."""
    if seats is None or seats.by or draft.has("capacity.per", "capacity.supply_ratio"):
        return None
    if any(row.start != ALWAYS or row.seats >= limits.SEATS for row in seats.rows):
        return None
    return sum(row.seats for row in seats.rows)


def _periods(items: Items) -> list[_Period]:
    """The periods that would give a cohort to play."""
    found = []
    for name, key, value in _PERIODS if items.days is not None else []:
        cut = [one.rows for one in windows.cut(items, Cohorts(**{key: value}), Notices()) if len(one.rows)]
        if playable := sum(int(rows[0] >= SMALLEST_POOL) for rows in cut):
            need = np.median([items.sizes[rows].sum() for rows in cut])
            found.append(_Period(name, key, value, playable, float(np.median(list(map(len, cut)))), float(need)))
    return found


def _cut_into_several(draft: Draft, items: Items) -> None:
    """The first period that gives several cohorts of some length, or else the nearest thing to that."""
    periods = _periods(items)
    several = [period for period in periods if period.playable > 1] or periods
    if several:
        period = max(several, key=lambda period: min(period.items, _ENOUGH_ITEMS))
        reason = f"A cohort is a {period.name}, usually of {period.items:,.0f} items. It learns from all earlier ones."
        draft.choose(f"cohorts.{period.key}", period.value, reason)
        return
    count = min(len(items) // 4, len(items) - SMALLEST_POOL)
    if count < 1:
        raise refusal("too_few_items", items.name)
    _cut_by_count(draft, count, min(3, (len(items) - SMALLEST_POOL) // count), "")


def _cut_by_count(draft: Draft, count: int, last: int, why: str) -> None:
    draft.choose("cohorts.items", count, f"A cohort is {count:,} items in a row{why}. It learns from all earlier ones.")
    draft.choose("cohorts.last", last)


def _cut_to_fit(draft: Draft, items: Items, total: int) -> bool:
    """Cut cohorts that need about `total` seats. If it takes all the items to need as many, rescale the seats instead.

    Returns whether it has cut.
    """
    need = int(items.sizes.sum())
    period = min(_periods(items), key=lambda period: abs(math.log(period.need / total)), default=None)
    if period and abs(math.log(period.need / total)) < abs(math.log(need / total)):
        reason = (
            f"Guessed: the {total:,} seats are for a {period.name}, which usually needs {period.need:,.0f}. "
            "So that is a cohort. If they are for another period, name it with --per."
        )
        draft.choose(f"cohorts.{period.key}", period.value, reason)
        return True
    fitting = int(np.searchsorted(np.cumsum(items.sizes[::-1]), total, "right"))
    if items.days is None and 0 < fitting <= min(0.75 * len(items), len(items) - SMALLEST_POOL):
        last = (len(items) - SMALLEST_POOL) // fitting if items.sizes.max() == 1 else 1
        _cut_by_count(draft, fitting, last, f", as many as the {total:,} seats hold")
        return True
    if total < FAR_TOO_MANY * need:  # Otherwise leave the seats as they are, so that `run` warns of them.
        reason = (
            f"Guessed: the {total:,} seats are for all the items together, which need {need:,}. "
            "So each cohort gets its share of them. To allocate all the items at once, give this file as --history too."
        )
        draft.choose("capacity.supply_ratio", max(1000 * total // need, 1) / 1000, reason)
    return False
