"""The log inside a desk's file. Each entry's fingerprint covers the entry and the fingerprint before it."""

import json
import sqlite3
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from dynassign.desk.entries import FORMAT_1_ACTIONS, Action, Entry, fingerprint_of, item_key, now
from dynassign.errors import InputError, refusal
from dynassign.version import DESK_FORMAT_VERSION

#: All but the last are covered by the fingerprint.
_COLUMNS = "seq, at, by, action, item, item_key, agent, recommended, reason, request, details, fingerprint"
#: The placements that no later entry has cancelled.
_STANDS = """action = 'place' AND NOT EXISTS (
    SELECT 1 FROM log AS later WHERE later.item_key = log.item_key AND later.seq > log.seq AND later.action = 'cancel'
)"""


class Position(NamedTuple):
    """A place in the log: just after this entry."""

    seq: int
    fingerprint: str


START = Position(0, "")


class Log:
    """Reads and appends entries, within one transaction."""

    def __init__(self, connection: sqlite3.Connection, name: str) -> None:
        self.connection = connection
        self.name = name

    @property
    def end(self) -> Position:
        """It is kept apart from the entries, so that the loss of the last ones shows."""
        found = self.connection.execute("SELECT seq, fingerprint FROM log_end").fetchall()
        if len(found) != 1:
            raise self._damaged("the record of its last entry is missing")
        return Position(*found[0])

    def holds(self, position: Position) -> bool:
        found = self.connection.execute("SELECT fingerprint FROM log WHERE seq = ?", [position.seq]).fetchone()
        return found == (position.fingerprint,)

    def after(self, position: Position) -> Iterator[Entry]:
        """The later entries, each checked against the one before it."""
        for row in self.connection.execute(f"SELECT {_COLUMNS} FROM log WHERE seq > ? ORDER BY seq", [position.seq]):
            if row[0] != position.seq + 1:
                raise self._damaged(f"entry {position.seq + 1} is missing")
            if row[-1] != fingerprint_of(position.fingerprint, *row[:-1]):
                raise self._damaged(f"entry {row[0]} was altered")
            position = Position(row[0], row[-1])
            yield _entry(row)
        if position != (end := self.end):
            missing = isinstance(end.seq, int) and end.seq > position.seq
            raise self._damaged(f"entry {position.seq + 1} is missing" if missing else "its end was altered")

    def append(self, entry: Entry, request: str | None = None) -> Entry:
        end = self.end
        entry = replace(entry, seq=end.seq + 1, at=now())
        key = None if entry.item is None else item_key(entry.item)
        cells = [entry.seq, entry.at, entry.by, entry.action.value, entry.item, key, entry.agent, entry.recommended]
        cells += [entry.reason, request, json.dumps(entry.details, separators=(",", ":"), allow_nan=False)]
        entry = replace(entry, fingerprint=fingerprint_of(end.fingerprint, *cells))
        marks = ", ".join("?" * (len(cells) + 1))
        self.connection.execute(f"INSERT INTO log ({_COLUMNS}) VALUES ({marks})", [*cells, entry.fingerprint])
        self.connection.execute("UPDATE log_end SET seq = ?, fingerprint = ?", [entry.seq, entry.fingerprint])
        if entry.action not in FORMAT_1_ACTIONS or entry.details.get("suspends_revisions"):
            self.connection.execute(f"PRAGMA user_version = {DESK_FORMAT_VERSION}")
        return entry

    def of_item(self, item: str, with_outcomes: bool = False) -> list[Entry]:
        return self._select("item_key = ? AND (? OR action != 'outcome')", item_key(item), with_outcomes)

    def stated_schema(self) -> dict[str, Any]:
        """What managers have said of how numbers and dates are written. The latest word counts."""
        return {key: value for entry in self.of_action(Action.SCHEMA) for key, value in entry.details.items()}

    def item_keys(self) -> list[str]:
        return [key for (key,) in self.connection.execute("SELECT DISTINCT item_key FROM log WHERE item_key > ''")]

    def has_request(self, request: str) -> bool:
        return self.connection.execute("SELECT 1 FROM log WHERE request = ?", [request]).fetchone() is not None

    def of_action(self, action: Action) -> list[Entry]:
        return self._select("action = ?", action.value)

    def all(self) -> list[Entry]:
        """Without their details."""
        return self._select("TRUE", details=False)

    def placements(self) -> list[Entry]:
        """Those that stand, without their details."""
        return self._select(_STANDS, details=False)

    def placements_with_a_reason(self) -> list[Entry]:
        """Of those that stand. Every override is among them."""
        return self._select(f"reason IS NOT NULL AND {_STANDS}")

    def latest_of_each_item(self, containing: str = "") -> list[Entry]:
        """Without their details."""
        latest = "seq IN (SELECT max(seq) FROM log WHERE item_key > '' AND action != 'outcome' GROUP BY item_key)"
        found = self._select(latest, details=False)
        return [entry for entry in found if containing.casefold() in (entry.item or "").casefold()]

    def _select(self, condition: str, *values: object, details: bool = True) -> list[Entry]:
        """Entries with their details are checked against their fingerprints. That would be slow for a long list."""
        before = "coalesce((SELECT fingerprint FROM log AS earlier WHERE earlier.seq = log.seq - 1), '')"
        columns = f"{_COLUMNS}, {before}" if details else _COLUMNS.replace("details", "'{}'")
        rows = self.connection.execute(f"SELECT {columns} FROM log WHERE {condition} ORDER BY seq", values).fetchall()
        for *cells, fingerprint, earlier in rows if details else ():
            if fingerprint != fingerprint_of(earlier, *cells):
                raise self._damaged(f"entry {cells[0]}, or the one before it, was altered")
        try:
            return list(map(_entry, rows))
        except (ValueError, TypeError):
            raise self._damaged("an entry cannot be read") from None

    def _damaged(self, fault: str) -> InputError:
        return refusal("log_damaged", file=self.name, fault=fault)


def _entry(row: tuple[Any, ...]) -> Entry:
    seq, at, by, action, item, _, agent, recommended, reason, _, details, fingerprint, *_ = row
    return Entry(by, Action(action), item, agent, recommended, reason, json.loads(details), seq, at, fingerprint)
