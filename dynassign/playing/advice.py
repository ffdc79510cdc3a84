"""A mechanism's advice for the items of a batch, as plain numbers and names."""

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
    seats_over: float = 0.0
    limits_over: float = 0.0  # Added up over the limits.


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
        if placement.rankings and placement.rankings[row]:
            choices = _best_first(placement.rankings[row], mechanism)
        else:
            over = [] if placement.excess is None else placement.excess[row].tolist()
            choices = [(placement.agents[row], [np.nan, np.nan, np.nan, *over])]
        rankings.append(tuple(Choice(names[choice], float(values[choice]), *figures) for choice, figures in choices))
    return tuple(rankings)


def _best_first(ranked: RankedChoices, mechanism: Mechanism) -> list[tuple[int, list[float]]]:
    """Each choice that is to be had, with its loss, the error of that, and its share of the draws."""
    sums = ranked.sums
    # With nothing to come, one draw is solved however many were asked for. That future is certain.
    is_certain = sums.draws == 1 and getattr(mechanism, "draws", 1) != 1
    error = np.zeros(len(ranked.costs)) if is_certain else sums.std_error
    figures = np.column_stack([sums.loss, error, sums.votes])
    return [(choice, figures[choice].tolist()) for choice in ranked.best_first()]
