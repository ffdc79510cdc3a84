"""One run at a time in a results folder. A dead run's lock does not block the next."""

import contextlib
import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from typing import Any

import filelock
import psutil

from dynassign.errors import InputError

_RENEW_SECONDS, LEASE_SECONDS = 10, 60


def _busy(name: str, more: str = "") -> InputError:
    return InputError(f"Another run is writing to {name}{more}. Wait for it to end, or choose another --out.")


@contextlib.contextmanager
def on_disk(path: str, name: str) -> Iterator[None]:
    """The operating system's lock, which ends with the process."""
    lock = filelock.FileLock(path, thread_local=False)
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise _busy(name) from None
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def by_lease(system: Any, path: str, name: str) -> Iterator[None]:
    """For object stores, which have no locks: a file that its holder keeps renewing."""
    own = {"host": socket.gethostname(), "pid": os.getpid(), "started": psutil.Process().create_time()}
    with contextlib.suppress(FileNotFoundError):
        holder = json.loads(system.cat_file(path))
        if _is_alive(holder):
            raise _busy(name, f" from {holder['host']}; if it has died, its lock ends within {LEASE_SECONDS} s")
        system.rm_file(path)

    def renew(mode: str = "overwrite") -> None:
        system.pipe_file(path, json.dumps(own | {"renewed": time.time()}).encode(), mode=mode)

    def keep_renewing() -> None:
        while not done.wait(_RENEW_SECONDS):
            with contextlib.suppress(Exception):  # If the store is down, the run's own writes will say so.
                renew()

    try:
        renew("create")
    except FileExistsError:
        raise _busy(name) from None
    done = threading.Event()
    renewer = threading.Thread(target=keep_renewing, daemon=True)
    renewer.start()
    try:
        yield
    finally:
        done.set()
        renewer.join()
        with contextlib.suppress(Exception):  # The lease then runs out by itself.
            system.rm_file(path)


def _is_alive(holder: dict[str, Any]) -> bool:
    if time.time() - holder["renewed"] > LEASE_SECONDS:
        return False
    if holder["host"] != socket.gethostname():
        return True
    try:
        process = psutil.Process(holder["pid"])
        return bool(abs(process.create_time() - holder["started"]) < 2 and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
