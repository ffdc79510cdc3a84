"""A pilot's cases, each once, across all its desks."""

from collections.abc import Sequence
from dataclasses import dataclass

from dynassign.array_types import Floats
from dynassign.desk.cases import Case
from dynassign.desk.entries import Action, loose_key
from dynassign.desk.keeper import DeskKeeper
from dynassign.playing.arms import ARMS, arm_of
from dynassign.statistics.pilot import covariates_of


@dataclass(frozen=True)
class PilotCase:
    arm: str
    covariates: Floats  # As they were when the arm was drawn.
    last: Case  # At the last desk that had it.

    @property
    def outcome(self) -> float | None:
        return self.last.outcome

    @property
    def is_decided(self) -> bool:
        return self.last.latest.action in (Action.PLACE, Action.WITHDRAW)


def pilot_cases(desks: Sequence[DeskKeeper]) -> list[PilotCase]:
    """The desks are in their order. A case that still waited when the pilot ended is in neither arm."""
    covariates: dict[tuple[int, str], Floats] = {}
    last: dict[tuple[int, str], Case] = {}
    for desk in desks:
        for case in desk.cases().by_id.values():
            if (lot := case.lot) is None:
                continue
            key = lot, loose_key(case.item.id)
            last[key] = case
            if (item := case.enrolled_as) and key not in covariates:
                arrival = desk.setup.arrivals([item])
                covariates[key] = covariates_of(arrival.costs, arrival.sizes)[0]
    return [
        PilotCase(ARMS[arm_of(key[0])], own, last[key]) for key, own in covariates.items() if not last[key].is_released
    ]
