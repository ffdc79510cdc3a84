"""Case records: a row per person or per case, read and checked."""

import re
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
import pyarrow as pa
from pydantic import AfterValidator, BeforeValidator, Field

from dynassign.array_types import Floats, Ints
from dynassign.errors import InputError, listed, refuse
from dynassign.inputs.items import SCORED_COLUMNS
from dynassign.inputs.reader import ids as item_ids
from dynassign.inputs.reader.missing_codes import read_outcomes
from dynassign.inputs.reader.numbers import FAULT, looks_numeric, numeric_columns, read_numbers
from dynassign.inputs.reader.read import Reader
from dynassign.inputs.reader.table import MISSING, Table, name_key
from dynassign.inputs.study import File, Names, as_list, quarter_name
from dynassign.inputs.windows import quarter_label
from dynassign.mechanisms.protocol import UNPLACED, Count, Whole
from dynassign.scoring.arrivals import read_arrivals
from dynassign.scoring.sizes import read_sizes

NONE = UNPLACED


class Recipe(File):
    """The options of `dynassign score`."""

    id: str | None = None
    arrival: str | None = None
    placed_at: str
    outcome: str
    tied_to: str | None = None
    group: str | None = None
    size: str | None = None
    features: Names = []
    ignore: Names = []
    only: Names = []
    combine: Literal["mean", "sum", "any"] = "mean"
    quarters: Annotated[list[Annotated[str, AfterValidator(quarter_name)]], BeforeValidator(as_list)] = []
    outcome_lag: Annotated[Whole, Field(ge=0, le=36_500)] = 0
    min_people: Count = 50
    seed: Annotated[Whole, Field(ge=0, lt=2**31)] = 0


@dataclass(frozen=True, eq=False)
class People:
    """What the models need, a row per person."""

    features: Floats  # A category is its code; NaN where missing.
    categorical: np.ndarray
    days: np.ndarray
    case: Ints
    location: Ints  # NONE if not placed yet.
    outcome: Floats  # NaN if not known yet.
    counts: np.ndarray  # Whether the person's outcome is of interest.


@dataclass(frozen=True)
class Records:
    name: str
    people: People
    locations: list[str]
    # A row per case. A case arrives with its first member.
    ids: pa.Array
    days: np.ndarray
    placed: Ints
    tied: Ints | None
    order: Ints | None  # Of arrival, if the records have no dates.
    feature_names: list[str]
    groups: np.ndarray | None
    sizes: Ints

    def label(self, quarter: int) -> str:
        return quarter_label(quarter) if self.order is None else f"part {quarter + 1}"


def read_records(reader: Reader, recipe: Recipe) -> Records:
    table = reader.read(recipe, "", [recipe.id, recipe.arrival, recipe.placed_at, recipe.tied_to, recipe.group])
    if not len(table):
        raise InputError(f"{table.name} has a header but no people. Add a row for each person.")
    keys = ("id", "arrival", "placed_at", "outcome", "tied_to")
    column = {key: table.column(name, key) for key in keys if (name := getattr(recipe, key))}
    ignored = {table.column(name, "ignore") for name in recipe.ignore} | set(column.values())
    others = [place for place in range(len(table.names)) if place not in ignored]
    found = read_arrivals(table, column.get("id"), column.get("arrival"), others, recipe.seed)
    if found.order is not None and (recipe.quarters or recipe.outcome_lag):
        raise InputError(f"--quarters and --outcome-lag need dates, but --arrival names none in {table.name}.")
    case, days = found.case, found.days
    first = np.unique(case, return_index=True)[1]
    case_days = days[first]
    np.minimum.at(case_days, case, days)
    locations, numbers = _locations(table, [column[key] for key in ("placed_at", "tied_to") if key in column])
    by_case = [_per_case(table, place, number, case, len(first)) for place, number in numbers.items()]
    outcome = read_outcomes(table, column["outcome"])
    refuse(
        [
            f"{table.where(row, column['outcome'])}: give a finite outcome, or a blank."
            for row in np.flatnonzero(np.isinf(outcome))[:100]
        ]
    )
    chosen = _feature_columns(table, recipe, set(column.values()))
    features, categorical = _features(table, chosen)
    people = People(features, categorical, days, case, by_case[0][case], outcome, _who_counts(table, recipe.only))
    groups = _groups(table, table.column(recipe.group, "group"), case, first) if recipe.group else None
    tied = by_case[-1] if recipe.tied_to else None
    names = [table.names[place] for place in chosen]
    sizes = read_sizes(table, table.column(recipe.size, "size") if recipe.size else None, case, others)
    return Records(
        table.name, people, locations, found.ids, case_days, by_case[0], tied, found.order, names, groups, sizes
    )


def _groups(table: Table, column: int, case: Ints, first: Ints) -> np.ndarray:
    """A case belongs to the group of its first row."""
    codes, names = table.labels(column)
    if mixed := len(np.unique(case[codes != codes[first][case]])):
        table.notices.add(f"{mixed:,} case(s) have members of several groups, and count in that of their first row.")
    if "" in (groups := np.array(names, object)[codes[first]]):
        table.notices.add(f"Cases whose {table.names[column]!r} is blank form the group 'unknown'.")
    return np.where(groups == "", "unknown", groups)


