"""A desk with synthetic families, to try."""

import secrets
from pathlib import Path

import pandas as pd

from dynassign.api.live_study import LiveChoices
from dynassign.desk import actions
from dynassign.desk.accounts import Accounts
from dynassign.desk.entries import Signature
from dynassign.desk.from_study import create_desk
from dynassign.desk.keeper import DeskKeeper
from dynassign.desk.roles import Role
from dynassign.inputs.study import Synthetic
from dynassign.inputs.study_file import read_study
from dynassign.inputs.synthetic import generate
from dynassign.notices import Notices

_WORLD = {"quarters": 4, "items_per_quarter": 60, "agents": 8, "max_size": 6, "forbidden": 0.1, "tied": 0.05}
_PLACED, _WAITING, _TO_UPLOAD = 12, 4, 5


def make_demo(path: Path, arrivals: Path) -> dict[str, str]:
    """Make the desk, and a file of more `arrivals` to upload. Returns each user's password, by name."""
    families = generate(Synthetic.model_validate(_WORLD | {"quarters": 1, "start": "2025Q1"}))
    intake = families.groupby("placed_at")["size"].sum()
    families = families.drop(columns="placed_at")
    agents = list(families.columns[-int(_WORLD["agents"]) :])
    seats = pd.DataFrame({"agent": agents, "seats": intake.reindex(agents, fill_value=0).to_numpy() + 4})
    study = {
        "objective": "maximize",
        "labels": {"item": "family", "agent": "location", "value": "chance of employment", "unit": "percent"},
        "items": {"synthetic": _WORLD | {"start": "2024Q1"}},
        "capacity": {"path": "seats", "minimum": "minimum"},
        "pool": {"within": "all"},
        "unplaced_value": 0,
        "mechanisms": [{"name": "min_risk", "fit": True}],
    }
    signature = Signature("demo")
    choices = LiveChoices(seats.assign(minimum=seats.seats // 3))
    create_desk(path, read_study(study), choices, len(families), signature)
    desk = DeskKeeper(path)
    actions.add(desk, families[:_PLACED], signature, Notices())
    actions.accept(desk, signature)
    actions.add(desk, families[_PLACED:][:_WAITING], signature, Notices())
    families[_PLACED + _WAITING :][:_TO_UPLOAD].to_csv(arrivals, index=False)
    passwords = {role.value: secrets.token_urlsafe(9) for role in Role}
    for name, password in passwords.items():
        Accounts(desk.file).set_user(name, Role(name), password, signature)
    return passwords
