"""A desk's randomized pilot: what is fixed when it begins, and the drawing of lots."""

import secrets
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self

from pydantic import Field

from dynassign.errors import refusal
from dynassign.inputs.rules import Rules
from dynassign.inputs.study_file import StudyFile
from dynassign.keys import Keys, Whole, Word
from dynassign.statistics.pilot import ANALYSIS


class PilotKeys(Keys):
    size: Annotated[Whole, Field(ge=2, le=10**9)]
    control: Annotated[Literal["lottery", "officers"], Word] = "lottery"


@dataclass(frozen=True)
class Pilot:
    """All of a pilot's desks have the same one, but for `side` and `spare_lots`."""

    id: str
    size: int  # The outcomes that it waits for, in both arms together.
    control: str
    analysis: str
    side: int  # Which half of the seats is the rule's, as in `Arms`.
    #: The lots of items that were withdrawn at its earlier desks, by their loose keys.
    spare_lots: dict[str, int] = field(default_factory=dict)

    @classmethod
    def begin(cls, given: Any, rules: Rules) -> Self:
        keys = StudyFile({}, "The pilot").validated(PilotKeys, given, "pilot")
        if rules.may_decline and keys.control == "lottery":
            raise refusal("blind_pilot_cannot_decline")
        return cls(secrets.token_hex(8), keys.size, keys.control, ANALYSIS, new_lot() % 2)

    @property
    def is_blind(self) -> bool:
        return self.control == "lottery"


def new_lot() -> int:
    """It comes from the operating system and from no seed, so not even whoever holds the file can foresee it."""
    return secrets.randbits(62)
