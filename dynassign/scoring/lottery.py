"""Whether the free cases' placements look like a lottery within each quarter."""

import numpy as np

from dynassign.notices import Notices
from dynassign.scoring.agreement import seen_before
from dynassign.scoring.cases import FreeCases, centred, sums_by
from dynassign.scoring.records import NONE

#: A true lottery is called steered this often at most.
LEVEL = 0.01
_FEWEST_CASES = 50
_SHUFFLES = 499


def lottery_p_value(cases: FreeCases, seed: int) -> float | None:
    """How often a lottery would give the locations such different cases. None if the records cannot tell.

    Shuffling placements within quarters is exact however small the locations and however odd the features.
    """
    rows = np.flatnonzero(cases.placed != NONE)
    rows = rows[np.argsort(cases.quarter[rows], kind="stable")]
    rows = rows[~seen_before(cases.person[rows])]  # Those who return may just go back to the location that they drew.
    quarter = cases.quarter[rows]
    placed = cases.placed[rows]
    by_quarter = np.split(placed, np.flatnonzero(np.diff(quarter)) + 1)
    if sum(len(some) for some in by_quarter if len(set(some)) > 1) < _FEWEST_CASES:
        return None
    features = centred(cases.features[rows], quarter)
    spread = features.std(axis=0)
    features = np.ascontiguousarray(features[:, spread > 1e-9] / spread[spread > 1e-9])
    if not features.size:
        return None
    received = np.bincount(placed, minlength=cases.locations).clip(1)

    def imbalance(placements: np.ndarray) -> float:
        return (sums_by(placements, features, cases.locations) ** 2 / received[:, None]).sum()

    rng = np.random.default_rng(seed)
    shuffled = [imbalance(np.concatenate([rng.permutation(some) for some in by_quarter])) for _ in range(_SHUFFLES)]
    as_large = int((np.array(shuffled) >= imbalance(placed) * (1 - 1e-9)).sum())
    return (as_large + 1) / (_SHUFFLES + 1)


def note_lottery(p_value: float | None, notices: Notices) -> None:
    if p_value is None:
        notices.record("lottery_untestable")
    elif p_value <= LEVEL:
        notices.record("placement_not_a_lottery", p_value=p_value)
    else:
        notices.record("placement_like_a_lottery", p_value=p_value, level=LEVEL)
