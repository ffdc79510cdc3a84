"""A desk with synthetic families, to try."""

import secrets
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dynassign.api.live_study import LiveChoices
from dynassign.desk import actions, adding, outcomes
from dynassign.desk.accounts import Accounts
from dynassign.desk.entries import Signature
from dynassign.desk.from_study import create_desk
from dynassign.desk.keeper import DeskKeeper
from dynassign.desk.next_period import NextPeriod, make_next
from dynassign.desk.options import options_of_all
from dynassign.desk.roles import Role
from dynassign.inputs.study import Synthetic
from dynassign.inputs.study_file import read_study
from dynassign.inputs.synthetic import generate
from dynassign.notices import Notices

_AGENTS = 8
_WORLD = {"items_per_quarter": 60, "agents": _AGENTS, "max_size": 6, "forbidden": 0.1, "tied": 0.05}
_PLACED, _WAITING, _TO_UPLOAD = 12, 4, 5
_IN_THE_PILOT, _IN_A_BATCH, _MISSING = 600, 25, 0.05
_SIGNATURE = Signature("demo")


def make_demo(path: Path, arrivals: Path, with_pilot: bool = False) -> dict[str, str]:
    """Make the desk, and a file of more `arrivals` to upload. Returns each user's password, by name.

    `with_pilot` first plays a year's pilot at another desk beside it, which this one then follows.
    """
    families, seats = _families(quarters=1, start="2025Q1")
    study = read_study(
        {
            "objective": "maximize",
            "labels": {"item": "family", "agent": "location", "value": "chance of employment", "unit": "percent"},
            "items": {"synthetic": _WORLD | {"quarters": 4, "start": "2023Q1" if with_pilot else "2024Q1"}},
            "capacity": {"path": "seats", "minimum": "minimum"},
            "pool": {"within": "all"},
            "unplaced_value": 0,
            "mechanisms": [{"name": "min_risk", "fit": True, "draws": 200 if with_pilot else 1000}],
        }
    )
    if with_pilot:
        past, past_seats = _families(quarters=4, start="2024Q1", items_per_quarter=_IN_THE_PILOT // 4)
        first, pilot = path.with_name(f"{path.stem}-2024.db"), {"size": _IN_THE_PILOT * 4 // 5}
        create_desk(first, study, LiveChoices(past_seats), len(past), _SIGNATURE, pilot=pilot)
        _play_pilot(earlier := DeskKeeper(first), past.assign(id="2024-" + past.id))
        make_next(earlier, NextPeriod(path, seats, len(families)), _SIGNATURE, Notices())
    else:
        create_desk(path, study, LiveChoices(seats), len(families), _SIGNATURE)
    desk = DeskKeeper(path)
    adding.add(desk, families[:_PLACED], _SIGNATURE, Notices())
    actions.accept(desk, _SIGNATURE)
    adding.add(desk, families[_PLACED:][:_WAITING], _SIGNATURE, Notices())
    families[_PLACED + _WAITING :][:_TO_UPLOAD].to_csv(arrivals, index=False)
    passwords = {role.value: secrets.token_urlsafe(9) for role in Role}
    for name, password in passwords.items():
        Accounts(desk.file).set_user(name, Role(name), password, _SIGNATURE)
    return passwords


def _families(**keys: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Synthetic families, and a table of seats that is a little more than they need."""
    families = generate(Synthetic.model_validate(_WORLD | keys))
    agents = list(families.columns[-_AGENTS:])
    intake = families.groupby("placed_at")["size"].sum().reindex(agents, fill_value=0).to_numpy()
    seats = pd.DataFrame({"agent": agents, "seats": intake + len(families) // 15})
    return families.drop(columns="placed_at"), seats.assign(minimum=seats.seats // 3)


def _play_pilot(desk: DeskKeeper, families: pd.DataFrame) -> None:
    """The last of each batch is overridden, and each outcome is drawn with the family's chance where it went."""
    for start in range(0, len(families), _IN_A_BATCH):
        adding.add(desk, families[start:][: _IN_A_BATCH - 1], _SIGNATURE, Notices())
        actions.accept(desk, _SIGNATURE)
        adding.add(desk, families[start + _IN_A_BATCH - 1 :][:1], _SIGNATURE, Notices())
        with desk.asking() as cohort:
            (shown,) = options_of_all(cohort, cohort.advise(Notices()))
        agent = next((one.agent for one in reversed(shown.possible_agents)), None)
        actions.place(desk, shown.item.id, agent, Signature("demo", "Needs a clinic there (synthetic)."))
    rng, agents = np.random.default_rng(0), desk.setup.agents
    placed = [case for case in desk.cases().placed if case.latest.agent and rng.random() > _MISSING]
    found_work = [int(rng.random() < (case.item.values[agents.index(str(case.latest.agent))] or 0)) for case in placed]
    table = pd.DataFrame({"id": [case.item.id for case in placed], "outcome": found_work})
    outcomes.record(desk, table, _SIGNATURE, Notices())
