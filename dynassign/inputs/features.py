"""The columns of `items.features`, which a user's own mechanism is shown."""

import numpy as np

from dynassign.reading.numbers import number_cells, read_numbers
from dynassign.reading.table import Table, name_key


def read_features(table: Table, columns: list[int]) -> np.ndarray:
    """By item and column: a number, a truth value, a text, or None for a blank.

    Each cell is judged by itself, so that an item which arrives alone is shown as it would be in a long table.
    """
    features = np.empty((len(table), len(columns)), object)
    words = {"true": True, "false": False} | dict.fromkeys(table.blanks)
    for place, column in enumerate(columns):
        texts = table.text(column).dictionary_encode()
        cells = np.array([words.get(name_key(text), text) for text in texts.dictionary.to_pylist()], object)
        features[:, place] = cells[texts.indices.to_numpy()]
        if len(rows := np.flatnonzero(number_cells(table, column))):
            numbers = read_numbers(table.take(rows), [column])[:, 0]
            features[rows, place] = [None if np.isnan(number) else number for number in numbers.tolist()]
    return features
