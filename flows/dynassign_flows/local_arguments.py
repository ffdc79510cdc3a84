"""Flows whose DataFrames and mechanisms stay in the calling process.

Prefect walks a flow's arguments, copies some, and sends them to its server, where others can read them. So each
such value is replaced by a short text before Prefect sees it, and put back inside the flow.
"""

from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd
from prefect import Flow

from dynassign.mechanisms.user_code import is_mechanism
from dynassign_flows.ui_progress import Interrupted

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

#: The values that the current call holds back, each by the text that stands for it.
_held_back: ContextVar[dict[str, Any]] = ContextVar("held_back")


class _FlowWithLocalArguments(Flow):
    def __call__(self, *arguments: Any, **options: Any) -> Any:
        held_back: dict[str, Any] = {}

        def hold_back(value: Any) -> Any:
            if not _stays_local(value):
                return value
            stand_in = f"<{type(value).__name__} at {id(value):#x}, kept by the caller>"
            held_back[stand_in] = value
            return stand_in

        token = _held_back.set(held_back)
        try:
            return super().__call__(*_with_each(arguments, hold_back), **_with_each(options, hold_back))
        except Interrupted:
            raise KeyboardInterrupt from None  # Or a loop that catches errors would go on to its next study.
        finally:
            _held_back.reset(token)

    def with_options(self, **options: Any) -> Any:
        return with_local_arguments(super().with_options(**options))  # Prefect's copy is a plain Flow.


def with_local_arguments(flow: Flow[Arguments, Result]) -> Flow[Arguments, Result]:
    """Make a flow hold back its DataFrames and mechanisms. Its function must call `restored` on its arguments."""
    flow.__class__ = _FlowWithLocalArguments
    return flow


def restored(argument: Any) -> Any:
    """A flow's argument as its caller gave it."""
    held_back = _held_back.get({})
    return _with_each(argument, lambda value: held_back.get(value, value) if isinstance(value, str) else value)


def _stays_local(value: Any) -> bool:
    if isinstance(value, np.generic):  # A NumPy number has a method `choose`, but is no mechanism.
        return False
    return isinstance(value, pd.DataFrame | pd.Series) or is_mechanism(value)


def _with_each(value: Any, change: Callable[[Any], Any]) -> Any:
    """A copy of nested dicts and lists, with `change` applied to all else that they hold."""
    if _stays_local(value):  # A mechanism may itself be a kind of dict.
        return change(value)
    if isinstance(value, Mapping):
        return {key: _with_each(part, change) for key, part in value.items()}
    if type(value) in (list, tuple):
        return [_with_each(part, change) for part in value]
    return change(value)
