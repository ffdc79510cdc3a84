"""The solver's state: which rows sit at which agent, at what prices.

Two things always hold. Every row sits at an agent that is cheapest for it once prices are charged. And
`move_cost[j, l]` is the least that moving one seat's worth from j to l adds to the cost, by moving `mover[j, l]`.
An agent may be over- or underfull meanwhile; `paths.rebalance` mends that, and the assignment is then optimal.

A row can stand for many seats: a pool item drawn several times, a family, or all the placeholders.
"""

from typing import NamedTuple

import numpy as np

from dynassign.array_types import Ints
from dynassign.solver.cells import empty, part
from dynassign.solver.grid import FORBIDDEN, UNREACHABLE
from dynassign.solver.jit import helper, inner
from dynassign.solver.lanes import (
    LANES,
    LIFT,
    count_equal,
    least_key,
    lesser_key,
    load,
    minimum,
    splat,
    store,
    where_equal,
    where_less,
)

NOWHERE = -1
#: Up to this many slots, it is quicker to go through an agent slot by slot than lane by lane.
FEW_SLOTS = 6


class Transport(NamedTuple):
    """A transportation problem while it is solved. A *slot* records how many seats of one row an agent holds."""

    costs: Ints  # (rows, width), from `grid`
    agents: int
    label_mask: int  # The low bits, which hold an agent's number in a search key.
    move_cost: Ints  # (width, width)
    mover: Ints  # (width, width), a slot
    # Agent j holds `amount[s]` seats of `row[s]`, for the slots s from `first[j]` up to `end[j]`.
    row: Ints
    amount: Ints
    split: Ints  # 0 if no other agent can be holding some of the slot's row.
    base: Ints  # Added to the row's costs, it gives keys: the cost of each move, tagged with the slot's low bits.
    first: Ints
    end: Ints
    price: Ints
    excess: Ints  # Seats taken less seats available: above 0 if the agent is overfull.
    # Scratch space for searches.
    label: Ints
    offset: Ints
    key: Ints
    via: Ints
    order: Ints
    distance: Ints


#: The fields from `first` on, which have a cell per agent; and those that have a cell per slot.
AGENT_FIELDS, SLOT_FIELDS = 10, 4


@helper
def transport_stored_in(costs: Ints, agents: int, block: Ints, slots: Ints) -> Transport:
    """A state whose fields are views of two arrays.

    `block` is (AGENT_FIELDS + 2·width, width), and `slots` is (SLOT_FIELDS, number of slots).
    """
    label_mask, width = LANES - 1, costs.shape[1]
    while label_mask < agents - 1:
        label_mask = 2 * label_mask + 1
    square, length = (width, width), slots.shape[1]
    return Transport(
        costs, agents, label_mask, part(block, AGENT_FIELDS, square), part(block, AGENT_FIELDS + width, square),
        part(slots, 0, length), part(slots, 1, length), part(slots, 2, length), part(slots, 3, length),
        part(block, 0, width), part(block, 1, width), part(block, 2, width), part(block, 3, width),
        part(block, 4, width), part(block, 5, width), part(block, 6, width), part(block, 7, width),
        part(block, 8, width), part(block, 9, width),
    )  # fmt: skip


@helper
def new_transport(costs: Ints, agents: int, slots: int) -> Transport:
    """A state in which each agent can hold `slots` different rows."""
    stride = slots | 1  # An odd stride keeps the agents' lists out of each other's cache sets.
    block = empty((AGENT_FIELDS + 2 * costs.shape[1], costs.shape[1]), np.int64)
    state = transport_stored_in(costs, agents, block, empty((SLOT_FIELDS, agents * stride), np.int64))
    for agent in range(costs.shape[1]):
        state.label[agent] = min(agent, state.label_mask)
        state.first[agent] = agent * stride
        state.price[agent] = 0
        clear_agent(state, agent, 0)
    return state


@inner
def clear_agent(state: Transport, agent: int, seats: int) -> None:
    """Leave an agent with nothing but free seats."""
    state.end[agent], state.excess[agent] = state.first[agent], -seats
    for lane in range(0, len(state.price), LANES):
        store(state.move_cost, (agent, lane), splat(FORBIDDEN))
        store(state.mover, (agent, lane), splat(NOWHERE))


@inner
def tag_mask(state: Transport) -> int:
    """The low bits that the grid leaves free."""
    return 2 * state.label_mask + 1


@inner
def tag_prices(state: Transport) -> None:
    """Set `offset` to each price plus a tag, in the low bits that the grid leaves free.

    The least of `cost + offset` then names its own agent, and among equals prefers one with room.
    """
    zero, filled = splat(0), splat(state.label_mask + 1)
    for lane in range(0, len(state.price), LANES):
        tag = load(state.label, lane) + where_less(load(state.excess, lane), zero, zero, filled)
        store(state.offset, lane, load(state.price, lane) + tag)


@inner
def cheapest_agent(state: Transport, row: int) -> int:
    """The row's best agent under `offset`, or NOWHERE if it is allowed nowhere."""
    least = splat(FORBIDDEN)
    for lane in range(0, len(state.price), LANES):
        least = lesser_key(load(state.costs, (row, lane)) + load(state.offset, lane) + splat(LIFT), least)
    best = least_key(least) - LIFT
    return best & state.label_mask if best < UNREACHABLE else NOWHERE


