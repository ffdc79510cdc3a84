"""Real runs whose tasks are cut in different ways."""

import pytest
from distributed import LocalCluster

from dynassign.inputs.study_file import read_study
from dynassign.run import Run
from dynassign.scheduling import sizing
from dynassign.scheduling.tasks import TaskBatch
from dynassign_flows.cluster import Cluster
from tests.flows.test_worker_tracker import LOOPBACK
from tests.scheduling.simulation import own
from tests.studies import SMALL, TABLES, assert_same_tables, play

STUDY = SMALL | {"order": "shuffled", "replicates": 5, "mechanisms": [*SMALL["mechanisms"], own()]}


def files_of(out):
    return {name: (out / name / "part-0.parquet").read_bytes() for name in TABLES}


def tasks_of(out):
    return len(list(out.glob("units/*")))


def leave_no_time(monkeypatch):
    """Every task then hands back all its units but the first."""
    monkeypatch.setattr(sizing, "TaskBatch", lambda series, **_: TaskBatch(series, time_limit=-1))


def test_no_timing_changes_a_byte_of_the_tables(tmp_path, monkeypatch):
    monkeypatch.setattr(sizing, "task_seconds", lambda *_: 1e9)
    units = play(STUDY, tmp_path / "large").run["units_computed"]
    leave_no_time(monkeypatch)
    play(STUDY, tmp_path / "single")
    assert tasks_of(tmp_path / "large") < units / 4
    assert tasks_of(tmp_path / "single") == units
    assert files_of(tmp_path / "large") == files_of(tmp_path / "single")


@pytest.mark.slow
def test_nor_on_a_cluster_where_results_come_back_together(tmp_path, monkeypatch):
    expected = play(STUDY)
    leave_no_time(monkeypatch)
    with (
        LocalCluster(n_workers=1, threads_per_worker=16, **LOOPBACK) as dask,
        Cluster(scheduler=dask.scheduler_address) as cluster,
        Run(read_study(STUDY), str(tmp_path)) as run,
    ):
        run.play(cluster, "cohorts")
        assert tasks_of(tmp_path) == run.workload.missing
        assert_same_tables(run.compare(cluster), expected)
