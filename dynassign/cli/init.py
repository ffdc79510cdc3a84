"""The command that writes a first study."""

import inspect
import os
import shlex
from collections.abc import Callable
from enum import Enum
from typing import Annotated, Any

import typer

from dynassign.cli import studies
from dynassign.cli.engines import EngineOptions
from dynassign.cli.options import option
from dynassign.errors import refusal
from dynassign.messages.words import printable

#: All the parameters of `run` but its argument.
_RUN_FLAGS = list(inspect.signature(studies.run).parameters.values())[1:]
#: Those that no study key stands for, with their flags. They are passed on to the command that is printed.
_PASSED_ON = {name: f"--{name}" for name in ("out", "engine", "workers", "scheduler", "wait", "partition")}
_PASSED_ON["form"] = "--format"


def _with_flags_of_run(command: Callable[..., None]) -> Callable[..., None]:
    """Make Typer offer the flags of `run`, and hand them to the command as its keyword arguments."""
    own = list(inspect.signature(command).parameters.values())[:-1]
    command.__signature__ = inspect.Signature([*own, *_RUN_FLAGS])  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in [*own, *_RUN_FLAGS]}
    return command


@_with_flags_of_run
def init(
    file: Annotated[str, typer.Argument(metavar="FILE", help="Your table: values by agent, or case records.")],
    study: Annotated[str, option("The study file to write.", metavar="FILE")] = "study.yaml",
    overwrite: Annotated[bool, option("Replace the study file if it exists.", "--overwrite")] = False,
    **flags: Any,
) -> None:
    """Start here: see how your table is read, and get a study for it.

    It takes the flags of `run`, and chooses whatever they leave open. At a terminal it asks what it cannot know. For
    case records, it prints the `score` command that has to come first.

    \b
    Examples:
      dynassign init items.csv
      dynassign init items.csv --maximize --capacity seats.csv
      dynassign init costs.xlsx --minimize --placed-at office --study costs.yaml
    """
    from dynassign.cli.drafting.steps import draft_study
    from dynassign.cli.drafting.study_text import study_text
    from dynassign.cli.flags import settings_of_run
    from dynassign.storage.single_file import check_destination, write_file

    if file.lower().endswith((".yaml", ".yml")):
        raise refusal("init_given_a_study", file=file, quoted=shlex.quote(file))
    study = os.path.expanduser(study)
    check_destination(study, (".yaml", ".yml"))
    EngineOptions(flags["engine"], flags["workers"], flags["scheduler"], flags["wait"])  # Refuses what `run` would.
    draft = draft_study(file, settings_of_run(flags), study, overwrite)
    write_file(study, study_text(draft, study).encode())
    print(printable(f"\nWrote {study}. Its comments say what you can change. Next:\n  {_next_command(study, flags)}"))


def _next_command(study: str, flags: dict[str, Any]) -> str:
    words = ["dynassign", "run", f"./{study}" if study.startswith("-") else study]
    for parameter in _RUN_FLAGS:
        value = flags[parameter.name]
        if parameter.name in _PASSED_ON and value != parameter.default:
            words += [_PASSED_ON[parameter.name], str(value.value if isinstance(value, Enum) else value)]
    return shlex.join(words)
