"""The commands that take a study."""

import os
import re
from pathlib import PurePath
from typing import Annotated, Any

import typer

from dynassign.cli import options
from dynassign.cli.engines import EngineOptions, launching, run_study
from dynassign.cli.options import Engine, Format, Partition, column, option
from dynassign.cli.voice import audience, is_study
from dynassign.errors import InputError

#: `conf/paper.yaml` is the same study, with comments.
DEMO: dict[str, Any] = {
    "objective": "maximize",
    "items": {"synthetic": {"quarters": 4, "items_per_quarter": 561, "agents": 40}},
    "cohorts": {"days": 14, "last": 1},
    "capacity": {"rule": "observed"},
    "labels": {"item": "family", "agent": "location", "value": "chance of employment", "unit": "percent"},
}
_NOTIFY = "DYNASSIGN_NOTIFY"


def _name_of(path: str) -> str:
    """A file's name without its endings, made safe to be part of a folder's name."""
    return re.sub(r"[^\w-]+", "-", PurePath(path).name.partition(".")[0]).strip("-") or "study"


def demo(
    settings: options.Settings = None,
    out: options.Out = None,
    engine: options.EngineOption = Engine.prefect,
    workers: options.WorkersOption = None,
    scheduler: options.Scheduler = None,
    wait: options.Wait = None,
    partition: options.PartitionOption = Partition.auto,
    form: options.FormatOption = Format.table,
) -> None:
    """See a whole run and its report, on synthetic data.

    It is the study of Bansak's paper: refugee families, 40 locations, and each family's chance of employment.

    \b
    Examples:
      dynassign demo
      dynassign demo --engine inline --set items.synthetic.agents=10
    """
    out = out or "demo-results"
    with launching(EngineOptions(engine, workers, scheduler, wait)) as launcher:
        from dynassign.cli.terminal import print_ending

        results = run_study(launcher, DEMO, settings or [], out, partition, "The paper's study")
    print_ending(results, out, form, launcher.display.cautions)


def run(
    study: Annotated[str, typer.Argument(metavar="STUDY|ITEMS", help="A study file, or a table of items.")],
    settings: options.Settings = None,
    out: options.Out = None,
    engine: options.EngineOption = Engine.prefect,
    workers: options.WorkersOption = None,
    scheduler: options.Scheduler = None,
    wait: options.Wait = None,
    partition: options.PartitionOption = Partition.auto,
    form: options.FormatOption = Format.table,
    maximize: options.Maximize = False,
    minimize: options.Minimize = False,
    capacity: Annotated[
        str | None, option("A table of agents and seats, or `observed` or `equal`.", metavar="FILE|RULE")
    ] = None,
    per: Annotated[str | None, option("The file's seats are for a quarter or a year.", metavar="PERIOD")] = None,
    supply_ratio: Annotated[
        float | None, option("Rescale the seats to this multiple of what a cohort needs.", metavar="X")
    ] = None,
    history: Annotated[str | None, option("Earlier items to learn from.", metavar="FILE")] = None,
    id: Annotated[str | None, column("The items' ids.")] = None,
    arrival: Annotated[str | None, column("Each item's date of arrival.")] = None,
    placed_at: Annotated[str | None, column("Where each item really went.")] = None,
    outcome: Annotated[str | None, column("What really happened where each item went.")] = None,
    chances: Annotated[
        str | None, option("A table of each placement's chance, or `random` for a lottery.", metavar="FILE")
    ] = None,
    size: Annotated[str | None, column("The seats that each item takes. '[a, b]' adds up several.")] = None,
    tied_to: Annotated[str | None, column("The one agent that an item must go to.")] = None,
    group: options.Group = None,
    person: Annotated[str | None, column("Who an item is, if one person can come more than once.")] = None,
    batch: Annotated[
        str | None, option("Items that are placed together: a column, a count, day, week or month.", metavar="BATCH")
    ] = None,
    ignore: Annotated[list[str] | None, column("A column that is no agent. Repeatable.")] = None,
    choices: options.Choices = None,
    sheet: options.Sheet = None,
    dates: options.Dates = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    blank: options.Blank = None,
    header: options.Header = None,
    transpose: options.Transpose = None,
    cohort_days: Annotated[int | None, option("Cut cohorts of this many days.", metavar="N")] = None,
    cohort_items: Annotated[int | None, option("Cut cohorts of this many items.", metavar="N")] = None,
    cohort_by: Annotated[str | None, column("Cut cohorts by a column.")] = None,
    cohort_every: Annotated[str | None, option("Cut whole months, quarters or years.", metavar="PERIOD")] = None,
    last: Annotated[int | None, option("Keep the last N cohorts of each quarter.", metavar="N")] = None,
    mechanism: Annotated[list[str] | None, option("A mechanism to run. Repeatable.", metavar="NAME")] = None,
    draws: options.Draws = None,
    stretch: options.Stretch = None,
    replicates: Annotated[int | None, option("Play each cohort this many times.", metavar="N")] = None,
    order: Annotated[
        str | None, option("The order of arrival: logged, shuffled or bootstrap.", metavar="ORDER")
    ] = None,
    unplaced_value: Annotated[float | None, option("What an item gets if it finds no seat.", metavar="X")] = None,
    seed: Annotated[int | None, option("The seed of all random numbers.", metavar="N")] = None,
) -> None:
    """Replay past arrivals under each mechanism, and write the report.

    Give a study file, which `dynassign init` writes. Or give a table with a row per item and a column of values per
    agent, with --maximize or --minimize. A flag overrides the study's key.

    \b
    Examples:
      dynassign run study.yaml
      dynassign run study.yaml --set capacity.supply_ratio=1.1 --out more-seats
      dynassign run items.csv --maximize --capacity seats.csv --history old.csv
      dynassign run cases.xlsx --maximize --arrival date --placed-at office
    """
    given, out = dict(locals()), out or f"{_name_of(study)}-results"
    with launching(EngineOptions(engine, workers, scheduler, wait)) as launcher:
        from dynassign.cli import flags
        from dynassign.cli.terminal import print_ending

        if is_study(study, maximize or minimize):
            results = run_study(launcher, study, flags.settings_of_run(given, beside_a_study=True), out, partition)
        else:
            if not (maximize or minimize):
                flags.refuse_case_records(study, flags.settings_of_run(given))
            options.objective_of(maximize, minimize)  # Without a study, one of the two must be given.
            built = flags.study_of_table(study, flags.settings_of_run(given))
            results = run_study(launcher, built, [], out, partition, study, explain=True)
    print_ending(results, out, form, launcher.display.cautions)


