"""The commands of the placement desk."""

import shlex
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dynassign.cli import options
from dynassign.cli.options import Format, option
from dynassign.cli.voice import audience
from dynassign.errors import refusal
from dynassign.messages.words import printable

if TYPE_CHECKING:
    from dynassign.desk.entries import Entry, Signature
    from dynassign.desk.keeper import DeskKeeper
    from dynassign.notices import Notices

DeskArgument = Annotated[str, typer.Argument(metavar="DESK.db", help="The desk's file.")]
ItemArgument = Annotated[str, typer.Argument(metavar="ITEM", help="The item's id.")]
By = Annotated[str | None, option("Who is acting, for the log.  [default: your name on this computer]", metavar="NAME")]
Reason = Annotated[str | None, option("Why, for the log.", metavar="TEXT")]
Model = Annotated[str | None, option("From `score --model`. The desk then scores case records.", metavar="FILE")]
PilotSize = Annotated[int | None, option("Start a randomized pilot of so many outcomes.", metavar="N", min=2)]
PilotControl = Annotated[options.Control | None, option("Who places the pilot's control arm.  [default: lottery]")]


def create(
    desk: DeskArgument,
    study: Annotated[str, option("The study that was backtested.", metavar="FILE")],
    capacity: Annotated[str | None, option("The period's seats.  [default: the study's]", metavar="FILE")] = None,
    to_come: Annotated[
        str | None, option("How many items are expected in the period, or `capacity` to guess.", metavar="N")
    ] = None,
    mechanism: options.LiveMechanism = None,
    cohort: Annotated[str, option("The name that a backtest gives this period.", metavar="NAME")] = "all",
    settings: options.Settings = None,
    model: Model = None,
    pilot: PilotSize = None,
    control: PilotControl = None,
    by: By = None,
) -> None:
    """Make a desk for one period, from a study.

    \b
    Example:
      dynassign desk create desk.db --study study.yaml \\
          --capacity seats.csv --to-come 120
    """
    from dynassign.api.live_study import LiveChoices
    from dynassign.desk.from_study import create_desk
    from dynassign.inputs import study_yaml
    from dynassign.inputs.study_file import read_study

    source = read_study(study, settings or [])
    if to_come is None and str(source.keys.get("horizon")).lower() != "capacity":
        raise refusal("to_come_missing")
    remaining = options.count_to_come(to_come)
    setting = mechanism and study_yaml.parse(mechanism, "--mechanism")[0]
    choices = LiveChoices(capacity, None, setting, cohort)
    say_notices(create_desk(desk, source, choices, remaining, signed(by), model, pilot_keys(pilot, control)))
    name = shlex.quote(desk)
    if pilot is not None:
        print(f"The pilot has begun. It ends when {pilot:,} outcomes are in.")
    print(f"Made {desk}. To use its page:\n  dynassign desk user {name} NAME --role manager")
    print(f"  dynassign desk serve {name}")


def add(
    desk: DeskArgument,
    items: Annotated[str, typer.Argument(metavar="ITEMS", help="A table with the study's columns, or case records.")],
    sheet: options.Sheet = None,
    skip_rows: Annotated[bool, option("Leave out rows that look like totals or notes.", "--skip-rows")] = False,
    by: By = None,
) -> None:
    """Add items that have arrived. They wait until they are placed.

    \b
    Example:
      dynassign desk add desk.db today.csv
    """
    from dynassign.desk import adding

    keeper = open_desk(desk)
    notices = keeper.setup.new_notices()
    added = adding.add(keeper, items, signed(by), notices, sheet, skips_rows=skip_rows)
    say_notices(notices)
    print(f"Added {keeper.setup.labels.count(len(added))}." if added else "Nothing new was added.")


def correct(
    desk: DeskArgument,
    items: Annotated[str, typer.Argument(metavar="ITEMS", help="Their right details, as for `add`.")],
    sheet: options.Sheet = None,
    reason: Reason = None,
    by: By = None,
) -> None:
    """Correct waiting items. They keep their places in the list.

    \b
    Example:
      dynassign desk correct desk.db right.csv --reason "a child was missing"
    """
    from dynassign.desk import adding

    keeper = open_desk(desk)
    notices = keeper.setup.new_notices()
    entries = adding.correct(keeper, items, signed(by, reason), notices, sheet)
    say_notices(notices)
    _print_done(keeper, *entries)


def recommend(
    desk: DeskArgument,
    top: Annotated[
        int | None, option("Agents to show for each item.  [default: 3 on screen]", metavar="N", min=1)
    ] = None,
    form: options.FormatOption = Format.table,
) -> None:
    """Show the advice for the waiting items. It changes nothing.

    \b
    Example:
      dynassign desk recommend desk.db
    """
    from dynassign.api.ranking import ranking_table
    from dynassign.cli.terminal import print_data
    from dynassign.desk.options import options_of_all, ranking_as_shown
    from dynassign.desk.story import advice_as_text
    from dynassign.desk.wording import Wording

    keeper = open_desk(desk)
    notices = keeper.setup.new_notices()
    with keeper.looking() as cohort:
        rankings = cohort.advise(notices)
        shown = ranking_as_shown(cohort, rankings, notices)
        say_notices(notices)
        if form is Format.table:
            print(advice_as_text(options_of_all(cohort, rankings), top or 3, Wording(keeper.setup)))
        else:
            print_data(ranking_table(list(cohort.waiting), [one[:top] for one in shown], cohort.placer), form)


