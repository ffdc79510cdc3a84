"""What a desk keeps of a case's record, and the scores that a model gives it."""

from collections.abc import Sequence
from typing import Any, TypedDict

import numpy as np
import pyarrow as pa

from dynassign.array_types import Floats, Ints
from dynassign.reading.schema import File
from dynassign.reading.table import STORED_NUMBER, Table, name_key
from dynassign.scoring.arrivals import rows_of_each_case
from dynassign.scoring.combining import combined
from dynassign.scoring.conditions import column_of, ruled_out, who_meets
from dynassign.scoring.features import Feature, read_features
from dynassign.scoring.model import Model
from dynassign.scoring.records import People


class KeptRecord(TypedDict):
    """Each list has an entry for each member."""

    features: dict[str, list[Any]]  # A number, a text, a date such as 1980-03-01, or None.
    met: dict[str, list[bool]]  # The model's conditions on columns that are no features, which are not kept.


def kept_records(model: Model, table: Table, people: People) -> list[KeptRecord]:
    """One for each case of a table."""
    columns = {one.name: _cells(one, own, table) for one, own in zip(model.features, people.features.T, strict=True)}
    kept = set(map(name_key, columns))
    met = {one: who_meets(table, one) for one in model.conditions if name_key(column_of(one)) not in kept}
    return [
        KeptRecord(
            features={name: cells[rows].tolist() for name, cells in columns.items()},
            met={condition: flags[rows].tolist() for condition, flags in met.items()},
        )
        for rows in rows_of_each_case(people.case)
    ]


def _cells(feature: Feature, numbers: Floats, table: Table) -> np.ndarray:
    if feature.categories is not None:
        codes, labels = table.labels(table.column(feature.name, "feature"))
        blanks = {"", *map(name_key, table.options.blank or [])}
        return np.array([None if name_key(label) in blanks else label for label in labels], object)[codes]
    cells = np.nan_to_num(numbers).astype("datetime64[D]").astype(str) if feature.is_date else numbers
    return np.where(np.isnan(numbers), None, cells)  # type: ignore[call-overload]


def members_of(record: KeptRecord) -> int:
    return len(next(iter(record["features"].values()), [None]))


def lacking_for(model: Model, record: KeptRecord) -> list[str]:
    """The columns that a model needs, and that were not kept."""
    needed = [feature.name for feature in model.features]
    needed += [column_of(condition) for condition in model.conditions if condition not in record["met"]]
    kept = set(map(name_key, record["features"]))
    return [name for name in dict.fromkeys(needed) if name_key(name) not in kept]


def scores_of(model: Model, records: Sequence[KeptRecord], tied: Ints | None) -> Floats:
    """By case and by the model's locations. It is NaN where a case is not eligible."""
    case = np.repeat(np.arange(len(records)), list(map(members_of, records)))
    table = _table_of(records)
    met = {condition: _met(condition, records, table) for condition in model.conditions}
    counts = _meet_all([met[condition] for condition in model.options.only], len(table))
    by_person = model.predict(read_features(table, model.features)[counts])
    scores = combined(by_person, case[counts], len(records), model.options.combine)
    return np.where(ruled_out(model.eligibility, met, case, tied, len(model.locations)), np.nan, scores)


def who_counted(model: Model, record: KeptRecord) -> np.ndarray | None:
    """The members whose outcomes make the case's. None if the model needs a column that was not kept."""
    if lacking_for(model, record):
        return None
    table = _table_of([record])
    return _meet_all([_met(condition, [record], table) for condition in model.options.only], len(table))


def _meet_all(met: list[np.ndarray], members: int) -> np.ndarray:
    """Which members meet every one of some conditions. If there are no conditions, all do."""
    return np.all([np.ones(members, bool), *met], axis=0)


def _met(condition: str, records: Sequence[KeptRecord], table: Table) -> np.ndarray:
    """Which members of these records meet it."""
    is_kept = table.find(column_of(condition)) is not None
    on_features = who_meets(table, condition) if is_kept else np.zeros(len(table), bool)
    parts = np.split(on_features, np.cumsum(list(map(members_of, records)))[:-1])
    return np.concatenate([one["met"].get(condition, own) for one, own in zip(records, parts, strict=True)])


def _as_text(cell: Any) -> str:
    if cell is None or isinstance(cell, str):
        return cell or ""
    return np.format_float_positional(cell, trim="-") + STORED_NUMBER * isinstance(cell, float)


def _table_of(records: Sequence[KeptRecord]) -> Table:
    """A row for each member, so that a model reads it as it would any file."""
    rows = [
        {name_key(name): _as_text(cells[member]) for name, cells in record["features"].items()}
        for record in records
        for member in range(members_of(record))
    ]
    names = sorted({name for row in rows for name in row})
    columns = [pa.chunked_array([pa.array([row.get(name, "") for row in rows], pa.string())]) for name in names]
    return Table("the kept records", "score", File(), names, columns, np.arange(1, len(rows) + 1))
