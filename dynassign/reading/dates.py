"""A column of dates, as people and programs write them."""

import contextlib
import datetime
import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dynassign.errors import refuse
from dynassign.reading.date_order import (
    ORDERS,
    DateCell,
    DateReadings,
    choose_order,
    note_swapped_by_spreadsheet,
    readings_of,
)
from dynassign.reading.date_text import WrittenDate, from_datetime, split_date
from dynassign.reading.date_words import WORD, vocabulary_of
from dynassign.reading.durations import minutes_by_cell, minutes_of
from dynassign.reading.table import Table
from dynassign.reading.time_zones import order_in_time

_NUMBER = re.compile(r"[0-9]+([.,][0-9]+)?")
_EPOCHS = {"excel": datetime.datetime(1899, 12, 30), "stata": datetime.datetime(1960, 1, 1)}
#: Where counts of seconds or milliseconds start. SAS counts as Stata does. The first that is plausible is taken.
_CLOCK_STARTS = {
    "unix": datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC),
    "stata": datetime.datetime(1960, 1, 1),
    "spss": datetime.datetime(1582, 10, 14),
}
#: Smaller counts of days end before 1975 if they are Excel's, and larger ones after 2034 if they are Stata's.
_EXCEL_FROM = 27_395
#: Five years without an arrival are more likely a slip or a placeholder than a pause.
_LONG_GAP_DAYS = 5 * 365
_LONGEST_DATE = 200
#: 202403 and Stata's 2024m3.
_COMPACT_MONTH = re.compile(r"((?:19|20)[0-9]{2})(?:[mM]([0-9]{1,2})|([0-9]{2}))")
#: 03.2024, 14.03 and 2024.3, which could pass for decimals.
_MONTH_DOT_YEAR = re.compile(r"(0?[1-9]|1[0-2])\.(19|20)[0-9]{2}")
_DAY_DOT_MONTH = re.compile(r"(0?[1-9]|[12][0-9]|3[01])\.(0[1-9]|1[0-2])")
_YEAR_DOT_MONTH = re.compile(r"(19|20)[0-9]{2}\.([1-9]|1[0-2])")
#: 2024030514, with or without minutes and seconds. As Unix time, these would lie in the 2030s or in 1976.
_COMPACT_TIME = re.compile(r"(199|20[0-9])[0-9](0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])[0-2][0-9]([0-5][0-9]){0,2}")


@dataclass(frozen=True)
class DateColumn:
    """Each row's day, and the rows in order of time.

    A row's day is the one written, whatever its time zone. Zones only order the rows of one day.
    """

    days: np.ndarray | None  # None if the column only gives an order.
    order: np.ndarray


def read_dates(table: Table, column: int) -> DateColumn:
    """Read a column of dates, of times, or of numbers that only give an order."""
    text = table.text(column)
    is_held = table.terms.holds_to_usual and not table.options.dates
    if is_held and (usual := table.terms.usual().get("dates")) not in ORDERS:
        table = replace(table, options=table.options.model_copy(update={"dates": usual}))
    with contextlib.suppress(pa.ArrowInvalid):  # Plain ISO dates and times need no closer look.
        instants = pc.cast(text, pa.timestamp("us")).to_numpy(zero_copy_only=False)
        return DateColumn(instants.astype("datetime64[D]"), np.argsort(instants, kind="stable"))
    encoded = text.dictionary_encode()
    cells, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    if all(map(_MONTH_DOT_YEAR.fullmatch, cells)):
        cells = [cell.replace(".", "/") for cell in cells]
    numbers = np.array([float(cell.replace(",", ".")) for cell in cells if _NUMBER.fullmatch(cell)])
    if len(numbers) == len(cells) and numbers.min() < 10_000 and table.options.dates not in _EPOCHS:
        _note_decimals_like_dates(table, column, cells)
        return DateColumn(None, np.argsort(numbers[codes], kind="stable"))
    epoch = _epoch(table, column, numbers)
    clock_start = _clock_start(table, column, cells)
    dates = [_written_date(cell, epoch, clock_start) for cell in cells]
    if (order := _order_of_times(table, column, cells, dates, codes)) is not None:
        return DateColumn(None, order)
    days = _days(table, column, cells, dates, np.unique(codes, return_index=True)[1])
    return DateColumn(days[codes], order_in_time(table, column, [date for date in dates if date], days, codes))


