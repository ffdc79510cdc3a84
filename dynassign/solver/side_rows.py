"""The best placement under any rows of a linear program. It is far slower than the solvers for plain seats."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.errors import RunError
from dynassign.solver import highs
from dynassign.solver.transport import NOWHERE


class Rows(NamedTuple):
    """Rows that each cap what the placements use of something. `use` and `row` broadcast to (items, agents)."""

    use: Floats | Ints
    row: Ints  # The one that each pair of item and agent counts in.
    most: Floats | Ints  # For each row.
    may_be_missed: bool = False  # Then they are missed by as little as can be, whatever that costs.


def best_under(rows: Sequence[Rows], costs: Floats, unplaced: float, nodes: int) -> tuple[Ints, float]:
    """Each item's agent, and how much lower the least total cost might be."""
    from scipy import optimize, sparse

    item, agent = np.nonzero(np.isfinite(costs))
    pairs, extra = np.arange(len(item)), costs[item, agent] - unplaced
    blocks = [Rows(np.ones(1), np.arange(len(costs))[:, None], np.ones(len(costs))), *rows]
    cells = [[np.broadcast_to(part, costs.shape)[item, agent] for part in block[:2]] for block in blocks]
    uses = [
        sparse.csr_array((1.0 * use, (row, pairs)), (len(block.most), len(item)))
        for block, (use, row) in zip(blocks, cells, strict=True)
    ]
    soft = np.concatenate([np.full(len(block.most), block.may_be_missed) for block in blocks])
    matrix = sparse.hstack([sparse.vstack(uses), -sparse.eye_array(len(soft), format="csc")[:, np.flatnonzero(soft)]])
    scale = np.abs(extra).max(initial=0) or 1.0
    found = highs.milp(
        np.concatenate([extra / scale, np.full(soft.sum(), 2.0 * len(costs) + 1)]),
        constraints=optimize.LinearConstraint(matrix, ub=np.concatenate([block.most for block in blocks])),
        integrality=np.arange(matrix.shape[1]) < len(item),
        options={"node_limit": nodes, "mip_rel_gap": 0},
    )
    if found.x is None:
        raise RunError("it found no placement that keeps the seat rules. Raise its `nodes`")
    agents, chosen = np.full(len(costs), NOWHERE), found.x[: len(item)] > 0.5
    agents[item[chosen]] = agent[chosen]
    return agents, 0.0 if found.status == 0 else scale * (found.fun - found.mip_dual_bound)
