"""Writes the manual's reference pages from the code: `python -m tools.reference`."""

import ast
import inspect
import itertools
import json
import re
import string
import textwrap
import typing
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import typer
from pydantic import BaseModel

import dynassign
import dynassign_flows
from dynassign.cli.main import app
from dynassign.inputs import study
from dynassign.mechanisms.registry import MECHANISMS
from dynassign.messages.audience import Audience
from dynassign.messages.catalog import TOPICS, catalog, text_of
from dynassign.reading.schema import File, Matrix
from dynassign.storage import meanings
from dynassign.storage.schemas import READABLE

FOLDER = Path(__file__).parent.parent / "docs" / "reference"
_GENERATED = "<!-- `make docs` writes this page from the code. Change the code, and not this file. -->"


def pages() -> dict[str, str]:
    """Each page's text, by its file's name."""
    makers = {
        "study-keys": study_keys,
        "mechanisms": mechanisms,
        "commands": commands,
        "python": python_names,
        "tables": tables,
        "notices": notices,
        "errors": errors,
    }
    return {f"{name}.md": "\n\n".join([_GENERATED, *make()]) + "\n" for name, make in makers.items()}


def study_keys() -> Iterator[str]:
    yield "# Study keys"
    yield (
        "A [study](../glossary.md#study) is a YAML file with these keys. It needs `objective`, `items` and `capacity`, "
        "and one of `history` and `cohorts`. An unknown or repeated key is an error. "
        "[Write a study](../how-to/write-a-study.md) shows how they go together."
    )
    sections: list[tuple[str, type[BaseModel], str]] = [
        ("The top level", study.Study, ""),
        ("Any table", File, "`items: items.csv` is short for `items: {path: items.csv}`."),
        ("Any table of values", Matrix, "These are `items`, `history`, `allowed`, `judge_by` and `chances`."),
        ("Items and history", study.ItemsFile, "The history takes the same keys, but for `judge_by`."),
        ("Cohorts", study.Cohorts, "Give at most one of `days`, `items`, `by` and `every`."),
        ("Pool", study.PoolKeys, ""),
        ("Capacity", study.Capacity, "Give either `path` or `rule`."),
        ("Limits", study.Limit, "Each entry of `limits` has these. Give either `max` or `total`."),
        ("Labels", study.LabelKeys, "They change no result."),
        ("Outcome", study.Outcomes, "These go under `items.outcome`, if the outcomes are in another file."),
        ("Chances", study.Chances, "This goes under `items.chances`, beside its `path`."),
        ("Synthetic", study.Synthetic, "These go under `items.synthetic` or `history.synthetic`."),
    ]
    for title, model, introduction in sections:
        yield f"## {title}"
        if introduction:
            yield introduction
        yield _keys_table(model, [name for name in model.model_fields if name in inspect.get_annotations(model)])


def mechanisms() -> Iterator[str]:
    yield "# Mechanisms and their settings"
    yield (
        "[Which mechanism to choose](../explanation/choosing.md) compares them, and "
        "[how the mechanisms work](../explanation/mechanisms.md) gives their methods and sources."
    )
    for name, kind in MECHANISMS.items():
        yield f"## `{name}`"
        yield f"It {kind.in_plain_words}." if kind.in_plain_words else (inspect.getdoc(kind) or "").partition("\n\n")[0]
        if kind.model_fields:
            yield _keys_table(kind, kind.model_fields)


def _keys_table(model: type[BaseModel], names: Iterable[str]) -> str:
    described = _field_docstrings(model)
    rows = []
    for name in names:
        field, meaning = model.model_fields[name], described[name]
        unnamed = [word for word in _fixed_values(field.annotation) if f"`{word}`" not in meaning]
        if unnamed:
            meaning += f" It may be {' or '.join(f'`{word}`' for word in _fixed_values(field.annotation))}."
        default = "required" if field.is_required() else _default(field.default)
        rows.append([f"`{field.alias or name}`", default, meaning])
    return _table(["key", "default", "meaning"], rows)