def _note_decimals_like_dates(table: Table, column: int, cells: list[str]) -> None:
    """Warn of numbers that are in another order if they are dates: 28.03 and 02.04, or 2024.9 and 2024.10."""
    months = {cell.partition(".")[2] for cell in cells}
    like_days = all(map(_DAY_DOT_MONTH.fullmatch, cells)) and len(months) > 1
    like_months = all(map(_YEAR_DOT_MONTH.fullmatch, cells)) and len(set(map(len, months))) > 1
    if like_days or like_months:
        table.note("dates_sorted_as_decimals", None, column, cell=cells[0])


def read_arrival_dates(table: Table, column: int) -> DateColumn:
    """As `read_dates`, with a caution about dates far from the rest, such as 1900-01-01 for "unknown"."""
    arrivals = read_dates(table, column)
    if arrivals.days is None:
        return arrivals
    far_rows = arrivals.order[_far_from_the_rest(arrivals.days[arrivals.order])]
    if len(far_rows):
        day = str(arrivals.days[far_rows[0]])
        table.note("dates_far_from_the_rest", far_rows[0], column, day=day, count=len(far_rows))
    return arrivals


def _far_from_the_rest(sorted_days: np.ndarray) -> np.ndarray:
    """Marks the dates outside the main period, if there is one.

    Long gaps cut the dates into periods. The main one has over two thirds of the different days. Days are counted and
    not rows, since one placeholder may fill many rows.
    """
    gaps = np.diff(sorted_days, prepend=sorted_days[:1]).astype(np.int64)
    period = np.cumsum(gaps > _LONG_GAP_DAYS)
    is_new_day = (gaps > 0) | (np.arange(len(gaps)) == 0)
    different_days = np.bincount(period[is_new_day], minlength=1)
    one_period_has_most = 3 * different_days.max() > 2 * different_days.sum()
    return (period != different_days.argmax()) & one_period_has_most


def _written_date(
    cell: str, epoch: datetime.datetime | None, clock_start: datetime.datetime | None
) -> WrittenDate | None:
    if len(cell) > _LONGEST_DATE:
        return None
    if month := _COMPACT_MONTH.fullmatch(cell):
        return WrittenDate(f"{month[1]}-{month[2] or month[3]}")
    if not _NUMBER.fullmatch(cell):
        return split_date(cell)
    try:
        moment = _from_number(cell, epoch, clock_start)
    except (ValueError, OverflowError, OSError):
        return None
    return from_datetime(moment) if moment else None


def _order_of_times(
    table: Table, column: int, cells: list[str], dates: list[WrittenDate | None], codes: np.ndarray
) -> np.ndarray | None:
    """The rows' order, if the column holds only times of day, or only the time since some start."""
    times = [date for date, cell in zip(dates, cells, strict=True) if cell and date and not date.day]
    if all(minutes_of(cell) is not None for cell in cells):
        are_times_of_day = len(times) == len(cells)
        minutes = map(minutes_of if are_times_of_day else minutes_by_cell(table, cells).get, cells)
        order = np.argsort(np.array(list(minutes), float)[codes], kind="stable")
    elif len(times) == len(cells):
        order = order_in_time(table, column, times, np.full(len(times), np.datetime64("2000-01-01")), codes)
    else:
        return None
    table.note("times_without_dates", None, column)
    return order


