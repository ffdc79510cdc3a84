"""The mechanisms that a study can name."""

from typing import Any

from dynassign.mechanisms.approx_min_risk import ApproxMinRisk
from dynassign.mechanisms.batch_min_risk import BatchMinRisk
from dynassign.mechanisms.greedy import Greedy
from dynassign.mechanisms.lookahead import Lookahead
from dynassign.mechanisms.min_risk import MinRisk
from dynassign.mechanisms.mirror_descent import MirrorDescent
from dynassign.mechanisms.potentials import Potentials
from dynassign.mechanisms.protocol import Mechanism
from dynassign.mechanisms.random_seat import RandomSeat
from dynassign.mechanisms.references import Actual, Optimal
from dynassign.mechanisms.sequential_quantile import SequentialQuantile
from dynassign.mechanisms.weighted_quantile import WeightedQuantile

_RULES: list[type[Mechanism]] = [
    Optimal,
    Greedy,
    Actual,
    RandomSeat,
    MinRisk,
    ApproxMinRisk,
    WeightedQuantile,
    SequentialQuantile,
    BatchMinRisk,
    Potentials,
    MirrorDescent,
    Lookahead,
]
MECHANISMS = {rule.name: rule for rule in _RULES}

#: What a study runs if it names no mechanisms.
PAPER_TABLE: list[dict[str, Any]] = [
    {"name": "random"},
    {"name": "min_risk"},
    {"name": "approx_min_risk"},
    {"name": "weighted_quantile", "weight": [0, 0.2, 0.4, 0.5, 0.6, 0.8]},
    {"name": "sequential_quantile", "shortlist": [2, 3, 4, 5, 6, 7, 8]},
]
