"""The columns of `items.features`, which a user's own mechanism is shown."""

import numpy as np
import pyarrow.compute as pc

from dynassign.reading.numbers import read_numbers
from dynassign.reading.table import STORED_NUMBER, Table, name_key

#: Digits after a leading zero are a code, and no number.
_NUMBER = rf"^[-+]?((0|[1-9][0-9]*)([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?{STORED_NUMBER}?$"


def read_features(table: Table, columns: list[int]) -> np.ndarray:
    """By item and column: a number, a truth value, a text, or None for a blank.

    Each cell is judged by itself, so that an item which arrives alone is shown as it would be in a long table.
    """
    features = np.empty((len(table), len(columns)), object)
    words = {"true": True, "false": False} | dict.fromkeys(table.blanks)
    for place, column in enumerate(columns):
        texts = table.text(column).dictionary_encode()
        written, codes = texts.dictionary.to_pylist(), texts.indices.to_numpy()
        cells = np.array([words.get(name_key(text), text.removesuffix(STORED_NUMBER)) for text in written], object)
        is_number = pc.match_substring_regex(texts.dictionary, _NUMBER).to_numpy(zero_copy_only=False)
        features[:, place] = cells[codes]
        if len(rows := np.flatnonzero((is_number & cells.astype(bool))[codes])):
            features[rows, place] = read_numbers(table.take(rows), [column])[:, 0]
    return features
