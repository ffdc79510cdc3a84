"""The commands for case records."""

import shlex
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from dynassign.cli import options
from dynassign.cli.engines import EngineOptions, launching
from dynassign.cli.options import Engine, Format, column, option
from dynassign.errors import refusal

if TYPE_CHECKING:
    from dynassign.scoring.scores import Scores


_NOT_OPTIONS = ("people", "out", "feature", "engine", "workers", "scheduler", "wait", "form")


class Combine(StrEnum):
    mean = "mean"
    sum = "sum"
    any = "any"


class Repeats(StrEnum):
    members = "members"
    copies = "copies"
    events = "events"
    returns = "returns"


def score(
    people: Annotated[str, typer.Argument(metavar="PEOPLE", help="A table with a row per person, or per case.")],
    placed_at: Annotated[str, column("Where they were placed.")],
    outcome: Annotated[str, column("0/1 or a number; blank if not yet known.")],
    out: Annotated[str | None, option("The items table to write: .parquet or .csv.", metavar="FILE")] = None,
    model: Annotated[str | None, option("Save the model of all known outcomes, for a desk.", metavar="FILE")] = None,
    new: Annotated[
        str | None, option("Score these new cases from all the records, for `recommend`.", metavar="FILE")
    ] = None,
    id: Annotated[str | None, column("The case that a person belongs to.  [default: each row is one]")] = None,
    arrival: Annotated[str | None, column("The date or the order of arrival.  [default: a random order]")] = None,
    success: Annotated[
        list[str] | None, option("An outcome that counts as 1, as a word or a code. Repeatable.", metavar="VALUE")
    ] = None,
    person: Annotated[str | None, column("Who a case is, if one person can come under several ids.")] = None,
    repeats: Annotated[Repeats | None, option("What the rows of one id are.  [default: told from the rows]")] = None,
    quarters: Annotated[list[str] | None, option("A quarter to score. Repeatable.", metavar="2016Q3")] = None,
    outcome_lag: Annotated[int, option("How long after arrival an outcome becomes known.", metavar="DAYS")] = 0,
    tied_to: Annotated[str | None, column("The location that a case must go to.")] = None,
    group: Annotated[str | None, column("A group to pass on, for results by group, quotas and floors.")] = None,
    size: Annotated[str | None, column("The number of people in a case.  [default: its number of rows]")] = None,
    feature: Annotated[list[str] | None, column("A column to predict from. Repeatable.  [default: all]")] = None,
    ignore: Annotated[list[str] | None, column("A column not to predict from. Repeatable.")] = None,
    only: Annotated[list[str] | None, option("Who counts, such as age=18..64. Repeatable.", metavar="RULE")] = None,
    eligible: Annotated[
        str | None, option("Who may go where: a table of agent, column and values.", metavar="FILE")
    ] = None,
    combine: Annotated[Combine, option("How members' predictions make a case's score.")] = Combine.mean,
    min_people: Annotated[
        int, option("With fewer outcomes, a location's scores rest on the others.", metavar="N")
    ] = 50,
    seed: Annotated[int, option("The seed of the models.", metavar="N")] = 0,
    sheet: options.Sheet = None,
    dates: options.Dates = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    blank: options.Blank = None,
    header: options.Header = None,
    transpose: options.Transpose = None,
    engine: options.EngineOption = Engine.prefect,
    workers: options.WorkersOption = None,
    scheduler: options.Scheduler = None,
    wait: options.Wait = None,
    form: options.FormatOption = Format.table,
) -> None:
    """Predict every case's outcome at every location, from earlier quarters only.

    \b
    Examples:
      dynassign score people.csv --id case --arrival arrived --placed-at location \\
          --outcome employed --outcome-lag 90 --only age=18..64 --out items.parquet
      dynassign score people.csv --id case --arrival arrived --placed-at location \\
          --outcome employed --only age=18..64 --new today.csv --out today.parquet
    """
    given = {name: value for name, value in locals().items() if name not in _NOT_OPTIONS}
    given |= {"success": success or None, "repeats": repeats and repeats.value, "combine": combine.value}
    given |= {"features": feature or [], "ignore": ignore or [], "only": only or [], "quarters": quarters or []}
    if out is None and (model is None or new):
        raise refusal("score_writes_nothing")
    with launching(EngineOptions(engine, workers, scheduler, wait), draws_charts=False) as launcher:
        from dynassign.cli.terminal import print_figures, say
        from dynassign.scheduling.workers import Threads
        from dynassign.scoring.job import ScoringJob
        from dynassign.scoring.scores import accuracy_by_quarter

        job = ScoringJob.of(people, given, out, launcher.display)
        job.prepare()
        if engine is Engine.prefect:
            scores = launcher.call_flow("score", job, True, people, out, given)
        else:
            with Threads(workers) as threads:
                job.fit(threads)
            scores = job.write()
    print_figures(
        accuracy_by_quarter(scores) if form is Format.table else scores.accuracy, form, "Out-of-time accuracy"
    )
    if model:
        say(f"Saved the model to {model}, with the fingerprint {scores.model.fingerprint}. A desk takes it as --model.")
    if out:
        _announce(scores, job.paths)