@inner
def update_move_costs(state: Transport, agent: int, slot: int) -> None:
    """Lower each cell of `move_cost[agent]` for which this slot's row is the cheapest to move."""
    row = state.row[slot]
    here = splat(state.costs[row, agent])
    for lane in range(0, len(state.price), LANES):
        change, least = load(state.costs, (row, lane)) - here, load(state.move_cost, (agent, lane))
        movers = where_less(change, least, splat(slot), load(state.mover, (agent, lane)))
        store(state.move_cost, (agent, lane), minimum(change, least))
        store(state.mover, (agent, lane), movers)


@inner
def add_slot(state: Transport, agent: int, row: int, amount: int, split: int) -> int:
    """As `seat_new_row`, but the caller must bring `move_cost[agent]` up to date. Returns the slot."""
    slot = state.end[agent]
    state.row[slot], state.amount[slot], state.split[slot] = row, amount, split
    state.base[slot] = LIFT - state.costs[row, agent] + (slot & tag_mask(state))
    state.end[agent] = slot + 1
    state.excess[agent] += amount
    return slot


@inner
def seat_new_row(state: Transport, agent: int, row: int, amount: int, split: int) -> None:
    """Seat a row at one of its cheapest agents, which does not hold it yet."""
    update_move_costs(state, agent, add_slot(state, agent, row, amount, split))


@inner
def slot_of(state: Transport, agent: int, row: int) -> int:
    """Where the agent holds the row, or NOWHERE."""
    first, end = state.first[agent], state.end[agent]
    while first + LANES <= end and not count_equal(load(state.row, first), splat(row)):
        first += LANES
    for slot in range(first, end):
        if state.row[slot] == row:
            return slot
    return NOWHERE


@inner
def seat_row(state: Transport, agent: int, row: int, amount: int) -> None:
    """Seat more of a row at one of its cheapest agents, which may hold some already."""
    slot = slot_of(state, agent, row)
    if slot == NOWHERE:
        seat_new_row(state, agent, row, amount, 1)
    else:
        state.amount[slot] += amount
        state.excess[agent] += amount


@inner
def unseat(state: Transport, agent: int, slot: int, amount: int) -> None:
    """Unseat some of a slot. If that empties it, find new movers for the cells of `move_cost` that it had won."""
    state.excess[agent] -= amount
    state.amount[slot] -= amount
    if state.amount[slot] > 0:
        return
    first, last = state.first[agent], state.end[agent] - 1
    state.row[slot], state.amount[slot] = state.row[last], state.amount[last]
    state.split[slot], state.end[agent] = state.split[last], last
    state.base[slot] = (state.base[last] & ~tag_mask(state)) + (slot & tag_mask(state))
    if last - first <= FEW_SLOTS:
        for lane in range(0, len(state.price), LANES):
            store(state.move_cost, (agent, lane), splat(FORBIDDEN))
        for other in range(first, last):
            update_move_costs(state, agent, other)
        return
    # Every slot ties for the agent's own cell, which no path uses. It must not cause a rescan.
    state.mover[agent, agent] = NOWHERE
    stale = 0  # The lanes to rescan are listed in `key` first, since a branch here could not be predicted.
    for lane in range(0, len(state.price), LANES):
        movers = load(state.mover, (agent, lane))
        store(state.mover, (agent, lane), where_equal(movers, splat(last), splat(slot), movers))
        state.key[stale] = lane
        stale += count_equal(movers, splat(slot)) > 0
    for index in range(stale):
        rescan(state, agent, state.key[index])


@inner
def rescan(state: Transport, agent: int, lane: int) -> None:
    """Work out eight cells of `move_cost[agent]` afresh, from all the agent's slots.

    The least key names its own slot, among a run of as many slots as the low bits can tell apart.
    """
    least, movers = splat(FORBIDDEN), splat(NOWHERE)
    mask, slot, end = tag_mask(state), state.first[agent], state.end[agent]
    while slot < end:
        run = slot & ~mask
        stop, keys = min(run + mask + 1, end), splat(LIFT + FORBIDDEN)
        while slot < stop:
            keys = lesser_key(keys, load(state.costs, (state.row[slot], lane)) + splat(state.base[slot]))
            slot += 1
        tags = keys & splat(mask)
        change = keys - tags - splat(LIFT)
        movers, least = where_less(change, least, splat(run) + tags, movers), minimum(change, least)
    store(state.move_cost, (agent, lane), least)
    store(state.mover, (agent, lane), movers)


@inner
def move(state: Transport, giver: int, agent: int, amount: int) -> None:
    """Make the cheapest move from `giver` to `agent`."""
    slot = state.mover[giver, agent]
    if state.split[slot] or amount < state.amount[slot]:
        state.split[slot] = 1
        seat_row(state, agent, state.row[slot], amount)
    else:
        seat_new_row(state, agent, state.row[slot], amount, 0)
    unseat(state, giver, slot, amount)
