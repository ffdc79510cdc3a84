"""The two rows of the comparison that are no online rules. The simulator plays them itself."""

import math
from typing import ClassVar

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.keys import Count
from dynassign.mechanisms.protocol import UNPLACED, Mechanism, Placement, UnitSize
from dynassign.solver.packing import best_packing
from dynassign.solver.program import Program
from dynassign.solver.static import best_assignment, seat_the_rest

#: Unless a study gives `nodes`, a cohort of more items than this gets fewer.
_SHORT = 750


class Optimal(Mechanism):
    """Hindsight: the best assignment of the whole cohort. With sizes it is an integer program."""

    name: ClassVar[str] = "optimal"
    online: ClassVar[bool] = False
    shown_only_if_given: ClassVar[tuple[str, ...]] = ("nodes",)

    nodes: Count = 2_000
    """How long to search, where there are sizes or limits. Unless you set it, a long cohort gets fewer."""

    def solve(
        self, costs: Floats, sizes: Ints, seats: Ints, unplaced: float | None, minimums: Ints | None = None
    ) -> Placement:
        """With `minimums`, it first makes the shortfall least."""
        minimums = minimums if minimums is not None and minimums.any() else None
        if (sizes == sizes[0]).all() and minimums is None:
            return Placement(best_assignment(costs, seats // sizes[0], unplaced).agents, gap=0.0)
        choices = np.column_stack([costs, np.full(len(costs), np.inf if unplaced is None else unplaced)])
        # A seat short of a minimum costs more than all else can add up to.
        toll = float(np.ptp(choices[np.isfinite(choices)]) or 1.0) * (len(costs) + 1)
        if minimums is not None and sizes.max() == 1:  # The seats below a minimum are an agent that pays a bonus.
            bonus = toll * (len(seats) + 2) / (len(costs) + 1)
            agents = best_assignment(
                np.hstack([costs - bonus, costs]), np.append(minimums, seats - minimums), unplaced
            ).agents
            return Placement(np.where(agents == UNPLACED, UNPLACED, agents % len(seats)), gap=0.0)
        program = Program(choices, sizes, seats, np.ones(len(costs), bool), minimums=minimums, toll=toll)
        answer = best_packing(program, unplaced, self.nodes_for(len(costs)))
        agents = seat_the_rest(answer.agents, costs, sizes, seats, unplaced)
        return Placement(agents, gap=0.0 if answer.proved else max(program.cost_of(agents) - answer.bound, 0.0))

    def nodes_for(self, items: int) -> int:
        """What is left to prove is about one item's worth, so in a long cohort it matters less."""
        return self.nodes if "nodes" in self.model_fields_set else math.ceil(self.nodes * min(_SHORT / items, 1) ** 2)

    def seconds(self, shape: UnitSize) -> float:
        pairs = shape.items * shape.agents
        if not shape.sized:
            return 5e-4 + 1e-7 * pairs
        # For just enough seats. The search is for the few items at each agent's margin, however many others there are.
        search = 1.5 + 3.0 * math.sqrt(self.nodes_for(shape.items) / 2_000)
        return 2e-3 + search * min(pairs / 5_000, 1) + 3e-7 * pairs


class Actual(Mechanism):
    """Where each item really went."""

    name: ClassVar[str] = "actual"
    online: ClassVar[bool] = False
