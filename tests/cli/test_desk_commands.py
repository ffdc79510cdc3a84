"""The desk's commands. The docs' example runs them as real processes."""

import io

import pandas as pd
import pytest
from typer.testing import CliRunner

from dynassign import Desk
from dynassign.cli.main import app
from dynassign.desk.accounts import Accounts
from dynassign.desk.file import DeskFile
from tests.desk.desks import families, first_choices
from tests.refusals import refused


def desk(*words, stdin=None):
    return CliRunner().invoke(app, ["desk", *map(str, words)], stdin, catch_exceptions=False).stdout


@pytest.fixture(autouse=True)
def _created(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    families(30, 1, "H").to_csv("last.csv", index=False)
    families(4).to_csv("today.csv", index=False)
    (tmp_path / "seats.csv").write_text("agent,seats\nnorth,3\nsouth,3\neast,3\n")
    (tmp_path / "study.yaml").write_text("{objective: maximize, items: last.csv, capacity: {rule: equal}}")
    desk("create", "d.db", "--study", "study.yaml", "--capacity", "seats.csv", "--to-come", 8)


def test_a_day_in_commands():
    assert [desk("add", "d.db", "today.csv") for _ in range(2)] == ["Added 4 cases.\n", "Nothing new was added.\n"]
    advised = first_choices(Desk("d.db"))
    assert f"Advice: {advised['F0']}" in desk("recommend", "d.db")
    ranking = pd.read_csv(io.StringIO(desk("recommend", "d.db", "--format", "csv", "--top", 1)))
    assert dict(ranking[["item", "agent"]].to_numpy()) == advised
    assert desk("place", "d.db", "F0", "--by", "one") == f"one placed F0 at {advised['F0']}.\n"
    desk("place", "d.db", "F1", "--leave-out", "--reason", "r")
    desk("withdraw", "d.db", "F2", "--reason", "r")
    desk("cancel", "d.db", "F1", "--reason", "r")
    desk("withdraw", "d.db", "F2", "--undo", "--reason", "r")
    assert "Still to come: 2 cases" in desk("seats", "d.db", "--capacity", "seats.csv", "--to-come", 2, "--reason", "r")
    assert (sum(Desk("d.db").seats.values()), Desk("d.db").remaining) == (9, 5)
    assert desk("place", "d.db", "--all").count("placed") == 3
    assert "This was an override" in desk("explain", "d.db", "F1")
    assert len(desk("log", "d.db").splitlines()) == len(desk("log", "d.db", "--format", "csv").splitlines()) - 1 == 14
    assert desk("export", "d.db", "placed.csv").startswith("Wrote 4 cases")
    desk("backup", "d.db", "copy.db")
    assert "14 entries" in desk("verify", "copy.db", "--fingerprint", desk("verify", "d.db").split()[-1])


def test_users():
    desk("user", "d.db", "one", "--role", "officer", stdin="a long password\n")
    with refused("user_exists"):
        desk("user", "d.db", "one", "--role", "officer", stdin="another password\n")
    assert "password is unchanged" in desk("user", "d.db", "ONE", "--role", "manager")
    assert desk("user", "d.db") == "one (manager)\n"
    assert Accounts(DeskFile("d.db")).log_in("one", "a long password")
    desk("user", "d.db", "one", "--remove")
    assert "no users" in desk("user", "d.db")


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        ("user d.db one --role viewer", "password_unfit"),
        ("user d.db one --new-password", "new_user_incomplete"),
        ("place d.db", "place_arguments_clash"),
        ("place d.db --all", "nobody_waiting"),
        ("seats d.db --to-come 3", "reason_missing"),
        ("export d.db d.db", "wrong_file_ending"),
        ("export d.db last.csv", "export_exists"),
        ("serve d.db --host 0.0.0.0", "allowed_host_missing"),
        ("create e.db --study study.yaml --capacity seats.csv", "to_come_missing"),
    ],
)
def test_an_error_names_the_cure(words, cure):
    with refused(cure):
        desk(*words.split())
