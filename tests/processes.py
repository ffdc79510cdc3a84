"""Real servers and workers for the tests, all on loopback."""

import contextlib
import os
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path

import httpx
import psutil

BIN = Path(sys.executable).parent


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return found


def answers(url):
    try:
        return httpx.get(url, timeout=5).is_success
    except httpx.TransportError:
        return False


class Family(subprocess.Popen):
    """A process and all that it starts, found by a mark in their environment even once they are orphans."""

    def __init__(self, arguments, env=(), **options):
        self.mark = uuid.uuid4().hex
        environment = os.environ | dict(env) | {"TEST_FAMILY": self.mark}
        super().__init__(list(map(str, arguments)), env=environment, start_new_session=True, text=True, **options)

    def members(self):
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                if process.environ().get("TEST_FAMILY") == self.mark:
                    found.append(process)
        return found

    def __exit__(self, *details):
        while members := self.members():
            for process in members:
                with contextlib.suppress(psutil.Error):
                    process.kill()
        super().__exit__(*details)


@contextlib.contextmanager
def dask_cluster(workers=2, scheme="tcp", env=(), worker_env=(), cwd=None):
    """Yields the address, the scheduler and the workers."""
    port, quiet = free_port(), {"stderr": subprocess.DEVNULL, "cwd": cwd}
    address, where = (
        f"{scheme}://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--protocol", scheme, "--dashboard-address", "127.0.0.1:0", "--no-dashboard"],
    )
    with contextlib.ExitStack() as stack:
        scheduler = stack.enter_context(Family([BIN / "dask", "scheduler", "--port", port, *where], env, **quiet))
        worker = [BIN / "dask", "worker", address, "--nthreads", 1, "--no-nanny", *where]
        started = [stack.enter_context(Family(worker, dict(env) | dict(worker_env), **quiet)) for _ in range(workers)]
        yield address, scheduler, started
