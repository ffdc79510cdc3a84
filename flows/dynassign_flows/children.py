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
    """In the child: call `end` once the parent's side of standard input closes."""

    def wait() -> None:
        os.read(0, 1)  # Reading `sys.stdin` would hold a lock, which Python takes for a fatal error at exit.
        end()

    threading.Thread(target=wait, daemon=True).start()
