"""Checking a mechanism's choices against the seats."""

import numpy as np

from dynassign.array_types import Ints
from dynassign.mechanisms.protocol import UNPLACED, Batch


class BrokenRuleError(Exception):
    """A mechanism made a choice that the rules do not allow. The message continues a sentence that names it."""

    def __init__(self, position: int, what_it_did: str) -> None:
        super().__init__(what_it_did)
        self.position = position  # The item's place in the cohort.


def are_possible(batch: Batch, agents: Ints) -> bool:
    items = batch.items
    return batch.ledger.first_offence(agents, items.costs, items.sizes, items.may_decline) is None


def check_choices(batch: Batch, agents: Ints) -> None:
    items = batch.items
    row = batch.ledger.first_offence(agents, items.costs, items.sizes, items.may_decline)
    if row is not None:
        raise BrokenRuleError(batch.position + row, _describe(batch, row, int(agents[row])))


def _describe(batch: Batch, row: int, agent: int) -> str:
    if agent == UNPLACED:
        return "chose no agent although one had room, which may_decline does not allow here"
    if not 0 <= agent < len(batch.agents):
        return f"chose agent number {agent}, but they run from 0 to {len(batch.agents) - 1}"
    why = "not allowed" if batch.items.costs[row, agent] == np.inf else "full"
    if because := batch.ledger.why_closed(batch.items[row : row + 1], agent):
        why = f"closed to this item, because {because}"
    return f"chose {batch.agents[agent]!r}, which is {why}"
