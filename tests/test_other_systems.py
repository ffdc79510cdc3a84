"""What Windows and macOS do otherwise than Linux. Their part is imitated here, from Python's docs and source."""

import ntpath
import os
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest

from dynassign.errors import RunError
from dynassign.inputs.study_file import read_study
from dynassign.storage import open_files
from dynassign.storage.folder import Folder
from dynassign.storage.single_file import write_file
from dynassign_flows import proxies
from tests.studies import COMMAND, SMALL, play, table


def test_redirected_output_is_utf8_whatever_the_code_page(tmp_path):
    items = table([[0.6, 0.5], [0.9, 0.1]]).rename(columns={"A": "Łódź"})
    keys = {"objective": "maximize", "items": "items", "capacity": {"rule": "equal"}, "mechanisms": ["greedy"]}
    play(keys, tmp_path, {"items": items})
    words = [*COMMAND, "show", tmp_path, "--table", "by_agent", "--format", "csv"]
    assert ",Łódź,".encode() in subprocess.check_output(words, env=os.environ | {"PYTHONIOENCODING": "cp1252"})


def test_a_study_that_moves_to_another_drive_gets_absolute_paths(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = read_study(SMALL | {"items": "items.csv"})
    with monkeypatch.context() as patch:
        patch.setattr(os.path, "relpath", lambda path, start: ntpath.relpath(f"C:{path}", f"D:{start}"))
        moved = study.moved("elsewhere")
    assert moved.keys["items"] == str(tmp_path.resolve() / "items.csv")


@pytest.mark.parametrize(
    ("method", "change", "after"),
    [
        ("replace", lambda path: write_file(str(path), b"new"), [b"new"]),
        ("replace", lambda path: Folder(path.parent).write(path.name, b"new"), [b"new"]),
        ("unlink", lambda path: Folder(path.parent).remove([path.name]), []),
    ],
)
def test_a_file_that_is_open_is_waited_for_and_then_named(tmp_path, monkeypatch, method, change, after):
    (path := tmp_path / "results.xlsx").write_bytes(b"old")
    real, refusals = getattr(Path, method), 5

    def refusing(*arguments, **options):
        nonlocal refusals
        if not refusals:
            return real(*arguments, **options)
        refusals -= 1
        error = PermissionError(13, "Access is denied")
        error.winerror = 5
        raise error

    monkeypatch.setattr(Path, method, refusing)
    monkeypatch.setattr(open_files, "_PAUSES", (0, 0, 0))
    with pytest.raises(RunError, match="results.xlsx is open in another program"):
        change(path)
    assert path.read_bytes() == b"old"
    change(path)
    assert [file.read_bytes() for file in tmp_path.iterdir() if file.is_file()] == after


def test_the_systems_proxy_and_its_exceptions_outlast_our_no_proxy(monkeypatch):
    system = {"http": "http://proxy.invalid:3128", "https": "http://proxy.invalid:3128"}
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(urllib.request, "getproxies", lambda: urllib.request.getproxies_environment() or system)
    monkeypatch.setattr(proxies, "_system_exceptions", lambda: ["*.office.invalid", "<local>", "169.254/16"])
    proxies.exempt_loopback()
    assert urllib.request.getproxies() == system | {"no": "office.invalid,127.0.0.1,localhost"}


def test_a_child_ends_with_its_parent_and_leaves_standard_input_free():
    child = """
import os, threading
from dynassign_flows.child_processes import end_with_parent
end_with_parent(lambda: os._exit(7))
print(os.path.samestat(os.fstat(0), os.stat(os.devnull)), flush=True)
threading.Event().wait()
"""
    with subprocess.Popen([sys.executable, "-c", child], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline().strip() == b"True"
        assert process.poll() is None
    assert process.returncode == 7
