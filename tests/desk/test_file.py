"""The desk's file: racing and killed processes, a full disk, tampering, backups and its format."""

import json
import random
import shutil
import sqlite3
import subprocess
import sys
from collections import Counter

import pandas as pd
import pytest

from dynassign import Desk
from dynassign.desk import snapshot, verification
from dynassign.desk.accounts import Accounts
from dynassign.desk.entries import FORMAT_1_ACTIONS, Action, Entry
from dynassign.desk.file import DeskFile
from tests.conftest import ROOT
from tests.desk.desks import AGENTS, families, follow, new_desk, tamper
from tests.refusals import refused

pytestmark = pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")
OFFICER = """
import random, sys, warnings
import dynassign
warnings.simplefilter("ignore")
path, name, rounds = sys.argv[1:]
desk, rng = dynassign.Desk(path), random.Random(name)
print("ready", flush=True)
sys.stdin.readline()
for number in range(int(rounds)):
    item, reason = f"F{rng.randrange(20)}", f"{name} {number}"
    try:
        if rng.random() < 0.3:
            desk.cancel(item, by=name, reason=reason)
        else:
            desk.place(item, rng.choice(["north", "south", "east"]), by=name, reason=reason)
        print(reason, flush=True)
    except dynassign.InputError:
        pass
"""


def start_officers(path, names, rounds):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    officers = [subprocess.Popen([sys.executable, "-c", OFFICER, path, name, str(rounds)], **pipes) for name in names]
    assert [officer.stdout.readline() for officer in officers] == ["ready\n"] * len(names)
    for officer in officers:
        officer.stdin.close()
    return officers


def check_books(desk, seats):
    """Goes through the log by hand. Returns the reasons in it."""
    placed = {}
    for entry in desk.log.itertuples():
        if entry.action == "place":
            assert entry.item not in placed
            placed[entry.item] = entry.agent
        elif entry.action == "cancel":
            assert placed.pop(entry.item) == entry.agent
        assert max(Counter(placed.values()).values(), default=0) <= seats
    assert desk.seats == {agent: seats - list(placed.values()).count(agent) for agent in AGENTS}
    desk.verify()
    return desk.log.reason.dropna().tolist()


@pytest.mark.slow
def test_racing_processes_give_no_seat_twice_and_backups_are_whole(tmp_path):
    desk = new_desk(tmp_path, seats=3, remaining=20)
    desk.add(families(20), by="a")
    officers = start_officers(tmp_path / "desk.db", ["a", "b", "c", "d"], 150)
    confirmed = [officer.stdout.readline().strip() for officer in officers]
    for number in range(5):
        desk.backup(tmp_path / f"copy{number}.db")
        assert set(confirmed) <= set(check_books(Desk(tmp_path / f"copy{number}.db"), 3))
    confirmed += [line.strip() for officer in officers for line in officer.stdout]
    assert [officer.wait() for officer in officers] == [0] * 4
    assert sorted(check_books(desk, 3)) == sorted(confirmed) and len(confirmed) > 50
    assert (tmp_path / "copy0.db").stat().st_mode & 0o777 == 0o600


@pytest.mark.slow
def test_killed_processes_lose_nothing_that_they_confirmed(tmp_path):
    desk, rng, confirmed = new_desk(tmp_path, seats=3, remaining=20, mechanisms=["greedy"]), random.Random(0), []
    desk.add(families(20), by="a")
    for turn in range(4):
        for officer in start_officers(tmp_path / "desk.db", [f"a{turn}", f"b{turn}"], 10**6):
            confirmed += [officer.stdout.readline().strip() for _ in range(rng.randrange(5, 40))]
            with pytest.raises(subprocess.TimeoutExpired):
                officer.wait(rng.random() / 50)
            officer.kill()
            confirmed += [line.strip() for line in officer.stdout if line.endswith("\n")]
            officer.wait()
        assert set(confirmed) <= set(check_books(Desk(tmp_path / "desk.db"), 3))


FULL_DISK = """
import os, resource, signal, sys
import dynassign
from tests.desk.desks import families
desk = dynassign.Desk(sys.argv[1])
desk.recommend()
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (os.path.getsize(sys.argv[1]) + 8192, resource.RLIM_INFINITY))
try:
    for count in range(100):
        desk.place(f"F{count}", "north", by="a", reason="x" * 1000)
except dynassign.RunError as error:
    assert "nothing was recorded" in str(error)
assert 0 < count < 99 and desk.seats["north"] == 100 - count == 100 - len(desk.placements)
resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
desk.place(f"F{count}", "north", by="a", reason="There is room again.")
print(count + 1)
"""


