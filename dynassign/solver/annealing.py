"""A good placement of whole items, by simulated annealing from the best placement of split ones.

A step moves an item to another agent, often in exchange for one that is there. To pass between tight packings, an agent
may be overfull or short of its minimum for a while. It then pays a fine for each seat, which rises until that is
mended. Random numbers come from a counter and the steps are counted, so the result repeats.
"""

import math
from typing import NamedTuple

import numpy as np

from dynassign import limits
from dynassign.array_types import Floats, Ints
from dynassign.solver.cells import empty, zeros
from dynassign.solver.draws import uniform
from dynassign.solver.jit import FLOAT, FLOAT_ROWS, FLOATS, INT, INTS, entry, inner
from dynassign.solver.program import Program, seats_used
from dynassign.solver.splitting import SplitOptimum
from dynassign.solver.transport import NOWHERE

#: For each agent, this many of the items that are cheapest to move take part.
_MOVERS = 12
#: The temperature and the fines change after each sweep, which has a step for each pair, up to a limit.
_SWEEPS, _MOST_STEPS = 2_000, 2_000
#: There is a run for each of these numbers, from the best placement so far. Its first temperature is the reduced cost
#: that so many pairs for each agent are below, and its last is `_COOLING` times lower.
_WARM_PAIRS, _COOLING = (8, 3, 1), 30.0
#: A partner is drawn from this many times an agent's items. A place beyond them means a move without exchange.
_PLACES = 1.3
#: A step that costs this many times the temperature is refused without a draw.
_HOPELESS = 12
_FINE_RISE, _FINE_FALL = 1.05, 0.9
#: Fines stop rising at this many times the first temperature, so that they stay finite.
_HIGHEST_FINE = 1e30


class _Packing(NamedTuple):
    """A placement while it is changed. The last agent stands for being left out."""

    reduced: Floats
    sizes: Ints
    seats: Ints
    minimums: Ints
    prices: Floats
    toll: float
    fines: Floats
    used: Ints
    agents: Ints
    # Agent j holds the items `members[j, :counts[j]]`, and item i is at `places[i]` in such a list.
    members: Ints
    counts: Ints
    places: Ints


def annealed(program: Program, split: SplitOptimum, start: Ints) -> Ints:
    """The best placement within the seats that the search meets. It is no worse than `start`, which is one."""
    agent_count = len(program.seats)
    columns = start % (agent_count + 1)
    moves = _movers(split.reduced, program.sizes, columns, program.tie)
    reduced = split.reduced[moves]
    settled = seats_used(start[~moves], program.sizes[~moves], agent_count)
    seats = np.append(program.usable_seats - settled, limits.SEATS)
    minimums = np.zeros_like(seats) if program.minimums is None else np.append(program.minimums - settled, 0)
    pairs = np.argsort(reduced, axis=None, kind="stable")[: np.isfinite(reduced).sum()]
    ranked = reduced.ravel()[pairs]
    ranked = ranked[ranked > program.tie]
    rules = program.sizes[moves], seats, minimums, np.append(split.prices, 0.0), program.toll
    for warm in _WARM_PAIRS:
        heat = float(ranked[: warm * agent_count][-1]) if len(ranked) else program.tie
        columns[moves] = _anneal(reduced, *rules, columns[moves], pairs, heat, min(len(pairs), _MOST_STEPS))
    return np.where(columns == agent_count, NOWHERE, columns)


def _movers(reduced: Floats, sizes: Ints, columns: Ints, tie: float) -> np.ndarray:
    """Marks the items that the search may move, whose number hardly grows with the cohort's length.

    They are the cheapest to move of all, and of each size the cheapest to move into and out of each agent.
    """
    items = np.arange(len(sizes))
    change = reduced - reduced[items, columns][:, None]
    change[items, columns] = np.inf
    least = change.min(axis=1)
    order = np.argsort(least, kind="stable")
    moves = np.zeros(len(sizes), bool)
    moves[order[: _MOVERS * reduced.shape[1] + (least < -tie).sum()]] = True
    kinds = sizes * reduced.shape[1] + columns
    moves[order[np.unique(kinds[order], return_index=True)[1]]] = True
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        moves[alike[change[alike].argmin(axis=0)]] = True
    return moves


@inner
def _charge(packing: _Packing, agent: int, used: int, fine: float) -> float:
    """What an agent adds to the reduced costs, if no seat is charged more than `fine`."""
    price, seats, minimum = packing.prices[agent], packing.seats[agent], packing.minimums[agent]
    within = min(used, seats)
    charge = fine * (used - seats) if used > seats else 0.0
    if price >= 0:
        return charge + min(price, fine) * (seats - within) + min(packing.toll, fine) * max(minimum - within, 0)
    if within >= minimum:
        return charge + min(-price, fine) * (within - minimum)
    return charge + min(packing.toll + price, fine) * (minimum - within)


