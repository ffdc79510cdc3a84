"""A study on a schedule. Each run reads the data afresh, and computes only the cohorts that are new or changed."""

import asyncio
import datetime
import hashlib
import re
import threading
import zoneinfo
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import PurePath

import tzlocal
from prefect import flow
from prefect.blocks.abstract import NotificationBlock
from prefect.schedules import Cron, Schedule
from prefect.server.schemas.schedules import CronSchedule
from prefect.types.entrypoint import EntrypointType

from dynassign.errors import refusal
from dynassign.inputs.loading import Loader
from dynassign.inputs.study import Study
from dynassign.inputs.study_file import StudyFile, read_study
from dynassign.messages.words import printable, suggest
from dynassign.reading.read import Reader
from dynassign.run import Run
from dynassign_flows.alerting import Watch
from dynassign_flows.backtesting import run_stages, summary_of
from dynassign_flows.runner import Runner, say
from dynassign_flows.ui_progress import cancellable, followed

#: Set once this process's run has written its results, whether or not Prefect hears of it.
finished = threading.Event()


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
    timezone: str | None


def as_of_yesterday(source: StudyFile, timezone: str | None) -> StudyFile:
    """Leave out the windows that have not ended in the schedule's time zone, unless the study stops earlier still."""
    studies = [study for _, study in source.scenarios()]
    if any(study.cohorts.items for study in studies):
        raise refusal("windows_shift", source.where("cohorts.items"))
    today = datetime.datetime.now(zoneinfo.ZoneInfo(timezone) if timezone else None).date()
    yesterday = today - datetime.timedelta(days=1)
    loader = Loader(Reader(source.folder))

    def has_dated_cohorts(study: Study) -> bool:
        if not study.cohorts.cut:
            return False
        return bool(study.cohorts.days or study.items.arrival or loader.dataset(study).items.days is not None)

    if not all(has_dated_cohorts(study) for study in studies):
        return source
    if all(study.cohorts.as_of and study.cohorts.as_of <= yesterday for study in studies):
        return source
    return source.with_settings([f"cohorts.as_of={yesterday}"])


@flow(name="dynassign-scheduled-backtest", persist_result=False)
@cancellable
def scheduled_backtest(
    study: str,
    out: str,
    settings: list[str],
    workers: int | None,
    scheduler: str | None,
    partition: str,
    wait: float | None,
    timezone: str | None = None,
) -> None:
    """One scheduled run. If it fails, the last good tables stay."""
    with Run(as_of_yesterday(read_study(study, settings), timezone), out) as run, followed(run):
        results = run_stages(run, workers, scheduler, partition, wait)
    finished.set()
    say(printable("\n".join(summary_of(results))))
    say(f"Computed {run.workload.missing:,} units and reused {run.workload.stored:,}. Results are in {out}.")


def schedule_of(cron: str, timezone: str | None) -> Schedule:
    if timezone and timezone not in zoneinfo.available_timezones():
        raise refusal(
            "unknown_time_zone_name", timezone=timezone, suggestion=suggest(timezone, zoneinfo.available_timezones())
        )
    count = len(cron.split())
    if count != 5 and not (count == 1 and cron.startswith("@")):  # Such a word as `@daily` stands for five.
        raise refusal("cron_malformed", cron=cron, error=f"it has {count} {'field' if count == 1 else 'fields'}.")
    try:
        schedule = Cron(cron, timezone=timezone or tzlocal.get_localzone_name() or "UTC")
    except ValueError:
        raise refusal("cron_malformed", cron=cron, error="a field is out of range, or cannot be read.") from None
    if not next_runs(schedule):
        raise refusal("cron_never_comes", cron=cron)
    return schedule


def next_runs(schedule: Schedule, count: int = 3) -> list[datetime.datetime]:
    """When the next runs are due, by the same code as in Prefect's server."""
    try:
        return list(asyncio.run(CronSchedule(cron=str(schedule.cron), timezone=schedule.timezone).get_dates(count)))
    except ValueError:
        return []


def serve(job: Job, schedule: Schedule, check: Callable[[], object], block: NotificationBlock | None) -> None:
    """Run on schedule, one run at a time, until interrupted."""
    # One deployment for each results folder, so that two studies of the same name do not take each other's runs.
    stem = re.sub(r"\W+", "-", PurePath(job.study).stem)
    name = f"{stem}-{hashlib.sha256(job.out.encode()).hexdigest()[:6]}"
    deployment = scheduled_backtest.to_deployment(
        name, schedule=schedule, paused=False, parameters=vars(job), entrypoint_type=EntrypointType.MODULE_PATH
    )
    watch = Watch(f"{PurePath(job.study).name}, with its results in {PurePath(job.out).name}", job.out, block)
    Runner(deployment, "dynassign_flows.scheduled_run", check, watch.run_ended).serve()
