"""Keeping track of a Dask cluster's workers, as they come and go."""

import math
import sys
import threading
import time

from distributed import Client

from dynassign.errors import RunError
from dynassign_flows.paused_workers import PausedWorkers, take_tasks_back
from dynassign_flows.versions import check_workers

LOST = "Finished units are stored: run the same command again once the cluster is back."
_MORE_MEMORY = "Give each worker more memory, with `dask worker --memory-limit`, or fewer threads."
_ASK_SECONDS = 1.0
_CALM_SECONDS = 2.0
_FIRST_REMINDER_SECONDS = 2.0
_REMINDER_SECONDS = 300.0


class WorkerTracker:
    """Knows a cluster's current workers, and raises once the cluster can no longer finish our tasks.

    There may be no workers for `wait` seconds, or else for ever. The workers of an `external` cluster, which we did not
    start, have their versions checked.
    """

    def __init__(self, client: Client, wait: float | None, external: bool) -> None:
        self._client = client
        self._wait = wait or math.inf
        self._external = external
        self._address = client.scheduler.address
        self._lock = threading.Lock()
        self._asked_at = -math.inf
        self._last_loss_at = -math.inf
        self._empty_since: float | None = None
        self._next_reminder_at = 0.0
        self._fault = ""  # Once raised it stays, or the caller could take it for one task's failure.
        self._paused = PausedWorkers(client)
        self._stuck: dict[str, str] = {}
        self.had_workers = False
        self.threads: list[str] = []  # A worker's address for each of its threads, unless it is stuck.

    def check(self, at_once: bool = False) -> None:
        """Ask who is there, about once a second. Raises if tasks can no longer finish, or a worker is unfit."""
        with self._lock:
            due = at_once or time.monotonic() - self._asked_at >= _ASK_SECONDS or self._client.status != "running"
            if due and not self._fault:
                try:
                    self._ask()
                except RunError as error:
                    self._fault = str(error)
            if self._fault:
                raise RunError(self._fault)

    def settle(self) -> None:
        """Wait until workers have stopped leaving."""
        while self._asked_at - self._last_loss_at < _CALM_SECONDS:
            time.sleep(_ASK_SECONDS)
            self.check()

    def _ask(self) -> None:
        try:
            if self._client.status != "running":
                raise OSError(self._client.status)
            workers = self._client.nthreads()
            new = sorted(workers.keys() - self.threads - self._stuck.keys())
            if new and self._external:
                check_workers(self._client, new)
            self._handle_stuck(self._paused.stuck(len(workers)), workers)
        except RunError:
            raise
        except Exception:
            raise RunError(f"The connection to the Dask scheduler was lost. {LOST}") from None
        self._asked_at = time.monotonic()
        if any(worker not in workers for worker in self.threads):
            self._last_loss_at = self._asked_at
        self.threads = [worker for worker in workers if worker not in self._stuck for _ in range(workers[worker])]
        if workers:
            self.had_workers = True
            self._empty_since = None
        else:
            self._handle_no_workers(self._asked_at)

    def _handle_stuck(self, stuck: dict[str, str], workers: dict[str, int]) -> None:
        """Go on without the workers that are paused for good, or raise if tasks are waiting and there is no other."""
        tasks_wait = stuck and self._client.run_on_scheduler(take_tasks_back, self._client.id, list(stuck))
        for worker, memory in stuck.items():
            fault = f"The Dask worker {worker} has paused for lack of memory: it runs nothing, yet holds {memory}."
            if tasks_wait and stuck.keys() >= workers.keys():
                raise RunError(f"{fault} No other worker can go on. {_MORE_MEMORY} {LOST}")
            if worker not in self._stuck:
                print(f"{fault} It gets no more work. {_MORE_MEMORY}", file=sys.stderr, flush=True)
        self._stuck = stuck

    def _handle_no_workers(self, now: float) -> None:
        start = f"Start some with `dask worker {self._address}`"
        if self._empty_since is None:
            self._empty_since = now
            self._next_reminder_at = now + _FIRST_REMINDER_SECONDS
        if now - self._empty_since > self._wait:
            if self.had_workers:
                raise RunError(f"The Dask cluster has had no workers for {self._wait:g} s. {LOST}")
            raise RunError(
                f"No worker joined the Dask scheduler at {self._address} within {self._wait:g} s. "
                f"{start}, or allow longer with --wait."
            )
        if self._external and now >= self._next_reminder_at:
            self._next_reminder_at = now + _REMINDER_SECONDS
            print(
                f"Waiting for workers at {self._address} ({now - self._empty_since:,.0f} s so far). "
                f"{start}, unless the cluster starts its own.",
                file=sys.stderr,
                flush=True,
            )
