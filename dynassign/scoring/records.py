"""Case records: a row per person or per case, read and checked."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from dynassign.array_types import Floats, Ints
from dynassign.inputs.items import SCORED_COLUMNS
from dynassign.inputs.windows import quarter_label
from dynassign.mechanisms.protocol import UNPLACED
from dynassign.reading.choices import note_names_spelled_alike
from dynassign.reading.outcome_column import OutcomeColumn, read_outcomes
from dynassign.reading.read import Reader
from dynassign.reading.table import MISSING, Table, name_key
from dynassign.scoring.arrivals import first_days, first_rows, read_arrivals, with_a_row_per_person
from dynassign.scoring.columns import RecordColumns
from dynassign.scoring.conditions import Eligibility, read_eligibility, ruled_out_in, who_counts
from dynassign.scoring.features import Feature, RowFacts, choose_features
from dynassign.scoring.options import ScoringOptions
from dynassign.scoring.persons import read_persons
from dynassign.scoring.sizes import read_sizes

#: In place of a location's number: not placed, or not tied.
NONE = UNPLACED
#: Fewer known outcomes than this are too few to learn from.
SMALLEST_PAST = 50
#: What the column of each option holds.
_ROLES = {
    "id": "the id of the case",
    "arrival": "when it arrived",
    "placed_at": "where it was placed",
    "outcome": "the outcome",
    "tied_to": "where it had to go",
    "person": "who it is",
    "size": "its number of people",
    "group": "its group",
}
#: Outcomes are known for only one of their values if nearly all known ones have it, and this share of all are blank.
_NEARLY_ALL, _MANY_BLANKS = 0.97, 0.2


@dataclass(frozen=True, eq=False)
class People:
    """What the models need, a row per person."""

    features: Floats  # A category is its code; NaN where missing.
    categorical: np.ndarray  # Of each feature.
    days: np.ndarray
    case: Ints
    person: Ints  # Equal for the members of a case, and for all the cases of a person or household that returns.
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
            person=np.concatenate([self.person, others.person]),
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
    ruled_out: np.ndarray  # By case and location.
    eligibility: Eligibility
    # How the table was understood. New cases have none of this.
    rows_read: int = 0  # Before copies were skipped and events joined.
    outcomes: OutcomeColumn | None = None
    uses: dict[str, str] = field(default_factory=dict)  # What each column is used for, or why it is not.
    value_labels: dict[str, dict[str, str]] = field(default_factory=dict)
    written: dict[str, str] = field(default_factory=dict)  # `decimal` and `dates`, if its cells showed them.
    person_column: str | None = None  # The one that says who a case is, if the ids alone do not.
    person_of_cell: dict[str, int] = field(default_factory=dict)  # By the name keys of that column's cells.

    @property
    def persons(self) -> Ints:
        """Of each case."""
        return self.people.person[first_rows(self.people.case)]

    def label(self, quarter: int) -> str:
        return quarter_label(quarter) if self.order is None else f"part {quarter + 1}"


def read_records(reader: Reader, options: ScoringOptions) -> Records:
    table = reader.read(options, "score", options.text_columns)
    if not len(table):
        raise table.refusal("table_has_no_rows", entry="person")
    rows_read = len(table)
    columns = with_a_row_per_person(RecordColumns.of(table, options), options)
    table, column = columns.table, columns.named
    arrivals = read_arrivals(columns, options)
    if arrivals.order is not None and (options.quarters or options.outcome_lag):
        raise table.refusal("records_have_no_dates")
    case = arrivals.case
    locations, numbers = _locations(table, [column[role] for role in ("placed_at", "tied_to") if role in column])
    of_cases = {place: location_of_cases(table, place, by_row, case) for place, by_row in numbers.items()}
    placed = of_cases[column["placed_at"]]
    counts = who_counts(table, options.only)
    outcomes = _outcomes(table, column["outcome"], options, counts & (placed[case] != NONE), arrivals.days)
    person, person_column = read_persons(columns, arrivals.same_id, placed[case], options)
    facts = RowFacts(case, person, placed[case], arrivals.days if arrivals.order is None else None)
    features, cells, reasons = choose_features(columns, options, facts)
    people = People(
        features=cells,
        categorical=np.array([feature.categories is not None for feature in features], bool),
        days=arrivals.days,
        case=case,
        person=person,
        location=placed[case],
        outcome=outcomes.values,
        counts=counts,
    )
    person_name = None if person_column is None else table.names[person_column]
    person_cells = [] if person_column is None else cell_keys(table, person_column)
    tied = of_cases[column["tied_to"]] if options.tied_to else None
    eligibility = read_eligibility(reader, options.eligible, table, locations)
    return Records(
        name=table.name,
        people=people,
        locations=locations,
        features=features,
        ids=arrivals.ids,
        days=first_days(arrivals.days, case),
        placed=placed,
        tied=tied,
        order=arrivals.order,
        groups=read_groups(table, table.column(options.group, "group"), case) if options.group else None,
        sizes=read_sizes(table, table.column(options.size, "size") if options.size else None, case, columns.others),
        ruled_out=ruled_out_in(table, eligibility, case, tied, len(locations)),
        eligibility=eligibility,
        written=table.shown | options.model_dump(include={"decimal", "dates"}, exclude_none=True),
        rows_read=rows_read,
        outcomes=outcomes,
        uses=_uses(table, options.model_copy(update={"person": person_name}), features, reasons),
        value_labels=table.value_labels,
        person_column=person_name,
        person_of_cell=dict(zip(person_cells, person.tolist(), strict=False)),
    )


def cell_keys(table: Table, column: int) -> list[str]:
    return list(map(name_key, table.text(column).to_pylist()))


def _uses(table: Table, options: ScoringOptions, features: list[Feature], reasons: dict[str, str]) -> dict[str, str]:
    uses: dict[str, list[str]] = {name: [] for name in table.names if name}
    for role, meaning in _ROLES.items():
        if name := getattr(options, role):
            uses[table.names[table.column(name, role)]].append(meaning)
    for feature in features:
        uses[feature.name].append(f"used to predict, as {feature.kind}")
    return {name: "; ".join(own) or f"left out: {reasons[name]}" for name, own in uses.items()}


def _outcomes(
    table: Table, column: int, options: ScoringOptions, wanted: np.ndarray, days: np.ndarray
) -> OutcomeColumn:
    """The outcomes, which must vary among the `wanted` rows."""
    outcomes = read_outcomes(table, column, options.success, "score.success")
    table.refuse_rows("value_too_large", np.isinf(outcomes.values), column, value=outcomes.values)
    known = wanted & ~np.isnan(outcomes.values)
    if known.sum() < SMALLEST_PAST:  # Scoring refuses that for a better reason.
        return outcomes
    values, counts = np.unique(outcomes.values[known], return_counts=True)
    commonest = values[counts.argmax()]
    words = {1: outcomes.successes, 0: outcomes.failures}.get(commonest) or [f"{commonest:g}"]
    blanks = int((wanted & ~known & (days <= days[known].max())).sum())  # Later outcomes may be still to come.
    if len(values) == 1:
        raise table.refusal("outcomes_all_alike", column=table.names[column], words=words).with_cure(
            "blanks_may_be_outcomes" if blanks else None, count=blanks
        )
    if counts.max() >= _NEARLY_ALL * known.sum() and blanks >= _MANY_BLANKS * wanted.sum() and commonest != 0:
        table.note("outcome_known_for_one_value", None, column, words=words, blanks=blanks)
    return outcomes


def read_groups(table: Table, column: int, case: Ints) -> np.ndarray:
    """Each case's group, which is that of its first row."""
    codes, names = table.labels(column)
    of_cases = codes[first_rows(case)]
    if mixed := len(np.unique(case[codes != of_cases[case]])):
        table.note("cases_span_groups", count=mixed)
    groups = np.array(names, object)[of_cases]
    if "" in groups:
        table.note("blank_case_group_is_unknown", None, column)
    return np.where(groups == "", "unknown", groups)


