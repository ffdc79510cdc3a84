"""A value for each item and agent, from a wide table, a long one, or ranked choices."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from dynassign.array_types import Floats
from dynassign.errors import InputError, refuse
from dynassign.reading import (
    choices,
    layout_checks,
    missing_codes,
    non_agents,
    ranks,
    repeated_answers,
    scales,
    tidy,
    totals,
)
from dynassign.reading import ids as item_ids
from dynassign.reading.agent_columns import agent_columns
from dynassign.reading.long_table import LongColumns, long_columns, pivoted
from dynassign.reading.numbers import has_crosses, read_numbers
from dynassign.reading.schema import Matrix, Schema
from dynassign.reading.table import KnownAgents, Table, name_key

#: The labels of a longer table are not searched for totals, since nobody made it by hand.
_MOST_LABELS = 20_000


@dataclass(frozen=True)
class ValueTable:
    """A value for each item and agent, with the table that they were read from."""

    table: Table  # A row per item, for the columns that are not agents.
    ids: pa.Array | None
    id_name: str
    agents: list[str]
    values: Floats  # NaN where blank.
    choices: int = 0  # If the values are ranks, how many there are.
    columns: tuple[int, ...] = ()  # Those that the agents and their values were read from.
    left_out: tuple[str, ...] = ()  # The columns that nothing was read from.
    crosses: bool = False  # Whether an x was read as 1.

    def take(self, rows: np.ndarray) -> "ValueTable":
        ids = None if self.ids is None else self.ids.take(rows)
        return replace(self, table=self.table.take(rows), ids=ids, values=self.values[rows])


def read_values(table: Table, options: Matrix, taken: Collection[int], agents: Collection[str] | None) -> ValueTable:
    """Find the ids, the agents and the values in a table.

    `taken` are columns that other keys name. `agents` are those that another file lists, if one does.
    """
    known = None if agents is None else {name_key(name): name for name in agents}
    table = _without_seats(table)
    ignored = {table.keys[table.column(name, "ignore")] for name in options.ignore}
    named = {key: table.column(name, key) for key in ("id", "agent", "value") if (name := getattr(options, key))}
    used = {*taken, *named.values()}
    unclaimed = [column for column, key in enumerate(table.keys) if column not in used and key not in ignored]
    with layout_checks.advice_on_header(table):
        chosen = choices.choice_columns(table, options, unclaimed, known) if isinstance(options, Schema) else []
        unclaimed = sorted(set(unclaimed) - set(chosen))
        if isinstance(options, Schema) and not options.codes:
            places = [table.find(name) for name in (options.placed_at, options.tied_to) if name]
            table = table.sharing_labels([*chosen, *(column for column in places if column is not None)])
        id_column = _id_column(table, options, named, unclaimed, {} if chosen else known)
        long = None if chosen else long_columns(table, named, id_column, unclaimed, known)
        if long:
            parsed = _read_long(table, options, long, taken)
            id_column = long.item
        else:
            parsed = _with_ids(table, options, id_column)
            parsed = (
                _read_choices(parsed, options, chosen, known)
                if chosen
                else _read_wide(parsed, options, unclaimed, known)
            )
    if not table.from_array and not parsed.choices:
        column_of = dict(zip(parsed.agents, parsed.columns, strict=False))
        parsed = _without_totals(parsed, options, known)
        if not long:  # After the totals are gone, since a total of shares may look like a percentage.
            _note_two_scales(parsed, column_of, known)
    unused = sorted(set(range(len(table.names))) - {*used, *parsed.columns, id_column})
    unasked = [column for column in unused if table.keys[column] not in ignored and not table.is_index(column)]
    unasked = [column for column in unasked if table.example(column)]
    lists_its_columns = getattr(options, "agents", None) and not chosen
    if unasked and not lists_its_columns:
        table.notices.record("columns_left_out", table=table.name, columns=table.with_examples(unasked))
    if table.section == "items":
        repeated_answers.note_second_answers(parsed.table, id_column, unasked)
    if id_column is not None and "id" not in named:
        item_ids.note_guess(table, id_column)
    return replace(parsed, left_out=tuple(filter(None, (table.names[column] for column in unused))))


def refuse_cells(parsed: ValueTable, bad: np.ndarray, complaint: str) -> None:
    """Raise one error that names the `bad` cells, if there are any."""
    cells = np.argwhere(bad)[:100]
    refuse([f"{parsed.table.where(row)}, column {parsed.agents[column]!r}: {complaint}" for row, column in cells])


def check_yes_or_no(flags: ValueTable) -> None:
    """Refuse any cell that is not 1, 0 or blank."""
    refuse_cells(flags, ~np.isin(flags.values, (0, 1)) & ~np.isnan(flags.values), "write 1 or 0, or yes or no.")


def _note_two_scales(parsed: ValueTable, column_of: dict[str, int], known: KnownAgents | None) -> None:
    """Warn of values on two scales. If the agents are known, other columns do not count: they are never used."""
    places = [place for place, agent in enumerate(parsed.agents) if known is None or name_key(agent) in known]
    values = parsed.values if len(places) == len(parsed.agents) else parsed.values[:, places]
    scales.note_two_scales(parsed.table, [column_of[parsed.agents[place]] for place in places], values)


def _without_seats(table: Table) -> Table:
    """The table without rows that give each agent's seats."""
    seats = tidy.rows_labelled(table, tidy.SEATS_ROW)
    for row, label in seats.items():
        table.notices.record("seats_row_skipped", place=table.where(row), label=label)
    if len(table) == len(seats):
        raise InputError(f"{table.name} has a header but no items. Add a row for each item.")
    return table.without(list(seats))


