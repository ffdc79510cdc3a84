"""A mechanism's advice as the table that `recommend` gives."""

from collections.abc import Sequence

import pandas as pd

from dynassign.playing.advice import Ranking
from dynassign.playing.live import LivePlacer

_FIGURES = ["value", "expected_loss", "std_error", "share_won"]


def ranking_table(ids: Sequence[str], rankings: Sequence[Ranking], placer: LivePlacer) -> pd.DataFrame:
    """A row for each item and each of its choices."""
    figures = [
        *_FIGURES,
        *["seats_over"] * placer.rules.overflow,
        *["limits_over"] * placer.state.ledger.may_pass_a_limit,
    ]
    rows = [
        (item, rank, choice.agent, *(getattr(choice, name) for name in figures))
        for item, ranking in zip(ids, rankings, strict=True)
        for rank, choice in enumerate(ranking, 1)
    ]
    table = pd.DataFrame(rows, columns=["item", "rank", "agent", *figures])
    # As objects, so that leaving an item out stays None.
    return table.assign(agent=pd.Series([row[2] for row in rows], dtype=object))
