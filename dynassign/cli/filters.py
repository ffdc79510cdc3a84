"""From `--where COLUMN=VALUE` to the cells that are wanted in each column of a table."""

import json
from collections.abc import Iterable
from typing import Any

import pyarrow as pa
import yaml

from dynassign.errors import InputError, refusal
from dynassign.messages.words import suggest
from dynassign.storage.schemas import READABLE
from dynassign.tables.row_keys import dotted, settings_text, value_text
from dynassign.tables.stored import StoredTables, matching

#: Columns of JSON whose keys count as columns.
_LABEL_COLUMNS = ("scenario", "params")
_NULL = ("null", "")


def wanted_cells(results: StoredTables, table: str, conditions: list[str]) -> dict[str, list[Any]]:
    """The cells that `--where` conditions accept, by column.

    Conditions on one column are alternatives. Those on different columns must all hold.
    """
    asked: dict[str, list[str]] = {}
    for condition in conditions:
        name, equals, text = condition.partition("=")
        if not equals or not name.strip():
            raise refusal("where_malformed", condition=condition)
        asked.setdefault(name.strip(), []).append(text)
    keys = _label_keys(results, table)
    wanted: dict[str, list[Any]] = {}
    for name, texts in asked.items():
        label_key = next((key for key in (f"scenario.{name}", f"params.{name}", name) if key in keys), None)
        if name in READABLE[table].names:
            column = name
            cells = [cell for text in texts for cell in _cells_meant(results, table, name, text)]
        elif label_key:
            column = label_key.partition(".")[0]
            cells = [cell for text in texts for cell in _labels_with_value(keys[label_key], name, text)]
        else:
            choices = list(dict.fromkeys([*(key.partition(".")[2] for key in keys), *READABLE[table].names]))
            raise refusal("where_unknown_column", name=name, table=table, suggestion=suggest(name, choices, 60))
        wanted[column] = list(set(cells).intersection(wanted.get(column, cells)))
    return wanted


def _label_keys(results: StoredTables, table: str) -> dict[str, dict[str, Any]]:
    """For `scenario.KEY` and `params.KEY`, the key's value in each label. It is null where a label lacks it."""
    keys = {}
    for column in _LABEL_COLUMNS:
        if column not in READABLE[table].names:
            continue
        parsed = {label: json.loads(label) for label in results.overall[column].unique()}
        flat = {label: values | dotted(values) for label, values in parsed.items()}
        for key in dict.fromkeys(key for values in flat.values() for key in values):
            keys[f"{column}.{key}"] = {label: values.get(key) for label, values in flat.items()}
    return keys


def _labels_with_value(values: dict[str, Any], name: str, text: str) -> list[str]:
    """The labels whose value is the one that is meant."""
    meant = _parsed(text)
    found = [label for label, value in values.items() if text == value_text(value) or _same(value, meant)]
    if not found:
        raise _unknown_value_error(name, text, map(value_text, values.values()))
    return found


def _parsed(text: str) -> Any:
    """A value read as a study would read it, except that a date stays text, as it is in a label."""
    for parse in (json.loads, yaml.safe_load):
        try:
            return json.loads(json.dumps(parse(text), default=str))
        except (ValueError, TypeError, RecursionError, yaml.YAMLError):
            continue
    return text


def _same(one: Any, other: Any) -> bool:
    """Equality under which `true` is not 1."""
    return bool(one == other) and isinstance(one, bool) == isinstance(other, bool)


def _cells_meant(results: StoredTables, table: str, column: str, text: str) -> list[Any]:
    """The cells of a column that the text of a condition can mean."""
    kind = READABLE[table].field(column).type
    null = [None] if text in _NULL else []
    if kind != pa.string():
        return null or _numbers_meant(column, kind, text)
    if column in _LABEL_COLUMNS:
        labels = results.overall[column].unique()
        return [label for label in labels if text == settings_text(label)] or _labels_with_value(
            _decoded(labels), column, text
        )
    if table == "by_key" and column in ("value", "other_value"):
        values = _decoded(results.by_key[column].dropna().unique())
        return [None, "null"] if null else _labels_with_value(values, column, text)
    if null or any(matching(results, table, {column: [text]}, [column])):
        return [*null, text]
    present: dict[str, None] = {}
    for piece in matching(results, table, {}, [column]):
        present |= dict.fromkeys(piece[column].unique().drop_null().to_pylist())
    if present:
        raise _unknown_value_error(column, text, present)
    return [text]


def _decoded(labels: Iterable[str]) -> dict[str, Any]:
    return {label: json.loads(label) for label in labels}


def _numbers_meant(column: str, kind: pa.DataType, text: str) -> list[Any]:
    if kind == pa.bool_():
        if text.lower() not in ("true", "false"):
            raise _unknown_value_error(column, text, ["true", "false", "null"])
        return [text.lower() == "true"]
    try:
        number = float(text)
    except ValueError:
        raise refusal("where_not_a_number", column=column, text=text) from None
    if kind == pa.int64():
        return [int(number)] if number.is_integer() and abs(number) < 2**63 else []
    return [0.0, -0.0] if number == 0 else [number]


def _unknown_value_error(name: str, text: str, choices: Iterable[str]) -> InputError:
    return refusal("where_unknown_value", name=name, text=text, suggestion=suggest(text, list(choices)[:5000], 20))
