"""The cold start: guess prices where there are no earlier draws to learn them from.

A guess changes how long `paths.rebalance` takes, never the total that it finds.
"""

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.solver.cells import zeros
from dynassign.solver.jit import helper, inner
from dynassign.solver.lanes import LANES, load, minimum, short_loop, splat, store
from dynassign.solver.transport import Transport, cheapest_agent, tag_mask, tag_prices
from dynassign.solver.warm_start import WarmStart

#: The costs of more rows than this could add up to more than 64 bits hold.
_LEVELLING_ROWS = 100
#: A sweep is worth about this many misfits, in the time that it takes to mend them.
_MISFITS_PER_SWEEP = 8
#: Sweeps end after this many in a row that found no better prices, and after this many in all.
_PATIENCE, _MOST_SWEEPS = 4, 50


@inner
def level_prices(state: Transport, span: int, prices: Floats) -> None:
    """Fill `prices` so that every agent costs the same on average. That suits a problem with no spare seat."""
    rows = min(len(state.costs) - 1, _LEVELLING_ROWS)
    every = (len(state.costs) - 1) // rows
    for lane in range(0, len(state.price), LANES):
        total = splat(0)
        for row in range(rows):
            total = total + minimum(load(state.costs, (row * every, lane)), splat(span))
        store(state.key, lane, total)
    for agent in range(state.agents):
        short_loop()
        prices[agent] = -state.key[agent] / rows


@helper
def sweep_prices(state: Transport, start: WarmStart, seats: Ints, spare: int, pace: float) -> None:
    """Improve `start.price` by *sweeps*, in which every row picks its cheapest agent.

    After each, prices rise where too many came and fall where too few did. `pace` is the size of the first changes.
    """
    paces, pressures = zeros(state.agents, np.float64), zeros(state.agents, np.float64)
    for agent in range(state.agents):
        short_loop()
        state.price[agent], paces[agent] = start.price[agent], pace
    fewest, best_sweep = 0, 0
    for sweep in range(_MOST_SWEEPS):
        misfits = _sweep(state, start.rows, seats)
        if sweep == 0 or misfits < fewest:
            fewest, best_sweep = misfits, sweep
            for agent in range(state.agents):
                short_loop()
                start.price[agent] = state.price[agent]
        if fewest <= _MISFITS_PER_SWEEP * sweep or sweep - best_sweep >= _PATIENCE:
            return
        _follow_demand(state, seats, paces, pressures, 0 if spare > 0 else -start.span, start.span)


@inner
def _sweep(state: Transport, rows: Ints, seats: Ints) -> int:
    """Set `excess` as if each row sat at its cheapest agent.

    Returns the *misfits*: rows that find no seat, and seats that stay free although they have a price.
    """
    for agent in range(state.agents):
        short_loop()
        state.excess[agent] = -seats[agent]
    tag_prices(state)
    for index in range(len(rows)):
        agent = cheapest_agent(state, rows[index])
        state.excess[agent] += 1
        if state.excess[agent] == 0:
            tag_prices(state)
    misfits = 0
    for agent in range(state.agents):
        short_loop()
        misfits += max(state.excess[agent], -state.excess[agent] if state.price[agent] else 0)
    return misfits


@inner
def _follow_demand(state: Transport, seats: Ints, paces: Floats, pressures: Floats, low: int, high: int) -> None:
    """Move each price with its agent's excess. Its pace grows while it moves one way, and halves when it turns."""
    floor = high
    for agent in range(state.agents):
        short_loop()
        pressure = state.excess[agent] / (state.excess[agent] + 2 * seats[agent])  # From -1 to 1.
        paces[agent] *= 0.5 if pressure * pressures[agent] < 0 else 1.15
        pressures[agent] = pressure
        state.price[agent] = int(min(max(state.price[agent] + paces[agent] * pressure, low), high)) & ~tag_mask(state)
        floor = min(floor, state.price[agent])
    for agent in range(state.agents):
        short_loop()
        state.price[agent] = min(state.price[agent] - floor, high)
