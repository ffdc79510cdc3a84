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


def _dask(words, scheme, env, cwd):
    where = ["--host", "127.0.0.1", "--protocol", scheme, "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    return Family([BIN / "dask", *words, *where], env, stderr=subprocess.DEVNULL, cwd=cwd)


def dask_worker(address, env=(), cwd=None, more=()):
    return _dask(["worker", address, "--nthreads", 1, "--no-nanny", *more], address.partition(":")[0], env, cwd)


@contextlib.contextmanager
def dask_cluster(workers=2, scheme="tcp", env=(), worker_env=(), cwd=None, file=None):
    """Yields the address, the scheduler and the workers."""
    port = free_port()
    address, words = f"{scheme}://127.0.0.1:{port}", ["--scheduler-file", file] if file else []
    with contextlib.ExitStack() as stack:
        scheduler = stack.enter_context(_dask(["scheduler", "--port", port, *words], scheme, env, cwd))
        started = [stack.enter_context(dask_worker(address, dict(env) | dict(worker_env), cwd)) for _ in range(workers)]
        yield address, scheduler, started
