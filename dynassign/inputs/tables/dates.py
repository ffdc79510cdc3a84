"""Dates as people write them."""

import contextlib
import datetime
import re
import warnings
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser

from dynassign.errors import InputError, refuse
from dynassign.inputs.tables.table import Table

_NUMERIC = re.compile(r"([0-9]{1,2})[-/.] ?([0-9]{1,2})[-/.] ?([0-9]{4}|[0-9]{2})(?![0-9])[,T ]*(.*)")
_NUMBER = re.compile(r"[0-9]+([.,][0-9]+)?")
_EPOCHS = {"excel": datetime.datetime(1899, 12, 30), "stata": datetime.datetime(1960, 1, 1)}
#: Smaller counts of days end before 1975 if they are Excel's, and larger ones after 2034 if they are Stata's.
_EXCEL_FROM = 27_395
_MONTH_FORMS = ("%Y-%m", "%Y/%m", "%m/%Y", "%m-%Y", "%Ym%m", "%B %Y", "%b %Y", "%b-%Y", "%Y-%b")
_HOURS_FROM_UTC = {
    "CET": 1,
    "CEST": 2,
    "BST": 1,
    "EST": -5,
    "EDT": -4,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
}


@dataclass(frozen=True)
class Moments:
    """A row's day is the one written, whatever its time zone. Zones only order the rows of one day."""

    days: np.ndarray | None  # None if the column only numbers the rows.
    order: np.ndarray


def read_dates(table: Table, column: int) -> Moments:
    text = table.text(column)
    with contextlib.suppress(pa.ArrowInvalid):  # Plain ISO dates and times need no closer look.
        instants = pc.cast(text, pa.timestamp("us")).to_numpy(zero_copy_only=False)
        return Moments(instants.astype("datetime64[D]"), np.argsort(instants, kind="stable"))
    encoded = text.dictionary_encode()
    cells, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    first_row = np.unique(codes, return_index=True)[1]
    numbers = np.array([float(cell.replace(",", ".")) for cell in cells if _NUMBER.fullmatch(cell)])
    if len(numbers) == len(cells) and numbers.min() < 10_000 and table.form.dates not in _EPOCHS:
        return Moments(None, np.argsort(numbers[codes], kind="stable"))
    moments = _months(table, column, cells)
    if moments is None:
        day_first = _is_day_first(table, column, cells, first_row)
        epoch = _epoch(table, column, numbers)
        moments = [_parse(cell, day_first, epoch) for cell in cells]
    refuse(
        [
            f"{table.where(row, column)}: {repr(cell[:40]) if cell else 'a blank'} is not a date. "
            "Write it like 2016-09-30."
            for cell, row, moment in zip(cells, first_row, moments, strict=True)
            if moment is None
        ]
    )
    known = [moment for moment in moments if moment is not None]
    days = np.array([moment.date() for moment in known], "datetime64[D]")[codes]
    seconds = np.array([moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp() for moment in known])[codes]
    return Moments(days, np.lexsort((seconds, days)))


def _months(table: Table, column: int, cells: list[str]) -> list[datetime.datetime | None] | None:
    """The first of each month, if the column gives no days. Any cell that is no month is then None."""

    def month(cell: str) -> datetime.datetime | None:
        for form in ("%Y%m",) if re.fullmatch("(19|20)[0-9]{4}", cell) else _MONTH_FORMS:
            with contextlib.suppress(ValueError):
                return datetime.datetime.strptime(cell, form)
        return None

    if not all(map(month, cells[:2])):
        return None
    table.notices.add(f"{table.name}: {table.names[column]!r} gives only months, so each row is dated to the 1st.")
    return list(map(month, cells))


def _epoch(table: Table, column: int, numbers: np.ndarray) -> datetime.datetime | None:
    """The day from which the column counts, if it counts days."""
    if table.form.dates in _EPOCHS:
        return _EPOCHS[str(table.form.dates)]
    counts = numbers[numbers < 100_000]
    if not len(counts) or counts.min() < 10_000:
        return None
    taken, other = ("stata", "excel") if counts.max() < _EXCEL_FROM else ("excel", "stata")
    table.notices.add(
        f"{table.name}: took the numbers in {table.names[column]!r} for days as "
        f"{'Stata and SAS count' if taken == 'stata' else 'Excel counts'} them, so {counts[0]:g} is "
        f"{_EPOCHS[taken] + datetime.timedelta(counts[0]):%Y-%m-%d}. If not, set {table.setting('dates')} to {other}."
    )
    return _EPOCHS[taken]


def _is_day_first(table: Table, column: int, cells: list[str], rows: np.ndarray) -> bool:
    if table.form.dates in ("day-first", "month-first"):
        return table.form.dates == "day-first"
    found = [
        (int(parts[1]), int(parts[2]), cell, row)
        for cell, row in zip(cells, rows, strict=True)
        if (parts := _NUMERIC.match(cell))
    ]
    day_first = next(((cell, row) for a, b, cell, row in found if a > 12 >= b), None)
    month_first = next(((cell, row) for a, b, cell, row in found if b > 12 >= a), None)
    if day_first and month_first:
        raise InputError(
            f"{table.where(day_first[1], column)} has {day_first[0]!r}, day first, "
            f"but row {table.rows[month_first[1]]} has {month_first[0]!r}, month first. "
            "Write them all one way."
        )
    doubtful = next(((cell, row) for a, b, cell, row in found if a != b and max(a, b) <= 12), None)
    if doubtful and not (day_first or month_first):
        raise InputError(
            f"{table.where(doubtful[1], column)}: {doubtful[0]!r} could be day first or month first. "
            f"Set {table.setting('dates')} to day-first or month-first."
        )
    return bool(day_first)


def _parse(cell: str, day_first: bool, epoch: datetime.datetime | None) -> datetime.datetime | None:
    try:
        if _NUMBER.fullmatch(cell):
            return _from_number(cell, epoch)
        if parts := _NUMERIC.match(cell):
            day, month = (parts[1], parts[2]) if day_first else (parts[2], parts[1])
            year = parts[3] if len(parts[3]) == 4 else ("20" if int(parts[3]) < 70 else "19") + parts[3]
            datetime.date(int(year), int(month), int(day))  # dateutil would swap an impossible month for the day.
            cell = f"{year}-{month:0>2}-{day:0>2} {parts[4]}".strip()
        elif parts := re.match(r"([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})", cell):
            datetime.date(*map(int, parts.groups()))
        with contextlib.suppress(ValueError):
            return datetime.datetime.fromisoformat(cell)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            zones = {name: 3600 * hours for name, hours in _HOURS_FROM_UTC.items()}
            one, other = (parser.parse(cell, default=datetime.datetime(2000 + n, n, n), tzinfos=zones) for n in (1, 3))
        one.utcoffset()
        return one if one == other else None  # They differ if the day, the month or the year is missing.
    except (ValueError, OverflowError, OSError):
        return None


def _from_number(cell: str, epoch: datetime.datetime | None) -> datetime.datetime | None:
    """20160930, a count of Unix seconds or milliseconds, or a count of days since the epoch."""
    number = float(cell.replace(",", "."))
    if len(cell) == 8 and cell.isdigit():
        return datetime.datetime.strptime(cell, "%Y%m%d")
    if 1e8 <= number < 4e12:
        return datetime.datetime.fromtimestamp(number / (1000 if number > 1e11 else 1), datetime.UTC)
    return epoch + datetime.timedelta(seconds=round(number * 86400)) if epoch and number < 100_000 else None
