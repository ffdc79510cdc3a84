"""The integer programs that HiGHS solves for `packing`.

Whether a placement fits depends only on the *counts*: how many items of each size each agent has. With weak scores, a
search that can branch on the counts is spared the many ways to swap items of one size. With strong scores there are
few such ways, and the counts only weaken HiGHS's cuts.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.solver import highs
from dynassign.solver.clock import not_counted
from dynassign.solver.program import SCALED_RANGE, Program, ProgramSolution, seats_used
from dynassign.solver.transport import NOWHERE

#: A node's time would go on its cuts, on trying branches and on heuristics, and these programs need little of them.
_OPTIONS = {
    "mip_rel_gap": 0,
    "presolve": False,
    "mip_pool_soft_limit": 50,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_effort": 0.0,
}


@dataclass(frozen=True)
class Moves:
    """The search for the best placement that differs from `start` only by moving some `item[p]` to `column[p]`.

    Every variable is a change from `start`, so that HiGHS, which tries zeros first, has a placement to improve on.
    """

    program: Program
    start: Ints
    item: Ints
    column: Ints
    shortfall: int  # Every placement is known to leave this many seats short of the minimums.
    with_counts: bool

    def solve(self, nodes: int) -> ProgramSolution:
        """The best such placement that is found within a count of nodes. The bound holds only for such placements."""
        program, start, item, column = self.program, self.start, self.item, self.column
        agent_count, cost = len(program.seats), program.cost_of(start)
        if not len(item):
            return ProgramSolution(start, cost, True)
        rules, bounds = self._rules()
        costs = np.zeros(len(bounds[0]))
        costs[: len(item)] = program.costs[item, column] - program.costs[item, start[item]]
        if program.shortfall_of(start) > self.shortfall:  # Otherwise the huge toll would only slow the search.
            costs[-agent_count:] = program.toll
        scale, options = SCALED_RANGE / program.spread, _OPTIONS | {"node_limit": nodes}
        found = highs.milp(scale * costs, integrality=1, bounds=bounds, constraints=rules, options=options)
        if found.x is None:
            return ProgramSolution(start, -math.inf, False)
        made, agents = found.x[: len(item)] > 0.5, start.copy()
        agents[item[made]] = np.where(column[made] == agent_count, NOWHERE, column[made])
        return ProgramSolution(agents, cost + float(found.mip_dual_bound) / scale, found.status == 0)

    def _rules(self) -> tuple[list[Any], tuple[Floats, Floats]]:
        """The constraints, and the variables' bounds.

        The variables say which moves are made, which items leave their place, and how the counts and each agent's
        shortfall change.
        """
        with not_counted():
            from scipy import sparse  # Slow to import, and most studies never need it.

        program, agent_count, movers = self.program, len(self.program.seats), np.unique(self.item)
        item, column = np.r_[self.item, movers], np.r_[self.column, self.start[movers] % (agent_count + 1)]
        signs = np.r_[np.ones(len(self.item)), -np.ones(len(movers))]
        kinds, kind = np.unique(program.sizes[item] * (agent_count + 1) + column, return_inverse=True)
        counts = len(kinds) if self.with_counts else 0
        width = len(item) + counts + agent_count

        def sums(rows: Ints, count: int, weights: Floats, first: int = 0) -> Any:
            return sparse.csr_array((weights, (rows, first + np.arange(len(rows)))), (count, width))

        mover = np.unique(item, return_inverse=True)[1]
        rules: list[Any] = [(sums(mover, len(movers), signs), 0, 0)]
        if self.with_counts:
            rules.append((sums(kind, counts, signs) - sparse.eye_array(counts, width, k=len(item)), 0, 0))
            size_of_kind, column_of_kind = np.divmod(kinds, agent_count + 1)
            more_used = sums(column_of_kind, agent_count + 1, size_of_kind * 1.0, len(item))[:-1]
        else:
            more_used = sums(column, agent_count + 1, signs * program.sizes[item])[:-1]
        used, short = seats_used(self.start, program.sizes, agent_count), np.zeros(agent_count)
        rules.append((more_used, -np.inf, program.usable_seats - used))
        if program.minimums is not None:
            short = (program.minimums - used).clip(0)
            more_short = sparse.eye_array(agent_count, width, k=width - agent_count)
            rules.append((more_used + more_short, program.minimums - used - short, np.inf))
            rules.append((more_short.sum(axis=0), self.shortfall - short.sum(), 0))
        lowest = np.r_[np.zeros(len(item)), -np.bincount(kind, signs < 0)[:counts], -short]
        highest = np.r_[np.ones(len(item)), np.bincount(kind, signs > 0)[:counts], short.sum() - short]
        return rules, (lowest, highest)


def least_shortfall(program: Program, nodes: int) -> int:
    """A number of seats that every placement of whole items leaves short of the minimums.

    Of the forbidden pairs, it knows only how many items of each size an agent may take.
    """
    with not_counted():
        from scipy import optimize, sparse

    sizes, supply = np.unique(program.sizes, return_counts=True)
    agent_count = len(program.seats)
    allowed = np.array([np.isfinite(program.costs[program.sizes == size, :-1]).sum(axis=0) for size in sizes])
    # The variables are the counts, size by size, and then the shortfalls.
    width = allowed.size + agent_count
    counts, short = sparse.eye_array(allowed.size, width), sparse.eye_array(agent_count, width, k=allowed.size)
    taken = sparse.kron(sparse.eye_array(len(sizes)), np.ones((1, agent_count))) @ counts
    used = sparse.kron(sizes[None], sparse.eye_array(agent_count)) @ counts
    found = highs.milp(
        np.r_[np.zeros(allowed.size), np.ones(agent_count)],
        integrality=1,
        bounds=optimize.Bounds(0, np.r_[allowed.ravel(), np.full(agent_count, np.inf)]),
        constraints=[(taken, 0, supply), (used, 0, program.usable_seats), (used + short, program.minimums, np.inf)],
        options=_OPTIONS | {"node_limit": nodes},
    )
    return 0 if found.x is None else math.ceil(max(found.mip_dual_bound, 0) - 1e-3)
