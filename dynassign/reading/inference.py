"""Telling a table's layout: which columns hold its ids, agents and values. All guesses about columns are made here."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from dynassign.reading import choices, layout_checks, repeated_answers
from dynassign.reading import ids as item_ids
from dynassign.reading.agent_columns import agent_columns
from dynassign.reading.long_table import LongColumns, long_columns, refuse_long_table_of_numbers
from dynassign.reading.schema import Matrix, Schema
from dynassign.reading.table import KnownAgents, Table


@dataclass(frozen=True)
class Layout:
    """A table's columns, by number. It holds ranked `choices`, or is `long`, or has columns of `agents`."""

    id: int | None
    choices: Sequence[int] = ()
    long: LongColumns | None = None
    agents: Mapping[int, str] = field(default_factory=dict)
    unclaimed: Sequence[int] = ()  # Those that no key names, less the ids.

    def keys(self, table: Table) -> dict[str, Any]:
        """The keys of a `Schema` that say the same, so that no later table is guessed at."""
        columns = {"id": self.id} | ({"agent": self.long.agent, "value": self.long.value} if self.long else {})
        keys: dict[str, Any] = {key: table.names[column] for key, column in columns.items() if column is not None}
        keys["choices"] = [table.names[column] for column in self.choices]
        if all(table.names[column] == name for column, name in self.agents.items()):
            keys["agents"] = list(self.agents.values())
        return {key: value for key, value in keys.items() if value}


def infer(table: Table, options: Matrix, taken: Collection[int], known: KnownAgents | None) -> Layout:
    """The layout that the keys give, with a guess for what they leave open. `taken` are the columns of other keys."""
    ignored = {table.keys[table.column(name, "ignore")] for name in options.ignore}
    named = {key: table.column(name, key) for key in ("id", "agent", "value") if (name := getattr(options, key))}
    unclaimed = [c for c, key in enumerate(table.keys) if c not in {*taken, *named.values()} and key not in ignored]
    chosen = choices.choice_columns(table, options, unclaimed, known) if isinstance(options, Schema) else []
    unclaimed = sorted(set(unclaimed) - set(chosen))
    id_column = _id_column(table, options, named, unclaimed, {} if chosen else known)
    if chosen:
        return Layout(id_column, choices=chosen)
    if long := long_columns(table, named, id_column, unclaimed, known):
        return Layout(long.item, long=long)
    if id_column is not None:
        layout_checks.check_orientation(table, id_column, not options.id, known)
    if not (table.from_array or getattr(options, "agents", None) or set(table.keys) & set(known or {})):
        refuse_long_table_of_numbers(table, unclaimed, id_column is not None)
    table = table.decoded(unclaimed)
    with choices.advice_on_choices(table, options, unclaimed, known):
        return Layout(id_column, agents=agent_columns(table, options, unclaimed, known), unclaimed=unclaimed)


def _id_column(
    table: Table, options: Matrix, named: dict[str, int], unclaimed: list[int], known: KnownAgents | None
) -> int | None:
    """Find the ids, and take them out of `unclaimed`. To drop second answers, the ids must be those of the people."""
    found = item_ids.id_column(table, named.get("id"), unclaimed, known)
    guessed_and_distinct = "id" not in named and (found is None or item_ids.are_distinct(table, found))
    person = repeated_answers.person_column(table, unclaimed) if options.duplicates and guessed_and_distinct else None
    if person is None:
        return found
    unclaimed.remove(person)
    return person
