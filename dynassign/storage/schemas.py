"""The tables of a results folder. Columns may be added, but none may change or go."""

import functools
from typing import Any

import pyarrow as pa

_TEXT, _WHOLE, _REAL = pa.string(), pa.int64(), pa.float64()


def _schema(text_columns: str, **other_columns: pa.DataType) -> pa.Schema:
    """A schema that starts with `text_columns`, whose names are separated by spaces."""
    return pa.schema([*((name, _TEXT) for name in text_columns.split()), *other_columns.items()])


#: The columns that name a setting.
SETTING = ["mechanism", "params"]
_UNIT = "scenario quarter cohort mechanism params"
_COMPARISON = {
    "replicates": _WHOLE,
    "items": _WHOLE,
    "unplaced": _REAL,
    "mean_value": _REAL,
    "std_error": _REAL,
    "gap_closed": _REAL,
    "share_of_optimum": _REAL,
    "mean_expected_loss": _REAL,
    "diff_from_greedy": _REAL,
    "diff_std_error": _REAL,
    "people": _REAL,
    "people_unplaced": _REAL,
    "mean_wait": _REAL,
    "open_gap": _REAL,
}

SCHEMAS = {
    "assignments": _schema(
        _UNIT, replicate=_WHOLE, position=_WHOLE, item=_TEXT, agent=_TEXT, value=_REAL, expected_loss=_REAL, size=_WHOLE
    ),
    "by_replicate": _schema(
        _UNIT, replicate=_WHOLE, items=_WHOLE, unplaced=_WHOLE, total_value=_REAL, mean_value=_REAL,
        mean_expected_loss=_REAL, people=_WHOLE, people_unplaced=_WHOLE, mean_wait=_REAL, open_gap=_REAL,
        seats_over=_WHOLE,
    ),
    "by_cohort": _schema(_UNIT, **_COMPARISON, seats_over=_REAL),
    "by_quarter": _schema(
        "scenario quarter", cohorts=_WHOLE, mechanism=_TEXT, params=_TEXT, **_COMPARISON, seats_over=_REAL
    ),
    "tuned": _schema(_UNIT, **_COMPARISON, seats_over=_REAL),
    "overall": _schema(
        "scenario mechanism params", cohorts=_WHOLE, **_COMPARISON, low=_REAL, high=_REAL, diff_from_actual=_REAL,
        actual_low=_REAL, actual_high=_REAL, spare_seats=_WHOLE, standing=_TEXT, basis=_TEXT, seats_over=_REAL,
        share_low=_REAL, share_high=_REAL,
    ),
    "real_gain": _schema(
        "scenario mechanism params method", items=_WHOLE, predicted_gain=_REAL, gain=_REAL, std_error=_REAL, low=_REAL,
        high=_REAL, detectable=_REAL, unsupported=_REAL, chances_p_value=_REAL, verdict=_TEXT, basis=_TEXT,
        withheld=_TEXT, mean_outcome=_REAL, outcome_noise=_REAL, persons=_WHOLE,
    ),
    "by_agent": _schema(
        f"{_UNIT} agent", seats=_WHOLE, seats_used=_REAL, seats_short=_REAL, items=_REAL, mean_value=_REAL
    ),
    "by_limit": _schema(f"{_UNIT} limit holder", max=_REAL, used=_REAL, over=_REAL),
    "by_group": _schema(
        "scenario mechanism params group", items=_REAL, unplaced=_REAL, mean_value=_REAL, random_value=_REAL,
        random_low=_REAL, random_high=_REAL, diff_from_actual=_REAL, actual_low=_REAL, actual_high=_REAL,
        diff_from_greedy=_REAL, greedy_low=_REAL, greedy_high=_REAL,
    ),
    "by_size": _schema("scenario mechanism params", size=_WHOLE, items=_REAL, unplaced=_REAL),
    "by_choice": _schema("scenario mechanism params", choice=_WHOLE, items=_REAL, share=_REAL),
}  # fmt: skip

#: Every table that can be read. These last are never stored, but made from the others when they are asked for.
READABLE = SCHEMAS | {
    "by_key": _schema(
        "objective key value other_key other_value", scenarios=_WHOLE, mean_value=_REAL, effect=_REAL, low=_REAL,
        high=_REAL, paired=pa.bool_(), diff_from_greedy=_REAL, greedy_low=_REAL, greedy_high=_REAL, gain_effect=_REAL,
        gain_low=_REAL, gain_high=_REAL, basis=_TEXT, winner=_TEXT, wins=_WHOLE, unshared=_WHOLE, leader=_TEXT,
        best=_WHOLE, behind=_WHOLE, beaten=_WHOLE, beaten_by=_TEXT, mechanism=_TEXT,
    ),
    "tuned_overall": _schema(
        "scenario mechanism", cohorts=_WHOLE, items=_WHOLE, mean_value=_REAL, diff_from_greedy=_REAL, low=_REAL,
        high=_REAL, diff_from_actual=_REAL, actual_low=_REAL, actual_high=_REAL, share_of_optimum=_REAL,
        share_low=_REAL, share_high=_REAL,
    ),
}  # fmt: skip

#: Parquet metadata that ties the tables of one run to each other and to its `run.json`.
STAMP = "dynassign.stamp"


def _repeated(cell: str | int | None, kind: pa.DataType, length: int) -> pa.Array:
    return pa.repeat(pa.scalar(cell, kind), length)


#: A sweep asks for the same few short columns again and again.
_repeated_and_cached = functools.lru_cache(64)(_repeated)


def table_rows(name: str, columns: dict[str, Any]) -> pa.Table:
    """Rows of a table. A single value fills its column, and NaN becomes null."""
    length = len(columns["mechanism"])
    arrays = []
    for field in SCHEMAS[name]:
        cells = columns[field.name]
        if isinstance(cells, str | int | None):
            repeat = _repeated_and_cached if length < 10_000 else _repeated
            cells = repeat(cells, field.type, length)
        arrays.append(cells if isinstance(cells, pa.Array) else pa.array(cells, field.type, from_pandas=True))
    return pa.Table.from_arrays(arrays, schema=SCHEMAS[name])
