"""A caution for studies whose seats far exceed the need, which is often a sign that the two count different things."""

from dynassign import limits
from dynassign.inputs.cohorts import Cohort
from dynassign.inputs.items import Items
from dynassign.inputs.study import Capacity
from dynassign.notices import Notices

#: The ratio of seats to need from which the caution is given.
_SEVERAL_TIMES = 3


def note_spare_seats(capacity: Capacity, items: Items, cohorts: list[Cohort], notices: Notices) -> None:
    """The cohorts count together, so that one quiet week does not raise it.

    Whoever sets `supply_ratio`, or gives an agent unlimited seats, knows of those seats already.
    """
    if capacity.supply_ratio is not None:
        return
    seats = sum(int(count) for cohort in cohorts for count in cohort.seats if count < limits.SEATS)
    need = sum(int(items.sizes[cohort.rows].sum()) for cohort in cohorts)
    if seats < _SEVERAL_TIMES * need:
        return
    if items.placed is None:
        effect = "With so many spare seats few agents fill up, so any gain says little about scarce seats."
    else:
        effect = "A gain over the actual placement may come from spare seats, and not from better matching."
    cures = []
    if items.sizes.max() == 1:
        cures.append("If seats count people and an item is a family, give its size with --size.")
    if len(cohorts) > 1 and capacity.per is None:
        cures.append("Each cohort gets all the seats anew: if they are for a whole year, set capacity.per to year.")
    cures.append("To test with just enough seats, set capacity.supply_ratio to 1.")
    ratio = f"The seats are {seats / need:,.1f} times the need ({seats:,} for {need:,})."
    notices.caution(" ".join([ratio, effect, *cures]))
