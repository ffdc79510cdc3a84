"""How kernels are compiled: on first use, once per install, by one process at a time."""

import contextlib
import functools
import gc
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import filelock
import numba
import numpy as np
from numba import types

from dynassign.solver.cells import Cells
from dynassign.solver.clock import not_counted
from dynassign.solver.fingerprint import fingerprint

INT, FLOAT = types.int64, types.float64
INTS, INT_ROWS = Cells(INT, 1), Cells(INT, 2)
FLOATS, FLOAT_ROWS = Cells(FLOAT, 1), Cells(FLOAT, 2)

_njit: Any = functools.partial(cast(Any, numba.njit), error_model="numpy", no_cfunc_wrapper=True)
_compiling = threading.Lock()


def _internal(**options: bool) -> Callable[[Callable[..., Any]], Any]:
    """A decorator for kernels that only other kernels call."""

    def decorate(function: Callable[..., Any]) -> Any:
        kernel = _njit(no_cpython_wrapper=True, **options)(function)
        # Numba would compile the kernel again for each constant that it is called with.
        template = kernel.get_call_template
        kernel.get_call_template = lambda given, named: template(tuple(map(types.unliteral, given)), named)
        return kernel

    return decorate


#: Decorates a kernel that only other kernels call, and that may allocate.
helper = _internal()
#: The same for hot code. Numba counts no references in it, so it must neither allocate nor return cells.
inner = _internal(_nrt=False, forceinline=True)


def entry(*signature: types.Type) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """A kernel that Python calls.

    It has one signature, because Numba's cache can mix up signatures that two processes compile at once.
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        compiled: list[Callable[..., Any]] = []

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            if not compiled:
                with not_counted(), _compiling:
                    if not compiled:
                        compiled.append(_compile(function, signature))
            try:
                return compiled[0](*arguments)
            except TypeError:  # Seldom enough that to look first would cost more.
                return compiled[0](*map(_in_row_order, arguments))

        return call

    return decorate


def _in_row_order(argument: Any) -> Any:
    """An array stored row by row, copied if NumPy laid it out by columns. No array that a kernel writes to is."""
    return np.ascontiguousarray(argument) if type(argument) is np.ndarray else argument


def _compile(function: Callable[..., Any], signature: tuple[types.Type, ...]) -> Callable[..., Any]:
    """Load a kernel from Numba's cache, or compile it while holding a lock."""
    # Numba's cache notices changes to the kernel's own file only. The name makes it notice all the others.
    bounds = "checked" if vars(numba.config)["BOUNDSCHECK"] else "unchecked"
    function.__qualname__ += f"_{fingerprint(function.__module__)}_{bounds}"
    kernel = _njit(nogil=True)(function)
    with contextlib.ExitStack() as stack:
        # With no writable folder, neither the install's nor the user's, compile in memory.
        with contextlib.suppress(RuntimeError, OSError):
            kernel.enable_caching()
            stack.enter_context(filelock.FileLock(Path(kernel.stats.cache_path) / f"{function.__name__}.lock"))
        if gc.isenabled():  # Collecting would take a tenth of the time, and find little.
            stack.callback(gc.enable)
            gc.disable()
        try:
            kernel.compile(signature)
        except OSError:  # A full disk loses the cached copy, not the compiled kernel.
            if not kernel.signatures:
                raise
    kernel.disable_compile()
    return kernel
