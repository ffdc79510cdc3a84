"""Backtest and run dynamic assignment mechanisms. Only the names in `__all__` are public."""

import importlib
from typing import TYPE_CHECKING, Any

from dynassign.errors import InputError
from dynassign.version import __version__ as __version__

if TYPE_CHECKING:
    from dynassign.api.assigner import Assigner
    from dynassign.api.backtesting import backtest
    from dynassign.api.solving import best_batch, expected_loss, solve
    from dynassign.results import Results, load

__all__ = ["Assigner", "InputError", "Results", "backtest", "best_batch", "expected_loss", "load", "solve"]

# Names load on first use, so that the command line starts at once.
_HOMES = {
    "Assigner": "api.assigner",
    "Results": "results",
    "backtest": "api.backtesting",
    "best_batch": "api.solving",
    "expected_loss": "api.solving",
    "load": "results",
    "solve": "api.solving",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dynassign' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"dynassign.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
