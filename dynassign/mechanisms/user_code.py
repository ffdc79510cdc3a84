"""A user's own function, class or object: finding it, naming it and packing it for workers."""

import functools
from typing import Any


def is_mechanism(value: Any) -> bool:
    return callable(value) or hasattr(value, "choose")


def name_of(code: Any) -> str:
    if isinstance(code, functools.partial):
        return name_of(code.func)
    return getattr(code, "__name__", type(code).__name__).strip("<>")
