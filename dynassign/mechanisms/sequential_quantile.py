from typing import ClassVar

from dynassign.keys import Count
from dynassign.mechanisms.protocol import Batch, Mechanism, Placement
from dynassign.mechanisms.quantiles import quantiles
from dynassign.mechanisms.ranking import place_by_score


class SequentialQuantile(Mechanism):
    """Bansak's Mechanism 4: of the `shortlist` cheapest open agents, the one with the lowest q."""

    name: ClassVar[str] = "sequential_quantile"
    in_plain_words: ClassVar[str] = "picks, among an item's few best agents, the one where it stands out most"
    needs_pool: ClassVar[bool] = True

    shortlist: Count = 6
    """The paper's t: how many of the item's best agents are considered."""

    def place(self, batch: Batch) -> Placement:
        return place_by_score(batch, quantiles(batch.items.costs, batch.forecast.pool), self.shortlist)
