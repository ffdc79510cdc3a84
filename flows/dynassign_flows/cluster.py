"""Dask as the library's `Workers`: a local cluster of our own, or someone's scheduler."""

import contextlib
import importlib.machinery
import itertools
import time
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Self

from distributed import Client, Future, KilledWorker, fire_and_forget

from dynassign.errors import InputError, RunError
from dynassign.simulation.workers import cores
from dynassign.version import RELEASE
from dynassign_flows.local_cluster import answer_at_once, start_local

WAIT_SECONDS = 30.0
#: Dask holds messages for up to 10 ms to send them together. An arrival's draws would wait for that each time.
_BATCH_SECONDS = 0.0005
_LOST = "Finished units are stored: run the same command again once the cluster is back."


@contextlib.contextmanager
def _in_our_words() -> Iterator[None]:
    try:
        yield
    except KilledWorker:
        raise RunError("its task killed several workers in turn; they may need more memory") from None
    except (CancelledError, OSError) as error:
        raise RunError(f"The connection to the Dask scheduler was lost ({type(error).__name__}). {_LOST}") from None
    except (InputError, RunError):
        raise
    except Exception as error:
        raise RunError(f"{type(error).__name__}: {error}") from None


@dataclass(frozen=True)
class _Task:
    future: Future

    def result(self) -> Any:
        with _in_our_words():
            return self.future.result()

    def add_done_callback(self, callback: Callable[[Any], None], /) -> None:
        self.future.add_done_callback(lambda _: callback(self))


class Cluster:
    """Starts in the background as soon as it is entered. The first use waits for it."""

    local = False

    def __init__(self, workers: int | None = None, scheduler: str | None = None, wait: float | None = None) -> None:
        if workers is not None and (scheduler is not None or workers < 1):
            raise InputError("Give either a number of workers, 1 or more, or a scheduler, which has its own.")
        self._wanted, self._address, self._wait = workers or cores(), scheduler, wait or WAIT_SECONDS
        self._owned = contextlib.ExitStack()
        self._threads: list[str] = []  # Each one's worker.
        self._last_seen, self._last_asked = time.monotonic(), 0.0

    def __enter__(self) -> Self:
        starter = ThreadPoolExecutor(1)
        self._started = starter.submit(self._start)
        starter.shutdown(wait=False)
        return self

    def __exit__(self, *details: Any) -> None:
        self._wait = 0
        self._started.exception()
        self._owned.__exit__(*details)

    @property
    def _client(self) -> Client:
        return self._started.result()

    @property
    def count(self) -> int:
        self._started.result()
        return len(self._threads)

    @property
    def window(self) -> int:
        return 3 * self.count + 1

    def share(self, value: object) -> Any:
        # As a task's result, unlike scattered data, it survives the loss of every worker that holds it.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(_open, _Sealed(value), key=f"dynassign-data-{uuid.uuid4().hex}")

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **placing: Any) -> _Task:
        sealed = [argument if isinstance(argument, Future) else _Sealed(argument) for argument in arguments]
        try:
            return _Task(
                self._client.submit(_call, function, *sealed, key=f"{function.__name__}-{uuid.uuid4().hex}", **placing)
            )
        except Exception:
            self._last_asked = 0
            self.check()
            raise

    def side_by_side(self, function: Callable[[Any, Any], Any], shared: Any, parts: Sequence[Any]) -> list[Any]:
        # Left to itself, Dask now and then queues two parts on one worker while another idles.
        seats = zip(parts, itertools.cycle(self._threads))
        tasks = [
            self.submit(function, shared, part, workers=[worker], allow_other_workers=True) for part, worker in seats
        ]
        with _in_our_words():
            return list(self._client.gather([task.future for task in tasks]))

    def run_ahead(self, functions: Iterable[Callable[[], object]]) -> None:
        """Start tasks whose results nobody waits for."""
        fire_and_forget([self.submit(function).future for function in functions])

    def check(self) -> None:
        now = time.monotonic()
        if now - self._last_asked < 1 and self._client.status == "running":
            return
        try:
            if self._client.status != "running":
                raise OSError(self._client.status)
            threads = _threads_of(self._client)
        except Exception:
            raise RunError(f"The connection to the Dask scheduler was lost. {_LOST}") from None
        self._last_asked = now
        if threads:
            self._threads, self._last_seen = threads, now
        elif now - self._last_seen > self._wait:
            raise RunError(f"The Dask cluster has had no workers for {self._wait:g} s. {_LOST}")

    def _start(self) -> Client:
        client = self._owned.enter_context(self._connect(self._address or start_local(self._wanted, self._owned)))
        deadline = time.monotonic() + self._wait
        while not (threads := _threads_of(client)):
            if time.monotonic() > deadline or not self._wait:
                raise RunError(
                    f"No worker joined the Dask scheduler at {self._address} within {self._wait:g} s. "
                    f"Start some with `dask worker {self._address}`, or allow longer with --wait."
                )
            time.sleep(0.2)
        self._threads, self._last_seen = threads, time.monotonic()
        client.scheduler_comm.interval = _BATCH_SECONDS
        if self._address:
            _check_releases(client)
        else:
            client.run_on_scheduler(answer_at_once, seconds=_BATCH_SECONDS)
        return client

    def _connect(self, address: str) -> Client:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # Dask's own version table; ours is checked by name.
                return Client(
                    address, timeout=min(max(self._wait, 2), 15), set_as_default=False, direct_to_workers=False
                )
        except Exception as error:
            reason = (
                str(error.__cause__ or error).splitlines()[0] if str(error.__cause__ or error) else type(error).__name__
            )
            raise RunError(
                f"The Dask scheduler at {address} cannot be reached ({reason}). Check the address, and for tls:// "
                "Dask's distributed.comm.tls settings."
            ) from None


def _threads_of(client: Client) -> list[str]:
    return [worker for worker, threads in client.nthreads().items() for _ in range(threads)]


class _Sealed:
    """Keeps Dask from walking through an argument in search of futures."""

    def __init__(self, value: object) -> None:
        self.value = value


def _open(argument: Any) -> Any:
    return argument.value if isinstance(argument, _Sealed) else argument


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*map(_open, arguments))


def _check_releases(client: Client) -> None:
    def release() -> str:  # Defined here so that it travels by value, to workers that may lack the package.
        try:
            return str(importlib.import_module("dynassign.version").RELEASE)
        except ImportError:
            return "none"

    found = client.run(release, on_error="ignore")
    if odd := {address: theirs for address, theirs in found.items() if theirs != RELEASE}:
        address, theirs = next(iter(odd.items()))
        raise RunError(
            f"{len(odd)} of {len(found)} Dask workers have another version of dynassign: {address} has {theirs}, "
            f"and this is {RELEASE}. Install the same version on every worker."
        )
