import os
import subprocess
import sys
import threading

import pytest

from dynassign import load
from dynassign.errors import RunError
from dynassign.inputs.study_file import read_study
from dynassign.run import Run
from tests.refusals import refused
from tests.studies import SMALL, play, write_study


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
        ("return 'A'", "returned 'A'"),
        ("return 1 / 0", r"ZeroDivisionError.*my_rules.py., line 2, in rule\s+return 1 / 0(?!.*my_rules.py)"),
    ],
)
def test_a_unit_that_fails_is_named_and_costs_nothing_else(tmp_path, body, message):
    with pytest.raises(
        RunError,
        match=f"(?s)8 of 20 units failed.*my_rules:rule .*cohort 2015-11-20..2015-12-10, replicate 0.*{message}",
    ):
        run_rule(tmp_path, body)
    with refused("no_finished_results"):
        load(tmp_path / "out")
    assert run_rule(tmp_path, "return arrival.costs.argmin()").run["units_reused"] == 12


def test_an_unknown_setting_is_refused(tmp_path):
    with refused("mechanism_cannot_be_called"):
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
    with refused("file_not_found"):
        run_rule(tmp_path, body, depends_on=["w.txt", "x.txt"])


class Rota:
    """Takes the open agents in turn. Its memory is on the class, which a careless user might well do."""

    went = []

    def __init__(self, stride=1):
        self.stride = stride

    def choose(self, arrival):
        open_agents = (arrival.seats > 0).nonzero()[0]
        return open_agents[self.stride * len(self.went) % len(open_agents)]

    def observe(self, arrival, agent):
        self.went.append(agent)


def rota(arrival, stride=1):
    open_agents = (arrival.seats > 0).nonzero()[0]
    return open_agents[stride * arrival.position % len(open_agents)]


def test_each_unit_has_its_own_object_however_it_is_given():
    by_name = {"name": "tests.mechanisms.test_custom:Rota", "stride": 2}
    given = [{"name": rota, "stride": 2}, Rota(2), by_name, {"name": Rota, "stride": [3]}]
    rows = play(SMALL | {"mechanisms": given}).assignments.groupby(["mechanism", "params"]).agent.agg(list)
    two = '{"stride": 2}'
    assert rows["rota", two] == rows["Rota", two] == rows[by_name["name"], two] != rows["Rota", '{"stride": 3}']
    assert Rota.went == []


def test_mechanisms_with_one_name_are_told_apart():
    def greedy(arrival):
        return arrival.seats.argmax()

    given = [greedy, lambda arrival: arrival.costs.argmin(), lambda arrival: arrival.seats.argmax()]
    means = play(SMALL | {"mechanisms": given}).overall.set_index("mechanism").mean_value
    assert means["greedy"] == means["lambda"] != means["lambda #2"] == means["own greedy"]


def test_an_object_that_cannot_be_copied_is_refused():
    locked = Rota(threading.Lock())
    with refused("mechanism_cannot_be_copied"):
        play(SMALL | {"mechanisms": [locked]})


SCRIPT = """
import sys
from tests.studies import SMALL, play

def run(weight=1, helper="x", body="", step=1, cached=0):
    with open("helper.py", "w") as file:
        file.write(f"def scaled(x): return {helper}")
    sys.modules.pop("helper", None)
    cell = f'''
import functools, helper
@functools.cache
def offset(depth): return offset(depth - 1) if depth else {cached}
WEIGHT, KINDS = {weight}, {{"a", "b", "c", "d"}}
class Policy:
    def __init__(self): self.hidden = [{step}]
    @functools.cached_property
    def extra(self): return offset(2)
    def choose(self, arrival):
        return (helper.scaled(arrival.costs) + self.extra + WEIGHT * len(KINDS) * self.hidden[0] {body}).argmin()
'''
    exec(compile(cell, f"<cell {id(cell)}>", "exec"), globals())
    print(play(SMALL | {"replicates": 1, "mechanisms": [Policy()]}, "out").run["units_computed"])

for changes in eval(sys.argv[1]):
    run(**changes)
"""


def test_code_in_main_is_reused_exactly_when_nothing_has_changed(tmp_path):
    def units_computed(*runs):
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "PYTHONHASHSEED": "random"}
        call = [sys.executable, "-B", "-c", SCRIPT, repr(runs)]
        done = subprocess.run(call, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return list(map(int, done.stdout.split()))

    assert units_computed({}, {"weight": 2}, {"helper": "2 * x"}, {"body": "+ 1"}, {"step": 2}) == [16, 4, 4, 4, 4]
    assert units_computed({}, {"cached": 1}) == [0, 4]
