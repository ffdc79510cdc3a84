"""The pool's program: the linear program that shares out the items to come under all that is left."""

import numpy as np

from dynassign.array_types import Floats
from dynassign.solver import highs
from dynassign.solver.clock import not_counted
from dynassign.solver.loads import Loads


def prices_of(loads: Loads, counts: Floats, left: Floats, may_bind: np.ndarray, unplaced: float) -> Floats:
    """What one more of each amount would save, if so many of each item come. Only those that `may_bind` get a price."""
    with not_counted():
        from scipy import sparse

    gains = unplaced - loads.open_costs(left)
    item, agent = np.nonzero(gains > 0)
    prices = np.zeros(len(left))
    if not len(item) or not may_bind.any():
        return prices
    use, amount, gains = loads.use[item, agent], loads.amount[item, agent], gains[item, agent]
    pair, kind = np.nonzero((use > 0) & may_bind[amount])
    binding, row = np.unique(amount[pair, kind], return_inverse=True)
    unit = np.zeros(len(binding))  # HiGHS works to an absolute tolerance, so each row is scaled to its greatest use.
    np.maximum.at(unit, row, use[pair, kind])
    cells = np.append(use[pair, kind] / unit[row], np.ones(len(item)))
    places = np.append(row, len(binding) + item), np.append(pair, np.arange(len(item)))
    found = highs.linprog(
        -gains / gains.max(),
        A_ub=sparse.csc_array((cells, places), (len(binding) + len(loads), len(item))),
        b_ub=np.append(left[binding] / unit, counts),
        method="highs-ds",
        options={"presolve": False},
    )
    prices[binding] = np.round(-found.ineqlin.marginals[: len(binding)], 9).clip(0) * gains.max() / unit
    return prices
