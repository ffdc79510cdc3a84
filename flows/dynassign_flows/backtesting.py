"""The backtest flow. Its Prefect tasks are whole stages, with plain Dask futures inside."""

import re
from pathlib import Path
from typing import Any

from prefect import flow, get_run_logger

from dynassign.api.studies import read_python_study
from dynassign.errors import refusal
from dynassign.messages.words import printable
from dynassign.report.findings import Findings
from dynassign.report.formatting import alert_lines, readable
from dynassign.report.group_losses import clear_losers
from dynassign.report.who_loses import left_out
from dynassign.results import Results
from dynassign.run import Run
from dynassign.scheduling.dispatch import PARTITIONS
from dynassign.scheduling.workers import Threads
from dynassign_flows.cluster import Cluster
from dynassign_flows.local_arguments import restored, with_local_arguments
from dynassign_flows.session import handed_or
from dynassign_flows.stages import emit_alerts, show_table, stage
from dynassign_flows.ui_progress import cancellable, followed

_ARTIFACT_ROWS = 200


@with_local_arguments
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

    Parameters
    ----------
    study : path or dict
        As for `dynassign.run_study`. Its DataFrames and mechanisms are never sent to the Prefect server.
    out : path or URL
        The folder for the results. Work that is stored there is reused.
    workers : int, optional
        The number of processes of a local cluster. By default, one for each core.
    scheduler : str, optional
        The address or the scheduler file of a Dask cluster, to use instead of a local one.
    partition : {"auto", "cohorts", "draws"}, default "auto"
        Whether workers get whole cohorts, or share the draws of each arrival. The results do not depend on it.
    settings : list of str, optional
        Keys to override, each as `KEY=VALUE`.
    wait : float, optional
        How many seconds to wait for the cluster at `scheduler` to have a worker.

    Returns
    -------
    dynassign.Results
    """
    if partition not in PARTITIONS:
        raise refusal("unknown_partition", partitions=", ".join(PARTITIONS), partition=partition)
    opened = handed_or(Run, lambda: Run(read_python_study(restored(study), settings or ()), str(out)))
    with opened as run, followed(run):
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
    summary = summary_of(results)
    get_run_logger().info("%s", printable("\n".join(summary)))
    about = f"The first {len(rows)} of {len(results.by_quarter)} rows of `by_quarter`, on the given values."
    show_table(rows, "dynassign-comparison", "\n\n".join([*map(_as_markdown, summary), about]))
    emit_alerts(results.run["alerts"], run.folder.name)
    return results


def summary_of(results: Results) -> list[str]:
    """Any alerts, the report's headline, who is left unplaced, and the cautions."""
    found = Findings(results)
    synthetic = "On synthetic data: " if results.run["synthetic"] else ""
    return [
        *alert_lines(results.run),
        synthetic + results.run["verdict"]["headline"],
        left_out(found),
        *(f"Caution: {caution}" for caution in [*found.cautions, *clear_losers(found)]),
    ]


def _as_markdown(text: str) -> str:
    """Markdown that shows just this text. A label or a file's name in it must not become a link or a tag."""
    return re.sub(r"[\\`*_\[\]<>&~|]", r"\\\g<0>", " ".join(printable(text).split()))


@stage("write the report")
def _report(run: Run, results: Results) -> None:
    run.report(results)
