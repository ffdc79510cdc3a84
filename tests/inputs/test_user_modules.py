"""How a study finds the user's modules, and keeps finding them when it is saved elsewhere."""

import sys
from pathlib import Path

import pytest

from dynassign import Desk, load
from dynassign.inputs.study_file import read_study
from tests.desk.desks import families, quietly
from tests.refusals import refused
from tests.studies import SMALL, assert_same_tables, command, write_study

INLINE = ["--engine", "inline"]
RULE = "import own_helper\n\ndef rule(arrival):\n    return own_helper.pick(arrival.costs)\n"


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


@pytest.fixture(autouse=True)
def _own_folder_and_modules(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name in [name for name in sys.modules if name.startswith("own_")]:
        del sys.modules[name]


@pytest.mark.slow
@pytest.mark.parametrize(("rules", "helper"), [("project", "project"), ("project", "."), (".", ".")])
def test_a_saved_study_finds_its_modules_from_any_folder_and_reuses_the_work(tmp_path, rules, helper):
    write({f"{rules}/own_rules.py": RULE, f"{helper}/own_helper.py": "def pick(costs):\n    return costs.argmin()"})
    write({"project/.keep": "", "far/away/own_rules.py": "raise SystemExit('a namesake')"})
    study = write_study(Path("project/study.yaml"), SMALL | {"mechanisms": ["own_rules:rule"]})
    command("run", study, "--set", "seed=3", "--out", "out", *INLINE)
    first = load("out")
    command("run", "../../out/study.yaml", "--out", "../../out", *INLINE, cwd="far/away")
    assert (load("out").run["units_computed"], str(tmp_path) in Path("out/study.yaml").read_text()) == (0, False)
    assert "own_rules:rule" in set(first.overall.mechanism)
    assert_same_tables(first, load("out"))


def test_every_module_of_the_users_is_noted_and_no_other():
    first = "import importlib, json, sys, numpy, dynassign\nfrom . import near\nfrom .inner.deep import VALUE\n"
    first += "importlib.import_module('own_by_name')\nsys.path.append('aside')\nimport own_aside\n"
    first += "def rule(arrival):\n    import own_late\n"
    files = {"own_pack/rules.py": first, "own_pack/inner/deep.py": "from ..far import *\nVALUE = 1"}
    files |= dict.fromkeys(["own_pack/__init__.py", "own_pack/near.py", "own_pack/far.py"], "")
    files |= dict.fromkeys(["own_by_name.py", "own_late.py"], "")
    write({f"lib/{name}": text for name, text in files.items()} | {"lib/own_unused.py": "", "aside/own_aside.py": ""})
    source = read_study(SMALL | {"code_folders": "lib"})
    assert source.find_code("own_pack.rules:rule")[1].__name__ == "rule"
    assert set(source.code.files) == {*files, "own_aside.py"}
    assert list(source.code.versions) == ["dynassign", "numpy"]


def test_a_desk_finds_a_module_in_a_listed_folder(monkeypatch):
    write({"lib/own_last.py": "def rule(arrival):\n    return 2", "project/.keep": ""})
    families(20).to_csv("project/items.csv", index=False)
    keys = {"objective": "maximize", "items": "items.csv", "history": "items.csv", "capacity": {"rule": "equal"}}
    study = write_study(Path("project/study.yaml"), keys | {"mechanisms": "own_last:rule", "code_folders": "../lib"})
    with quietly():
        Desk.create("desk.db", study, capacity={"north": 3, "south": 3, "east": 3}, remaining=5)
    monkeypatch.chdir("project")
    del sys.modules["own_last"]
    families(1, prefix="new").to_csv("new.csv", index=False)
    command("desk", "add", "../desk.db", "new.csv")
    assert "east" in command("desk", "recommend", "../desk.db", "--format", "csv").stdout.splitlines()[1]


def test_paths_move_in_a_sweep_too_and_settings_do_not():
    def keys(folder):
        sweep = {"history.path": [f"{folder}h.csv"], "mechanisms.a.b:c.depends_on": [[f"{folder}w.csv"]]}
        sweep |= {"mechanisms.0.path": ["x"], "cohorts.items": ["5"], "items.options.history": ["long"]}
        items = {"path": f"{folder}i.csv", "chances": "random", "options": {"path": "up", "items": ["a"]}}
        mechanisms = [{"name": "a.b:c", "capacity": "full", "depends_on": f"{folder}d.csv"}]
        return {"items": items, "mechanisms": mechanisms, "code_folders": [f"{folder}lib"], "sweep": sweep}

    assert read_study(keys("")).moved("out").keys == keys("../")


def test_the_folders_cannot_be_swept():
    with refused("code_folders_swept"):
        list(read_study(SMALL | {"sweep": {"code_folders": ["a", "b"]}}).scenarios())
