"""Finding room for all the items that wait, or for as many people as can fit.

That is a packing problem, so each search stops after a count of steps. It first lets items push each other out, which
is quick however many there are. If that fails among a few items, it tries their placements one by one.
"""

from typing import NamedTuple

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.solver.cells import empty, part, zeros
from dynassign.solver.draws import uniform
from dynassign.solver.jit import FLOAT_ROWS, FLOATS, INT_ROWS, INTS, entry, helper, inner
from dynassign.solver.loads import Loads
from dynassign.solver.transport import NOWHERE

_PUSHES, _PUSHES_PER_ITEM = 200, 2
#: Placements are tried one by one among so many items at most, for so many steps.
_FEW, _STEPS = 40, 200_000


class Packings(NamedTuple):
    """Ways to seat some items. A packing gives each item's agent, or NOWHERE."""

    best: Ints  # The one that seats the most people.
    by_agent: Ints  # For each agent, the best that was found with the first item there.
    keeps_room: np.ndarray  # For each agent, whether that packing seats as many people as the best.


def packings(loads: Loads, sizes: Ints, left: Floats, start: Ints) -> Packings:
    """The search begins from the packing `start`, as far as that still fits."""
    _, use, amount = loads.kernel_arguments
    found = _packings(loads.open_costs(left), use, amount, sizes, left, start)
    people = (found != NOWHERE) @ sizes
    keeps_room = (found[:-1, 0] != NOWHERE) & (people[:-1] >= people[-1])
    return Packings(found[-1], found[:-1], keeps_room)


class _Packer(NamedTuple):
    costs: Floats
    use: Floats
    amount: Ints
    sizes: Ints
    whole: Floats  # What is left with none of the items placed.
    left: Floats
    at: Ints  # Each item's agent.
    choices: Ints  # How many agents each item could have by itself.


@inner
def _fits(packer: _Packer, item: int, agent: int) -> bool:
    pair = item * packer.costs.shape[1] + agent
    for kind in range(packer.use.shape[1]):
        if packer.use[pair, kind] > packer.left[packer.amount[pair, kind]]:
            return False
    return packer.costs[item, agent] < np.inf


@helper
def _move(packer: _Packer, item: int, agent: int) -> None:
    old, first_pair = packer.at[item], item * packer.costs.shape[1]
    for kind in range(packer.use.shape[1]):
        if old != NOWHERE:
            packer.left[packer.amount[first_pair + old, kind]] += packer.use[first_pair + old, kind]
        if agent != NOWHERE:
            packer.left[packer.amount[first_pair + agent, kind]] -= packer.use[first_pair + agent, kind]
    packer.at[item] = agent


@helper
def _agent_with_room(packer: _Packer, item: int) -> int:
    for agent in range(packer.costs.shape[1]):
        if agent != packer.at[item] and _fits(packer, item, agent):
            return agent
    return NOWHERE


@helper
def _begin(packer: _Packer, first_at: int, packing: Ints) -> None:
    """Take up as much of a packing as fits, with the first item at a given agent if there is one."""
    for amount in range(len(packer.left)):
        packer.left[amount] = packer.whole[amount]
    for item in range(len(packer.at)):
        packer.at[item] = NOWHERE
        agent = first_at if item == 0 and first_at != NOWHERE else packing[item]
        if agent != NOWHERE and _fits(packer, item, agent):
            _move(packer, item, agent)


@helper
def _people_in(packing: Ints, sizes: Ints) -> int:
    people = 0
    for item in range(len(packing)):
        people += sizes[item] * (packing[item] != NOWHERE)
    return people


@helper
def _keep_if_better(packing: Ints, sizes: Ints, people: int, best: Ints) -> int:
    """Copy a packing to `best`, if it seats more than so many people. Returns the greater number."""
    seated = _people_in(packing, sizes)
    for item in range(len(best) if seated > people else 0):
        best[item] = packing[item]
    return max(seated, people)


@helper
def _push_in(packer: _Packer, item: int, agent: int, first_free: int, step: int) -> None:
    """Make room for the item at an agent. Those who could go elsewhere are pushed out first."""
    agents = packer.costs.shape[1]
    for kind in range(packer.use.shape[1]):
        amount = packer.amount[item * agents + agent, kind]
        while packer.use[item * agents + agent, kind] > packer.left[amount]:
            pushed, ease = NOWHERE, -1.0
            for other in range(first_free, len(packer.at)):
                pair = other * agents + packer.at[other]
                if packer.at[other] != NOWHERE and packer.amount[pair, kind] == amount and packer.use[pair, kind] > 0:
                    own = uniform(step, 0, other) + 0.9 * (packer.choices[other] > 1)
                    own += 0.9 * (_agent_with_room(packer, other) != NOWHERE)
                    if own > ease:
                        pushed, ease = other, own
            if pushed == NOWHERE:
                return
            _move(packer, pushed, NOWHERE)
    _move(packer, item, agent)


