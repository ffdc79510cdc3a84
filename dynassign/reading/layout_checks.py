"""Signs that a table of values is not laid out as it seems: on its side, without a header, or with a stray row."""

import contextlib

import numpy as np

from dynassign.array_types import Floats
from dynassign.reading.ids import named_like_id
from dynassign.reading.table import NUMBER, KnownAgents, Table, name_key

#: What a column of agents may be called. The last three may as well be items.
AGENT_WORDS = ("agent", "location", "centre", "center", "site", "affiliate", "worker", "project", "variable")


def check_long_header(table: Table, item: int, agent: int, value: int) -> None:
    """Refuse a long table whose header looks like an entry, since that entry would be lost."""
    like_an_entry = any(map(table.repeats_its_name, (item, agent))) or NUMBER.fullmatch(table.names[value])
    if table.header_guessed and like_an_entry and not getattr(table.options, "value", None):
        raise table.refusal("header_like_an_entry", names=table.names)


def check_orientation(table: Table, ids: int, are_guessed: bool, known: KnownAgents | None) -> None:
    """Refuse or warn of a table that seems to have a row per agent."""
    opposite = "false" if table.options.transpose else "true"
    if known is None:
        if are_guessed and table.keys[ids] in AGENT_WORDS[:-3] and len(table) < len(table.names) - 1:
            table.note("table_may_be_transposed", heading=table.names[ids], transpose=opposite)
    elif not known.keys() & set(table.keys) and known.keys() & set(map(name_key, table.text(ids)[:100].to_pylist())):
        raise table.refusal("table_transposed", opposite=opposite)


def check_header(table: Table, columns: list[int], values: Floats, known: KnownAgents | None) -> None:
    """Refuse or warn of a header that holds only numbers.

    Agents may have numbers for names. But a first row that is like the rest may be an item.
    """
    keys = [table.keys[column] for column in columns]
    all_are_known = known is not None and known.keys() >= set(keys)
    if not table.header_guessed or named_like_id(table.names[0]) or all_are_known:
        return
    numbers = np.array([_number(key) for key in keys if key not in table.blanks])
    if not len(numbers) or np.isnan(numbers).any():
        return
    whole = not (numbers % 1).any()
    high = np.fmax.reduce(values, axis=None)
    beyond = numbers.max() > 2 * abs(high) + 1 and np.isnan(_number(table.keys[0]))
    if whole and (not table.names[0] or beyond or (values % 1 > 0).mean() > 0.5):
        return
    names = [table.names[column] for column in columns]
    if not (whole and (np.diff(numbers) > 0).all()):
        raise table.refusal("header_may_be_values", names=names)
    table.note("header_of_numbers", names=names)


def _number(cell: str) -> float:
    with contextlib.suppress(ValueError):
        return float(cell.replace(",", ".").removesuffix("%"))
    return np.nan


def check_end_rows(table: Table, values: Floats) -> None:
    """Refuse or warn of a first or last row of whole numbers in a table of shares. It may hold the seats."""
    if len(values) < 4:
        return
    for row, others in ((0, values[1:]), (len(values) - 1, values[:-1])):
        counts = np.isfinite(values[row]).all() and not (values[row] % 1).any() and np.median(values[row]) > 1
        if counts and not ((others > 1) | (others < 0)).any() and (others % 1 > 0).any():
            if np.ptp(values[row]):
                raise table.refusal("row_of_whole_numbers", row)
            table.note("row_of_one_whole_number", row)  # One number throughout may be a penalty.
