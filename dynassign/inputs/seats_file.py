"""Reading a file of seats."""

import difflib
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dynassign import limits
from dynassign.array_types import Ints
from dynassign.errors import InputError, Place, refusal, refuse
from dynassign.inputs.items import Items
from dynassign.inputs.seats_layout import (
    MOST_OF_RANGE,
    PERIODS,
    agent_and_seats,
    check_other_columns,
    refuse_ranges,
    under_its_last_header,
    with_a_row_per_agent,
    with_cure_for_second_row,
    with_header,
    with_ranges_split,
)
from dynassign.inputs.study import Capacity, Limit, quarter_name
from dynassign.messages.words import suggest
from dynassign.notices import Notices
from dynassign.reading.dates import read_dates
from dynassign.reading.numbers import read_counts, read_numbers
from dynassign.reading.read import Reader
from dynassign.reading.table import Table, name_key
from dynassign.reading.tidy import SEAT_WORDS
from dynassign.seats.schedule import ALWAYS, SeatSchedule

#: Shares are scaled up to whole numbers, of which the largest has so many digits.
_SHARE_DIGITS = 9


class Row(NamedTuple):
    """One row of a seats file. Names are name keys. The period and the group are empty if the file has none."""

    period: str
    group: str
    agent: str
    start: int  # A day, or ALWAYS.
    seats: int
    minimum: int  # -1 if blank, which keeps the last one that was given.


