"""What a column that no key names seems to hold, by its name and its cells. Whoever acts on a guess must say so."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from dynassign.array_types import Floats
from dynassign.errors import InputError
from dynassign.notices import Notices
from dynassign.reading.dates import read_dates
from dynassign.reading.ids import are_distinct, named_like_id
from dynassign.reading.numbers import looks_numeric
from dynassign.reading.table import Table, name_key

# These patterns are for a whole name, as `words_of` spells it. So "Success Academy" is no outcome.
_PLACE = (
    r"(location|office|site|affiliate|agency|agent|cent(re|er)|city|town|municipality|canton|school|shelter|provider"
    r"|program(me)?|project|worker|destination|placement|assignment|standort|ort|kanton|gemeente|kommune|lieu|oficina)"
)
_PLACED = r"(placed|assigned|sent|resettled|allocated|matched|went|attended|actual|placement|resettlement)"
_PLACEMENT = re.compile(
    rf"({_PLACED}( at| to| in)?( {_PLACE})?|(local |host )?{_PLACE}( {_PLACED})?)( name| id| code)?"
)
_OUTCOME = re.compile(
    r"((is|was|has|had|got|found|in|days to|time to|monthly|annual|hourly) )?(an? )?"
    r"(outcome|result|(un)?employed|employment|job|work|working|earnings|wages?|salary|success(ful)?|graduated|passed"
    r"|completed|housed|retained|recovered|survived|readmitted|reoffended|dropout|dropped out|y|erwerbstätig|emploi)"
    r"( (status|rate))?( (at|after|within|by|in))?( (day|week|month|year))?( [0-9]+)?"
    r"( (d|m|days?|weeks?|months?|years?))?"
)
_ARRIVAL = re.compile(
    r"((date|day|order) (of )?)?(arriv(al|ed)|intake|received|entry|applied|ankunft)( (date|day|order|time|on|at))?"
    r"|date|datum|fecha"
)
_NOT_ARRIVAL = re.compile(
    r"birth|born|\bdob\b|geburt|naissance|updated|modified|export|deadline|\b(end|exit|due|job)\b"
)
_SIZE = re.compile(
    r"((family|household|hh|case|group|party) )?(size|members)|people|persons|individuals|head ?count|pax|seats|beds"
    r"|(n|no|num|number) (of |in )?(people|persons|members|individuals|family|household|case|party)"
)
_PERSON = re.compile(r"household|client|applicant|(.*[ _])?ref(erence)?\.?")
_TIE = re.compile(r"\b(tie[sd]?|relatives?|must|required)\b")
_WRITTEN_DATE = re.compile(r"[0-9]{1,4}([-/.])[0-9]{1,2}\1[0-9]{2,4}([ T,].*)?")
_LARGEST_SIZE = 30
_FAR_AHEAD_DAYS, _CENTURY_DAYS = 3650, 36525
#: A column with up to so many different values may name a few kinds or events. It cannot tell many cases apart.
FEW_VALUES = 30


def words_of(name: str) -> str:
    """A name as plain words: `employed 90 d`, from `Employed_90d`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", name_key(spaced)))


def filled_labels(table: Table, column: int) -> set[str]:
    """The name keys of a column's different cells, less the blanks."""
    return set(map(name_key, table.labels(column)[1])) - table.blanks


def named_like_placement(name: str) -> bool:
    return bool(_PLACEMENT.fullmatch(words_of(name)))


def named_like_outcome(name: str) -> bool:
    return bool(_OUTCOME.fullmatch(words_of(name)))


def named_like_person(name: str) -> bool:
    """Whether it is the name of a column of ids, or of the people that those stand for."""
    return named_like_id(name) or bool(_PERSON.fullmatch(name_key(name)))


def names_a_few_kinds(table: Table, column: int) -> bool:
    """Whether a column holds a few values many times over. Then it is no id, even if it is called `Family`."""
    return bool(2 <= table.codes(column).max(initial=0) + 1 <= min(FEW_VALUES, len(table) / 10))


