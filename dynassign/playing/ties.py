"""Whether a cohort may have several best placements, so that `optimal` must draw lots among them."""

import numpy as np

from dynassign.array_types import Floats

#: A longer cohort is judged by so many of its first items.
ITEMS_LOOKED_AT = 10_000
#: Differences that agree to so many digits of the largest are equal.
_DIGITS = 12


def may_tie(costs: Floats) -> bool:
    """Whether two items have the same costs, or the costs are on a coarse scale, as ranks and ratings are.

    Costs are inf where a pair is not allowed. Among finely graded costs, an exact tie is a rare accident.
    """
    costs = costs[np.isfinite(costs).any(axis=1)]
    if len(costs) < 2:
        return False
    allowed = np.isfinite(costs)
    if not (costs[allowed] % 1).any() or len({row.tobytes() for row in costs + 0.0}) < len(costs):
        return True
    above_the_best = (costs - costs.min(axis=1, keepdims=True))[allowed]
    above_the_best = above_the_best[above_the_best > 0]
    different = np.unique((above_the_best / above_the_best.max(initial=1e-300)).round(_DIGITS))
    return 2 * len(different) <= len(above_the_best)
