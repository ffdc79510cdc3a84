"""How a figure of the best setting differs between groups of a sweep's scenarios, such as the values of a key."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.statistics.intervals import Noise, student_quantile, tukey_quantile


@dataclass(frozen=True)
class ScenarioFigures:
    """A figure for each scenario, and what is known of its errors."""

    values: Floats
    selection_bias: Floats  # How far picking the best setting may have raised it; negative if it lowered it.
    # Scenarios that met the same arrivals, and their noise, with a row for each. One in none cannot be judged.
    samples: Sequence[tuple[Ints, Noise]]
    rounding: float  # Differences up to this are none.


class Estimates(NamedTuple):
    """An estimate for each group, with the ends of its interval."""

    middle: Floats
    low: Floats
    high: Floats


def group_averages(values: Floats, groups: Ints) -> Floats:
    """The mean of the values in each group. `groups` numbers each scenario's group, from 0."""
    return np.bincount(groups, values) / np.bincount(groups)


def means(figures: ScenarioFigures, groups: Ints) -> Estimates:
    """Each group's mean, with a 95% interval of its own."""
    margins = _nan_where_unjudged(figures, groups)
    for present, noise in _noise_by_sample(figures, groups):
        margins[present] += student_quantile(noise.degrees_of_freedom) * noise.errors(noise.deviations)
    selection_bias = group_averages(figures.selection_bias, groups)
    return _estimates(
        figures, group_averages(figures.values, groups), margins, selection_bias.clip(0), (-selection_bias).clip(0)
    )


def above_lowest(figures: ScenarioFigures, groups: Ints, risk: float) -> tuple[Estimates, np.ndarray]:
    """Each group's mean less the lowest group's, and whether the two met the same arrivals throughout.

    The intervals allow for picking the lowest and the highest group: that between them fails with the chance `risk`.
    Samples may overlap in ways that the tables do not show. So their margins add up, as if they moved together, and
    those that only one side has are taken not to move against the other side's.
    """
    mean = group_averages(figures.values, groups)
    selection_bias = group_averages(figures.selection_bias, groups)
    count = len(mean)
    lowest = int(np.argmax(mean <= mean.min() + figures.rounding))
    paired_margins = _nan_where_unjudged(figures, groups)
    own_margins = np.zeros(count)
    lowest_margins = np.zeros(count)
    paired = np.ones(count, bool)
    for present, noise in _noise_by_sample(figures, groups):
        quantile = tukey_quantile(count, noise.degrees_of_freedom, risk)
        if lowest in present:
            base = noise.deviations[present == lowest]
            absent = ~np.isin(np.arange(count), present)
            paired_margins[present] += quantile * noise.errors(noise.deviations - base)
            lowest_margins[absent] += quantile * noise.errors(base)
            paired[absent] = False
        else:
            own_margins[present] += quantile * noise.errors(noise.deviations)
            paired[present] = False
    # The lowest group's paired margin is 0, or NaN if that group cannot be judged.
    margins = paired_margins + paired_margins[lowest] + np.hypot(own_margins, lowest_margins)
    up, down = selection_bias.clip(0), (-selection_bias).clip(0)
    return _estimates(figures, mean - mean[lowest], margins, up + down[lowest], down + up[lowest]), paired


def _nan_where_unjudged(figures: ScenarioFigures, groups: Ints) -> Floats:
    """NaN for the groups that have a scenario with nothing to judge by, and else 0."""
    marks = np.full(len(groups), np.nan)
    for members, _ in figures.samples:
        marks[members] = 0
    return group_averages(marks, groups)


def _noise_by_sample(figures: ScenarioFigures, groups: Ints) -> Iterator[tuple[Ints, Noise]]:
    """For each sample: the groups that it is in, and what it adds to the noise of their means."""
    sizes = np.bincount(groups)
    for members, noise in figures.samples:
        present, places = np.unique(groups[members], return_inverse=True)
        sums = np.zeros((len(present), noise.deviations.shape[1]))
        np.add.at(sums, places, noise.deviations)
        yield present, Noise(noise.basis, sums / sizes[present, None], noise.weights)


def _estimates(
    figures: ScenarioFigures, middle: Floats, margins: Floats, too_high: Floats, too_low: Floats
) -> Estimates:
    middle = np.where(np.abs(middle) <= figures.rounding, 0.0, middle)
    same = (middle == 0) & (margins <= figures.rounding)  # In every cohort, so both sides had the same luck.
    return Estimates(
        middle, np.where(same, 0.0, middle - margins - too_high), np.where(same, 0.0, middle + margins + too_low)
    )
