"""Options that several commands share."""

import json
import os
import re
from collections.abc import Mapping
from enum import StrEnum
from typing import Annotated, Any

import typer

from dynassign.cli.voice import KEYS
from dynassign.errors import refusal


class Engine(StrEnum):
    prefect = "prefect"
    inline = "inline"


class Partition(StrEnum):
    auto = "auto"
    cohorts = "cohorts"
    draws = "draws"


class Control(StrEnum):
    lottery = "lottery"
    officers = "officers"


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def option(help: str, *names: str, metavar: str | None = None, **more: Any) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, case_sensitive=False, **more)


def column(help: str, *names: str) -> Any:
    return option(help, *names, metavar="COLUMN")


def _absolute_if_file(scheduler: str | None) -> str | None:
    """A scheduler's file as an absolute path, since a scheduled run starts in another folder."""
    if not scheduler:
        return scheduler
    from dynassign_flows.scheduler_file import is_file

    return os.path.abspath(os.path.expanduser(scheduler)) if is_file(scheduler) else scheduler


StudyArgument = Annotated[str, typer.Argument(metavar="STUDY", help="A study file.")]
FolderArgument = Annotated[str, typer.Argument(metavar="DIR", help="The --out folder of a run.")]
Settings = Annotated[
    list[str] | None, option("Set a dotted study key to a YAML value. Repeatable.", "--set", metavar="KEY=VALUE")
]
Out = Annotated[str | None, option("The results folder or URL.  [default: NAME-results]", metavar="DIR")]
EngineOption = Annotated[Engine, option("A Prefect flow on Dask, or this process alone, which starts faster.")]
WorkersOption = Annotated[int | None, option("Local workers.  [default: one per core]", metavar="N", min=1, max=1024)]
Scheduler = Annotated[
    str | None,
    option(
        "Use this Dask scheduler instead: its address or its file.",
        metavar="ADDRESS|FILE.json",
        callback=_absolute_if_file,
    ),
]
Wait = Annotated[
    float | None,
    option("How long the scheduler may be without workers.  [default: no limit]", metavar="SECONDS", min=1),
]
PartitionOption = Annotated[Partition, option("Give each worker whole units, or a share of each arrival's draws.")]
FormatOption = Annotated[Format, option("How to print the result.", "--format")]
Maximize = Annotated[bool, option("Values are scores: higher is better.", "--maximize")]
Minimize = Annotated[bool, option("Values are costs: lower is better.", "--minimize")]
Sheet = Annotated[str | None, option("The workbook's sheet.", metavar="NAME")]
Dates = Annotated[
    str | None, option("day-first, month-first or year-first; for numbers, excel, stata, spss or unix.", metavar="FORM")
]
Decimal = Annotated[str | None, option("The decimal mark, if numbers read both ways.", metavar="MARK")]
Encoding = Annotated[str | None, option("The file's encoding, if it is guessed wrongly.", metavar="NAME")]
Blank = Annotated[list[str] | None, option("A cell that means blank, such as x or -1. Repeatable.", metavar="CELL")]
Header = Annotated[str | None, option("The row that holds the names, from 1; or none.", metavar="ROW")]
Transpose = Annotated[bool | None, option("The table is turned on its side.", "--transpose")]
Group = Annotated[str | None, column("Each item's group, to see who gains and who loses.")]
Draws = Annotated[
    str | None, option("Simulated futures per arrival. `auto` takes few, and is quick.", metavar="N|auto")
]
Stretch = Annotated[int | None, option("Draw each future from one run of N earlier items.", metavar="N")]
LiveMechanism = Annotated[
    str | None, option("A name, or a setting such as '{name: min_risk, draws: 100}'.", metavar="NAME")
]
Choices = Annotated[list[str] | None, column("A ranked choice, best first. Repeatable.", "--choice", "--choices")]


def as_settings(flags: Mapping[str, Any], **keys: Any) -> list[str]:
    """Those of a command's parameters that stand for study keys and were given, as `--set` arguments."""
    if flags["maximize"] or flags["minimize"]:
        keys["objective"] = objective_of(flags["maximize"], flags["minimize"])
    keys |= {key: flags[name] for name, key in KEYS.items() if flags.get(name) is not None and flags[name] is not False}
    if several := re.fullmatch(r"\[(.+,.+)\]", flags.get("size") or ""):
        keys[KEYS["size"]] = [name.strip() for name in several[1].split(",")]
    if re.fullmatch(r"[+-]?[0-9]+", flags["draws"] or ""):
        keys[KEYS["draws"]] = int(flags["draws"])
    return [f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in keys.items() if value is not None]


def count_to_come(given: str | None) -> int | None:
    """The number that `--to-come` gives. None if it is to be guessed, or the flag was not given."""
    if given in (None, "capacity"):
        return None
    if not re.fullmatch("[0-9]{1,18}", str(given)):
        raise refusal("to_come_malformed", text=str(given)[:40])
    return int(str(given))


def objective_of(maximize: bool, minimize: bool) -> str:
    if maximize == minimize:
        raise refusal("objective_missing")
    return "maximize" if maximize else "minimize"
