from typing import ClassVar

import numpy as np

from dynassign.errors import refusal
from dynassign.mechanisms.min_risk import MinRisk
from dynassign.mechanisms.protocol import UNPLACED, Batch, DrawCount, Placement, SimulatingMechanism, UnitSize
from dynassign.solver.draws import Pool
from dynassign.solver.grid import extent
from dynassign.solver.losses import TIE
from dynassign.solver.program import Program
from dynassign.solver.totals import Totals, solve_draws

_NODES = 5_000


class Potentials(SimulatingMechanism):
    """Place the batch jointly at its cost plus size × the mean price of a seat.

    Ahani, Gölz, Procaccia, Teytelboym and Trapp, "Dynamic Placement in Refugee Resettlement", arXiv
    2105.14388. A draw's prices are the lowest that are valid for the batch and the draw together.
    """

    name: ClassVar[str] = "potentials"
    in_plain_words: ClassVar[str] = "puts a price on scarce seats, and gives them to the items that gain the most"

    draws: DrawCount = 5

    def place(self, batch: Batch) -> Placement:
        known, ledger = Pool(batch.items.costs, batch.items.sizes), batch.ledger
        totals = solve_draws(
            batch.forecast.pool, self.futures(batch), known, ledger.left, batch.unplaced, short=ledger.short
        )
        if not isinstance(totals, Totals):
            raise refusal("too_few_allowed_seats")
        charges = batch.items.sizes[:, None] * np.append(totals.prices, 0.0)
        if len(batch.items) > 1:
            # At its lowest price a full agent ties with the next best. Charging a hair less keeps its seats in use.
            answer = Program(
                batch.choices + (1 - 1e-6) * charges, batch.items.sizes, batch.ledger.room, batch.items.may_decline
            ).solve(_NODES)
            if answer is None:
                raise refusal("too_few_allowed_seats")
            return Placement(answer.agents)
        costs = batch.options(0, batch.ledger)
        low, high, _ = extent(batch.items.costs)
        charged = costs + charges[0]
        agent = np.argmin(np.where(charged <= charged.min() + TIE * max(high - low, 0), costs, np.inf))
        return Placement(np.array([agent if agent < len(batch.ledger.totals) else UNPLACED]))

    def seconds(self, shape: UnitSize) -> float:
        size = shape.items / shape.batches
        joint = 0.01 + 2e-4 * size * shape.agents * shape.sized if size > 1 else 0
        draws = self.draws_for(shape.items // 2) + 10  # The first draws have no prices to start from.
        return shape.batches * (joint + MinRisk(draws=draws, floor=self.floor).seconds(shape) / shape.items)
