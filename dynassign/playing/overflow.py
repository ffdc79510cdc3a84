"""Going over the seats or a limit, as a last resort."""

from dataclasses import replace

import numpy as np

from dynassign.mechanisms.protocol import UNPLACED, Arrivals, Placement
from dynassign.seats.ledger import Ledger
from dynassign.seats.room import KeepRoom


def with_overflow(
    advice: Placement, items: Arrivals, ledger: Ledger, over_seats: bool, room: KeepRoom | None
) -> Placement:
    """The advice up to the first item that it leaves out and that can go over. That changes the seats for the rest.

    The item goes where it adds the least excess, and among those agents to its best.
    """
    over = np.zeros((len(advice.agents), 2))
    for row in np.flatnonzero(advice.agents == UNPLACED).tolist():
        then = ledger.copy()
        then.take(advice.agents[:row], items.sizes[:row])
        excess = np.where(room.barred if room else False, np.inf, then.excess(items[row : row + 1], over_seats))
        agent = int(np.lexsort((items.costs[row], excess))[0])
        if excess[agent] < np.inf:
            seats_over = max(items.sizes[row] - then.left[agent], 0)
            over[row] = seats_over, round(excess[agent] - seats_over, 9)
            rankings = [*advice.rankings[:row], None] if advice.rankings else ()
            agents = np.append(advice.agents[:row], agent)
            return replace(advice[: row + 1], agents=agents, rankings=rankings, excess=over[: row + 1])
    return replace(advice, excess=over)


def excess_in_words(ledger: Ledger, item: Arrivals, agent: int) -> str:
    """Such as "2 over the seats, and 1 over the limit 'children'"."""
    amounts = {"the seats": item.sizes[0] - ledger.left[agent]}
    if limits := ledger.limits:
        lacking = limits.lacking(item.uses)[0, :, agent]
        amounts |= {f"the limit {name!r}": over for name, over in zip(limits.names, lacking, strict=True)}
    return ", and ".join(f"{over:,.10g} over {what}" for what, over in amounts.items() if over > 0)


def stand_in_for_unplaced(low: float, high: float) -> float:
    """What a mechanism plans with as the cost of leaving an item out, where costs span these ends and none is given."""
    return high + 2 * ((high - low) or 1.0) if low <= high else 1.0
