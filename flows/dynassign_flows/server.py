"""A Prefect server on loopback, in a process that ends with its parent however that ends.

Prefect's own temporary server outlives a killed caller, and never fires a schedule.
"""

import contextlib
import gc
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Self

from dynassign.errors import RunError

_START_SECONDS = 300


class Server:
    """Starts at once; `url` waits for it. With `full`, it runs schedules and serves the UI."""

    def __init__(self, full: bool = False, port: int = 0) -> None:
        self._full, self._port = full, port

    def __enter__(self) -> Self:
        self._log = tempfile.TemporaryFile()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, "full" if self._full else "temporary", str(self._port)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            start_new_session=True,
        )
        self._url = ""
        return self

    def __exit__(self, *details: object) -> None:
        assert self._process.stdin and self._process.stdout
        self._process.stdin.close()
        try:
            self._process.wait(60)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._process.stdout.close()
        self._log.close()

    @property
    def url(self) -> str:
        assert self._process.stdout
        self._url = self._url or self._process.stdout.readline().decode().strip()
        if not self._url:
            self._log.seek(0)
            last = (self._log.read().decode(errors="replace").strip().splitlines() or ["no message"])[-1]
            raise RunError(
                f"Prefect's server did not start ({last}). Check that PREFECT_HOME (default ~/.prefect) is "
                "writable, or use --engine inline."
            )
        return self._url


def _serve(full: bool, port: int) -> None:
    """Print the API's URL once it answers, and stop when standard input closes."""
    gc.set_threshold(100_000)  # The imports below are quicker without constant collecting.
    report = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    migrating = threading.Lock()

    def end_with_parent() -> None:
        sys.stdin.buffer.read()
        with migrating:  # SQLite cannot undo half a migration.
            os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    listener = socket.create_server(("127.0.0.1", port))
    url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
    os.environ.update({"PREFECT_UI_ENABLED": str(full), "PREFECT_API_URL": url})

    import filelock
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    server = uvicorn.Server(uvicorn.Config(create_app(ephemeral=not full), log_level="error", lifespan="on"))
    serving = threading.Thread(target=server.run, args=([listener],), daemon=True)
    home = Path(get_current_settings().home)
    home.mkdir(parents=True, exist_ok=True)
    with filelock.FileLock(home / "dynassign.lock", timeout=_START_SECONDS), migrating:
        serving.start()
        while serving.is_alive() and not server.started:
            time.sleep(0.02)
    if server.started:
        with contextlib.suppress(OSError):
            print(url, file=report, flush=True)
        serving.join()
    os._exit(1)


if __name__ == "__main__":
    _serve(sys.argv[1] == "full", int(sys.argv[2]))