def _id_column(
    table: Table, options: Matrix, named: dict[str, int], unclaimed: list[int], known: KnownAgents | None
) -> int | None:
    """Find the ids, and take them out of `unclaimed`. To drop second answers, the ids must be those of the people."""
    found = item_ids.id_column(table, named.get("id"), unclaimed, known)
    guessed_and_distinct = "id" not in named and (found is None or item_ids.are_distinct(table, found))
    if (
        options.duplicates
        and guessed_and_distinct
        and (person := repeated_answers.person_column(table, unclaimed)) is not None
    ):
        unclaimed.remove(person)
        return person
    return found


def _with_ids(table: Table, options: Matrix, column: int | None) -> ValueTable:
    """The items with their ids, and no values yet. Duplicates are dropped or refused."""
    parsed = ValueTable(table, None, "", [], np.empty((len(table), 0)))
    if column is None:
        return parsed
    parsed = replace(parsed, ids=item_ids.read_ids(table, column), id_name=table.names[column])
    if options.duplicates:
        parsed = parsed.take(repeated_answers.without_duplicates(table, options, column, parsed.ids))
    item_ids.check_unique(parsed.table, column, parsed.ids)
    return parsed


def _read_choices(parsed: ValueTable, options: Matrix, columns: list[int], known: KnownAgents | None) -> ValueTable:
    assert isinstance(options, Schema)
    agents, values, count = choices.ranks_of_choices(parsed.table, columns, options, known)
    return replace(parsed, agents=agents, values=values, choices=count, columns=tuple(columns))


def _read_long(table: Table, options: Matrix, columns: LongColumns, taken: Collection[int]) -> ValueTable:
    layout_checks.check_long_header(table, *columns)
    table.notices.record(
        "long_table_recognized",
        table=table.name,
        agent_column=table.names[columns.agent],
        value_column=table.names[columns.value],
    )
    ids = item_ids.read_ids(table, columns.item)
    if options.duplicates:
        kept = repeated_answers.without_duplicates(table, options, columns.item, ids, table.labels(columns.agent)[0])
        table, ids = table.take(kept), ids.take(kept)
    cells, count = _numbers(table.decoded([columns.value]), [columns.value])
    scales.note_two_scales(table, [columns.value], cells)
    first, agents, values = pivoted(table, ids, columns.agent, cells[:, 0], taken)
    return ValueTable(table.take(first), ids.take(first), table.names[columns.item], agents, values, count, columns)


def _read_wide(parsed: ValueTable, options: Matrix, unclaimed: list[int], known: KnownAgents | None) -> ValueTable:
    table = parsed.table.decoded(unclaimed)
    if parsed.ids is not None:
        layout_checks.check_orientation(table, parsed.ids, "" if options.id else parsed.id_name, known)
    with choices.advice_on_choices(table, options, unclaimed, known):
        names = agent_columns(table, options, unclaimed, known)
        columns = list(names)
        values, count = _numbers(table, columns)
        if not table.from_array:
            layout_checks.check_header(table, columns, values, known)
            layout_checks.check_end_rows(table, values)
        if _agents_are_guessed(options, known):
            summaries = totals.total_columns(list(names.values()), values)[0]
            rest = np.delete(columns, summaries).tolist()
            left_out = sorted(set(unclaimed) - set(columns))
            rest_values = np.delete(values, summaries, axis=1) if summaries else values
            named_for_agents = replace(table, names=[names.get(c, name) for c, name in enumerate(table.names)])
            non_agents.refuse_non_agents(named_for_agents, rest, rest_values, bool(count), left_out)
    parsed = replace(parsed, agents=list(names.values()), values=values, choices=count, columns=tuple(columns))
    return replace(parsed, crosses=has_crosses(table, columns))


def _agents_are_guessed(options: Matrix, known: KnownAgents | None) -> bool:
    return known is None and isinstance(options, Schema) and options.agents is None and options.synthetic is None


def _numbers(table: Table, columns: list[int]) -> tuple[Floats, int]:
    """The values, and the last rank if they are written as ranks."""
    if ranks.written_as_ranks(table, columns):
        found = ranks.read_ranks(table, columns)
        return found, int(np.nanmax(found, initial=1))
    values = read_numbers(table, columns, check=scales.check_percent_signs)
    if not table.from_array:
        missing_codes.note_labelled_codes(table, columns, values)
        missing_codes.note_dashes(table, columns, values)
    return values, 0


def _without_totals(parsed: ValueTable, options: Matrix, known: KnownAgents | None) -> ValueTable:
    """Drop or refuse the rows and columns that sum up others.

    A column that is listed as an agent is one, whatever it adds up to.
    """
    if getattr(options, "synthetic", None):
        return parsed
    sure = {*(known or {}), *map(name_key, getattr(options, "agents", None) or [])}
    if unsure := {place for place, name in enumerate(parsed.agents) if name_key(name) not in sure}:
        named, unnamed = (sorted(unsure & set(own)) for own in totals.total_columns(parsed.agents, parsed.values))
        if unnamed and _agents_are_guessed(options, known):
            raise non_agents.not_agents_error(
                parsed.table, [parsed.agents[place] for place in unnamed], "sums up other columns"
            )
        if dropped := named + (unnamed if known else []):
            for place in dropped:
                parsed.table.notices.record(
                    "summary_column_skipped", about=parsed.agents[place], table=parsed.table.name
                )
            agents = [name for place, name in enumerate(parsed.agents) if place not in dropped]
            parsed = replace(parsed, agents=agents, values=np.delete(parsed.values, dropped, axis=1))
    labels = parsed.ids.to_pylist() if parsed.ids is not None and len(parsed.ids) <= _MOST_LABELS else []
    rows = totals.total_rows(parsed.table, labels, parsed.values)
    return parsed.take(np.delete(np.arange(len(parsed.table)), rows)) if rows else parsed
