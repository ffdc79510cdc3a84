"""Checking the arrays that callers hand in."""

import math
import numbers
from typing import Any

import numpy as np

from dynassign import limits
from dynassign.array_types import Floats, Ints
from dynassign.errors import refusal


def sign_of(maximize: Any) -> float:
    """Values times this are costs."""
    if not isinstance(maximize, bool | np.bool_):
        raise refusal("wrong_type", name="maximize", wanted="True or False", given=maximize)
    return -1.0 if maximize else 1.0


def _numbers(given: Any, name: str) -> np.ndarray:
    if type(given) is np.ndarray and given.dtype.kind in "biuf":
        return given
    try:
        array = np.ma.filled(given.astype(float), np.nan) if np.ma.isMaskedArray(given) else np.asarray(given)
        if array.dtype.kind in "cmM":
            raise TypeError(f"it holds {array.dtype}")
        return array if array.dtype.kind in "biuf" else array.astype(float)
    except (TypeError, ValueError, OverflowError) as error:
        raise refusal("array_not_numbers", name=name, error=error) from None


def _ends(array: np.ndarray) -> tuple[float, float]:
    """NaN if any cell is. On a small array, `min` and `max` take several times as long."""
    return (array.item(array.argmin()), array.item(array.argmax())) if array.size else (math.inf, -math.inf)


def as_costs(given: Any, name: str, sign: float, ndim: int, agents: int | None = None) -> Floats:
    values = _numbers(given, name)
    if values.shape == (0,) and ndim == 2 and agents is not None:
        values = values.reshape(0, agents)
    if values.ndim != ndim or (agents is not None and values.shape[-1] != agents):
        width = "agents" if agents is None else agents
        wanted = f"(items, {width})" if ndim == 2 else f"({width},)"
        raise refusal("array_has_wrong_shape", name=name, shape=values.shape, wanted=wanted)
    limits.check(values.size, limits.CELLS, f"Cells in {name}", "Use fewer items.")
    costs = np.multiply(values, sign, dtype=np.float64, order="C")
    low, high = _ends(costs)
    if high == np.inf:
        high = costs.max(where=costs < np.inf, initial=0)
    if not (low >= -limits.VALUE and high <= limits.VALUE):
        place = np.argwhere(~(np.abs(costs) <= limits.VALUE) & (costs != np.inf))[0].tolist()
        value = values[tuple(place)]
        shown = "NaN" if np.isnan(value) else f"{value}, too large to add up"
        raise refusal(
            "array_cell_unusable", cell=f"{name}{place}", value=shown, forbidding="-inf" if sign < 0 else "inf"
        )
    return costs


def as_counts(given: Any, name: str, what: str, least: int, most: int, ndim: int = 1) -> Ints:
    counts = _numbers(given, name)
    if counts.ndim != ndim:
        raise refusal("array_has_wrong_shape", name=name, shape=counts.shape, wanted=f"one of {ndim} dimensions")
    low, high = _ends(counts)
    if not (least <= low and high <= most and (counts.dtype.kind != "f" or not (counts % 1).any())):
        place = np.argwhere(~((counts >= least) & (counts <= most) & (counts == np.floor(counts))))[0].tolist()
        raise refusal(
            "count_out_of_range", f"{name}{place}", what=what, least=least, most=most, cell=counts[tuple(place)]
        )
    return np.ascontiguousarray(counts, np.int64)


def as_seats(capacity: Any) -> Ints:
    given = _numbers(capacity, "capacity")
    given = np.where(given == np.inf, limits.SEATS, given) if given.dtype.kind == "f" else given
    seats = as_counts(given, "capacity", "a number of seats", 0, limits.SEATS)
    limits.check(len(seats), limits.AGENTS, "Agents", "Is the table turned on its side?")
    return seats


def as_unplaced(value: Any, sign: float) -> float | None:
    if value is not None and not (isinstance(value, numbers.Real) and abs(float(value)) <= limits.VALUE):
        raise refusal("wrong_type", name="unplaced_value", wanted="a finite number or None", given=value)
    return None if value is None else sign * float(value)


def as_workers(workers: Any) -> int | None:
    if workers is None:
        return None
    if not isinstance(workers, numbers.Integral) or int(workers) < 1:
        raise refusal("wrong_type", name="workers", wanted="a whole number from 1, or None", given=workers)
    return int(workers)


def aligned(capacity: Any, sign: float, **tables: Any) -> tuple[Any, ...]:
    """Labelled input is matched on the agents' names, in the order of the first table."""
    everything = (capacity, *tables.values())
    for given in everything:
        if hasattr(given, "iloc") or isinstance(given, dict):
            from dynassign.api.frames import by_name  # It loads the table reader, which arrays do not need.

            return by_name(capacity, sign, tables)
    return everything
