"""Going back to a backup."""

import sqlite3
import subprocess
import sys
from pathlib import PureWindowsPath

import pytest

from dynassign import Desk, RunError
from dynassign.desk.accounts import Accounts
from dynassign.desk.entries import Signature
from dynassign.desk.file import DeskFile, sqlite_uri
from tests.desk.desks import families, follow, new_desk, quietly, tamper
from tests.desk.serving import add_user
from tests.refusals import refused
from tests.studies import command

pytestmark = pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")
CRASH = """
import os, sqlite3, sys
connection = sqlite3.connect(sys.argv[1], isolation_level=None)
connection.executescript("PRAGMA cache_size = 1; BEGIN; DROP TRIGGER log_is_not_cut; DELETE FROM log")
connection.executemany("INSERT INTO failed_logins VALUES (?, 0)", [["x" * 999]] * 999)
os._exit(0)
"""


@pytest.fixture
def path(tmp_path):
    """Since `monday.db`, this desk has placed 20 more items and lost a user."""
    desk, path = new_desk(tmp_path, 20, 40), tmp_path / "desk.db"
    for name in ("stays", "leaves"):
        add_user(path, name, "manager")
    desk.add(families(2, prefix="early"), by="a")
    follow(desk)
    desk.backup(tmp_path / "monday.db")
    desk.add(families(20), by="a")
    follow(desk)
    Accounts(DeskFile(path)).remove_user("leaves", Signature("a"))
    return path


def users_of(path):
    return [user.name for user in Accounts(DeskFile(path)).users()]


@pytest.mark.parametrize(("fate", "users"), [("crashed", ["stays"]), ("deleted", []), ("garbled", [])])
def test_neither_a_journal_nor_a_removed_user_comes_back(fate, users, path, tmp_path):
    subprocess.run([sys.executable, "-c", CRASH, path], check=True)
    assert (tmp_path / "desk.db-journal").stat().st_size
    if fate == "deleted":
        path.unlink()
        with refused("journal_left_over"):
            Desk(tmp_path / "monday.db").backup(path)
    elif fate == "garbled":
        path.write_bytes(b"x" * path.stat().st_size)
    backup = (tmp_path / "monday.db").read_bytes()
    with quietly() as codes:
        desk = Desk.recover(path, tmp_path / "monday.db", by="a")
    assert desk.verify() and desk.placements["item"].tolist() == ["early0", "early1"]
    assert "leaves" not in users_of(path) and (fate == "garbled" or users_of(path) == users)
    assert ("users_not_recovered" in codes) == (not users_of(path))
    assert (tmp_path / "monday.db").read_bytes() == backup and path.stat().st_mode & 0o777 == 0o600


def test_the_command_keeps_the_old_file_and_counts_what_is_lost(path, tmp_path):
    assert "last 41 entries" in command("desk", "recover", "desk.db", "monday.db", cwd=tmp_path).stderr
    assert len(Desk(tmp_path / "desk.before-recovery-1.db").placements) == 22


def test_the_wrong_file_changes_nothing(path, tmp_path):
    monday, before = tmp_path / "monday.db", Desk(path).verify()
    new_desk(tmp_path, name="other.db")
    pairs = {(monday, path): "backup_is_newer", (path, tmp_path / "other.db"): "backup_of_another_desk"}
    for files, code in (pairs | {(path, path): "backup_is_the_desk"}).items():
        with refused(code):
            Desk.recover(*files, by="a")
    tamper(monday, "UPDATE log SET by = 'b' WHERE seq = 4")
    with refused("log_damaged"):
        Desk.recover(path, monday, by="a")
    assert Desk(path).verify() == before and len(list(tmp_path.iterdir())) == 3


def test_a_network_path_is_one_that_sqlite_takes(path):
    assert sqlite_uri(PureWindowsPath(r"C:\a b\desk.db")) == "file:///C:/a%20b/desk.db?mode=rw"
    on_a_server = PureWindowsPath("/" + path.as_posix())  # Here, //tmp/x is the same file as /tmp/x.
    with pytest.raises(sqlite3.OperationalError, match="authority"):
        sqlite3.connect(on_a_server.as_uri(), uri=True)
    assert sqlite3.connect(sqlite_uri(on_a_server), uri=True).execute("SELECT count(*) FROM users").fetchone() == (1,)


def test_only_a_corrupt_file_is_called_damaged_and_writes_reach_the_disk(path, monkeypatch):
    with DeskFile(path).reading() as log:
        assert log.connection.execute("PRAGMA fullfsync").fetchone() == (1,)
    monkeypatch.setattr("dynassign.desk.file.sqlite_uri", lambda path: f"file://server{path}")
    with pytest.raises(RunError, match="cannot be used"):
        Desk(path)
