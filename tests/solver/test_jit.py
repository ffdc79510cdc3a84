import os
import shutil
import subprocess
import sys

from tests.conftest import ROOT

SOLVE = "import dynassign; print(dynassign.solve([[9, 8], [7, 1]], [1, 1], maximize=True).total)"


def test_the_property_tests_pass_with_bounds_checks_on():
    """Numba would otherwise let a bad index through in silence."""
    files = ["tests/solver/test_static.py", "tests/solver/test_losses.py", "tests/mechanisms/test_invariants.py"]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *files],
        cwd=ROOT, env=os.environ | {"NUMBA_BOUNDSCHECK": "1"}, capture_output=True, text=True,
    )  # fmt: skip
    assert done.returncode == 0, done.stdout


def test_workers_that_start_together_compile_once_even_if_the_install_is_read_only(tmp_path):
    shutil.copytree(ROOT / "dynassign", tmp_path / "dynassign", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "dynassign" / "solver" / "__pycache__").touch()  # Unlike permissions, this stops root too.
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_DEBUG_CACHE": "1"}
    workers = [
        subprocess.Popen(
            [sys.executable, "-c", SOLVE], cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True
        )
        for _ in range(3)
    ]
    lines = [line for worker in workers for line in worker.communicate()[0].splitlines()]
    saved = [line for line in lines if "data saved" in line]
    assert lines.count("15.0") == 3
    assert saved
    assert len(saved) == len(set(saved))
