"""Columns that would mislead the models: those that repeat the placement, and those that give the outcome away."""

import numpy as np
from scipy.special import bdtrc

from dynassign.array_types import Floats, Ints
from dynassign.scoring.agreement import Pairs, chance_of_agreeing

#: One column follows from another if it does so but for this share of slips.
_SLIPS = 0.1
#: A cell settles the outcome if this share of its rows have the same one, among at least so many persons.
_SETTLED, _FEWEST = 0.98, 20


def links_to_placement(cells: Floats, placed: Ints) -> tuple[bool, bool]:
    """Whether a feature follows from the location, and whether the location follows from it.

    Both hold for a site's number. Only the first does for its region, and only the second for the name of its officer.
    The arrays have a cell for each person who was placed.
    """
    codes = np.unique(cells, return_inverse=True)[1]
    return _follows_from(placed, codes), _follows_from(np.where(np.isnan(cells), -1, codes), placed)


def _follows_from(cause: Ints, effect: Ints) -> bool:
    pairs = Pairs.agreeing_in(cause)
    return 2 * len(pairs) >= len(cause) and pairs.agreement_beyond(chance_of_agreeing(effect), effect) >= 1 - _SLIPS


def gives_outcome_away(cells: Floats, outcomes: Floats, persons: Ints) -> bool:
    """Whether a feature is filled in, or has an unusual value, only where the outcome is a success.

    Among amounts, a success is any but the commonest, such as any earnings at all. The arrays have a cell for each
    known outcome.
    """
    is_binary = np.isin(outcomes, (0, 1)).all()
    success = outcomes == 1 if is_binary else outcomes != _commonest(outcomes)
    filled, codes = ~np.isnan(cells), np.unique(cells, return_inverse=True)[1]
    is_usual = codes == _commonest(codes)
    marks = [(filled, success), (filled, ~success), (filled & ~is_usual, success), (filled & is_usual, success)]
    return any(_settles(marked, outcome, persons) for marked, outcome in marks)


def _commonest(values: np.ndarray) -> float:
    different, counts = np.unique(values, return_counts=True)
    return different[counts.argmax()]


def _settles(marked: np.ndarray, outcome: np.ndarray, persons: Ints) -> bool:
    """Whether nearly all marked rows have this outcome, which is far more than the others do."""
    count = len(np.unique(persons[marked]))
    if count < _FEWEST or marked.all() or outcome[marked].mean() < _SETTLED or outcome[~marked].mean() > 0.9:
        return False
    return bool(bdtrc(np.floor(count * outcome[marked].mean()) - 1, count, outcome.mean()) < 1e-5)
