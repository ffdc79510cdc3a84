"""A caution for studies whose seats far exceed the need, which is often a sign that the two count different things."""

from dynassign import limits
from dynassign.inputs.cohorts import Cohort
from dynassign.inputs.items import Items
from dynassign.inputs.study import Capacity
from dynassign.notices import Notices

#: The ratio of seats to need from which the caution is given.
FAR_TOO_MANY = 3


def note_spare_seats(capacity: Capacity, items: Items, cohorts: list[Cohort], notices: Notices) -> None:
    """Record a caution if the seats are several times the need.

    The cohorts count together, so that one quiet week does not raise it. Whoever sets `supply_ratio`, or gives an agent
    unlimited seats, knows of those seats already.
    """
    if capacity.supply_ratio is not None:
        return
    seats = sum(int(count) for cohort in cohorts for count in cohort.seats if count < limits.SEATS)
    need = sum(int(items.sizes[cohort.rows].sum()) for cohort in cohorts)
    if seats < FAR_TOO_MANY * need:
        return
    code = "many_spare_seats" if items.placed is None else "gain_may_come_from_spare_seats"
    notices.record(code, ratio=seats / need, seats=seats, need=need)
    if items.sizes.max() == 1:
        notices.record("spare_seats_may_count_people")
    if len(cohorts) > 1 and capacity.per is None:
        notices.record("spare_seats_may_be_for_a_year")
