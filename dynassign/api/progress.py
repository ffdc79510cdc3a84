"""Progress for Python callers: one line that updates itself, in a notebook or at a terminal."""

import contextvars
import shutil
import sys
import threading
import time
from typing import Any, Protocol, Self

from dynassign.report.formatting import duration
from dynassign.run import ProgressListener

#: Work that ends within this time shows nothing.
QUIET_SECONDS = 2.0
_REDRAW_SECONDS = 0.5
_BAR_WIDTH = 20


class _Line(Protocol):
    def show(self, text: str) -> None:
        """Replace what the line says. An empty text clears it."""


class _TerminalLine:
    def __init__(self) -> None:
        self._width = 0

    def show(self, text: str) -> None:
        text = text[: shutil.get_terminal_size().columns - 1]  # A line that wraps cannot be overwritten.
        sys.stderr.write(f"\r{text.ljust(self._width)}\r")
        sys.stderr.flush()
        self._width = len(text)


class _NotebookLine:
    def __init__(self, ipython: Any) -> None:
        self._ipython = ipython
        self._output: Any = None

    def show(self, text: str) -> None:
        content = {"text/plain": text}
        if self._output is None:
            self._output = self._ipython.display.display(content, raw=True, display_id=True)
        else:
            self._output.update(content, raw=True)


def _visible_line() -> _Line | None:
    """None if nobody is watching, as when standard error is a pipe or a file."""
    ipython = sys.modules.get("IPython")  # A notebook has imported it.
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return _NotebookLine(ipython)
    if sys.stderr is not None and sys.stderr.isatty():
        return _TerminalLine()
    return None


class ProgressLine(ProgressListener):
    """Shows the stage, the share done and the time left while it is entered, and clears them afterwards.

    It draws from a thread of its own, so that a long stage is shown even if it reports no progress.
    """

    def __init__(self) -> None:
        self._finished = threading.Event()
        self._drawing: threading.Thread | None = None
        self.stage("Starting")

    def __enter__(self) -> Self:
        if line := _visible_line():
            context = contextvars.copy_context()  # It tells a notebook which cell the output belongs to.
            self._drawing = threading.Thread(target=context.run, args=[self._draw, line], daemon=True)
            self._drawing.start()
        return self

    def __exit__(self, *details: object) -> None:
        self._finished.set()
        if self._drawing:
            self._drawing.join()

    def stage(self, text: str) -> None:
        self._stage = text
        self._share = 0.0
        self._began = time.monotonic()

    def progress(self, share: float) -> None:
        self._share = min(share, 1.0)

    def _draw(self, line: _Line) -> None:
        if self._finished.wait(QUIET_SECONDS):
            return
        line.show(self._text())
        while not self._finished.wait(_REDRAW_SECONDS):
            line.show(self._text())
        line.show("")

    def _text(self) -> str:
        share = self._share
        if share < 0.005:
            return f"{self._stage} ..."
        bar = ("#" * int(share * _BAR_WIDTH)).ljust(_BAR_WIDTH, "-")
        seconds_left = (time.monotonic() - self._began) * (1 - share) / share
        return f"{self._stage} [{bar}] {share:.0%}, {duration(seconds_left)} left"
