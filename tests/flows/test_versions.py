"""A scheduler or a worker that differs is refused, opens none of our code, and lives on."""

import contextlib
import functools
import os
import sys

import pytest
from distributed import Client

from dynassign.errors import RunError
from dynassign_flows.cluster import Cluster
from tests.processes import dask_cluster, dask_worker, wait_for
from tests.studies import SMALL, command, write_study

pytestmark = pytest.mark.slow

#: What a process runs as it starts in order to differ, and what its refusal says.
ODD = {
    "release": ("import dynassign.version as v; v.RELEASE = '0.0.1'", "another version of dynassign: 0.0.1"),
    "absent": ("import sys; sys.modules['dynassign'] = sys.modules['dynassign_flows'] = None", "lacks dynassign"),
    "python": (
        "import platform, distributed.versions as v; real = v.get_package_info\n"
        "v.get_package_info = lambda names: real(names) | {'python': '3.99.0'}\n"
        "platform.python_version = lambda: '3.99.0'",
        "another version of Python: 3.99",
    ),
    "library": (
        "import importlib.metadata as m; real = m.version\n"
        "m.version = lambda name: '0.1.2' if name == 'scikit-learn' else real(name)",
        "another version of scikit-learn: 0.1",
    ),
}


def differing(folder, kind):
    (folder / "sitecustomize.py").write_text(ODD[kind][0])
    return {"PYTHONPATH": os.pathsep.join([str(folder), *filter(None, sys.path)])}


class Tripwire:
    """Makes a folder wherever it is unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (self.path,)


@pytest.fixture(scope="module")
def neighbour():
    """Someone else's client of the same scheduler."""
    with dask_cluster(workers=0) as (address, _, _), Client(address, timeout=240, set_as_default=False) as client:
        yield client


def test_the_scheduler_needs_dynassign_too(tmp_path, prefect_server):
    run = ["run", write_study(tmp_path / "s.yaml", SMALL), "--out", tmp_path / "out"]
    with dask_cluster(workers=0, env=differing(tmp_path, "absent"), file=tmp_path / "s.json") as (address, _, _):
        wait_for((tmp_path / "s.json").exists)
        said = " ".join(command(*run, "--scheduler", tmp_path / "s.json", status=1).stderr.split())
    assert f"The Dask scheduler at {address} lacks dynassign" in said


def test_a_worker_is_refused_whether_it_joins_late_or_was_there(neighbour, tmp_path):
    address, wire = neighbour.scheduler.address, Tripwire(tmp_path / "opened")
    with contextlib.ExitStack() as stack:
        runs = {kind: stack.enter_context(Cluster(scheduler=address)) for kind in ODD}
        with dask_worker(address):
            assert [run.submit(abs, -1).result() for run in runs.values()] == [1] * len(ODD)
        for kind, running in runs.items():
            wait_for(lambda: not neighbour.nthreads())
            task = running.submit(id, wire)
            with dask_worker(address, differing(tmp_path, kind)) as worker, Cluster(scheduler=address) as starting:
                wait_for(task.future.done)  # It has reached the worker before the caller has heard of that one.
                for use in (task.result, functools.partial(starting.share, wire)):
                    with pytest.raises(RunError, match=f"The Dask worker .* {ODD[kind][1]}"):
                        use()
                assert neighbour.submit(os.getpid, pure=False).result() == worker.pid
            running.__exit__(None, None, None)
            assert not wire.path.exists(), kind
