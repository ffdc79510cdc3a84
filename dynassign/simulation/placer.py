"""Placing a cohort as it arrives: propose, then commit. The simulator and `Assigner` both call this."""

import math

import numpy as np

from dynassign.inputs.rules import Rules
from dynassign.mechanisms.ledger import Ledger
from dynassign.mechanisms.protocol import UNPLACED, Arrivals, Batch, Mechanism, Outlook, Placement, Tallier
from dynassign.solver.draws import Pool, key_of
from dynassign.solver.jit import Floats, Ints
from dynassign.solver.losses import tally_losses


class BrokenRuleError(Exception):
    def __init__(self, item: int, offence: str) -> None:
        super().__init__(offence)
        self.item = item


def stream_of(seed: int, cohort: str, replicate: int) -> int:
    """Names the random numbers of a unit, whatever its mechanism and its place in the plan."""
    return key_of(seed, cohort, replicate)


class Placer:
    """It shows the mechanism only the past, and holds its answers to the rules."""

    def __init__(
        self,
        mechanism: Mechanism,
        ledger: Ledger,
        rules: Rules,
        agents: list[str],
        stream: int,
        tally: Tallier = tally_losses,
    ) -> None:
        self.ledger, self.rules, self.agents = ledger, rules, tuple(agents)
        self._mechanism, self._stream, self._tally, self._position = mechanism.model_copy(), stream, tally, 0

    def propose(self, items: Arrivals, pool: Pool, to_come: int | None) -> Placement:
        """Where the mechanism would put a batch. `to_come` counts the items after it; None guesses that."""
        to_come = guess_to_come(self.ledger.left, items.sizes, pool) if to_come is None else to_come
        outlook = Outlook(pool, to_come, self._stream, self._tally)
        batch = Batch(items, self.ledger.copy(), outlook, self.rules.unplaced, self._position, self.agents)
        step = self._mechanism.place(batch)
        if (item := self.ledger.first_offence(step.agents, items.costs, items.sizes, items.may_decline)) is not None:
            raise BrokenRuleError(item, _offence(int(step.agents[item]), items.costs[item], self.agents))
        return step

    def commit(self, items: Arrivals, agents: Ints) -> None:
        self.ledger.take(agents, items.sizes)
        self._position += len(agents)

    def reorder(self, agents: list[int]) -> None:
        self.agents = tuple(self.agents[agent] for agent in agents)
        self.ledger.reorder(agents)


def guess_to_come(seats: Ints, batch_sizes: Ints, pool: Pool) -> int:
    """How many items of the pool's mean size would fill the seats that this batch leaves."""
    left = max(seats.sum(dtype=float) - batch_sizes.sum(), 0.0)
    weights = 0.5 ** (np.arange(len(pool.sizes))[::-1] / pool.half_life) if pool.half_life else None
    return math.floor(left / (np.average(pool.sizes, weights=weights) if len(pool.sizes) else batch_sizes.mean()) + 0.5)


def _offence(agent: int, costs: Floats, names: tuple[str, ...]) -> str:
    if agent == UNPLACED:
        return "chose no agent although one had room, which may_decline does not allow here"
    if not 0 <= agent < len(names):
        return f"chose agent number {agent}, but they run from 0 to {len(names) - 1}"
    return f"chose {names[agent]!r}, which is {'full' if costs[agent] < np.inf else 'not allowed'}"
