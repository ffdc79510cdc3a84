"""Dask as the library's `Workers`: a local cluster of our own, or someone's scheduler."""

import asyncio
import concurrent.futures
import contextlib
import itertools
import os
import pickle
import threading
import time
import uuid
import warnings
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import pyarrow as pa
from distributed import Client, Future, KilledWorker, fire_and_forget
from distributed.protocol.pickle import dumps

from dynassign.errors import InputError, RunError, refusal
from dynassign.scheduling.workers import cores
from dynassign_flows.local_cluster import start_local
from dynassign_flows.packed_tasks import LARGE_BYTES, PackedTask, itself
from dynassign_flows.scheduler_file import address_in, is_file
from dynassign_flows.shared_data import Buffer, Mapped, unpickled
from dynassign_flows.versions import check_scheduler
from dynassign_flows.worker_tracker import LOST, WorkerTracker

#: How long our own cluster may be without workers, unless `wait` says. Nobody else will bring it any.
WAIT_SECONDS = 30.0
#: How long a scheduler has to answer, at most. It may have been started a moment ago.
_CONNECT_SECONDS = 15.0
#: Tasks beyond what the workers need. An adaptive cluster sizes itself by the tasks that it can see.
_LEAST_BACKLOG, _MOST_BACKLOG = 60, 500
#: The scheduler holds those tasks, so there are fewer of them if they are large.
_BACKLOG_BYTES = 2**26
#: A local cluster maps data from this size on. Each piece keeps a file open, and small ones are as quickly sent.
_MAPPED_BYTES = 2**24
_POLL_SECONDS = 0.25


@contextlib.contextmanager
def _as_run_errors() -> Iterator[None]:
    """Turn Dask's errors into a `RunError` that says what happened."""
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


@dataclass(eq=False)
class _Task:
    """A submitted task. Its result is fetched through the cluster, which notices lost workers meanwhile."""

    future: Future
    gather: Callable[[list[Future]], Any]
    fetched: list[Any] = field(default_factory=list)  # The result, if it came with others.

    def result(self) -> Any:
        return (self.fetched or self.gather([self.future]))[0]

    def add_done_callback(self, callback: Callable[[Any], None], /) -> None:
        self.future.add_done_callback(lambda _: callback(self))


