"""A manager's view of a desk: how full each agent is, and how the advice was followed."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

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
    minimum: int  # For the whole period.
    over: int  # The seats that are taken beyond its own.
    closed: bool

    @property
    def name(self) -> str:
        return f"{self.agent} ({self.group})" if self.group else self.agent

    @property
    def short(self) -> int:
        return max(self.minimum - self.taken, 0)


@dataclass(frozen=True)
class ComingRevision:
    """What a dated revision will set, for the whole period. None stays as it is."""

    start: int
    agent: str
    quota: int
    group: str | None
    seats: int | None
    minimum: int | None
    is_suspended: bool  # Since its agent is closed.

    @property
    def day(self) -> str:
        return str(np.datetime64(self.start, "D"))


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
    ledger, rows = cohort.seats_now(), []
    arrays = (ledger.taken, ledger.all_left, ledger.stated_minimums, ledger.all_over)
    groups: list[str | None] = [*cohort.setup.group_names] or [None]
    for (column, agent), (quota, group) in itertools.product(enumerate(cohort.setup.agents), enumerate(groups)):
        taken, left, minimum, over = (int(array[quota, column]) for array in arrays)
        is_closed = left == 0 and (taken == over or (quota, agent) in cohort.closed)
        rows.append(AgentSeats(agent, quota, group, taken, left, minimum, over, is_closed))
    return rows


def coming_revisions(cohort: DeskCohort) -> list[ComingRevision]:
    """The dated revisions that are not yet in force, without those that were cancelled."""
    setup, planned, rows = cohort.setup, cohort.planned_revisions(), []
    if planned is None:
        return []
    for stage, quota, column in np.argwhere((planned.totals >= 0) | (planned.minimums >= 0)).tolist():
        start, agent, group = planned.starts[stage], setup.agents[column], [*setup.group_names, None][quota]
        numbers = (int(part[stage, quota, column]) for part in (planned.totals, planned.minimums))
        seats, minimum = (None if number < 0 else number for number in numbers)
        if (start, quota, agent) not in cohort.called_off:
            is_suspended = cohort.closed.get((quota, agent), False)
            rows.append(ComingRevision(start, agent, quota, group, seats, minimum, is_suspended))
    return rows


def revisions_table(cohort: DeskCohort) -> pd.DataFrame:
    """The dated revisions that will come into force. Those of closed agents will not."""
    names = ["day", "agent", "group", "seats", "minimum"]
    rows = [[getattr(one, name) for name in names] for one in coming_revisions(cohort) if not one.is_suspended]
    return pd.DataFrame(rows, columns=names, dtype=object)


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
