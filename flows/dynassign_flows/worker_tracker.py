"""Who is at work on a Dask cluster, as workers come and go."""

import math
import sys
import threading
import time

from distributed import Client

from dynassign.errors import RunError
from dynassign_flows.versions import check_workers

LOST = "Finished units are stored: run the same command again once the cluster is back."
_ASK_SECONDS = 1.0
_CALM_SECONDS = 2.0
_FIRST_LINE_SECONDS = 2.0
_LINE_SECONDS = 300.0


class WorkerTracker:
    """There may be no workers for `wait` seconds, or else for ever. `foreign` workers have their versions checked."""

    def __init__(self, client: Client, wait: float | None, foreign: bool) -> None:
        self._client = client
        self._wait = wait or math.inf
        self._foreign = foreign
        self._address = client.scheduler.address
        self._lock = threading.Lock()
        self._asked = self._last_loss = -math.inf
        self._empty_since: float | None = None
        self._next_line = 0.0
        self._fault = ""  # Once raised it stays, or the caller could take it for one task's failure.
        self.had_workers = False
        self.threads: list[str] = []  # Each one's worker.

    def check(self, at_once: bool = False) -> None:
        """Ask who is there, about once a second. Raises if tasks can no longer finish, or a worker is unfit."""
        with self._lock:
            due = at_once or time.monotonic() - self._asked >= _ASK_SECONDS or self._client.status != "running"
            if due and not self._fault:
                try:
                    self._ask()
                except RunError as error:
                    self._fault = str(error)
            if self._fault:
                raise RunError(self._fault)

    def settle(self) -> None:
        """Wait until workers have stopped leaving."""
        while self._asked - self._last_loss < _CALM_SECONDS:
            time.sleep(_ASK_SECONDS)
            self.check()

    def _ask(self) -> None:
        try:
            if self._client.status != "running":
                raise OSError(self._client.status)
            workers = self._client.nthreads()
            if self._foreign and (new := sorted(workers.keys() - self.threads)):
                check_workers(self._client, new)
        except RunError:
            raise
        except Exception:
            raise RunError(f"The connection to the Dask scheduler was lost. {LOST}") from None
        self._asked = time.monotonic()
        if not workers.keys() >= set(self.threads):
            self._last_loss = self._asked
        self.threads = [worker for worker, threads in workers.items() for _ in range(threads)]
        if workers:
            self.had_workers, self._empty_since = True, None
        else:
            self._bear_absence(self._asked)

    def _bear_absence(self, now: float) -> None:
        start = f"Start some with `dask worker {self._address}`"
        if self._empty_since is None:
            self._empty_since, self._next_line = now, now + _FIRST_LINE_SECONDS
        if now - self._empty_since > self._wait:
            raise RunError(
                f"The Dask cluster has had no workers for {self._wait:g} s. {LOST}"
                if self.had_workers
                else f"No worker joined the Dask scheduler at {self._address} within {self._wait:g} s. "
                f"{start}, or allow longer with --wait."
            )
        if self._foreign and now >= self._next_line:
            self._next_line = now + _LINE_SECONDS
            print(
                f"Waiting for workers at {self._address} ({now - self._empty_since:,.0f} s so far). "
                f"{start}, unless the cluster starts its own.",
                file=sys.stderr,
                flush=True,
            )
