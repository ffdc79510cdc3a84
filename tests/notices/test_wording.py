"""The source and the wording agree on every notice: on its code, and on the values that its sentence needs."""

import ast
import importlib
import pkgutil
import re
import string
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import pytest

from dynassign.notices import wording

ROOT = Path(__file__).parents[2]
#: Nothing records this one. It is given to the sentences in a folder that was written before notices had codes.
ONLY_IN_OLD_FOLDERS = {"from_older_release"}


class RecordCall(NamedTuple):
    place: str
    code: str
    keywords: set[str | None]  # None stands for `**values`.


def is_record_call(node):
    """Whether it calls `record` on something with `notices` in its name."""
    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute)):
        return False
    return node.func.attr == "record" and "notices" in ast.unparse(node.func.value).lower()


def possible_codes(expression, function):
    """The codes that a call's first argument can be. There are none where a stored notice is recorded again."""
    if isinstance(expression, ast.Constant):
        return [expression.value]
    if isinstance(expression, ast.IfExp):
        return possible_codes(expression.body, function) + possible_codes(expression.orelse, function)
    codes = []
    for node in ast.walk(function):
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == ast.unparse(expression):
            codes += possible_codes(node.value, function)
    return codes


def calls_in(path):
    for function in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(function, ast.FunctionDef | ast.AsyncFunctionDef):
            for call in filter(is_record_call, ast.walk(function)):
                keywords = {keyword.arg for keyword in call.keywords} - {"about"}
                for code in possible_codes(call.args[0], function):
                    yield RecordCall(f"{path.relative_to(ROOT)}:{call.lineno}", code, keywords)


@pytest.fixture(scope="module")
def calls():
    paths = [*(ROOT / "dynassign").rglob("*.py"), *(ROOT / "flows" / "dynassign_flows").rglob("*.py")]
    return [call for path in paths for call in calls_in(path)]


def fields_of(code):
    """The names of the values in a code's template: `guess`, for `{guess[day]!r}`."""
    parts = string.Formatter().parse(wording.KINDS[code].template)
    return {re.split(r"[.\[]", field)[0] for _, field, _, _ in parts if field is not None}


def test_every_recorded_code_has_wording(calls):
    assert [call for call in calls if call.code not in wording.KINDS] == []


def test_every_wording_is_recorded_somewhere(calls):
    assert wording.KINDS.keys() - {call.code for call in calls} == ONLY_IN_OLD_FOLDERS


def test_every_call_gives_exactly_the_values_of_its_sentence(calls):
    assert [call for call in calls if call.code in wording.KINDS and call.keywords != fields_of(call.code)] == []


def test_every_code_is_in_exactly_one_topic():
    topics = [
        importlib.import_module(f"{wording.__name__}.{one.name}") for one in pkgutil.iter_modules(wording.__path__)
    ]
    times = Counter(code for topic in topics for code in topic.KINDS)
    assert times == dict.fromkeys(wording.KINDS.keys(), 1)
