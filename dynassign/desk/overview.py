"""A manager's view of a desk: how full each agent is, and how the advice was followed."""

import math
from dataclasses import dataclass

from dynassign.desk.cohort import DeskCohort
from dynassign.desk.entries import DeskItem, Entry
from dynassign.desk.log import Log
from dynassign.desk.options import ItemOptions
from dynassign.seats.limits import CapRow


@dataclass(frozen=True)
class AgentSeats:
    """One agent's seats, or under quotas those that it has for one group."""

    agent: str
    quota: int
    group: str | None
    taken: int
    left: int
    minimum: int
    over: int  # The seats that are taken beyond its own.

    @property
    def name(self) -> str:
        return f"{self.agent} ({self.group})" if self.group else self.agent

    @property
    def short(self) -> int:
        return max(self.minimum - self.taken, 0)


@dataclass(frozen=True)
class Override:
    entry: Entry
    cost: float  # Expected, for all items together. It is not finite where no figure can be given.


@dataclass(frozen=True)
class Overrides:
    """Among the placements that stand."""

    placements: int
    overrides: list[Override]

    @property
    def known_costs(self) -> list[float]:
        return [one.cost for one in self.overrides if math.isfinite(one.cost)]


def seats_of(cohort: DeskCohort) -> list[AgentSeats]:
    ledger = cohort.seats_now()
    arrays = (ledger.taken, ledger.all_left, ledger.all_minimums, ledger.all_over)
    groups: list[str | None] = [*cohort.setup.group_names] or [None]
    return [
        AgentSeats(agent, quota, group, *(int(array[quota, column]) for array in arrays))
        for column, agent in enumerate(cohort.setup.agents)
        for quota, group in enumerate(groups)
    ]


def caps_of(cohort: DeskCohort) -> list[CapRow]:
    limits = cohort.seats_now().limits
    return limits.as_rows() if limits else []


def overrides_in(log: Log) -> Overrides:
    overrides = []
    for entry in log.placements_with_a_reason():
        if entry.is_override:
            shown = ItemOptions.from_json(DeskItem(str(entry.item), []), entry.details)
            overrides.append(Override(entry, shown.of_agent(entry.agent).cost))
    return Overrides(len(log.placements()), overrides)
