"""The `Workers` protocol, through which the library runs tasks, and `Threads`, which runs them in this process."""

import os
import queue
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol, Self


class Pending(Protocol):
    """A task that was submitted: the part of a future's interface that both threads and Dask offer."""

    def result(self) -> Any: ...
    def add_done_callback(self, callback: Callable[[Any], None], /) -> None: ...


class Workers(Protocol):
    """Something that runs tasks: `Threads` here, or a Dask cluster in `dynassign_flows`."""

    #: Whether tasks run in this process, and so can report progress and be stopped midway.
    local: bool

    @property
    def count(self) -> int:
        """How many tasks can run at once; at least 1."""

    @property
    def window(self) -> int:
        """How many tasks to keep submitted."""

    def share(self, value: object) -> Any:
        """A stand-in for a large argument, so that it travels only once."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any) -> Pending: ...

    def fetch(self, finished: Sequence[Any]) -> None:
        """Bring these tasks' results here together, so that `result` need not make a round trip for each."""

    def side_by_side(self, function: Callable[[Any, Any], Any], shared: Any, parts: Sequence[Any]) -> list[Any]:
        """`function(shared, part)` for each part, on different workers, and wait for them all."""

    def check(self) -> None:
        """Raise a RunError if tasks can no longer finish."""


def results_of(workers: Workers, tasks: Iterable[Pending]) -> Iterator[Any]:
    """Each task's result in turn, without waiting for ever on workers that are gone."""
    for task in tasks:
        finished: queue.SimpleQueue[Pending] = queue.SimpleQueue()
        task.add_done_callback(finished.put)
        while True:
            try:
                yield finished.get(timeout=0.5).result()
                break
            except queue.Empty:
                workers.check()


def cores() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Threads:
    """Workers that are threads of this process. The kernels release the GIL, so they do run side by side."""

    local = True

    def __init__(self, count: int | None = None) -> None:
        self.count = count or cores()
        self.window = 3 * self.count + 1
        self._executor = ThreadPoolExecutor(self.count)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *details: object) -> None:
        self._executor.shutdown(wait=kind is None, cancel_futures=True)

    def share(self, value: object) -> Any:
        return value

    def submit(self, function: Callable[..., Any], /, *arguments: Any) -> Pending:
        return self._executor.submit(function, *arguments)

    def fetch(self, finished: Sequence[Any]) -> None:
        """The results are here already."""

    def side_by_side(self, function: Callable[[Any, Any], Any], shared: Any, parts: Sequence[Any]) -> list[Any]:
        return list(self._executor.map(function, [shared] * len(parts), parts))

    def check(self) -> None:
        """Threads do not get lost."""
