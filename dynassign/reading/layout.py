"""Finding the table among a sheet's rows: below any title, above any footnote, without empty rows and columns."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from dynassign.errors import InputError, refuse
from dynassign.notices import Notices
from dynassign.reading.schema import File
from dynassign.reading.table import NUMBER, SPACES, Table, option_name

Row = tuple[int, Sequence[str]]  # Its number in the file, and its cells.
Spans = Mapping[int, list[range]]  # By row number: the columns of each cell that is merged across several.


def _filled(cells: Sequence[str]) -> list[int]:
    """The columns in which a row holds something."""
    return [column for column, cell in enumerate(cells) if cell.strip(SPACES)]


def _has_numbers(cells: Sequence[str]) -> bool:
    return any(NUMBER.fullmatch(cell.strip()) for cell in cells)


def usual_width(rows: Sequence[Row]) -> int:
    """The most common number of cells, among rows that fill at least two."""
    widths = Counter(len(cells) for _, cells in rows if len(_filled(cells)) > 1)
    return max(widths, key=lambda width: widths[width], default=1)


def find_header(rows: Sequence[Row]) -> tuple[int, list[str]]:
    """The header's place among non-empty rows, and its names. A title fills fewer cells than a header."""
    sample = rows[:200]
    width = usual_width(sample)
    filled = [_filled(cells) for _, cells in sample]
    fullest = min(max(map(len, filled)), width)
    left = min((row[0] for row in filled if len(row) >= fullest), default=0)
    for place, (_, cells) in enumerate(sample):
        names = [cell.strip(SPACES) for cell in cells]
        count = len(filled[place])
        if count > 1 and names[0].startswith(("# ", "// ")) and len(cells) != width:
            continue
        below = sample[place + 1][1] if place + 1 < len(sample) else []
        # R writes no header cell for its row names; pandas writes an empty one.
        lacks_one_cell = count > 1 and count == len(cells) == width - 1
        if lacks_one_cell and all(len(later) == width for _, later in sample[place + 1 :]):
            if _has_numbers(below[1:]):
                return place, ["", *names]
        elif 3 * count > 2 * fullest or (count == fullest - 1 and left not in filled[place]):
            return place, names
    return 0, [cell.strip(SPACES) for cell in sample[0][1]]


def _header(rows: Sequence[Row], name: str, section: str, options: File, spans: Spans) -> tuple[int, list[str]]:
    """As `find_header`, unless the study says where it is. Without a header its place is -1."""
    if options.header == "none":
        return -1, [str(column + 1) for column in range(max(_filled(cells)[-1] + 1 for _, cells in rows))]
    if options.header:
        place = next((place for place, (number, _) in enumerate(rows) if number == options.header), None)
        if place is None:
            raise InputError(
                f"{name}: row {options.header} is empty, so it holds no names. "
                f"Correct {option_name(section, 'header')}."
            )
    else:
        place, names = find_header(rows)
        if not (rows[place][0] in spans and place + 1 < len(rows) and not _has_numbers(rows[place + 1][1])):
            return place, names
        place += 1  # A merged cell is a heading over several names.
    return place, [cell.strip(SPACES) for cell in rows[place][1]]


def _spread(cells: Sequence[str], spans: list[range], names: list[str]) -> Sequence[str]:
    """A row in which each merged cell is copied to every named column that it covers."""
    source = {column: span[0] for span in spans for column in span if column < len(names) and names[column]}
    return [cells[source.get(column, column)] for column in range(len(cells))]


def from_rows(
    rows: Sequence[Row], name: str, section: str, options: File, delimiter: str | None, notices: Notices, spans: Spans
) -> Table:
    """The table that these rows hold, without the title above it and the footnotes below it."""
    rows = [row for row in rows if "".join(row[1]).strip(SPACES)]
    if not rows:
        raise InputError(f"{name} is empty. It needs a header, and a row for each entry.")
    place, names = _header(rows, name, section, options, spans)
    note_title(rows[: max(place, 0)], name, notices)
    body = list(rows[place + 1 :])
    end = _end_of_data(body, len(_filled(names)))
    for number, cells in body[end:]:
        notices.record("footnote_skipped", about=f"row {number}: {''.join(cells).strip()[:60]}", table=name)
    body = [(at, _spread(cells, spans[at], names) if at in spans else cells) for at, cells in body[:end]]
    named = _filled(names)[-1] + 1
    problems = [
        f"{name}, row {number}: {len(cells)} cells where the header has {named}. "
        "Give every row one cell per column, and quote cells that contain the separator."
        for number, cells in body
        if len(cells) < named or (len(cells) > len(names) and _filled(cells[len(names) :]))
    ]
    refuse(problems)
    padded = [cells if len(cells) == len(names) else [*cells, *[""] * len(names)][: len(names)] for _, cells in body]
    columns = list(zip(*padded, strict=True)) or [()] * len(names)
    kept = [column for column, cells in enumerate(columns) if (names[column] and place >= 0) or _filled(cells)]
    arrays = [pa.chunked_array([columns[column]], pa.string()) for column in kept]
    numbers = np.array([number for number, _ in body], np.int64)
    names = [names[column] for column in kept]
    return Table(name, section, options, names, arrays, numbers, delimiter, header_guessed=options.header is None)


def note_title(rows: Sequence[Row], name: str, notices: Notices) -> None:
    for number, cells in rows:
        notices.record("title_skipped", about=f"row {number}: {' '.join(cells).strip()[:60]}", table=name)


def _end_of_data(body: Sequence[Row], width: int) -> int:
    """Where footnotes begin: last rows of one cell that are set off by an empty row, or marked as comments."""
    end = len(body)
    if width < 2:
        return end
    for place in range(len(body) - 1, 0, -1):
        number, cells = body[place]
        words = "".join(cells).strip()
        comment = words.startswith("# ") and len(cells) < width
        if len(_filled(cells)) > 1 and not comment:
            break
        after_empty_row = number > body[place - 1][0] + 1
        is_note = " " in words and (after_empty_row or re.match(r"(?i)(source|notes?):", words))
        if comment or is_note:
            end = place
    return end
