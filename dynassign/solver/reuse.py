"""Draws that stay solved from one arrival to the next.

At each arrival one simulated item leaves every draw and the real item's seats are left free instead, which a
shortest path or two repairs. The draws are then shared between arrivals, unlike in the paper.
"""

import numpy as np

from dynassign import limits
from dynassign.array_types import Floats, Ints
from dynassign.solver.cells import empty, part, zeros
from dynassign.solver.choices import LOSS, SQUARE, add_losses, new_choices, price_choices
from dynassign.solver.draws import Pool, drawn_row
from dynassign.solver.grid import FORBIDDEN, extent, to_grid
from dynassign.solver.jit import FLOAT, FLOATS, INT, INT_ROWS, INTS, entry, helper, inner
from dynassign.solver.losses import TIE, LossProblem, LossSums, choice_costs
from dynassign.solver.paths import rebalance
from dynassign.solver.transport import (
    AGENT_FIELDS,
    NOWHERE,
    SLOT_FIELDS,
    Transport,
    clear_agent,
    new_transport,
    seat_new_row,
    seat_row,
    slot_of,
    transport_stored_in,
    unseat,
)
from dynassign.solver.warm_start import learn_prices, new_warm_start, seat_draw


class StandingDraws:
    """Solved draws that are carried through a cohort. Call `sums` once for each arrival, in order."""

    def __init__(self, pool: Pool, first: LossProblem) -> None:
        self._pool = pool
        self._key = first.draws.key
        self._unplaced = first.unplaced
        self._low, self._high, _ = extent(pool.costs)
        self._grid = grid = to_grid(pool.costs, pool.sizes, np.arange(len(first.seats)), first.unplaced)
        length = first.draws.length + 1
        self._most = length * int(pool.sizes.max()) + limits.ITEM_SIZE
        self._seats = self._usable(first.seats)
        # An agent holds no more rows than it first had seats, besides placeholders and a row passing through.
        slots = np.minimum(self._seats, min(length, len(pool.costs))) + 2
        self._blocks, self._slots = _solve_all(
            grid.costs, grid.sizes, grid.span, self._seats, np.append(0, np.cumsum(slots)),
            first.draws.count, self._key, length, float(pool.half_life or 0), first.draws.stretch,
        )  # fmt: skip

    def _usable(self, seats: Ints) -> Ints:
        return np.append(seats, self._most)[: self._grid.columns].clip(max=self._most)

    def sums(self, problem: LossProblem) -> LossSums:
        """Update every draw for the next arrival, and return that arrival's losses."""
        size = int(problem.sizes[0])
        seats = self._usable(problem.seats)
        columns = self._grid.columns
        item = choice_costs(problem.costs[0], size, problem.seats, self._unplaced)[:columns]
        low, high, _ = extent(problem.costs)
        tolerance = TIE * max(max(high, self._high) - min(low, self._low), 0.0)
        sums = np.zeros((1, 3, len(problem.prices)))
        sums[:, [LOSS, SQUARE]] = np.inf
        sums[0, :, :columns] = _sum_next_arrival(
            self._grid.costs, self._grid.sizes, self._grid.unit, self._blocks, self._slots,
            self._seats - seats, item - item.min(), size, problem.penalty[:columns], tolerance,
            self._key, problem.draws.length, float(self._pool.half_life or 0), problem.draws.stretch,
        )  # fmt: skip
        self._seats = seats
        return LossSums(sums, len(self._blocks), problem.prices, tolerance)


