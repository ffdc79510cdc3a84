"""From one solved draw to the loss of every choice for the arriving item.

The item is not a row. Its seats are left free at one agent, and the draw is solved around them. The cost of
freeing them at agent j instead is the cheapest chain of moves out of j, so that `item[j] + chain[j]` is
`c[i, j] + Ψ(D, cap - size·e_j)` up to a constant. The loss is that, less its least value.
"""

from typing import NamedTuple

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.solver.cells import empty
from dynassign.solver.grid import FORBIDDEN
from dynassign.solver.jit import helper, inner
from dynassign.solver.paths import chains_to, rebalance
from dynassign.solver.transport import Transport

#: The rows of an array of sums over draws: of the loss, of its square, and of the share of the draw's vote.
LOSS, SQUARE, VOTE = range(3)


class Choices(NamedTuple):
    """The arriving item, and the scratch space in which each of its choices of agent is priced."""

    item: Floats  # Its cost at each agent; inf where it may not go or does not fit.
    size: int
    penalty: Floats  # Added to the loss before voting; inf for a choice that gets no votes.
    tolerance: float  # Losses this close share a vote.
    unit: float  # The cost that 1 stands for on the grid.
    chain: Ints  # For each agent, the cost of freeing the seats there, in steps of the grid.
    loss: Floats
    reversed_edges: Ints


@helper
def new_choices(state: Transport, item: Floats, size: int, penalty: Floats, tolerance: float, unit: float) -> Choices:
    chain, loss = empty(len(item), np.int64), empty(len(item), np.float64)
    return Choices(item, size, penalty, tolerance, unit, chain, loss, empty(state.move_cost.shape, np.int64))


@inner
def price_choices(state: Transport, choices: Choices) -> bool:
    """Solve a seated draw that leaves exactly the item's seats free, and fill `chain`. They stay free.

    Returns whether any choice leaves the draw assignable.
    """
    for agent in range(state.agents):
        choices.chain[agent] = FORBIDDEN
    if choices.size > 1:
        _try_each_agent(state, choices)
    elif not rebalance(state)[0]:
        for agent in range(state.agents):
            if state.excess[agent] < 0:  # Wherever the one free seat has ended up will do.
                state.excess[agent] = 0
                chains_to(state, agent, choices.reversed_edges, choices.chain)
                state.excess[agent] = -1
                break
    possible = False
    for agent in range(state.agents):
        possible |= (choices.chain[agent] < FORBIDDEN) & (choices.item[agent] < np.inf)
    return possible


@inner
def _try_each_agent(state: Transport, choices: Choices) -> None:
    """Price an item of several seats: reserve them at each agent in turn, and add up what the repairs cost."""
    total, solved = 0, False
    for agent in range(state.agents):
        if choices.item[agent] < np.inf:
            state.excess[agent] += choices.size
            stuck, added = rebalance(state)
            state.excess[agent] -= choices.size
            total = total + added if solved else 0
            if not stuck:
                choices.chain[agent], solved = total, True


@inner
def add_losses(state: Transport, choices: Choices, sums: Floats) -> None:
    """Add the draw that `price_choices` has just priced to a (3, agents) array of sums."""
    loss, step = choices.loss, choices.unit * (2 * state.label_mask + 2)
    # Take the constant out in whole numbers, so that no rounding depends on where the seats were left free.
    floor = FORBIDDEN
    for agent in range(state.agents):
        floor = min(floor, choices.chain[agent] if choices.item[agent] < np.inf else FORBIDDEN)
    for agent in range(state.agents):
        chain = choices.chain[agent]
        loss[agent] = choices.item[agent] + (chain - floor) * step if chain < FORBIDDEN else np.inf
    add_draw(loss, choices.penalty, choices.tolerance, sums)


@inner
def add_draw(loss: Floats, penalty: Floats, tolerance: float, sums: Floats) -> bool:
    """Add one draw's losses, given up to a constant, and its vote to `sums`. Returns whether any loss is finite."""
    least = favourite = np.inf
    for agent in range(len(loss)):
        least = min(least, loss[agent])
        favourite = min(favourite, loss[agent] + penalty[agent])
    limit = favourite + tolerance if favourite < np.inf else -np.inf
    winners = 0
    for agent in range(len(loss)):
        winners += loss[agent] + penalty[agent] <= limit
    for agent in range(len(loss)):
        sums[LOSS, agent] += loss[agent] - least
        sums[SQUARE, agent] += (loss[agent] - least) ** 2
        sums[VOTE, agent] += 1 / winners if loss[agent] + penalty[agent] <= limit else 0.0
    return least < np.inf
