"""Values that are not all on one scale, such as 60 beside 60% or 0.6."""

from collections.abc import Sequence

import numpy as np

from dynassign.array_types import Floats
from dynassign.reading.table import Table

_MOST_CELLS = 1_000_000


def check_percent_signs(table: Table, columns: list[int], values: Floats, percent: np.ndarray) -> None:
    """Refuse a bare 55 among percentages, where it would count as 5,500%. `percent` marks the cells with the sign."""
    largest = np.abs(values[percent]).max()
    bare = ~percent & (np.abs(values) > max(2 * largest, 1))
    if bare.any() and np.abs(values[bare]).max() <= max(100, 200 * largest):
        (row, place), (other_row, other_place) = np.argwhere(bare)[0], np.argwhere(percent)[0]
        cure = "list_as_blank" if percent[:, place].any() else "column_may_be_no_agent"
        other = other_row, columns[other_place]
        raise table.refusal("percent_sign_missing", row, columns[place], other=other).with_cure(cure)


def note_two_scales(table: Table, columns: Sequence[int], values: Floats) -> None:
    """Warn of a table that holds shares and numbers a hundred times as large, with nothing between them."""
    if table.from_array:
        return
    step = 1 + values.size // _MOST_CELLS
    sample = values[::step]
    if step == 1:  # A sample cannot show that a cell is the only one of its size.
        _note_far_cell(table, columns, values)
    small, large = (sample > 0) & (sample < 1), (sample > 1) & (sample < np.inf)
    if not (small.any() and large.any()) or (sample < 0).any():
        return
    shares, others = sample[small], sample[large]
    is_penalty = (len(others) > 1 and np.ptp(others) == 0) or others.min() >= 99
    hundredfold = shares.min() / 3 <= np.median(others) / 100 <= 3 * shares.max()
    if others.max() <= 100 and others.min() > max(4, 8 * np.median(shares)) and hundredfold and not is_penalty:
        row, place = np.argwhere(small if len(shares) < len(others) else large)[0]
        table.note("values_on_two_scales", row * step, columns[place], shares=len(shares), percentages=len(others))


def _note_far_cell(table: Table, columns: Sequence[int], values: Floats) -> None:
    sizes = np.nan_to_num(np.abs(values), posinf=0).ravel()
    if np.count_nonzero(sizes) >= 20 and np.count_nonzero(1000 * sizes > sizes.max()) == 1:
        row, place = divmod(int(sizes.argmax()), len(columns))
        table.note("value_far_from_the_rest", row, columns[place])


def scale_factor(values: Floats, usual: Floats) -> float | None:
    """How many times as large `values` are as the `usual` ones, if that is more than their spread explains."""
    own, others = (np.abs(table[:: 1 + table.size // _MOST_CELLS]) for table in (values, usual))
    own, others = (cells[(cells > 0) & (cells < np.inf)] for cells in (own, others))
    if not (own.size and others.size):
        return None
    middle = np.median(own)
    low, usual_middle, high = np.quantile(others, [0.01, 0.5, 0.99])
    factor = float(middle / usual_middle)
    smallest = 1 / 8 if len(values) >= 10 else 1 / 30  # One item may well do poorly everywhere.
    return factor if (factor >= 8 and middle > 2 * high) or (factor <= smallest and middle < low) else None
