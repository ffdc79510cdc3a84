"""The users of a desk's page, and their logins. Python and the commands need neither."""

import hashlib
import secrets
import threading
import time
from dataclasses import dataclass

import argon2

from dynassign.desk.entries import Action, Signature, storable
from dynassign.desk.file import DeskFile
from dynassign.desk.roles import Role
from dynassign.errors import refusal
from dynassign.messages.words import suggest

SHORTEST_PASSWORD, LONGEST_PASSWORD, LONGEST_USER_NAME = 10, 1_000, 64
LOGIN_SECONDS = 8 * 3600
#: After so many failed logins under one name within this time, that name must wait.
MOST_FAILURES, FAILURE_SECONDS = 5, 15 * 60

_hasher = argon2.PasswordHasher()
_hashing = threading.Semaphore(2)  # Each hash takes 64 MB.
#: The attempts under one name take turns, so that those still being checked are not counted as failures.
_turns = [threading.Lock() for _ in range(64)]


@dataclass(frozen=True)
class User:
    name: str
    role: Role

    def may_act_as(self, role: str) -> bool:
        return list(Role).index(self.role) >= list(Role).index(Role(role))


class Accounts:
    def __init__(self, file: DeskFile) -> None:
        self._file = file

    def users(self) -> list[User]:
        with self._file.reading() as log:
            rows = log.connection.execute("SELECT name, role FROM users ORDER BY name")
            return [User(name, Role(role)) for name, role in rows]

    def named(self, name: str) -> User | None:
        """Letter case does not count."""
        return next((user for user in self.users() if _folded(user.name) == _folded(name)), None)

    def set_user(self, name: str, role: Role, password: str | None, signature: Signature) -> None:
        """Add a user, or change one. A password of None keeps the old one. Either change ends the user's logins."""
        name = storable(name).strip()
        if not 0 < len(name) <= LONGEST_USER_NAME or not name.isprintable():
            raise refusal("user_name_unfit", longest=LONGEST_USER_NAME)
        if password is not None and not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
            raise refusal("password_unfit", shortest=SHORTEST_PASSWORD, longest=LONGEST_PASSWORD)
        new_hash = None if password is None else _hasher.hash(storable(password))
        with self._file.writing() as log:
            execute, key = log.connection.execute, _folded(name)
            old = execute("SELECT name, password_hash FROM users WHERE key = ?", [key]).fetchone()
            if not (old or new_hash):
                raise refusal("new_user_incomplete", name=name, needs="a password")
            name = old[0] if old else name
            execute("REPLACE INTO users VALUES (?, ?, ?, ?)", [key, name, role.value, new_hash or old[1]])
            execute("DELETE FROM logins WHERE user = ?", [key])
            execute("DELETE FROM failed_logins WHERE name_hash = ?", [_digest(key)])
            log.append(signature.entry(Action.USER, details={"name": name, "role": role}))

    def remove_user(self, name: str, signature: Signature) -> None:
        user = self.named(name)
        if user is None:
            raise refusal("unknown_user", name=name, suggestion=suggest(name, [one.name for one in self.users()]))
        with self._file.writing() as log:
            log.connection.execute("DELETE FROM users WHERE key = ?", [_folded(name)])
            log.connection.execute("DELETE FROM logins WHERE user = ?", [_folded(name)])
            log.append(signature.entry(Action.USER, details={"name": user.name, "role": None}))

    def log_in(self, name: str, password: str) -> str:
        """Returns the new login's token. An unknown name fails just as a wrong password does, and as slowly."""
        key = _folded(name)
        with _turns[hash(key) % len(_turns)]:
            return self._attempt(key, password)

    def _attempt(self, key: str, password: str) -> str:
        now = time.time()
        with self._file.writing() as log:  # The attempt counts as failed until it succeeds, so racing gains nothing.
            execute = log.connection.execute
            execute("DELETE FROM failed_logins WHERE at < ?", [now - FAILURE_SECONDS])
            (failures,) = execute("SELECT count(*) FROM failed_logins WHERE name_hash = ?", [_digest(key)]).fetchone()
            if failures >= MOST_FAILURES:
                raise refusal("too_many_logins", minutes=FAILURE_SECONDS // 60)
            execute("INSERT INTO failed_logins VALUES (?, ?)", [_digest(key), now])
            found = execute("SELECT password_hash FROM users WHERE key = ?", [key]).fetchone()
        if not _matches(found and found[0], storable(password[: LONGEST_PASSWORD + 1])):
            raise refusal("login_failed")
        token = secrets.token_urlsafe(32)
        with self._file.writing() as log:
            execute = log.connection.execute
            execute("DELETE FROM failed_logins WHERE name_hash = ?", [_digest(key)])
            execute("DELETE FROM logins WHERE expires < ?", [now])
            # Only if the user has not been removed or changed meanwhile.
            insert = "INSERT INTO logins SELECT ?, key, ? FROM users WHERE key = ? AND password_hash = ?"
            execute(insert, [_digest(token), now + LOGIN_SECONDS, key, found[0]])
        return token

    def user_of(self, token: str) -> User | None:
        with self._file.reading() as log:
            query = "SELECT name, role FROM logins JOIN users ON user = key WHERE token_hash = ? AND expires > ?"
            found = log.connection.execute(query, [_digest(token), time.time()]).fetchone()
        return User(found[0], Role(found[1])) if found else None

    def log_out(self, token: str) -> None:
        with self._file.writing() as log:
            log.connection.execute("DELETE FROM logins WHERE token_hash = ?", [_digest(token)])


def _matches(password_hash: str | None, password: str) -> bool:
    with _hashing:
        if password_hash is None:
            _hasher.hash(password)
            return False
        try:
            return _hasher.verify(password_hash, password)
        except (argon2.exceptions.VerificationError, argon2.exceptions.InvalidHashError):
            return False


def _folded(name: str) -> str:
    return storable(name).strip().casefold()


def _digest(text: str) -> str:
    """The hash that is stored in place of a token, or of a failed login's name, which may be a mistyped password."""
    return hashlib.sha256(storable(text).encode()).hexdigest()
