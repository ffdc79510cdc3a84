"""A cohort's seats: by a rule, or rescaled from a file's."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from dynassign import limits
from dynassign.errors import InputError
from dynassign.inputs.items import Items
from dynassign.inputs.study import Capacity
from dynassign.mechanisms.terms import Terms
from dynassign.solver.jit import Ints


def cohort_terms(form: Capacity, given: Terms | None, items: Items, rows: Ints) -> Terms:
    """The seats of one cohort. `given` are the file's, if there is one."""
    groups = tuple(np.unique(items.groups[rows]).tolist()) if form.by_group and items.groups is not None else ()
    ratio = 1.0 if form.rule == "equal" and form.supply_ratio is None else form.supply_ratio
    by_group = Terms.of(np.zeros((len(groups) or 1, len(items.agents)), np.int64), groups)
    if given is not None:
        terms = given
    elif form.rule == "equal":
        terms = Terms.of(items.usable.astype(np.int64))
    elif items.placed is None:
        raise InputError("capacity.rule: observed needs items.placed_at, the column that says where each item went.")
    else:
        terms = Terms.of(items.intake_by(by_group, rows), groups)
    if ratio is not None:
        terms = _rescaled(terms, [math.ceil(Fraction(str(ratio)) * int(need)) for need in needs(terms, items, rows)])
    return _shared_out(terms, groups, needs(by_group, items, rows)) if groups and not terms.groups else terms


def needs(terms: Terms, items: Items, rows: Ints) -> Ints:
    """The seats that these items need of each quota."""
    return np.bincount(items.quotas(terms, rows), items.sizes[rows], terms.totals.shape[1]).astype(np.int64)


def _rescaled(terms: Terms, wanted: list[int]) -> Terms:
    """A minimum keeps its share of the agent's seats, rounded down."""
    totals = np.array([[apportion(seats, total) for seats, total in zip(terms.totals[0], wanted, strict=True)]])
    minimums = terms.minimums.astype(object) * totals // terms.totals.clip(1)
    return replace(terms, totals=totals, minimums=minimums.astype(np.int64))


def _shared_out(terms: Terms, groups: tuple[str, ...], need: Ints) -> Terms:
    """Each group gets its share of all the seats, and each agent keeps its total. Unlimited stays so for all."""
    totals = np.empty((len(terms.starts), len(groups), terms.totals.shape[2]), np.int64)
    minimums = np.empty_like(totals)
    for stage, (seats, least) in enumerate(zip(terms.totals[:, 0], terms.minimums[:, 0], strict=True)):
        left = np.where(seats == limits.SEATS, 0, seats)
        for quota, share in enumerate(apportion(need, sum(map(int, left)))):
            totals[stage, quota] = apportion(left, int(share))
            left = left - totals[stage, quota]
        totals[stage][:, seats == limits.SEATS] = limits.SEATS
        minimums[stage] = np.transpose(
            [apportion(own, int(count)) for own, count in zip(totals[stage].T, least, strict=True)]
        )
    return Terms(totals, minimums, terms.starts, groups)


def apportion(weights: Ints, total: int) -> Ints:
    """Share out `total` by largest remainder, exactly. Ties go to the earlier column."""
    whole = sum(map(int, weights))
    if not whole:
        return np.zeros(len(weights), np.int64)
    seats, remainders = zip(*(divmod(int(weight) * total, whole) for weight in weights), strict=True)
    shares = np.array(seats, np.int64)
    shares[sorted(range(len(seats)), key=lambda agent: -remainders[agent])[: total - sum(seats)]] += 1
    return shares