def _field_docstrings(model: type) -> dict[str, str]:
    """The string under each field, in this class or in one that it inherits from."""
    found = {}
    for kind in reversed([kind for kind in model.__mro__ if kind.__module__.startswith("dynassign")]):
        (definition,) = ast.parse(inspect.getsource(kind)).body
        for field, below in itertools.pairwise(definition.body):
            if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr):
                found[field.target.id] = " ".join(ast.literal_eval(below.value).split())
    return found


def _fixed_values(annotation: Any) -> list[str]:
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [word for part in typing.get_args(annotation) for word in _fixed_values(part)]


def _default(value: object) -> str:
    if isinstance(value, str):
        return f"`{value}`"
    return f"`{json.dumps(value)}`" if isinstance(value, bool | int | float) else ""


def commands() -> Iterator[str]:
    yield "# Commands"
    yield (
        "A command prints its result on standard output, and all else on standard error. Its exit status is 0, or 2 "
        "for bad input, or 1 for any other failure. `--set KEY=VALUE` sets any [study key](study-keys.md)."
    )
    yield from _commands_of(typer.main.get_command(app), "dynassign")


def _commands_of(group: Any, prefix: str) -> Iterator[str]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _commands_of(command, f"{prefix} {name}")
            continue
        yield f"## `{prefix} {name}`"
        for paragraph in inspect.cleandoc(command.help).split("\n\n"):
            is_verbatim = paragraph.startswith("\b")
            yield textwrap.indent(paragraph.lstrip("\b\n"), "    ") if is_verbatim else _as_text(paragraph)
        context = typer.Context(command)
        records = filter(None, (parameter.get_help_record(context) for parameter in command.params))
        if rows := [[f"`{_plain_flag(flag)}`", _plain_help(text)] for flag, text in records]:
            yield _table(["argument or flag", "meaning"], rows)


def _plain_flag(flag: str) -> str:
    return re.sub("[<>]", "", flag.replace(" <str>", "").replace("|", " or "))


def _plain_help(text: str) -> str:
    """Typer puts a default and a range in brackets."""
    notes = re.search(r"(\s+\[[^\]]*\])*$", text)[0]
    sentences = [text.removesuffix(notes), *re.findall(r"(default: [^;\]]*|required)", notes)]
    return _as_text(
        " ".join([" ".join(sentences[0].split()), *(f"{one[0].upper()}{one[1:]}." for one in sentences[1:])])
    )


def python_names() -> Iterator[str]:
    yield "# Python names"
    yield (
        "These names are public, and keep working in every later release. All else in the packages is internal. "
        "Both packages are typed. [Use it from Python](../how-to/use-python.md) has examples."
    )
    publics = [(f"dynassign.{name}", getattr(dynassign, name)) for name in dynassign.__all__]
    publics += [(f"dynassign_flows.{name}", getattr(dynassign_flows, name).fn) for name in dynassign_flows.__all__]
    for name, public in sorted(publics, key=lambda pair: inspect.isclass(pair[1])):
        yield f"## `{name}`"
        yield from _described(name, public)
        for member, value in vars(public).items() if inspect.isclass(public) else ():
            if not member.startswith("_") and (inspect.isroutine(value) or isinstance(value, property)):
                yield f"### `{public.__name__}.{member}`"
                yield from _described(member, getattr(public, member))


def _described(name: str, public: Any) -> Iterator[str]:
    """A docstring in NumPy's style, as Markdown."""
    summary, *sections = re.split(r"\n\n(\w[\w ]*)\n-+\n", inspect.getdoc(public) or "")
    if inspect.isfunction(public) or inspect.ismethod(public) or "Parameters" in sections:
        parameters = inspect.signature(public).parameters.values()
        plain = [one.replace(annotation=one.empty) for one in parameters if one.name != "self"]
        call = f"{name}{inspect.Signature(plain)}"
        yield textwrap.fill(call, 100, initial_indent="    ", subsequent_indent="        ")
    yield _as_text(summary)
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            yield textwrap.indent(body, "    ")
            continue
        entries = [entry.partition("\n") for entry in re.split(r"\n(?=\S)", body)]
        rows = [[f"`{head.partition(' : ')[0]}`", _as_text(" ".join(text.split()))] for head, _, text in entries]
        if len(rows) == 1 and title != "Parameters":
            yield f"**{title}** {rows[0][0]}. {rows[0][1]}".strip()
        else:
            yield _table([title.lower(), "meaning"], rows)


