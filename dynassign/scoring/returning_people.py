"""Scoring people who come back, without the models knowing them again.

A model that has seen a person's outcomes can recognise them by their features. It then credits their usual location
with their own good or bad luck, and their next outcome there seems to bear that out.

To leave out their own outcomes is not enough for a fair test. If each of two persons is scored from the other's
outcomes, a chance likeness between them counts twice. So which location suits a person is learnt only from persons
who first came before them.
"""

from dataclasses import replace

import numpy as np

from dynassign.array_types import Ints
from dynassign.scoring.arrivals import first_days
from dynassign.scoring.models import TrainingSplit
from dynassign.scoring.records import People

#: Those who return share models, in parts. A part begins at each of these shares of the outcomes that are learnt from.
_PARTS_BEGIN = (0.1, 0.25, 0.5, 0.75)


def parts_of(people: People, split: TrainingSplit) -> list[TrainingSplit]:
    """Splits that share out this one's arriving people. If none of them has come before, it is the only one."""
    turn = _turns(people)
    known, arriving = turn[split.known], turn[split.arriving]
    if split.first_new is None:
        came_before = arriving <= known.max()
    else:  # Nothing is tested on new cases, and the others are only their history.
        came_before = (split.arriving >= split.first_new) & np.isin(arriving, known)
    if not came_before.any():
        return [split]
    starts = np.append(0, np.quantile(known, _PARTS_BEGIN, method="higher"))
    part = np.searchsorted(starts, arriving, "right") - 1
    parts = [] if came_before.all() else [replace(split, arriving=split.arriving[~came_before])]
    for number in np.unique(part[came_before]):
        own = came_before & (part == number)
        others = ~np.isin(known, arriving[own])
        came_first = known[others] < starts[number] if split.first_new is None else None
        parts.append(replace(split, known=split.known[others], arriving=split.arriving[own], on_locations=came_first))
    return parts


def _turns(people: People) -> Ints:
    """For each row, how many persons first came before its own."""
    person = np.unique(people.person, return_inverse=True)[1]
    return np.argsort(np.argsort(first_days(people.days, person), kind="stable"))[person]
