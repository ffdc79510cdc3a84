"""A user's own rule: a function that a study names as `module:function`."""

import contextlib
import hashlib
import importlib.util
import inspect
import json
import operator
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType, ModuleType
from typing import Any, ClassVar

import cloudpickle
import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.errors import InputError, suggest
from dynassign.mechanisms.protocol import UNPLACED, Batch, Mechanism, Placement, UnitSize
from dynassign.solver.draws import key_of


@dataclass(frozen=True)
class Arrival:
    """What the function is shown. Lower costs are better: scores come negated."""

    costs: Floats  # inf where the item is not allowed or does not fit.
    size: int
    seats: Ints
    pool: Floats
    to_come: int
    position: int
    agents: tuple[str, ...]
    rng: np.random.Generator
    files: Mapping[str, bytes]  # The content of each file in `depends_on`, by its name.


class Custom(Mechanism):
    """The function travels as bytes, so workers need no copy of the user's file."""

    random: ClassVar[bool] = True
    stepwise: ClassVar[bool] = True

    path: str
    source_hash: str
    pickled: bytes
    settings: dict[str, Any]
    files: dict[str, bytes]

    _function: Callable[..., Any] | None = None

    def place(self, batch: Batch) -> Placement:
        costs = batch.ledger.open_costs(batch.items.costs[0], batch.items.sizes[0])
        if costs.min() == np.inf:
            return Placement(np.array([UNPLACED]))
        self._function = function = self._function or cloudpickle.loads(self.pickled)
        pool = batch.forecast.pool.costs.view()
        pool.flags.writeable = False
        rng = np.random.default_rng(key_of(batch.forecast.stream, "custom", batch.position))
        size = int(batch.items.sizes[0])
        seats = batch.ledger.left
        files = MappingProxyType(self.files)
        arrival = Arrival(costs, size, seats, pool, batch.forecast.to_come, batch.position, batch.agents, rng, files)
        agent = function(arrival, **self.settings)
        return Placement(np.array([UNPLACED if agent is None else operator.index(agent)]))

    def seconds(self, shape: UnitSize) -> float:
        return 5e-4 * shape.items

    @property
    def label(self) -> str:
        return self.path

    @property
    def params(self) -> str:
        return json.dumps(self.settings, sort_keys=True, default=str)

    @property
    def identity(self) -> str:
        return json.dumps([self.path, self.source_hash, self.params])


def find_function(path: str, folder: Path) -> tuple[ModuleType, Callable[..., Any]]:
    """Import the function from beside the study, from the working folder, or from what is installed."""
    module_name, _, function_name = path.rpartition(":" if ":" in path else ".")
    module = _import(module_name, folder)
    function = getattr(module, function_name, None)
    if not inspect.isfunction(function):
        functions = [name for name, _ in inspect.getmembers(module, inspect.isfunction)]
        raise InputError(f"{module_name} has no function {function_name!r}. {suggest(function_name, functions)}")
    return module, function


def custom_of(
    path: str, module: ModuleType, function: Callable[..., Any], settings: dict[str, Any], files: dict[str, bytes]
) -> Custom:
    try:
        inspect.signature(function).bind(None, **settings)
    except TypeError as error:
        raise InputError(f"{path} cannot be called with an arrival and these settings: {error}.") from None
    cloudpickle.register_pickle_by_value(module)
    try:
        pickled = cloudpickle.dumps(function)
    finally:
        cloudpickle.unregister_pickle_by_value(module)
    # Code typed into a notebook has no file, and is known by its compiled form.
    source = Path(module.__file__).read_bytes() if getattr(module, "__file__", None) else pickled  # type: ignore[arg-type]
    digest = hashlib.sha256(source)
    for name, content in sorted(files.items()):
        digest.update(name.encode() + hashlib.sha256(content).digest())
    return Custom(path=path, source_hash=digest.hexdigest(), pickled=pickled, settings=settings, files=files)


def _import(name: str, folder: Path) -> ModuleType:
    folders = [str(folder), str(Path.cwd())]
    sys.path[:0] = folders
    try:
        importlib.invalidate_caches()
        files = [Path(place, *name.split(".")).with_suffix(".py") for place in folders if name != "__main__"]
        for file in filter(Path.is_file, files):  # It may have been edited, or be another study's namesake.
            sys.modules.pop(name, None)
            with contextlib.suppress(OSError):  # Python misses an edit that keeps the file's size and its second.
                Path(importlib.util.cache_from_source(str(file))).unlink()
        return importlib.import_module(name)
    except Exception as error:  # The user's module can raise anything.
        raise InputError(
            f"{name!r} cannot be imported ({type(error).__name__}: {error}). "
            "Put its .py file beside the study, or install it."
        ) from None
    finally:
        del sys.path[: len(folders)]
