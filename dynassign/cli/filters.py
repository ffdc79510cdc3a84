"""From `--where COLUMN=VALUE` to the cells that are wanted in each column of a table."""

import difflib
import json
from collections.abc import Iterable
from typing import Any

import pyarrow as pa
import yaml

from dynassign.errors import InputError, listed
from dynassign.storage.schemas import READABLE
from dynassign.tables.row_keys import dotted, settings_text, value_text
from dynassign.tables.stored import StoredTables, matching

#: Columns of JSON whose keys count as columns.
_LABELS = ("scenario", "params")
_NULL = ("null", "")
_MOST_CHOICES = 20


def wanted_cells(results: StoredTables, table: str, conditions: list[str]) -> dict[str, list[Any]]:
    """Conditions on one column are alternatives. Those on different columns must all hold."""
    asked: dict[str, list[str]] = {}
    for condition in conditions:
        name, equals, text = condition.partition("=")
        if not equals or not name.strip():
            raise InputError(f"--where {condition}: write COLUMN=VALUE, as in --where mechanism=greedy")
        asked.setdefault(name.strip(), []).append(text)
    keys, wanted = _keys(results, table), dict[str, list[Any]]()
    for name, texts in asked.items():
        if name in READABLE[table].names:
            column = name
            cells = [cell for text in texts for cell in _cells(results, table, name, text)]
        elif own := next((key for key in (f"scenario.{name}", f"params.{name}", name) if key in keys), None):
            column = own.partition(".")[0]
            cells = [cell for text in texts for cell in _labels(keys[own], name, text)]
        else:
            choices = list(dict.fromkeys([*(key.partition(".")[2] for key in keys), *READABLE[table].names]))
            cure = f"{_did_you_mean(name, choices)}Choose from {listed(choices, 60)}."
            raise InputError(f"--where {name}: {table} has no such column or key. {cure}")
        wanted[column] = list(set(cells).intersection(wanted.get(column, cells)))
    return wanted


def _keys(results: StoredTables, table: str) -> dict[str, dict[str, Any]]:
    """For `scenario.KEY` and `params.KEY`, the key's value in each label. It is null where a label lacks it."""
    keys = {}
    for column in (column for column in _LABELS if column in READABLE[table].names):
        parsed = {label: json.loads(label) for label in results.overall[column].unique()}
        flat = {label: own | dotted(own) for label, own in parsed.items()}
        for key in dict.fromkeys(key for own in flat.values() for key in own):
            keys[f"{column}.{key}"] = {label: own.get(key) for label, own in flat.items()}
    return keys


def _labels(values: dict[str, Any], name: str, text: str) -> list[str]:
    """The labels whose value is the one that is meant."""
    meant = _parsed(text)
    found = [label for label, value in values.items() if text == value_text(value) or _same(value, meant)]
    if not found:
        raise _unknown(name, text, map(value_text, values.values()))
    return found


def _parsed(text: str) -> Any:
    """As a study would have it, but for dates, which labels hold as text."""
    for parse in (json.loads, yaml.safe_load):
        try:
            return json.loads(json.dumps(parse(text), default=str))
        except (ValueError, TypeError, RecursionError, yaml.YAMLError):
            continue
    return text


def _same(one: Any, other: Any) -> bool:
    return bool(one == other) and isinstance(one, bool) == isinstance(other, bool)


def _cells(results: StoredTables, table: str, column: str, text: str) -> list[Any]:
    kind, null = READABLE[table].field(column).type, [None] * (text in _NULL)
    if kind != pa.string():
        return null or _numbers(column, kind, text)
    if column in _LABELS:
        labels = results.overall[column].unique()
        return [label for label in labels if text == settings_text(label)] or _labels(_decoded(labels), column, text)
    if table == "by_key" and column in ("value", "other_value"):
        values = _decoded(results.by_key[column].dropna().unique())
        return [None, "null"] if null else _labels(values, column, text)
    if null or any(matching(results, table, {column: [text]}, [column])):
        return [*null, text]
    held: dict[str, None] = {}
    for piece in matching(results, table, {}, [column]):
        held |= dict.fromkeys(piece[column].unique().drop_null().to_pylist())
    if held:
        raise _unknown(column, text, held)
    return [text]


def _decoded(labels: Iterable[str]) -> dict[str, Any]:
    return {label: json.loads(label) for label in labels}


def _numbers(column: str, kind: pa.DataType, text: str) -> list[Any]:
    if kind == pa.bool_():
        if text.lower() not in ("true", "false"):
            raise _unknown(column, text, ["true", "false", "null"])
        return [text.lower() == "true"]
    try:
        number = float(text)
    except ValueError:
        raise InputError(
            f"--where {column}={text}: that column holds numbers, so give a number or null. "
            f"For a key of the same name, write scenario.{column} or params.{column}."
        ) from None
    if kind == pa.int64():
        return [int(number)] if number.is_integer() and abs(number) < 2**63 else []
    return [0.0, -0.0] if number == 0 else [number]


def _did_you_mean(text: str, choices: list[str]) -> str:
    """A sentence that offers the nearest choice, or nothing if none is near."""
    by_folded_case = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(text.casefold(), by_folded_case, n=1)
    return f"Did you mean {by_folded_case[nearest[0]]!r}? " if nearest else ""


def _unknown(name: str, text: str, choices: Iterable[str]) -> InputError:
    known = list(dict.fromkeys(choices))
    near = _did_you_mean(text, known[:5_000]) if len(known) > _MOST_CHOICES else ""
    cure = f"{near}Choose from {listed(known, _MOST_CHOICES)}."
    return InputError(f"--where {name}={text}: no row has that value. {cure}")
