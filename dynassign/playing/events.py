"""The events that change a cohort's state. Nothing else changes it, so it can be rebuilt from them."""

from dataclasses import dataclass

from dynassign.mechanisms.protocol import Arrivals
from dynassign.playing.floors import FloorCredit
from dynassign.seats.revisions import Revisions
from dynassign.solver.draws import Pool


@dataclass(frozen=True, slots=True)
class BatchArrived:
    """Items have arrived together, and are about to be placed. A batch that is only asked about is no event."""

    items: Arrivals
    agents: tuple[str, ...]  # The order of the columns, in the items and in the pool.
    pool: Pool  # Without this cohort's own items.
    to_come: int | None  # The items after the batch. None guesses their number from the seats left.
    unplaced: float | None  # The cost of leaving an item out.
    #: What was said of the seats while this batch waited. It overrules the dated revisions that its arrival brings in.
    revisions: "tuple[SeatsRevised, ...]" = ()


@dataclass(frozen=True, slots=True)
class ItemPlaced:
    """One item of the latest batch has gone to an agent, or been left out, whatever the mechanism advised."""

    item: Arrivals
    agent: int
    to_come: int | None  # The items after this one, with the rest of its batch.
    waiting: Arrivals  # This item, and then the others of its batch that still wait.


@dataclass(frozen=True, slots=True)
class SeatsRevised:
    """Somebody has said how many seats an agent has left."""

    agent: str
    quota: int
    seats: int
    short: int | None = None  # How many of them its minimum still needs. None keeps the minimum.


@dataclass(frozen=True, slots=True)
class LimitRevised:
    """Somebody has said how much is left of one cap of a limit."""

    cap: int
    left: float


@dataclass(frozen=True, slots=True)
class RevisionsChanged:
    """Somebody has called off a dated revision, or let it stand again. These are all that are now to come."""

    revisions: Revisions


@dataclass(frozen=True, slots=True)
class DayReached:
    """The dated revisions up to this day have come into force, before any item of the day was placed."""

    day: int


@dataclass(frozen=True, slots=True)
class PlacementCancelled:
    """An earlier placement no longer stands. A mechanism with a memory is not told."""

    item: Arrivals
    agent: int
    credit: FloorCredit | None  # What the placement counted for towards its group's floor.


#: The events that change the seats.
Correction = SeatsRevised | LimitRevised | RevisionsChanged | DayReached | PlacementCancelled
Event = BatchArrived | ItemPlaced | Correction
