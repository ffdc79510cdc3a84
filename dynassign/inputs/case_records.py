"""Telling case records from a table of values, and the `score` command that turns the one into the other.

Records say who each person is, where they were placed, and what happened there. Their places are cells of one column.
In a table of values, the places head the columns.
"""

import contextlib
import re
import shlex
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np
import pyarrow as pa

from dynassign.errors import InputError
from dynassign.inputs import column_roles as roles
from dynassign.inputs.study import ItemsFile
from dynassign.notices import Notices
from dynassign.reading.ids import are_distinct
from dynassign.reading.numbers import looks_numeric, numeric_columns, read_numbers
from dynassign.reading.table import Table, name_key

#: The errors that give the command which scores the records.
RECORDS_ERRORS = ("case_records", "may_be_case_records")
_MOST_PLACES, _MOST_OUTCOME_WORDS = 1000, 12
_SAYS_PLACED = re.compile(r"place|assign|sent|settle|allocat|actual|^(group|arm|service|treatment|condition)$")
_YES_OR_NO = {"0", "1", "yes", "no", "true", "false"}


@dataclass(frozen=True)
class CaseRecords:
    """A table that seems to hold case records."""

    table: Table
    columns: dict[str, int]  # By the option of `score` that names each.
    ignored: list[int]  # The columns that must not be features.
    named_plainly: bool  # Whether the names, or the user, say which columns hold the placement and the outcome.
    like_values: bool  # Whether its other columns could also be values or choices.

    @property
    def certain(self) -> bool:
        return self.named_plainly and not self.like_values

    def _flags(self) -> str:
        """The flags of `score` for this table, ready for a shell."""
        options = self.table.options
        pairs = [(key, self.table.names[column]) for key, column in self.columns.items()]
        pairs += [("ignore", self.table.names[column]) for column in self.ignored]
        pairs += [("blank", cell) for cell in options.blank or []]
        for key in ("sheet", "encoding", "decimal", "dates", "header"):
            if getattr(options, key) is not None:
                pairs.append((key, str(getattr(options, key))))
        flags = [f"--{key.replace('_', '-')} {shlex.quote(value)}" for key, value in pairs]
        return " ".join([*flags, "--transpose"] if options.transpose else flags)

    def advice(self, path: str | None) -> str:
        """What to do. `path` is the file as seen from the working folder, or None for a DataFrame."""
        placed_at, outcome = (self.table.names[self.columns[key]] for key in ("placed_at", "outcome"))
        found = f"{placed_at!r} seems to say where each case went, and {outcome!r} what happened there. "
        if not looks_numeric(self.table, self.columns["outcome"]):
            found += "`score` will ask which outcome counts as a success. "
        found += "A backtest needs a value for each case at every place. Predict those first:"
        if path is None:
            return f"{found}\n  dynassign.score(records, placed_at={placed_at!r}, outcome={outcome!r}, ...)"
        stem = re.sub(r"[^\w-]+", "-", PurePath(path).name.partition(".")[0]).strip("-") or "records"
        out = f"{stem}-scores.parquet"
        return (
            f"{found}\n  dynassign score {shlex.quote(path)} {self._flags()} --out {shlex.quote(out)}\n"
            "Check those columns. Add --ignore for any other that was filled in after the placement, "
            "--outcome-lag DAYS if outcomes take time to be known, and --only if some members of a case do not count. "
            f"Then:\n  dynassign init {shlex.quote(out)}"
        )

    def error(self, path: str | None) -> InputError:
        return self.table.refusal("case_records", advice=self.advice(path))


@contextlib.contextmanager
def refusing_case_records(
    table: Table, options: ItemsFile, known: Collection[str] | None, path: str | None
) -> Iterator[None]:
    """Around the reading of a table of values: refuse it if it plainly holds case records.

    If it only may, and cannot be read as values, the error offers `score` as well.
    """
    has_outcome = options.outcome_column or any(map(roles.named_like_outcome, table.names))
    records = find_case_records(table, options, known) if has_outcome else None
    if records and records.certain:
        raise records.error(path)
    try:
        yield
    except InputError as error:
        records = records or find_case_records(table, options, known)
        if records is None:
            if known is None and (column := _column_of_other_places(table)) is not None:
                error.with_cure("may_be_records", column=table.names[column])
            raise
        raise table.refusal("may_be_case_records", advice=records.advice(path), error=error) from None
    set_aside = {*map(name_key, options.ignore), name_key(options.outcome_column or "")}
    if records and known is None and table.keys[outcome := records.columns["outcome"]] not in set_aside:
        if records.named_plainly:  # The outcome would count as an agent.
            raise records.error(path)
        if looks_numeric(table, outcome) and roles.named_like_outcome(table.names[outcome]):
            placed_at = table.names[records.columns["placed_at"]]
            table.note("table_may_hold_records", outcome=table.names[outcome], placed_at=placed_at)