def _announce(scores: "Scores", paths: dict[str, str]) -> None:
    from dynassign.cli.terminal import say

    out = paths["items"]
    say(f"Wrote {len(scores.items):,} cases to {out}, and the accuracy by location to {paths['accuracy']}.")
    if scores.history is None:
        say(f"Wrote their outcomes to {paths['outcomes']}, and their chances of each location to {paths['chances']}.")
        if scores.unrestricted is not None:
            say(f"Wrote their scores where they are not eligible too, to {paths['unrestricted']}.")
        say("Scores are predictions. Next, write the study that tests a predicted gain on those outcomes:")
        say(f"  dynassign init {shlex.quote(out)} --maximize")
        say("If a lower outcome is better, give --minimize instead.")
    else:
        say(f"Wrote {len(scores.history):,} earlier cases, scored by the same models, to {paths['history']}.")
        say("To place the new cases, give the seats that are left, and --minimize if a lower outcome is better:")
        tables = shlex.join([out, "--history", paths["history"]])
        say(f"  dynassign recommend {tables} --capacity SEATS.csv --to-come N --maximize")


def generate(
    out: Annotated[str, typer.Argument(metavar="PEOPLE.csv", help="The records to write.")],
    truth: Annotated[str | None, option("Also write each case's true chances.", metavar="FILE.csv")] = None,
    people: Annotated[int, option("How many people.", min=10)] = 34_000,
    locations: Annotated[int, option("How many locations.", min=1, max=1000)] = 40,
    quarters: Annotated[int, option("How many quarters, ending with 2016Q3.", min=1, max=400)] = 20,
    seed: Annotated[int, option("The seed.", min=0)] = 0,
    effect: Annotated[float, option("How much location matters. From 0, not at all, to 10.", metavar="X")] = 1.0,
    steer: Annotated[float, option("How much placement follows the features: 0 (by lot) to 10.", metavar="X")] = 0.0,
) -> None:
    """Write synthetic case records, to try `score` on.

    \b
    Example:
      dynassign generate people.csv --people 8000 --locations 5
    """
    from dynassign.cli.terminal import say
    from dynassign.scoring.synthetic import generate_records
    from dynassign.storage.single_file import check_new, write_file

    tables = zip((out, truth), generate_records(people, locations, quarters, seed, effect, steer), strict=True)
    contents = {path: table.to_csv(index=False).encode() for path, table in tables if path}
    for path, content in contents.items():
        check_new(path, ".csv", content)
    for path, content in contents.items():
        write_file(path, content)
        say(f"Wrote synthetic data to {path}.")
