"""The source and the catalog agree on every message: on its code, and on the values that its sentence needs."""

import ast
import re
import string
import tomllib
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import pytest

from dynassign.messages.catalog import TOPICS, catalog, text_of

ROOT = Path(__file__).parents[2]
SOURCES = [*(ROOT / "dynassign").rglob("*.py"), *(ROOT / "flows" / "dynassign_flows").rglob("*.py")]
#: What each function adds to the values that it is given, and the severities of its codes.
FUNCTIONS = {
    "notices.record": (set(), {"info", "note", "caution"}),
    ".note": ({"table", "section", "place", "column", "cell"}, {"info", "note", "caution"}),
    ".refusal": ({"section", "place", "column", "cell", "text"}, {"error"}),
    ".refuse_rows": ({"section", "place", "column", "cell", "text"}, {"error"}),
    "refusal": ({"place"}, {"error"}),
    ".with_cure": ({"section"}, {"cure"}),
}


class Call(NamedTuple):
    place: str
    code: str
    values: set[str | None]  # None stands for `**values`.
    severities: set[str]


def possible_codes(expression, function):
    """The codes that a call's first argument can be. There are none where a stored notice is recorded again."""
    if isinstance(expression, ast.Constant):
        return [expression.value] if expression.value else []
    if isinstance(expression, ast.IfExp):
        return possible_codes(expression.body, function) + possible_codes(expression.orelse, function)
    codes = []
    for node in ast.walk(function):
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == ast.unparse(expression):
            codes += possible_codes(node.value, function)
    return codes


def calls_in(path):
    for function in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        for call in ast.walk(function) if isinstance(function, ast.FunctionDef | ast.AsyncFunctionDef) else ():
            name = ast.unparse(call.func) if isinstance(call, ast.Call) and call.args else ""
            for added, severities in [about for ending, about in FUNCTIONS.items() if name.endswith(ending)][:1]:
                values = {keyword.arg for keyword in call.keywords} | added
                if "other" in values:  # A second place in the table.
                    values |= {f"other_{name}" for name in ("place", "row", "column", "cell")}
                for code in possible_codes(call.args[0], function):
                    yield Call(f"{path.relative_to(ROOT)}:{call.lineno}", code, values, severities)


@pytest.fixture(scope="module")
def calls():
    return [call for path in SOURCES for call in calls_in(path)]


def fields_of(code):
    """The names of the values in a code's template: `guess`, for `{guess[day]!r}`."""
    text = " ".join(catalog()[code].parts)
    fields = {re.split(r"[.\[]", field)[0] for _, field, _, _ in string.Formatter().parse(text) if field is not None}
    return fields | ({"section"} if re.search(r"<([Ss]et )?\.", text) else set())


def test_every_code_has_wording_of_the_right_kind(calls):
    assert [call for call in calls if getattr(catalog().get(call.code), "severity", None) not in call.severities] == []


def test_every_wording_is_used():
    source = "".join(path.read_text(encoding="utf-8") for path in SOURCES)
    only_in_old_folders = "from_older_release"
    assert [code for code in catalog() if f'"{code}"' not in source and code != only_in_old_folders] == []


def test_every_call_gives_the_values_of_its_sentence(calls):
    known = [call for call in calls if call.code in catalog() and None not in call.values]
    assert [(call, fields_of(call.code) - call.values) for call in known if fields_of(call.code) - call.values] == []


def test_no_error_is_raised_without_a_code():
    sources = {path.name: path.read_text(encoding="utf-8") for path in SOURCES}
    assert [name for name, source in sources.items() if re.search(r"(?<!class )InputError\([^)]", source)] == []


def test_every_code_stands_once():
    tables = [table for topic in TOPICS for table in tomllib.loads(text_of(topic)).values()]
    assert Counter(code for table in tables for code in table) == dict.fromkeys(catalog(), 1)
