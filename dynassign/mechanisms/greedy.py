from typing import ClassVar

from dynassign.mechanisms.protocol import Batch, Mechanism, Placement
from dynassign.mechanisms.ranking import place_by_score


class Greedy(Mechanism):
    """The cheapest open agent."""

    name: ClassVar[str] = "greedy"

    def place(self, batch: Batch) -> Placement:
        return place_by_score(batch, batch.items.costs, shortlist=1)
