from typing import ClassVar

from dynassign.mechanisms.protocol import Batch, Mechanism, Placement
from dynassign.mechanisms.ranking import place_by_score


class Greedy(Mechanism):
    """The cheapest open agent."""

    name: ClassVar[str] = "greedy"
    in_plain_words: ClassVar[str] = "gives each item its best agent that still has room"

    def place(self, batch: Batch) -> Placement:
        return place_by_score(batch, batch.items.costs, shortlist=1)