def _locations(table: Table, columns: list[int]) -> tuple[list[str], dict[int, Ints]]:
    """The locations in the order of their names, and each column as their numbers."""
    labels = {column: table.labels(column) for column in columns}
    blanks = set(MISSING) - {"na"} if "" in labels[columns[0]][1] else {""}
    blanks |= set(map(name_key, table.options.blank or []))
    names = {name_key(name): name for name in labels[columns[0]][1] if name_key(name) not in blanks}
    for _, others in labels.values():
        names = {name_key(name): name for name in others if name_key(name) not in table.blanks} | names
    if taken := sorted(names.keys() & SCORED_COLUMNS):
        raise InputError(
            f"{table.name}: a location cannot be called {listed(taken)}, which names a column of the output. Rename it."
        )
    if not 0 < len(names) <= 1000:
        raise InputError(
            f"{table.name}: {table.names[columns[0]]!r} holds {len(names):,} locations, and 1 to 1,000 are possible. "
            "Check --placed-at."
        )
    order = {
        key: number for number, key in enumerate(sorted(names, key=lambda key: key.zfill(20) if key.isdigit() else key))
    }
    numbers = {
        column: np.array([order.get(name_key(name), NONE) for name in texts])[codes]
        for column, (codes, texts) in labels.items()
    }
    return [names[key] for key in order], numbers


def _per_case(table: Table, column: int, numbers: Ints, case: Ints, cases: int) -> Ints:
    """The one location that a case's members name. Some may leave it blank."""
    chosen = np.full(cases, NONE)
    np.maximum.at(chosen, case, numbers)
    refuse(
        [
            f"{table.where(row, column)}: another member of this case has another location. "
            "Make them agree, or split the case."
            for row in np.flatnonzero((numbers != NONE) & (numbers != chosen[case]))[:100]
        ]
    )
    return chosen


def _feature_columns(table: Table, recipe: Recipe, taken: set[int]) -> list[int]:
    chosen = [table.column(name, "feature") for name in recipe.features]
    if clash := taken & set(chosen):
        raise InputError(
            f"--feature {listed(table.names[column] for column in clash)}: "
            "that column has another role, so it cannot be a feature."
        )
    ignored = {table.column(name, "ignore") for name in recipe.ignore}
    others = [
        column
        for column, name in enumerate(table.names)
        if name and column not in taken and not item_ids.named_like_id(name)
    ]
    chosen = [column for column in dict.fromkeys(chosen or others) if column not in ignored]
    if not chosen:
        raise InputError(
            f"{table.name} has no background columns to predict from. Add some, or name them with --feature."
        )
    table.notices.add(
        f"The features are {listed((table.names[column] for column in chosen), 40)}. All must be known on arrival."
    )
    return chosen


def _features(table: Table, chosen: list[int]) -> tuple[Floats, np.ndarray]:
    numeric = [column for column in chosen if _is_numeric(table, column)]
    features = np.empty((len(table), len(chosen)))
    features[:, [chosen.index(column) for column in numeric]] = read_numbers(table, numeric)
    for column in sorted(set(numeric_columns(table, chosen, words=False)) - set(numeric)):
        table.notices.add("These features mix numbers and text, so they count as categories", table.names[column])
    blanks = {"", *map(name_key, table.options.blank or [])}  # `None` and `NA` may be categories.
    for column in set(chosen) - set(numeric):
        codes, names = table.labels(column)
        # Codes follow the names' order, so that neither the rows' order nor later rows bear on them.
        ranks = np.argsort(np.argsort([name_key(name) for name in names], kind="stable"))
        features[:, chosen.index(column)] = np.where([name_key(name) in blanks for name in names], np.nan, ranks)[codes]
    return np.where(np.isinf(features), np.nan, features), np.array([column not in numeric for column in chosen])


def _is_numeric(table: Table, column: int) -> bool:
    """Numbers with a few typos are still numbers, and their typos errors. Codes such as M and F are categories."""
    codes, names = table.labels(column)
    digits = np.array(
        [bool(re.fullmatch(rf"[-+−$€£]?[0-9.,' e+-]*[0-9]%?|-?inf(inity)?|{FAULT}", name.lower())) for name in names]
    )
    filled = np.array([name_key(name) not in table.blanks for name in names])
    return bool(looks_numeric(table, column) and digits[codes].sum() >= 0.9 * filled[codes].sum())


def _who_counts(table: Table, conditions: list[str]) -> np.ndarray:
    counts = np.ones(len(table), bool)
    for condition in conditions:
        name, equals, wanted = condition.partition("=")
        if not equals:
            raise InputError(f"--only {condition}: write COLUMN=LOW..HIGH or COLUMN=A,B, as in --only age=18..64.")
        column = table.column(name, "only")
        if ends := re.fullmatch(r"\s*(-?[0-9]+(?:\.[0-9]+)?)?\s*\.\.\s*(-?[0-9]+(?:\.[0-9]+)?)?\s*", wanted):
            values = read_numbers(table, [column])[:, 0]
            counts &= (values >= float(ends[1] or "-inf")) & (values <= float(ends[2] or "inf"))
        else:
            codes, names = table.labels(column)
            counts &= np.isin([name_key(text) for text in names], [name_key(part) for part in wanted.split(",")])[codes]
        if not counts.any():
            raise InputError(f"--only {condition} leaves nobody in {table.name}. Check its values.")
    return counts
