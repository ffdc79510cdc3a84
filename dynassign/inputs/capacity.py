"""A cohort's seats: by a rule, or rescaled from a file's."""

import math
from fractions import Fraction

import numpy as np

from dynassign.errors import InputError
from dynassign.inputs.items import Items
from dynassign.inputs.study import Capacity
from dynassign.solver.jit import Ints


def cohort_seats(form: Capacity, given: Ints | None, items: Items, rows: Ints) -> Ints:
    """The seats of one cohort. `given` are the file's, if there is one."""
    ratio = 1.0 if form.rule == "equal" and form.supply_ratio is None else form.supply_ratio
    if given is not None:
        seats = given
    elif form.rule == "equal":
        seats = items.usable.astype(np.int64)
    elif items.placed is None:
        raise InputError("capacity.rule: observed needs items.placed_at, the column that says where each item went.")
    else:
        seats = items.intake(rows)
    if ratio is None or not seats.any():
        return seats
    return apportion(seats, math.ceil(Fraction(str(ratio)) * int(items.sizes[rows].sum())))


def apportion(weights: Ints, total: int) -> Ints:
    """Share out `total` by largest remainder, exactly. Ties go to the earlier column."""
    whole = sum(map(int, weights))
    seats, remainders = zip(*(divmod(int(weight) * total, whole) for weight in weights), strict=True)
    shares = np.array(seats, np.int64)
    shares[sorted(range(len(seats)), key=lambda agent: -remainders[agent])[: total - sum(seats)]] += 1
    return shares
