from dataclasses import replace
from typing import ClassVar

from dynassign.errors import InputError
from dynassign.keys import Count
from dynassign.mechanisms.min_risk import MinRisk
from dynassign.mechanisms.protocol import Batch, DrawCount, Placement, SimulatingMechanism, UnitSize
from dynassign.solver.batch import ROUNDS, BatchSolution, best_joint
from dynassign.solver.program import Program


class BatchMinRisk(SimulatingMechanism):
    """Bansak's Mechanism 5: the joint placement that minimises the batch's cost plus the draws' mean Ψ."""

    name: ClassVar[str] = "batch_min_risk"
    in_plain_words: ClassVar[str] = "places several items at once, and keeps seats free for those to come"
    shown_only_if_given: ClassVar[tuple[str, ...]] = ("rounds",)

    draws: DrawCount = 200
    rounds: Count = ROUNDS
    """The most rounds of the search for a batch's best placement."""

    def place(self, batch: Batch) -> Placement:
        solution = self.solve(batch)
        return Placement(solution.agents, gap=solution.gap)

    def solve(self, batch: Batch) -> BatchSolution:
        try:
            start = MinRisk(draws=self.draws, stretch=self.stretch).place(replace(batch, wanted=None)).agents
        except InputError:  # One at a time can run into a dead end that a joint placement avoids.
            start = None
        program = Program(batch.choices, batch.items.sizes, batch.ledger.left, batch.items.may_decline)
        return best_joint(
            program, batch.forecast.pool, self.futures(batch), batch.unplaced, start, self.rounds, batch.ledger.short
        )

    def seconds(self, shape: UnitSize) -> float:
        size = shape.items / shape.batches
        return 2 * MinRisk(draws=self.draws).seconds(shape) + shape.batches * 5e-3 * size * (size - 1)
