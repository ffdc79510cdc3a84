"""A study that is given as a dict, split into keys that a file could hold and the Python objects that it could not."""

import json
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from dynassign.mechanisms.registry import MECHANISMS
from dynassign.mechanisms.user_code import is_mechanism, name_of

_KEYS_OF_CODE = ("mechanisms", "mechanisms.name", "items.generator")


@dataclass(frozen=True)
class PythonValues:
    """A study's DataFrames and its own code, each by the name that stands for it in the study's keys."""

    frames: dict[str, Any] = field(default_factory=dict)
    mechanisms: dict[str, Any] = field(default_factory=dict)

    def plain_keys(self, study: Mapping[str, Any]) -> dict[str, Any]:
        """The keys as YAML would have given them. Each object is kept here, and its name takes its place."""
        return json.loads(json.dumps(self._plain(study, ""), default=_as_yaml_has_it))

    def _plain(self, value: Any, key: str) -> Any:
        if isinstance(value, Mapping):
            return {name: self._plain(part, f"{key}.{name}".lstrip(".")) for name, part in value.items()}
        if isinstance(value, list | tuple):
            return [self._plain(part, key) for part in value]
        if _is_frame(value):
            name = _keep(self.frames, value, f"{key.removeprefix('sweep.').removesuffix('.path')} (a DataFrame)")
            return {"path": name} if key.endswith(".use") else name  # There, a bare name would be a column's.
        if key.removeprefix("sweep.") in _KEYS_OF_CODE and is_mechanism(value):
            name = name_of(value)
            return _keep(self.mechanisms, value, f"own {name}" if name.lower() in MECHANISMS else name)
        return value


def _is_frame(value: Any) -> bool:
    pandas = sys.modules.get("pandas")  # It is slow to import, and whoever has a DataFrame has imported it.
    return pandas is not None and isinstance(value, pandas.DataFrame)


def _keep(kept: dict[str, Any], value: Any, name: str) -> str:
    """Keep the value under this name, with a number if another value has the name."""
    unique, number = name, 1
    while kept.setdefault(unique, value) is not value:
        number += 1
        unique = f"{name} #{number}"
    return unique


def _as_yaml_has_it(value: Any) -> Any:
    """What YAML would have given for a NumPy value, a range, a date or a path."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, range) else str(value)
