from dataclasses import replace
from typing import ClassVar

import numpy as np

from dynassign.mechanisms.min_risk import MinRisk, Verdict
from dynassign.mechanisms.protocol import Batch, Placement
from dynassign.mechanisms.ranking import SCORE_TIE
from dynassign.solver.jit import Floats
from dynassign.solver.losses import Tally


class ApproxMinRisk(MinRisk):
    """Bansak's Mechanism 2: the agent that is optimal for the item in the most draws.

    Agents that tie in a draw share its vote. The paper gives it to whichever the solver returns.
    """

    name: ClassVar[str] = "approx_min_risk"

    def place(self, batch: Batch) -> Placement:
        return replace(super().place(batch), expected_loss=None)

    def _score(self, tally: Tally, costs: Floats, penalty: Floats) -> Verdict:
        return Verdict(tally, costs, np.where(penalty < np.inf, -tally.votes, np.inf), SCORE_TIE)
