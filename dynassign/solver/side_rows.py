"""The best placement under any rows of a linear program. It is far slower than the solvers for plain seats."""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.errors import RunError
from dynassign.solver import highs
from dynassign.solver.clock import not_counted
from dynassign.solver.transport import NOWHERE

#: The multiples of this number, less their whole parts, spread evenly between 0 and 1.
GOLDEN_STEP = 0.6180339887

#: Missing a row by one costs so many times the range of the costs. Each graver fault costs `_GRAVER` times more.
_TOLL, _GRAVER = 1_000.0, 30.0
#: Besides one for each item, HiGHS sees this many pairs, and more if the nodes are more. It sees the cheapest.
_LEAST_PAIRS, _PAIRS_PER_NODE = 500, 0.25
#: A search of up to this many pairs gets all the nodes. A larger one, whose nodes take longer, gets fewer.
_CHEAP_PAIRS = 500
#: HiGHS works to an absolute 1e-6, so the costs are stretched to this range.
_RANGE = 100.0


class Rows(NamedTuple):
    """Rows that each cap what the placements use of something. `use` and `row` broadcast to (items, agents)."""

    use: Floats | Ints
    row: Ints  # The one that each pair of item and agent counts in.
    most: Floats | Ints  # For each row.
    #: Rows that may be missed are missed by as little as can be, whatever that costs. Some give way `first`. Others
    #: give way `last`, and only so that as many people as can are placed.
    gives_way: Literal["first", "last"] | None = None


class _Program(NamedTuple):
    """Its variables are the pairs of item and choice, and then by how much each row that gives way is missed."""

    item: Ints
    choice: Ints  # An agent, or the number after the last for leaving the item out.
    costs: Floats
    tolls: Floats
    once: Any
    uses: Any
    most: Floats

    def relaxed(self, costs: Floats, most_tolls: float | None = None) -> Any:
        """The linear program's solution."""
        with not_counted():
            from scipy import sparse

        uses, most = self.uses, self.most
        if most_tolls is not None:
            uses, most = sparse.vstack([uses, self.tolls[None]]), np.append(most, most_tolls)
        return highs.linprog(costs, A_ub=uses, b_ub=most, A_eq=self.once, b_eq=np.ones(self.once.shape[0]))


def best_under(rows: Sequence[Rows], costs: Floats, sizes: Ints, unplaced: float, nodes: int) -> tuple[Ints, float]:
    """Each item's agent, and how much lower the least total cost might be."""
    with not_counted():
        from scipy import optimize

    choices = np.column_stack([costs, np.full(len(costs), unplaced)])
    above_least = choices - choices.min(axis=1, keepdims=True)
    unit = (above_least[np.isfinite(above_least)].max() or 1.0) / _RANGE
    program = _program(rows, above_least / unit, sizes)
    objective, pairs = program.costs + program.tolls, len(program.item)
    relaxed = program.relaxed(objective)
    if relaxed.x is None:
        raise RunError("no placement keeps the seat rules")
    kept, dearer = _cheapest(program, relaxed, len(costs) + max(_LEAST_PAIRS, int(_PAIRS_PER_NODE * nodes)))
    in_doubt = max(len(kept) - len(costs), _CHEAP_PAIRS)
    found = highs.milp(
        objective[kept],
        constraints=[
            optimize.LinearConstraint(program.once[:, kept], 1, 1),
            optimize.LinearConstraint(program.uses[:, kept], ub=program.most),
        ],
        integrality=kept < pairs,
        options={
            "node_limit": math.ceil(nodes * _CHEAP_PAIRS / in_doubt),
            "mip_rel_gap": 0,
            "mip_feasibility_tolerance": 1e-9,
        },
    )
    if found.x is None:
        raise RunError("it found no placement that keeps the seat rules. Raise its `nodes`")
    chosen = kept[(found.x > 0.5) & (kept < pairs)]
    agents = np.where(program.choice[chosen] == costs.shape[1], NOWHERE, program.choice[chosen])
    gap = found.fun - min(found.fun if found.status == 0 else found.mip_dual_bound, relaxed.fun + dearer)
    if gap > _RANGE and program.tolls.any():  # What is in doubt is a toll, and that says nothing of the costs.
        tolls = program.tolls[kept] @ found.x
        gap = min(gap, found.fun - tolls - program.relaxed(program.costs, tolls + 1e-6).fun)
    return agents, unit * gap if gap > 1e-6 else 0.0


def _program(rows: Sequence[Rows], costs: Floats, sizes: Ints) -> _Program:
    with not_counted():
        from scipy import sparse

    item, choice = np.nonzero(np.isfinite(costs))
    placing = np.flatnonzero(choice < costs.shape[1] - 1)
    ways = {block.gives_way for block in rows}
    toll: dict[str | None, float] = {None: 0.0, "first": _RANGE * _TOLL}
    toll["last"] = toll["first"] * (_GRAVER if "first" in ways else 1.0)
    uses, most, tolls, greatest_excess = [], [], [], 0.0
    for block in rows:
        use, row = (np.broadcast_to(part, costs[:, 1:].shape)[item[placing], choice[placing]] for part in block[:2])
        matrix = sparse.csr_array((1.0 * use, (row, placing)), (len(block.most), len(item)))
        binding = np.flatnonzero(matrix.maximum(0).sum(axis=1) > block.most)
        unit = np.abs(use).max(initial=0) or 1.0
        uses.append(matrix[binding] / unit)
        most.append(block.most[binding] / unit)
        tolls.append(np.full(len(binding), toll[block.gives_way] * unit))
        greatest_excess += unit * (block.gives_way == "last")
    by_row = np.concatenate(tolls)
    missed = np.flatnonzero(by_row)
    has_an_agent = np.isfinite(costs[:, :-1]).any(axis=1)
    leaving_out = _GRAVER * toll["last"] * greatest_excess * sizes / sizes.max() * has_an_agent
    width = len(item) + len(missed)
    return _Program(
        item,
        choice,
        np.append(costs[item, choice], np.zeros(len(missed))),
        np.append(leaving_out[item] * (choice == costs.shape[1] - 1), by_row[missed]),
        sparse.csc_array((np.ones(len(item)), (item, np.arange(len(item)))), (len(costs), width)),
        sparse.hstack([sparse.vstack(uses), -sparse.eye_array(len(by_row), format="csc")[:, missed]], format="csc"),
        np.concatenate(most),
    )


def _cheapest(program: _Program, relaxed: Any, count: int) -> tuple[Ints, float]:
    """The variables to search, with about so many pairs, and the least that any other pair would add to the bound."""
    pairs = len(program.item)
    reduced = np.where(relaxed.x > 1e-9, -1.0, relaxed.lower.marginals)[:pairs]
    is_kept = np.zeros(len(relaxed.x), bool)
    mixed = np.arange(pairs) * GOLDEN_STEP % 1  # Ties are taken from all over the cohort.
    is_kept[np.lexsort((mixed, reduced))[: max(count, int((reduced < 0).sum()))]] = is_kept[pairs:] = True
    may_move = np.bincount(program.item, is_kept[:pairs]) > 1
    is_kept[:pairs] |= may_move[program.item] & (program.choice == program.choice.max())  # So some placement fits.
    return np.flatnonzero(is_kept), float(reduced[~is_kept[:pairs]].min(initial=np.inf))
