import os
import shutil
import subprocess
import sys

import pytest

from tests.conftest import ROOT

SOLVE = "import dynassign; print(dynassign.solve([[9, 8], [7, 1]], [1, 1], maximize=True).total)"


@pytest.mark.slow
def test_the_property_tests_pass_with_bounds_checks_on():
    """Numba would otherwise let a bad index through in silence."""
    files = ["tests/solver/test_static.py", "tests/solver/test_losses.py", "tests/mechanisms/test_invariants.py"]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *files],
        cwd=ROOT, env=os.environ | {"NUMBA_BOUNDSCHECK": "1"}, capture_output=True, text=True,
    )  # fmt: skip
    assert done.returncode == 0, done.stdout


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_kernel_is_compiled_again_when_what_it_uses_changes_in_another_package(tmp_path):
    package = shutil.copytree(ROOT / "dynassign", tmp_path / "dynassign", ignore=shutil.ignore_patterns("__pycache__"))
    moved = package / "moved"
    moved.mkdir()
    callee = "from dynassign.solver.jit import inner\nfrom . import constants\n"
    callee += "@inner\ndef step(x): return x {} constants.STEP"
    caller = "from dynassign.solver.jit import INT, entry\nfrom dynassign.moved.callee import step\n"
    (package / "caller.py").write_text(caller + "@entry(INT)\ndef kernel(x): return step(x)")

    def outcome(**sources):
        """The kernel's answer, and whether it was compiled."""
        for name, source in sources.items():
            (moved / f"{name}.py").write_text(source)
        words = [sys.executable, "-B", "-c", "from dynassign.caller import kernel; print(kernel(10))"]
        environment = os.environ | {"NUMBA_DEBUG_CACHE": "1"}
        said = subprocess.check_output(words, cwd=tmp_path, env=environment, text=True)
        return int(said.split()[-1]), "data saved" in said

    assert outcome(__init__="", callee=callee.format("+"), constants="STEP = 2") == (12, True)
    assert outcome(callee=callee.format("*")) == (20, True)
    assert outcome(constants="STEP = 3") == (30, True)
    assert outcome(unrelated="STEP = 4") == (30, False)
