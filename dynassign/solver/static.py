"""The best assignment of known items of one seat each, with prices that prove it."""

import math
from dataclasses import dataclass

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.errors import InputError, refusal
from dynassign.solver.cells import empty, part, zeros
from dynassign.solver.cold_start import level_prices, swept_prices
from dynassign.solver.grid import grid_spacing
from dynassign.solver.jit import FLOAT, FLOAT_ROWS, FLOATS, INTS, entry, helper, inner
from dynassign.solver.lanes import short_loop
from dynassign.solver.paths import lower_prices, rebalance
from dynassign.solver.program import seats_used
from dynassign.solver.regrets import Table, cost_at, distinct_regrets, measure_regrets
from dynassign.solver.transport import NOWHERE, Transport, new_transport
from dynassign.solver.warm_start import new_warm_start, seat_draw

_SAMPLE_EVERY = 8
#: Up to this many items, a sample saves no time. Likewise for sweeps.
_SAMPLE_ABOVE, _SWEEP_ABOVE = 1000, 20_000
_NO_PRICES = np.empty(0)
#: Costs that span this much must hold huge entries, if most of their differences are too fine to be told.
_WIDE_SPREAD = 1e7
#: About this many rows are enough to judge the scale by.
_SCALE_ROWS = 2000


@dataclass(frozen=True)
class Solution:
    """An optimal assignment. `agents` holds column numbers, -1 if unplaced.

    `prices` are never negative and 0 where a seat is free; every item sits at its best agent once they are charged.
    """

    agents: Ints
    total: float
    prices: Floats


def best_assignment(values: Floats, seats: Ints, unplaced: float | None, sign: float = 1.0) -> Solution:
    """Minimise the total cost, where costs are `sign * values`. With `unplaced`, any item may be left out at that cost.

    It solves until the grid fits the costs that matter, so that a stray 1e30 does not blur the rest. No optimum uses a
    pair whose regret alone exceeds those of a known assignment together. Capping such regrets leaves the optimum and
    its prices valid, and makes the grid finer.
    """
    if not len(values):
        return Solution(np.empty(0, np.int64), 0.0, np.zeros(len(seats)))
    cap, left_out_cost = math.inf, math.inf if unplaced is None else unplaced
    while True:
        guess = _guess_prices(values, sign, seats, left_out_cost, cap)
        agents, prices, total, regret, worst = _assign(values, sign, seats, left_out_cost, cap, guess)
        if worst == math.inf:
            raise _shortage_error(values, seats, np.flatnonzero(prices == np.inf))
        if regret == 0 or worst <= 16 * regret:
            break
        cap = 2 * regret
    if regret and worst >= _WIDE_SPREAD:  # It is exact to twelve digits, so only the absurd is refused.
        check_scale(_sampled_regrets(values, sign, seats, unplaced, cap), worst, share=1e-12)
    if unplaced is not None:
        left_out, free = agents == NOWHERE, seats - seats_used(agents, np.ones(len(agents), np.int64), len(seats))
        if free.any():
            costs = sign * values[left_out]
            agents[left_out] = seat_the_rest(agents[left_out], costs, np.ones(len(costs), np.int64), free, unplaced)
    return Solution(agents, sign * total + 0.0, prices)


def seat_the_rest(agents: Ints, costs: Floats, sizes: Ints, seats: Ints, unplaced: float | None) -> Ints:
    """Give free seats to the items that an optimum left out on a mere tie, as when a value and `unplaced` are 0."""
    agents, left = agents.copy(), seats - seats_used(agents, sizes, len(seats))
    for item in np.flatnonzero(agents == NOWHERE):
        fits = np.flatnonzero((left >= sizes[item]) & (costs[item] <= unplaced))
        if len(fits):
            agents[item] = fits[0]
            left[fits[0]] -= sizes[item]
    return agents


