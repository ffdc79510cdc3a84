import json
import shutil
import subprocess

import pytest

from dynassign import load
from dynassign.errors import RunError
from dynassign.inputs.study_file import read_study
from dynassign.run import Run
from dynassign.storage.folder import Folder, FolderUnreachable
from tests.refusals import refused
from tests.studies import SMALL, assert_same_tables, play


def test_folders_that_are_foreign_busy_or_newer_are_refused(tmp_path):
    (tmp_path / "thesis.docx").write_text("mine")
    with refused("folder_holds_something_else"):
        play(SMALL, tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.docx"]
    with refused("no_finished_results"):
        load(tmp_path)
    out = tmp_path / "out"
    with Run(read_study(SMALL), str(out)) as run:
        run.prepare()
        with refused("folder_in_use"):
            play(SMALL, out)
    (out / "run.json").write_text(json.dumps(play(SMALL, out).run | {"format_version": 2}))
    for attempt in (lambda: load(out), lambda: play(SMALL, out)):
        with refused("results_from_later_release"):
            attempt()


@pytest.mark.slow
def test_a_full_disk_keeps_the_last_tables_and_the_finished_units(tmp_path):
    if (
        not shutil.which("mount")
        or subprocess.run(
            ["mount", "-t", "tmpfs", "-o", "size=300k", "tmpfs", tmp_path], capture_output=True
        ).returncode
    ):
        pytest.skip("mounting a small disk needs root on Linux")
    try:
        good, larger = play(SMALL, tmp_path), SMALL | {"replicates": 60}
        with pytest.raises(RunError, match="No space left.*run the same command again"):
            play(larger, tmp_path)
        assert_same_tables(load(tmp_path), good)
        subprocess.run(["mount", "-o", "remount,size=50m", tmp_path], check=True)
        finished = play(larger, tmp_path)
        assert finished.run["units_reused"] > good.run["units_computed"]
        assert_same_tables(finished, play(larger))
    finally:
        subprocess.run(["umount", tmp_path], check=True)


def test_a_folder_that_cannot_be_made_is_bad_input_and_gets_no_advice_about_finished_units(tmp_path):
    (tmp_path / "file").write_text("")
    out = tmp_path / "file" / "out"
    with pytest.raises(FolderUnreachable) as during_a_run:
        Folder(out).write("report.html", b"")
    with refused("folder_unreachable") as at_the_start:
        play(SMALL, out)
    advice = str(during_a_run.value).removeprefix(during_a_run.value.problem)
    assert advice not in str(at_the_start.value)
