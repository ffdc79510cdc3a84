"""The warm start: put each row of a draw at its cheapest agent under prices learnt from earlier draws.

Good prices leave few moves for `paths.rebalance`. They change how long it takes, never what it finds.
"""

from typing import NamedTuple

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.solver.cells import empty, zeros
from dynassign.solver.jit import helper, inner
from dynassign.solver.lanes import LANES, count_equal, load, prefetch, splat
from dynassign.solver.transport import (
    FEW_SLOTS,
    NOWHERE,
    Transport,
    add_slot,
    cheapest_agent,
    clear_agent,
    rescan,
    seat_new_row,
    tag_mask,
    tag_prices,
    update_move_costs,
)

_UNKNOWN = -2
#: A draw's rows lie all over the pool, so each is asked for this many rows before its turn.
_PREFETCH_AHEAD = 8


class WarmStart(NamedTuple):
    """The prices that draws start from, and the scratch space for seating a draw at those prices."""

    sizes: Ints
    span: int
    price: Ints  # The prices that each draw starts from.
    price_sum: Floats  # The sum of the prices that draws have ended on since `price` was set.
    best_agent: Ints  # Each row's cheapest agent under `price`, found on first use.
    seats: Ints  # Seats per row. Zero between draws.
    distinct: Ints  # The different rows of the draw.
    rows: Ints  # The draw, then the rows that are in every draw.


@helper
def new_warm_start(state: Transport, sizes: Ints, span: int, prices: Floats, length: int, pool_size: int) -> WarmStart:
    """A warm start for draws of `length` pool rows. Rows after the pool's are real items, and join every draw."""
    rows = empty(length + len(sizes) - pool_size, np.int64)
    for row in range(pool_size, len(sizes)):
        rows[length + row - pool_size] = row
    width = len(state.price)
    start = WarmStart(
        sizes, span, zeros(width, np.int64), zeros(width, np.float64), empty(len(sizes), np.int64),
        zeros(len(sizes), np.int64), empty(len(rows) + 1, np.int64), rows,
    )  # fmt: skip
    for agent in range(state.agents):
        start.price_sum[agent] = prices[agent]
    _adopt_mean_prices(state, start, 1)
    return start


@inner
def _adopt_mean_prices(state: Transport, start: WarmStart, draws: int) -> None:
    """Let later draws start from the mean prices of the last `draws` draws."""
    step, floor = tag_mask(state) + 1, np.inf
    for agent in range(state.agents):
        floor = min(floor, start.price_sum[agent])
    for agent in range(state.agents):
        mean = (start.price_sum[agent] - floor) / draws
        start.price[agent] = int(min(mean, start.span) / step) * step
        start.price_sum[agent] = 0
    for row in range(len(start.best_agent)):
        start.best_agent[row] = _UNKNOWN


@inner
def learn_prices(state: Transport, start: WarmStart, solved: int, warm_up_draws: int) -> None:
    """Note the prices of a solved draw, so that later draws start from better ones.

    Their mean is first adopted after `warm_up_draws` draws, which is a power of 2. From then on, the mean of the latest
    half is adopted whenever the count has doubled.
    """
    for agent in range(state.agents):
        start.price_sum[agent] += state.price[agent]
    if solved >= warm_up_draws and solved & (solved - 1) == 0:
        _adopt_mean_prices(state, start, solved if solved == warm_up_draws else solved // 2)


@inner
def _count_seats_by_row(start: WarmStart) -> tuple[int, int]:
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
    """Fill spare seats with placeholders. They cost the same everywhere, so they go to the agents of price 0."""
    row, last = len(state.costs) - 1, 0
    if spare <= 0:
        return
    for agent in range(state.agents):
        if state.price[agent] == 0:
            last = agent
    for agent in range(last + 1):
        amount = spare if agent == last else min(spare, -state.excess[agent])
        if state.price[agent] == 0 and amount > 0:
            seat_new_row(state, agent, row, amount, 1)
            spare -= amount


@inner
def seat_draw(state: Transport, start: WarmStart, seats: Ints, reserved: int) -> bool:
    """Seat `start.rows`, and fill all but `reserved` of the spare seats with placeholders.

    Returns False, and leaves `start` unusable, if some row has no allowed agent.
    """
    distinct, demand = _count_seats_by_row(start)
    spare = -demand - reserved
    for agent in range(state.agents):
        usable = min(seats[agent], demand + reserved + 1)  # Any more could never be filled.
        clear_agent(state, agent, usable)
        state.price[agent], spare = start.price[agent], spare + usable
    waiting = _seat_untied_rows(state, start, distinct)
    # Rows with several cheapest agents go last, each to one that still has room.
    for index in range(waiting):
        row = start.distinct[index]
        tag_prices(state)
        best_agent = cheapest_agent(state, row)
        if best_agent == NOWHERE:
            return False
        seat_new_row(state, best_agent, row, start.seats[row], 0)
        start.seats[row] = 0
    _spread_placeholders(state, spare)
    return True


@inner
def _seat_untied_rows(state: Transport, start: WarmStart, distinct: int) -> int:
    """Seat the rows that have one cheapest agent. Returns how many others there are, now first in `start.distinct`."""
    tag_prices(state)
    waiting, crowded = 0, distinct > FEW_SLOTS * state.agents
    for index in range(distinct):
        row, soon = start.distinct[index], start.distinct[min(index + _PREFETCH_AHEAD, distinct - 1)]
        for lane in range(0, len(state.price), LANES):
            prefetch(state.costs, (soon, lane))
        if start.best_agent[row] == _UNKNOWN:
            start.best_agent[row] = _only_cheapest_agent(state, row)
        agent = start.best_agent[row]
        if agent == NOWHERE:
            start.distinct[waiting] = row
            waiting += 1
            continue
        slot = add_slot(state, agent, row, start.seats[row], 0)
        start.seats[row] = 0
        if not crowded:
            update_move_costs(state, agent, slot)
    if crowded:
        for agent in range(state.agents):
            for lane in range(0, len(state.price), LANES):
                rescan(state, agent, lane)
    return waiting


@inner
def _only_cheapest_agent(state: Transport, row: int) -> int:
    """The row's cheapest agent, or NOWHERE unless there is exactly one."""
    best_agent, equals = cheapest_agent(state, row), 0
    if best_agent == NOWHERE:
        return NOWHERE
    least = splat(state.costs[row, best_agent] + state.price[best_agent])
    for lane in range(0, len(state.price), LANES):
        equals += count_equal(load(state.costs, (row, lane)) + load(state.price, lane), least)
    return best_agent if equals == 1 else NOWHERE
