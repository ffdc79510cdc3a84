"""The progress line at a terminal. tests/test_notebook.py covers it in a notebook."""

import os
import sys

import pytest

from dynassign.api import progress

pytestmark = pytest.mark.skipif(not hasattr(os, "openpty"), reason="it needs a pseudo-terminal")


def read_until(terminal, text):
    shown = ""
    while text not in shown:
        shown += os.read(terminal, 1000).decode()
    return shown


@pytest.fixture
def terminal():
    """The end that a user reads, and the file that a program writes to."""
    reading, writing = os.openpty()
    with open(writing, "w") as file:
        yield reading, file
    os.close(reading)


def test_long_work_shows_its_progress_and_then_clears_it(terminal, monkeypatch):
    screen, file = terminal
    monkeypatch.setattr(sys, "stderr", file)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    with progress.ProgressLine() as line:
        line.stage("Playing")
        line.progress(0.5)
        read_until(screen, "50%")
    print("end", file=file, flush=True)
    assert read_until(screen, "end").split("\r")[-3].isspace()


def test_short_work_shows_nothing(terminal, monkeypatch):
    screen, file = terminal
    monkeypatch.setattr(sys, "stderr", file)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 3600)
    with progress.ProgressLine() as line:
        line.progress(0.5)
    print("end", file=file, flush=True)
    assert read_until(screen, "end").startswith("end")


def test_a_pipe_gets_nothing(monkeypatch, capfd):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    with progress.ProgressLine() as line:
        line.progress(0.5)
        assert line._drawing is None
    assert capfd.readouterr() == ("", "")
