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

from dask.task_spec import Task
from dask.utils import apply
from distributed import Future
from distributed.protocol.pickle import dumps

from dynassign.errors import RunError
from dynassign.version import RELEASE

#: Their objects travel between processes, or their releases may change a result.
PACKAGES = ("distributed", "cloudpickle", "numpy", "pandas", "pyarrow", "scikit-learn", "scipy")
Versions = Mapping[str, str | None]


def series(versions: Versions) -> dict[str, str | None]:
    """Major and minor numbers. A release that only mends may differ."""
    return {name: (found := versions.get(name)) and ".".join(found.split(".")[:2]) for name in ("python", *PACKAGES)}


@functools.cache
def own_versions() -> Versions:
    installed = {name: importlib.metadata.version(name) for name in PACKAGES}
    return {"dynassign": RELEASE} | series({"python": platform.python_version()} | installed)


class PackedTask:
    """`function(*arguments)`, as a `call` for Dask that names nothing beyond Dask and the standard library."""

    def __init__(self, function: Callable[..., Any], arguments: Sequence[Any]) -> None:
        shared = {place: argument for place, argument in enumerate(arguments) if isinstance(argument, Future)}
        content = dumps(
            (function, [None if place in shared else each for place, each in enumerate(arguments)], [*shared])
        )
        opener = Task(None, pkgutil.resolve_name, f"{__name__}:open_parcel")
        self.size = len(content)
        self.call = (apply, opener, (_label(), content, *shared.values()))


@functools.cache
def _label() -> str:
    return ", ".join(f"{name} {version}" for name, version in own_versions().items())


def open_parcel(label: str, content: bytes, *shared: Any) -> Any:
    """Runs on the worker. Its name and first argument must stay, for other releases to refuse ours by."""
    if label != _label():
        raise RunError(f"a worker has another version of dynassign or of what it runs on: {_label()}, not {label}")
    function, arguments, places = pickle.loads(content)
    for place, value in zip(places, shared, strict=True):
        arguments[place] = value
    return function(*arguments)


def itself(value: object) -> object:
    return value