def _locations(table: Table, columns: list[int]) -> tuple[list[str], dict[int, Ints]]:
    """The locations in the order of their names, and each column as their numbers."""
    labels = {column: table.labels(column) for column in columns}
    blanks = set(MISSING) - {"na"} if "" in labels[columns[0]][1] else {""}
    blanks |= set(map(name_key, table.options.blank or []))
    names = {name_key(name): name for name in labels[columns[0]][1] if name_key(name) not in blanks}
    for _, others in labels.values():
        names = {name_key(name): name for name in others if name_key(name) not in table.blanks} | names
    if hidden := [name for name in labels[columns[0]][1] if name.isdecimal() and name_key(name) in blanks]:
        table.note("location_listed_as_blank", names=hidden)
    if taken := sorted(names.keys() & SCORED_COLUMNS):
        raise table.refusal("location_name_taken", taken=taken)
    if not 0 < len(names) <= 1000:
        raise table.refusal("too_many_locations", column=table.names[columns[0]], count=len(names))
    in_order = sorted(names, key=lambda key: key.zfill(20) if key.isdigit() else key)  # So that 9 comes before 10.
    note_names_spelled_alike(table, [names[key] for key in in_order])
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
    table.refuse_rows("members_placed_apart", (numbers != NONE) & (numbers != chosen[case]), column)
    return chosen
