"""How a figure of the best setting differs between groups of a sweep's scenarios, such as the values of a key."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.statistics.intervals import Noise, student, tukey


@dataclass(frozen=True)
class Measure:
    """A figure for each scenario, and what is known of its errors."""

    values: Floats
    luck: Floats  # How far picking the best setting may have raised it, or lowered it if negative.
    # Scenarios that met the same arrivals, and their noise, with a row for each. One in none cannot be judged.
    samples: Sequence[tuple[Ints, Noise]]
    rounding: float  # Differences up to this are none.


class Estimates(NamedTuple):
    middle: Floats
    low: Floats
    high: Floats


def averaged(values: Floats, groups: Ints) -> Floats:
    """`groups` numbers each scenario's group, from 0."""
    return np.bincount(groups, values) / np.bincount(groups)


def means(measure: Measure, groups: Ints) -> Estimates:
    """Each group's mean, with a 95% interval of its own."""
    margins = _unjudged(measure, groups)
    for present, noise in _shares(measure, groups):
        margins[present] += student(noise.freedom) * noise.errors(noise.deviations)
    luck = averaged(measure.luck, groups)
    return _estimates(measure, averaged(measure.values, groups), margins, luck.clip(0), (-luck).clip(0))


def above_lowest(measure: Measure, groups: Ints, risk: float) -> tuple[Estimates, np.ndarray]:
    """Each group's mean less the lowest group's, and whether the two met the same arrivals throughout.

    The intervals allow for picking the lowest and the highest group: that between them fails with the chance `risk`.
    Samples may overlap in ways that the tables do not show. So their margins add up, as if they moved together, and
    those that only one side has are taken not to move against the other side's.
    """
    mean, luck = averaged(measure.values, groups), averaged(measure.luck, groups)
    count, lowest = len(mean), int(np.argmax(mean <= mean.min() + measure.rounding))
    shared = _unjudged(measure, groups)
    own = np.zeros(count)
    others = np.zeros(count)
    paired = np.ones(count, bool)
    for present, noise in _shares(measure, groups):
        reach = tukey(count, noise.freedom, risk)
        if lowest in present:
            base, absent = noise.deviations[present == lowest], ~np.isin(np.arange(count), present)
            shared[present] += reach * noise.errors(noise.deviations - base)
            others[absent] += reach * noise.errors(base)
            paired[absent] = False
        else:
            own[present] += reach * noise.errors(noise.deviations)
            paired[present] = False
    margins = shared + shared[lowest] + np.hypot(own, others)  # The second is 0, or NaN if it cannot be judged.
    up, down = luck.clip(0), (-luck).clip(0)
    return _estimates(measure, mean - mean[lowest], margins, up + down[lowest], down + up[lowest]), paired


def _unjudged(measure: Measure, groups: Ints) -> Floats:
    """NaN for the groups that have a scenario with nothing to judge by, and else 0."""
    marks = np.full(len(groups), np.nan)
    for members, _ in measure.samples:
        marks[members] = 0
    return averaged(marks, groups)


def _shares(measure: Measure, groups: Ints) -> Iterator[tuple[Ints, Noise]]:
    """For each sample: the groups that it is in, and what it adds to the noise of their means."""
    sizes = np.bincount(groups)
    for members, noise in measure.samples:
        present, places = np.unique(groups[members], return_inverse=True)
        sums = np.zeros((len(present), noise.deviations.shape[1]))
        np.add.at(sums, places, noise.deviations)
        yield present, Noise(noise.basis, sums / sizes[present, None], noise.weights)


def _estimates(measure: Measure, middle: Floats, margins: Floats, too_high: Floats, too_low: Floats) -> Estimates:
    middle = np.where(np.abs(middle) <= measure.rounding, 0.0, middle)
    same = (middle == 0) & (margins <= measure.rounding)  # In every cohort, so both sides had the same luck.
    return Estimates(
        middle, np.where(same, 0.0, middle - margins - too_high), np.where(same, 0.0, middle + margins + too_low)
    )
