"""Finding the table among a sheet's rows: below any title, above any footnote, without empty rows and columns."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from dynassign.errors import Place, refusal, refuse
from dynassign.reading.table import NUMBER, SPACES, Table, quoted_line

#: How a remark begins.
REMARK = r"# |// |(source|notes?|remarks?|comments?):"
_REMARK = re.compile(REMARK, re.IGNORECASE)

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
        if count > 1 and _REMARK.match(names[0]) and len(cells) != width:
            continue
        below = sample[place + 1][1] if place + 1 < len(sample) else []
        # R writes no header cell for its row names; pandas writes an empty one.
        if count > 1 and count == len(cells) == width - 1 and _fill_the_width(sample[place + 1 :], width):
            if _has_numbers(below[1:]):
                return place, ["", *names]
        elif 3 * count > 2 * fullest or (count == fullest - 1 and left not in filled[place]):
            return place, names
    return 0, [cell.strip(SPACES) for cell in sample[0][1]]


def _fill_the_width(rows: Sequence[Row], width: int) -> bool:
    """Whether the rows all have this many cells, and do not merely end with a separator."""
    entries = [cells for _, cells in rows if len(cells) == width or not is_remark(cells, width)]
    with_last_cell = sum(bool(cells[-1].strip(SPACES)) for cells in entries)
    return all(len(cells) == width for cells in entries) and with_last_cell >= min(len(entries) / 2, 2)


def _header(rows: Sequence[Row], source: Table, spans: Spans) -> tuple[int, list[str]]:
    """As `find_header`, unless the study says where it is. Without a header its place is -1."""
    if source.options.header == "none":
        return -1, [str(column + 1) for column in range(max(_filled(cells)[-1] + 1 for _, cells in rows))]
    if source.options.header:
        place = next((place for place, (number, _) in enumerate(rows) if number == source.options.header), None)
        if place is None:
            raise source.refusal("header_row_empty", header=source.options.header)
    else:
        place, names = find_header(rows)
        if not (rows[place][0] in spans and place + 1 < len(rows) and not _has_numbers(rows[place + 1][1])):
            return place, names
        place += 1  # A merged cell is a heading over several names.
    return place, [cell.strip(SPACES) for cell in rows[place][1]]


def _spread(cells: Sequence[str], spans: list[range], names: list[str]) -> Sequence[str]:
    """A row in which each merged cell is copied to every named column that it covers."""
    source = {
        column: span[0] for span in spans for column in span[: len(names)] if column < len(names) and names[column]
    }
    return [cells[source.get(column, column)] for column in range(len(cells))]


def from_rows(rows: Sequence[Row], source: Table, delimiter: str | None, spans: Spans) -> Table:
    """The table that these rows hold, without the title above it and the footnotes below it."""
    rows = [row for row in rows if "".join(row[1]).strip(SPACES)]
    if not rows:
        raise source.refusal("file_empty")
    place, names = _header(rows, source, spans)
    source.check_columns(len(names))
    note_title(rows[: max(place, 0)], source)
    body = _without_remarks(rows[place + 1 :], len(_filled(names)), source)
    body = [(at, _spread(cells, spans[at], names) if at in spans else cells) for at, cells in body]
    named = _filled(names)[-1] + 1
    uneven = ((Place(source.name, at), own) for at, own in body if len(own) < named or _filled(own[len(names) :]))
    refuse(refusal("row_of_other_length", at, text=quoted_line(own), count=len(own), named=named) for at, own in uneven)
    longer = [row for row in body if len(row[1]) > len(names)] if delimiter == "," else []
    if len(longer) < max(len(body), 2):  # Not every row is longer, so a number such as 1,200 may lack its quotes.
        for number, cells in longer[:100]:
            source.note("row_has_extra_comma", about=f"row {number}: {','.join(cells)[:60]}")
    source.check_cells(len(body) * len(names))
    padded = [cells if len(cells) == len(names) else [*cells, *[""] * len(names)][: len(names)] for _, cells in body]
    columns = list(zip(*padded, strict=True)) or [()] * len(names)
    kept = [column for column, cells in enumerate(columns) if (names[column] and place >= 0) or _filled(cells)]
    arrays = [pa.chunked_array([columns[column]], pa.string()) for column in kept]
    numbers = np.array([number for number, _ in body], np.int64)
    names = [names[column] for column in kept]
    guessed = source.options.header is None
    return replace(source, names=names, columns=arrays, rows=numbers, delimiter=delimiter, header_guessed=guessed)


def note_title(rows: Sequence[Row], source: Table) -> None:
    for number, cells in rows:
        source.note("title_skipped", about=f"row {number}: {' '.join(cells).strip()[:60]}")


def _without_remarks(body: Sequence[Row], width: int, source: Table) -> list[Row]:
    """Drop the rows that are marked as remarks, wherever they stand, and last rows of one cell below an empty row."""
    if width < 2:
        return list(body)
    remarks = {number: cells for number, cells in body if is_remark(cells, width)}
    start = len(body)  # Of the footnotes.
    for place in range(len(body) - 1, 0, -1):
        number, cells = body[place]
        if number not in remarks and len(_filled(cells)) > 1:
            break
        if number > body[place - 1][0] + 1 and " " in "".join(cells).strip():
            start = place
    if source.terms.keeps_rows and (unmarked := [row for row in body[start:] if row[0] not in remarks]):
        raise refusal("row_may_be_no_item", Place(source.name, unmarked[0][0]), text=quoted_line(unmarked[0][1]))
    remarks |= dict(body[start:])
    for number in sorted(remarks):
        source.note("footnote_skipped", about=f"row {number}: {quoted_line(remarks[number])}")
    return [row for row in body if row[0] not in remarks]


def is_remark(cells: Sequence[str], width: int) -> bool:
    """Whether a row begins like a comment or a note, and is too short or too empty to be an entry."""
    first = cells[0] or next(filter(None, cells), "")
    return bool(_REMARK.match(first)) and (len(cells) < width or len(_filled(cells)) == 1)
