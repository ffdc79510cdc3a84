"""Cases as whoever placed them could see them: features, quarter and tie, and never an outcome."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dynassign.array_types import Floats, Ints
from dynassign.inputs.windows import quarter_numbers
from dynassign.scoring.features import RARE
from dynassign.scoring.records import NONE, Records

_CATEGORIES = 40
_KNOTS = 5
_LARGEST_SIZE = 6


@dataclass(frozen=True, eq=False)
class FreeCases:
    """A row per case that has no tie."""

    numbers: Ints  # Among all the cases of the records.
    features: Floats  # Less their quarter's mean, so that a drift in who arrives is not taken for steering.
    quarter: Ints  # From 0.
    placed: Ints  # NONE if not placed yet.
    locations: int
    person: Ints  # From 0.


def free_cases(records: Records, last_quarter: int) -> FreeCases:
    """Earlier quarters are included even if they are not scored: they show how placement is done."""
    quarters = quarter_numbers(records.days)
    free = quarters <= last_quarter
    if records.tied is not None:
        free &= records.tied == NONE
    numbers = np.flatnonzero(free)
    quarter = np.unique(quarters[numbers], return_inverse=True)[1]
    features = _case_features(records, free) if free.any() else np.zeros((0, 0))
    person = np.unique(records.persons[numbers], return_inverse=True)[1]
    placed = records.placed[numbers]
    return FreeCases(numbers, centred(features, quarter), quarter, placed, len(records.locations), person)


def sums_by(group: Ints, rows: Floats, groups: int) -> Floats:
    """The sum of each group's rows."""
    members = sparse.csc_array((np.ones(len(group)), group, np.arange(len(group) + 1)), (groups, len(group)))
    return members @ rows


def centred(rows: Floats, group: Ints) -> Floats:
    """Each row less the mean of its group."""
    counts = np.bincount(group)
    return rows - (sums_by(group, rows, len(counts)) / counts.clip(1)[:, None])[group]


def _case_features(records: Records, chosen: np.ndarray) -> Floats:
    """The size, the members' means, and the first member, who is often the one that an officer looks at."""
    people = records.people
    members = np.flatnonzero(chosen[people.case])
    _, first, case, size = np.unique(people.case[members], return_index=True, return_inverse=True, return_counts=True)
    blocks = [_indicators(size.clip(max=_LARGEST_SIZE))]
    for cells, categorical in zip(people.features[members].T, people.categorical, strict=True):
        block = _indicators(cells) if categorical else _ramps(cells)
        blocks += [sums_by(case, block, len(size)) / size[:, None], block[first]]
    features = np.hstack(blocks)
    return features[:, np.ptp(features, axis=0) > 0]


def _indicators(cells: np.ndarray) -> Floats:
    """A column for each of the commonest categories. Blank is one of them."""
    _, codes, counts = np.unique(cells, return_inverse=True, return_counts=True)
    common = np.argsort(-counts, kind="stable")[:_CATEGORIES]
    return (codes[:, None] == common[counts[common] >= RARE]).astype(float)


def _ramps(cells: Floats) -> Floats:
    """A linear spline: a column that rises from 0 to 1 between each two quantiles, and one for blanks."""
    blank = np.isnan(cells)
    if blank.all():
        return np.zeros((len(cells), 0))
    knots = np.unique(np.quantile(cells[~blank], np.linspace(0, 1, _KNOTS), method="nearest"))
    ramps = ((cells[:, None] - knots[:-1]) / np.diff(knots)).clip(0, 1)
    return np.column_stack([np.nan_to_num(ramps), blank])
