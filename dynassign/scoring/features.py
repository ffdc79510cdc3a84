"""The background columns that the models predict from, as numbers."""

import re
from dataclasses import dataclass

import numpy as np

from dynassign.array_types import Floats
from dynassign.errors import InputError, listed
from dynassign.inputs.reader import ids as item_ids
from dynassign.inputs.reader.numbers import FAULT, looks_numeric, numeric_columns, read_numbers
from dynassign.inputs.reader.table import MISSING, Table, name_key
from dynassign.scoring.options import ScoringOptions

_NUMBER_LIKE = re.compile(rf"[-+−$€£]?[0-9.,' e+-]*[0-9]%?|-?inf(inity)?|{FAULT}")


@dataclass(frozen=True)
class Feature:
    name: str
    categories: dict[str, int] | None  # Each one's code, by its name key. None if the feature is a number.


def choose_features(table: Table, options: ScoringOptions, with_roles: set[int]) -> list[Feature]:
    """The records' features. The columns `with_roles` hold the id, the outcome and the like."""
    columns = _feature_columns(table, options, with_roles)
    mostly_numbers = numeric_columns(table, columns, words=False)
    features = []
    for column in columns:
        if _is_numeric(table, column):
            features.append(Feature(table.names[column], None))
            continue
        if column in mostly_numbers:
            table.notices.record("mixed_feature_is_categorical", about=table.names[column])
        # Codes follow the names' order, so that neither the rows' order nor later rows bear on them.
        keys = sorted(map(name_key, table.labels(column)[1]))
        features.append(Feature(table.names[column], {key: code for code, key in enumerate(keys)}))
    return features


def read_features(table: Table, features: list[Feature]) -> Floats:
    """A row per person and a column per feature. A category is its code. A blank or an unseen category is NaN."""
    columns = [table.column(feature.name, "feature") for feature in features]
    numeric = [place for place, feature in enumerate(features) if feature.categories is None]
    cells = np.empty((len(table), len(features)))
    cells[:, numeric] = read_numbers(table, [columns[place] for place in numeric])
    for place, feature in enumerate(features):
        if feature.categories is not None:
            cells[:, place] = _category_codes(table, columns[place], feature.categories)
    return np.where(np.isinf(cells), np.nan, cells)


def _category_codes(table: Table, column: int, categories: dict[str, int]) -> Floats:
    blanks = {"", *map(name_key, table.options.blank or [])}  # `None` and `NA` may be categories.
    label_of_row, labels = table.labels(column)
    codes = np.full(len(labels), np.nan)
    for place, label in enumerate(labels):
        key = name_key(label)
        if key in blanks:
            continue
        if key in categories:
            codes[place] = categories[key]
        elif key not in MISSING:
            table.notices.record("category_never_seen", about=label, table=table.name, column=table.names[column])
    return codes[label_of_row]


def _feature_columns(table: Table, options: ScoringOptions, with_roles: set[int]) -> list[int]:
    chosen = [table.column(name, "feature") for name in options.features]
    if clash := with_roles & set(chosen):
        raise InputError(
            f"--feature {listed(table.names[column] for column in clash)}: "
            "that column has another role, so it cannot be a feature."
        )
    if not chosen:
        chosen = [
            column
            for column, name in enumerate(table.names)
            if name and column not in with_roles and not item_ids.named_like_id(name)
        ]
    ignored = {table.column(name, "ignore") for name in options.ignore}
    chosen = [column for column in dict.fromkeys(chosen) if column not in ignored]
    if not chosen:
        raise InputError(
            f"{table.name} has no background columns to predict from. Add some, or name them with --feature."
        )
    table.notices.record("features_chosen", features=[table.names[column] for column in chosen])
    return chosen


def _is_numeric(table: Table, column: int) -> bool:
    """Numbers with a few typos are still numbers, and their typos errors. Codes such as M and F are categories."""
    label_of_row, labels = table.labels(column)
    like_numbers = np.array([bool(_NUMBER_LIKE.fullmatch(label.lower())) for label in labels])
    filled = np.array([name_key(label) not in table.blanks for label in labels])
    return bool(looks_numeric(table, column) and like_numbers[label_of_row].sum() >= 0.9 * filled[label_of_row].sum())
