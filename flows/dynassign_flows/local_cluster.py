"""A Dask cluster of our own, on loopback."""

import contextlib
import functools
import importlib.machinery
import logging
import multiprocessing.resource_tracker
import os
import signal
import sys
import tempfile
from collections.abc import Iterator

import dask
from distributed import LocalCluster

_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    # Tasks first queue on the worker that has their data. The others would idle for a second before they steal some.
    "distributed.scheduler.work-stealing-interval": "100ms",
    # Under Dask's 64 KB, a worker fetches the memory of nearly every array from the system anew, a page at a time.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**24,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**22,
}


def start_local(workers: int, owned: contextlib.ExitStack) -> str:
    """Start a cluster, and return its scheduler's address. Closing `owned` stops the cluster.

    The calling thread no longer receives Ctrl-C afterwards, so it should not be the main thread.
    """
    if os.name == "posix":
        # Workers inherit this mask, so Ctrl-C reaches the caller alone, which then stops them in good order.
        multiprocessing.resource_tracker.ensure_running()
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    owned.enter_context(_main_not_imported_again())
    scratch = owned.enter_context(tempfile.TemporaryDirectory(prefix="dynassign-", ignore_cleanup_errors=True))
    owned.enter_context(dask.config.set(_SETTINGS | {"temporary-directory": scratch}))
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        memory_limit=0,
        silence_logs=logging.CRITICAL,
        # Dask's defaults would bind every interface.
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        preload=["dynassign_flows.worker_start"],
    )
    owned.push(functools.partial(_stop, cluster))
    return str(cluster.scheduler_address)


def _stop(cluster: LocalCluster, error: object, *details: object) -> None:
    """Close the cluster. After an error, kill the workers first: one that is deep in a kernel would keep us waiting."""
    if error:
        for nanny in cluster.workers.values():
            nanny.close_gracefully()  # Or the nanny would start another worker.
            with contextlib.suppress(OSError, TypeError):  # The worker is already gone.
                os.kill(nanny.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
    cluster.close()


@contextlib.contextmanager
def _main_not_imported_again() -> Iterator[None]:
    """Spawned workers would run the user's script again, unless it has a `__main__` guard. They need none of it."""
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    main.__spec__ = importlib.machinery.ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec
