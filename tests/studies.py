"""Small studies for the tests, and ways to run them."""

import subprocess
import sys
import uuid

import numpy as np
import pandas as pd
import yaml

from dynassign.inputs.study_file import read_study
from dynassign.run import Run
from dynassign.scheduling.plan import make_plan

FIRST_TABLES = ("assignments", "by_replicate", "by_cohort", "by_quarter", "tuned")
TABLES = (*FIRST_TABLES, "overall", "real_gain", "by_agent", "by_limit", "by_group", "by_size", "by_choice")
COMMAND = [sys.executable, "-P", "-m", "dynassign"]
SMALL = {
    "objective": "maximize",
    "items": {"synthetic": {"quarters": 2, "items_per_quarter": 90, "agents": 6}},
    "cohorts": {"days": 21, "last": 2},
    "capacity": {"rule": "observed"},
    "replicates": 2,
    "mechanisms": [
        "random",
        {"name": "min_risk", "draws": 50},
        {"name": "approx_min_risk", "draws": 30},
        {"name": "weighted_quantile", "weight": [0, 0.5]},
    ],
}


def play(keys, out=None, frames=None, workers=2, partition="auto"):
    with Run(read_study(keys), str(out or f"memory://{uuid.uuid4().hex}"), frames=frames) as run:
        return run.inline(workers, partition)


def plan(keys, **frames):
    return make_plan(read_study(keys), frames)


def table(values, **columns):
    """An items table with the agents A, B, ... and blanks for infinities."""
    values = np.where(np.isinf(values), np.nan, values)
    agents = pd.DataFrame(values, columns=[chr(65 + agent) for agent in range(values.shape[1])])
    return pd.concat([pd.DataFrame({"id": [f"i{row}" for row in range(len(values))], **columns}), agents], axis=1)


def seats_table(seats):
    return pd.DataFrame({"agent": [chr(65 + agent) for agent in range(len(seats))], "seats": seats})


def play_tables(items, history, seats, objective="minimize", **keys):
    study = {"objective": objective, "history": "history", "capacity": "seats", **keys}
    study["items"] = {"path": "items", **keys.get("items_keys", {})}
    study.pop("items_keys", None)
    return play(study, frames={"items": items, "history": history, "seats": seats_table(seats)}, workers=1)


def agents_of(results, mechanism):
    rows = results.assignments[results.assignments.mechanism == mechanism]
    return [-1 if pd.isna(agent) else ord(agent) - 65 for agent in rows.agent]


def write_study(path, keys):
    path.write_text(yaml.safe_dump(keys))
    return path


def command(*arguments, status=0, **options):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def assert_same_tables(one, other, names=TABLES):
    for name in names:
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)
