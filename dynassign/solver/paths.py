"""Shortest chains of moves between agents: successive shortest paths on k nodes.

Prices keep every reduced cost `move_cost[j, l] + price[l] - price[j]` at or above zero, so Dijkstra applies.
"""

from dynassign.array_types import Ints
from dynassign.solver.grid import FORBIDDEN, UNREACHABLE
from dynassign.solver.jit import inner
from dynassign.solver.lanes import (
    LANES,
    LIFT,
    count_equal,
    least_key,
    lesser_key,
    load,
    short_loop,
    splat,
    store,
    weave_high,
    weave_low,
    where_equal,
    where_less,
)
from dynassign.solver.transport import Transport, move, tag_mask, tag_prices

#: The key of a settled agent. `lesser_key` neither replaces it nor picks it.
_SETTLED = -1


@inner
def shortest_paths(state: Transport, edges: Ints, source: int) -> int:
    """Dijkstra's search from `source`, until it meets an agent with room. Returns how many agents it settled.

    Fills `order`, and `distance` and `via` for the agents in it. A key is `LIFT`, a distance and the agent's tag.
    """
    tag_prices(state)
    settled = splat(_SETTLED)
    for lane in range(0, len(state.price), LANES):
        store(state.key, lane, where_equal(load(state.label, lane), splat(source), settled, splat(FORBIDDEN)))
    agent, distance, nearest, count = source, 0, _SETTLED, 0
    while True:
        state.order[count] = agent
        state.distance[agent] = distance
        count += 1
        if state.excess[agent] < 0:
            return count
        base, least = splat(LIFT + distance - state.price[agent]), splat(FORBIDDEN)
        for lane in range(0, len(state.price), LANES):
            key = load(state.key, lane)
            key = where_equal(key, splat(nearest), settled, key)
            through = load(edges, (agent, lane)) + load(state.offset, lane) + base
            lower = lesser_key(through, key)
            least = lesser_key(lower, least)
            via = where_less(through, key, splat(agent), load(state.via, lane))
            store(state.key, lane, lower)
            store(state.via, lane, via)
        nearest = least_key(least)
        if nearest >= LIFT + UNREACHABLE:
            return count
        agent, distance = nearest & state.label_mask, (nearest & ~tag_mask(state)) - LIFT


@inner
def _move_along_path(state: Transport, source: int, target: int) -> int:
    """Move as many seats as the path that `shortest_paths` found can carry. Returns how many."""
    amount, agent = min(state.excess[source], -state.excess[target]), target
    while amount > 1 and agent != source:
        giver = state.via[agent]
        amount, agent = min(amount, state.amount[state.mover[giver, agent]]), giver
    agent = target  # From the target back, so that each mover leaves before anything joins its agent.
    while agent != source:
        giver = state.via[agent]
        move(state, giver, agent, amount)
        agent = giver
    return amount


@inner
def rebalance(state: Transport) -> tuple[int, int]:
    """Move rows out of overfull agents at the least cost.

    Returns (stuck, cost added in steps of the grid). `stuck` is 0 on success. Otherwise the agents
    `order[:stuck]` hold more than their seats, and nothing that they hold is allowed anywhere else.
    """
    added, bits = 0, tag_bits(state)
    for source in range(state.agents):
        while state.excess[source] > 0:
            count = shortest_paths(state, state.move_cost, source)
            target = state.order[count - 1]
            if state.excess[target] >= 0:
                return count, added
            for index in range(count):
                short_loop()
                settled = state.order[index]
                state.price[settled] += state.distance[target] - state.distance[settled]
            added += ((state.price[source] - state.price[target]) >> bits) * _move_along_path(state, source, target)
    floor = FORBIDDEN
    for agent in range(state.agents):
        floor = min(floor, state.price[agent])
    for agent in range(state.agents):
        state.price[agent] -= floor
    return 0, added


@inner
def tag_bits(state: Transport) -> int:
    """How many low bits the grid leaves free."""
    bits = 1
    while state.label_mask >> (bits - 1):
        bits += 1
    return bits


@inner
def _transpose(edges: Ints, reversed_edges: Ints) -> None:
    """Transpose `edges`, in tiles of eight by eight. Weaving row i with row i + 4 three times transposes a tile."""
    for top in range(0, len(edges), LANES):
        for left in range(0, len(edges), LANES):
            a, b = load(edges, (top, left)), load(edges, (top + 1, left))
            c, d = load(edges, (top + 2, left)), load(edges, (top + 3, left))
            e, f = load(edges, (top + 4, left)), load(edges, (top + 5, left))
            g, h = load(edges, (top + 6, left)), load(edges, (top + 7, left))
            for _ in range(3):
                a, b, c, d, e, f, g, h = (
                    weave_low(a, e), weave_high(a, e), weave_low(b, f), weave_high(b, f),
                    weave_low(c, g), weave_high(c, g), weave_low(d, h), weave_high(d, h),
                )  # fmt: skip
            store(reversed_edges, (left, top), a), store(reversed_edges, (left + 1, top), b)
            store(reversed_edges, (left + 2, top), c), store(reversed_edges, (left + 3, top), d)
            store(reversed_edges, (left + 4, top), e), store(reversed_edges, (left + 5, top), f)
            store(reversed_edges, (left + 6, top), g), store(reversed_edges, (left + 7, top), h)


@inner
def _negate_prices(state: Transport) -> None:
    for lane in range(0, len(state.price), LANES):
        store(state.price, lane, splat(0) - load(state.price, lane))


@inner
def chains_to(state: Transport, target: int, reversed_edges: Ints, chain: Ints) -> None:
    """Fill `chain` with each agent's cheapest chain of moves to `target`, in steps. The state must be balanced.

    One search finds them all: on the reversed edges, for which negated prices are valid. `reversed_edges` is scratch
    space.
    """
    _transpose(state.move_cost, reversed_edges)
    _negate_prices(state)
    count, bits = shortest_paths(state, reversed_edges, target), tag_bits(state)
    _negate_prices(state)
    for index in range(count):
        short_loop()
        agent = state.order[index]
        chain[agent] = (state.distance[agent] + state.price[agent] - state.price[target]) >> bits


@inner
def lower_prices(state: Transport) -> None:
    """Replace a balanced state's prices by the lowest valid ones: what one more seat at each would save."""
    # Until the end, `key` holds each price negated, since there is no greater of two keys.
    for lane in range(0, len(state.price), LANES):
        store(state.key, lane, splat(LIFT))
    changed = True
    while changed:
        changed = False
        for lane in range(0, len(state.price), LANES):
            least = before = load(state.key, lane)
            for agent in range(state.agents):
                least = lesser_key(load(state.move_cost, (agent, lane)) + splat(state.key[agent]), least)
            changed |= count_equal(least, before) < LANES
            store(state.key, lane, least)
    for lane in range(0, len(state.price), LANES):
        store(state.price, lane, splat(LIFT) - load(state.key, lane))
