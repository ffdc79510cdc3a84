"""What became of each item of a desk: its placement, its arm and its outcome."""

from dataclasses import dataclass, field, replace
from typing import Self

from dynassign.desk.entries import Action, DeskItem, Entry
from dynassign.desk.log import Log, Position


@dataclass(frozen=True)
class Case:
    item: DeskItem  # As last corrected.
    added: Entry  # The latest entry that added it.
    latest: Entry  # Its latest entry that is not an outcome.
    lot: int | None = None
    arm: str | None = None
    enrolled_as: DeskItem | None = None  # What was known of it when its arm was drawn.
    was_decided: bool = False  # Whether it was ever placed, left out or withdrawn.
    is_released: bool = False  # Whether it still waited for its first decision when the pilot ended.
    outcome: float | None = None

    @property
    def is_placed(self) -> bool:
        """Whether a decision on it stands. That may be the decision to leave it unplaced."""
        return self.latest.action is Action.PLACE

    @property
    def can_have_outcome(self) -> bool:
        """A pilot counts a withdrawn item in the arm that was drawn for it."""
        return self.is_placed or (self.latest.action is Action.WITHDRAW and self.arm is not None)

    @property
    def day(self) -> str:
        """The day on which it arrived, or else the day on which it was added."""
        return self.item.day or self.added.at[:10]


@dataclass
class Cases:
    """The cases up to a position in the log."""

    position: Position
    by_id: dict[str, Case] = field(default_factory=dict)
    pilot_end: Entry | None = None

    def caught_up(self, log: Log) -> Self:
        """A copy that has read the rest of the log, and checked it."""
        cases = replace(self, by_id=dict(self.by_id))
        for entry in log.after(self.position):
            cases._apply(entry)
            cases.position = Position(entry.seq, entry.fingerprint)
        return cases

    @property
    def placed(self) -> list[Case]:
        """In the order in which they were added."""
        return sorted((case for case in self.by_id.values() if case.is_placed), key=lambda case: case.added.seq)

    def _apply(self, entry: Entry) -> None:
        if entry.action is Action.END_PILOT:
            self.pilot_end = entry
            waiting = [case for case in self.by_id.values() if not case.was_decided]
            self.by_id |= {case.item.id: replace(case, arm=None, is_released=True) for case in waiting}
        if entry.item is None:
            return
        entry.details.pop("options", None)  # They are most of the log.
        case = self.by_id.get(entry.item) or Case(DeskItem.of(entry), entry, entry)
        if entry.action is Action.OUTCOME:
            case = replace(case, outcome=entry.details["outcome"])
        else:  # An outcome holds only for the decision that it followed.
            is_decided = entry.action in (Action.PLACE, Action.WITHDRAW)
            case = replace(case, latest=entry, outcome=None, was_decided=case.was_decided or is_decided)
        if entry.action in (Action.ADD, Action.CORRECT):
            case = replace(case, item=DeskItem.of(entry), added=entry if entry.action is Action.ADD else case.added)
            case = replace(case, lot=entry.details.get("lot", case.lot))
            if case.arm is None and entry.details.get("arm"):
                case = replace(case, arm=entry.details["arm"], enrolled_as=case.item)
        self.by_id[entry.item] = case
