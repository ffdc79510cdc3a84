"""The best placement of known items of several sizes: an integer program, of which HiGHS sees a small part.

With items split into single seats, the problem is the solver's own and gives prices. At any prices, a placement
costs at least a floor plus its pairs' reduced costs. So a pair whose reduced cost is more than a known placement's
distance from that floor is of no use, and most items are left with one agent.
"""

import math
from dataclasses import replace

import numpy as np

from dynassign.array_types import Floats
from dynassign.errors import RunError
from dynassign.solver.draws import Draws, Pool
from dynassign.solver.losses import TIE
from dynassign.solver.program import Program, ProgramSolution, seats_used, total_cost
from dynassign.solver.totals import Totals, solve_draws
from dynassign.solver.transport import NOWHERE

#: HiGHS first sees this many pairs for each agent, besides the items' best.
_FIRST_PAIRS = 10
#: Each later round has so many times more; or all that are still of use, if they are at most `_LEAP` times more.
_GROWTH, _LEAP = 4, 20
#: A node's time goes on its cuts, and these programs need few.
_CUTS = 50


def best_packing(program: Program, unplaced: float | None, nodes: int) -> ProgramSolution | None:
    """The best placement, as `program.solve` finds it, but over a growing subset of the pairs.

    The program must have no cuts or caps, and must let any item be declined. Each round may search `nodes` nodes, and
    one that runs out of them is the last, unless minimums are in doubt.
    """
    reduced, floor = _reduced_costs(program, unplaced)
    ranked = np.sort(reduced[reduced < np.inf])
    slack = TIE * float(np.ptp(program.costs[program.costs < np.inf]))
    best, upper, lower = None, math.inf, floor

    def dearest(extra: int) -> float:
        return ranked[min(len(reduced) + extra, len(ranked) - 1)]

    extra = _FIRST_PAIRS * len(program.seats)
    limit = dearest(extra)
    while True:
        beyond = floor + ranked[ranked > limit + slack].min(initial=np.inf)  # The least that any other pair leads to.
        try:
            found = _solve_among(program, reduced <= limit + slack, nodes, upper + slack)
        except RunError:  # The nodes ran out before any placement was found.
            if best is not None:
                return ProgramSolution(best, lower, False)
            if beyond == math.inf:
                raise
        else:
            if found and (cost := program.cost_of(found.agents)) < upper:
                best, upper = found.agents, cost
            lower = max(lower, min(found.bound if found else math.inf, beyond, upper))
            proved = upper - lower <= slack or (beyond >= upper and (found is None or found.proved))
            may_fall_short = program.minimums is not None and upper - lower >= program.toll / 2 and beyond < upper
            if proved or (found and not found.proved and not may_fall_short):
                return None if best is None else ProgramSolution(best, lower, proved)
        limit = upper - floor if upper - floor <= dearest(_LEAP * extra) else dearest(_GROWTH * extra)
        extra *= _GROWTH


def _reduced_costs(program: Program, unplaced: float | None) -> tuple[Floats, float]:
    """Each pair's reduced cost, and the floor on any placement's cost, which holds however good the prices are."""
    sizes, seats = program.sizes, program.seats.clip(max=program.sizes.sum())
    costs = np.where(np.append(seats, np.inf) >= sizes[:, None], program.costs, np.inf)
    items = Pool(costs[:, :-1].copy(), sizes)
    relaxed = solve_draws(items.head(0), Draws(1, 0), items, seats, unplaced, program.minimums)
    assert isinstance(relaxed, Totals), "a study in which items can be stranded has an unplaced_value"
    charged = costs + sizes[:, None] * np.append(relaxed.prices, 0.0)
    least = charged.min(axis=1)
    minimums = np.zeros_like(seats) if program.minimums is None else program.minimums
    # What an agent adds is piecewise linear in the seats used, so it is least at a corner.
    used = np.array([np.zeros_like(seats), np.minimum(minimums, seats), seats])
    refunds = (program.toll * (minimums - used).clip(0) - relaxed.prices * used).min(axis=0)
    return charged - least[:, None], math.fsum([*least, *refunds])


def _solve_among(program: Program, pairs: np.ndarray, nodes: int, ceiling: float) -> ProgramSolution | None:
    """Solve the program with only the marked `pairs`.

    An item that has several pairs may also be left out, so that there is a placement to start from. Placements that
    cost more than `ceiling` are not searched for, so the answer's bound holds only up to it.
    """
    agents = np.where(pairs[:, :-1].any(axis=1), pairs.argmax(axis=1), NOWHERE)
    undecided = pairs.sum(axis=1) > 1
    undecided[0] |= not undecided.any()
    used = seats_used(agents[~undecided], program.sizes[~undecided], len(program.seats))
    if (used > program.seats).any():
        return None
    costs = np.where(pairs[undecided], program.costs[undecided], np.inf)
    costs[:, -1] = program.costs[undecided, -1]
    minimums = None if program.minimums is None else (program.minimums - used).clip(0)
    rest = replace(program, costs=costs, sizes=program.sizes[undecided], may_decline=program.may_decline[undecided])
    rest = replace(rest, seats=program.seats - used, minimums=minimums)
    settled = total_cost(program.costs[~undecided], agents[~undecided])
    if (found := rest.solve(nodes, ceiling - settled, _CUTS)) is None:
        return None
    agents[undecided] = found.agents
    return replace(found, agents=agents, bound=found.bound + settled)
