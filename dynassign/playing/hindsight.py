"""The best placement of a whole cohort, as if all its items were known from the start."""

from dataclasses import replace

import numpy as np

from dynassign.array_types import Ints
from dynassign.inputs.cohorts import Cohort
from dynassign.inputs.dataset import Dataset
from dynassign.mechanisms.protocol import Placement
from dynassign.mechanisms.references import Optimal


def best_in_hindsight(data: Dataset, optimal: Optimal, cohort: Cohort, members: Ints) -> Placement:
    """Solved in the logged order, so that every shuffle of a cohort has the very same optimum."""
    order = np.argsort(members, kind="stable")
    rows, items = cohort.rows[members[order]], data.items
    costs = np.where(np.isfinite(items.costs[rows]), items.judged[rows], np.inf)
    schedule, sizes, parts = cohort.schedule, items.sizes[rows], []
    quotas = items.quotas(schedule, rows)
    for quota in np.unique(quotas) if schedule.groups else [0]:
        own = np.flatnonzero(quotas == quota)
        seats = schedule.largest[quota]
        minimums = schedule.minimums[-1, quota]
        parts.append((own, optimal.solve(costs[own], sizes[own], seats, cohort.rules.unplaced, minimums)))
    found = Placement.joined(parts)
    return replace(found, agents=found.agents[np.argsort(order)])
