import numpy as np
import pytest
import typer.main

from dynassign import InputError
from dynassign.cli.main import app
from dynassign.cli.voice import KEYS
from tests.studies import seats_table, table, write_study

STUDY = {"objective": "maximize", "items": {"path": "items.csv"}, "capacity": {"rule": "equal"}}


@pytest.fixture
def error_of(tmp_path, monkeypatch):
    """Runs a command in a folder of small tables, and gives its error."""
    monkeypatch.chdir(tmp_path)
    table(np.random.default_rng(0).random((80, 3))).to_csv("items.csv", index=False)
    seats_table([2, 2, 2]).to_csv("seats.csv", index=False)
    seats_table([2, 2, 2]).set_axis(["agent", "capacity"], axis=1).assign(remaining=1).to_csv("two.csv", index=False)

    def run(words, keys=None):
        write_study(tmp_path / "study.yaml", STUDY | {"cohorts": {"items": 20, "last": 1}} | (keys or {}))
        with pytest.raises(InputError) as raised:
            app(words.split(), standalone_mode=False)
        return str(raised.value)

    return run


@pytest.mark.parametrize(
    ("flags", "keys", "flag", "key"),
    [
        ("--size x", {"items": {"path": "items.csv", "size": "x"}}, "--size", "items.size"),
        ("--sheet x", {"items": {"path": "items.csv", "sheet": "x"}}, "--sheet", "items.sheet"),
        ("--batch week", {"items": {"path": "items.csv", "batch": "week"}}, "--batch", "items.batch"),
        ("--capacity seats.csv", {"capacity": "seats.csv"}, "--unplaced-value", "unplaced_value"),
        ("--capacity seats.csv", {"capacity": "seats.csv"}, "--supply-ratio", "capacity.supply_ratio"),
        ("--capacity two.csv", {"capacity": "two.csv"}, "--set capacity.seats=VALUE", "in capacity.seats"),
        ("--capacity observed", {"capacity": {"rule": "observed"}}, "--capacity observed", "capacity.rule"),
        ("--capacity equal --per year", {"capacity": {"rule": "equal", "per": "year"}}, "--per", "capacity.per"),
        ("--cohort-days 0", {"cohorts": {"days": 0}}, "--cohort-days:", "cohorts.days"),
        ("--cohort-days 7", {"cohorts": {"days": 7}}, "--arrival", "items.arrival"),
        ("--cohort-items 80", {"cohorts": {"items": 80}}, "--history", "`history`"),
        ("--last 1", {"cohorts": {"last": 1}}, "--cohort-every", "cohorts.every"),
        ("--draws 0", {"mechanisms": [{"name": "min_risk", "draws": 0}]}, "--draws:", "mechanisms.0.draws"),
        ("--mechanism x", {"mechanisms": ["x"]}, "--mechanism:", "mechanisms.0"),
        ("--unplaced-value 5", {"unplaced_value": 5}, "--set may_decline=true", "set may_decline to true"),
    ],
)
def test_an_error_names_flags_or_keys_as_the_user_did(error_of, flags, keys, flag, key):
    with_flags = error_of(f"run items.csv --maximize --engine inline {flags}")
    assert flag in with_flags and key not in with_flags
    with_a_study = error_of("run study.yaml --engine inline", keys)
    assert key in with_a_study and "--" not in with_a_study


def test_beside_a_study_only_the_flag_that_was_given_is_named(error_of):
    error = error_of("run study.yaml --engine inline --capacity observed")
    assert "--capacity observed" in error and "items.placed_at" in error


@pytest.mark.parametrize("name", ["run", "recommend"])
def test_every_flag_that_stands_for_a_key_has_it(name):
    own = {one.name for one in typer.main.get_command(app).commands[name].params}
    others = "settings out engine workers scheduler wait partition form maximize minimize capacity history chances"
    others += " mechanism study items cohort to_come place write_seats top"
    assert own - set(others.split()) <= KEYS.keys()


def test_the_users_own_text_stays_as_it_is(error_of):
    column = "<items.size>{0}_items.id"
    assert repr(column) in error_of(f"run items.csv --maximize --engine inline --size {column}")


@pytest.mark.parametrize(("flags", "is_said"), [("--size A --size=x", True), ("--size x --ignore A --ignore B", False)])
def test_a_repeated_flag_that_takes_one_value_is_not_dropped_in_silence(error_of, capsys, flags, is_said):
    assert "'x'" in error_of(f"run items.csv --maximize --engine inline {flags}")
    assert ("only the last counts" in capsys.readouterr().err) == is_said


def test_columns_joined_by_a_comma_are_to_be_named_one_by_one(error_of):
    assert "repeat the flag" in error_of("run items.csv --maximize --engine inline --ignore A,B")


def test_tables_that_share_no_agent_get_one_error(error_of, tmp_path):
    (tmp_path / "other.csv").write_text("agent,seats\nAsh,40\nBirch,40\n")
    error = error_of("run items.csv --maximize --engine inline --capacity other.csv --cohort-items 20")
    assert "'Ash', 'Birch'" in error and "'A', 'B', 'C'" in error and "\n" not in error
