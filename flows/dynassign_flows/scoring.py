"""The scoring flow: case records to an items table."""

import contextlib
from pathlib import Path
from typing import Any

import pandas as pd
from prefect import flow, get_run_logger

from dynassign.scoring.job import ScoringJob
from dynassign.scoring.scores import Scores, accuracy_by_quarter
from dynassign_flows.cluster import Cluster
from dynassign_flows.local_arguments import restored, with_local_arguments
from dynassign_flows.session import handed_or
from dynassign_flows.stages import show_table, stage
from dynassign_flows.ui_progress import cancellable, followed


@with_local_arguments
@flow(name="dynassign-score", persist_result=False)
@cancellable
def score(
    people: str | Path | pd.DataFrame,
    out: str | Path | None,
    options: dict[str, Any],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    wait: float | None = None,
) -> Scores:
    """Fit outcome models on Dask, and write the files of `dynassign score`.

    Parameters
    ----------
    people : path or DataFrame
        The case records. A DataFrame is never sent to the Prefect server.
    out : path or URL
        The items table to write, as `.parquet` or `.csv`. The other tables go beside it. None writes
        no table.
    options : dict
        The other arguments of `dynassign.score`, such as `{"placed_at": "location", "outcome": "employed"}`.
        `"model"` names a file to save the model in.
    workers : int, optional
        The number of processes of a local cluster. By default, one for each core.
    scheduler : str, optional
        The address or the scheduler file of a Dask cluster, to use instead of a local one.
    wait : float, optional
        How many seconds to wait for the cluster at `scheduler` to have a worker.

    Returns
    -------
    dynassign.Scores
    """

    def new_job() -> contextlib.AbstractContextManager[ScoringJob]:
        return contextlib.nullcontext(
            ScoringJob.of(restored(people), restored(options), None if out is None else str(out))
        )

    with handed_or(ScoringJob, new_job) as job, followed(job):
        _read(job)
        with handed_or(Cluster, lambda: Cluster(workers, scheduler, wait)) as cluster:
            _fit(job, cluster)
        scores: Scores = _write(job)
    return scores


@stage("read the records")
def _read(job: ScoringJob) -> None:
    job.prepare()


@stage("fit the models")
def _fit(job: ScoringJob, cluster: Cluster) -> None:
    job.fit(cluster)


@stage("write the scores")
def _write(job: ScoringJob) -> Scores:
    scores = job.write()
    for line in [job.summary, *job.notices.lines()]:
        get_run_logger().info("%s", line)
    rows = accuracy_by_quarter(scores).round(4).astype(str)
    show_table(rows.to_dict("records"), "dynassign-accuracy", "Out-of-time accuracy")
    return scores
