"""The study keys that bear on how a cohort is played."""

from dataclasses import dataclass, field

from dynassign.errors import InputError
from dynassign.inputs.dataset import Dataset
from dynassign.inputs.study import Study
from dynassign.solver.static import check_scale


@dataclass(frozen=True)
class Rules:
    sign: float
    seed: int
    order: str
    unplaced: float | None  # As a cost.
    may_decline: bool
    horizon: str
    grow: bool
    half_life: float | None
    expected_fill: float = field(default=1.0, repr=False)  # A unit's hash has it only where it is not 1.


def rules_of(study: Study, data: Dataset) -> Rules:
    low, high = data.extent
    given = None if study.unplaced_value is None else study.sign * study.unplaced_value
    unplaced = unplaced_cost(given, study.sign, study.may_decline, high)
    try:
        check_scale(data.items.costs, high - low)
        if given is not None:  # It takes no part in ties, so only the solver's grid limits it.
            check_scale(data.items.costs, max(high, given) - min(low, given), share=1e-12)
    except InputError as error:
        raise InputError(f"{data.items.name}: {error}") from None
    pool = study.pool
    fill = study.expected_fill if study.expected_fill and study.horizon == "capacity" else 1.0
    return Rules(
        study.sign, study.seed, study.order, unplaced, study.may_decline, study.horizon, pool.grow, pool.half_life, fill
    )


def unplaced_cost(given: float | None, sign: float, may_decline: bool, dearest: float) -> float | None:
    """The cost of leaving an item out: as given, or 0 among scores that are never negative."""
    unplaced = -0.0 if given is None and sign < 0 and dearest <= 0 else given
    if unplaced is None and may_decline:
        raise InputError("may_decline needs unplaced_value: what an item gets if it is left out.")
    if unplaced is not None and unplaced < dearest and not may_decline:
        raise InputError(
            f"unplaced_value {sign * unplaced:g} is better than the allowed value {sign * dearest:g}, "
            "so leaving items out would pay. Make it no better than any allowed value, or set `may_decline: true`."
        )
    return unplaced
