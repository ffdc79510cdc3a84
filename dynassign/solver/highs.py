"""SciPy's HiGHS solvers, without the debugging line that HiGHS prints whatever its options say.

In SciPy 1.17, ten calls of `best_batch` (8 items, 15 agents, 30 draws) print this line seven times:

    HighsMipSolverData::transformNewIntegerFeasibleSolution tmpSolver.run();

It would land in the output of a user's script or notebook. So C's `stdout` variable points at the null device while
HiGHS runs. Python does not use that variable, so what other threads print still gets through. Where the variable
cannot be set, as on Windows, the line shows. tests/solver/test_highs.py fails once SciPy's HiGHS has lost the line.
"""

import ctypes
import functools
import os
import platform
import sys
import threading
import warnings
from typing import Any

from dynassign.solver.clock import not_counted


def milp(*arguments: Any, **options: Any) -> Any:
    """`scipy.optimize.milp`, in silence."""
    with not_counted():
        from scipy import optimize  # Slow to import, and most studies never need it.

    # SciPy hands on the options that it has no name for, and warns. `catch_warnings` is not safe in threads.
    warnings.filterwarnings("ignore", "Unrecognized options detected", RuntimeWarning, __name__)
    with _muted_c_stdout:
        return optimize.milp(*arguments, **options)


def linprog(*arguments: Any, **options: Any) -> Any:
    """`scipy.optimize.linprog`, in silence."""
    with not_counted():
        from scipy import optimize

    with _muted_c_stdout:
        return optimize.linprog(*arguments, **options)


@functools.cache
def _stdout_symbol() -> str | None:
    """The name of the C library's `stdout` variable, or None where it cannot be set."""
    if sys.platform == "darwin":
        return "__stdoutp"
    if platform.libc_ver()[0] == "glibc":
        return "stdout"
    return None


class _MutedCStdout:
    """A context manager that discards what C code prints, for as long as any thread is inside it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._threads_inside = 0
        self._variable: ctypes.c_void_p | None = None
        self._real_stream: int | None = None
        self._null_stream: int | None = None

    def __enter__(self) -> None:
        with self._lock:
            self._threads_inside += 1
            if self._variable is None:
                self._find_streams()
            if self._variable is not None and self._null_stream:
                self._variable.value = self._null_stream

    def __exit__(self, *details: object) -> None:
        with self._lock:
            self._threads_inside -= 1
            if self._variable is not None and self._threads_inside == 0:
                self._variable.value = self._real_stream

    def _find_streams(self) -> None:
        symbol = _stdout_symbol()
        if symbol is None:
            return
        library = ctypes.CDLL(None)
        library.fopen.restype = ctypes.c_void_p
        self._null_stream = library.fopen(os.devnull.encode(), b"w")
        self._variable = ctypes.c_void_p.in_dll(library, symbol)
        self._real_stream = self._variable.value


_muted_c_stdout = _MutedCStdout()
