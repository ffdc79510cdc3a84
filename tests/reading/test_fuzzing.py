import os
import subprocess
import sys

import pytest

from tests.conftest import ROOT


@pytest.mark.skipif(sys.platform != "linux", reason="it caps time and memory as Linux does")
def test_damaged_files_are_read_or_refused_within_a_cap_on_time_and_memory():
    seeds = os.environ.get("DYNASSIGN_SEEDS", "0:250").split(":")
    done = subprocess.run(
        [sys.executable, "-m", "tests.reading.fuzzing", *seeds], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, f"seed {done.stdout.split()[-1:]}: {done.stderr[-2000:]}"
    assert int(done.stdout.split()[-1]) == int(seeds[1]) - 1
