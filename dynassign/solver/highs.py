"""Calling HiGHS without its stray debugging lines, which it prints whatever its options say."""

import contextlib
import ctypes
import functools
import os
import platform
import sys
import threading
import warnings
from collections.abc import Iterator
from typing import Any

_lock = threading.Lock()
_callers = 0


def milp(*arguments: Any, **options: Any) -> Any:
    from scipy import optimize  # Slow to import, and most studies never need it.

    # SciPy hands on the options that it has no name for, and warns. `catch_warnings` is not safe in threads.
    warnings.filterwarnings("ignore", "Unrecognized options detected", RuntimeWarning, __name__)
    with _c_stdout_muted():
        return optimize.milp(*arguments, **options)


def linprog(*arguments: Any, **options: Any) -> Any:
    from scipy import optimize

    with _c_stdout_muted():
        return optimize.linprog(*arguments, **options)


@functools.cache
def _streams() -> tuple[ctypes.c_void_p, int | None, int | None] | None:
    """C's `stdout` variable, its value and a stream to nowhere; or None where it cannot be set."""
    name = "__stdoutp" if sys.platform == "darwin" else "stdout" if platform.libc_ver()[0] == "glibc" else None
    if name is None:
        return None
    library = ctypes.CDLL(None)
    library.fopen.restype = ctypes.c_void_p
    variable = ctypes.c_void_p.in_dll(library, name)
    nowhere = library.fopen(os.devnull.encode(), b"w")
    return variable, variable.value, nowhere or variable.value


@contextlib.contextmanager
def _c_stdout_muted() -> Iterator[None]:
    """Python writes to the descriptor itself, so what other threads print still gets through."""

    def count(change: int) -> None:
        global _callers
        with _lock:
            _callers += change
            if streams := _streams():
                streams[0].value = streams[2] if _callers else streams[1]

    count(1)
    try:
        yield
    finally:
        count(-1)
