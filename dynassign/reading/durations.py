"""Lengths of time, such as 0:30:00. Every format's reader gives them as text, and here they become minutes."""

import re
from collections.abc import Collection
from dataclasses import replace

import pyarrow as pa

from dynassign.errors import refuse
from dynassign.reading.ids import named_like_id
from dynassign.reading.numbers import numeric_columns
from dynassign.reading.schema import Matrix
from dynassign.reading.table import SPACES, Table, is_text, name_key

_AMOUNT = r"[0-9]{1,12}(?:[.,][0-9]+)?"
#: As clocks, Python and pandas write them; as ISO 8601 and OpenDocument do; and in words.
_FORMS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?:(?P<days>-?[0-9]{1,9}) days?,? \+?|(?P<minus>-))?"
        r"(?P<hours>[0-9]{1,12}):(?P<minutes>[0-5][0-9])(?::(?P<seconds>[0-5][0-9](?:[.,][0-9]+)?))?",
        rf"(?P<minus>-)?P(?:(?P<days>{_AMOUNT})D)?T(?=[0-9])"
        rf"(?:(?P<hours>{_AMOUNT})H)?(?:(?P<minutes>{_AMOUNT})M)?(?:(?P<seconds>{_AMOUNT})S)?",
        r"(?=[0-9])(?:(?P<days>[0-9]{1,9}) days?,? ?)?"
        r"(?:(?P<hours>[0-9]{1,9}(?:\.[0-9]{1,2})?) ?(?:h|hrs?|hours?),? ?)?"
        r"(?:(?P<minutes>[0-9]{1,9}(?:\.[0-9]{1,2})?) ?(?:mins?|minutes?))?",
    )
]
_SECONDS = {"days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}
_TWO_PARTS = re.compile(r"-?[0-9]+:[0-9]{2}")
_THREE_PARTS = re.compile(r".*:.*:.*")
#: Meant as a duration, but perhaps not readable: 1:75, 1h30, 45m.
_ATTEMPT = re.compile(r"-?[0-9]+(:[0-9.,]+)+|([0-9.,]+ ?([dhms]|hrs?|mins?|secs?) ?)+[0-9]*", re.IGNORECASE)
_CHOICE = re.compile(r"choice|pref|wish")
_KEYS_FOR_VALUES = ("value", "agents", "choices", "codes")
_SAMPLE = 200


def minutes_of(cell: str) -> float | None:
    """A duration in minutes, or None if the cell is none. `1:30` is an hour and a half."""
    for pattern in _FORMS:
        if found := pattern.fullmatch(cell):
            parts = found.groupdict()
            seconds = sum(float((parts.get(unit) or "0").replace(",", ".")) * size for unit, size in _SECONDS.items())
            return (-seconds if parts.get("minus") else seconds) / 60
    return None


def minutes_by_cell(table: Table, cells: Collection[str]) -> dict[str, float]:
    """The minutes of those cells that are durations.

    Beside `1:02:05`, a cell such as `58:30` may be minutes and seconds. The reading that keeps the durations far closer
    together is taken. If neither does, the table is refused.
    """
    as_hours = {cell: minutes for cell in cells if (minutes := minutes_of(cell)) is not None}
    short = [cell for cell, minutes in as_hours.items() if minutes and _TWO_PARTS.fullmatch(cell)]
    if not short:
        return as_hours
    full = next((cell for cell, minutes in as_hours.items() if minutes and _THREE_PARTS.fullmatch(cell)), None)
    if full is None:
        table.note("durations_read_as_hours_and_minutes")
        return as_hours
    as_minutes = as_hours | {cell: as_hours[cell] / 60 for cell in short}
    for units, reading, other in (
        ("minutes and seconds", as_minutes, as_hours),
        ("hours and minutes", as_hours, as_minutes),
    ):
        if 10 * _spread(reading.values()) < _spread(other.values()):
            table.note("duration_forms_mixed", cell=short[0], units=units, full_cell=full)
            return reading
    raise table.refusal("duration_in_doubt", full=full, short=short[0])


def _spread(durations: Collection[float]) -> float:
    """How many times the longest is as long as the shortest, leaving out zeros."""
    lengths = [abs(duration) for duration in durations if duration]
    return max(lengths) / min(lengths)


def clock_text(seconds: float) -> str:
    """A duration that a file stores as such, as `H:MM:SS`."""
    whole, microseconds = divmod(round(abs(seconds) * 1e6), 10**6)
    text = f"{'-' if seconds < 0 else ''}{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}"
    return f"{text}.{microseconds:06}" if microseconds else text


def in_minutes(table: Table, text_columns: Collection[str | None]) -> Table:
    """The table with minutes where its values or outcomes are durations. `text_columns` stay as they are."""
    options = table.options
    named = [
        getattr(options, "outcome", None),
        getattr(options, "value", None),
        *(getattr(options, "agents", None) or []),
    ]
    columns = [table.find(name) for name in named if isinstance(name, str)]
    found = [column for column in columns if column is not None and _holds_durations(table, column)]
    if isinstance(options, Matrix) and not any(getattr(options, key, None) for key in _KEYS_FOR_VALUES):
        roles = [*text_columns, options.id, options.agent, *named, getattr(options, "size", None), *options.ignore]
        taken = {name_key(name) for name in roles if isinstance(name, str)}
        found += _unnamed_values(table, [column for column, key in enumerate(table.keys) if key and key not in taken])
    written = dict.fromkeys(cell for column in found for cell in table.text(column).unique().to_pylist())
    minutes = minutes_by_cell(table, written)
    if not minutes:
        return table
    minutes["0"] = 0.0
    cells = [_minutes(table, column, minutes) if column in found else own for column, own in enumerate(table.columns)]
    return replace(table, columns=cells)


def _holds_durations(table: Table, column: int) -> bool:
    """Whether at least half of the column's first cells are meant as durations."""
    if not is_text(table.columns[column]):
        return False
    durations = others = 0
    for cell in table.stacked([column], _SAMPLE).to_pylist():
        if minutes_of(cell.strip(SPACES)) is not None or _ATTEMPT.fullmatch(cell.strip(SPACES)):
            durations += 1
        elif name_key(cell) not in table.blanks | {"nat", "0"}:
            others += 1
        if others > durations + 2:
            break
    return durations >= max(others, 1)


def _unnamed_values(table: Table, unclaimed: list[int]) -> list[int]:
    """The columns of durations, if they are the table's values. A time of day beside scores or choices stays text."""
    found = [column for column in unclaimed if _holds_durations(table, column)]
    if not found or any(_CHOICE.search(table.keys[column]) for column in unclaimed):
        return []
    rest = [column for column in unclaimed if column not in found and not named_like_id(table.names[column])]
    numbers = [column for column in numeric_columns(table, rest) if column and any(table.text(column).to_pylist())]
    is_long = len(rest) <= 2 and found == unclaimed[-1:]
    if len(found) <= 2 * len(numbers) or (len(found) == 1 and not is_long):
        return []
    for column in numbers:
        if set(table.text(column).to_pylist()) - {"", "0"}:
            table.note("numbers_beside_durations", about=table.names[column])
    return found


def _minutes(table: Table, column: int, by_cell: dict[str, float]) -> pa.ChunkedArray:
    """A column of durations as numbers of minutes."""
    encoded = table.text(column).dictionary_encode()
    cells = encoded.dictionary.to_pylist()
    blank = [name_key(cell) in table.blanks | {"nat"} for cell in cells]
    minutes = [None if is_blank else by_cell.get(cell) for cell, is_blank in zip(cells, blank, strict=True)]
    bad = [code for code, value in enumerate(minutes) if value is None and not blank[code]]
    refuse(table.refusal("not_a_duration", encoded.indices.index(code).as_py(), column) for code in bad)
    table.note("durations_read_as_minutes", about=table.names[column])
    return pa.chunked_array([pa.array(minutes, pa.float64()).take(encoded.indices)])
