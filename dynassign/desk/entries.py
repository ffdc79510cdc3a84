"""What a desk's log holds: entries, and the items that they speak of."""

import datetime
import enum
import functools
import getpass
import hashlib
import json
import math
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Self

import pyarrow as pa

from dynassign.errors import refusal
from dynassign.playing.advice import Choice, Ranking
from dynassign.reading.ids import id_keys

if TYPE_CHECKING:
    from dynassign.scoring.kept_records import KeptRecord

LONGEST_NAME, LONGEST_REASON = 200, 2_000


class Action(enum.StrEnum):
    CREATE = "create"
    ADD = "add"
    PLACE = "place"
    CANCEL = "cancel"
    WITHDRAW = "withdraw"
    RESTORE = "restore"
    REVISE = "revise"
    SCHEMA = "schema"
    USER = "user"
    CORRECT = "correct"
    CALL_OFF = "call_off"  # Cancels a dated revision.
    OUTCOME = "outcome"
    ADVISE = "advise"  # In a blind pilot: the advice that is to stand.
    END_PILOT = "end_pilot"
    MOVE = "move"  # Hands a waiting item to the next desk.
    NEXT = "next"
    RECOVER = "recover"


#: A desk of format 1 has only these. It becomes format 2 with the first entry that an older release would misread.
FORMAT_1_ACTIONS = ("create", "add", "place", "cancel", "withdraw", "restore", "revise", "user")


@dataclass(frozen=True)
class Entry:
    """One event in the log. The file gives it its `seq`, its time and its fingerprint."""

    by: str
    action: Action
    item: str | None = None
    agent: str | None = None
    recommended: str | None = None
    reason: str | None = None
    details: dict[str, Any] = field(default_factory=dict)
    seq: int = 0
    at: str = ""
    fingerprint: str = ""

    @property
    def outcome(self) -> str:
        """Where its item stands, if this is the item's latest entry."""
        if self.action is Action.PLACE:
            over = f" ({self.excess})" if self.excess else ""
            return "left unplaced" if self.agent is None else f"placed at {self.agent}{over}"
        return {Action.WITHDRAW: "withdrawn", Action.MOVE: "moved to the next desk"}.get(self.action, "waiting")

    @property
    def excess(self) -> str | None:
        """For a placement that went over the seats or a limit: how far, in words."""
        return self.details.get("over", {}).get(self.agent) if self.action is Action.PLACE else None

    @property
    def is_override(self) -> bool:
        is_advised_against = self.agent != self.recommended or "no_advice" in self.details
        return self.action is Action.PLACE and is_advised_against and not self.details.get("free_choice")


@dataclass(frozen=True)
class DeskItem:
    """All that a desk keeps of an item."""

    id: str
    values: list[float | None]  # In the order of the desk's agents. None where the item is not allowed.
    size: int = 1
    tied: bool = False
    group: str | None = None  # As it was written.
    day: str | None = None  # Of arrival, such as 2024-03-01.
    ranks: list[int] | None = None  # If its values were made from ranks. 0 where it did not choose the agent.
    uses: list[list[float]] | None = None  # By limit: one number, or one for each agent.
    size_parts: list[int] | None = None  # If its size was added up from several columns.
    record: "KeptRecord | None" = None  # If the desk scored it.
    model: str | None = None  # The fingerprint of the model that did.
    features: dict[str, float | str | None] | None = None  # If the desk's mechanism is a user's own, and is shown some.

    def to_json(self) -> dict[str, Any]:
        optional = ("uses", "size_parts", "record", "model", "features")
        return {key: part for key, part in asdict(self).items() if part is not None or key not in optional}

    @property
    def fingerprint(self) -> str:
        """A hash of its details, without its id and its date. Scoring it with a newer model does not change this."""
        parts = self.record or self.values, self.size, self.tied, self.group, self.uses
        return fingerprint_of(*parts, *filter(None, [self.features]))[:16]

    def is_same_as(self, other: "DeskItem") -> bool:
        """A date counts only if both have one."""
        is_same_day = self.day == other.day or None in (self.day, other.day)
        return is_same_day and self.fingerprint == other.fingerprint and self.values == other.values

    def tie(self, agents: list[str]) -> str | None:
        """The agent that it must go to. None if it is free, or is not allowed even there."""
        allowed = (agent for agent, value in zip(agents, self.values, strict=True) if value is not None)
        return next(allowed, None) if self.tied else None

    @classmethod
    def of(cls, entry: Entry) -> Self:
        """The item of an entry that adds it, corrects it, or lets it wait again."""
        return cls(**entry.details["item"])


@dataclass(frozen=True)
class Signature:
    """Who acts, and why."""

    by: str
    reason: str | None = None
    #: Names one submitted form. The desk carries out no request twice.
    request: str | None = None

    @classmethod
    def checked(cls, by: object, reason: object = None, request: str | None = None) -> Self:
        name = _text(by, "by", LONGEST_NAME)
        if name is None:
            raise refusal("signature_missing")
        return cls(name, _text(reason, "reason", LONGEST_REASON), request)

    def require_reason(self, needed_by: str) -> None:
        if self.reason is None:
            raise refusal("reason_missing", needed_by=needed_by)

    def entry(self, action: Action, **parts: Any) -> Entry:
        return Entry(self.by, action, reason=self.reason, **parts)


def _text(given: object, name: str, longest: int) -> str | None:
    """Without surrounding spaces. None if nothing is left."""
    if given is None:
        return None
    if not isinstance(given, str):
        raise refusal("wrong_type", given=given, name=name, wanted="text")
    if len(given) > longest:
        raise refusal("text_too_long", name=name, count=len(given), longest=longest)
    return storable(given).strip() or None


def storable(text: str) -> str:
    """The text, with escapes for what a terminal in the wrong encoding may have put in it."""
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\0")


def item_key(item: str) -> str:
    """An id as it is compared."""
    return str(id_keys(pa.array([storable(item).strip()]))[0].as_py())


@functools.lru_cache(4096)
def loose_key(item: str) -> str:
    """An id without its capitals and its leading zeros, so that it is still known if those have changed."""
    return item_key(item).casefold().lstrip("0")


def fingerprint_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=repr).encode()).hexdigest()


def system_user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "unknown"


def now() -> str:
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")


def to_json_number(number: float) -> float | str | None:
    """JSON has neither NaN nor infinity."""
    return None if math.isnan(number) else number if math.isfinite(number) else str(number)


def from_json_number(number: float | str | None) -> float:
    return math.nan if number is None else float(number)


def ranking_to_json(ranking: Ranking) -> list[list[Any]]:
    return [[agent, *map(to_json_number, figures)] for agent, *figures in (vars(one).values() for one in ranking)]


def ranking_from_json(stored: list[list[Any]]) -> Ranking:
    return tuple(Choice(agent, *map(from_json_number, figures)) for agent, *figures in stored)
