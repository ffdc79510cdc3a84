"""Pickling a user's mechanism together with its code, for workers that have no copy of the user's files."""

import functools
import hashlib
import io
import marshal
import pickle
import re
import sys
import sysconfig
import threading
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from dynassign.errors import refusal

#: cloudpickle has one list, for all threads, of the modules whose code it copies.
_REGISTRY = threading.Lock()
_CACHED_FUNCTION = type(functools.cache(print))


@dataclass(frozen=True)
class Pickled:
    content: bytes
    fingerprint: str  # Changes with the code and with every value that it holds or refers to.
    uses_helpers: bool  # Whether it refers to other modules of the user's.

    def source(self, module: ModuleType | None) -> bytes:
        """Bytes that change whenever the code does. `module` is where a study named it.

        A module that was just imported is known by its file. Other code may have changed since its file was read.
        """
        file = getattr(module, "__file__", None)
        known_by_file = module and file and module.__name__ != "__main__" and not self.uses_helpers
        return Path(str(file)).read_bytes() if known_by_file else self.fingerprint.encode()


def pickled(code: Any) -> Pickled:
    content, pickler = _dump(code, _Pickler)
    digest = hashlib.sha256(_dump(code, _FingerprintPickler)[0])
    if not pickler.copies_helpers:
        for file in sorted(str(module.__file__) for module in pickler.helpers):
            digest.update(Path(file).read_bytes())
    return Pickled(content, digest.hexdigest(), bool(pickler.helpers))


def dumps(code: Any) -> bytes:
    return _dump(code, _Pickler)[0]


def separate_copy(code: Any) -> Any:
    """Unlike a deep copy, it has its own globals, closures and class attributes too."""
    return pickle.loads(dumps(code))


def _dump(code: Any, kind: "type[_Pickler]") -> "tuple[bytes, _Pickler]":
    """The user's other modules are copied too, unless one of them holds something that cannot be pickled."""
    home = getattr(code.func if isinstance(code, functools.partial) else code, "__module__", None)
    for copies_helpers in (True, False):
        pickler = kind(content := io.BytesIO(), home, copies_helpers)
        try:
            with _REGISTRY:
                pickler.dump_with_code(code)
            return content.getvalue(), pickler
        except Exception as error:  # The user's objects can raise anything.
            problem = f"{type(error).__name__}: {error}"
    raise refusal("mechanism_cannot_be_copied", problem=problem)


class _Pickler(cloudpickle.Pickler):
    """Copies the code of the mechanism's own module, which is `home`, and of the user's modules that it refers to."""

    def __init__(self, file: io.BytesIO, home: str | None, copies_helpers: bool) -> None:
        super().__init__(file)
        self.copies_helpers = copies_helpers
        self.helpers: set[ModuleType] = set()
        self._home = home
        self._registered: list[ModuleType] = []

    def dump_with_code(self, code: Any) -> None:
        try:
            self.dump(code)
        finally:
            for module in self._registered:
                cloudpickle.unregister_pickle_by_value(module)

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType) and value.co_filename:  # cloudpickle drops the name, which a traceback needs.
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, ModuleType) and self._is_copied(value):
            names = {name: part for name, part in vars(value).items() if not name.startswith("__")}
            return ModuleType, (value.__name__,), names
        if isinstance(value, functools.cached_property):  # In Python 3.11 it holds a lock.
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        if isinstance(value, _CACHED_FUNCTION) and not self._is_known_by_name(value.__module__):
            # Pickle would write only its name, which says nothing of its code.
            return _with_cache, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, FunctionType | type):
            module = sys.modules.get(value.__module__)
            registry = cloudpickle.list_registry_pickle_by_value()
            if module and self._is_copied(module) and module.__name__ not in registry:
                cloudpickle.register_pickle_by_value(module)
                self._registered.append(module)
        reduced = super().reducer_override(value)
        if isinstance(value, type) and isinstance(reduced, tuple):
            # cloudpickle gives a copied class a random id, by which all its copies in a process become one class.
            # Without the id each load makes a new class, so that no two cohorts share a class attribute.
            arguments = tuple(None if _is_class_id(argument) else argument for argument in reduced[1])
            return reduced[0], arguments, *reduced[2:]
        return reduced

    def _is_known_by_name(self, module_name: str) -> bool:
        module = sys.modules.get(module_name)
        return module is not None and module_name != "__main__" and not self._is_copied(module)

    def _is_copied(self, module: ModuleType) -> bool:
        if module.__name__ == self._home:
            return True
        if not is_users_own(module.__name__, getattr(module, "__file__", None)):
            return False
        self.helpers.add(module)
        return self.copies_helpers


class _FingerprintPickler(_Pickler):
    """Leaves out what differs between two runs of the same notebook. What it writes cannot be loaded."""

    def persistent_id(self, value: Any) -> Any:
        if type(value) is str:  # Pickle would note which equal strings are the same object.
            return value.encode(errors="surrogatepass")
        if type(value) in (set, frozenset) and all(type(member) is str for member in value):
            return type(value).__name__, sorted(value)
        if isinstance(value, CodeType):
            return value.replace(co_filename="", co_firstlineno=1)
        return None


def _with_cache(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _is_class_id(argument: Any) -> bool:
    return isinstance(argument, str) and bool(re.fullmatch("[0-9a-f]{32}", argument))


@functools.cache
def is_users_own(name: str, file: str | None) -> bool:
    """Whether a module is a Python file that is neither installed nor ours."""
    if not (file or "").endswith(".py") or name.partition(".")[0] in ("dynassign", "dynassign_flows"):
        return False
    path = Path(str(file))
    installed = path.is_relative_to(sysconfig.get_path("stdlib")) or {"site-packages", "dist-packages"} & set(
        path.parts
    )
    return not installed
