import shutil

import pytest

from dynassign import load
from dynassign.errors import RunError
from dynassign.inputs.study_file import read_study
from dynassign.run import Run
from dynassign.storage.folder import Folder
from dynassign.storage.pruning import prune
from tests.conftest import ROOT
from tests.refusals import refused
from tests.studies import SMALL, assert_same_tables, command, play

FEWER = SMALL | {"replicates": 1, "mechanisms": SMALL["mechanisms"][:2]}


def size(folder):
    return sum(file.stat().st_size for file in folder.glob("units/*"))


def test_pruning_keeps_the_tables_and_their_units_and_no_others(tmp_path):
    every, current = play(SMALL, tmp_path).run["units_computed"], play(FEWER, tmp_path)
    (tmp_path / "units" / "mine.parquet").write_text("mine")
    (tmp_path / "units" / f"{'0' * 32}.parquet").write_text("damaged")
    used, before = current.run["units_reused"], size(tmp_path)
    done = prune(tmp_path)
    assert (done.kept, done.deleted, done.freed_bytes) == (used, every - used, before - size(tmp_path))
    assert f"Deleted 0 units and kept {used}" in command("prune", tmp_path).stdout
    assert (tmp_path / "units" / "mine.parquet").exists()
    assert_same_tables(load(tmp_path), current)
    assert_same_tables(again := play(FEWER, tmp_path), current)
    assert (again.run["units_computed"], play(SMALL, tmp_path).run["units_computed"]) == (0, every - used)


def test_an_interrupted_prune_loses_no_unit_in_use(tmp_path, monkeypatch):
    def refuse(*details):
        raise RunError("gone")

    play(SMALL, tmp_path)
    current = play(FEWER, tmp_path)
    with monkeypatch.context() as patch, pytest.raises(RunError):
        patch.setattr(Folder, "remove", refuse)
        prune(tmp_path)
    prune(tmp_path)
    assert_same_tables(again := play(FEWER, tmp_path), current)
    assert again.run["units_computed"] == 0


def test_a_folder_that_is_busy_or_does_not_list_its_units_is_refused(tmp_path):
    with refused("nothing_to_prune"):
        prune(tmp_path / "nothing")
    assert not (tmp_path / "nothing").exists()
    old = shutil.copytree(ROOT / "tests" / "formats" / "version1", tmp_path / "old")
    with refused("units_in_use_unknown"):
        prune(old)
    study = play(load(old).run["study"], old).run["study"]
    assert prune(old).deleted == 0
    with Run(read_study(study), str(old)) as run, refused("folder_in_use"):
        run.prepare()
        prune(old)