def check(study: options.StudyArgument, settings: options.Settings = None) -> None:
    """Check a study and estimate its time, without running it.

    \b
    Example:
      dynassign check study.yaml --set replicates=50
    """
    from dynassign.cli.outline import outline
    from dynassign.cli.terminal import say
    from dynassign.inputs.study_file import read_study
    from dynassign.messages.words import printable
    from dynassign.scheduling.plan import make_plan

    plan = make_plan(read_study(study, settings or []))
    for line in plan.notices.lines(**audience()):
        say(line)
    print(printable(outline(plan)))


def serve(
    study: options.StudyArgument,
    cron: Annotated[str, option("When to run: minute, hour, day, month and weekday.", metavar="EXPR")],
    settings: options.Settings = None,
    out: options.Out = None,
    workers: options.WorkersOption = None,
    scheduler: options.Scheduler = None,
    wait: options.Wait = None,
    partition: options.PartitionOption = Partition.auto,
    timezone: Annotated[str | None, option("The schedule's time zone.  [default: local]", metavar="ZONE")] = None,
    port: Annotated[
        int,
        option(
            "The port of the Prefect server, if one is started.  [default: any]", show_default=False, min=0, max=65535
        ),
    ] = 0,
    notify: Annotated[
        str | None, option("Send each alert and failure to this web hook or service.", metavar="URL", envvar=_NOTIFY)
    ] = None,
) -> None:
    """Run a study again and again, on a schedule.

    Each run computes only new or changed cohorts. It uses the Prefect server in PREFECT_API_URL, or else starts one
    on loopback.

    \b
    Example:
      dynassign serve study.yaml --cron "0 6 * * 1"
    """
    from dynassign_flows import session

    EngineOptions(Engine.prefect, workers, scheduler, wait)  # Refuses options that do not go together.
    session.quiet_logs()
    from dynassign.cli.terminal import say
    from dynassign.inputs.study_file import read_study
    from dynassign.scheduling.plan import make_plan
    from dynassign.storage.folder import Folder
    from dynassign_flows import alerting, scheduling

    source = read_study(study, settings or [])
    schedule = scheduling.schedule_of(cron, timezone)
    scheduling.as_of_yesterday(source, timezone)
    os.environ.pop(_NOTIFY, None)  # The runs have no need of it.
    block = alerting.block_for(notify) if notify else None
    out = out or f"{_name_of(study)}-results"
    try:
        make_plan(source)
    except InputError as error:
        if error.code != "no_cohort_left":
            raise
        say(f"{error} Runs will fail until there is one.")
    with Folder(out).claimed():
        study, out = (path if "://" in path else os.path.abspath(path) for path in (study, out))
    job = scheduling.Job(study, out, settings or [], workers, scheduler, partition.value, wait, timezone)
    times = ", ".join(f"{time:%a %Y-%m-%d %H:%M}" for time in scheduling.next_runs(schedule))
    say(f"The next runs are on {times}, in the time zone {schedule.timezone}.")
    say("Connecting to Prefect ...")
    with session.prefect_api(full=True, port=port) as connect:
        url = connect()
        say(f"Serving {study} on the schedule {cron!r}. The Prefect API is {url}. Stop with Ctrl-C.")
        scheduling.serve(job, schedule, connect, block)
