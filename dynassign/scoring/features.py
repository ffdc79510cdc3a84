"""The background columns that the models predict from, as numbers."""

import re
from dataclasses import dataclass, replace

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.errors import InputError, refusal
from dynassign.inputs.column_roles import are_mostly_later, day_numbers, holds_dates, holds_ids, named_like_placement
from dynassign.messages.words import listed
from dynassign.notices import Notices
from dynassign.reading import ids as item_ids
from dynassign.reading.numbers import FAULT, looks_numeric, numeric_columns, read_numbers
from dynassign.reading.table import MISSING, Table, name_key
from dynassign.scoring.agreement import seen_before
from dynassign.scoring.columns import RecordColumns
from dynassign.scoring.feature_checks import links_to_placement
from dynassign.scoring.options import ScoringOptions

_NUMBER_LIKE = re.compile(rf"[-+−$€£]?[0-9.,' e+-]*[0-9]%?|-?inf(inity)?|{FAULT}")
#: A category that fewer people have is of no use to the models.
RARE = 5


@dataclass(frozen=True)
class Feature:
    name: str
    categories: dict[str, int] | None  # Each one's code, by its name key. None if the feature is a number or a date.
    is_date: bool = False

    @property
    def kind(self) -> str:
        if self.categories is not None:
            return f"{len(self.categories.keys() - {''}):,} categories"
        return "a date" if self.is_date else "a number"


@dataclass(frozen=True)
class RowFacts:
    """What a feature is checked against, for each row."""

    case: Ints
    person: Ints
    placed: Ints  # Negative if not placed.
    days: np.ndarray | None  # None if the records have no dates.


def choose_features(
    columns: RecordColumns, options: ScoringOptions, facts: RowFacts
) -> tuple[list[Feature], Floats, dict[str, str]]:
    """The records' features, their cells, and the reason for each other column that has no role."""
    table = columns.table
    possible, reasons = _possible_features(columns, options, facts.case)
    mostly_numbers = numeric_columns(table, possible, words=False)
    features = [_feature(table, column) for column in possible]
    for feature, column in zip(features, possible, strict=True):
        if feature.categories is not None and column in mostly_numbers and _shows_numbers(table, column):
            table.note("mixed_feature_is_categorical", about=feature.name)
    cells = read_features(table, features)
    for feature, own in zip(features, cells.T, strict=True):
        if not options.features and (reason := _reason_against(feature, own, facts, table.notices)):
            reasons[feature.name] = reason
    kept = [place for place, feature in enumerate(features) if feature.name not in reasons]
    if kept:
        table.note("features_chosen", features=[features[place].name for place in kept])
    return [features[place] for place in kept], np.ascontiguousarray(cells[:, kept]), reasons


def _feature(table: Table, column: int) -> Feature:
    name = table.names[column]
    if holds_dates(table, column):
        try:
            day_numbers(replace(table, notices=Notices()), column)
        except InputError as error:
            first_problem = str(error).splitlines()[:2][-1].strip()  # Of several, the first line only counts them.
            table.note("date_feature_unreadable", column=name, problem=first_problem)
        else:
            return Feature(name, None, is_date=True)
    elif _is_numeric(table, column):
        return Feature(name, None)
    # Codes follow the names' order, so that neither the rows' order nor later rows bear on them.
    keys = sorted(map(name_key, table.labels(column)[1]))
    return Feature(name, {key: code for code, key in enumerate(keys)})


def _shows_numbers(table: Table, column: int) -> bool:
    """A Stata or SPSS file's codes are no numbers if labels stand for them."""
    return any(_NUMBER_LIKE.fullmatch(label.lower()) for label in table.labels(column)[1])


def _reason_against(feature: Feature, cells: Floats, facts: RowFacts, notices: Notices) -> str | None:
    """Why a column should be left out, if it should."""
    if len(np.unique(cells)) < 2:
        return "it is blank for everyone" if np.isnan(cells[0]) else "it is the same for everyone"
    counts = np.unique(cells[~np.isnan(cells)], return_counts=True)[1]
    if feature.categories is not None and counts.max() < RARE < len(counts):
        return f"none of its values occurs {RARE} times, so nothing can be learnt from them"
    if feature.is_date and facts.days is not None and are_mostly_later(cells, facts.days.astype(float)):
        notices.record("feature_dated_after_arrival", column=feature.name)
        return "its dates are after the arrival"
    rows = ~seen_before(facts.person) & (facts.placed >= 0)
    links = links_to_placement(cells[rows], facts.placed[rows])
    if all(links) or (any(links) and (item_ids.named_like_id(feature.name) or named_like_placement(feature.name))):
        notices.record("feature_repeats_placement", column=feature.name)
        return "it only repeats where each case was placed"
    if any(links):  # It may be where a person lived. To leave that out would credit its effect to the locations.
        notices.record("feature_goes_with_placement", column=feature.name)
    return None


def read_features(table: Table, features: list[Feature]) -> Floats:
    """A row per person and a column per feature. A category is its code. A blank or an unseen category is NaN."""
    columns = [table.column(feature.name, "feature") for feature in features]
    numeric = [place for place, feature in enumerate(features) if feature.categories is None and not feature.is_date]
    cells = np.empty((len(table), len(features)))
    cells[:, numeric] = read_numbers(table, [columns[place] for place in numeric])
    for place, feature in enumerate(features):
        if feature.categories is not None:
            cells[:, place] = _category_codes(table, columns[place], feature.categories)
        elif feature.is_date:
            cells[:, place] = day_numbers(table, columns[place])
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
            table.note("category_never_seen", None, column, about=label)
    return codes[label_of_row]


def _possible_features(columns: RecordColumns, options: ScoringOptions, case: Ints) -> tuple[list[int], dict[str, str]]:
    """The columns that the options and their names allow as features, and the reason for each that they do not."""
    table, with_roles = columns.table, set(columns.named.values())
    named = list(dict.fromkeys(table.column(name, "feature") for name in options.features))
    if clash := with_roles & set(named):
        raise refusal("feature_has_other_role", columns=listed(table.names[column] for column in clash))
    reasons = {}
    for column, name in enumerate(table.names):
        if not name or column in with_roles:
            continue
        if column not in columns.others:
            reasons[name] = "--ignore names it"
        elif named and column not in named:
            reasons[name] = "--feature does not name it"
        elif not named and _is_an_id(columns, column, case):
            reasons[name] = "it is named like an id"
    possible = [column for column in named or columns.others if table.names[column] not in reasons]
    if not possible:
        raise table.refusal("no_features")
    return possible, reasons


def _is_an_id(columns: RecordColumns, column: int, case: Ints) -> bool:
    """An id may have only a few values too, if it numbers the members of each case."""
    table = columns.table
    return holds_ids(table, column) or (
        item_ids.named_like_id(table.names[column]) and columns.counts_rows(column, case)
    )


def _is_numeric(table: Table, column: int) -> bool:
    """Numbers with a few typos are still numbers, and their typos errors. Codes such as M and F are categories."""
    label_of_row, labels = table.labels(column)
    like_numbers = np.array([bool(_NUMBER_LIKE.fullmatch(label.lower())) for label in labels])
    filled = np.array([name_key(label) not in table.blanks for label in labels])
    return bool(looks_numeric(table, column) and like_numbers[label_of_row].sum() >= 0.9 * filled[label_of_row].sum())
