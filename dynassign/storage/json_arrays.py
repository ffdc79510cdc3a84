"""NumPy arrays as JSON, bit for bit."""

import base64
from typing import Any

import numpy as np


def array_to_json(array: np.ndarray) -> dict[str, Any]:
    array = array.astype(str) if array.dtype == object else array
    return {"type": array.dtype.str, "shape": array.shape, "base64": base64.b64encode(array.tobytes()).decode()}


def array_from_json(stored: dict[str, Any]) -> np.ndarray:
    array = np.frombuffer(base64.b64decode(stored["base64"]), stored["type"]).reshape(stored["shape"])
    return array.astype(array.dtype.newbyteorder("="))
