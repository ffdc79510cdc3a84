"""The process that draws the charts.

The renderer reserves a vast range of addresses, and aborts its process if it cannot. So it never runs in the caller's.
This file is also that process's program. It imports nothing of ours, so that it starts at once.
"""

import atexit
import base64
import contextlib
import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from typing import Any


class Renderer:
    """Starts the process when it is first needed, and keeps it for the next chart."""

    def __init__(self) -> None:
        self._forget()
        atexit.register(self.stop)
        if sys.platform != "win32":  # Two callers cannot share its pipes.
            os.register_at_fork(after_in_child=self._forget)

    def _forget(self) -> None:
        self._process: Any = None
        self._turn = threading.RLock()

    def _start(self) -> Any:
        if self._process is None or self._process.poll() is not None:
            self.stop()
            command, pipe = [sys.executable, "-P", __file__, *map(str, sys.path)], subprocess.PIPE
            self._process = subprocess.Popen(
                command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, process_group=0
            )
        return self._process

    def stop(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            with contextlib.suppress(OSError, ValueError):
                process.communicate()

    @contextlib.contextmanager
    def ahead(self) -> Iterator[None]:
        """Start now, since that takes half a second. A failure is told when a chart is asked for."""
        with self._turn, contextlib.suppress(OSError):
            self._start()
        try:
            yield
        finally:
            self.stop()

    def draw(self, spec: dict[str, Any], kind: str) -> bytes:
        """The content of an "svg", "png" or "pdf" file. An `OSError` says why there is none."""
        with self._turn:
            process, line = self._start(), b""
            try:
                with contextlib.suppress(OSError):
                    process.stdin.write(json.dumps([spec, kind]).encode() + b"\n")
                    process.stdin.flush()
                    line = process.stdout.readline()
            finally:
                if not line.endswith(b"\n"):  # After an interrupt too, or the next chart would get this one's answer.
                    self.stop()
        content, problem = json.loads(line) if line.endswith(b"\n") else ("", "it stopped without an answer")
        if problem:
            raise OSError(problem)
        return base64.b64decode(content)


def address_cap() -> int | None:
    """The cap on this process's address space, in bytes."""
    if sys.platform == "win32":
        return None
    import resource

    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if cap == resource.RLIM_INFINITY else cap


def _answer(spec: dict[str, Any], kind: str) -> str:
    try:
        import vl_convert

        size = {"scale": 3} if kind == "png" else {}
        drawn = getattr(vl_convert, f"vegalite_to_{kind}")(spec, allowed_base_urls=[], **size)
        return json.dumps([base64.b64encode(drawn.encode() if kind == "svg" else drawn).decode(), ""])
    except Exception as error:
        return json.dumps(["", " ".join(f"{type(error).__name__}: {error}".split())[:200]])


if __name__ == "__main__":  # It ends with its parent, when the pipe closes.
    sys.path += sys.argv[1:]
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # An abort must leave no core file in the user's folder.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # What the renderer prints is no answer.
    _answer({"mark": "point"}, "svg")
    for request in sys.stdin:
        print(_answer(*json.loads(request)), file=answers, flush=True)
