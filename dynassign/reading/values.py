"""A value for each item and agent, from a wide table, a long one, or ranked choices."""

import difflib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from dynassign.array_types import Floats
from dynassign.errors import InputError, refuse
from dynassign.messages.words import LONGEST, suggest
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
from dynassign.reading.inference import Layout, infer
from dynassign.reading.long_table import LongColumns, pivoted
from dynassign.reading.numbers import has_crosses, numeric_columns, read_numbers
from dynassign.reading.schema import Matrix, Schema
from dynassign.reading.table import KnownAgents, Table, name_key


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
    schema: Mapping[str, Any] = field(default_factory=dict)  # The keys that say how the table was read.

    def take(self, rows: np.ndarray) -> "ValueTable":
        ids = None if self.ids is None else self.ids.take(rows)
        return replace(self, table=self.table.take(rows), ids=ids, values=self.values[rows])


def read_values(table: Table, options: Matrix, taken: Collection[int], agents: Collection[str] | None) -> ValueTable:
    """Find the ids, the agents and the values in a table, and look for signs that it was misread.

    `taken` are columns that other keys name. `agents` are those that another file lists, if one does.
    """
    known = None if agents is None else {name_key(name): name for name in agents}
    table = _without_other_rows(table, options)
    try:
        layout = infer(table, options, taken, known)
        if isinstance(options, Schema) and not options.codes:
            places = [table.find(name) for key in ("placed_at", "tied_to") if (name := getattr(options, key, None))]
            table = table.sharing_labels([*layout.choices, *(column for column in places if column is not None)])
        with choices.advice_on_choices(table, options, list(layout.unclaimed), known):
            parsed = parse(table, options, layout, taken, known)
            if not table.from_array and not getattr(options, "synthetic", None):
                parsed = _checked(parsed, options, layout, known)
    except InputError as error:  # A wrong header shows itself in errors of many kinds.
        raise table.doubting_header(error) from None
    ignored = set(map(name_key, options.ignore))
    unused = sorted(set(range(len(table.names))) - {*taken, *parsed.columns, layout.id})
    unasked = [c for c in unused if table.keys[c] not in ignored and not table.is_index(c) and table.example(c)]
    lists_its_agents = layout.agents and getattr(options, "agents", None)
    if untold := numeric_columns(table, unasked, words=False) if lists_its_agents else unasked:
        table.note("columns_left_out", columns=table.with_examples(untold))
    if table.section == "items":
        repeated_answers.note_second_answers(parsed.table, layout.id, unasked)
    if layout.id is not None and not options.id:
        item_ids.note_guess(table, layout.id)
    keys = {**layout.keys(table), **parsed.schema}
    return replace(parsed, left_out=tuple(filter(None, (table.names[column] for column in unused))), schema=keys)


def parse(
    table: Table, options: Matrix, layout: Layout, taken: Collection[int], known: KnownAgents | None
) -> ValueTable:
    """The values of a table with this layout. It drops no column, and only the rows that `duplicates` says."""
    if layout.long:
        parsed = _read_long(table, options, layout.long, taken)
        return _with_unlisted_agents(parsed, table, known) if known and table.section == "items" else parsed
    parsed = _with_ids(table, options, layout.id)
    if layout.choices:
        assert isinstance(options, Schema)
        agents, values, count = choices.ranks_of_choices(parsed.table, list(layout.choices), options, known)
        return replace(parsed, agents=agents, values=values, choices=count, columns=tuple(layout.choices))
    columns = list(layout.agents)
    table = parsed.table.decoded(columns)
    values, count = _numbers(table, columns)
    parsed = replace(parsed, agents=list(layout.agents.values()), values=values, choices=count, columns=tuple(columns))
    return replace(parsed, crosses=has_crosses(table, columns))


def refuse_cells(parsed: ValueTable, bad: np.ndarray, code: str) -> None:
    """Raise one error that names the `bad` cells, if there are any."""
    table, cells = parsed.table, np.argwhere(bad)
    places = ((replace(table.where(row), column=parsed.agents[at]), parsed.values[row, at]) for row, at in cells)
    refuse(table.refusal(code, value=value).changed(place=place) for place, value in places)


def check_yes_or_no(flags: ValueTable) -> None:
    """Refuse any cell that is not 1, 0 or blank."""
    refuse_cells(flags, ~np.isin(flags.values, (0, 1)) & ~np.isnan(flags.values), "not_yes_or_no")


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


def _read_long(table: Table, options: Matrix, columns: LongColumns, taken: Collection[int]) -> ValueTable:
    layout_checks.check_long_header(table, *columns)
    table.note("long_table_recognized", None, columns.agent, value_column=table.names[columns.value])
    ids = item_ids.read_ids(table, columns.item)
    if options.duplicates:
        kept = repeated_answers.without_duplicates(table, options, columns.item, ids, table.labels(columns.agent)[0])
        table, ids = table.take(kept), ids.take(kept)
    cells, count = _numbers(table.decoded([columns.value]), [columns.value])
    scales.note_two_scales(table, [columns.value], cells)
    first, agents, values = pivoted(table, ids, columns.agent, cells[:, 0], taken)
    return ValueTable(table.take(first), ids.take(first), table.names[columns.item], agents, values, count, columns)


