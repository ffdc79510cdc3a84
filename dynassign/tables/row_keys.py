"""Reading the columns that say which scenario and which setting a row is about. They hold JSON."""

import functools
import json
from typing import Any


def settings_text(label: str) -> str:
    """`draws=1000` from `{"draws": 1000}`."""
    return ", ".join(f"{key}={value_text(value)}" for key, value in json.loads(label).items())


@functools.lru_cache(4096)
def label_of(mechanism: str, params: str) -> str:
    """A setting's name, such as `min_risk (draws=1000)`."""
    return f"{mechanism} ({settings_text(params)})" if params != "{}" else mechanism


def objective_of(run: dict[str, Any], swept: dict[str, Any]) -> str:
    """A scenario's objective. A swept one is labelled as the user spelt it."""
    return "maximize" if swept.get("objective", run["objective"]).strip().lower().startswith("max") else "minimize"


def dotted(keys: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested study keys as dotted ones."""
    flat: dict[str, Any] = {}
    for key, value in keys.items():
        if isinstance(value, dict):
            flat |= dotted(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


def scenario_keys(run: dict[str, Any], scenario: str) -> dict[str, Any]:
    """A scenario's study as dotted keys. `run.json` holds that of the first."""
    swept = json.loads(scenario)
    unswept = {key: value for key, value in dotted(run["study"]).items() if key.partition(".")[0] not in swept}
    return unswept | dotted(swept)


def value_text(value: Any) -> str:
    """A study key's value, as a user would write it."""
    if isinstance(value, str):
        return value
    return f"{value:.12g}" if isinstance(value, float) else json.dumps(value)
