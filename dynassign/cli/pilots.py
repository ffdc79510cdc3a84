"""The commands for what follows a placement: outcomes, the next period, a pilot and its review."""

import os
import shlex
from typing import Annotated

import typer

from dynassign.cli import options
from dynassign.cli.desk import (
    By,
    DeskArgument,
    PilotControl,
    PilotSize,
    Reason,
    open_desk,
    pilot_keys,
    say_notices,
    signed,
)
from dynassign.cli.options import option
from dynassign.errors import refusal
from dynassign.messages.words import count_of

_TABLES = ("scores", "pilot", "arms", "enrolled", "missing")


def outcomes(
    desk: DeskArgument,
    table: Annotated[
        str, typer.Argument(metavar="OUTCOMES", help="A table with the study's id column, and `outcome`.")
    ],
    success: Annotated[list[str] | None, option("An outcome that counts as 1. Repeatable.", metavar="VALUE")] = None,
    sheet: options.Sheet = None,
    by: By = None,
) -> None:
    """Record what became of placed items. To correct one, record it again.

    \b
    Example:
      dynassign desk outcomes desk.db outcomes.csv
    """
    from dynassign.desk.outcomes import record

    keeper = open_desk(desk)
    notices = keeper.setup.new_notices()
    count = record(keeper, table, signed(by), notices, sheet, success or None)
    say_notices(notices)
    print(f"Recorded {count_of(count, 'outcome')}." if count else "No outcome was new.")


def end_pilot(desk: DeskArgument, reason: Reason = None, by: By = None) -> None:
    """End a pilot before it is full. That cannot be undone.

    \b
    Example:
      dynassign desk end-pilot desk.db --reason "the funding has ended"
    """
    from dynassign.desk import outcomes

    keeper = open_desk(desk)
    notices = keeper.setup.new_notices()
    outcomes.end_pilot(keeper, signed(by, reason), notices)
    say_notices(notices)
    print(f"The pilot has ended. For its result:\n  dynassign review {shlex.quote(desk)}")


def next(
    desk: DeskArgument,
    later: Annotated[str, typer.Argument(metavar="NEXT.db", help="The new desk's file.")],
    capacity: Annotated[str, option("The new period's seats.", metavar="FILE")],
    to_come: Annotated[str, option("How many have yet to arrive, or `capacity` to guess.", metavar="N")],
    model: Annotated[str | None, option("A newer model.  [default: this desk's]", metavar="FILE")] = None,
    cohort: Annotated[str, option("The new period's name.", metavar="NAME")] = "all",
    pilot: PilotSize = None,
    control: PilotControl = None,
    by: By = None,
) -> None:
    """Make the next period's desk, with all that this one has learnt.

    The users, the waiting items and any pilot go on there. This desk then takes no more items.

    \b
    Example:
      dynassign desk next desk.db later.db --capacity seats.csv --to-come 120
    """
    from dynassign.desk.next_period import NextPeriod, make_next

    keeper = open_desk(desk)
    notices = keeper.setup.new_notices()
    period = NextPeriod(
        later, capacity, None, options.count_to_come(to_come), model, pilot_keys(pilot, control), cohort
    )
    moved = make_next(keeper, period, signed(by), notices)
    say_notices(notices)
    print(f"Made {later}, with the same users. Waiting there: {keeper.setup.labels.count(moved)}.")
    if (running := open_desk(later).setup.pilot) is not None:
        print(f"The pilot {'begins' if pilot else 'goes on'} there, until {running.size:,} outcomes are in.")
    print(f"Keep both files where they are. To use the new page:\n  dynassign desk serve {shlex.quote(later)}")


def review(
    desks: Annotated[list[str], typer.Argument(metavar="DESK.db...", help="The desks' files.")],
    out: Annotated[str | None, option("A folder for review.html and the tables.", metavar="FOLDER")] = None,
) -> None:
    """Say how a desk's placements turned out, and what its pilot found.

    \b
    Example:
      dynassign review desk.db later.db --out review
    """
    from dynassign.cli.terminal import say
    from dynassign.desk.file import write_private
    from dynassign.desk.reviewing.findings import findings_of
    from dynassign.desk.reviewing.review import Review
    from dynassign.tables.export import to_csv

    found = findings_of(list(map(open_desk, desks)))
    result = Review(found)
    if out is not None:
        is_foreign = any(os.path.exists(os.path.join(out, f"{name}.csv")) for name in _TABLES)
        if os.path.isfile(out) or (is_foreign and not os.path.exists(os.path.join(out, "review.html"))):
            raise refusal("review_folder_in_use", out)
        os.makedirs(out, exist_ok=True)
        result.report(page := os.path.join(out, "review.html"))
        for name in _TABLES:
            write_private(os.path.join(out, f"{name}.csv"), to_csv(getattr(result, name)).encode("utf-8-sig"))
        say(f"Wrote {page}, with its tables beside it.")
    print(result)


def pilot(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="The study that was backtested.")],
    gain: Annotated[
        float | None, option("The gain to find, for each item.  [default: the study's]", metavar="X")
    ] = None,
    noise: Annotated[
        float | None, option("The standard deviation of one outcome.  [default: the study's]", metavar="X")
    ] = None,
    control: Annotated[options.Control, option("What the rule is compared with.")] = options.Control.lottery,
    mechanism: options.LiveMechanism = None,
    settings: options.Settings = None,
) -> None:
    """Say how many items and months a randomized pilot needs.

    \b
    Examples:
      dynassign plan pilot study.yaml
      dynassign plan pilot study.yaml --gain 0.02 --noise 0.4
    """
    from dynassign.api.pilot_plan import planned
    from dynassign.inputs import study_yaml
    from dynassign.inputs.study_file import read_study
    from dynassign.notices import Notices

    notices, setting = Notices(), mechanism and study_yaml.parse(mechanism, "--mechanism")[0]
    plan = planned(read_study(study, settings or []), gain, noise, control.value, setting, notices)
    say_notices(notices)
    print(plan)
