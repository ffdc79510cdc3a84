"""A task as it travels: bytes that a worker opens only if it has the caller's versions.

Dask unpickles a task as it comes off the wire. A module that is missing then ends the worker, and another Python's
bytecode can crash it. A worker may join at any moment, and gets tasks before the caller has heard of it.
"""

import functools
import importlib.metadata
import pickle
import pkgutil
import platform
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pyarrow as pa
from dask.task_spec import Task
from dask.utils import apply
from distributed import Future
from distributed.protocol.pickle import dumps

from dynassign.errors import RunError
from dynassign.version import RELEASE
from dynassign_flows.shared_data import Buffer, Mapped

#: Their objects travel between processes, or their releases may change a result.
PACKAGES = ("distributed", "cloudpickle", "numpy", "pandas", "pyarrow", "scikit-learn", "scipy")
#: Dask may warn of a task that is larger than this, and copying it takes time.
LARGE_BYTES = 2**20
Versions = Mapping[str, str | None]


def minor_versions(versions: Versions) -> dict[str, str | None]:
    """The versions of Python and of `PACKAGES`, cut to major.minor. Releases that only fix bugs may differ."""
    shortened: dict[str, str | None] = {}
    for name in ("python", *PACKAGES):
        version = versions.get(name)
        shortened[name] = ".".join(version.split(".")[:2]) if version else None
    return shortened


@functools.cache
def own_versions() -> Versions:
    installed = {name: importlib.metadata.version(name) for name in PACKAGES}
    installed["python"] = platform.python_version()
    return {"dynassign": RELEASE} | minor_versions(installed)


class PackedTask:
    """`function(*arguments)`, as a `call` for Dask that names nothing beyond Dask and the standard library."""

    def __init__(self, function: Callable[..., Any], arguments: Sequence[Any]) -> None:
        # Futures stay outside the pickle, so that Dask sees them and puts their results in their place. So do buffers.
        shared = {place: given for place, given in enumerate(arguments) if isinstance(given, Future | Buffer)}
        others = [None if place in shared else argument for place, argument in enumerate(arguments)]
        content = dumps((function, others, list(shared)))
        opener = Task(None, pkgutil.resolve_name, f"{__name__}:open_parcel")
        self.size = len(content)
        travelling = Buffer(pickle.PickleBuffer(content)) if self.size > LARGE_BYTES else content
        self.call = (apply, opener, (_versions_label(), travelling, *shared.values()))


@functools.cache
def _versions_label() -> str:
    return ", ".join(f"{name} {version}" for name, version in own_versions().items())


def open_parcel(label: str, content: bytes, *shared: Any) -> Any:
    """Unpack and run a `PackedTask` on a worker, if the caller's versions in `label` are the worker's own.

    Keep this function's name and first argument: workers of other releases need them to refuse our tasks.
    """
    if label != _versions_label():
        raise RunError(
            f"a worker has another version of dynassign or of what it runs on: {_versions_label()}, not {label}"
        )
    function, arguments, places = pickle.loads(content)
    for place, value in zip(places, shared, strict=True):
        arguments[place] = value.value if isinstance(value, Mapped) else value
    result = function(*arguments)
    if memoryview(content).nbytes > LARGE_BYTES:
        pa.default_memory_pool().release_unused()  # Arrow would keep its memory, where the next task cannot use it.
    return result


def itself(value: object) -> object:
    return value