def place(
    desk: DeskArgument,
    item: Annotated[str | None, typer.Argument(metavar="[ITEM]", help="A waiting item's id.")] = None,
    agent: Annotated[str | None, typer.Argument(metavar="[AGENT]", help="By default, the one that is advised.")] = None,
    every: Annotated[bool, option("Place every waiting item as advised.", "--all")] = False,
    leave_out: Annotated[bool, option("Leave the item unplaced.", "--leave-out")] = False,
    reason: Reason = None,
    by: By = None,
) -> None:
    """Place a waiting item, or all of them. An override needs a reason.

    \b
    Examples:
      dynassign desk place desk.db F-17 north
      dynassign desk place desk.db F-18 south --reason "needs a clinic"
      dynassign desk place desk.db --all
    """
    from dynassign.desk import actions

    if (item is None) != every or (leave_out and (every or agent is not None)):
        raise refusal("place_arguments_clash")
    keeper, signature = open_desk(desk), signed(by, reason)
    if item is not None and (agent is not None or leave_out):
        notices = keeper.setup.new_notices()
        _print_done(keeper, actions.place(keeper, item, agent, signature, notices=notices))
        say_notices(notices)
    else:
        _print_done(keeper, *actions.accept(keeper, signature, item))
        with keeper.looking() as cohort:
            if every and cohort.waiting:
                print(f"Left to the officers, and still waiting: {printable(', '.join(cohort.waiting))}.")


def cancel(desk: DeskArgument, item: ItemArgument, reason: Reason = None, by: By = None) -> None:
    """Undo a placement. The seats come back, and the item waits again.

    \b
    Example:
      dynassign desk cancel desk.db F-17 --reason "the flat fell through"
    """
    from dynassign.desk import actions

    keeper = open_desk(desk)
    _print_done(keeper, actions.cancel(keeper, item, signed(by, reason)))


def withdraw(
    desk: DeskArgument,
    item: ItemArgument,
    undo: Annotated[bool, option("Let a withdrawn item wait again.", "--undo")] = False,
    reason: Reason = None,
    by: By = None,
) -> None:
    """Take out a waiting item that will not come after all.

    \b
    Example:
      dynassign desk withdraw desk.db F-17 --reason "went to another country"
    """
    from dynassign.desk import actions

    keeper = open_desk(desk)
    _print_done(keeper, (actions.restore if undo else actions.withdraw)(keeper, item, signed(by, reason)))


def seats(
    desk: DeskArgument,
    capacity: Annotated[
        str | None, option("Set the seats left, and what each minimum still needs.", metavar="FILE")
    ] = None,
    cancel_revision: Annotated[str | None, option("Cancel a dated revision to come.", metavar="DAY[:AGENT]")] = None,
    to_come: Annotated[int | None, option("Set how many have yet to arrive.", metavar="N", min=0)] = None,
    reason: Reason = None,
    by: By = None,
    form: options.FormatOption = Format.table,
) -> None:
    """Show the seats, or revise them or the number still to come.

    \b
    Examples:
      dynassign desk seats desk.db
      dynassign desk seats desk.db --capacity left.csv --reason "a hostel closed"
    """
    import pandas as pd

    from dynassign.cli.terminal import print_figures, say
    from dynassign.desk import overview, revising
    from dynassign.desk.story import sentence_of

    keeper = open_desk(desk)
    labels, notices = keeper.setup.labels, keeper.setup.new_notices()
    if cancel_revision is not None:
        if (capacity, to_come) != (None, None):
            raise refusal("one_revision_at_a_time")
        day, _, agent = cancel_revision.partition(":")
        say(
            sentence_of(
                revising.cancel_revision(keeper, day, agent or None, signed(by, reason)), keeper.setup.group_names
            )
        )
    elif (capacity, to_come, reason) != (None, None, None):
        entry = revising.revise(keeper, capacity, signed(by, reason), notices, to_come=to_come)
        say_notices(notices)
        say(sentence_of(entry, keeper.setup.group_names))
    with keeper.looking() as cohort:
        rows = pd.DataFrame(overview.seats_of(cohort)).drop(columns="quota").dropna(axis=1)
        rows = rows if cohort.setup.rules.overflow else rows.drop(columns="over")
        rows["still_needed"] = (rows.minimum - rows.taken).clip(0)
        if form is Format.table:
            rows = rows.assign(closed=rows.pop("closed").map({True: "yes", False: ""}))
            rows = rows.rename(columns={"minimum": "minimum_for_the_period"})
        later = "guessed from the seats" if cohort.to_come is None else labels.count(cohort.to_come)
        print_figures(rows, form, f"Waiting: {labels.count(len(cohort.waiting))}. Still to come: {later}.")
        if form is Format.table and len(coming := overview.revisions_table(cohort).dropna(axis=1, how="all")):
            print_figures(coming.fillna(""), form, "Dated revisions to come, each with the whole period's numbers")