@dataclass(frozen=True)
class SeatsFile:
    """A file of seats as it was read, for all its periods."""

    name: str
    by: str | None  # "quarter" or "cohort"
    rows: list[Row]
    written: dict[str, tuple[str, Place]]  # Each agent's name as written, and where.
    groups: dict[str, str]  # Each group's name as written.
    table: Table  # It has a row for each of `rows`.
    seats_column: int
    minimum_column: int | None
    has_ranges: bool = False  # Whether a minimum and the seats share a cell, as in `1-3`.

    @cached_property
    def periods(self) -> dict[str, list[Row]]:
        """The rows of each period, in the order in which they come into force."""
        periods = defaultdict(list)
        for row in sorted(self.rows, key=lambda row: row.start):
            periods[row.period].append(row)
        return dict(periods)

    @property
    def agents(self) -> list[str]:
        return [name for name, _ in self.written.values()]

    def note_total_that_nobody_chose(self, items: Items) -> None:
        """With ranked choices, this file alone says who the agents are, so a row of totals would pass for one."""
        if items.ranks is None or len(self.written) < 3:
            return
        seats: Counter[str] = Counter()
        for row in self.rows:
            seats[row.agent] += row.seats
        largest, its_seats = seats.most_common(1)[0]
        column = list(map(name_key, items.agents)).index(largest)
        if 0 < 2 * its_seats == seats.total() and not items.ranks[:, column].any():
            name, place = self.written[largest]
            self.table.note("seats_row_may_be_a_total", place=place, agent=name)

    def period_of(self, quarter: str, cohort: str) -> str:
        """The period whose rows are for this cohort."""
        return {None: "", "quarter": quarter, "cohort": cohort}[self.by]

    def of(self, agents: list[str], quarter: str, cohort: str, notices: Notices) -> SeatSchedule:
        """The seats of one period. Revisions start on days, and a minimum is lowered only while the seats are fewer."""
        period = self.period_of(quarter, cohort)
        if name_key(period) not in self.periods:
            raise refusal("period_has_no_seats", self.name, by=self.by, period=period)
        rows = self.periods[name_key(period)]
        quotas = {key: place for place, key in enumerate(self.groups or [""])}
        columns = {name_key(name): place for place, name in enumerate(agents)}
        starts = np.unique([ALWAYS, *(row.start for row in rows)])
        shape = len(starts), len(quotas), len(agents)
        limits.check(math.prod(shape), limits.CELLS // 10, f"Dates × groups × agents in {self.name}", "Use fewer.")
        totals = np.zeros(shape, np.int64)
        minimums = np.zeros_like(totals)
        for row in rows:  # Each holds from its start on, until a later row replaces it.
            from_then_on = slice(np.searchsorted(starts, row.start), None), quotas[row.group], columns[row.agent]
            totals[from_then_on] = row.seats
            if row.minimum >= 0:
                minimums[from_then_on] = row.minimum
        given = {(row.group, row.agent) for row in rows}
        for (group, name), agent in itertools.product((self.groups or {"": ""}).items(), columns):
            if (group, agent) not in given:
                about = " in ".join(filter(None, [name, agents[columns[agent]], period]))
                notices.record("seats_row_missing", about, table=self.name)
        declared = SeatSchedule(totals, minimums, starts, tuple(self.groups))
        for place in np.flatnonzero((declared.minimums > declared.totals).any(axis=(0, 1))).tolist():
            notices.record("minimum_lowered_to_seats", about=agents[place], table=self.name)
        return declared.with_totals(declared.totals)


def read_seats(reader: Reader, options: Capacity, live: bool = False, limit_keys: Sequence[Limit] = ()) -> SeatsFile:
    """Read a file of seats. In `live` use, the seats must be those that are left."""
    sharers = [limit.by for limit in limit_keys]
    table = reader.read(options, "capacity", [options.agent, options.group, options.from_, *PERIODS, *sharers])
    table = under_its_last_header(table)
    by = next((name for name in PERIODS if table.find(name) is not None), None)
    if by and live:
        raise table.refusal("live_seats_by_period", by=by)
    if not (options.seats or options.agent or by):
        table = with_header(table)
    needed = {name: limit for limit in limit_keys for name in (limit.by, limit.max_column) if name}
    of_limits = [*needed, *(limit.left_column for limit in limit_keys)]
    names_a_column = any(name and table.find(name) is not None for name in (options.agent, options.seats, *of_limits))
    if not (by or options.group or names_a_column):
        table = with_a_row_per_agent(table)
    if not len(table):
        raise table.refusal("table_has_no_rows", entry="agent")
    table = with_ranges_split(table, options)
    has_ranges = MOST_OF_RANGE in table.names
    if has_ranges:
        options = options.model_copy(update={"seats": MOST_OF_RANGE})
    keys = {"group": options.group, "minimum": options.minimum, "from": options.from_, "period": by}
    named = {key: table.column(name, key) for key, name in keys.items() if name}
    limit_columns = {found for name in of_limits if (found := table.find(name)) is not None}
    named |= {f"limits.{column}": column for column in limit_columns if table.keys[column] not in SEAT_WORDS}
    others = [name for column, name in enumerate(table.names) if name and column not in limit_columns]
    for name, limit in needed.items():  # A misspelt one would leave its column to be taken for the seats.
        if table.find(name) is None and difflib.get_close_matches(
            name_key(name), list(map(name_key, others)), cutoff=0.8
        ):
            raise table.refusal("limit_column_missing", limit=limit.name, column=name).with_cure(
                "near_column", suggestion=suggest(name, others)
            )
    agent, seats_column = agent_and_seats(table, options, set(named.values()))
    if limit_columns and not table.names[seats_column]:
        raise table.refusal("seats_columns_unclear", names=table.names)
    if has_ranges:  # Messages name the column that the ranges stand in.
        table = replace(table, names=[*table.names[:-1], table.names[named["minimum"]]])
    check_other_columns(table, options, agent, seats_column, set(named.values()), live)
    refuse_ranges(table, seats_column)
    counts = _counts_or_shares(table, seats_column, options, live)
    if options.supply_ratio and counts.max() == limits.SEATS:
        raise table.refusal("unlimited_seats_rescaled", int(counts.argmax()), seats_column)
    minimums = _where_filled(
        table, named.get("minimum"), -1, lambda own, at: read_counts(own, at, 0, limits.SEATS, "a minimum")
    )
    starts = _where_filled(table, named.get("from"), ALWAYS, _days)
    names, groups, periods = (_names(table, column) for column in (agent, named.get("group"), named.get("period")))
    rows: dict[tuple, Row] = {}
    problems = []
    for place, (name, group, period) in enumerate(zip(names, groups, periods, strict=True)):
        try:
            if by == "quarter" and period != "all":
                period = quarter_name(period)
        except InputError as error:
            problems.append(error.at(table.where(place, named["period"])))
        start, seats, minimum = (int(numbers[place]) for numbers in (starts, counts, minimums))
        row = Row(name_key(period), name_key(group), name_key(name), start, seats, minimum)
        if not name or (options.group and not group):
            problems.append(table.refusal("cell_blank", place, named["group"] if name else agent))
        elif rows.setdefault((row.period, row.group, row.agent, row.start), row) is not row:
            twice = table.refusal("seats_row_repeated", place, agent, name=name)
            problems.append(with_cure_for_second_row(twice, table, {agent, seats_column, *named.values()}))
        if row.minimum > row.seats:
            problems.append(table.refusal("minimum_above_seats", place, named["minimum"]))
    refuse(problems)
    written: dict[str, tuple[str, Place]] = {}
    for place, name in enumerate(names):
        written.setdefault(name_key(name), (name, table.where(place, agent)))
    group_names = {name_key(name): name for name in groups if name}
    return SeatsFile(
        table.name, by, list(rows.values()), written, group_names, table, seats_column, named.get("minimum"), has_ranges
    )


def _counts_or_shares(table: Table, column: int, options: Capacity, live: bool) -> Ints:
    """The seats. Under `supply_ratio` only their proportions count, so shares will do. They are scaled up."""
    try:
        return read_counts(table, column, 0, limits.SEATS, "a number of seats", endless=True)
    except InputError as error:
        if live or error.code != "count_out_of_range":
            may_be_header = error.code == "not_a_count" and error.place == table.where(0, column) and not error.others
            raise error.with_cure("header_is_later" if may_be_header else None, row=int(table.rows[0])) from None
        shares = read_numbers(table, [column])[:, 0]
        has_fractions = (np.where(np.isfinite(shares), shares, 0) % 1).any()
        if not (has_fractions and options.supply_ratio):
            raise error.with_cure("seats_may_be_shares" if has_fractions else None) from None
    table.refuse_rows("not_a_share", ~(np.isfinite(shares) & (shares >= 0)), column)
    if options.minimum:
        raise table.refusal("minimums_beside_shares", None, column)
    return np.round(shares * 10.0 ** (_SHARE_DIGITS - np.ceil(np.log10(shares.max())))).astype(np.int64)


def _names(table: Table, column: int | None) -> list[str]:
    """Each row's name in a column, or empty names if there is no such column."""
    if column is None:
        return [""] * len(table)
    codes, names = table.labels(column)
    return [names[code] for code in codes]


def _where_filled(table: Table, column: int | None, blank: int, read: Callable[[Table, int], Ints]) -> Ints:
    """A column's whole numbers, with `blank` for each empty cell, and for all if there is no such column."""
    cells = np.full(len(table), blank)
    if column is not None:
        rows = np.flatnonzero([name_key(cell) not in table.blanks for cell in table.text(column).to_pylist()])
        if len(rows):
            cells[rows] = read(table.take(rows), column)
    return cells


def _days(table: Table, column: int) -> Ints:
    """A column of dates, as days since 1970."""
    days = read_dates(table, column).days
    if days is None:
        raise table.refusal("not_a_date", 0, column)
    return days.astype(np.int64)
