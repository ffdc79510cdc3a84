"""Bansak's Mechanism 5, solved exactly by cutting planes.

The mean Ψ of the draws is convex in the seats left, and the draws' mean prices are a subgradient. So each
placement that is tried gives a cut that bounds every other, and the search ends when the bounds meet.
"""

from dataclasses import dataclass

import numpy as np

from dynassign.array_types import Ints
from dynassign.errors import refusal
from dynassign.solver.draws import Draws, Pool
from dynassign.solver.grid import extent
from dynassign.solver.losses import TIE
from dynassign.solver.program import Program, seats_used, total_cost
from dynassign.solver.totals import Shortage, solve_draws

#: The search stops on counts, never on the clock, so that results repeat.
ROUNDS = 100
_NODES = 5_000


@dataclass(frozen=True)
class BatchSolution:
    """A placement of a batch.

    `expected_total` is the batch's total plus the draws' mean optimum; the best is within `gap` of it.
    """

    agents: Ints
    expected_total: float
    gap: float


def best_joint(
    program: Program,
    pool: Pool,
    draws: Draws,
    unplaced: float | None,
    start: Ints | None,
    rounds: int,
    short: Ints | None = None,
) -> BatchSolution:
    """The placement of a batch that minimises its own cost plus the draws' mean optimum.

    The search improves on the placement `start`, if there is one, which stands unless another is strictly better.
    """
    low, high, _ = extent(np.concatenate([pool.costs, program.costs[:, :-1]]))
    tolerance = TIE * max(high - low, 0.0)
    future_costs: dict[bytes, float] = {}

    def expected(agents: Ints) -> float:
        used = seats_used(agents, program.sizes, len(program.seats))
        if used.tobytes() not in future_costs:
            still_short = None if short is None else (short - used).clip(0)
            found = solve_draws(pool, draws, pool.head(0), program.seats - used, unplaced, short=still_short)
            if isinstance(found, Shortage):
                program.caps.append((found.agents, int(program.seats[found.agents].sum()) - found.seats))
            else:
                program.cuts.append((found.cost - float(found.prices @ used), found.prices))
            future_costs[used.tobytes()] = np.inf if isinstance(found, Shortage) else found.cost
        return total_cost(program.costs, agents) + future_costs[used.tobytes()]

    best = start
    upper = np.inf if start is None else expected(start)
    lower = -np.inf
    if best is not None and len(best) <= 1:
        return BatchSolution(best, upper, 0.0)
    while rounds > 0 or upper == np.inf:
        rounds -= 1
        bounded, tried = bool(program.cuts), len(future_costs)
        answer = program.solve(_NODES)
        if answer is None:
            raise refusal("too_few_allowed_seats")
        if (value := expected(answer.agents)) < upper - tolerance:
            best, upper = answer.agents, value
        lower = max(lower, answer.bound) if bounded else lower
        if len(future_costs) == tried:  # The cuts were already exact for these seats, and there is nothing to add.
            lower = upper if answer.proved else lower
            break
        if upper - lower <= tolerance:
            break
    assert best is not None
    return BatchSolution(best, upper, 0.0 if upper - lower <= tolerance else upper - lower)
