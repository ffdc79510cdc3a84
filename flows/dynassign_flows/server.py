"""A Prefect server on loopback, in a process that ends with its parent however that ends.

Prefect's own temporary server outlives a killed caller, never fires a schedule, and shares the user's database.
"""

import os
import subprocess
from pathlib import Path
from typing import Self

from dynassign.errors import RunError
from dynassign_flows.child_processes import start_child


def prefect_home() -> Path:
    return Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()


class Server:
    """Our own Prefect server, which starts in the background when it is entered.

    A `full` server runs schedules, serves the UI and keeps its history. Any other is temporary, and leaves no files.
    """

    def __init__(self, full: bool = False, port: int = 0) -> None:
        self._arguments = ["full" if full else "temporary", str(port)]
        self._first_line = ""

    def __enter__(self) -> Self:
        self._process = start_child(
            "dynassign_flows.server_process", *self._arguments, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        return self

    def __exit__(self, *details: object) -> None:
        self._process.communicate()  # This closes the server's standard input, which ends it.

    @property
    def url(self) -> str:
        """The API's URL, once the server answers. Raises if it did not start, or has ended since."""
        assert self._process.stdout
        if not self._first_line:
            self._first_line = self._process.stdout.readline().decode(errors="replace").strip()
        if not self._first_line.startswith("http://"):
            cause = self._first_line or f"its process ended with status {self._process.wait()}."
            raise RunError(f"Prefect's server did not start: {cause}")
        status = self._process.poll()
        if status is not None:
            raise RunError(f"Prefect's server ended with status {status}. Run the same command again.")
        return self._first_line
