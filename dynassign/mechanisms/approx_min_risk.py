from dataclasses import replace
from typing import ClassVar

import numpy as np

from dynassign.array_types import Floats
from dynassign.mechanisms.min_risk import MinRisk, RankedChoices
from dynassign.mechanisms.protocol import Batch, Placement
from dynassign.mechanisms.ranking import SCORE_TIE
from dynassign.solver.losses import LossSums


class ApproxMinRisk(MinRisk):
    """Bansak's Mechanism 2: the agent that is optimal for the item in the most draws.

    Agents that tie in a draw share its vote. The paper gives it to whichever the solver returns.
    """

    name: ClassVar[str] = "approx_min_risk"
    in_plain_words: ClassVar[str] = "imagines the items to come, and picks the agent that is most often best"

    def place(self, batch: Batch) -> Placement:
        return replace(super().place(batch), expected_loss=None)

    def _score(self, sums: LossSums, costs: Floats, penalty: Floats) -> RankedChoices:
        return RankedChoices(sums, costs, np.where(penalty < np.inf, -sums.votes, np.inf), SCORE_TIE)
