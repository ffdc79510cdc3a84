"""Dask as the library's `Workers`: a local cluster of our own, or someone's scheduler."""

import asyncio
import concurrent.futures
import contextlib
import itertools
import os
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

from distributed import Client, Future, KilledWorker, fire_and_forget

from dynassign.errors import InputError, RunError
from dynassign.scheduling.workers import cores
from dynassign_flows.local_cluster import answer_at_once, start_local
from dynassign_flows.packed_tasks import PackedTask, itself
from dynassign_flows.scheduler_file import address_in, is_file
from dynassign_flows.versions import check_scheduler
from dynassign_flows.worker_tracker import LOST, WorkerTracker

#: How long our own cluster may be without workers, unless `wait` says. Nobody else will bring it any.
WAIT_SECONDS = 30.0
#: How long a scheduler has to answer, at most. It may have been started a moment ago.
_CONNECT_SECONDS = 15.0
#: Dask holds messages for up to 10 ms to send them together. An arrival's draws would wait for that each time.
_BATCH_SECONDS = 0.0005
#: Tasks beyond what the workers need. An adaptive cluster sizes itself by the tasks that it can see.
_BACKLOG = 60
_LARGE_BYTES, _POLL_SECONDS = 2**20, 0.25


@contextlib.contextmanager
def _in_our_words() -> Iterator[None]:
    try:
        yield
    except KilledWorker:
        raise RunError("its task killed several workers in turn; they may need more memory") from None
    except (concurrent.futures.CancelledError, OSError) as error:
        raise RunError(f"The connection to the Dask scheduler was lost ({type(error).__name__}). {LOST}") from None
    except (InputError, RunError):
        raise
    except Exception as error:
        raise RunError(f"{type(error).__name__}: {error}") from None


@dataclass(frozen=True)
class _Task:
    future: Future
    gather: Callable[[list[Future]], Any]

    def result(self) -> Any:
        return self.gather([self.future])[0]

    def add_done_callback(self, callback: Callable[[Any], None], /) -> None:
        self.future.add_done_callback(lambda _: callback(self))


