"""Going back to a backup, without the journal of a crash and without the users who have since been removed."""

import contextlib
import itertools
import os
import uuid
from dataclasses import dataclass, field, replace
from pathlib import Path

from dynassign.desk import verification
from dynassign.desk.entries import Action, Entry, Signature, loose_key
from dynassign.desk.file import DeskFile, StoredUser, journal_of, store_users, stored_users
from dynassign.desk.keeper import DeskKeeper
from dynassign.desk.log import Position
from dynassign.errors import InputError, RunError, refusal
from dynassign.notices import Notices


@dataclass
class _Salvage:
    """What can still be read of the file that is to be replaced. None is unknown."""

    users: list[StoredUser] | None = None
    lost: int | None = None  # Entries.
    lots: dict[str, int] = field(default_factory=dict)  # So that an item which is added again keeps its arm.
    #: The lost entries that must not be undone: what links it to the next desk, and the early end of a pilot.
    lasting: list[Entry] = field(default_factory=list)


def recover(
    path: str | os.PathLike[str], backup: str | os.PathLike[str], signature: Signature, notices: Notices
) -> None:
    """Put a copy of the backup in the desk's place. The file that was there is kept under another name."""
    end, source, file = verification.verify(backup), DeskKeeper(backup), DeskFile(path)
    target = file.path.resolve()
    if target.exists() and target.samefile(source.file.path):
        raise refusal("backup_is_the_desk", file.name)
    found = _salvage(file, source, end)
    partial = target.with_name(f".{target.name}.{uuid.uuid4().hex}")
    try:
        source.file.back_up(partial)
        with DeskFile(partial).writing() as log:
            log.connection.execute("DELETE FROM users")
            store_users(log, found.users or [])
            for entry in found.lasting:
                log.append(entry)
            details = {"backup": source.file.path.name, "lost": found.lost, "lots": found.lots}
            log.append(signature.entry(Action.RECOVER, details=details))
        kept = _put_aside(target)
        os.rename(partial, target)
    finally:
        partial.unlink(missing_ok=True)
    if kept:
        notices.record("old_desk_kept", file=kept.name)
    if found.lost != 0:
        notices.record("entries_may_be_lost" if found.lost is None else "entries_lost", count=found.lost, seq=end.seq)
    if found.lost is None and source.running_pilot():
        notices.record("arms_may_be_drawn_anew")
    notices.record("users_not_recovered" if found.users is None else "users_kept")


def _salvage(file: DeskFile, source: DeskKeeper, end: Position) -> _Salvage:
    found, wrong = _Salvage(), None
    with source.looking() as cohort:
        waiting = set(cohort.waiting)
    # To open it for writing waits for any other writer, and undoes a write that a crash left half done.
    with contextlib.suppress(InputError, RunError), file.writing() as log:
        if not log.holds(source.first) and log.connection.execute("SELECT 1 FROM log WHERE seq = 1").fetchone():
            wrong = refusal("backup_of_another_desk", source.file.name, desk=file.name)
        with source.file.reading() as theirs:
            if theirs.holds(log.end) and log.end.seq < end.seq:
                wrong = refusal("backup_is_newer", source.file.name, desk=file.name)
        if log.connection.execute("PRAGMA integrity_check(users)").fetchone() == ("ok",):
            found.users = stored_users(log)
        found.lost = log.end.seq - end.seq if log.holds(end) else None
        for entry in log.after(end) if log.holds(end) else ():
            ends_early = entry.action is Action.END_PILOT and not entry.details["is_full"]
            if ends_early or entry.action is Action.NEXT or (entry.action is Action.MOVE and entry.item in waiting):
                found.lasting.append(replace(entry, details={"first_at": entry.at} | entry.details))
            found.lots |= entry.details.get("lots", {})
            if "lot" in entry.details:
                found.lots[loose_key(str(entry.item))] = entry.details["lot"]
    if wrong:
        raise wrong
    return found


def _put_aside(path: Path) -> Path | None:
    """Rename the file and its journal together. Returns the file's new name, if there was a file."""
    names = (path.with_name(f"{path.stem}.before-recovery-{number}{path.suffix}") for number in itertools.count(1))
    kept = next(name for name in names if not (name.exists() or journal_of(name).exists()))
    for old, new in ((path, kept), (journal_of(path), journal_of(kept))):
        if old.exists():
            os.rename(old, new)
    return kept if kept.exists() else None