def find_case_records(table: Table, options: ItemsFile, known: Collection[str] | None = None) -> CaseRecords | None:
    """How the table would be read as case records, or None if it cannot be such. `known` are the agents, if listed."""
    agents = set(map(name_key, known or []))
    says_it_has_values = options.agents or options.choices or options.agent or options.codes or options.synthetic
    if says_it_has_values or table.from_array or agents & set(table.keys):
        return None
    table = replace(table, notices=Notices())
    keys = ("id", "arrival", "placed_at", "tied_to", "size", "group")
    names = {key: getattr(options, key) for key in keys} | {"outcome": options.outcome_column}
    given = {key: column for key, name in names.items() if name and (column := table.find(name)) is not None}
    ignored = [column for name in options.ignore if (column := table.find(name)) is not None]
    free = [column for column, name in enumerate(table.names) if name and column not in [*given.values(), *ignored]]
    as_written, table = table, _with_labels_for_codes(table)
    texts = sorted(set(free) - set(numeric_columns(table, free)))
    placed = given["placed_at"] if "placed_at" in given else _placement_column(table, free, texts, agents)
    if placed is None or any(_places_head_columns(table, column) for column in [placed, *texts]):
        return None
    free = [column for column in free if column != placed]
    outcome = given["outcome"] if "outcome" in given else _outcome_column(table, free)
    if outcome is None:
        return None
    free = [column for column in free if column != outcome]
    columns = _other_roles(table, free, placed) | {"placed_at": placed, "outcome": outcome} | given
    if "id" in columns and not _one_place_each(table, columns["id"], placed, 0.5):  # A row per item and agent.
        return None
    if "id" in columns and not are_distinct(table, columns["id"]) and "size" not in given:
        columns.pop("size", None)  # A case's rows count its people.
    free = [column for column in free if column not in columns.values()]
    unfit = [column for column in free if _is_no_feature(table, column, columns.get("arrival"))]
    features = [column for column in free if column not in unfit and not roles.holds_ids(table, column)]
    if not features:
        return None
    is_placement = "placed_at" in given or roles.named_like_placement(table.names[placed]) or bool(agents)
    has_named_outcome = "outcome" in given or roles.named_like_outcome(table.names[outcome])
    # Words under a name such as `job` may well be a remark beside the values.
    named_plainly = is_placement and has_named_outcome and ("outcome" in given or looks_numeric(as_written, outcome))
    like_values = _are_alike(table, features) or _has_choices(table, features, placed)
    if like_values and not has_named_outcome:
        return None
    in_order = {key: columns[key] for key in (*keys[:3], "outcome", *keys[3:]) if key in columns}
    return CaseRecords(table, in_order, ignored + unfit, named_plainly, like_values)


def _column_of_other_places(table: Table) -> int | None:
    """A column that is named like a placement, and holds a few places that head no columns."""
    named = [column for column, name in enumerate(table.names) if roles.named_like_placement(name)]
    found = [one for one in named if roles.names_a_few_kinds(table, one) and not _places_head_columns(table, one)]
    return found[0] if found else None


def _with_labels_for_codes(table: Table) -> Table:
    """The table with a Stata or SPSS file's labels in place of its codes."""
    cells = list(table.columns)
    for column, key in enumerate(table.keys):
        if key in table.value_labels:
            codes, labels = table.labels(column)
            cells[column] = pa.chunked_array([pa.array(labels, pa.string()).take(codes)])
    return replace(table, columns=cells, value_labels={})


