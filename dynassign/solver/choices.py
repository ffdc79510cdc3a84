"""From one solved draw to the loss of every choice for the arriving item.

The item is not a row. Its seats are reserved at one agent, and the draw is solved around them. The cost of
reserving them at agent j instead is the cheapest chain of moves out of j, so that `item[j] + chain[j]` is
`c[i, j] + Ψ(D, cap - size·e_j)` up to a constant. The loss is that, less its least value.
"""

from typing import NamedTuple

import numpy as np

from dynassign.solver.grid import FORBIDDEN, aligned
from dynassign.solver.jit import Floats, Ints, helper, inner
from dynassign.solver.paths import chains_to, rebalance
from dynassign.solver.transport import NOWHERE, Transport

#: The rows of a tally: sums over draws of the loss, of its square, and of the share of the draw's vote.
LOSS, SQUARE, VOTE = range(3)


class Choices(NamedTuple):
    item: Floats  # Its cost at each agent; inf where it may not go or does not fit.
    size: int
    penalty: Floats  # Added to the loss before voting; inf for a choice that gets no votes.
    tolerance: float
    unit: float
    chain: Ints
    loss: Floats
    turned: Ints


@helper
def new_choices(state: Transport, item: Floats, size: int, penalty: Floats, tolerance: float, unit: float) -> Choices:
    chain, turned = np.empty(len(item), np.int64), aligned(len(state.price), len(state.price))
    return Choices(item, size, penalty, tolerance, unit, chain, np.empty(len(item)), turned)


@inner
def likeliest(state: Transport, choices: Choices) -> int:
    """The item's cheapest agent at the current prices."""
    best, least = NOWHERE, np.inf
    for agent in range(state.agents):
        charged = choices.item[agent] + choices.size * choices.unit * state.price[agent]
        if charged < least:
            best, least = agent, charged
    return best


@inner
def price_choices(state: Transport, choices: Choices, reserved: int) -> int:
    """Reserve the item's seats, first at `reserved`, and fill `chain`.

    Returns where the seats are reserved in the end, or NOWHERE if no choice leaves the draw assignable.
    One seat needs one solve and one reverse search. Several seats are moved to each agent in turn.
    """
    for agent in range(state.agents):
        choices.chain[agent] = FORBIDDEN
    first, total, solved = reserved, 0, False
    state.excess[reserved] += choices.size
    for turn in range(state.agents):
        agent = (first + turn) % state.agents
        if turn > 0 and choices.item[agent] == np.inf:
            continue
        state.excess[reserved] -= choices.size
        state.excess[agent] += choices.size
        reserved = agent
        stuck, added = rebalance(state)
        total = total + added if solved else 0
        if not stuck:
            choices.chain[agent], solved = total, True
            if choices.size == 1:
                chains_to(state, agent, choices.turned, choices.chain)
                break
    return reserved if solved else NOWHERE


@inner
def add_losses(state: Transport, choices: Choices, tally: Floats) -> None:
    """Add the draw that `price_choices` has just priced to a (3, agents) tally."""
    loss, step = choices.loss, choices.unit * (2 * state.label_mask + 2)
    # Take the constant out in whole numbers, so that no rounding depends on where the seats were reserved.
    floor = FORBIDDEN
    for agent in range(state.agents):
        floor = min(floor, choices.chain[agent] if choices.item[agent] < np.inf else FORBIDDEN)
    least = favourite = np.inf
    for agent in range(state.agents):
        chain = choices.chain[agent]
        loss[agent] = choices.item[agent] + (chain - floor) * step if chain < FORBIDDEN else np.inf
        least = min(least, loss[agent])
        favourite = min(favourite, loss[agent] + choices.penalty[agent])
    limit = favourite + choices.tolerance if favourite < np.inf else -np.inf
    winners = 0
    for agent in range(state.agents):
        winners += loss[agent] + choices.penalty[agent] <= limit
    for agent in range(state.agents):
        tally[LOSS, agent] += loss[agent] - least
        tally[SQUARE, agent] += (loss[agent] - least) ** 2
        tally[VOTE, agent] += 1 / winners if loss[agent] + choices.penalty[agent] <= limit else 0.0