def _with_unlisted_agents(parsed: ValueTable, table: Table, known: KnownAgents) -> ValueTable:
    """The items of a long table, with blanks for the agents that have no row. A misspelt agent is refused."""
    listed = dict(zip(map(name_key, parsed.agents), ~np.isnan(parsed.values.T), strict=True))
    for key in [key for key in listed if key not in known][:100]:
        for near in difflib.get_close_matches(key[:LONGEST], known, n=1, cutoff=0.75):
            if not (listed[key] & listed.get(near, False)).any():  # No item has a row for both.
                codes, names = table.labels(column := parsed.columns[1])
                row = int(np.argmax(codes == list(map(name_key, names)).index(key)))
                raise table.refusal("cell_names_no_agent", row, column, suggestion=suggest(key, known.values()))
    if not listed.keys() < known.keys():
        return parsed
    absent = [name for key, name in known.items() if key not in listed]
    values = np.pad(parsed.values, [(0, 0), (0, len(absent))], constant_values=np.nan)
    return replace(parsed, agents=parsed.agents + absent, values=values)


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


def _without_other_rows(table: Table, options: Matrix) -> Table:
    """The table without the rows that give each agent's seats, and those that `summaries` lists."""
    if summaries := getattr(options, "summaries", None):
        any_of_them = re.compile("|".join(re.escape(label.casefold()) for label in summaries))
        table = table.without(list(tidy.rows_labelled(table, any_of_them)))
    seats = tidy.rows_labelled(table, tidy.SEATS_ROW)
    kept = table.skipping(list(seats))
    for row, label in seats.items():
        table.note("seats_row_skipped", row, label=label)
    if not len(kept):
        raise table.refusal("table_has_no_rows", entry="item")
    return kept


def _checked(parsed: ValueTable, options: Matrix, layout: Layout, known: KnownAgents | None) -> ValueTable:
    """Refuse or drop the rows and columns that are no items or agents."""
    table = parsed.table
    if layout.agents:
        layout_checks.check_header(table, list(parsed.columns), parsed.values, known)
        layout_checks.check_end_rows(table, parsed.values)
    parsed, doubted = _without_summary_columns(parsed, options, layout, known)
    kept = set(parsed.agents)
    columns = [column for column, name in layout.agents.items() if name in kept]
    if columns and known is None and isinstance(options, Schema) and not options.agents:
        non_agents.refuse_non_agents(table, layout, columns, parsed.values, bool(parsed.choices))
        if doubted:
            raise table.refusal("column_is_no_agent", columns=doubted, why="sums up other columns")
    if parsed.choices:
        return parsed
    labels = parsed.ids.to_pylist() if parsed.ids is not None and len(parsed.ids) <= totals.MOST_LINES else []
    if rows := totals.summary_rows(table, labels, parsed.values):
        parsed = parsed.take(np.delete(np.arange(len(table)), rows))
        parsed = replace(parsed, schema={**parsed.schema, "summaries": [labels[row] for row in rows]})
    if columns:  # Only now, since a total of shares may look like a percentage.
        places = [place for place, agent in enumerate(parsed.agents) if known is None or name_key(agent) in known]
        values = parsed.values if len(places) == len(parsed.agents) else parsed.values[:, places]
        scales.note_two_scales(parsed.table, [columns[place] for place in places], values)
    return parsed


def _without_summary_columns(
    parsed: ValueTable, options: Matrix, layout: Layout, known: KnownAgents | None
) -> tuple[ValueTable, list[str]]:
    """Also returns the agents whose numbers alone make them look like summaries. A listed agent is never one."""
    sure = {*(known or {}), *map(name_key, getattr(options, "agents", None) or [])}
    unsure = {place for place, name in enumerate(parsed.agents) if name_key(name) not in sure}
    if not unsure or parsed.choices or (layout.agents and getattr(options, "summaries", None) is not None):
        return parsed, []
    named, unnamed = (unsure & set(own) for own in totals.summary_columns(parsed.agents, parsed.values))
    doubted = [parsed.agents[place] for place in sorted(unnamed)]
    if dropped := sorted(named | unnamed if known else named):
        for place in dropped:
            parsed.table.note("summary_column_skipped", about=parsed.agents[place])
        agents = [name for place, name in enumerate(parsed.agents) if place not in dropped]
        ignored = [parsed.table.names[parsed.columns[place]] for place in dropped if layout.agents]
        schema = {"agents": agents, "ignore": [*options.ignore, *ignored]} if ignored else {}
        parsed = replace(parsed, agents=agents, values=np.delete(parsed.values, dropped, axis=1), schema=schema)
    return parsed, doubted