def limits(
    desk: DeskArgument,
    limit: Annotated[list[str] | None, option("Set what is left. Repeatable.", metavar="NAME[:HOLDER]=LEFT")] = None,
    reason: Reason = None,
    by: By = None,
    form: options.FormatOption = Format.table,
) -> None:
    """Show how full the limits are, or revise them.

    \b
    Examples:
      dynassign desk limits desk.db
      dynassign desk limits desk.db --limit budget=9000 \\
          --limit children:north=4 --reason "a new grant"
    """
    from dynassign.api.live_limits import limits_table
    from dynassign.cli.terminal import print_figures, say
    from dynassign.desk import revising
    from dynassign.desk.story import sentence_of
    from dynassign.desk.wording import Wording

    keeper, left = open_desk(desk), dict[str, Any]()
    for given in limit or []:
        which, _, amount = given.rpartition("=")
        name, colon, holder = which.partition(":")
        is_repeated = name in left and (not colon or isinstance(left[name], str) or holder in left[name])
        if not name or is_repeated:
            raise refusal("limit_flag_malformed", given=given)
        left[name] = {**left.get(name, {}), holder: amount} if colon else amount
    if limit or reason:
        entry = revising.revise(keeper, None, signed(by, reason), keeper.setup.new_notices(), limits=left)
        say(sentence_of(entry, keeper.setup.group_names))
    with keeper.looking() as cohort:
        table = limits_table(cohort.seats_now().limits)
    if form is Format.table:
        table = table.assign(**{name: table[name].map(Wording.left) for name in table.select_dtypes("float")})
    print_figures(table, form, f"The limits of {desk}")


def schema(
    desk: DeskArgument,
    decimal: options.Decimal = None,
    dates: options.Dates = None,
    reason: Reason = None,
    by: By = None,
) -> None:
    """Show or state how the desk's numbers and dates are written.

    \b
    Example:
      dynassign desk schema desk.db --decimal , --dates day-first \\
          --reason "as the office exports them"
    """
    from dynassign.desk import revising

    keeper = open_desk(desk)
    if (decimal, dates, reason) != (None, None, None):
        _print_done(keeper, revising.state_schema(keeper, signed(by, reason), decimal, dates))
    written = keeper.written()
    print(f"Decimal mark: {written.get('decimal', 'not known')}\nDates: {written.get('dates', 'not known')}")


def explain(desk: DeskArgument, item: ItemArgument) -> None:
    """Tell one item's whole story: what was advised, why, and who decided.

    \b
    Example:
      dynassign desk explain desk.db F-17
    """
    from dynassign.desk.story import story_of

    print(story_of(open_desk(desk), item).as_text())


def log(desk: DeskArgument, form: options.FormatOption = Format.table) -> None:
    """Show every entry of the log.

    \b
    Example:
      dynassign desk log desk.db --format csv
    """
    from dynassign.cli.terminal import print_data
    from dynassign.desk.desk import Desk
    from dynassign.desk.log import START
    from dynassign.desk.story import sentence_of

    if form is not Format.table:
        table = Desk(desk).log
        print_data(table.assign(at=[at.isoformat() for at in table["at"]]), form)
        return
    keeper = open_desk(desk)
    with keeper.file.reading() as opened:
        entries = list(opened.after(START))
    for entry in entries:
        reason = f" Reason: {entry.reason}" if entry.reason else ""
        line = f"{entry.seq:>5}  {entry.at}  {sentence_of(entry, keeper.setup.group_names)}{reason}"
        print(printable(line).replace("\n", " "))


def pilot_keys(size: int | None, control: options.Control | None) -> dict[str, Any] | None:
    if size is None and control:
        raise refusal("control_needs_pilot")
    return None if size is None else {"size": size, "control": (control or options.Control.lottery).value}


def signed(by: str | None, reason: str | None = None) -> "Signature":
    from dynassign.desk.entries import Signature, system_user

    return Signature.checked(system_user() if by is None else by, reason)


def open_desk(path: str) -> "DeskKeeper":
    from dynassign.desk.keeper import DeskKeeper

    return DeskKeeper(path)


def say_notices(notices: "Notices") -> None:
    from dynassign.cli.terminal import say

    for line in notices.lines(names={**notices.audience.names, **audience()["names"]}):
        say(line)


def _print_done(keeper: "DeskKeeper", *entries: "Entry") -> None:
    from dynassign.desk.story import sentence_of

    for entry in entries:
        print(printable(sentence_of(entry, keeper.setup.group_names)))
