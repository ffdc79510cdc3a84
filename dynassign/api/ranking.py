"""A mechanism's advice as the table that `recommend` gives."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dynassign.inputs.items import Items
from dynassign.mechanisms.min_risk import RankedChoices
from dynassign.mechanisms.protocol import Mechanism, Placement

_COLUMNS = ["item", "rank", "agent", "value", "expected_loss", "std_error", "share_won"]


def ranking_table(
    items: Items, agents: tuple[str, ...], advice: Placement, mechanism: Mechanism, sign: float, unplaced: float | None
) -> pd.DataFrame:
    """A mechanism that does not rank gives its choice alone, with no figures."""
    names = [*agents, None]
    rows = []
    for row, item in enumerate(items.ids.to_pylist()):
        costs = np.append(items.costs[row], np.nan if unplaced is None else unplaced)
        if advice.rankings:
            choices = list(_best_first(advice.rankings[row], mechanism))
        else:
            choices = [(advice.agents[row], np.nan, np.nan, np.nan)]
        for rank, (choice, *figures) in enumerate(choices, 1):
            rows.append((item, rank, names[choice], sign * costs[choice] + 0.0, *figures))
    # As objects, so that leaving an item out stays None.
    return pd.DataFrame(rows, columns=_COLUMNS).assign(agent=pd.Series([row[2] for row in rows], dtype=object))


def _best_first(ranked: RankedChoices, mechanism: Mechanism) -> Iterator[tuple[int, float, float, float]]:
    """Each choice that is to be had, with its loss, the error of that, and its share of the draws."""
    left = ranked.costs < np.inf
    sums = ranked.sums
    # With nothing to come, one draw is solved however many were asked for. That future is certain.
    is_certain = sums.draws == 1 and getattr(mechanism, "draws", 1) != 1
    error = np.zeros(len(left)) if is_certain else sums.std_error
    loss, won = sums.loss, sums.votes
    while left.any():
        best = ranked.best(left)
        left[best] = False
        yield best, loss[best], error[best], won[best]
