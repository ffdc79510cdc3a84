"""Every command that a run prints, on the screen or in its report, can be run as it stands."""

import html
import re
import shlex

import numpy as np
import pandas as pd
import pytest
import yaml

from tests.studies import SMALL, command, seats_table, table, write_study

BASE = {
    "objective": "maximize",
    "items": {"path": "items.csv", "id": "id", "arrival": "day", "placed_at": "went"},
    "cohorts": {"every": "month"},
    "capacity": {"rule": "observed"},
    "mechanisms": [{"name": "min_risk", "draws": 5}],
}
GREEDY_ALONE = {
    "items": {"path": "items.csv", "id": "id", "arrival": "day", "ignore": ["went"]},
    "capacity": {"rule": "equal"},
    "mechanisms": [],
}
#: Each with the changes to the study, the flags of the first run, and how the command that it advises begins.
CASES = {
    "plain": ({}, [], "recommend"),
    "sweep of seats": ({"sweep": {"capacity.supply_ratio": [1, 1.2], "items.batch": [1, 3]}}, [], "recommend"),
    "sweep of an option": ({"sweep": {"mechanisms.min_risk.draws": [5, 9], "seed": [1]}}, [], "recommend"),
    "sweep of lists": ({"sweep": {"mechanisms": [BASE["mechanisms"], ["random"]]}}, [], "recommend"),
    "sweep of files": ({"sweep": {"items.path": ["items.csv", "more items.csv"]}}, [], "recommend"),
    "sweep of files, saved": ({"sweep": {"items.path": ["items.csv", "more items.csv"]}}, ["--seed", 3], "recommend"),
    "own module, saved": ({"mechanisms": [{"name": "own:thrifty", "care": [0.9, 1]}]}, ["--seed", 3], "recommend"),
    "own option swept": (
        {"mechanisms": ["own:thrifty"], "sweep": {"mechanisms.own:thrifty.care": [1, 0]}},
        [],
        "recommend",
    ),
    "no other rule": (GREEDY_ALONE, [], "run"),
    "no other rule in a saved sweep": (
        GREEDY_ALONE | {"sweep": {"order": ["logged", "shuffled"]}},
        ["--seed", 3],
        "run",
    ),
}
OWN = "def thrifty(arrival, care=1):\n    return (arrival.costs - care * arrival.pool.mean(axis=0)).argmin()"


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_printed_commands_run(case, tmp_path):
    changes, flags, advised = CASES[case]
    rng, home = np.random.default_rng(0), tmp_path / "my study"
    home.mkdir()
    values = rng.random((400, 1)) * [0.6, 0.3, 0] + 0.3 * rng.random((400, 3))
    items = table(values, day=pd.date_range("2020-11-01", periods=400), went=rng.choice(list("ABC"), 400))
    for name in ("items.csv", "more items.csv"):
        items.to_csv(home / name, index=False)
    (home / "own.py").write_text(OWN)
    table(values[:2], day="2022-01-03").assign(id=["x", "y"]).to_csv(tmp_path / "TODAY.csv", index=False)
    seats_table([9, 9, 9]).to_csv(tmp_path / "SEATS.csv", index=False)
    write_study(home / "study.yaml", BASE | changes)
    done = command("run", "my study/study.yaml", "--engine", "inline", "--out", "my out", *flags, cwd=tmp_path)
    page = (tmp_path / "my out" / "report.html").read_text("utf-8")
    [in_report] = (html.unescape(re.sub("<.*?>", "", one)) for one in re.findall("<pre><code>(.*?)</code>", page))
    assert in_report.split()[1] == advised
    for line in {in_report, *re.findall(r"(?:^  |: )(dynassign .*)", done.stdout + done.stderr, re.MULTILINE)}:
        words = ["20" if word == "N" else word for word in shlex.split(line, comments=True)[1:]]
        command(*words, *["--engine", "inline"] * (words[0] == "run"), cwd=tmp_path)


def test_a_study_that_was_saved_with_its_results_follows_later_runs(tmp_path):
    study = write_study(tmp_path / "study.yaml", SMALL | {"mechanisms": []})
    for flags, seed in ((["--seed", 4], 4), ([], None)):
        command("run", study, "--engine", "inline", "--out", tmp_path / "out", *flags)
        assert yaml.safe_load((tmp_path / "out" / "study.yaml").read_text()).get("seed") == seed
