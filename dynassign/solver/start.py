"""The warm start: put each row of a draw at its cheapest agent under prices learnt from earlier draws.

Good prices leave few moves for `paths.rebalance`. They change how long it takes, never what it finds.
"""

from typing import NamedTuple

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.solver.cells import empty, zeros
from dynassign.solver.jit import helper, inner
from dynassign.solver.lanes import LANES, count_equal, load, prefetch, splat
from dynassign.solver.transport import NOWHERE, Transport, append, cheapest, clear, tag_prices

_UNKNOWN = -2
#: A draw's rows lie all over the pool, so each is asked for this many rows before its turn.
_AHEAD = 8


class Start(NamedTuple):
    sizes: Ints
    span: int
    price: Ints  # The prices that each draw starts from.
    total: Floats  # The sum of the prices that draws have ended on since `price` was set.
    home: Ints  # Each row's cheapest agent under `price`, found on first use.
    seats: Ints  # Seats per row. Zero between draws.
    distinct: Ints
    rows: Ints  # The draw, then the rows that are in every draw.


@helper
def new_start(state: Transport, sizes: Ints, span: int, prices: Floats, length: int, pool_size: int) -> Start:
    """For draws of `length` pool rows. The rows after the pool's are real items, and join every draw."""
    rows = empty(length + len(sizes) - pool_size, np.int64)
    for row in range(pool_size, len(sizes)):
        rows[length + row - pool_size] = row
    width = len(state.price)
    start = Start(
        sizes, span, zeros(width, np.int64), zeros(width, np.float64), empty(len(sizes), np.int64),
        zeros(len(sizes), np.int64), empty(len(rows) + 1, np.int64), rows,
    )  # fmt: skip
    for agent in range(state.agents):
        start.total[agent] = prices[agent]
    _adopt(state, start, 1)
    return start


@inner
def _adopt(state: Transport, start: Start, draws: int) -> None:
    step, floor = 2 * state.label_mask + 2, np.inf
    for agent in range(state.agents):
        floor = min(floor, start.total[agent])
    for agent in range(state.agents):
        mean = (start.total[agent] - floor) / draws
        start.price[agent] = int(min(mean, start.span) / step) * step
        start.total[agent] = 0
    for row in range(len(start.home)):
        start.home[row] = _UNKNOWN


@inner
def learn(state: Transport, start: Start, solved: int, patience: int) -> None:
    """Note the prices of a solved draw. Start from their mean after `patience` draws, which is a power of 2.

    From then on, start from the latest half's mean whenever the count has doubled.
    """
    for agent in range(state.agents):
        start.total[agent] += state.price[agent]
    if solved >= patience and solved & (solved - 1) == 0:
        _adopt(state, start, solved if solved == patience else solved // 2)


@inner
def _count(start: Start) -> tuple[int, int]:
    """Turn the draw into seats per row. Returns the number of different rows, and of seats."""
    distinct, demand = 0, 0
    for index in range(len(start.rows)):
        row = start.rows[index]
        start.distinct[distinct] = row
        distinct += start.seats[row] == 0
        start.seats[row] += start.sizes[row]
        demand += start.sizes[row]
    return distinct, demand


@inner
def _spread_placeholders(state: Transport, spare: int) -> None:
    """Placeholders cost the same everywhere, so they belong at the agents with the lowest price, 0."""
    row, last = len(state.costs) - 1, 0
    if spare <= 0:
        return
    for agent in range(state.agents):
        if state.price[agent] == 0:
            last = agent
    for agent in range(last + 1):
        amount = spare if agent == last else min(spare, -state.excess[agent])
        if state.price[agent] == 0 and amount > 0:
            append(state, agent, row, amount, 1)
            spare -= amount


@inner
def seat_draw(state: Transport, start: Start, seats: Ints, reserved: int) -> bool:
    """Seat `start.rows`, and fill all but `reserved` of the spare seats with placeholders.

    Returns False, and leaves `start` unusable, if some row has no allowed agent.
    """
    distinct, demand = _count(start)
    spare = -demand - reserved
    for agent in range(state.agents):
        usable = min(seats[agent], demand + reserved + 1)  # Any more could never be filled.
        clear(state, agent, usable)
        state.price[agent], spare = start.price[agent], spare + usable
    tag_prices(state)
    waiting = 0
    for index in range(distinct):
        row, soon = start.distinct[index], start.distinct[min(index + _AHEAD, distinct - 1)]
        for lane in range(0, len(state.price), LANES):
            prefetch(state.costs, (soon, lane))
        if start.home[row] == _UNKNOWN:
            start.home[row] = _only_home(state, row)
        if start.home[row] >= 0:
            append(state, start.home[row], row, start.seats[row], 0)
            start.seats[row] = 0
        else:
            start.distinct[waiting] = row
            waiting += 1
    # Rows with several cheapest agents go last, each to one that still has room.
    for index in range(waiting):
        row = start.distinct[index]
        tag_prices(state)
        home = cheapest(state, row)
        if home == NOWHERE:
            return False
        append(state, home, row, start.seats[row], 0)
        start.seats[row] = 0
    _spread_placeholders(state, spare)
    return True


@inner
def _only_home(state: Transport, row: int) -> int:
    """The row's cheapest agent, or NOWHERE unless there is exactly one."""
    home, equals = cheapest(state, row), 0
    if home == NOWHERE:
        return NOWHERE
    least = splat(state.costs[row, home] + state.price[home])
    for lane in range(0, len(state.price), LANES):
        equals += count_equal(load(state.costs, (row, lane)) + load(state.price, lane), least)
    return home if equals == 1 else NOWHERE