def test_a_file_that_cannot_grow_keeps_all_that_was_confirmed(tmp_path):
    desk = new_desk(tmp_path, seats=100, remaining=100, mechanisms=["greedy"])
    desk.add(families(100), by="a")
    done = subprocess.run([sys.executable, "-c", FULL_DISK, tmp_path / "desk.db"], capture_output=True, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    assert len(check_books(desk, 100)) == int(done.stdout)


@pytest.fixture
def used(tmp_path, monkeypatch):
    monkeypatch.setattr(snapshot, "ENTRIES_BETWEEN", 2)
    desk = new_desk(tmp_path)
    desk.add(families(4), by="a")
    follow(desk)
    return tmp_path / "desk.db"


@pytest.mark.parametrize(
    ("statement", "fault"),
    [
        *[
            (f"UPDATE log SET {column} = 'other' WHERE seq = 6", "log_damaged")
            for column in ("at", "by", "action", "item", "item_key", "agent", "recommended", "reason", "details")
        ],
        ("UPDATE log SET details = replace(details, '[4,4,4]', '[4,4,5]')", "log_damaged"),
        ("DELETE FROM log WHERE seq = 1", "log_damaged"),
        ("DELETE FROM log WHERE seq = 3", "log_damaged"),
        ("DELETE FROM log WHERE seq = 9", "log_damaged"),
        ("DELETE FROM log", "log_damaged"),
        ("DELETE FROM log_end", "log_damaged"),
    ],
)
def test_verify_finds_an_altered_or_missing_entry(statement, fault, used):
    tamper(used, statement)
    with refused(fault):
        Desk(used).verify()


def test_an_altered_entry_is_neither_exported_nor_explained(used, tmp_path):
    tamper(used, "UPDATE log SET by = 'other' WHERE seq = 6")
    for call in (lambda: Desk(used).export(tmp_path / "placed.csv"), lambda: Desk(used).explain("F0")):
        with refused("log_damaged"):
            call()


def test_the_log_refuses_changes_and_a_noted_fingerprint_shows_a_rewritten_one(used):
    with pytest.raises(sqlite3.IntegrityError):
        sqlite3.connect(used, isolation_level=None).execute("DELETE FROM log WHERE seq = 9")
    noted = Desk(used).verify()
    assert verification.verify(used, noted[:24]).seq == 9
    tamper(used, "DELETE FROM log WHERE seq = 9")
    tamper(used, "UPDATE log_end SET (seq, fingerprint) = (SELECT seq, fingerprint FROM log WHERE seq = 8)")
    with refused("fingerprint_not_found"):
        verification.verify(used, noted[:24])


def test_verify_finds_an_entry_that_was_not_possible(used):
    with DeskFile(used).writing() as log:
        log.append(Entry("a", Action.PLACE, "F0", "north"))
    with refused("entry_impossible"):
        Desk(used).verify()


def test_a_damaged_snapshot_is_passed_over_and_a_good_one_spares_the_replay(used):
    seats = Desk(used).seats
    tamper(used, "UPDATE log SET details = 'unreadable' WHERE seq = 2")
    assert Desk(used).seats == seats
    tamper(used, "UPDATE snapshot SET state = state || ' '")
    with refused("log_damaged"):
        Desk(used).recommend()


def test_an_open_desk_follows_a_backup_that_is_put_in_its_place(used, tmp_path):
    desk = Desk(used)
    seats = desk.seats
    desk.backup(tmp_path / "copy.db")
    desk.cancel("F0", by="a", reason="b")
    shutil.copy(tmp_path / "copy.db", used)
    assert desk.seats == seats
    with refused("never_written_over"):
        desk.backup(tmp_path / "copy.db")


def test_other_files_are_refused_and_left_alone(used, tmp_path):
    (tmp_path / "text.db").write_text("case,north\n" * 100)
    (tmp_path / "empty.db").touch()
    (tmp_path / "cut.db").write_bytes(used.read_bytes()[:9000])
    tamper(used, "PRAGMA user_version = 99")
    faults = {
        "text": "not_a_desk",
        "empty": "not_a_desk",
        "absent": "desk_not_found",
        "cut": "desk_damaged",
        "desk": "desk_from_later_release",
    }
    for name, fault in faults.items():
        with refused(fault):
            Desk(tmp_path / f"{name}.db")
    assert not (tmp_path / "absent.db").exists()


def test_a_stored_desk_of_format_1_opens_whole(tmp_path):
    """The desk is synthetic. `expected.json` holds what it showed when it was stored."""
    folder = ROOT / "tests" / "formats" / "desk1"
    expected = json.loads((folder / "expected.json").read_text())
    desk = Desk(shutil.copy(folder / "synthetic-desk.db", tmp_path))
    assert (desk.verify(), desk.seats, desk.remaining) == (expected["end"], expected["seats"], expected["remaining"])
    assert desk.placements.iloc[:, :5].to_numpy().tolist() == expected["placements"]
    assert set(desk.log.action) == set(FORMAT_1_ACTIONS)
    advice = desk.recommend()
    pd.testing.assert_frame_equal(advice, pd.DataFrame(expected["advice"]).astype(advice.dtypes), atol=1e-6)
    assert all(desk.explain(item) for item in desk.log["item"].dropna())
    assert Accounts(DeskFile(tmp_path / "synthetic-desk.db")).log_in("officer1", "a synthetic password")
    assert tamper(tmp_path / "synthetic-desk.db", "PRAGMA user_version") == [(1,)]
    follow(desk)
    desk.cancel(expected["placements"][0][0], by="a", reason="b")
    desk.export(tmp_path / "placed.csv")
    assert len(pd.read_csv(tmp_path / "placed.csv")) == len(desk.placements) and desk.verify()
    desk.record_outcomes(pd.read_csv(tmp_path / "placed.csv").assign(outcome=1), by="a")
    assert tamper(tmp_path / "synthetic-desk.db", "PRAGMA user_version") == [(2,)]
    assert len(desk.next(tmp_path / "later.db", desk.seats, 9, by="a").recommend())
    assert verification.verify(tmp_path / "synthetic-desk.db", expected["end"])
