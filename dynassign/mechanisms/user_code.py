"""A user's own function, class or object: finding it by name, and describing it and its errors."""

import contextlib
import functools
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from dynassign.errors import refusal
from dynassign.messages.words import suggest


def is_mechanism(value: Any) -> bool:
    if isinstance(value, np.ndarray | np.generic):  # These have a `choose` of their own.
        return False
    return callable(value) or hasattr(value, "choose")


def is_function(code: Any) -> bool:
    return inspect.isroutine(code) or isinstance(code, functools.partial)


def name_of(code: Any) -> str:
    if isinstance(code, functools.partial):
        return name_of(code.func)
    return str(getattr(code, "__name__", type(code).__name__)).strip("<>")


def settings_in(code: Any) -> dict[str, Any]:
    """The plain settings that an object shows: its attributes that are named like its constructor's arguments."""
    if isinstance(code, functools.partial):
        found = code.keywords
    elif is_function(code) or not inspect.isfunction(type(code).__init__):
        found = {}
    else:
        found = {name: getattr(code, name, None) for name in inspect.signature(type(code)).parameters}
    plain = {name: value.item() if getattr(value, "shape", None) == () else value for name, value in found.items()}
    return {name: value for name, value in plain.items() if isinstance(value, bool | int | float | str)}


def describe_failure(error: BaseException) -> str:
    """The error on one line, and under it the user's own part of the traceback."""
    ours = str(Path(__file__).parent)
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(ours)]
    place = f" (in {frames[-1].name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}\n{''.join(traceback.format_list(frames))}".rstrip()


def split_name(path: str) -> tuple[str, str]:
    """The module and the name in it, from `module:name` or `module.name`."""
    module_name, _, name = path.rpartition(":" if ":" in path else ".")
    return module_name, name


def find(path: str, folders: Sequence[str | Path], beside: str = "the study") -> tuple[ModuleType, Any]:
    """Import `module:name` from the first of the folders that has it, the working folder, or what is installed.

    `beside` names what the folders hold, for the message about a module that is not found.
    """
    module_name, name = split_name(path)
    # A module's path can be part of its hash, so it must not depend on the way by which the folder was reached.
    module = _import(module_name, [str(Path(folder).resolve()) for folder in (*folders, ".")], beside)
    code = getattr(module, name, None)
    if not is_mechanism(code):
        known = [other for other, _ in inspect.getmembers(module, is_mechanism) if not other.startswith("__")]
        raise refusal("mechanism_not_in_module", module_name=module_name, name=name, suggestion=suggest(name, known))
    return module, code


def _import(name: str, folders: list[str], beside: str) -> ModuleType:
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
        raise refusal(
            "module_cannot_be_imported", name=name, kind=type(error).__name__, error=error, beside=beside
        ) from None
    finally:
        del sys.path[: len(folders)]
