"""Processes that Ctrl-C does not reach, and that end with their parent however that ends."""

import os
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any


def start_child(module: str, *arguments: str, **options: Any) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-P", "-m", module, *arguments]
    return subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True, **options)


def end_with_parent(end: Callable[[], object]) -> None:
    """In the child: call `end` once the parent's side of standard input closes.

    The pipe is first moved away from standard input. On Windows, a native library that is being loaded looks at
    standard input, and would wait there behind our read for as long as the parent lives.
    """
    pipe = os.dup(0)
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)

    def wait() -> None:
        os.read(pipe, 1)
        end()

    threading.Thread(target=wait, daemon=True).start()
