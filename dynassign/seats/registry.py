"""The seat rules that a study can add, each by its key under `capacity`."""

from dynassign.seats.rule import SeatRule

#: Quotas, minimums and revisions are not here, since they come from the table of seats.
ADDED_RULES: tuple[type[SeatRule], ...] = ()