def _sampled_regrets(values: Floats, sign: float, seats: Ints, unplaced: float | None, cap: float) -> Floats:
    """The capped regrets of the rows that `check_scale` looks at."""
    costs = sign * values[:: max(1, len(values) // _SCALE_ROWS), seats > 0]
    if unplaced is not None:
        costs = np.column_stack([costs, np.full(len(costs), unplaced)])
    regrets: Floats = costs - costs.min(axis=1, keepdims=True)
    return np.minimum(regrets, cap, out=regrets, where=regrets < np.inf)


def _shortage_error(values: Floats, seats: Ints, stuck: Ints) -> InputError:
    """The error that names the rows which are allowed only at the `stuck` agents, whose seats are too few."""
    elsewhere = np.setdiff1d(np.flatnonzero(seats), stuck)
    rows = np.flatnonzero(~np.isfinite(values)[:, elsewhere].any(axis=1))
    if not len(stuck):
        return refusal("rows_have_no_seat", rows=rows)
    return refusal("rows_have_too_few_seats", count=len(rows), rows=rows, agents=stuck, seats=seats[stuck].sum())


def _guess_prices(values: Floats, sign: float, seats: Ints, unplaced: float, cap: float) -> Floats:
    """Prices to start a large problem from: those of a sample of its items. Empty for a small problem."""
    if len(values) <= _SAMPLE_ABOVE or len(values) <= 2 * _SAMPLE_EVERY * len(seats):
        return _NO_PRICES
    sample = values[::_SAMPLE_EVERY].copy(), sign, -(-seats // _SAMPLE_EVERY), unplaced, cap
    _, prices, _, _, worst = _assign(*sample, _guess_prices(*sample))
    prices = prices if worst < math.inf else np.zeros(len(seats))
    return swept_prices(values, sign, seats, unplaced, prices) if len(values) > _SWEEP_ABOVE else prices


@entry(FLOAT_ROWS, FLOAT, INTS, FLOAT, FLOAT, FLOATS)
def _assign(
    values: Floats, sign: float, seats: Ints, unplaced: float, cap: float, guess: Floats
) -> tuple[Ints, Floats, float, float, float]:
    """Each item's agent, the prices, the total cost, the total regret, and the worst regret of any pair.

    If there is no assignment, that regret is inf, and so are the prices of a set of agents that has too few seats.
    """
    agents, prices = empty(len(values), np.int64), zeros(len(seats), np.float64)
    open_agents, room, spare = _columns(seats, len(values), unplaced < np.inf)
    table = Table(values, sign, open_agents, unplaced, cap, empty(len(values), np.float64))
    worst, forbids = measure_regrets(table)
    if worst == np.inf:
        return agents, prices, 0.0, 0.0, worst
    scale, step, span = grid_spacing(worst, len(room), forbids, 0)
    grid, sizes, row_of = distinct_regrets(table, len(room), scale, step)
    state = new_transport(grid, len(room), len(grid))
    first_prices = zeros(len(room), np.float64)
    if len(guess):
        for column in range(len(open_agents)):
            short_loop()
            first_prices[column] = min(guess[open_agents[column]] * scale * step, span)
    elif spare == 0:
        level_prices(state, span, first_prices)
    seat_draw(state, new_warm_start(state, sizes, span, first_prices, 0, 0), room, 0)
    stuck = rebalance(state)[0]
    for index in range(stuck):
        short_loop()
        prices[open_agents[state.order[index]]] = np.inf
    if stuck:
        return agents, prices, 0.0, 0.0, np.inf
    lower_prices(state)
    _columns_of_items(state, row_of, agents)
    total, regret = _read_off(state, table, 1 / scale / step, seats, agents, prices)
    return agents, prices, total, regret, worst


@helper
def _columns(seats: Ints, items: int, may_leave_out: bool) -> tuple[Ints, Ints, int]:
    """The agents that have seats, the seats of each column, and how many of those are spare."""
    both = empty((2, len(seats) + 1), np.int64)
    count, spare = 0, 1 if may_leave_out else -items
    for agent in range(len(seats)):
        short_loop()
        both[0, count], both[1, count] = agent, min(seats[agent], items + 1)  # Any more could never be filled.
        spare += both[1, count]
        count += seats[agent] > 0
    both[1, count] = items + 1
    return part(both, 0, count), part(both, 1, count + may_leave_out), spare


@helper
def _columns_of_items(state: Transport, row_of: Ints, columns: Ints) -> None:
    """Share out the seats of each row among the items that it stands for."""
    # A row's items form a list, which starts at `waiting[row]` and goes on through `columns` until they are seated.
    waiting = zeros(len(state.costs) - 1, np.int64)
    for item in range(len(row_of) - 1, -1, -1):
        short_loop()
        columns[item], waiting[row_of[item]] = waiting[row_of[item]], item
    for column in range(state.agents):
        for slot in range(state.first[column], state.end[column]):
            row = state.row[slot]
            for _ in range(state.amount[slot] if row < len(waiting) else 0):
                short_loop()
                item = waiting[row]
                waiting[row], columns[item] = columns[item], column


@inner
def _read_off(
    state: Transport, table: Table, unit: float, seats: Ints, agents: Ints, prices: Floats
) -> tuple[float, float]:
    """Turn the columns in `agents` into agents, and fill `prices`. Returns the total cost and the total regret."""
    for column in range(len(table.agents)):
        short_loop()
        prices[table.agents[column]] = state.price[column] * unit
    total, lost, regret = 0.0, 0.0, 0.0
    for item in range(len(agents)):
        column = agents[item]
        agents[item] = table.agents[column] if column < len(table.agents) else NOWHERE
        cost = cost_at(table, item, column)
        regret += min(cost - table.least[item], table.cap)
        # Keep what each addition rounds away (Neumaier's sum).
        lost += total - (total + cost) + cost if abs(total) >= abs(cost) else cost - (total + cost) + total
        total += cost
        # An agent without seats gets the lowest price at which nobody would rather be there.
        for agent in range(len(seats) if len(table.agents) < len(seats) else 0):
            short_loop()
            if not seats[agent]:
                gain = cost + state.price[column] * unit - table.sign * table.values[item, agent]
                prices[agent] = max(prices[agent], gain)
    return total + lost, regret


def check_scale(costs: Floats, spread: float, share: float = 1e-9) -> None:
    """Refuse costs in which huge entries would make the ordinary differences count as ties."""
    sample = np.sort(costs[:: max(1, len(costs) // _SCALE_ROWS)], axis=1)
    sample = sample[np.isfinite(sample[:, :1]).any(axis=1)]
    above = np.where(np.isfinite(sample), sample, sample[:, :1]) - sample[:, :1]  # Each cost, above its row's best.
    gaps = np.where(above > 0, above, np.inf).min(axis=1, initial=np.inf)
    if np.isinf(gaps).all() or (usual := np.quantile(gaps[gaps < np.inf], 0.5, method="lower")) >= share * spread:
        return
    # Close calls are no fault in skewed values, or in ratings with a little noise. Huge entries are few, or all alike.
    cells = sample[np.isfinite(sample)]
    is_huge = np.abs(cells) > 1e6 * usual
    kinds_of_huge, others = (len(np.unique(part)) for part in (cells[is_huge], cells[~is_huge]))
    if spread >= _WIDE_SPREAD or 4 * kinds_of_huge < others:
        raise refusal("values_span_too_wide", spread=spread, usual=float(usual))
