"""The scoring flow: case records to an items table."""

import contextlib
from pathlib import Path
from typing import Any

from prefect import flow, get_run_logger

from dynassign.scoring.job import Scores, Scoring, recipe_of
from dynassign_flows.cluster import Cluster
from dynassign_flows.session import handed_or
from dynassign_flows.stages import show_table, stage
from dynassign_flows.ui_progress import cancellable, followed


@flow(name="dynassign-score", persist_result=False)
@cancellable
def score(
    people: str | Path,
    out: str | Path,
    options: dict[str, Any],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    wait: float | None = None,
) -> Scores:
    """Fit outcome models on Dask, and write the items table to `out`, with its outcomes and chances beside it.

    `options` are those of `dynassign score`, such as `{"id": "case", "arrival": "arrived", "placed_at":
    "location", "outcome": "employed", "outcome_lag": 90}`. The cluster is chosen as for `backtest`.
    """
    opened = handed_or(Scoring, lambda: contextlib.nullcontext(Scoring(recipe_of(str(people), options), str(out))))
    with opened as job, followed(job):
        _read(job)
        with handed_or(Cluster, lambda: Cluster(workers, scheduler, wait)) as cluster:
            _fit(job, cluster)
        scores: Scores = _write(job)
    return scores


@stage("read the records")
def _read(job: Scoring) -> None:
    job.prepare()


@stage("fit the models")
def _fit(job: Scoring, cluster: Cluster) -> None:
    job.fit(cluster)


@stage("write the scores")
def _write(job: Scoring) -> Scores:
    scores = job.write()
    for line in job.notices.lines():
        get_run_logger().info("%s", line)
    rows = scores.accuracy[scores.accuracy.location.isna()].drop(columns="location").round(4).astype(str)
    show_table(rows.to_dict("records"), "dynassign-accuracy", "Out-of-time accuracy")
    return scores
