"""From an items table's values, and its `allowed` and `judge_by` tables, to costs."""

import numpy as np

from dynassign import limits
from dynassign.inputs.joining import joined
from dynassign.inputs.study import ItemsFile
from dynassign.inputs.tables.read import Reader
from dynassign.inputs.tables.values import Values, refuse_cells
from dynassign.solver.jit import Floats


def read_costs(read: Values, form: ItemsFile, reader: Reader, sign: float) -> tuple[Floats, Floats]:
    """The costs that mechanisms see, inf where not allowed; and those that they are scored on, NaN where unknown."""
    costs = judged = read.values
    if _to_costs(read, sign):
        costs = np.where(blank := np.isnan(judged), np.inf, judged)
        reader.notices.add(f"{read.table.name}: {blank.sum():,} blank value(s) mean that the pair is not allowed.")
    if form.allowed:
        flags = joined(read, form.allowed, reader, "allowed")
        refuse_cells(flags, ~np.isin(flags.values, (0, 1)) & ~np.isnan(flags.values), "write 1 or 0, or yes or no.")
        costs = np.where(flags.values == 1, costs, np.inf)
    if form.judge_by:
        other = joined(read, form.judge_by, reader, "judge_by")
        _to_costs(other, sign)
        judged = other.values
        refuse_cells(other, np.isnan(judged) & np.isfinite(costs), "the pair is allowed, so it needs a value.")
    return costs, judged


def _to_costs(read: Values, sign: float) -> bool:
    """Change the values' sign in place, and make an infinity on the bad side a blank. Returns whether any is blank."""
    costs, ordinary = read.values, True
    for start in range(0, len(costs), 2048):  # A stretch stays in the cache for all three passes.
        stretch = costs[start : start + 2048]
        stretch *= sign
        ordinary &= bool(stretch.min() >= -limits.VALUE and stretch.max() <= limits.VALUE)
    if not ordinary:
        cure = "Give a finite value, or leave the cell blank to forbid the pair."
        refuse_cells(read, (np.abs(costs) > limits.VALUE) & (costs < np.inf), f"this is too large to add up. {cure}")
        costs[costs == np.inf] = np.nan
    return not ordinary