def _days(table: Table, column: int, cells: list[str], dates: list[WrittenDate | None], rows: np.ndarray) -> np.ndarray:
    """The day of each of the column's different cells, which first appear in `rows`."""
    texts = {date.day for date in dates if date}
    vocabulary = vocabulary_of({word for text in texts for word in WORD.findall(text)})
    readings = {text: readings_of(text, vocabulary) for text in texts}
    found = [
        DateCell(cell, int(row), readings[date.day] if date else DateReadings())
        for cell, date, row in zip(cells, dates, rows, strict=True)
    ]
    first_of_day: dict[str, DateCell] = {}
    for cell, date in zip(found, dates, strict=True):
        first_of_day.setdefault(date.day if date else "", cell)
    order = choose_order(table, column, list(first_of_day.values()))
    only_months = all(cell.readings.month_only for cell in found[:2])
    problems = []
    for cell in [one for one in found if not one.fits(order) or one.readings.month_only != only_months][:100]:
        other = None if cell.fits(order) else next(filter(cell.fits, ORDERS), None)
        code = "date_in_other_order" if other else "not_a_date"
        problems.append(table.refusal(code, cell.row, column, order=order, other_order=other))
    refuse(problems)
    note_swapped_by_spreadsheet(table, column, found)
    if only_months:
        table.note("dates_are_months", None, column)
    return np.array([cell.day(order) for cell in found], "datetime64[D]")


def _epoch(table: Table, column: int, numbers: np.ndarray) -> datetime.datetime | None:
    """The day from which the column counts, if it counts days."""
    if table.options.dates in _EPOCHS:
        return _EPOCHS[str(table.options.dates)]
    counts = numbers[numbers < 100_000]
    if not len(counts) or counts.min() < 10_000:
        return None
    epoch = _EPOCHS["stata" if counts.max() < _EXCEL_FROM else "excel"]
    name = table.names[column]
    count = float(counts[0])
    day = f"{epoch + datetime.timedelta(count):%Y-%m-%d}"
    table.shown["dates"] = "stata" if epoch == _EPOCHS["stata"] else "excel"
    code = "dates_read_as_stata_days" if epoch == _EPOCHS["stata"] else "dates_read_as_excel_days"
    table.note(code, column=name, number=count, day=day)
    return epoch


def _elapsed(cell: str) -> datetime.timedelta | None:
    """The time that a cell counts, if it is a number of the size that seconds or milliseconds have in a date."""
    number = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else 0
    if not 1e8 <= number < 4e12:
        return None
    return datetime.timedelta(seconds=number / 1000 if number > 1e11 else number)


def _clock_start(table: Table, column: int, cells: list[str]) -> datetime.datetime | None:
    """The time from which the column counts, if it counts seconds or milliseconds."""
    if table.options.dates in _CLOCK_STARTS:
        return _CLOCK_STARTS[str(table.options.dates)]
    counts = {cell: elapsed for cell in cells if (elapsed := _elapsed(cell))}
    if 2 * sum(bool(_COMPACT_TIME.fullmatch(cell)) for cell in counts) >= len(counts):
        return None
    middle = sorted(counts, key=counts.__getitem__)[len(counts) // 2]
    days = {name: (start + counts[middle]).date() for name, start in _CLOCK_STARTS.items()}
    plausible = [name for name, day in days.items() if 1975 <= day.year <= datetime.date.today().year + 1]
    reading, other = list(dict.fromkeys([*plausible, *days]))[:2]
    if plausible != ["unix"]:
        both = {"reading": reading, "day": str(days[reading]), "other_reading": other, "other_day": str(days[other])}
        table.note("dates_read_as_counted_time", None, column, number=middle, **both)
    table.shown["dates"] = reading
    return _CLOCK_STARTS[reading]


def _from_number(
    cell: str, epoch: datetime.datetime | None, clock_start: datetime.datetime | None
) -> datetime.datetime | None:
    """A number as a time: seconds or milliseconds since `clock_start`, 20160930, or days since `epoch`."""
    if clock_start and (elapsed := _elapsed(cell)):
        return clock_start + elapsed
    if (len(cell) == 8 and cell.isdigit()) or _COMPACT_TIME.fullmatch(cell):
        return datetime.datetime.strptime(cell.ljust(14, "0"), "%Y%m%d%H%M%S")
    number = float(cell.replace(",", "."))
    return epoch + datetime.timedelta(seconds=round(number * 86400)) if epoch and number < 100_000 else None
