"""Shortest chains of moves between agents: successive shortest paths on k nodes.

Prices keep every reduced cost `swap[j, l] + price[l] - price[j]` at or above zero, so Dijkstra applies.
"""

import numpy as np

from dynassign.solver.grid import FORBIDDEN, UNREACHABLE
from dynassign.solver.jit import Ints, inner
from dynassign.solver.lanes import (
    LANES,
    load,
    lowest,
    minimum,
    splat,
    store,
    unsigned_minimum,
    where_equal,
    where_less,
)
from dynassign.solver.transport import Transport, put, tag_prices, take

#: The key of a settled agent. No signed minimum replaces it, and no unsigned minimum picks it.
_SETTLED = -1


@inner
def search(state: Transport, edges: Ints, price: Ints, source: int) -> int:
    """Dijkstra from `source`, until it meets an agent with room or runs out. Returns how many it settled.

    Fills `order`, and `distance` and `via` for the agents in it. A key is a distance plus the agent's tag.
    """
    tag_prices(state, price)
    settled = splat(_SETTLED)
    for lane in range(0, len(price), LANES):
        store(state.key, lane, where_equal(load(state.label, lane), splat(source), settled, splat(FORBIDDEN)))
    agent, distance, nearest, count = source, 0, _SETTLED, 0
    while True:
        state.order[np.uint64(count)] = agent
        state.distance[np.uint64(agent)] = distance
        count += 1
        if state.excess[np.uint64(agent)] < 0:
            return count
        base, least = splat(distance - price[np.uint64(agent)]), settled
        for lane in range(0, len(price), LANES):
            key = load(state.key, lane)
            key = where_equal(key, splat(nearest), settled, key)
            through = load(edges, (agent, lane)) + load(state.offset, lane) + base
            store(state.via, lane, where_less(through, key, splat(agent), load(state.via, lane)))
            key = minimum(key, through)
            store(state.key, lane, key)
            least = unsigned_minimum(least, key)
        nearest = lowest(least)
        if nearest == _SETTLED or nearest >= UNREACHABLE:
            return count
        agent, distance = nearest & state.label_mask, nearest & ~(2 * state.label_mask + 1)


@inner
def _shift(state: Transport, source: int, target: int) -> int:
    """Move as many seats as the path that `search` found can carry. Returns how many."""
    movers = state.key  # Free again once the search is over.
    amount = min(state.excess[source], -state.excess[target])
    agent = target
    while agent != source:
        giver = state.via[agent]
        slot, change = np.uint64(state.first[giver]), state.swap[giver, agent]
        while True:
            row = np.uint64(state.row[slot])
            if state.costs[row, np.uint64(agent)] - state.costs[row, np.uint64(giver)] == change:
                break
            slot += np.uint64(1)
        movers[agent] = slot
        amount = min(amount, state.amount[slot])
        agent = giver
    # From the target back, so that no agent's slots change before its own mover has left.
    agent = target
    while agent != source:
        giver = state.via[agent]
        put(state, agent, state.row[movers[agent]], amount)
        take(state, giver, movers[agent], amount)
        agent = giver
    return amount


@inner
def rebalance(state: Transport) -> tuple[int, int]:
    """Move rows out of overfull agents at the least cost.

    Returns (stuck, cost added in steps of the grid). `stuck` is 0 on success. Otherwise the agents
    `order[:stuck]` hold more than their seats, and nothing that they hold is allowed anywhere else.
    """
    added, step = 0, 2 * state.label_mask + 2
    for source in range(state.agents):
        while state.excess[source] > 0:
            count = search(state, state.swap, state.price, source)
            target = state.order[count - 1]
            if state.excess[target] >= 0:
                return count, added
            for index in range(count):
                settled = np.uint64(state.order[index])
                state.price[settled] += state.distance[np.uint64(target)] - state.distance[settled]
            added += (state.price[source] - state.price[target]) // step * _shift(state, source, target)
    floor = FORBIDDEN
    for agent in range(state.agents):
        floor = min(floor, state.price[agent])
    for agent in range(state.agents):
        state.price[agent] -= floor
    return 0, added


@inner
def chains_to(state: Transport, target: int, scratch: Ints, chain: Ints) -> None:
    """For each agent of a balanced state, the cheapest chain of moves from it to `target`, in steps.

    One search on the reversed edges finds them all. `scratch` is (agents + 1, width), padded as forbidden.
    """
    negated = scratch[state.agents]
    for agent in range(state.agents):
        negated[agent], chain[agent] = -state.price[agent], FORBIDDEN
        for other in range(state.agents):
            scratch[np.uint64(other), np.uint64(agent)] = state.swap[np.uint64(agent), np.uint64(other)]
    step = 2 * state.label_mask + 2
    for index in range(search(state, scratch, negated, target)):
        agent = state.order[index]
        chain[agent] = (state.distance[agent] + state.price[agent] - state.price[target]) // step


@inner
def lower_prices(state: Transport) -> None:
    """Replace a balanced state's prices by the lowest valid ones: what one more seat at each would save."""
    for agent in range(state.agents):
        state.price[agent] = 0
    raised = True
    while raised:
        raised = False
        for agent in range(state.agents):
            for other in range(state.agents):
                needed = state.price[agent] - state.swap[agent, other]
                raised |= needed > state.price[other]
                state.price[other] = max(state.price[other], needed)
