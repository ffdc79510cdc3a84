"""A desk's SQLite file: making it, transactions on it, and copying it.

It uses SQLite's rollback journal. Unlike the write-ahead log, that leaves one whole file between any two writes, and
needs no room on the disk in order to read.
"""

import contextlib
import os
import re
import sqlite3
import tempfile
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import NamedTuple

from dynassign.desk.log import Log
from dynassign.errors import InputError, RunError, refusal
from dynassign.storage import open_files
from dynassign.version import DESK_FORMAT_VERSION

_APPLICATION_ID = int.from_bytes(b"dynD")
#: A writer holds the file only while it writes, or ranks one batch. So a wait this long is for some other program.
_LONGEST_WAIT_SECONDS = 600
_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {DESK_FORMAT_VERSION};
CREATE TABLE log (
    seq INTEGER PRIMARY KEY, at TEXT NOT NULL, by TEXT NOT NULL, action TEXT NOT NULL, item TEXT, item_key TEXT,
    agent TEXT, recommended TEXT, reason TEXT, request TEXT, fingerprint TEXT NOT NULL, details TEXT NOT NULL
);
CREATE INDEX log_by_item ON log (item_key);
CREATE UNIQUE INDEX log_by_request ON log (request);
CREATE TRIGGER log_is_not_changed BEFORE UPDATE ON log BEGIN SELECT RAISE(ABORT, 'The log only grows.'); END;
CREATE TRIGGER log_is_not_cut BEFORE DELETE ON log BEGIN SELECT RAISE(ABORT, 'The log only grows.'); END;
CREATE TABLE log_end (seq INTEGER NOT NULL, fingerprint TEXT NOT NULL);
INSERT INTO log_end VALUES (0, '');
CREATE TABLE snapshot (seq INTEGER NOT NULL, fingerprint TEXT NOT NULL, checksum TEXT NOT NULL, state TEXT NOT NULL);
CREATE TABLE users (key TEXT PRIMARY KEY, name TEXT NOT NULL, role TEXT NOT NULL, password_hash TEXT NOT NULL);
CREATE TABLE logins (token_hash TEXT PRIMARY KEY, user TEXT NOT NULL, expires REAL NOT NULL);
CREATE TABLE failed_logins (name_hash TEXT NOT NULL, at REAL NOT NULL);
"""


class DeskFile:
    """Each transaction opens the file anew, so one object can serve any thread, and any process that is forked."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name = os.fspath(path)
        self.path = Path(path).expanduser().absolute()

    @contextlib.contextmanager
    def creating(self) -> Iterator[Log]:
        """An empty log. The file gets its name once all is written."""
        with self._errors(), _new_file(self.name) as partial, contextlib.closing(_connect(partial)) as connection:
            connection.executescript(f"BEGIN; {_SCHEMA}")
            yield Log(connection, self.name)
            connection.execute("COMMIT")

    def reading(self) -> contextlib.AbstractContextManager[Log]:
        """The log as it is at one moment."""
        return self._transaction("BEGIN")

    @contextlib.contextmanager
    def reading_a_copy(self) -> Iterator[Log]:
        """For a long read, which would keep the writers waiting. The copy is in memory."""
        with self._errors(), contextlib.closing(sqlite3.connect(":memory:")) as copy:
            with self.reading() as log:
                log.connection.backup(copy)
            yield Log(copy, self.name)

    def writing(self) -> contextlib.AbstractContextManager[Log]:
        """The log, with no other writer until the end. All that was written is then on the disk, or none of it."""
        return self._transaction("BEGIN IMMEDIATE")

    def back_up(self, destination: str | os.PathLike[str]) -> None:
        """Copy the file as it is at one moment. Nobody is logged in to the copy."""
        with (
            self.reading() as log,
            DeskFile(destination)._errors(),
            _new_file(os.fspath(destination)) as partial,
            contextlib.closing(_connect(partial)) as copy,
        ):
            log.connection.backup(copy)
            copy.execute("DELETE FROM logins")

    @contextlib.contextmanager
    def _transaction(self, begin: str) -> Iterator[Log]:
        if not self.path.is_file():
            raise refusal("desk_not_found", file=self.name)
        with self._errors(), contextlib.closing(_connect(self.path)) as connection:
            connection.execute(begin)
            self._check_format(connection)
            yield Log(connection, self.name)
            connection.execute("COMMIT")

    def _check_format(self, connection: sqlite3.Connection) -> None:
        if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise self._not_a_desk()
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        if not 1 <= version <= DESK_FORMAT_VERSION:
            raise refusal("desk_from_later_release", self.name, version=version, newest=DESK_FORMAT_VERSION)

    def _not_a_desk(self) -> InputError:
        return refusal("not_a_desk", self.name)

    @contextlib.contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            kind = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if kind == sqlite3.SQLITE_NOTADB:
                raise self._not_a_desk() from None
            if kind in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                cure = "Make room on its disk, and try again."
            elif kind == sqlite3.SQLITE_BUSY:
                cure = "Close any other program that has it open, and try again."
            elif kind in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_PERM):
                cure = "Only its owner can use it, and needs to write in its folder too."
            elif kind == sqlite3.SQLITE_CORRUPT:
                raise refusal("desk_damaged", self.name, error=error) from None
            else:
                cure = "Check that it is on a local disk, and that no other program has changed it."
            raise RunError(f"{self.name} cannot be used ({error}), so nothing was recorded. {cure}") from None


