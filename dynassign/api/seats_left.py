"""Writing the seats that are left as a CSV file, for the next call of `recommend`."""

import contextlib
import csv
import io
import itertools
import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from dynassign import limits
from dynassign.api.live_cohort import LiveCohort
from dynassign.errors import InputError, refusal
from dynassign.inputs.seats_file import SeatsFile, read_seats
from dynassign.inputs.study import Capacity
from dynassign.notices import Notices
from dynassign.reading import files, text
from dynassign.reading.read import Reader
from dynassign.reading.table import name_key, unguarded
from dynassign.seats.schedule import SeatSchedule
from dynassign.storage.single_file import write_file
from dynassign.tables.export import guarded

Cell = tuple[int, int]  # Its row and its column in the file, from 0.


def write_seats_left(path: str, cohort: LiveCohort, form: Capacity, keep_names: bool) -> None:
    """Write the cohort's table of seats, less what has been taken.

    A file of seats that is already at `path` has only its numbers changed. Where that cannot be done, it is copied
    before it is replaced. A new file leaves out the revisions that are past. It calls its first columns `agent` and
    `seats`, or with `keep_names` what the `form` calls them.
    """
    file, notices, state = cohort.seats_file, cohort.notices, cohort.state
    left = cohort.schedule.less(state.ledger.taken[:, [state.agents.index(name) for name in file.agents]])
    since = int(left.starts[left.starts < state.ledger.next_revision][-1])
    names = form if keep_names else form.model_copy(update={"agent": None, "seats": None})
    limit_columns = _limit_columns(cohort)
    content = _new_file(file, left, since, names, limit_columns)
    if files.exists(path) and (old := bytes(files.read_bytes(path))):
        if not limit_columns and (edited := _edited(old, file, left, form)) is not None:
            content = edited
        elif old.splitlines()[0] != content.splitlines()[0]:
            copies = (f"{path}.{number}.bak" for number in itertools.count(1))
            write_file(copy := next(name for name in copies if not files.exists(name)), old)
            notices.record("seats_file_copied", file=path, copy=copy)
    write_file(path, content)
    notices.record("seats_written", file=path)


def _limit_columns(cohort: LiveCohort) -> dict[str, dict[str, str]]:
    """What is left of each limit, and who shares it: by the column's name, and then by agent."""
    limits, agents, columns = cohort.state.ledger.limits, cohort.state.agents, {}
    for number, key in enumerate(cohort.problem.study.limits):
        assert limits is not None
        caps = dict(zip(agents, limits.cap_of[number].tolist(), strict=True))
        if key.by:
            sharers = Counter(caps.values())
            own = {agent for agent, cap in caps.items() if sharers[cap] == 1 and limits.holders[cap] == agent}
            columns[key.by] = {agent: "" if agent in own else limits.holders[cap] for agent, cap in caps.items()}
        columns[key.left_column] = {
            agent: np.format_float_positional(limits.left[cap], trim="-") for agent, cap in caps.items()
        }
    return columns


def _new_file(
    file: SeatsFile, left: SeatSchedule, since: int, form: Capacity, others: dict[str, dict[str, str]]
) -> bytes:
    """Under the names that the next call will look for."""
    names = {"agent": form.agent or "agent", "seats": form.seats or "seats"}
    names |= {"group": form.group or "", "minimum": form.minimum or "", "from": form.from_ or ""}
    if file.has_ranges:
        names |= {"seats": names["minimum"], "minimum": ""}
    rows = [[*filter(None, names.values()), *others]]
    now = int(left.in_force(np.array(since)))
    for stage in range(now, len(left.starts)):
        for (quota, group), (column, agent) in itertools.product(
            enumerate(file.groups.values() or [""]), enumerate(file.agents)
        ):
            seats, least = left.totals[:, quota, column], left.minimums[:, quota, column]
            if stage == now or (seats[stage], least[stage]) != (seats[stage - 1], least[stage - 1]):
                count = "inf" if seats[stage] == limits.SEATS else str(seats[stage])
                cells = {"agent": agent, "group": group, "minimum": str(least[stage])}
                cells["seats"] = f"{least[stage]}-{count}" if file.has_ranges and count != "inf" else count
                cells["from"] = "" if stage == now else str(np.datetime64(int(left.starts[stage]), "D"))
                rows.append(
                    [cells[key] for key, name in names.items() if name] + [own[agent] for own in others.values()]
                )
    return "".join(_line(list(guarded(pd.Series(row))), ",", "\n") for row in rows).encode()


def _edited(old: bytes, file: SeatsFile, left: SeatSchedule, form: Capacity) -> bytes | None:
    """The old file with the new numbers, provided that it then reads as exactly the seats that are left."""
    with contextlib.suppress(InputError, UnicodeError, csv.Error):
        theirs = _read(old, form)
        delimiter = theirs.table.delimiter
        if delimiter is None or not _same_names(theirs, file) or not _holds_seats(theirs, file):
            return None
        encoding = text.encoding_of(old, form.encoding)
        records = list(_records(old.decode(encoding), delimiter))
        grid = [cells for cells, _ in records]
        changes = _changes(grid, theirs, file, left)
        for (row, column), cell in changes.items():
            grid[row][column] = cell
        changed = {row for row, _ in changes}
        content = "".join(
            _line(cells, delimiter, line[len(line.rstrip("\r\n")) :]) if row in changed else line
            for row, (cells, line) in enumerate(records)
        ).encode(encoding)
        if _holds(_read(content, form), file, left):
            return content
    return None


