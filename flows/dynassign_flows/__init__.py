"""dynassign's Prefect flows, which spread their work over Dask. Only the names in `__all__` are public."""

import importlib
import os
from typing import TYPE_CHECKING, Any

from dynassign_flows.proxies import exempt_loopback

# Prefect reads these when it is imported. It reports usage by default, and gives its temporary server
# less time than a first start can take.
for _name, _value in {
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
}.items():
    os.environ.setdefault(_name, _value)

exempt_loopback()

if TYPE_CHECKING:
    from dynassign_flows.backtesting import backtest
    from dynassign_flows.scoring import score

__all__ = ["backtest", "score"]
_MODULES = {"backtest": "backtesting", "score": "scoring"}


def __getattr__(name: str) -> Any:
    """Import a flow on first use. Prefect takes seconds to import, and the command line starts its server first."""
    if name not in _MODULES:
        raise AttributeError(f"module 'dynassign_flows' has no attribute {name!r}")
    return getattr(importlib.import_module(f"dynassign_flows.{_MODULES[name]}"), name)
