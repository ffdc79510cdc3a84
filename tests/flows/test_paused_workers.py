"""Real workers that reach their memory limit, so that Dask pauses them."""

import subprocess
import sys
import time

import pytest
from distributed import Client

from dynassign import load
from dynassign_flows import paused_workers
from dynassign_flows.cluster import Cluster
from tests.processes import Family, dask_cluster, dask_worker, wait_for
from tests.studies import COMMAND, SMALL, assert_same_tables, command, play, write_study

pytestmark = pytest.mark.slow

# On a worker with SMALL set, the rule leaks enough to be paused, with further tasks in the worker's hands.
LEAKY = """
import os, sys, time

def rule(arrival):
    if os.environ.get("SMALL") and not hasattr(sys, "leak"):
        sys.leak = b"x" * 800_000_000
        open(os.environ["SMALL"], "w").close()
        time.sleep(1)
    return arrival.costs.argmin()
"""


@pytest.fixture
def address():
    with dask_cluster(workers=0) as (address, _, _):
        yield address


def small_worker(address, limit="1GB", env=()):
    return dask_worker(address, env, more=["--memory-limit", limit])


def statuses(client):
    return [worker["status"] for worker in client.scheduler_info(n_workers=-1)["workers"].values()]


def test_a_run_ends_if_no_worker_can_go_on(address, tmp_path, prefect_server):
    study = write_study(tmp_path / "s.yaml", SMALL)
    with small_worker(address, "100MB"):
        said = command("run", study, "--out", tmp_path / "out", "--scheduler", address, status=1).stderr
    assert "paused for lack of memory" in said and "of its 100 MB" in said and "--memory-limit" in said


@pytest.mark.parametrize("partition", ["cohorts", "draws"])
def test_a_healthy_worker_takes_over_from_a_paused_one(address, tmp_path, prefect_server, monkeypatch, partition):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "leaky.py").write_text(LEAKY)
    keys = SMALL | {"mechanisms": ["leaky:rule", *SMALL["mechanisms"]]}
    words = ["run", write_study(tmp_path / "s.yaml", keys), "--out", "out", "--partition", partition]
    with (
        small_worker(address, env={"SMALL": str(tmp_path / "leaked")}),
        Family([*COMMAND, *words, "--scheduler", address], stderr=subprocess.PIPE) as run,
    ):
        wait_for((tmp_path / "leaked").exists)
        with dask_worker(address):
            said = run.communicate(timeout=240)[1]
    assert run.returncode == 0, said
    assert_same_tables(load(tmp_path / "out"), play(keys))


def test_a_task_that_a_paused_worker_holds_goes_to_another(address, capsys):
    def leak():
        sys.leak = b"x" * 900_000_000
        time.sleep(2)

    with small_worker(address), Cluster(scheduler=address) as cluster, Client(address) as client:
        wait_for(lambda: statuses(client))
        (small,) = client.nthreads()
        with dask_worker(address):
            wait_for(lambda: cluster.count == 2)
            cluster.submit(leak, workers=[small])
            held = cluster.submit(abs, -1, workers=[small], allow_other_workers=True)
            assert held.result() == 1
            assert cluster.count == 1
    assert capsys.readouterr().err.count(f"{small} has paused for lack of memory") == 1


def test_a_pause_that_ends_with_its_task_ends_no_run(address, capsys):
    def hold_memory(seconds):
        held = b"x" * 900_000_000
        time.sleep(seconds)
        return len(held)

    with small_worker(address), Cluster(scheduler=address) as cluster, Client(address) as client:
        cluster.submit(hold_memory, paused_workers._NO_CHANGE_SECONDS + 4)
        wait_for(lambda: statuses(client) == ["paused"])
        assert cluster.submit(abs, -1).result() == 1
    assert "paused" not in capsys.readouterr().err


def test_nor_does_one_that_ends_by_spilling(address, capsys):
    def large_result():
        result = b"x" * 900_000_000
        time.sleep(2)
        return result

    with small_worker(address), Cluster(scheduler=address) as cluster, Client(address) as client:
        kept = cluster.submit(large_result)
        wait_for(lambda: statuses(client) == ["paused"])
        assert cluster.submit(abs, -1).result() == 1
        assert kept.future.status == "finished"
    assert "paused" not in capsys.readouterr().err
