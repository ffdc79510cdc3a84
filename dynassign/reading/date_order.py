"""Which of a date's numbers is the day, the month and the year. The whole column decides, or else the user."""

import datetime
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dynassign.errors import InputError
from dynassign.reading.date_words import ENGLISH_WEEKDAYS, WORD, Vocabulary
from dynassign.reading.table import Table

ORDERS = DAY_FIRST, MONTH_FIRST, YEAR_FIRST = ("day-first", "month-first", "year-first")
#: Days of the month that are mistaken for years spread over up to 31 years. Real arrivals seldom span half of that.
_LONG_SPAN = 15 * 365
#: Fewer different days than this may be in order by chance.
_ENOUGH_FOR_ORDER = 6


@dataclass(frozen=True)
class DateReadings:
    """The days that one cell could mean."""

    days: dict[str, datetime.date] = field(default_factory=dict)  # By order. Empty if it is no date.
    weekday: int | None = None  # If it names one.
    month_only: bool = False  # Whether it names no day, and so stands for the 1st.


def readings_of(text: str, vocabulary: Vocabulary) -> DateReadings:
    """The days that a date could mean. `text` is a folded date without its time."""
    numbers, words = re.findall("[0-9]+", text), WORD.findall(text)
    # A weekday comes before the month, and may be spelled like one: the Spanish `mar` is Tuesday too.
    months = [word for word in words if word in vocabulary.months]
    month = months[-1] if months and len(numbers) < 3 else None
    if month:
        words.remove(month)
    if (
        not vocabulary.others.issuperset(words)
        or re.search(r"[^\w ,;./'’–-]", text)
        or len(max(["", *numbers], key=len)) > 4
    ):
        return DateReadings()
    weekday = next((ENGLISH_WEEKDAYS[word] for word in words if word in ENGLISH_WEEKDAYS), None)
    part_count = len(numbers) + 1 if month else len(numbers)
    month_only = part_count == 2 and any(len(number) == 4 for number in numbers)
    if month_only:
        year = max(numbers, key=len)
        numbers.remove(year)
        parts = dict.fromkeys(ORDERS, (year, str(vocabulary.months[month]) if month else numbers[0], "1"))
    elif month and len(numbers) == 2:
        in_middle = re.search(rf"[0-9][^0-9]*{month}[^0-9'’]*[0-9]", text) is not None
        parts = _around_month(numbers[0], numbers[1], str(vocabulary.months[month]), in_middle)
    elif len(numbers) == 3:
        first, second, third = numbers
        parts = {
            DAY_FIRST: (third, second, first),
            MONTH_FIRST: (third, first, second),
            YEAR_FIRST: (first, second, third),
        }
        if len(first) == 4:
            parts = dict.fromkeys(ORDERS, parts[YEAR_FIRST])
    else:
        return DateReadings()
    return DateReadings({order: day for order, own in parts.items() if (day := _day(*own))}, weekday, month_only)


def _around_month(first: str, last: str, month: str, in_middle: bool) -> dict[str, tuple[str, str, str]]:
    """The year, month and day in each order, for a date whose month is a word."""
    if len(first) == 4 or int(first) > 31:
        return dict.fromkeys(ORDERS, (first, month, last))
    parts = dict.fromkeys(ORDERS, (last, month, first))
    if in_middle and len(last) < 4:
        parts[YEAR_FIRST] = (first, month, last)
    return parts


def _day(year: str, month: str, day: str) -> datetime.date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    full_year = int(year)
    if len(year) == 2:
        full_year += 2000 if full_year < 70 else 1900
    try:
        return datetime.date(full_year, int(month), int(day))
    except ValueError:
        return None


@dataclass(frozen=True)
class DateCell:
    """One of a column's different cells, with the days that it could mean."""

    text: str
    row: int  # The first that holds it.
    readings: DateReadings

    def day(self, order: str) -> datetime.date:
        return self.readings.days[order]

    def fits(self, *orders: str) -> bool:
        """Whether it is a date in each of these orders."""
        return all(order in self.readings.days for order in orders)


