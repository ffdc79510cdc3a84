"""The commands for a desk's file: exporting, checking, copying and recovering it."""

from typing import Annotated

import typer

from dynassign.cli.desk import By, DeskArgument, open_desk, say_notices, signed
from dynassign.cli.options import option
from dynassign.errors import refusal


def export(
    desk: DeskArgument,
    out: Annotated[str, typer.Argument(metavar="FILE", help="It ends in .csv or .xlsx.")],
    overwrite: Annotated[bool, option("Replace the file if it exists.", "--overwrite")] = False,
) -> None:
    """Write the placed items as a table for the next backtest.

    \b
    Example:
      dynassign desk export desk.db placed.csv
    """
    from dynassign.desk.export import write

    keeper = open_desk(desk)
    print(f"Wrote {keeper.setup.labels.count(write(keeper, out, overwrite))} to {out}.")
    with keeper.looking() as cohort:
        if cohort.waiting:
            print(f"Still waiting, and so not in the file: {keeper.setup.labels.count(len(cohort.waiting))}.")
    print(f"Where each went is in the column {keeper.setup.placed_at!r}. Name that in a study's items.placed_at.")


def verify(
    desk: DeskArgument,
    fingerprint: Annotated[str | None, option("One that an earlier check printed.", metavar="TEXT")] = None,
) -> None:
    """Replay the log, check the seats, and find any altered or missing entry.

    \b
    Example:
      dynassign desk verify desk.db
    """
    from dynassign.desk import verification

    if fingerprint is not None and len(fingerprint) < verification.SHORT_FINGERPRINT:
        raise refusal("fingerprint_too_short", length=verification.SHORT_FINGERPRINT)
    end = verification.verify(desk, fingerprint)
    print(f"The log's {end.seq:,} entries are whole, and the seats agree with them.")
    if fingerprint:
        print("The log up to the fingerprint that you gave is unchanged.")
    print(f"Fingerprint: {end.fingerprint[: verification.SHORT_FINGERPRINT]}")


def backup(desk: DeskArgument, copy: Annotated[str, typer.Argument(metavar="COPY.db", help="A new file.")]) -> None:
    """Copy a desk safely, even while it is in use.

    \b
    Example:
      dynassign desk backup desk.db desk-monday.db
    """
    from dynassign.desk.file import DeskFile

    DeskFile(desk).back_up(copy)
    print(f"Copied {desk} to {copy}.")


def recover(
    desk: DeskArgument,
    backup: Annotated[str, typer.Argument(metavar="BACKUP.db", help="It stays as it is.")],
    by: By = None,
) -> None:
    """Go back to a backup, with today's users. Stop the page first.

    \b
    Example:
      dynassign desk recover desk.db desk-monday.db
    """
    from dynassign.desk import recovery
    from dynassign.notices import Notices

    notices = Notices()
    recovery.recover(desk, backup, signed(by), notices)
    say_notices(notices)
    print(f"{desk} now holds what {backup} does.")
