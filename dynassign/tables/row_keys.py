"""Reading the columns that say which scenario and which setting a row is about. They hold JSON."""

import functools
import json
from typing import Any


def settings_text(label: str) -> str:
    """`draws=1000` from `{"draws": 1000}`."""
    return ", ".join(f"{key}={value_text(value)}" for key, value in json.loads(label).items())


@functools.lru_cache(4096)
def label_of(mechanism: str, params: str) -> str:
    return f"{mechanism} ({settings_text(params)})" if params != "{}" else mechanism


def objective_of(run: dict[str, Any], swept: dict[str, Any]) -> str:
    """A scenario's objective. A swept one is labelled as the user spelt it."""
    return "maximize" if swept.get("objective", run["objective"]).strip().lower().startswith("max") else "minimize"


def dotted(keys: dict[str, Any], above: str = "") -> dict[str, Any]:
    """Nested study keys as dotted ones."""
    flat: dict[str, Any] = {}
    for key, value in keys.items():
        flat |= dotted(value, f"{above}{key}.") if isinstance(value, dict) else {above + key: value}
    return flat


def scenario_keys(run: dict[str, Any], scenario: str) -> dict[str, Any]:
    """A scenario's study as dotted keys. `run.json` holds that of the first."""
    swept = json.loads(scenario)
    own = {key: value for key, value in dotted(run["study"]).items() if key.partition(".")[0] not in swept}
    return own | dotted(swept)


def value_text(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.12g}" if isinstance(value, float) else json.dumps(value)