def holds_ids(table: Table, column: int) -> bool:
    return named_like_id(table.names[column]) and not names_a_few_kinds(table, column)


def is_serial_number(table: Table, column: int) -> bool:
    """Whether the column holds a different whole number in each row, with few gaps between them."""
    cells = table.text(column).to_pylist() if are_distinct(table, column) else []
    if not cells or not all(cell.isdecimal() and len(cell) < 19 for cell in cells):
        return False
    return max(map(int, cells)) - min(map(int, cells)) < 2 * len(cells)


def named_like_tie(name: str) -> bool:
    return bool(_TIE.search(words_of(name)))


def holds_dates(table: Table, column: int) -> bool:
    """Whether a column is written as dates. Plain numbers do not count."""
    cell = table.example(column)
    if _WRITTEN_DATE.fullmatch(cell):
        return True
    if not re.search("[0-9]{4}", cell) or re.fullmatch(r"[-+0-9.,e]*[.,][0-9e+-]*|[-+]?[0-9]+", cell):
        return False
    try:
        day_numbers(replace(table.only([column]).head(200), notices=Notices()), 0)
    except InputError:
        return False
    return True


def day_numbers(table: Table, column: int) -> Floats:
    """A column of dates as the days since 1970, with NaN for a blank.

    They may be birthdays, so a year of two digits that would lie far ahead is taken to be of the last century.
    """
    numbers, filled = np.full(len(table), np.nan), np.flatnonzero(table.codes(column) >= 0)
    if len(filled):
        days = read_dates(table.only([column]).take(filled), 0).days
        if days is None:
            raise table.refusal("not_a_date", filled[0], column)
        has_whole_year = pc.match_substring_regex(table.text(column).take(filled), "[0-9]{4}")
        is_far_ahead = days > np.datetime64("today") + np.timedelta64(_FAR_AHEAD_DAYS, "D")
        numbers[filled] = days.astype(np.int64) - _CENTURY_DAYS * (is_far_ahead & ~np.asarray(has_whole_year))
    return numbers


def are_mostly_later(days: Floats, arrivals: Floats) -> bool:
    """Whether most of these day numbers lie after the day of arrival, so that they were not known then."""
    return bool((days > arrivals).sum() > (days <= arrivals).sum())


def arrival_column(table: Table, columns: Sequence[int]) -> int | None:
    """The one among these that is named like the arrival, or else the only one of dates."""
    named = [column for column in columns if _ARRIVAL.fullmatch(words_of(table.names[column]))]
    named = [column for column in named if holds_dates(table, column) or looks_numeric(table, column)]
    dated = [column for column in named if holds_dates(table, column)]
    if not named:
        possible = [column for column in columns if not _NOT_ARRIVAL.search(words_of(table.names[column]))]
        dated = [column for column in possible if holds_dates(table, column)]
    for likely in ([column for column in dated if "arriv" in table.keys[column]], dated, named):
        if len(likely) == 1:
            return likely[0]
    return None


def size_column(table: Table, columns: Sequence[int]) -> int | None:
    """The only one among these that is named like a number of people, and holds such numbers."""
    sizes = {str(size) for size in range(1, _LARGEST_SIZE + 1)}
    named = [column for column in columns if _SIZE.fullmatch(words_of(table.names[column]))]
    found = [column for column in named if filled_labels(table, column) <= sizes and table.example(column)]
    return found[0] if len(found) == 1 else None


def names_other_columns(table: Table, column: int) -> bool:
    """Whether a column's cells are mostly other columns' names, as placements are in a table of values."""
    most = 2 * len(table.keys)
    if len(filled_labels(table.only([column]).head(2 * most), 0)) >= most:  # Such as ids, which are slow to go through.
        return False
    labels = filled_labels(table, column)
    return 2 * len(labels & set(table.keys) - {table.keys[column]}) > len(labels)
