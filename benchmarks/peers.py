"""One static solve by each peer, in the formulation that suits it best.

Each builder does all its preparation, and returns the call to time and a way to read that call's total.
"""

from collections.abc import Callable
from typing import Any

import lap
import numpy as np
import ot
from ortools.graph.python import min_cost_flow
from scipy.optimize import linear_sum_assignment

Peer = tuple[Callable[[], Any], Callable[[Any], float]]
#: For the peers that take no infinity. Costs lie between 0 and 1.
_FORBIDDEN = 1e3


def _merged(costs: np.ndarray, seats: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Flow solvers gain from merging repeated rows. A row of zeros takes the spare seats."""
    rows, counts = np.unique(costs, axis=0, return_counts=True)
    spare = seats.sum() - len(costs)
    return (np.vstack([rows, np.zeros(len(seats))]), np.append(counts, spare)) if spare else (rows, counts)


def scipy_peer(costs: np.ndarray, seats: np.ndarray) -> Peer:
    matrix = np.ascontiguousarray(np.repeat(costs, seats, axis=1))
    return lambda: linear_sum_assignment(matrix), lambda found: matrix[found].sum()


def lap_peer(costs: np.ndarray, seats: np.ndarray) -> Peer:
    matrix = np.zeros((seats.sum(), seats.sum()))
    matrix[: len(costs)] = np.repeat(np.minimum(costs, _FORBIDDEN), seats, axis=1)
    return lambda: lap.lapjv(matrix, return_cost=False), lambda found: matrix[np.arange(len(matrix)), found[0]].sum()


def pot_peer(costs: np.ndarray, seats: np.ndarray) -> Peer:
    rows, counts = _merged(np.minimum(costs, _FORBIDDEN), seats)
    supply, demand = counts.astype(float), seats.astype(float)
    options = {"numItermax": 10**9, "center_dual": False, "check_marginals": False}
    return lambda: ot.emd(supply, demand, rows, **options), lambda plan: (plan * rows).sum()


def ortools_peer(costs: np.ndarray, seats: np.ndarray) -> Peer:
    rows, counts = _merged(costs, seats)
    row, agent = np.nonzero(np.isfinite(rows))
    flow = min_cost_flow.SimpleMinCostFlow()
    arcs = flow.add_arcs_with_capacity_and_unit_cost(
        row, len(rows) + agent, counts[row], np.round(rows[row, agent] * 1e8).astype(np.int64)
    )
    flow.set_nodes_supplies(np.arange(len(rows) + len(seats)), np.append(counts, -seats))
    return flow.solve, lambda _: flow.flows(arcs) @ rows[row, agent]


PEERS = {"SciPy": scipy_peer, "lap": lap_peer, "POT": pot_peer, "OR-Tools": ortools_peer}
