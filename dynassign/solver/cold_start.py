"""The cold start: guess prices where there are no earlier draws to learn them from.

A guess changes how long `paths.rebalance` takes, never the total that it finds.
"""

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.solver.cells import zeros
from dynassign.solver.jit import FLOAT, FLOAT_ROWS, FLOATS, INTS, entry, inner
from dynassign.solver.lanes import LANES, load, minimum, short_loop, splat, store
from dynassign.solver.transport import NOWHERE, Transport

#: Mending this many misfits takes about as long as a sweep.
_MISFITS_PER_SWEEP = 8
#: Sweeps end after this many in a row that found no better prices, and after this many in all.
_PATIENCE, _MOST_SWEEPS = 4, 50
#: How far the first sweep may move a price, as a share of the spread of a row's values.
_FIRST_PACE = 0.03


@inner
def level_prices(state: Transport, span: int, prices: Floats) -> None:
    """Fill `prices` so that every agent is some row's cheapest. That suits a problem with no spare seat."""
    for lane in range(0, len(state.price), LANES):
        least = splat(span)
        for row in range(len(state.costs) - 1):
            least = minimum(least, load(state.costs, (row, lane)))
        store(state.key, lane, least)
    for agent in range(state.agents):
        short_loop()
        prices[agent] = -state.key[agent]


def swept_prices(values: Floats, sign: float, seats: Ints, unplaced: float, prices: Floats) -> Floats:
    """Improve on `prices` by *sweeps*, in which every item picks its cheapest agent.

    After each, prices rise where too many came and fall where too few did. The best prices leave the fewest *misfits*:
    items that find no seat, and seats that stay free although they have a price.
    """
    seats = seats.clip(max=len(values) + 1)
    has_spare = unplaced < np.inf or seats.sum() > len(values)
    paces = np.full(len(seats), _FIRST_PACE * _usual_spread(values[:: len(values) // 1000 + 1, seats > 0]))
    best, fewest, best_sweep, pressure = prices, np.inf, 0, np.zeros(len(seats))
    for sweep in range(_MOST_SWEEPS):
        demand = _demand(values, sign, seats, unplaced, np.where(seats > 0, prices, np.inf))
        misfits = np.abs(demand - seats)[(demand > seats) | (prices > 0)].sum()
        if misfits < fewest:
            best, fewest, best_sweep = prices, misfits, sweep
        if fewest <= _MISFITS_PER_SWEEP * sweep or sweep - best_sweep >= _PATIENCE:
            break
        before, pressure = pressure, (demand - seats) / np.maximum(demand + seats, 1)
        paces *= np.where(pressure * before < 0, 0.5, 1.15)  # A price slows down when it turns.
        prices = prices + paces * pressure
        prices = prices.clip(min=0) if has_spare else prices - prices[seats > 0].min()
    return best


def _usual_spread(values: Floats) -> float:
    """The median over the rows of the range of their finite values."""
    finite = np.isfinite(values)
    highs, lows = values.max(axis=1, where=finite, initial=-np.inf), values.min(axis=1, where=finite, initial=np.inf)
    return float(np.median((highs - lows).clip(min=0)))


@entry(FLOAT_ROWS, FLOAT, INTS, FLOAT, FLOATS)
def _demand(values: Floats, sign: float, seats: Ints, unplaced: float, prices: Floats) -> Ints:
    """How many items pick each agent. Among equals, an item prefers one that still has room."""
    demand = zeros(len(seats), np.int64)
    for item in range(len(values)):
        best, least = NOWHERE, unplaced
        for agent in range(len(seats)):
            charged = sign * values[item, agent] + prices[agent]
            if charged == least < np.inf and demand[agent] < seats[agent]:
                best = agent
            best, least = agent if charged < least else best, min(least, charged)
        if best != NOWHERE:
            demand[best] += 1
    return demand
