"""The best placement of known items of several sizes: an integer program, of which HiGHS sees a small part.

With items split into single seats, the problem is the solver's own and gives a floor and reduced costs (`splitting`).
Annealing finds a good placement of whole items (`annealing`). A pair whose reduced cost is more than that placement's
distance from the floor is of no use, and HiGHS searches the cheapest of the others (`moves`).
"""

import math

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.solver.annealing import annealed
from dynassign.solver.moves import Moves, least_shortfall
from dynassign.solver.program import Program, ProgramSolution, seats_used
from dynassign.solver.splitting import SplitOptimum, split_optimum
from dynassign.solver.transport import NOWHERE

#: HiGHS first sees this many pairs for each agent, besides the items' best, and at most `_MOST_FIRST_PAIRS`.
_FIRST_PAIRS, _MOST_FIRST_PAIRS = 10, 400
#: Each later round has so many times more, but no more than `_PAIRS_PER_NODE` times `nodes`.
_GROWTH, _PAIRS_PER_NODE = 4, 2
#: A round of up to this many pairs may search all the nodes. A larger one, whose nodes take longer, gets fewer.
_CHEAP_PAIRS = 200
#: Scores are weak if no pair of the first round costs this share of the distance between placement and floor.
_WEAK = 0.1
#: While it is open whether the minimums can be met, rounds grow to this many pairs however few the nodes are.
_PAIRS_FOR_MINIMUMS = 4_000


def best_packing(program: Program, unplaced: float | None, nodes: int) -> ProgramSolution:
    """The best placement that is found with an effort that `nodes` sets, and a bound that holds for all placements.

    The program must have no cuts or caps, and must let any item be declined. Its toll must outweigh all its costs.
    """
    split = split_optimum(program, unplaced)
    best = _rounded(program, split)
    shortfall = split.shortfall
    if program.cost_of(best) - split.floor(program.toll, shortfall) > program.tie:
        best = annealed(program, split, best)
    if program.shortfall_of(best) > shortfall:
        shortfall = max(shortfall, least_shortfall(program, _nodes_among(_MOST_FIRST_PAIRS, True, nodes)))
    return _search(program, split, best, shortfall, nodes)


def _rounded(program: Program, split: SplitOptimum) -> Ints:
    """A placement of whole items. Each item that was split, the largest first, takes its best agent that has room."""
    agents = split.agents.copy()
    free = np.append(program.seats - seats_used(agents, program.sizes, len(program.seats)), np.inf)
    wants_seats = split.reduced[:, :-1].min(axis=1) < split.reduced[:, -1] + program.tie
    waiting = np.flatnonzero((agents == NOWHERE) & wants_seats)
    for item in waiting[np.argsort(-program.sizes[waiting], kind="stable")]:
        choice = np.where(free >= program.sizes[item], split.reduced[item], np.inf).argmin()
        assert free[choice] >= program.sizes[item], "a study in which items can be stranded has an unplaced_value"
        agents[item] = choice if choice < len(program.seats) else NOWHERE
        free[choice] -= program.sizes[item]
    return agents


def _search(program: Program, split: SplitOptimum, best: Ints, shortfall: int, nodes: int) -> ProgramSolution:
    """Improve the placement `best`, and the bound, in rounds over more and more of the pairs.

    Every placement is known to leave `shortfall` seats short. Unless the minimums are in doubt, a round that runs out
    of nodes is the last.
    """
    floor = split.floor(program.toll, shortfall)
    upper, lower = program.cost_of(best), floor
    count = min(_FIRST_PAIRS * len(program.seats), _MOST_FIRST_PAIRS)
    weak = None
    while upper - lower > program.tie:
        item, column, dearer = _cheapest_pairs(split.reduced, best, count, upper - floor + program.tie)
        if weak is None:
            weak = dearer < _WEAK * (upper - floor)
        found = Moves(program, best, item, column, shortfall, weak).solve(_nodes_among(len(item), weak, nodes))
        if (cost := program.cost_of(found.agents)) < upper:
            best, upper = found.agents, cost
        lower = upper if found.proved and floor + dearer >= upper else max(lower, min(found.bound, floor + dearer))
        count *= _GROWTH
        affordable = count <= _PAIRS_PER_NODE * nodes
        in_doubt = program.shortfall_of(best) > shortfall and upper - lower >= program.toll / 2
        goes_on = (affordable or count <= _PAIRS_FOR_MINIMUMS) if in_doubt else (affordable and found.proved)
        if not goes_on or floor + dearer >= upper:
            break
    return ProgramSolution(best, min(lower, upper), upper - lower <= program.tie)


def _nodes_among(pairs: int, with_counts: bool, nodes: int) -> int:
    """How many nodes a round over so many pairs may search. With counts, a node takes about twice as long."""
    work = 2 * pairs if with_counts else pairs
    return math.ceil(nodes * _CHEAP_PAIRS / max(work, _CHEAP_PAIRS))


def _cheapest_pairs(reduced: Floats, agents: Ints, count: int, limit: float) -> tuple[Ints, Ints, float]:
    """The items and columns of the `count` cheapest moves of a reduced cost up to `limit`, and the next one's cost."""
    useful = reduced <= limit
    useful[np.arange(len(agents)), agents] = False
    cells = np.flatnonzero(useful)
    costs, dearer = reduced.ravel()[cells], math.inf
    if len(cells) > count:
        dearer = float(np.partition(costs, count)[count])
        cheaper, tied = cells[costs < dearer], cells[costs == dearer]
        wanted = count - len(cheaper)  # Ties are taken from all over the cohort, and the same on any processor.
        cells = np.append(cheaper, tied[np.arange(wanted) * len(tied) // max(wanted, 1)])
    item, column = np.divmod(cells, reduced.shape[1])
    return item, column, dearer