class StoredUser(NamedTuple):
    """A row of the table `users`."""

    key: str
    name: str
    role: str
    password_hash: str


def stored_users(log: Log) -> list[StoredUser]:
    return list(map(StoredUser._make, log.connection.execute("SELECT key, name, role, password_hash FROM users")))


def store_users(log: Log, users: list[StoredUser]) -> None:
    log.connection.executemany("INSERT INTO users VALUES (?, ?, ?, ?)", users)


def sqlite_uri(path: PurePath) -> str:
    """SQLite takes no host in a URI, so the server of a Windows network path goes into the path."""
    return re.sub("^file://(?!/)", "file:////", path.as_uri()) + "?mode=rw"


def journal_of(path: Path) -> Path:
    """It is left by a crash in the middle of a write. SQLite applies it to whatever file then has this path."""
    return path.with_name(f"{path.name}-journal")


def _connect(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(sqlite_uri(path), _LONGEST_WAIT_SECONDS, isolation_level=None, uri=True)
    try:
        connection.execute("PRAGMA synchronous = EXTRA")
        connection.execute("PRAGMA fullfsync = ON")  # Without it, macOS leaves the write in the disk's own cache.
        connection.execute("PRAGMA secure_delete = ON")
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def write_private(name: str, content: bytes) -> None:
    """Write a file that holds personal data, whole or not at all, so that only its owner can read it."""
    with _new_file(name, replace=True) as partial:
        partial.write_bytes(content)


def refuse_existing(name: str | os.PathLike[str]) -> None:
    if os.path.lexists(os.path.expanduser(name)):
        raise refusal("never_written_over", file=os.fspath(name))
    if os.path.lexists(journal := journal_of(Path(name).expanduser().absolute())):
        raise refusal("journal_left_over", file=os.fspath(name), journal=journal.name)


@contextlib.contextmanager
def _new_file(name: str, replace: bool = False) -> Iterator[Path]:
    """A file that only its owner can read. It gets this name once it is whole."""
    if "://" in name:
        raise refusal("desk_not_local", name=name)
    if not replace:
        refuse_existing(name)
    path = Path(name).expanduser().absolute()
    try:
        handle, partial = tempfile.mkstemp(prefix=f".{path.name}.", dir=path.parent)
    except OSError as error:
        raise refusal("file_cannot_be_made", name=name, error=error.strerror) from None
    os.close(handle)
    try:
        yield Path(partial)
        if replace:
            open_files.replace(Path(partial), path)
            return
        try:
            os.link(partial, path)  # Unlike a rename, this fails if another process has just taken the name.
        except OSError:  # Or the disk has no hard links.
            refuse_existing(name)
            os.rename(partial, path)
    finally:
        Path(partial).unlink(missing_ok=True)