def choose_order(table: Table, column: int, cells: list[DateCell]) -> str:
    """The order of a column's dates, from `ORDERS`. `cells` are the first cell of each day, in row order."""
    if table.options.dates in ORDERS:
        return str(table.options.dates)
    cells = [cell for cell in cells if cell.readings.days]
    doubtful = _first_ambiguous(cells, *ORDERS)
    if not doubtful and all(cell.fits(*ORDERS) for cell in cells):
        return DAY_FIRST
    chooser = _OrderChooser(table, column, cells)
    order = chooser.by_weekdays() or chooser.as_usual(doubtful)
    if order is None:
        order = YEAR_FIRST if chooser.is_year_first() else chooser.day_or_month_first()
    if order == YEAR_FIRST or any(len({cell.readings.days.get(one) for one in ORDERS[:2]}) > 1 for cell in cells):
        table.shown["dates"] = order  # A month that is written as a word shows nothing of it.
        if table.terms.holds_to_usual and (usual := table.terms.usual().get("dates", order)) != order:
            for cell in [cell for cell in cells if not cell.fits(usual)][:1]:
                table.note("written_unlike_earlier_tables", cell.row, column)
    return order


def note_swapped_by_spreadsheet(table: Table, column: int, cells: list[DateCell]) -> None:
    """Warn of a column that has real dates up to the 12th of each month, and text for all later days.

    A spreadsheet that expects the other order does that. It takes 01/03 for 3 January, and gives up on 13/03.
    """
    # A converted date reaches us as 2024-01-03, which fits both orders. Text such as 13/03/2024 fits only one.
    texts = [cell for cell in cells if not cell.fits(DAY_FIRST, MONTH_FIRST)]
    converted = [cell for cell in cells if cell.fits(DAY_FIRST, MONTH_FIRST)] if texts else []
    if not all(re.match("[0-9]{4}-", cell.text) and cell.day(DAY_FIRST).day <= 12 for cell in converted):
        return
    for cell in converted:
        day = cell.day(DAY_FIRST)
        if day.day != day.month:
            other_day = str(day.replace(month=day.day, day=day.month))
            table.note("dates_may_be_swapped", cell.row, column, day=str(day), other_day=other_day, text=texts[0].text)
            return


def _first_ambiguous(cells: list[DateCell], *orders: str) -> DateCell | None:
    """The first cell that means different days in these orders."""
    return next((cell for cell in cells if len({cell.day(order) for order in orders if cell.fits(order)}) > 1), None)


def _span(cells: list[DateCell], order: str) -> int:
    """The number of days from the first date to the last, if they are read in this order."""
    days = [cell.day(order) for cell in cells]
    return (max(days) - min(days)).days + 1


def _too_spread(cells: list[DateCell], order: str, other: str) -> bool:
    """Whether the dates span too many years in one order, and far fewer in the other."""
    far_longer = _span(cells, order) > max(_LONG_SPAN, 2 * _span(cells, other))
    return far_longer and not _sorted_only_as(cells, order, other) and not _reaches_into_future(cells, other)


def _reaches_into_future(cells: list[DateCell], order: str) -> bool:
    return max(cell.day(order).year for cell in cells) > datetime.date.today().year + 1


def _closer_and_later(cells: list[DateCell], order: str, other: str) -> bool:
    """Whether the dates are much closer together in one order, and more recent, though not in years to come."""
    latest, otherwise = (max(cell.day(one) for cell in cells) for one in (order, other))
    return (
        5 * _span(cells, order) < _span(cells, other) and latest > otherwise and not _reaches_into_future(cells, order)
    )


def _sorted_only_as(cells: list[DateCell], order: str, other: str) -> bool:
    """Whether the rows are sorted by date in one order, forwards or backwards, and not in the other."""
    steps, other_steps = (np.diff([cell.day(one).toordinal() for cell in cells]) for one in (order, other))
    in_order, other_in_order = ((own >= 0).all() or (own <= 0).all() for own in (steps, other_steps))
    return bool(in_order and not other_in_order and np.count_nonzero(steps) + 1 >= _ENOUGH_FOR_ORDER)


