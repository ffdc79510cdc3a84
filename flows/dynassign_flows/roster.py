"""Who is at work on a Dask cluster, as workers come and go."""

import math
import sys
import threading
import time
import uuid

from distributed import Client, Future

from dynassign.errors import RunError
from dynassign_flows.versions import check_workers

LOST = "Finished units are stored: run the same command again once the cluster is back."
_ASK_SECONDS, _FIRST_LINE_SECONDS, _LINE_SECONDS = 1.0, 3.0, 60.0
#: What Dask takes a task to last before it has seen one.
_STAND_IN_SECONDS = 0.5


class Roster:
    """`wait` is how long tasks may be without workers. Those of a `foreign` cluster have their versions checked."""

    def __init__(self, client: Client, wait: float | None, foreign: bool) -> None:
        self._client, self._wait, self._foreign = client, wait or math.inf, foreign
        self._address = client.scheduler.address
        self._lock = threading.Lock()
        self._asked = -math.inf
        self._refusal = ""
        self._had_workers = False
        self._empty_since: float | None = None
        self._next_line = 0.0
        self._stand_ins: list[Future] = []
        self.threads: list[str] = []  # Each one's worker.

    def refresh(self, at_once: bool = False) -> None:
        """Ask who is there, about once a second. Raises if the scheduler is lost or a worker is unfit."""
        with self._lock:
            if self._refusal:
                raise RunError(self._refusal)
            if not at_once and time.monotonic() - self._asked < _ASK_SECONDS and self._client.status == "running":
                return
            try:
                self._ask()
            except RunError as error:
                self._refusal = str(error)
                raise
            except Exception:
                raise RunError(f"The connection to the Dask scheduler was lost. {LOST}") from None
            self._asked = time.monotonic()

    def check(self) -> None:
        """For whoever waits for a task: also ask for workers if there are none, and say so."""
        self.refresh()
        with self._lock:
            if not self.threads:
                self._bear_absence()
                self._show_backlog()

    def served(self) -> None:
        """A task has finished, so there are workers, though they may be gone before we ask."""
        with self._lock:
            self._had_workers, self._empty_since, self._stand_ins = True, None, []

    def _ask(self) -> None:
        if self._client.status != "running":
            raise OSError(self._client.status)
        workers = self._client.nthreads()
        if self._foreign and (new := sorted(workers.keys() - self.threads)):
            check_workers(self._client, new)
        self.threads = [worker for worker, threads in workers.items() for _ in range(threads)]
        if workers:
            self._had_workers, self._empty_since = True, None

    def _bear_absence(self) -> None:
        now, start = time.monotonic(), f"Start some with `dask worker {self._address}`"
        if self._empty_since is None:
            self._empty_since, self._next_line = now, now + _FIRST_LINE_SECONDS
        if self._asked - self._empty_since >= self._wait:
            raise RunError(
                f"The Dask cluster has had no workers for {self._wait:g} s. {LOST}"
                if self._had_workers
                else f"No worker joined the Dask scheduler at {self._address} within {self._wait:g} s. "
                f"{start}, or allow longer with --wait."
            )
        if self._foreign and now > self._next_line:
            self._next_line = now + _LINE_SECONDS
            print(
                f"Waiting for workers at {self._address} ({now - self._empty_since:,.0f} s so far). "
                f"{start}, unless the cluster starts its own.",
                file=sys.stderr,
                flush=True,
            )

    def _show_backlog(self) -> None:
        """An adaptive cluster counts only the tasks that could start, and ours wait for their data to reach a worker.

        It would ask for one worker, and for the rest only after that one's time in the queue. So until a task
        finishes, each has a stand-in that needs nothing.
        """
        self._stand_ins = [future for future in self._stand_ins if not future.done()]
        waiting = sum(
            not state.done() for key, state in self._client.futures.copy().items() if not key.startswith("stand_in")
        )
        for _ in range(waiting - len(self._stand_ins) if self._foreign else 0):
            key = f"stand_in-{uuid.uuid4().hex}"
            self._stand_ins.append(self._client.submit(time.sleep, _STAND_IN_SECONDS, key=key, priority=-1))
