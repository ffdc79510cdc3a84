"""One run at a time in a results folder. A dead run's lock does not block the next."""

import contextlib
import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from typing import Any, Self

import filelock
import psutil

from dynassign.errors import InputError, RunError, refusal
from dynassign.storage.guarded_file import Conflict, Version, guarded_file

_RENEW_SECONDS, LEASE_SECONDS = 10.0, 60.0
#: Seconds to wait before each try at a write that meets another run's.
_PAUSES = (0.0, 0.1, 0.2, 0.4, 0.8)


def _busy_error(name: str, detail: str = "") -> InputError:
    return refusal("folder_in_use", name=name, detail=detail)


@contextlib.contextmanager
def on_disk(path: str, name: str) -> Iterator[None]:
    """The operating system's lock, which ends with the process."""
    lock = filelock.FileLock(path, thread_local=False)
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise _busy_error(name) from None
    try:
        yield
    finally:
        lock.release()


class Lease:
    """The lock of a remote folder: a file that names its holder, and that runs out unless the holder renews it.

    Each write replaces only the version that was just read, so of two runs that find the same lease, one gets it.
    A lease that is lost stays lost.
    """

    def __init__(self, system: Any, path: str, name: str) -> None:
        self._file, self._name = guarded_file(system, path), name
        self._holder = {
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "started": psutil.Process().create_time(),
            "token": uuid.uuid4().hex,
        }
        self._renewed = _clocks()
        self._why_lost: str | None = None
        self._using_file = threading.Lock()
        self._ending = threading.Event()
        self._renewer = threading.Thread(target=self._keep_renewing, daemon=True)

    def __enter__(self) -> Self:
        try:
            self._retrying(self._take)
        except Conflict:
            raise _busy_error(self._name) from None
        self._renewer.start()
        return self

    def __exit__(self, *details: object) -> None:
        self._ending.set()
        self._renewer.join()
        with contextlib.suppress(Exception):  # The lease then runs out by itself.
            self._retrying(self._release)

    def check(self) -> None:
        """Raise if the lease has run out, or is known to be lost. This does not ask the store."""
        age = max(now - then for now, then in zip(_clocks(), self._renewed, strict=True))
        if self._why_lost is None and age > LEASE_SECONDS:
            self._why_lost = f"it could not be renewed for {LEASE_SECONDS:g} s"
        if self._why_lost:
            raise RunError(
                f"This run stopped, because it lost its lock on {self._name}: {self._why_lost}. Finished units are "
                "kept. Once the store can be reached and no other run is writing there, run the same command again."
            )

    def confirm(self) -> None:
        """Raise unless the store says that the lease is still ours."""
        self.check()
        with self._using_file:
            self._own_version()

    def _take(self) -> None:
        found = self._file.read()
        if found and not _holder_in(found):  # Some stores show a file while it is half written.
            time.sleep(_PAUSES[-1])
            found = self._file.read()
        holder = _holder_in(found)
        # The lease is ours already if an earlier try was stored, and only the store's answer went missing.
        if holder and not self._is_ours(found) and _is_alive(holder):
            detail = f" from {holder['host']}; if it has died, its lock ends within {LEASE_SECONDS:g} s"
            raise _busy_error(self._name, detail)
        self._write(found)

    def _keep_renewing(self) -> None:
        while not self._ending.wait(_RENEW_SECONDS) and self._why_lost is None:
            with contextlib.suppress(Exception):  # The next turn tries again. `check` tells the run if none succeeds.
                self._retrying(lambda: self._write(self._own_version()))

    def _release(self) -> None:
        found = self._file.read()
        if found and self._is_ours(found):
            self._file.delete(found)

    def _own_version(self) -> Version | None:
        found = self._file.read()
        if self._why_lost is None and not self._is_ours(found):
            holder = _holder_in(found)
            self._why_lost = f"a run on {holder['host']} took it over" if holder else "its file was deleted or damaged"
        self.check()
        return found

    def _is_ours(self, found: Version | None) -> bool:
        return _holder_in(found).get("token") == self._holder["token"]

    def _write(self, replaced: Version | None) -> None:
        sent = _clocks()
        self._file.write(json.dumps(self._holder | {"renewed": time.time()}).encode(), replaced)
        self._renewed = sent

    def _retrying(self, step: Callable[[], None]) -> None:
        """Run a step that reads the file and then changes it, and again if someone changed it in between."""
        for pause in _PAUSES:
            time.sleep(pause)
            with self._using_file, contextlib.suppress(Conflict):
                return step()
        raise Conflict


def _clocks() -> tuple[float, float]:
    """Both clocks, since the first can be set back, and the second may stand still while the computer sleeps."""
    return time.time(), time.monotonic()


def _holder_in(found: Version | None) -> dict[str, Any]:
    """What a lease says of its holder. It is empty if there is no lease, or none that can be read."""
    try:
        holder = json.loads(found.content) if found else {}
    except ValueError:
        return {}
    return holder if isinstance(holder, dict) and holder.keys() >= {"host", "pid", "started", "renewed"} else {}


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