class Cluster:
    """A Dask cluster that runs the library's tasks.

    It starts or connects in the background as soon as it is entered. The first use waits for that, and for a worker.
    `scheduler` is an address or a scheduler file. That cluster may be without workers for `wait` seconds, or else for
    ever. Without `scheduler`, a local cluster of `workers` processes is started.
    """

    local = False

    def __init__(
        self, workers: int | None = None, scheduler: str | os.PathLike[str] | None = None, wait: float | None = None
    ) -> None:
        if workers is not None and (scheduler is not None or workers < 1):
            raise refusal("workers_or_scheduler")
        self._local_workers = workers or cores()
        self._scheduler = os.fspath(scheduler or "")
        self._wait = wait or None
        if not scheduler and not wait:
            self._wait = WAIT_SECONDS
        self._owned = contextlib.ExitStack()
        self._closing = threading.Event()
        self._largest_task_bytes = 1
        self._mapped = weakref.WeakKeyDictionary[Future, Mapped]()  # Each file stays open for as long as its future.
        self._kills_workers = False  # Once a task has done so on its second chance, no other gets one.

    def __enter__(self) -> Self:
        starter = concurrent.futures.ThreadPoolExecutor(1)
        self._started = starter.submit(self._start)
        starter.shutdown(wait=False)
        return self

    def __exit__(self, *details: Any) -> None:
        self._closing.set()
        self._started.exception()  # Waits until the start is over, whether or not it failed.
        self._owned.__exit__(*details)

    @property
    def _client(self) -> Client:
        return self._started.result()[0]

    @property
    def _tracker(self) -> WorkerTracker:
        """The tracker, once a first worker has joined."""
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
        """How many tasks to keep submitted at a time."""
        backlog = min(max(_BACKLOG_BYTES // self._largest_task_bytes, _LEAST_BACKLOG), _MOST_BACKLOG)
        return 3 * self.count + 1 + (backlog if self._scheduler else 0)

    def share(self, value: object) -> Any:
        # As a task's result, unlike scattered data, it survives the loss of every worker that holds it.
        buffers: list[pickle.PickleBuffer] = []
        content = dumps(value, buffer_callback=buffers.append)
        size = sum(buffer.raw().nbytes for buffer in buffers)
        if self._scheduler or size < _MAPPED_BYTES or not Mapped.is_possible():
            return self._send("dynassign-data", PackedTask(unpickled, [content, *map(Buffer, buffers)]), size)
        pa.default_memory_pool().release_unused()  # What reading and hashing left there makes room for the file.
        mapped = Mapped(content, buffers)
        future = self._send("dynassign-data", PackedTask(itself, [mapped]))
        self._mapped[future] = mapped
        return future

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **placing: Any) -> _Task:
        task = PackedTask(function, arguments)
        self._largest_task_bytes = max(self._largest_task_bytes, task.size)
        return _Task(self._send(function.__name__, task, **placing), self._gather)

    def fetch(self, finished: Sequence[_Task]) -> None:
        succeeded = [task for task in finished if task.future.status == "finished"]
        with contextlib.suppress(RunError), _as_run_errors():  # Each task's `result` then tells its own error.
            results = self._fetch([task.future for task in succeeded], give_up=lambda: False)
            for task, result in zip(succeeded, results, strict=True):
                task.fetched = [result]

    def side_by_side(self, function: Callable[[Any, Any], Any], shared: Any, parts: Sequence[Any]) -> list[Any]:
        # Left to itself, Dask now and then queues two parts on one worker while another idles.
        chosen = self._tracker.threads[: len(parts)]
        if chosen:
            futures = [
                self.submit(function, shared, part, workers=[worker], allow_other_workers=True).future
                for part, worker in zip(parts, itertools.cycle(chosen))
            ]
            # Dask allows other workers only if some are running at that moment. Otherwise it waits for the one named.
            results = self._gather(futures, give_up=lambda: not set(chosen).issubset(self._tracker.threads))
            if results:
                return results
        return self._gather([self.submit(function, shared, part).future for part in parts])

    def run_ahead(self, functions: Iterable[Callable[[], object]]) -> None:
        """Start tasks whose results nobody waits for."""
        fire_and_forget([self.submit(function).future for function in functions])

    def check(self) -> None:
        self._tracker.check()

    def _send(self, name: str, task: PackedTask, more_bytes: int = 0, **placing: Any) -> Future:
        tracker = self._tracker
        try:
            with contextlib.ExitStack() as stack:
                if task.size + more_bytes > LARGE_BYTES:
                    stack.enter_context(warnings.catch_warnings())
                    warnings.filterwarnings("ignore", "Sending large graph")
                return self._client.submit(*task.call, key=f"{name}-{uuid.uuid4().hex}", **placing)
        except Exception:
            tracker.check(at_once=True)
            raise

    def _gather(self, futures: list[Future], give_up: Callable[[], bool] = lambda: False) -> list[Any]:
        """The futures' results, or an empty list once `give_up()` is true. A task that lost workers is tried again."""
        with _as_run_errors():
            try:
                return self._fetch(futures, give_up)
            except KilledWorker:
                if self._kills_workers:
                    raise
            # When jobs end one after another, Dask blames a task that it handed on from each to the next.
            self._tracker.settle()
            self._client.retry([future for future in futures if future.status == "error"])
            try:
                return self._fetch(futures, give_up)
            except KilledWorker:
                self._kills_workers = True
                raise

    def _fetch(self, futures: list[Future], give_up: Callable[[], bool]) -> list[Any]:
        """Wait for the results while watching the workers. Even a finished task's can be lost with its worker."""
        client = self._client
        tracker = self._tracker
        gathering = client.gather(futures, asynchronous=True)
        results = asyncio.run_coroutine_threadsafe(gathering, client.loop.asyncio_loop)  # type: ignore[union-attr]
        while not concurrent.futures.wait([results], _POLL_SECONDS).done:
            tracker.check()
            if give_up():
                client.cancel(futures)
                return []
        if results.exception():
            tracker.check(at_once=True)  # The cause may be a worker that has just joined.
        return list(results.result())

    def _start(self) -> tuple[Client, WorkerTracker]:
        client = self._owned.enter_context(self._connect())
        if self._scheduler:
            with _as_run_errors():
                check_scheduler(client)
                # An adaptive cluster starts a worker only for a task, and keeps the last one only for a result.
                self._keeps_a_worker = client.submit(int, key=f"dynassign-keep-a-worker-{uuid.uuid4().hex}")
        tracker = WorkerTracker(client, self._wait, external=bool(self._scheduler))
        tracker.check()
        return client, tracker

    def _connect(self) -> Client:
        seconds = min(max(self._wait or _CONNECT_SECONDS, 2), _CONNECT_SECONDS)
        address = self._scheduler or start_local(self._local_workers, self._owned)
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
