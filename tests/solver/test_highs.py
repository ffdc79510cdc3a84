import platform
import subprocess
import sys

import pytest

CODE = """
import ctypes
from dynassign.solver.highs import _c_stdout_muted
with _c_stdout_muted():
    ctypes.CDLL(None).puts(b"from C")
    print("from Python", flush=True)
ctypes.CDLL(None).puts(b"from C, afterwards")
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")
def test_only_what_c_prints_during_a_solve_is_dropped():
    assert subprocess.check_output([sys.executable, "-c", CODE], text=True) == "from Python\nfrom C, afterwards\n"
