"""Numeric columns that are not agents. Where no capacity file lists the agents, one could slip in unseen."""

import re

import numpy as np

from dynassign.errors import InputError, listed
from dynassign.inputs.tables.ids import named_like_id
from dynassign.inputs.tables.table import name_key
from dynassign.inputs.tables.values import Values
from dynassign.solver.jit import Floats

_NOT_AGENTS = re.compile(
    r"(^|[^a-z])(age|size|people|persons|members|year|month|week|day|date|quarter|batch|cohort|totals?"
    r"|weight|outcome|eligible|rank|count|zip|income|children|gender|sex|female|male)($|[^a-z])|^(sum|mean|average|max|min)$"
)


def refuse_strangers(read: Values) -> None:
    named = np.array([bool(_NOT_AGENTS.search(name_key(name))) or named_like_id(name) for name in read.agents])
    if len(named) > 2 and named.all():  # Agents called "Week 1", "Week 2" and so on.
        named[:] = False
    sample = read.values[:: max(1, len(read.values) // 2000)]
    odd = named | _off_scale(sample) | _flags(sample)
    key = read.table.key
    if _never_repeat(sample):
        raise InputError(
            f"{read.table.name}: no row repeats a number, so {listed(read.agents)} look like ranked choices. "
            f"If their cells name agents, list them in {key}.choices. If they are agents, list them in {key}.agents."
        )
    if odd.any():
        raise InputError(
            f"{read.table.name}: the column {listed(np.array(read.agents, object)[odd])} does not look like an agent. "
            f"Name it in {key}.ignore or in the key that it belongs to; "
            f"or, if it is an agent, list all the agents in {key}.agents."
        )


def _never_repeat(values: Floats) -> bool:
    """Whole numbers that differ within each row, though by chance many would not, and too many to be its ranks."""
    filled = np.isfinite(values)
    found, codes = np.unique(values[filled], return_inverse=True)
    if (found % 1).any() or not values.shape[1] < len(found) <= 1000 or (np.diff(np.sort(values)) == 0).any():
        return False
    counts = np.zeros((values.shape[1], len(found)))
    np.add.at(counts, (np.nonzero(filled)[1], codes), 1)
    by_chance = (counts.sum(axis=0) ** 2 - (counts**2).sum(axis=0)).sum() / 2 / len(values)
    return bool(by_chance > 7)  # None at all would then happen once in a thousand tables.


def _flags(values: Floats) -> np.ndarray:
    """Columns of 0 and 1 beside one of many different values, or of a few fractions."""
    columns = [column[np.isfinite(column)] for column in values.T]
    distinct = [np.unique(cells) for cells in columns]
    fine = any(
        len(own) >= 10 or (len(own) >= max(3, len(cells) / 2) and (cells % 1 > 0).mean() > 0.8)
        for cells, own in zip(columns, distinct, strict=True)
    )
    return np.array([fine and own.tolist() == [0, 1] for own in distinct])


def _off_scale(values: Floats) -> np.ndarray:
    """Whole numbers beyond a table of fractions, large numbers beside probabilities, or another scale entirely."""
    odd = np.zeros(values.shape[1], bool)
    columns = {place: cells for place, column in enumerate(values.T) if len(cells := column[np.isfinite(column)]) >= 5}
    if len(columns) < 3:
        return odd
    low, high = (np.median([end(cells) for cells in columns.values()]) for end in (np.min, np.max))
    whole = {place: not (cells % 1).any() for place, cells in columns.items()}
    fractional, probabilities = sum(whole.values()) < len(whole) / 2, 0 <= low < high <= 1
    for place, cells in columns.items():
        away = abs(np.median(cells) - (low + high) / 2) / (max(high - low, abs(high) / 10) or np.inf)
        beyond = whole[place] and fractional and cells.max() > np.ceil(high)
        odd[place] = beyond or away > (20 if whole[place] or probabilities else 1000)
    return odd
