"""The desks of successive periods. Each names the files of its neighbours, by their paths from its own folder."""

import contextlib
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dynassign.desk.entries import Action
from dynassign.desk.keeper import DeskKeeper
from dynassign.desk.pilot import Pilot
from dynassign.errors import InputError

Link = dict[str, Any]


@dataclass(frozen=True)
class Chain:
    desks: list[DeskKeeper]  # The earliest first.
    missing: list[Link]  # The links, at either end, whose desks were not found.

    def of_pilot(self, pilot: Pilot) -> "Chain":
        desks = [desk for desk in self.desks if desk.setup.pilot and desk.setup.pilot.id == pilot.id]
        return Chain(desks, [link for link in self.missing if link["pilot"] == pilot.id])


def link_between(start: Path, end: Path, first_fingerprint: str, pilot: Pilot | None) -> Link:
    """`pilot` is the one that both desks share."""
    try:
        path = Path(os.path.relpath(end, start.parent)).as_posix()
    except ValueError:  # They are on two drives.
        path = str(end)
    return {"path": path, "first": first_fingerprint, "pilot": pilot and pilot.id}


def link_to_next(desk: DeskKeeper) -> Link | None:
    with desk.file.reading() as log:
        return next((entry.details["link"] for entry in reversed(log.of_action(Action.NEXT))), None)


def desk_at(desk: DeskKeeper, link: Link | None) -> DeskKeeper | None:
    """The desk that a link leads to. It may also have been moved into this one's folder."""
    for path in dict.fromkeys([link["path"], Path(link["path"]).name]) if link else ():
        with contextlib.suppress(InputError):
            found = DeskKeeper(os.path.normpath(Path(desk.file.name).parent / path))
            if link and found.first.fingerprint == link["first"]:
                return found
    return None


def chain_of(desk: DeskKeeper, given: Sequence[DeskKeeper] = ()) -> Chain:
    """The desk with all before and after it. Those that are `given` need not be looked for."""
    desks, missing = [desk], []
    for end, onward, back in ((0, _link_to_earlier, link_to_next), (-1, link_to_next, _link_to_earlier)):
        while link := onward(last := desks[end]):
            found = next((one for one in given if one.first.fingerprint == link["first"]), None)
            if found is None and (found := desk_at(last, link)):
                original = desk_at(found, back(found))
                if original and not original.file.path.samefile(
                    last.file.path
                ):  # `last` is only a backup of `original`.
                    found = None
            if found is None:
                missing.append(link)
                break
            desks.insert(len(desks) if end else 0, found)
    return Chain(desks, missing)


def _link_to_earlier(desk: DeskKeeper) -> Link | None:
    return desk.setup.follows
