"""A study on a schedule. Each run reads the data afresh, and computes only the cohorts that are new or changed."""

import contextlib
import datetime
import hashlib
import os
import re
import sys
import threading
import time
import zoneinfo
from dataclasses import dataclass
from pathlib import PurePath

import psutil
import tzlocal
from prefect import flow
from prefect.schedules import Cron, Schedule
from prefect.settings import PREFECT_API_URL
from prefect.types.entrypoint import EntrypointType

from dynassign.errors import InputError, RunError, suggest
from dynassign.inputs.dataset import Loader
from dynassign.inputs.study_file import StudyFile, read_study
from dynassign.inputs.tables.read import Reader
from dynassign.run import Run
from dynassign_flows.backtesting import run_stages

_SERVING_PID = "DYNASSIGN_SERVING_PID"


@dataclass(frozen=True)
class Job:
    """The arguments of `scheduled_backtest`, with absolute paths."""

    study: str
    out: str
    settings: list[str]
    workers: int | None
    scheduler: str | None
    partition: str
    wait: float | None


def as_of_yesterday(source: StudyFile) -> StudyFile:
    """Leave out the windows that have not ended, unless the study stops earlier still."""
    studies = [study for _, study in source.scenarios()]
    if any(study.cohorts.items for study in studies):
        raise InputError(
            f"{source.where('cohorts.items')}: windows by `items` shift whenever rows are added, so they cannot be "
            "served on a schedule. Cut the cohorts by `days` or `by` a column."
        )
    yesterday = datetime.date.today() - datetime.timedelta(days=1)
    loader = Loader(Reader(source.folder))
    dated = all(
        study.cohorts.cut
        and (study.cohorts.days or study.items.arrival or loader.dataset(study).items.days is not None)
        for study in studies
    )
    if not dated or all(study.cohorts.as_of and study.cohorts.as_of <= yesterday for study in studies):
        return source
    return source.with_settings([f"cohorts.as_of={yesterday}"])


@flow(name="dynassign-scheduled-backtest", persist_result=False)
def scheduled_backtest(
    study: str,
    out: str,
    settings: list[str],
    workers: int | None,
    scheduler: str | None,
    partition: str,
    wait: float | None,
) -> None:
    """One scheduled run. If it fails, the last good tables stay."""
    if _SERVING_PID in os.environ:
        threading.Thread(target=_end_with, args=(psutil.Process(int(os.environ[_SERVING_PID])),), daemon=True).start()
    try:
        with Run(as_of_yesterday(read_study(study, settings)), out) as run:
            run_stages(run, workers, scheduler, partition, wait)
    except (InputError, RunError) as error:
        _say(f"The run failed: {error}")
        raise
    _say(f"Computed {run.workload.missing:,} units and reused {run.workload.stored:,}. Results are in {out}.")


def _say(text: str) -> None:
    print(f"{datetime.datetime.now():%Y-%m-%d %H:%M:%S} {text}", file=sys.stderr, flush=True)


def _end_with(serving: psutil.Process) -> None:
    with contextlib.suppress(psutil.Error):
        while serving.is_running() and serving.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)


def schedule_of(cron: str, timezone: str | None) -> Schedule:
    if timezone and timezone not in zoneinfo.available_timezones():
        raise InputError(f"--timezone {timezone!r} is unknown. {suggest(timezone, zoneinfo.available_timezones())}")
    try:
        return Cron(cron, timezone=timezone or tzlocal.get_localzone_name() or "UTC")
    except ValueError as error:
        raise InputError(
            f"--cron {cron!r}: {error} Five fields are minute, hour, day, month and weekday: '0 6 * * 1'."
        ) from None


def serve(job: Job, schedule: Schedule) -> None:
    """Run on schedule, one run at a time, until interrupted."""
    os.environ.update({"PREFECT_API_URL": PREFECT_API_URL.value(), _SERVING_PID: str(os.getpid())})
    # One deployment for each results folder, so that two studies of the same name do not take each other's runs.
    stem = re.sub(r"\W+", "-", PurePath(job.study).stem)
    name = f"{stem}-{hashlib.sha256(job.out.encode()).hexdigest()[:6]}"
    scheduled_backtest.serve(
        name,
        schedule=schedule,
        parameters=vars(job),
        limit=1,
        print_starting_message=False,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