@inner
def _charge_for_more(packing: _Packing, agent: int, seats: int) -> float:
    used, fine = packing.used[agent], packing.fines[agent]
    return _charge(packing, agent, used + seats, fine) - _charge(packing, agent, used, fine)


@inner
def _seat(packing: _Packing, item: int, agent: int) -> None:
    packing.agents[item], packing.places[item] = agent, packing.counts[agent]
    packing.members[agent, packing.counts[agent]] = item
    packing.counts[agent] += 1
    packing.used[agent] += packing.sizes[item]


@inner
def _move(packing: _Packing, item: int, agent: int) -> None:
    home = packing.agents[item]
    packing.counts[home] -= 1
    packing.used[home] -= packing.sizes[item]
    last = packing.members[home, packing.counts[home]]
    packing.members[home, packing.places[item]], packing.places[last] = last, packing.places[item]
    _seat(packing, item, agent)


@inner
def _step(packing: _Packing, pairs: Ints, heat: float, sweep: int, step: int) -> bool:
    """Draw a move or an exchange, and say whether it was made. Cheap pairs, which come first, are drawn most."""
    chance = uniform(0, sweep, step)
    item, agent = divmod(pairs[int(len(pairs) * chance * chance * chance)], len(packing.seats))
    home = packing.agents[item]
    if agent == home:
        return False
    change, seats = packing.reduced[item, agent] - packing.reduced[item, home], packing.sizes[item]
    place, partner = int(uniform(1, sweep, step) * _PLACES * packing.counts[agent]), NOWHERE
    if place < packing.counts[agent]:
        partner = packing.members[agent, place]
        change += packing.reduced[partner, home] - packing.reduced[partner, agent]
        seats -= packing.sizes[partner]
    change += _charge_for_more(packing, agent, seats) + _charge_for_more(packing, home, -seats)
    if change > _HOPELESS * heat or (change > 0 and uniform(2, sweep, step) >= math.exp(-change / heat)):
        return False
    _move(packing, item, agent)
    if partner != NOWHERE:
        _move(packing, partner, home)
    return True


@inner
def _cost_below(packing: _Packing, limit: float) -> float:
    """The placement's true cost above the floor. Infinite if an agent is overfull, or if the agents add `limit`."""
    cost = 0.0
    for agent in range(len(packing.seats)):
        cost += _charge(packing, agent, packing.used[agent], np.inf)
        if cost >= limit:
            return np.inf
    for item in range(len(packing.agents)):
        cost += packing.reduced[item, packing.agents[item]]
    return cost


@inner
def _adjust_fines(packing: _Packing, lowest: float, highest: float) -> None:
    """Raise the fine of each agent that pays less than its true charge. If none does, lower them all."""
    raised = False
    for agent in range(len(packing.seats)):
        used, fine = packing.used[agent], packing.fines[agent]
        if _charge(packing, agent, used, fine) < _charge(packing, agent, used, np.inf):
            packing.fines[agent], raised = min(fine * _FINE_RISE, highest), True
    if not raised:
        for agent in range(len(packing.seats)):
            packing.fines[agent] = max(packing.fines[agent] * _FINE_FALL, lowest)


@entry(FLOAT_ROWS, INTS, INTS, INTS, FLOATS, FLOAT, INTS, INTS, FLOAT, INT)
def _anneal(
    reduced: Floats, sizes: Ints, seats: Ints, minimums: Ints, prices: Floats, toll: float,
    start: Ints, pairs: Ints, heat: float, steps: int,
) -> Ints:  # fmt: skip
    """The best placement that is met. `pairs` are the allowed cells of `reduced`, the cheapest first."""
    count, width = reduced.shape
    packing = _Packing(
        reduced, sizes, seats, minimums, prices, toll, empty(width, np.float64), zeros(width, np.int64),
        empty(count, np.int64), empty((width, count), np.int64), zeros(width, np.int64), empty(count, np.int64),
    )  # fmt: skip
    best = empty(count, np.int64)
    for agent in range(width):
        packing.fines[agent] = heat
    for item in range(count):
        _seat(packing, item, start[item])
        best[item] = start[item]
    least = _cost_below(packing, np.inf)
    for sweep in range(_SWEEPS):
        now = heat * math.exp(-math.log(_COOLING) * sweep / _SWEEPS)
        for step in range(steps):
            if not _step(packing, pairs, now, sweep, step):
                continue
            cost = _cost_below(packing, least)
            if cost < least:
                least = cost
                for item in range(count):
                    best[item] = packing.agents[item]
        _adjust_fines(packing, heat / _COOLING, heat * _HIGHEST_FINE)
    return best