@helper
def _push_about(packer: _Packer, first_free: int, wanted: int, best: Ints) -> int:
    count, agents = packer.costs.shape
    people = -1
    for step in range(_PUSHES + _PUSHES_PER_ITEM * count):
        outsider, lot = NOWHERE, -1.0
        for item in range(first_free, count):
            if packer.at[item] == NOWHERE and packer.choices[item]:
                _move(packer, item, _agent_with_room(packer, item))
                if packer.at[item] == NOWHERE and uniform(step, 1, item) > lot:
                    outsider, lot = item, uniform(step, 1, item)
        people = _keep_if_better(packer.at, packer.sizes, people, best)
        if people >= wanted or outsider == NOWHERE:
            break
        chosen, lot = NOWHERE, -1.0
        for agent in range(agents):
            if packer.costs[outsider, agent] < np.inf and uniform(step, 2, agent) > lot:
                chosen, lot = agent, uniform(step, 2, agent)
        _push_in(packer, outsider, chosen, first_free, step)
    return people


@helper
def _try_each(packer: _Packer, first_free: int, wanted: int, people: int, best: Ints) -> None:
    """Branch and bound for a packing of more than so many `people`. The items with the fewest choices go first."""
    count, agents = packer.costs.shape
    order, length, within_reach = empty(count, np.int64), 0, first_free * packer.sizes[0]
    for item in range(first_free, count):
        if packer.choices[item]:
            place = length
            while place > 0 and packer.choices[order[place - 1]] > packer.choices[item]:
                order[place] = order[place - 1]
                place -= 1
            order[place] = item
            length += 1
            within_reach += packer.sizes[item]
    tried, depth = zeros(count + 1, np.int64), 0  # The choice after the last agent is to leave the item out.
    for _ in range(_STEPS):
        if depth < 0 or people >= wanted:
            break
        if depth == length:
            people = _keep_if_better(packer.at, packer.sizes, people, best)
            depth -= 1
            continue
        item, choice = order[depth], tried[depth]
        if packer.at[item] != NOWHERE:
            _move(packer, item, NOWHERE)
        tried[depth] += 1
        if choice > agents:
            within_reach += packer.sizes[item]
            tried[depth] = 0
            depth -= 1
        elif choice == agents:
            within_reach -= packer.sizes[item]
            depth += within_reach > people
        elif within_reach > people and _fits(packer, item, choice):
            _move(packer, item, choice)
            depth += 1


@helper
def _search(packer: _Packer, first_at: int, start: Ints, wanted: int, best: Ints) -> None:
    """Write to `best` a packing that seats as many people as are `wanted`, or else the best that is found."""
    first_free = 0 if first_at == NOWHERE else 1
    _begin(packer, first_at, start)
    people = _push_about(packer, first_free, wanted, best)
    if people < wanted and len(best) <= _FEW:
        for item in range(first_free, len(best)):
            _move(packer, item, NOWHERE)
        _try_each(packer, first_free, wanted, wanted - 1 if first_free else people, best)


@entry(FLOAT_ROWS, FLOAT_ROWS, INT_ROWS, INTS, FLOATS, INTS)
def _packings(costs: Floats, use: Floats, amount: Ints, sizes: Ints, left: Floats, start: Ints) -> Ints:
    """A packing for each agent of the first item, and last the best of all. The first kind of use is the seats."""
    count, agents = costs.shape
    packer = _Packer(
        costs, use, amount, sizes, left, empty(len(left), np.float64), empty(count, np.int64), zeros(count, np.int64)
    )
    found, is_counted = empty((agents + 1, count), np.int64), zeros(len(left), np.int64)
    people, seats = 0, 0.0
    for item in range(count):
        for agent in range(agents):
            found[agent, item] = NOWHERE
            if costs[item, agent] < np.inf:
                packer.choices[item] += 1
                own_seats = amount[item * agents + agent, 0]
                seats += left[own_seats] * (1 - is_counted[own_seats])
                is_counted[own_seats] = 1
        people += sizes[item] * (packer.choices[item] > 0)
    best = part(found, agents, count)
    _search(packer, NOWHERE, start, int(min(people, seats)), best)
    people = _people_in(best, sizes)
    for agent in range(agents):
        if costs[0, agent] < np.inf:
            _search(packer, agent, best, people, part(found, agent, count))
            people = _keep_if_better(part(found, agent, count), sizes, people, best)
    return found
