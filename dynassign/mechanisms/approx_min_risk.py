from dataclasses import replace
from typing import ClassVar

from dynassign.mechanisms.min_risk import MinRisk
from dynassign.mechanisms.protocol import Batch, Placement
from dynassign.mechanisms.ranking import SCORE_TIE


class ApproxMinRisk(MinRisk):
    """Bansak's Mechanism 2: the agent that is optimal for the item in the most draws.

    Agents that tie in a draw share its vote. The paper gives it to whichever the solver returns.
    """

    name: ClassVar[str] = "approx_min_risk"
    in_plain_words: ClassVar[str] = "imagines the items to come, and picks the agent that is most often best"
    vote_tie: ClassVar[float | None] = SCORE_TIE

    def place(self, batch: Batch) -> Placement:
        return replace(super().place(batch), expected_loss=None)
