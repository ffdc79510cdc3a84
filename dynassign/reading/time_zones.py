"""Time zones, which order the rows of one day."""

import contextlib
import datetime
import zoneinfo

import numpy as np

from dynassign.reading.date_text import WrittenDate
from dynassign.reading.table import Table

#: Abbreviations that have one common meaning, by their hours ahead of UTC. CST, IST and AST have several.
_NAMES = {
    -10: "HST",
    -9: "AKST",
    -8: "PST AKDT",
    -7: "MST PDT",
    -6: "MDT",
    -5: "EST CDT",
    -4: "EDT",
    -3: "ADT BRT",
    0: "Z UT UTC GMT WET",
    1: "CET MEZ BST WEST WAT",
    2: "CEST MESZ EET SAST CAT",
    3: "EEST MSK EAT",
    8: "HKT SGT AWST",
    9: "JST KST",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
_HOURS = {name: hours for hours, names in _NAMES.items() for name in names.split()}
_FURTHEST_HOURS = (-12, 14)


def order_in_time(
    table: Table, column: int, dates: list[WrittenDate], days: np.ndarray, codes: np.ndarray
) -> np.ndarray:
    """The rows by day, and then by the instant. `dates` and `days` are of the different cells, `codes` of the rows."""
    zones = {date.zone for date in dates}
    known = _HOURS | {"CST": -6} if "CDT" in zones else _HOURS
    hours = np.array([_hours(date, day, known) for date, day in zip(dates, days.tolist(), strict=True)])
    seconds = np.array([date.seconds for date in dates])

    def order(hours: np.ndarray) -> np.ndarray:
        return np.lexsort(((seconds - 3600 * np.nan_to_num(hours))[codes], days[codes]))

    found = order(hours)
    if zones == {None}:
        return found
    for zone in dict.fromkeys(dates[cell].zone for cell in np.flatnonzero(np.isnan(hours))):
        in_zone = np.array([date.zone == zone for date in dates])
        matters = any((order(np.where(in_zone, furthest, hours)) != found).any() for furthest in _FURTHEST_HOURS)
        if zone is None:
            if matters:
                table.note("times_without_zone", None, column)
        elif matters:
            raise table.refusal("time_zone_in_doubt", int(np.argmax(in_zone[codes])), column, zone=zone)
        else:
            table.note("unknown_time_zone", None, column, about=str(zone))
    return found


def _hours(date: WrittenDate, day: datetime.date, known: dict[str, float]) -> float:
    """Hours ahead of UTC, or NaN if the cell does not tell."""
    if not isinstance(date.zone, str):
        return np.nan if date.zone is None else date.zone
    if "/" in date.zone:
        with contextlib.suppress(zoneinfo.ZoneInfoNotFoundError, ValueError, OSError, OverflowError):
            moment = datetime.datetime.combine(day, datetime.time()) + datetime.timedelta(seconds=date.seconds)
            return (zoneinfo.ZoneInfo(date.zone).utcoffset(moment) or datetime.timedelta()).total_seconds() / 3600
    return known.get(date.zone.upper(), np.nan)