def tables() -> Iterator[str]:
    yield "# Tables and their columns"
    yield (
        "These are the tables of [a results folder](results-folder.md). Values are in your own units and sign. A "
        "[unit](../glossary.md#unit) is one cohort, played once under one [setting](../glossary.md#setting)."
    )
    yield "## Columns that several tables have"
    yield _table(["column", "meaning"], [[f"`{name}`", meaning] for name, meaning in meanings.COLUMNS.items()])
    for table, schema in READABLE.items():
        own = meanings.OWN_COLUMNS.get(table, {})
        shared = [name for name in schema.names if name not in own]
        if unexplained := (set(shared) - set(meanings.COLUMNS)) | (set(own) - set(schema.names)):
            raise KeyError(f"storage/meanings.py and the schema of {table} differ in {unexplained}.")
        yield f"## `{table}`"
        yield f"A row is {meanings.ROWS[table]}."
        yield f"Of the columns above, it has {', '.join(f'`{name}`' for name in shared)}."
        if own:
            yield _table(["its own column", "meaning"], [[f"`{name}`", meaning] for name, meaning in own.items()])


def notices() -> Iterator[str]:
    yield "# Notice codes"
    yield (
        "A [notice](../glossary.md#notice) says what was read, skipped or assumed. Its code never changes, "
        "so a program should test the code and not the sentence. Below, words in capitals stand for values."
    )
    levels = {
        "info": "It says what was read. There is nothing to check.",
        "note": "It says what was assumed or left out. Check it.",
        "caution": "It changes what the result means.",
    }
    yield _table(["severity", "meaning"], levels.items())
    yield from _messages(("info", "note", "caution"))


def errors() -> Iterator[str]:
    yield "# Error codes"
    yield (
        "Input that cannot be used raises `InputError`, and a command then ends with status 2. The error's `code` "
        "never changes, so a program should test the code and not the sentence. It also has a `place`, `values` and "
        "`cures`: see `InputError` in [the Python reference](python.md)."
    )
    yield (
        "Below, words in capitals stand for values, and options have their study keys. A command names its flags "
        "instead. A desk leaves out the cures that need a key."
    )
    yield from _messages(("error",))


def _messages(severities: tuple[str, ...]) -> Iterator[str]:
    columns = ["code", "severity", "sentence"][:: 1 if len(severities) > 1 else 2]
    for topic in TOPICS:
        own = {code: one for code, one in catalog().items() if one.topic == topic and one.severity in severities}
        rows = [
            {"code": f"`{code}`", "severity": one.severity, "sentence": _with_blanks(one.parts)}
            for code, one in own.items()
        ]
        if rows:
            yield f"## {topic.capitalize()}"
            yield text_of(topic).partition("\n")[0].removeprefix("# ")
            yield _table(columns, [[row[column] for column in columns] for row in rows])


def _with_blanks(lines: list[str]) -> str:
    def blank(field: str | None, spec: str | None) -> str:
        name = re.sub(r"\W+", "_", field or "").strip("_").upper()
        return (
            spec.split("|")[1] if spec and "|" in spec else f"{name} {spec[2:]}s" if spec and spec[0] == "#" else name
        )

    parts = string.Formatter().parse(" ".join(lines).replace("\n", " "))
    template = "".join(
        text.replace("{", "{{").replace("}", "}}") + blank(field, spec) for text, field, spec, _ in parts
    )
    return _as_text(Audience().message([template], {"section": "TABLE"}))


def _as_text(text: str) -> str:
    """Outside code, the marks that Markdown would act on are escaped."""
    parts = re.split(r"(`[^`]*`)", text.replace("``", "`"))
    return "".join(
        part if part.startswith("`") else re.sub(r"([\[\]*])", r"\\\1", part).replace("<", "&lt;") for part in parts
    )


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in [header, *rows]]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


if __name__ == "__main__":
    for file, content in pages().items():
        (FOLDER / file).write_text(content, "utf-8")
