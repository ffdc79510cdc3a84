"""A mechanism's advice for the items of a batch, as plain numbers and names."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dynassign.mechanisms.min_risk import RankedChoices
from dynassign.mechanisms.protocol import Arrivals, Mechanism, Placement
from dynassign.playing.events import BatchArrived


@dataclass(frozen=True)
class Choice:
    """One thing that may be done with an item. A figure that the mechanism does not give is NaN."""

    agent: str | None  # None leaves the item out.
    value: float
    expected_loss: float = np.nan
    std_error: float = np.nan
    share_won: float = np.nan


#: An item's choices, best first. A mechanism that does not rank gives its choice alone.
Ranking = tuple[Choice, ...]


def rankings_of(
    placement: Placement, items: Arrivals, batch: BatchArrived, mechanism: Mechanism, sign: float
) -> tuple[Ranking, ...]:
    """The ranking of each of these items of the batch."""
    names = [*batch.agents, None]
    rankings = []
    for row in range(len(items)):
        values = sign * np.append(items.costs[row], np.nan if batch.unplaced is None else batch.unplaced) + 0.0
        if placement.rankings:
            choices = list(_best_first(placement.rankings[row], mechanism))
        else:
            choices = [(placement.agents[row], [])]
        rankings.append(tuple(Choice(names[choice], float(values[choice]), *figures) for choice, figures in choices))
    return tuple(rankings)


def _best_first(ranked: RankedChoices, mechanism: Mechanism) -> Iterator[tuple[int, list[float]]]:
    """Each choice that is to be had, with its loss, the error of that, and its share of the draws."""
    left = ranked.costs < np.inf
    sums = ranked.sums
    # With nothing to come, one draw is solved however many were asked for. That future is certain.
    is_certain = sums.draws == 1 and getattr(mechanism, "draws", 1) != 1
    error = np.zeros(len(left)) if is_certain else sums.std_error
    figures = np.column_stack([sums.loss, error, sums.votes])
    while left.any():
        best = ranked.best(left)
        left[best] = False
        yield best, figures[best].tolist()