@dataclass(frozen=True)
class _OrderChooser:
    """Weighs the evidence for each order, in a column whose dates could be read in several."""

    table: Table
    column: int
    cells: list[DateCell]

    def by_weekdays(self) -> str | None:
        """The only order in which every date falls on the weekday that is written beside it."""
        named = [cell for cell in self.cells if cell.readings.weekday is not None]
        fitting = [
            order
            for order in ORDERS
            if all(cell.fits(order) for cell in self.cells)
            and all(cell.day(order).weekday() == cell.readings.weekday for cell in named)
        ]
        return fitting[0] if named and fitting and not _first_ambiguous(self.cells, *fitting) else None

    def as_usual(self, doubtful: DateCell | None) -> str | None:
        """The order of the earlier tables, if this column leaves a doubt that it settles."""
        terms = self.table.terms
        is_plain = sum(all(cell.fits(order) for cell in self.cells) for order in ORDERS) < 2
        if doubtful is None or (is_plain and not terms.holds_to_usual):
            return None
        usual = terms.usual().get("dates", "")
        if usual not in ORDERS or not (terms.holds_to_usual or all(cell.fits(usual) for cell in self.cells)):
            return None
        if doubtful.fits(usual) and not is_plain:
            self.table.note("read_like_earlier_tables", doubtful.row, self.column, meaning=str(doubtful.day(usual)))
        return str(usual)

    def is_year_first(self) -> bool:
        """Whether the year comes first.

        A year of two digits is usually last. It is first only if the dates would otherwise be implausible.
        """
        last = max(DAY_FIRST, MONTH_FIRST, key=self._fit)
        both = [cell for cell in self.cells if cell.fits(last, YEAR_FIRST)]
        example = _first_ambiguous(both, last, YEAR_FIRST)
        if example is None:
            return False
        if _too_spread(both, last, YEAR_FIRST):
            self._note_guess("date_order_guessed_from_span", example, YEAR_FIRST, last, years=_span(both, last) // 365)
            return True
        only_last_is_past = _reaches_into_future(both, YEAR_FIRST) and not _reaches_into_future(both, last)
        if len(both) < len(self.cells) or _too_spread(both, YEAR_FIRST, last) or only_last_is_past:
            return False
        # Dates such as 21-03-01 and 24-06-01, on the 1st of each month, would all seem to lie in 2001.
        monthly = all(cell.day(YEAR_FIRST).day == 1 for cell in both)
        if monthly or _closer_and_later(both, YEAR_FIRST, last):
            raise self._refusal(example)
        names_month = re.search(r"[^\W\d_]{3}[-/ .]*[0-9]{2}\b(?![-/.:])", example.text)  # As in 05-Mar-24.
        if not names_month and not _closer_and_later(both, last, YEAR_FIRST):
            self._note_guess("date_year_assumed_last", example, self.day_or_month_first(), YEAR_FIRST)
        return False

    def _fit(self, order: str) -> tuple[int, int]:
        """How well an order fits: first by how many cells are dates in it, and then by how close together they lie."""
        fitting = [cell for cell in self.cells if cell.fits(order)]
        return len(fitting), -_span(fitting, order) if fitting else 0

    def day_or_month_first(self) -> str:
        """The order of a column whose years come last. It is refused if nothing tells which."""
        day_first = next((cell for cell in self.cells if cell.fits(DAY_FIRST) and not cell.fits(MONTH_FIRST)), None)
        month_first = next((cell for cell in self.cells if cell.fits(MONTH_FIRST) and not cell.fits(DAY_FIRST)), None)
        if day_first and month_first:
            other_cell = month_first.row, self.column
            raise self.table.refusal("date_orders_mixed", day_first.row, self.column, other=other_cell)
        both = [cell for cell in self.cells if cell.fits(DAY_FIRST, MONTH_FIRST)]
        example = _first_ambiguous(both, DAY_FIRST, MONTH_FIRST)
        if day_first or month_first or example is None:
            return MONTH_FIRST if month_first else DAY_FIRST
        # The span alone cannot tell a run of days from the same day in a run of months. Nor can the rows' order
        # alone, since they may have been sorted as text.
        for order, other in ((DAY_FIRST, MONTH_FIRST), (MONTH_FIRST, DAY_FIRST)):
            if _sorted_only_as(both, order, other) and _span(both, order) < _span(both, other):
                self._note_guess("date_order_guessed_from_rows", example, order, other)
                return order
        raise self._refusal(example)

    def _note_guess(self, code: str, example: DateCell, order: str, other: str, **values: Any) -> None:
        """Say that the dates were read in `order`, although `other` is possible too."""
        days = {"day": str(example.day(order)), "other_day": str(example.day(other))}
        self.table.note(code, example.row, self.column, order=order, other_order=other, **days, **values)

    def _refusal(self, example: DateCell) -> InputError:
        orders = [order for order in ORDERS if example.fits(order)]
        orders = [order for order in orders if all(cell.fits(order) for cell in self.cells)] or orders
        meanings = " or ".join(f"{example.day(order)} ({order})" for order in orders)
        named = " or ".join(orders)
        return self.table.refusal("date_order_in_doubt", example.row, self.column, meanings=meanings, orders=named)
