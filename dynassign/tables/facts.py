"""What the comparison must know of a cohort, besides its placements. With this, it needs none of the items' values."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa

from dynassign.array_types import Floats, Ints
from dynassign.inputs.capacity import needs
from dynassign.inputs.cohorts import Cohort
from dynassign.inputs.dataset import Dataset
from dynassign.inputs.items import Items
from dynassign.playing.floors import random_costs
from dynassign.seats.schedule import by_agent
from dynassign.storage.splicing import RowGroup, decode
from dynassign.storage.table_files import WORKING

_ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class CohortFacts:
    """A row of the working table `facts`. An array that does not apply is empty.

    It is reused with its row block, so all that it is made from must be in that block's key.
    """

    has_negative_values: bool  # At any allowed pair of the data.
    unplaced_value: float  # NaN if there is none.
    spare_seats: float  # Those that the actual placement did not use. NaN if there is none.
    choice_count: int
    size_classes: Ints
    largest_seats: Ints  # By agent.
    last_seats: Ints
    group_keys: np.ndarray  # Of the groups that the cohort has.
    group_names: np.ndarray
    groups: Ints  # By item, the position of its group in `group_keys`.
    lottery_values: Floats  # By item.
    persons: Ints  # By item. Those of one person, or of one world, share a number and count as one piece of evidence.

    @classmethod
    def of(cls, data: Dataset, cohort: Cohort) -> Self:
        items, rules, rows, nothing = data.items, cohort.rules, cohort.rows, np.empty(0, np.int64)
        keys, groups = np.unique(
            nothing.astype(str) if items.groups is None else items.groups[rows], return_inverse=True
        )
        persons = items.persons_of(rows) if cohort.world is None else np.full(len(rows), cohort.world)
        spare = np.nan if items.placed is None else (cohort.seats - items.intake(rows)).clip(0).sum(dtype=float)
        return cls(
            has_negative_values=min(rules.sign * cost for cost in data.extent) < 0,
            unplaced_value=np.nan if rules.unplaced is None else rules.sign * rules.unplaced,
            spare_seats=spare,
            choice_count=items.choice_count,
            size_classes=items.size_classes,
            largest_seats=by_agent(cohort.schedule.largest),
            last_seats=by_agent(cohort.schedule.totals[-1]),
            group_keys=keys,
            group_names=np.array([items.group_names[key] for key in keys], object),
            groups=groups,
            lottery_values=_lottery_values(items, cohort) if len(keys) else np.empty(0),
            persons=persons if len(keys) and persons is not None else nothing,
        )

    def as_row(self) -> pa.Table:
        return pa.table({name: [part] for name, part in vars(self).items()}, WORKING["facts"])

    @classmethod
    def decoded(cls, groups: list[RowGroup]) -> Iterator[Self]:
        for row in zip(*decode(groups, WORKING["facts"]).columns, strict=True):
            yield cls(
                *(cell.values.to_numpy(False) if isinstance(cell, pa.ListScalar) else cell.as_py() for cell in row)
            )


def _lottery_values(items: Items, cohort: Cohort) -> Floats:
    """What each item could expect from a lottery among the seats of its quota, as they stood on its arrival."""
    schedule, rows = cohort.schedule, cohort.rows
    quotas = items.quotas(schedule, rows)
    in_force = schedule.in_force(np.arange(len(rows)))
    seats_per_need = schedule.largest.sum(axis=1, dtype=float) / needs(schedule, items, rows).clip(1)
    seated = np.minimum(seats_per_need, 1.0)[quotas]
    costs = np.empty(len(rows))
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        some = slice(start, start + _ROWS_AT_ONCE)
        judged, seats = items.judged_where_allowed(rows[some]), schedule.totals[in_force[some], quotas[some]]
        costs[some] = random_costs(judged, seats, cohort.rules.unplaced, seated[some])
    return cohort.rules.sign * costs + 0.0