def _read(content: bytes, form: Capacity) -> SeatsFile:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "seats.csv")).write_bytes(content)
        return read_seats(Reader(), form.model_copy(update={"path": str(path), "sheet": None}), live=True)


def _same_names(one: SeatsFile, other: SeatsFile) -> bool:
    return not one.by and one.written.keys() == other.written.keys() and list(one.groups) == list(other.groups)


def _holds_seats(theirs: SeatsFile, file: SeatsFile) -> bool:
    """Whether its numbers are seats, and not the agents' budgets or the like. Any lone column can be read as seats."""
    heading = theirs.table.keys[theirs.seats_column]
    return heading in ("seats", file.table.keys[file.seats_column])


def _holds(written: SeatsFile, file: SeatsFile, left: SeatSchedule) -> bool:
    if not _same_names(written, file):
        return False
    schedule = written.of(file.agents, "", "", Notices())
    days = np.union1d(schedule.starts, left.starts)
    own, wanted = schedule.in_force(days), left.in_force(days)
    return np.array_equal(schedule.totals[own], left.totals[wanted]) and np.array_equal(
        schedule.minimums[own], left.minimums[wanted]
    )


def _records(content: str, delimiter: str) -> Iterator[tuple[list[str], str]]:
    """Each row's cells, and its text. A byte-order mark is a part of the text alone."""
    lines = io.StringIO(content, newline="").readlines()
    reader = csv.reader((line.lstrip("\ufeff") for line in lines), delimiter=delimiter, skipinitialspace=True)
    start = 0
    for cells in reader:
        yield cells, "".join(lines[start : reader.line_num])
        start = reader.line_num


def _line(cells: list[str], delimiter: str, ending: str) -> str:
    csv.writer(line := io.StringIO(), delimiter=delimiter).writerow(cells)
    return line.getvalue().removesuffix("\r\n") + ending


def _changes(grid: list[list[str]], theirs: SeatsFile, file: SeatsFile, left: SeatSchedule) -> dict[Cell, str]:
    """The cells of `theirs` that must change, with their new text. A blank minimum stays blank."""
    quotas, columns = list(file.groups or [""]), list(file.written)
    places = [
        (left.in_force(np.array(row.start)), quotas.index(row.group), columns.index(row.agent)) for row in theirs.rows
    ]
    seats = [int(left.totals[place]) for place in places]
    least = [
        -1 if row.minimum < 0 else int(left.minimums[place]) for row, place in zip(theirs.rows, places, strict=True)
    ]
    old_seats, old_least = [row.seats for row in theirs.rows], [row.minimum for row in theirs.rows]
    changes: dict[Cell, str] = {}
    for column, old, new, is_minimum in (
        (theirs.minimum_column if theirs.has_ranges else theirs.seats_column, old_seats, seats, False),
        (theirs.minimum_column, old_least, least, True),
    ):
        if column is None:
            continue
        cells, others = _cells_of(grid, theirs, column)
        for (row, place), before, after in zip(cells, old, new, strict=True):
            if before != after:
                ends = re.fullmatch(r"([0-9]+)(\D+)([0-9]+)", changes.get((row, place), grid[row][place].strip()))
                if theirs.has_ranges and ends:
                    changes[row, place] = f"{after}{ends[2]}{ends[3]}" if is_minimum else f"{ends[1]}{ends[2]}{after}"
                else:
                    changes[row, place] = str(after)
        old_sum, new_sum = (str(sum(max(count, 0) for count in counts)) for counts in (old, new))
        if old_sum != new_sum and not theirs.has_ranges:  # A total, which the reader skipped.
            changes |= {(row, place): new_sum for row, place in others if grid[row][place].strip() == old_sum}
    return changes


def _cells_of(grid: list[list[str]], file: SeatsFile, column: int) -> tuple[list[Cell], list[Cell]]:
    """Where a column of the table that was read is in the file, and the cells that follow it in the same line."""
    table = file.table
    keys = {
        (row, place): name_key(unguarded(cell)) for row, cells in enumerate(grid) for place, cell in enumerate(cells)
    }
    is_turned = bool(table.options.transpose) or len(set(table.rows.tolist())) < len(table)
    if is_turned:  # The agents head the columns.
        keys = {(place, row): key for (row, place), key in keys.items()}
        lines = iter(range(max(line for line, _ in keys) + 1))
        names = {(line, key) for (line, _), key in keys.items()}
        own = [next((line for line in lines if (line, row.agent) in names), -1) for row in file.rows]
    else:
        own = (table.rows - 1).tolist()
    texts = list(map(name_key, table.text(column).to_pylist()))
    alike = [
        place
        for place in sorted({place for _, place in keys})
        if all(keys.get((line, place), "").startswith(cell) for line, cell in zip(own, texts, strict=True))
    ]
    headed = [place for place in alike if any(keys.get((line, place)) == table.keys[column] for line in range(own[0]))]
    if not alike:
        raise refusal("seats_cells_not_found", file.name)
    place = (headed or alike)[0]
    cells = [(line, place) for line in own]
    others = [cell for cell in keys if cell[1] == place and cell[0] > own[-1]]
    if is_turned:
        return [(row, line) for line, row in cells], [(row, line) for line, row in others]
    return cells, others
