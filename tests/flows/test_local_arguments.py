"""Flows take DataFrames and mechanisms, and Prefect's server gets none of them."""

import json
import subprocess
import sys

import httpx
import pytest

PROGRAM = """
import numpy as np
import pandas as pd

import dynassign
import dynassign_flows
from tests.studies import assert_same_tables


class Rotation:
    def __init__(self):
        self.secret = "confidential"
        self.turn = 0

    def choose(self, arrival):
        self.turn += 1
        return self.turn % 2


values = pd.DataFrame(np.random.default_rng(0).random((30, 2)), columns=["confidential", "south"])
study = {
    "objective": "maximize",
    "items": {"path": values[20:]},
    "history": values[:20],
    "capacity": pd.Series({"confidential": 5, "south": 5}),
    "mechanisms": [Rotation()],
}
flow = dynassign_flows.backtest.with_options(flow_run_name="with-dataframes")
assert_same_tables(flow(study, out=OUT, workers=np.int64(1)), dynassign.run_study(study))

records = pd.DataFrame({"site": ["confidential", "south"] * 100, "age": range(200), "job": [0, 1, 1, 0] * 50})
options = {"placed_at": "site", "outcome": "job", "new": records[:3]}
flow = dynassign_flows.score.with_options(flow_run_name="with-dataframes")
scores = flow(records, f"{OUT}/new.parquet", options, workers=1)
assert len(scores.items) == 3 and scores.items.equals(dynassign.score(records, **options).items)
"""


@pytest.mark.slow
def test_the_server_sees_a_studys_keys_but_not_its_data(tmp_path, prefect_server, pytestconfig):
    program = f"OUT = {str(tmp_path)!r}\n{PROGRAM}"
    done = subprocess.run([sys.executable, "-c", program], cwd=pytestconfig.rootpath, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    wanted = {"flow_runs": {"name": {"any_": ["with-dataframes"]}}}
    runs = httpx.post(f"{prefect_server}/flow_runs/filter", json=wanted | {"sort": "START_TIME_ASC"}).json()
    backtest, scoring = (run["parameters"] for run in runs)
    assert (backtest["study"]["objective"], scoring["options"]["outcome"]) == ("maximize", "job")
    assert "confidential" not in json.dumps(runs)
