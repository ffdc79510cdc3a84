"""Fitting the outcome models on workers, and their predictions for each person."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dynassign.array_types import Floats
from dynassign.scheduling.workers import Workers, results_of
from dynassign.scoring.models import TrainingSplit, fit_location, fit_pooled, within_range
from dynassign.scoring.records import People
from dynassign.scoring.shrinkage import location_effects


@dataclass(frozen=True)
class Predictions:
    """A row for each arriving person of a split."""

    split: TrainingSplit
    by_location: Floats
    pooled: Floats  # Of the model that knows nothing of locations.
    small_locations: list[int]  # Those with too few outcomes for a model of their own.


def predict(
    workers: Workers,
    people: People,
    splits: Sequence[TrainingSplit],
    locations: int,
    min_people: int,
    progress: Callable[[float], None],
) -> Iterator[Predictions]:
    """The predictions of each split in turn. `progress` is told the share of the work that is done."""
    shared_people = workers.share(people)
    pooled_tasks = [workers.submit(fit_pooled, shared_people, split) for split in splits]
    for done, (split, pooled) in enumerate(zip(splits, results_of(workers, pooled_tasks), strict=True)):
        shared = [shared_people, workers.share(split), workers.share(pooled)]
        tasks = [workers.submit(fit_location, *shared, location, min_people) for location in range(locations)]
        fits = []
        for fit in results_of(workers, tasks):
            fits.append(fit)
            progress((done + len(fits) / locations) / len(splits))
        by_location = within_range(pooled.arriving[:, None] + location_effects(fits), people, split)
        small = np.flatnonzero([fit.people < min_people for fit in fits]).tolist()
        yield Predictions(split, by_location, pooled.arriving, small)