@entry(INT_ROWS, INTS, INT, INTS, INTS, INT, INT, INT, FLOAT, INT)
def _solve_all(
    costs: Ints, sizes: Ints, span: int, seats: Ints, firsts: Ints,
    count: int, key: int, length: int, half_life: float, stretch: int,
) -> tuple[Ints, Ints]:  # fmt: skip
    """Solve each draw in a roomy state, then copy it to a compact one."""
    agents, width = len(seats), costs.shape[1]
    state = new_transport(costs, agents, min(length, len(sizes)) + 1)
    start = new_warm_start(state, sizes, span, zeros(agents, np.float64), length, len(sizes))
    blocks = empty((count, (AGENT_FIELDS + 2 * width) * width), np.int64)
    slots = empty((count, SLOT_FIELDS * firsts[agents]), np.int64)
    for draw in range(count):
        for index in range(length):
            start.rows[index] = drawn_row(key, draw, index, len(sizes), half_life, stretch)
        if not seat_draw(state, start, seats, 0) or rebalance(state)[0]:
            raise RuntimeError("A draw cannot be assigned, and there is no unplaced_value.")
        learn_prices(state, start, draw + 1, 1)
        compact = _state_of_draw(costs, agents, blocks, slots, draw)
        for agent in range(width):
            compact.price[agent], compact.label[agent] = state.price[agent], state.label[agent]
            compact.first[agent] = firsts[min(agent, agents)]
            # Seats left unfilled get placeholders later.
            clear_agent(compact, agent, seats[agent] if agent < agents else 0)
            for slot in range(state.first[agent], state.end[agent]):
                seat_new_row(compact, agent, state.row[slot], state.amount[slot], state.split[slot])
    return blocks, slots


@helper
def _state_of_draw(costs: Ints, agents: int, blocks: Ints, slots: Ints, draw: int) -> Transport:
    """The state of a draw, which has a row of `blocks` and one of `slots`."""
    block = part(blocks, draw, (AGENT_FIELDS + 2 * costs.shape[1], costs.shape[1]))
    return transport_stored_in(costs, agents, block, part(slots, draw, (SLOT_FIELDS, slots.shape[1] // SLOT_FIELDS)))


@inner
def _remove(state: Transport, row: int, amount: int) -> None:
    """Take seats of a row out of the draw, from whichever agents hold it."""
    least = FORBIDDEN
    for agent in range(state.agents):
        least = min(least, state.costs[row, agent] + state.price[agent])
    for agent in range(state.agents):
        if amount > 0 and state.costs[row, agent] + state.price[agent] == least:
            slot = slot_of(state, agent, row)
            if slot != NOWHERE:
                taken = min(amount, state.amount[slot])
                unseat(state, agent, slot, taken)
                amount -= taken


@inner
def _leave_free(state: Transport, size: int) -> None:
    """Add or remove placeholders until exactly `size` seats are free in all."""
    placeholder, surplus, cheapest = len(state.costs) - 1, size, 0
    for agent in range(state.agents):
        surplus += state.excess[agent]
        if state.price[agent] <= state.price[cheapest]:
            cheapest = agent
    if surplus < 0:
        seat_row(state, cheapest, placeholder, -surplus)
    else:
        _remove(state, placeholder, surplus)


@entry(INT_ROWS, INTS, FLOAT, INT_ROWS, INT_ROWS, INTS, FLOATS, INT, FLOATS, FLOAT, INT, INT, FLOAT, INT)
def _sum_next_arrival(
    costs: Ints, sizes: Ints, unit: float, blocks: Ints, slots: Ints, taken: Ints,
    item: Floats, size: int, penalty: Floats, tolerance: float, key: int, leaving: int, half_life: float, stretch: int,
) -> Floats:  # fmt: skip
    """In each draw, drop the simulated item `leaving` and the `taken` seats, and add up the losses of `item`."""
    state = _state_of_draw(costs, len(taken), blocks, slots, 0)
    choices = new_choices(state, item, size, penalty, tolerance, unit)
    sums = zeros((3, len(taken)), np.float64)
    for draw in range(len(blocks)):
        state = _state_of_draw(costs, len(taken), blocks, slots, draw)
        for agent in range(len(taken)):
            state.excess[agent] += taken[agent]
        row = drawn_row(key, draw, leaving, len(sizes), half_life, stretch)
        _remove(state, row, sizes[row])
        _leave_free(state, size)
        if not price_choices(state, choices):
            raise RuntimeError("A draw cannot be assigned, and there is no unplaced_value.")
        add_losses(state, choices, sums)
    return sums
