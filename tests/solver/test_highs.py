import ctypes
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from dynassign import best_batch

needs_glibc = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")
CODE = """
import ctypes
from dynassign.solver.highs import _muted_c_stdout
with _muted_c_stdout:
    with _muted_c_stdout:
        print("from Python", flush=True)
    ctypes.CDLL(None).puts(b"from C")
ctypes.CDLL(None).puts(b"from C, afterwards")
"""


@needs_glibc
def test_only_what_c_prints_during_a_solve_is_dropped():
    assert subprocess.check_output([sys.executable, "-c", CODE], text=True) == "from Python\nfrom C, afterwards\n"


@needs_glibc
def test_a_batch_on_which_highs_prints_its_line_is_solved_in_silence(capfd):
    rng = np.random.default_rng(0)
    values = rng.random((300, 15))
    best_batch(values[:8], values[8:], rng.integers(0, 290, (30, 37)), [3] * 15, maximize=True)
    ctypes.CDLL(None).fflush(None)
    assert capfd.readouterr().out == ""


def test_highs_still_holds_the_line():
    """When this fails, raise SciPy's lower bound and drop the muting."""
    from scipy.optimize._highspy import _core

    assert b"transformNewIntegerFeasibleSolution tmpSolver.run();" in Path(_core.__file__).read_bytes()
