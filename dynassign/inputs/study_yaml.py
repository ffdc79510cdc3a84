"""YAML as a study means it: safe, with no duplicate keys, and with `NO`, `0089` and `1:30` left as text."""

import re
from typing import Any

import yaml

from dynassign import limits
from dynassign.errors import InputError, Place, refusal


class _DuplicateKeyError(yaml.MarkedYAMLError):
    """A key occurs twice in one mapping. The error's `problem` includes the cure."""


class _Loader(yaml.SafeLoader):
    """Knows only the plain types below, refuses duplicate keys, and makes every key text."""

    yaml_implicit_resolvers: dict[Any, Any] = {}

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        lines: dict[str, int] = {}
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in lines:
                    problem = f"the key {key.value!r} is also on line {lines[key.value]}; keep one of them"
                    raise _DuplicateKeyError(problem=problem, problem_mark=key.start_mark)
                lines[key.value] = key.start_mark.line + 1
        return {str(key): value for key, value in super().construct_mapping(node, deep).items()}


class _Dumper(yaml.SafeDumper):
    """Quotes the text that either this loader or a standard one would take for something else."""


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9_]*)",
    "float": r"[-+]?((0|[1-9][0-9]*)\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[-+]?[1-9][0-9]*[eE][-+]?[0-9]+",
    "merge": r"<<",
}.items():
    for _kind in (_Loader, _Dumper):
        _kind.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"^(?:{_pattern})$"), None)


def dump(keys: dict[str, Any]) -> str:
    return yaml.dump(keys, Dumper=_Dumper, sort_keys=False, allow_unicode=True)


def inline(value: Any) -> str:
    """A value as it is written on one line, with text quoted wherever it has to be."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{inline(key)}: {inline(part)}" for key, part in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(inline, value)) + "]"
    style = '"' if isinstance(value, str) and not value.isprintable() else None
    line = yaml.dump(
        [value], Dumper=_Dumper, default_flow_style=True, default_style=style, allow_unicode=True, width=2**30
    )
    return line.strip()[1:-1]


def parse(text: str, origin: str) -> tuple[Any, dict[str, int]]:
    """The document, and the line of each dotted key."""
    lines: dict[str, int] = {}
    try:
        loader = _Loader(text)
        root = loader.get_single_node()
        if root is None:
            return None, lines
        _walk(root, origin, lines)
        return loader.construct_document(root), lines
    except InputError:
        raise
    except yaml.MarkedYAMLError as error:
        place = Place(origin, error.problem_mark.line + 1 if error.problem_mark else None, key="")
        if isinstance(error, _DuplicateKeyError):
            cure = ""
        elif "'\\t'" in str(error.problem):  # PyYAML has no class of its own for this error.
            cure = "Indent with spaces, not tabs."
        else:
            cure = "Check the indents, colons and quotes."
        raise refusal("yaml_malformed", place, problem=error.problem, cure=cure) from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise refusal("yaml_unreadable", origin, error=str(error).splitlines()[0]) from None


def _walk(root: yaml.Node, origin: str, lines: dict[str, int]) -> None:
    """Note the lines, and count the values with aliases expanded: a few lines can stand for billions."""
    pending = [("", root, 0)]
    count = 0
    while pending:
        path, node, depth = pending.pop()
        count += 1
        limits.check(count, limits.STUDY_VALUES, f"Values in {origin}", "Use fewer aliases, or shorter lists.")
        limits.check(depth, 20, f"Levels of nesting in {origin}", "Remove the alias that refers to itself.")
        if isinstance(node, yaml.MappingNode):
            children = [(str(key.value), key, value) for key, value in node.value]
        elif node.tag.endswith("seq"):
            children = [(str(place), value, value) for place, value in enumerate(node.value)]
        else:
            children = []
        for name, start, child in children:
            if isinstance(child, yaml.Node):
                if len(lines) < 10_000:
                    lines[path + name] = start.start_mark.line + 1
                pending.append((f"{path}{name}.", child, depth + 1))
