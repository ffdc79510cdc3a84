"""Fitting the outcome models on workers, and their predictions for each person."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import sklearn.utils.parallel

from dynassign.array_types import Floats
from dynassign.scheduling.workers import Workers, results_of
from dynassign.scoring.models import TrainingSplit, fit_location, fit_pooled, outcome_range
from dynassign.scoring.records import People
from dynassign.scoring.returning_people import parts_of
from dynassign.scoring.shrinkage import location_effects, location_trees
from dynassign.scoring.trees import Tree


@dataclass(frozen=True)
class Predictions:
    """A row for each arriving person of a split."""

    split: TrainingSplit
    by_location: Floats
    pooled: Floats  # Of the model that knows nothing of locations.
    small_locations: list[int]  # Those with too few outcomes for a model of their own.
    trees: list[list[Tree]]  # If the split keeps them: the pooled model's, and then each location's.


@contextlib.contextmanager
def _keeping_warning_filters() -> Iterator[None]:
    """Shield the caller from scikit-learn, which empties and refills the process's warning filters as it fits.

    Threads that do so at once can leave the filters empty, and scikit-learn then warns that they are.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        yield
    for warning in caught:
        if warning.filename != sklearn.utils.parallel.__file__:
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)


@_keeping_warning_filters()
def predict(
    workers: Workers,
    people: People,
    splits: Sequence[TrainingSplit],
    locations: int,
    min_people: int,
    progress: Callable[[float], None],
) -> list[Predictions]:
    """The predictions of each split. `progress` is told the share of the work that is done."""
    shared_people = workers.share(people)
    parts = [parts_of(people, split) for split in splits]
    all_parts = [part for own in parts for part in own]
    pooled_tasks = [workers.submit(fit_pooled, shared_people, part) for part in all_parts]
    trees = []
    rows = []  # For each part: its arriving people, their predictions by location, and their pooled ones.
    for done, (part, pooled) in enumerate(zip(all_parts, results_of(workers, pooled_tasks), strict=True)):
        shared = [shared_people, workers.share(part), workers.share(pooled)]
        tasks = [workers.submit(fit_location, *shared, location, min_people) for location in range(locations)]
        fits = []
        for fit in results_of(workers, tasks):
            fits.append(fit)
            progress((done + len(fits) / locations) / len(all_parts))
        by_location = (pooled.arriving[:, None] + location_effects(fits)).clip(*outcome_range(people, part))
        if part.keeps_trees:
            trees = [pooled.trees, *location_trees(fits)]
        rows.append((part.arriving, by_location, pooled.arriving))
    predictions = []
    of_parts = iter(rows)
    for split, own in zip(splits, parts, strict=True):
        arriving, by_location, of_pooled = map(np.concatenate, zip(*islice(of_parts, len(own)), strict=True))
        order = np.argsort(arriving)
        small = np.flatnonzero(np.bincount(people.location[split.known], minlength=locations) < min_people)
        predictions.append(
            Predictions(split, by_location[order], of_pooled[order], small.tolist(), trees * split.keeps_trees)
        )
    return predictions
