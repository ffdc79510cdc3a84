"""Case records: a row per person or per case, read and checked."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from dynassign.array_types import Floats, Ints
from dynassign.errors import InputError, listed, refuse
from dynassign.inputs.items import SCORED_COLUMNS
from dynassign.inputs.reader.missing_codes import read_outcomes
from dynassign.inputs.reader.numbers import read_numbers
from dynassign.inputs.reader.read import Reader
from dynassign.inputs.reader.table import MISSING, Table, name_key
from dynassign.inputs.windows import quarter_label
from dynassign.mechanisms.protocol import UNPLACED
from dynassign.scoring.arrivals import first_days, first_rows, read_arrivals
from dynassign.scoring.features import Feature, choose_features, read_features
from dynassign.scoring.options import ScoringOptions
from dynassign.scoring.sizes import read_sizes

#: In place of a location's number: not placed, or not tied.
NONE = UNPLACED
_RANGE = re.compile(r"\s*(-?[0-9]+(?:\.[0-9]+)?)?\s*\.\.\s*(-?[0-9]+(?:\.[0-9]+)?)?\s*")


@dataclass(frozen=True, eq=False)
class People:
    """What the models need, a row per person."""

    features: Floats  # A category is its code; NaN where missing.
    categorical: np.ndarray  # Of each feature.
    days: np.ndarray
    case: Ints
    location: Ints  # NONE if not placed yet.
    outcome: Floats  # NaN if not known yet.
    counts: np.ndarray  # Whether the person's outcome is of interest.

    def followed_by(self, others: "People") -> "People":
        """These people and then the others, whose cases are numbered on from these."""
        return People(
            features=np.concatenate([self.features, others.features]),
            categorical=self.categorical,
            days=np.concatenate([self.days, others.days]),
            case=np.concatenate([self.case, others.case + self.case.max() + 1]),
            location=np.concatenate([self.location, others.location]),
            outcome=np.concatenate([self.outcome, others.outcome]),
            counts=np.concatenate([self.counts, others.counts]),
        )


@dataclass(frozen=True)
class Records:
    """A table of people, and the cases that they form."""

    name: str
    people: People
    locations: list[str]
    features: list[Feature]
    # A row per case. A case arrives with its first member.
    ids: pa.Array
    days: np.ndarray
    placed: Ints
    tied: Ints | None
    order: Ints | None  # Of arrival, if the records have no dates.
    groups: np.ndarray | None
    sizes: Ints

    def label(self, quarter: int) -> str:
        return quarter_label(quarter) if self.order is None else f"part {quarter + 1}"


def read_records(reader: Reader, options: ScoringOptions) -> Records:
    table = reader.read(options, "", options.text_columns)
    if not len(table):
        raise InputError(f"{table.name} has a header but no people. Add a row for each person.")
    roles = ("id", "arrival", "placed_at", "outcome", "tied_to")
    column = {role: table.column(name, role) for role in roles if (name := getattr(options, role))}
    named = {table.column(name, "ignore") for name in options.ignore} | set(column.values())
    others = [place for place in range(len(table.names)) if place not in named]
    arrivals = read_arrivals(table, column.get("id"), column.get("arrival"), others, options.seed)
    if arrivals.order is not None and (options.quarters or options.outcome_lag):
        raise InputError(f"--quarters and --outcome-lag need dates, but --arrival names none in {table.name}.")
    case = arrivals.case
    locations, numbers = _locations(table, [column[role] for role in ("placed_at", "tied_to") if role in column])
    of_cases = {place: location_of_cases(table, place, by_row, case) for place, by_row in numbers.items()}
    placed = of_cases[column["placed_at"]]
    outcomes = _outcomes(table, column["outcome"])
    features = choose_features(table, options, set(column.values()))
    people = People(
        features=read_features(table, features),
        categorical=np.array([feature.categories is not None for feature in features]),
        days=arrivals.days,
        case=case,
        location=placed[case],
        outcome=outcomes,
        counts=who_counts(table, options.only),
    )
    return Records(
        name=table.name,
        people=people,
        locations=locations,
        features=features,
        ids=arrivals.ids,
        days=first_days(arrivals.days, case),
        placed=placed,
        tied=of_cases[column["tied_to"]] if options.tied_to else None,
        order=arrivals.order,
        groups=read_groups(table, table.column(options.group, "group"), case) if options.group else None,
        sizes=read_sizes(table, table.column(options.size, "size") if options.size else None, case, others),
    )


def _outcomes(table: Table, column: int) -> Floats:
    outcomes = read_outcomes(table, column)
    infinite = np.flatnonzero(np.isinf(outcomes))
    refuse([f"{table.where(row, column)}: give a finite outcome, or a blank." for row in infinite[:100]])
    return outcomes


def read_groups(table: Table, column: int, case: Ints) -> np.ndarray:
    """Each case's group, which is that of its first row."""
    codes, names = table.labels(column)
    of_cases = codes[first_rows(case)]
    if mixed := len(np.unique(case[codes != of_cases[case]])):
        table.notices.record("cases_span_groups", count=mixed)
    groups = np.array(names, object)[of_cases]
    if "" in groups:
        table.notices.record("blank_case_group_is_unknown", column=table.names[column])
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
    in_order = sorted(names, key=lambda key: key.zfill(20) if key.isdigit() else key)  # So that 9 comes before 10.
    order = {key: number for number, key in enumerate(in_order)}
    numbers = {
        column: np.array([order.get(name_key(name), NONE) for name in texts])[codes]
        for column, (codes, texts) in labels.items()
    }
    return [names[key] for key in order], numbers


def location_of_cases(table: Table, column: int, numbers: Ints, case: Ints) -> Ints:
    """The one location that a case's members name. Some may leave it blank."""
    chosen = np.full(case.max() + 1, NONE)
    np.maximum.at(chosen, case, numbers)
    refuse(
        [
            f"{table.where(row, column)}: another member of this case has another location. "
            "Make them agree, or split the case."
            for row in np.flatnonzero((numbers != NONE) & (numbers != chosen[case]))[:100]
        ]
    )
    return chosen


def who_counts(table: Table, conditions: list[str], may_be_nobody: bool = False) -> np.ndarray:
    """Whether each person meets all the conditions of `only`."""
    counts = np.ones(len(table), bool)
    for condition in conditions:
        name, equals, wanted = condition.partition("=")
        if not equals:
            raise InputError(f"--only {condition}: write COLUMN=LOW..HIGH or COLUMN=A,B, as in --only age=18..64.")
        column = table.column(name, "only")
        if ends := _RANGE.fullmatch(wanted):
            values = read_numbers(table, [column])[:, 0]
            counts &= (values >= float(ends[1] or "-inf")) & (values <= float(ends[2] or "inf"))
        else:
            codes, names = table.labels(column)
            counts &= np.isin([name_key(text) for text in names], [name_key(part) for part in wanted.split(",")])[codes]
        if not (counts.any() or may_be_nobody):
            raise InputError(f"--only {condition} leaves nobody in {table.name}. Check its values.")
    return counts
