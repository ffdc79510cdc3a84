from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from dynassign.keys import Number
from dynassign.mechanisms.protocol import Batch, Mechanism, Placement
from dynassign.mechanisms.quantiles import quantiles
from dynassign.mechanisms.ranking import place_by_score


class WeightedQuantile(Mechanism):
    """Bansak's Mechanism 3: the open agent with the lowest `weight·z + (1 - weight)·q`.

    The paper calls z "standardized". We read that as scaled to 0…1 over the item's allowed agents.
    """

    name: ClassVar[str] = "weighted_quantile"
    in_plain_words: ClassVar[str] = "sends each item where it does well compared with earlier items"
    needs_pool: ClassVar[bool] = True

    weight: Annotated[Number, Field(ge=0, le=1)] = 0.2
    """The paper's λ: how much the item's own costs count, against how it compares with earlier items."""

    def place(self, batch: Batch) -> Placement:
        allowed = np.isfinite(batch.items.costs)
        cheapest = batch.items.costs.min(axis=1, keepdims=True)
        above = np.subtract(batch.items.costs, cheapest, out=np.zeros(allowed.shape), where=allowed)
        spread = above.max(axis=1, keepdims=True)
        z = above / np.where(spread > 0, spread, 1)
        scores = self.weight * z + (1 - self.weight) * quantiles(batch.items.costs, batch.forecast.pool)
        return place_by_score(batch, scores, shortlist=len(batch.ledger.totals))