def _placement_column(table: Table, free: list[int], texts: list[int], agents: set[str]) -> int | None:
    """The column of the listed agents; or one that is named like a placement; or else the text with most names."""
    named = [column for column in free if roles.named_like_placement(table.names[column])]
    labels = {column: roles.filled_labels(table, column) for column in [*named, *texts]}
    repeating = [column for column, own in labels.items() if 2 <= len(own) <= min(len(table) // 2, _MOST_PLACES)]
    possible = [column for column in repeating if not roles.holds_dates(table, column)]
    possible = [column for column in possible if not roles.named_like_outcome(table.names[column])]
    if agents:
        possible = [column for column in possible if 2 * len(labels[column] & agents) > len(labels[column])]

    def likelihood(column: int) -> tuple[bool, bool, int]:
        return column in named, bool(_SAYS_PLACED.search(roles.words_of(table.names[column]))), len(labels[column])

    return max(possible, key=likelihood, default=None)


def _places_head_columns(table: Table, column: int) -> bool:
    """Whether the column's cells are other columns' names, or words in them, as `north` is in `score north`."""
    labels = roles.filled_labels(table, column)
    if not 0 < len(labels) <= 2 * len(table.names):
        return False
    if len(labels & set(table.keys)) > 1 or roles.names_other_columns(table, column):
        return True
    if not roles.named_like_placement(table.names[column]):
        return False
    headings = "|".join(f" {roles.words_of(name)} " for name in table.names)
    return 2 * sum(f" {roles.words_of(label)} " in headings for label in labels) > max(len(labels), 2)


def _outcome_column(table: Table, free: list[int]) -> int | None:
    """The column that is named like an outcome, with 0 and 1 before others; or else the last column of 0 and 1."""
    sample = table.head(2000)
    named = [column for column in free if roles.named_like_outcome(table.names[column])]
    words = [column for column in named if 2 <= len(roles.filled_labels(sample, column)) <= _MOST_OUTCOME_WORDS]
    named = numeric_columns(table, named) or [column for column in words if len(table.names[column]) > 1]
    for column in named or free[:-31:-1]:
        labels = roles.filled_labels(sample, column)
        if len(labels) == 2 and labels <= _YES_OR_NO:
            return column
    return named[0] if named else None


def _other_roles(table: Table, free: list[int], placed: int) -> dict[str, int]:
    """The columns of the cases' ids, arrivals, ties and sizes, as far as there are any."""
    ids = [c for c in free if roles.named_like_person(table.names[c])]
    ids = [column for column in ids if "" not in table.labels(column)[1]]
    ids = [column for column in ids if not roles.names_a_few_kinds(table, column)]
    arrival = roles.arrival_column(table, free)
    ids = ids or [column for column in free[:1] if column != arrival and roles.is_serial_number(table, column)]
    of_cases = [c for c in ids if not are_distinct(table, c) and _one_place_each(table, c, placed, 0.9)]
    of_cases = [column for column in of_cases if 20 * len(table.labels(column)[1]) > len(table)]
    places = roles.filled_labels(table, placed)
    ties = [c for c in free if roles.named_like_tie(table.names[c]) and table.example(c)]
    found = {
        "id": next(iter(of_cases or sorted(ids, key=lambda column: not are_distinct(table, column))), None),
        "arrival": arrival,
        "tied_to": next((column for column in ties if roles.filled_labels(table, column) <= places), None),
        "size": roles.size_column(table, free),
    }
    return {key: column for key, column in found.items() if column is not None}


def _one_place_each(table: Table, id_column: int, placed: int, share: float) -> bool:
    """Whether at least this share of the ids have the same place in all their rows that name one."""
    places, names = table.labels(placed)
    pairs = np.column_stack([table.labels(id_column)[0], places])[np.array([bool(name) for name in names])[places]]
    counts = np.unique(np.unique(pairs, axis=0)[:, 0], return_counts=True)[1]
    return bool((counts == 1).sum() >= share * len(counts))


def _is_no_feature(table: Table, column: int, arrival: int | None) -> bool:
    """Whether a column would leak the outcome, or is one that `score` takes for an id or a date and asks about."""
    if roles.holds_ids(table, column):
        return not are_distinct(table, column)
    if not roles.holds_dates(table, column):
        return roles.named_like_outcome(table.names[column]) and looks_numeric(table, column)
    with contextlib.suppress(InputError):  # A date of birth is a feature.
        if arrival is not None:
            return roles.are_mostly_later(roles.day_numbers(table, column), roles.day_numbers(table, arrival))
    return True


def _are_alike(table: Table, features: list[int]) -> bool:
    """Whether most of the numeric columns are on one scale, as agents' values are and features seldom are."""
    sample = table.take(np.arange(0, len(table), 1 + len(table) // 500))
    numbers = []
    for column in numeric_columns(sample, features[:60]):
        with contextlib.suppress(InputError):
            cells = read_numbers(sample, [column])[:, 0]
            if np.isfinite(cells).any():
                numbers.append(cells[np.isfinite(cells)])
    if len(numbers) < 2:
        return False
    shares = sum(cells.min() >= 0 and cells.max() <= 1 and len(np.unique(cells)) > 2 for cells in numbers)
    low, high = np.array([[cells.min(), cells.max()] for cells in numbers]).T
    overlap = np.minimum.outer(high, high) - np.maximum.outer(low, low)
    span = np.maximum.outer(high, high) - np.minimum.outer(low, low)
    alike = max(shares, (2 * overlap >= span).sum(axis=1).max())
    return bool(alike >= 2 and 2 * alike > len(numbers))


def _has_choices(table: Table, features: list[int], placed: int) -> bool:
    """Whether several other columns name the places too, as ranked choices do."""
    places = roles.filled_labels(table, placed)
    texts = set(features) - set(numeric_columns(table, features))
    return sum(2 * len(roles.filled_labels(table, column) & places) > len(places) for column in texts) > 1
