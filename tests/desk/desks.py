"""Small desks for the tests."""

import contextlib
import sqlite3
import warnings

import numpy as np
import pandas as pd

from dynassign import Desk, NoticeWarning

AGENTS = ["north", "south", "east"]


def families(count, seed=0, prefix="F"):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.random((count, len(AGENTS))).round(3), columns=AGENTS)
    table.insert(0, "case", [f"{prefix}{number}" for number in range(count)])
    return table


def study_of(**changes):
    keys = {"objective": "maximize", "items": families(5), "history": families(30, 1, "H")}
    return keys | {"capacity": {"rule": "equal"}, "mechanisms": [{"name": "min_risk", "draws": 20}]} | changes


def new_desk(folder, seats=4, remaining=10, name="desk.db", **changes):
    capacity = dict.fromkeys(AGENTS, seats) if isinstance(seats, int) else seats
    with quietly():
        return Desk.create(folder / name, study_of(**changes), capacity=capacity, remaining=remaining)


def first_choices(desk):
    ranking = desk.recommend()
    return dict(ranking[ranking["rank"] == 1][["item", "agent"]].to_numpy())


def follow(desk):
    for item, agent in first_choices(desk).items():
        desk.place(item, agent, by="officer")


@contextlib.contextmanager
def quietly():
    """Yields a list, which holds the codes of the notices at the end."""
    codes = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", NoticeWarning)
        yield codes
    codes += [one.message.code for one in caught if one.category is NoticeWarning]


def tamper(path, statement, *values):
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as connection:
        connection.executescript("DROP TRIGGER IF EXISTS log_is_not_changed; DROP TRIGGER IF EXISTS log_is_not_cut;")
        return connection.execute(statement, values).fetchall()


def seed_lots(monkeypatch, seed=0, flipped=False):
    """Make a pilot's draws repeatable. `flipped` gives each item the other arm."""
    rng = np.random.default_rng(seed)
    monkeypatch.setattr("dynassign.desk.pilot.new_lot", lambda: int(rng.integers(2**62)) ^ flipped)


def pilot_desk(folder, size=1000, control="lottery", seats=40, remaining=100, name="desk.db", **changes):
    capacity = dict.fromkeys(AGENTS, seats) if isinstance(seats, int) else seats
    with quietly():
        return Desk.create(
            folder / name, study_of(**changes), capacity, remaining, pilot={"size": size, "control": control}
        )


def outcomes_of(desk, outcome=1.0):
    return pd.DataFrame({"case": desk.placements["item"], "outcome": outcome})
