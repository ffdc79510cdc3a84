"""The command that writes a first study."""

import inspect
import os
import shlex
from collections.abc import Callable
from enum import Enum
from typing import Annotated, Any

import typer

from dynassign.cli import options, studies
from dynassign.cli.engines import EngineOptions
from dynassign.cli.options import option
from dynassign.errors import InputError, printable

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
    from dynassign.storage.single_file import check_destination, write_file

    if file.lower().endswith((".yaml", ".yml")):
        raise InputError(f"{file} is a study already. Give `init` a table, or use: dynassign run {shlex.quote(file)}")
    study = os.path.expanduser(study)
    check_destination(study, (".yaml", ".yml"))
    EngineOptions(flags["engine"], flags["workers"], flags["scheduler"], flags["wait"])  # Refuses what `run` would.
    with options.without_a_study():
        draft = draft_study(file, _as_settings(flags), study, overwrite)
    write_file(study, study_text(draft, study).encode())
    print(printable(f"\nWrote {study}. Its comments say what you can change. Next:\n  {_next_command(study, flags)}"))


def _as_settings(flags: dict[str, Any]) -> list[str]:
    """The flags that stand for study keys, as `--set` arguments, and then the user's own of those."""
    from dynassign.cli.flags import Flags
    from dynassign.inputs.study import ItemsFile

    keys = {f"items.{name}": flags[name] for name in ItemsFile.model_fields if name in flags and name != "chances"}
    keys |= {f"cohorts.{name}": flags[f"cohort_{name}"] for name in ("days", "items", "by", "every")}
    keys |= {"cohorts.last": flags["last"], "mechanisms": flags["mechanism"], "mechanisms.*.stretch": flags["stretch"]}
    keys |= {name: flags[name] for name in ("replicates", "order", "unplaced_value", "seed")}
    if flags["maximize"] or flags["minimize"]:
        keys["objective"] = options.objective_of(flags["maximize"], flags["minimize"])
    others = {name: flags[name] for name in ("capacity", "per", "supply_ratio", "history", "chances")}
    return [*Flags(keys, draws=options.count_or_word(flags["draws"]), **others).settings(), *(flags["settings"] or [])]


def _next_command(study: str, flags: dict[str, Any]) -> str:
    words = ["dynassign", "run", f"./{study}" if study.startswith("-") else study]
    for parameter in _RUN_FLAGS:
        value = flags[parameter.name]
        if parameter.name in _PASSED_ON and value != parameter.default:
            words += [_PASSED_ON[parameter.name], str(value.value if isinstance(value, Enum) else value)]
    return shlex.join(words)