class Cluster:
    """Starts in the background as soon as it is entered. The first use waits for that, and for a worker.

    `scheduler` is an address or a scheduler file. It may be without workers for `wait` seconds, or else for ever.
    """

    local = False

    def __init__(
        self, workers: int | None = None, scheduler: str | os.PathLike[str] | None = None, wait: float | None = None
    ) -> None:
        if workers is not None and (scheduler is not None or workers < 1):
            raise InputError("Give either a number of workers, 1 or more, or a scheduler, which has its own.")
        self._wanted, self._scheduler = workers or cores(), os.fspath(scheduler or "")
        self._wait = wait or (None if scheduler else WAIT_SECONDS)
        self._owned = contextlib.ExitStack()
        self._closing = threading.Event()
        self._kills_workers = False  # Once a task has done so on its second chance, no other gets one.

    def __enter__(self) -> Self:
        starter = concurrent.futures.ThreadPoolExecutor(1)
        self._started = starter.submit(self._start)
        starter.shutdown(wait=False)
        return self

    def __exit__(self, *details: Any) -> None:
        self._closing.set()
        self._started.exception()
        self._owned.__exit__(*details)

    @property
    def _client(self) -> Client:
        return self._started.result()[0]

    @property
    def _tracker(self) -> WorkerTracker:
        tracker = self._started.result()[1]
        tracker.check()
        while not tracker.had_workers:
            time.sleep(_POLL_SECONDS)
            tracker.check()
        return tracker

    @property
    def count(self) -> int:
        return max(len(self._tracker.threads), 1)

    @property
    def window(self) -> int:
        return 3 * self.count + 1 + (_BACKLOG if self._scheduler else 0)

    def share(self, value: object) -> Any:
        # As a task's result, unlike scattered data, it survives the loss of every worker that holds it.
        return self._send("dynassign-data", PackedTask(itself, [value]))

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **placing: Any) -> _Task:
        return _Task(self._send(function.__name__, PackedTask(function, arguments), **placing), self._gather)

    def side_by_side(self, function: Callable[[Any, Any], Any], shared: Any, parts: Sequence[Any]) -> list[Any]:
        # Left to itself, Dask now and then queues two parts on one worker while another idles.
        if seats := self._tracker.threads[: len(parts)]:
            futures = [
                self.submit(function, shared, part, workers=[worker], allow_other_workers=True).future
                for part, worker in zip(parts, itertools.cycle(seats))
            ]
            # Dask allows other workers only if some are running at that moment. Otherwise it waits for the one named.
            if results := self._gather(futures, lambda: not set(seats) <= set(self._tracker.threads)):
                return results
        return self._gather([self.submit(function, shared, part).future for part in parts])

    def run_ahead(self, functions: Iterable[Callable[[], object]]) -> None:
        """Start tasks whose results nobody waits for."""
        fire_and_forget([self.submit(function).future for function in functions])

    def check(self) -> None:
        self._tracker.check()

    def _send(self, name: str, parcel: PackedTask, **placing: Any) -> Future:
        tracker = self._tracker
        try:
            with contextlib.ExitStack() as stack:
                if parcel.size > _LARGE_BYTES:
                    stack.enter_context(warnings.catch_warnings())
                    warnings.filterwarnings("ignore", "Sending large graph")
                return self._client.submit(*parcel.call, key=f"{name}-{uuid.uuid4().hex}", **placing)
        except Exception:
            tracker.check(at_once=True)
            raise

    def _gather(self, futures: list[Future], in_vain: Callable[[], bool] = lambda: False) -> list[Any]:
        """The results, or none once waiting is `in_vain`. Even a finished task's can be lost with its worker."""
        with _in_our_words():
            try:
                return self._fetch(futures, in_vain)
            except KilledWorker:
                if self._kills_workers:
                    raise
            # When jobs end one after another, Dask blames a task that it handed on from each to the next.
            self._tracker.settle()
            self._client.retry([future for future in futures if future.status == "error"])
            try:
                return self._fetch(futures, in_vain)
            except KilledWorker:
                self._kills_workers = True
                raise

    def _fetch(self, futures: list[Future], in_vain: Callable[[], bool]) -> list[Any]:
        client, tracker = self._client, self._tracker
        gathering = client.gather(futures, asynchronous=True)
        results = asyncio.run_coroutine_threadsafe(gathering, client.loop.asyncio_loop)  # type: ignore[union-attr]
        while not concurrent.futures.wait([results], _POLL_SECONDS).done:
            tracker.check()
            if in_vain():
                client.cancel(futures)
                return []
        if results.exception():
            tracker.check(at_once=True)  # The cause may be a worker that has just joined.
        return list(results.result())

    def _start(self) -> tuple[Client, WorkerTracker]:
        client = self._owned.enter_context(self._connect())
        client.scheduler_comm.interval = _BATCH_SECONDS
        with _in_our_words():
            if self._scheduler:
                check_scheduler(client)
                # An adaptive cluster starts a worker only for a task, and keeps the last one only for a result.
                self._summons = client.submit(int, key=f"dynassign-summons-{uuid.uuid4().hex}")
            else:
                client.run_on_scheduler(answer_at_once, seconds=_BATCH_SECONDS)
        tracker = WorkerTracker(client, self._wait, foreign=bool(self._scheduler))
        tracker.check()
        return client, tracker

    def _connect(self) -> Client:
        seconds = min(max(self._wait or _CONNECT_SECONDS, 2), _CONNECT_SECONDS)
        address = self._scheduler or start_local(self._wanted, self._owned)
        cure = "Check the address"
        if self._scheduler and is_file(address):
            address = address_in(address, seconds, self._closing)
            cure = f"Check that the scheduler that wrote {self._scheduler} still runs"
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # Dask's own version table; ours is checked by name.
                return Client(address, timeout=seconds, set_as_default=False, direct_to_workers=False)
        except Exception as error:
            reason = (str(error.__cause__ or error) or type(error).__name__).splitlines()[0]
            raise RunError(
                f"The Dask scheduler at {address} cannot be reached ({reason}). "
                f"{cure}, and for tls:// Dask's distributed.comm.tls settings."
            ) from None
