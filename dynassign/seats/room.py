"""Keeping room for the items that wait."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from dynassign.array_types import Ints
from dynassign.limits import SEATS
from dynassign.seats.arrivals import Arrivals
from dynassign.seats.ledger import Ledger
from dynassign.seats.rule import SeatRule
from dynassign.solver.room import Packings, packings
from dynassign.solver.transport import NOWHERE


@dataclass(frozen=True, eq=False)
class KeepRoom(SeatRule):
    """Closes the agents at which the next item would cost those behind it a place. It holds for one item's turn."""

    why: ClassVar[str] = "the items that wait behind it need the room"
    is_firm: ClassVar[bool] = False

    found: Packings
    barred: np.ndarray  # The agents that would cost someone a place, however far the others went over.

    def closed(self, ledger: Ledger, item: Arrivals, later: float) -> np.ndarray | None:
        agents = self.barred | (~self.found.keeps_room & (self.found.by_agent[:, 0] != NOWHERE))
        return agents if agents.any() else None

    def packing_after(self, agent: int) -> Ints:
        """Where the others can go, once the item has gone to this agent."""
        found = self.found
        return (found.by_agent[agent] if agent != NOWHERE and found.keeps_room[agent] else found.best)[1:]


def has_ample_room(ledger: Ledger, waiting: Arrivals) -> bool:
    """A quick test that no choice can cost anyone a place: each item has an agent with room for them all."""
    if len(waiting) == 1:
        return True
    if ledger.limits:
        return False
    is_ample = ledger.all_left[ledger.quotas_of(waiting)] >= waiting.sizes.sum()
    return bool((is_ample & (waiting.costs < np.inf)).any(axis=1).all())


def room_for(ledger: Ledger, waiting: Arrivals, start: Ints | None, over_seats: bool) -> KeepRoom | None:
    """The rule for the first of these items, in a ledger that has turned to it. None if it could close nothing.

    `start` is the last packing that was found. Where items may go over, it first matters that as many people as
    possible are placed at all, and only then that as many as possible are placed without going over.
    """
    if has_ample_room(ledger, waiting):
        return None
    waiting = _protected(ledger, waiting, start)
    barred = np.zeros(waiting.costs.shape[1], bool)
    if over_seats or ledger.may_pass_a_limit:
        found = packings_for(ledger, waiting, start, going_over=True, over_seats=over_seats)
        barred = ~found.keeps_room & (waiting.costs[0] < np.inf)
        waiting = waiting.first_barred_from(barred)
    return KeepRoom(packings_for(ledger, waiting, start), barred)


def shut_out(ledger: Ledger, waiting: Arrivals, start: Ints) -> list[tuple[int, int]]:
    """The rows of the items that would lose their place if the first went to some agent, each with that agent."""
    waiting = _protected(ledger, waiting, start)
    found = packings_for(ledger, waiting, start)
    is_out = (found.by_agent == NOWHERE) & (found.by_agent[:, :1] != NOWHERE)
    # An item that the best packing leaves out takes somebody's place, though as many people may then be seated.
    costs_a_place = ~found.keeps_room | (found.best[0] == NOWHERE)
    loses = is_out & (found.best != NOWHERE) & costs_a_place[:, None]
    loads, left = ledger.loads(waiting), ledger.amounts_left
    is_out &= (loads.open_costs(left) < np.inf).any(axis=1)
    for agent in np.flatnonzero(is_out.any(axis=1)):  # Whatever the others do, these would have no agent left.
        after = left - np.bincount(loads.amount[0, agent], loads.use[0, agent], len(left))
        rows = np.flatnonzero(is_out[agent])
        loses[agent, rows] |= np.isinf(loads[rows].open_costs(after)).all(axis=1)
    return [(row, agent) for agent, row in np.argwhere(loses).tolist()]


def _protected(ledger: Ledger, waiting: Arrivals, start: Ints | None) -> Arrivals:
    """Items that come after a dated revision will meet other seats. So room is kept for them only if all fit now."""
    is_later = np.zeros(len(waiting), bool) if waiting.times is None else waiting.times >= ledger.next_revision
    if not is_later.any() or (packings_for(ledger, waiting, start).best != NOWHERE).all():
        return waiting
    return replace(waiting, costs=np.where(is_later[:, None], np.inf, waiting.costs))


def packings_for(
    ledger: Ledger, waiting: Arrivals, start: Ints | None, *, going_over: bool = False, over_seats: bool = False
) -> Packings:
    """With `going_over`, items may pass the limits that allow it, and with `over_seats` the seats too."""
    costs, left = waiting.costs.copy(), ledger.amounts_left
    costs[0, np.isinf(ledger.excess(waiting[:1], over_seats))] = np.inf
    if going_over:
        left[ledger.amounts_that_give_way(over_seats)] = SEATS
    start = np.full(len(waiting), NOWHERE) if start is None else start
    return packings(ledger.loads(waiting, costs), waiting.sizes, left, start)
