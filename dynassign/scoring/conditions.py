"""Conditions on a person's own columns, such as `age=18..64`: who counts, and where a case is eligible."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from dynassign.array_types import Ints
from dynassign.errors import refusal
from dynassign.messages.words import suggest
from dynassign.reading.numbers import read_numbers
from dynassign.reading.read import Reader
from dynassign.reading.schema import File
from dynassign.reading.table import Table, name_key

_RANGE = re.compile(r"\s*+(-?[0-9]+(?:\.[0-9]+)?)?\s*\.\.\s*(-?[0-9]+(?:\.[0-9]+)?)?\s*")
_COLUMNS = ("agent", "column", "values")
#: For each rule, a location's number and a condition. A case must meet all of a location's.
Eligibility = Sequence[tuple[int, str]]


def column_of(condition: str) -> str:
    return condition.partition("=")[0]


def who_meets(table: Table, condition: str) -> np.ndarray:
    """For each row. A blank cell meets no range."""
    name, equals, wanted = condition.partition("=")
    if not equals:
        raise refusal("only_malformed", condition=condition)
    column = table.column(name, "only")
    if ends := _RANGE.fullmatch(wanted):
        values = read_numbers(table, [column])[:, 0]
        return (values >= float(ends[1] or "-inf")) & (values <= float(ends[2] or "inf"))
    codes, names = table.labels(column)
    return np.isin([name_key(text) for text in names], [name_key(part) for part in wanted.split(",")])[codes]


def who_counts(table: Table, conditions: list[str], may_be_nobody: bool = False) -> np.ndarray:
    """Whether each person meets all the conditions of `only`."""
    counts = np.ones(len(table), bool)
    for condition in conditions:
        counts &= who_meets(table, condition)
        if not (counts.any() or may_be_nobody):
            raise table.refusal("only_leaves_nobody", condition=condition)
    return counts


def read_eligibility(reader: Reader, path: str | None, records: Table, locations: list[str]) -> Eligibility:
    """The table of rules, checked against the records."""
    if path is None:
        return []
    table = reader.read(File(path=path), "score.eligible", _COLUMNS)
    if None in map(table.find, _COLUMNS) or not len(table):
        raise table.refusal("eligible_malformed")
    places = [table.column(name, "eligible") for name in _COLUMNS]
    numbers, rules = {name_key(name): number for number, name in enumerate(locations)}, []
    for row, (agent, name, values) in enumerate(zip(*(table.text(at).to_pylist() for at in places), strict=True)):
        if name_key(agent) not in numbers:
            suggestion = suggest(agent, locations)
            raise table.refusal("unknown_location", row, places[0], records=records.name, suggestion=suggestion)
        if (column := records.find(name)) is None or "=" in name:
            suggestion = suggest(name, filter(None, records.names))
            raise table.refusal("eligible_column_unknown", row, places[1], records=records.name, suggestion=suggestion)
        condition = f"{records.names[column]}={values}"
        for value in [values] if _RANGE.fullmatch(values) else values.split(","):
            if not value.strip():
                raise table.refusal("cell_blank", row, places[2])
            if not who_meets(records, f"{name}={value}").any():
                suggestion = suggest(value, sorted(filter(None, records.labels(column)[1])))
                about = {"records": records.name, "value": value.strip(), "name": name, "suggestion": suggestion}
                if not who_meets(records, condition).any():
                    raise table.refusal("eligible_leaves_nobody", row, places[2], **about)
                table.note("eligible_value_never_seen", row, places[2], **about)
        rules.append((numbers[name_key(agent)], condition))
    return rules


def ruled_out(
    rules: Eligibility, met: Mapping[str, np.ndarray], case: Ints, tied: Ints | None, count: int
) -> np.ndarray:
    """By case and location, of which there are `count`. `met` says who meets each condition. A tie comes first."""
    out = np.zeros((case.max() + 1, count), bool)
    for location, condition in rules:
        out[:, location] |= np.bincount(case, met[condition]) == 0
    return out if tied is None else out & (tied[:, None] != np.arange(count))


def ruled_out_in(table: Table, rules: Eligibility, case: Ints, tied: Ints | None, count: int) -> np.ndarray:
    return ruled_out(rules, {condition: who_meets(table, condition) for _, condition in rules}, case, tied, count)
