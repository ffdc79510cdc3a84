import os
import sys

import pytest

from dynassign import InputError, load
from dynassign.errors import RunError
from dynassign.inputs.study_file import read_study
from dynassign.run import Run
from tests.studies import SMALL, write_study


def run_rule(folder, body, **settings):
    (folder / "my_rules.py").write_text(f"def rule(arrival, shift=0):\n    {body}\n")
    os.utime(folder / "my_rules.py", (1e9, 1e9))  # As if every edit came within one second.
    study = write_study(folder / "study.yaml", SMALL | {"mechanisms": [{"name": "my_rules:rule", **settings}]})
    with Run(read_study(study), str(folder / "out")) as run:
        return run.inline()


def test_a_users_greedy_equals_ours_and_an_edit_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    means = run_rule(tmp_path, "return arrival.costs.argmin()", shift=[0, 1]).by_cohort.groupby("mechanism").mean_value
    assert means.mean()["my_rules:rule"] == pytest.approx(means.mean()["greedy"])
    edited = run_rule(tmp_path, "return arrival.seats.argmax()", shift=[0, 1])
    assert edited.run["units_computed"] == 4 * 2 * 2
    assert edited.by_cohort.query("mechanism == 'my_rules:rule'").diff_from_greedy.mean() < 0


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return 0", "which is full"),
        ("return None", "chose no agent"),
        ("return 99", "number 99"),
        ("return 1 / 0", "ZeroDivisionError.*in rule, line 2"),
    ],
)
def test_a_unit_that_fails_is_named_and_costs_nothing_else(tmp_path, body, message):
    with pytest.raises(
        RunError,
        match=f"(?s)8 of 20 units failed.*my_rules:rule .*cohort 2015-11-20..2015-12-10, replicate 0.*{message}",
    ):
        run_rule(tmp_path, body)
    with pytest.raises(InputError, match="Run its study again"):
        load(tmp_path / "out")
    assert run_rule(tmp_path, "return arrival.costs.argmin()").run["units_reused"] == 12


def test_an_unknown_setting_is_refused(tmp_path):
    with pytest.raises(InputError, match="shfit"):
        run_rule(tmp_path, "return 0", shfit=1)


@pytest.mark.parametrize("content", ["arrival.files['w.txt']", "open(__file__.replace('my_rules.py', 'w.txt')).read()"])
def test_an_edit_of_a_file_that_it_depends_on_is_noticed(tmp_path, content):
    gains = []
    body = f"return min(arrival.seats.nonzero()[0], key=lambda agent: int({content}) * arrival.costs[agent])"
    for weight in ("1", "-1"):
        (tmp_path / "w.txt").write_text(weight)
        results = run_rule(tmp_path, body, depends_on="w.txt")
        gains.append(results.overall.diff_from_greedy.iloc[-1])
    assert gains[0] == 0 > gains[1]
    assert (results.overall.params.iloc[-1], results.run["units_computed"]) == ("{}", 8)
    with pytest.raises(InputError, match="x.txt does not exist"):
        run_rule(tmp_path, body, depends_on=["w.txt", "x.txt"])
