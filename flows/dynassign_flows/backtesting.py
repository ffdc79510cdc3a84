"""The backtest flow. Its Prefect tasks are whole stages, with plain Dask futures inside."""

from pathlib import Path
from typing import Any

from prefect import flow, get_run_logger

from dynassign.errors import InputError
from dynassign.inputs.study_file import read_study
from dynassign.report.formatting import readable
from dynassign.results import Results
from dynassign.run import Run
from dynassign.scheduling.dispatch import PARTITIONS
from dynassign.scheduling.workers import Threads
from dynassign_flows.cluster import Cluster
from dynassign_flows.session import handed_or
from dynassign_flows.stages import show_table, stage
from dynassign_flows.ui_progress import cancellable, followed

_ARTIFACT_ROWS = 200


@flow(name="dynassign-backtest", persist_result=False)
@cancellable
def backtest(
    study: str | Path | dict[str, Any],
    out: str | Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    partition: str = "auto",
    settings: list[str] | None = None,
    wait: float | None = None,
) -> Results:
    """Run a study on Dask, and store its tables and report in `out`.

    `study` is a study file or its keys, and `settings` are `KEY=VALUE` overrides. The cluster is the one at
    `scheduler`, which has `wait` seconds to find workers, or else a local one with `workers` processes.
    """
    if partition not in PARTITIONS:
        raise InputError(f"partition must be one of {', '.join(PARTITIONS)}, not {partition!r}.")
    with handed_or(Run, lambda: Run(read_study(study, settings or ()), str(out))) as run, followed(run):
        return run_stages(run, workers, scheduler, partition, wait)


def run_stages(run: Run, workers: int | None, scheduler: str | None, partition: str, wait: float | None) -> Results:
    _read(run)
    with handed_or(Cluster, lambda: Cluster(workers, scheduler, wait)) if run.needs_workers else Threads(1) as cluster:
        _play(run, cluster, partition)
        results: Results = _compare(run, cluster)
    _report(run, results)
    return results


@stage("read the study")
def _read(run: Run) -> None:
    run.prepare()
    for line in [*run.plan.notices.lines(), f"{run.workload.missing} units to compute, {run.workload.stored} stored."]:
        get_run_logger().info("%s", line)


@stage("play the units")
def _play(run: Run, cluster: Any, partition: str) -> None:
    run.play(cluster, partition, "prefect")


@stage("compare")
def _compare(run: Run, cluster: Any) -> Results:
    results = run.compare(cluster)
    rows = readable(results.by_quarter.head(_ARTIFACT_ROWS)).to_dict("records")
    about = (
        f"The first {len(rows)} of {len(results.by_quarter)} rows of by_quarter"
        + ", on synthetic data" * results.run["synthetic"]
    )
    show_table(rows, "dynassign-comparison", about)
    return results


@stage("write the report")
def _report(run: Run, results: Results) -> None:
    run.report(results)
