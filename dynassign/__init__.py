"""Backtest and run dynamic assignment mechanisms. Only the names in `__all__` are public."""

import importlib
from typing import TYPE_CHECKING, Any

from dynassign.errors import InputError, NoticeWarning, RunError
from dynassign.version import __version__ as __version__

if TYPE_CHECKING:
    from dynassign.api.assigner import Assigner
    from dynassign.api.backtesting import backtest
    from dynassign.api.pilot_plan import PilotPlan, plan_pilot
    from dynassign.api.scoring import score
    from dynassign.api.solving import best_batch, expected_loss, solve
    from dynassign.api.studies import run_study
    from dynassign.desk.desk import Desk
    from dynassign.desk.reviewing.review import Review, review
    from dynassign.mechanisms.custom import Arrival
    from dynassign.report.figure import Figure
    from dynassign.results import Results, load
    from dynassign.scoring.scores import Scores
    from dynassign.solver.batch import BatchSolution
    from dynassign.solver.static import Solution

__all__ = [
    "Arrival",
    "Assigner",
    "BatchSolution",
    "Desk",
    "Figure",
    "InputError",
    "NoticeWarning",
    "PilotPlan",
    "Results",
    "Review",
    "RunError",
    "Scores",
    "Solution",
    "backtest",
    "best_batch",
    "expected_loss",
    "load",
    "plan_pilot",
    "review",
    "run_study",
    "score",
    "solve",
]

# Names load on first use, so that the command line starts at once.
_HOMES = {
    "Arrival": "mechanisms.custom",
    "Assigner": "api.assigner",
    "BatchSolution": "solver.batch",
    "Desk": "desk.desk",
    "Figure": "report.figure",
    "PilotPlan": "api.pilot_plan",
    "Results": "results",
    "Review": "desk.reviewing.review",
    "Scores": "scoring.scores",
    "Solution": "solver.static",
    "backtest": "api.backtesting",
    "best_batch": "api.solving",
    "expected_loss": "api.solving",
    "load": "results",
    "plan_pilot": "api.pilot_plan",
    "review": "desk.reviewing.review",
    "run_study": "api.studies",
    "score": "api.scoring",
    "solve": "api.solving",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dynassign' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"dynassign.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
