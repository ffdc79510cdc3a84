"""Workers that come late, or all go and come back."""

import contextlib
import operator
import os
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from distributed import LocalCluster

from dynassign.errors import RunError
from dynassign.inputs.study_file import read_study
from dynassign.run import ProgressListener, Run
from dynassign.scoring.job import ScoringJob
from dynassign.scoring.options import checked_options
from dynassign_flows.cluster import Cluster
from tests.processes import dask_cluster, dask_worker, wait_for
from tests.scoring.worlds import OPTIONS, scored
from tests.studies import SMALL, assert_same_tables, play

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}


@pytest.fixture
def one_worker():
    with LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster:
        yield cluster


@pytest.fixture
def adaptive():
    with LocalCluster(n_workers=0, threads_per_worker=1, **LOOPBACK) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="100ms")
        yield cluster


@pytest.fixture(scope="module")
def address():
    with dask_cluster(workers=0) as (address, _, _):
        yield address


class Eviction(ProgressListener):
    """Takes every worker away, with all that it holds, at the first progress."""

    def __init__(self, cluster):
        self.cluster, self.gone = cluster, []

    def progress(self, share):
        if 0 < share < 1 and not self.gone:
            scheduler = self.cluster.scheduler
            self.gone = list(scheduler.workers)
            for worker in self.gone:
                self.cluster.sync(scheduler.remove_worker, worker, stimulus_id="evicted")
            self.cluster.scale(0)


@pytest.mark.slow
@pytest.mark.parametrize("partition", ["cohorts", "draws"])
def test_a_run_scales_a_cluster_up_from_nothing_twice(adaptive, tmp_path, partition):
    keys, eviction = SMALL | {"replicates": 4}, Eviction(adaptive)
    with (
        Run(read_study(keys), str(tmp_path), eviction) as run,
        Cluster(scheduler=adaptive.scheduler_address) as cluster,
    ):
        run.play(cluster, partition)
        assert eviction.gone and set(eviction.gone).isdisjoint(adaptive.scheduler.workers)
        assert_same_tables(run.compare(cluster), play(keys))


@pytest.mark.slow
def test_so_does_scoring(adaptive, tmp_path):
    inline = scored(tmp_path)[0]
    job = ScoringJob(
        checked_options(str(tmp_path / "people.csv"), OPTIONS), str(tmp_path / "again.parquet"), Eviction(adaptive)
    )
    with Cluster(scheduler=adaptive.scheduler_address) as cluster:
        job.fit(cluster)
    assert job.listener.gone
    pd.testing.assert_frame_equal(job.write().items, inline.items, check_exact=True)


def _first_worker_never_answers(shared, marker):
    with contextlib.suppress(FileExistsError):
        marker.touch(exist_ok=False)
        time.sleep(600)
    return shared


@pytest.mark.slow
def test_data_results_and_pinned_tasks_outlive_every_worker(address, tmp_path, capsys):
    def says_that_it_waits():
        return wait_for(lambda: f"Waiting for workers at {address}" in capsys.readouterr().err)

    with ThreadPoolExecutor(2) as caller, Cluster(scheduler=address) as cluster:
        sharing = caller.submit(cluster.share, 20)
        assert says_that_it_waits()
        with dask_worker(address):
            finished = cluster.submit(operator.add, sharing.result(), 1)
            assert finished.result() == 21
            pinned = caller.submit(
                cluster.side_by_side, _first_worker_never_answers, sharing.result(), [tmp_path / "m"]
            )
            wait_for((tmp_path / "m").exists)
        again = caller.submit(finished.result)
        assert says_that_it_waits()
        with dask_worker(address):
            assert (again.result(240), pinned.result(240)) == (21, [20])


@pytest.mark.slow
def test_a_task_that_dask_blames_for_lost_workers_has_a_second_chance(one_worker, tmp_path):
    """An adaptive cluster would also retire workers of its own accord, and a task could be blamed for that."""

    def end_worker(marker, times):
        with marker.open("a") as file:
            file.write("x")
        if len(marker.read_text()) <= times:
            os._exit(1)
        return "done"

    one_worker.scheduler.allowed_failures = 0  # As if three workers had already left under each task.
    with Cluster(scheduler=one_worker.scheduler_address) as cluster:
        assert cluster.submit(end_worker, tmp_path / "unlucky", 1).result() == "done"
        for name, tries in {"guilty": "xx", "next": "x"}.items():
            with pytest.raises(RunError, match="killed several workers"):
                cluster.submit(end_worker, tmp_path / name, 9).result()
            assert (tmp_path / name).read_text() == tries


def test_wait_is_a_limit_at_the_start(address):
    with Cluster(scheduler=address, wait=1) as cluster, pytest.raises(RunError, match="No worker joined .* within 1 s"):
        cluster.submit(abs, 0)


def test_and_later(address):
    with contextlib.ExitStack() as workers, Cluster(scheduler=address) as patient:
        workers.enter_context(dask_worker(address))
        assert patient.count == 1
        with Cluster(scheduler=address, wait=1) as cluster:
            task = cluster.submit(time.sleep, 600)
            workers.close()
            with pytest.raises(RunError, match="has had no workers for 1 s"):
                task.result()


@pytest.mark.slow
def test_results_come_together_and_a_failed_task_keeps_its_own_error(one_worker):
    with Cluster(scheduler=one_worker.scheduler_address) as cluster:
        tasks = [cluster.submit(operator.truediv, 6, divisor) for divisor in (2, 0, 3)]
        wait_for(lambda: all(task.future.done() for task in tasks))
        cluster.fetch(tasks)
        assert [task.fetched for task in tasks] == [[3], [], [2]]
        with pytest.raises(RunError, match="ZeroDivisionError"):
            tasks[1].result()


@pytest.mark.slow
def test_hundreds_of_tasks_wait_for_a_cluster_to_grow_unless_they_are_large(one_worker):
    with Cluster(scheduler=one_worker.scheduler_address) as cluster:
        cluster.submit(abs, 0).result()
        assert cluster.window > 500
        cluster.submit(len, bytes(2**21)).result()
        assert 60 < cluster.window < 70
