"""The solver's state: which rows sit at which agent, at what prices.

Two things always hold. Every row sits at an agent that is cheapest for it once prices are charged, and
`swap[j, l]` is the least that moving one seat's worth from j to l adds to the cost. An agent may be
over- or underfull meanwhile; `paths.rebalance` mends that, and the assignment is then optimal.

A row can stand for many seats: a pool item drawn several times, a family, or all the placeholders.
"""

from typing import NamedTuple

import numpy as np

from dynassign.solver.grid import FORBIDDEN, UNREACHABLE, aligned
from dynassign.solver.jit import Ints, helper, inner
from dynassign.solver.lanes import LANES, any_equal, load, lowest, minimum, splat, store, where_less

NOWHERE = -1


class Transport(NamedTuple):
    costs: Ints  # (rows, width), from `grid`
    agents: int
    label_mask: int  # The low bits, which hold an agent's number in a search key.
    swap: Ints  # (agents, width)
    price: Ints
    excess: Ints  # Seats taken less seats held.
    # Agent j holds `amount[s]` seats of `row[s]`, for the slots s from `first[j]` up to `end[j]`.
    first: Ints
    end: Ints
    row: Ints
    amount: Ints
    # Scratch space for searches.
    label: Ints
    offset: Ints
    key: Ints
    via: Ints
    order: Ints
    distance: Ints


#: The fields from `price` on that have a cell per agent.
VECTORS = 10


@helper
def over(costs: Ints, agents: int, block: Ints, row: Ints, amount: Ints) -> Transport:
    """The state that is kept in a (VECTORS + agents, width) block and two slot arrays."""
    label_mask = LANES - 1
    while label_mask < agents - 1:
        label_mask = 2 * label_mask + 1
    return Transport(
        costs, agents, label_mask, block[VECTORS:], block[0], block[1], block[2], block[3], row, amount,
        block[4], block[5], block[6], block[7], block[8], block[9],
    )  # fmt: skip


@helper
def new_transport(costs: Ints, agents: int, slots: int) -> Transport:
    """An empty state in which each agent can hold `slots` different rows."""
    block = aligned(VECTORS + agents, costs.shape[1])
    stride = slots | 1  # An odd stride keeps the agents' lists out of each other's cache sets.
    state = over(costs, agents, block, np.empty(agents * stride, np.int64), np.empty(agents * stride, np.int64))
    for agent in range(costs.shape[1]):
        state.label[agent] = min(agent, state.label_mask)
        state.first[agent] = state.end[agent] = agent * stride
        state.price[agent] = state.excess[agent] = 0
    return state


@inner
def tag_prices(state: Transport, price: Ints) -> None:
    """Set `offset` to each price plus a tag, in the low bits that the grid leaves free.

    The least of `cost + offset` then names its own agent, and among equals prefers one with room.
    """
    zero, filled = splat(0), splat(state.label_mask + 1)
    for lane in range(0, len(price), LANES):
        tag = load(state.label, lane) + where_less(load(state.excess, lane), zero, zero, filled)
        store(state.offset, lane, load(price, lane) + tag)


@inner
def cheapest(state: Transport, row: int) -> tuple[int, bool]:
    """The row's best agent under `offset` (NOWHERE if it has none), and whether another is as good."""
    least = splat(FORBIDDEN)
    for lane in range(0, len(state.price), LANES):
        least = minimum(least, load(state.costs, (row, lane)) + load(state.offset, lane))
    best = lowest(least)
    if best >= UNREACHABLE:
        return NOWHERE, False
    charged = best & ~(2 * state.label_mask + 1)
    equals = 0
    for agent in range(len(state.price)):
        equals += state.costs[row, agent] + state.price[agent] == charged
    return best & state.label_mask, equals > 1


@inner
def append(state: Transport, agent: int, row: int, amount: int) -> None:
    """Seat a row that the agent does not hold yet, leaving `swap` to the caller."""
    slot = state.end[agent]
    state.row[slot], state.amount[slot] = row, amount
    state.end[agent] = slot + 1
    state.excess[agent] += amount


@inner
def rescan(state: Transport, agent: int, lane: int) -> None:
    """Compute eight cells of `swap[agent]` afresh."""
    least = splat(FORBIDDEN)
    for slot in range(state.first[agent], state.end[agent]):
        row = state.row[np.uint64(slot)]
        here = splat(state.costs[np.uint64(row), np.uint64(agent)])
        least = minimum(least, load(state.costs, (row, lane)) - here)
    store(state.swap, (agent, lane), least)


@inner
def slot_of(state: Transport, agent: int, row: int) -> int:
    """Where the agent holds the row, or NOWHERE."""
    for slot in range(state.first[agent], state.end[agent]):
        if state.row[np.uint64(slot)] == row:
            return slot
    return NOWHERE


@inner
def put(state: Transport, agent: int, row: int, amount: int) -> None:
    """Seat more of a row at one of its cheapest agents."""
    slot = slot_of(state, agent, row)
    if slot != NOWHERE:
        state.amount[slot] += amount
        state.excess[agent] += amount
        return
    append(state, agent, row, amount)
    here = splat(state.costs[row, agent])
    for lane in range(0, len(state.price), LANES):
        change = load(state.costs, (row, lane)) - here
        store(state.swap, (agent, lane), minimum(load(state.swap, (agent, lane)), change))


@inner
def take(state: Transport, agent: int, slot: int, amount: int) -> None:
    """Unseat some of a slot. If that empties it, rescan the cells of `swap` that its row had set."""
    state.excess[agent] -= amount
    state.amount[slot] -= amount
    if state.amount[slot] > 0:
        return
    row, last = state.row[slot], state.end[agent] - 1
    state.row[slot], state.amount[slot] = state.row[last], state.amount[last]
    state.end[agent] = last
    here = splat(state.costs[row, agent])
    few = last - state.first[agent] <= LANES  # Then a rescan is cheaper than asking whether it is needed.
    for lane in range(0, len(state.price), LANES):
        if few or any_equal(load(state.costs, (row, lane)) - here, load(state.swap, (agent, lane))):
            rescan(state, agent, lane)
