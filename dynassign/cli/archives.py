"""The commands that pack a study for others, and run a study that was packed."""

import itertools
from pathlib import Path
from typing import Annotated

import typer

from dynassign.cli import options
from dynassign.cli.engines import EngineOptions, launching, run_study
from dynassign.cli.options import Engine, Partition, option
from dynassign.errors import refusal
from dynassign.messages.words import count_of, listed, printable


def archive(
    directory: options.FolderArgument,
    out: Annotated[str, option("The archive to write.", metavar="FILE.zip")],
) -> None:
    """Pack a run's study, data, code and tables in one file.

    Whoever has the file can check the results with `dynassign reproduce`, and can read all the data.

    \b
    Example:
      dynassign archive study-results --out study.zip
    """
    from dynassign.cli.archiving.packing import pack
    from dynassign.results import load

    results = load(directory)
    members = pack(results, out)
    data, code = ([name for name in members if name.startswith(folder)] for folder in ("data/", "code/"))
    lines = [f"Wrote {out}, with the study, its tables and the versions."]
    if data:
        lines.append(f"It holds the data: {count_of(len(data), 'input file')}, whole, and every item's placement.")
        lines.append("Share it only with those who may see the data.")
    else:
        lines.append("It holds the data only as placements, since the study makes its own items.")
    if code:
        lines.append(f"It holds your code: {listed(code, 20)}.")
    print(printable("\n".join(lines)))


def reproduce(
    file: Annotated[str, typer.Argument(metavar="FILE.zip", help="A file that `dynassign archive` wrote.")],
    out: Annotated[
        str | None, option("A new folder to unpack and run it in.  [default: NAME-reproduced]", metavar="DIR")
    ] = None,
    yes: Annotated[bool, option("Run the code that the study names, without asking.", "--yes")] = False,
    engine: options.EngineOption = Engine.prefect,
    workers: options.WorkersOption = None,
    scheduler: options.Scheduler = None,
    wait: options.Wait = None,
    partition: options.PartitionOption = Partition.auto,
) -> None:
    """Run an archive's study, and say whether the tables match.

    The exit status is 0 only if they do. If the study names Python code, you are asked before it runs.

    \b
    Example:
      dynassign reproduce study.zip
    """
    from dynassign.cli.archiving import differences
    from dynassign.cli.archiving.unpacking import Archive

    where, packed = EngineOptions(engine, workers, scheduler, wait), Archive(file)
    folder = _new_folder(file, out)
    if (names := packed.study.code_names()) and not yes:
        _ask_to_run(file, names)
    packed.unpack(folder)
    with launching(where) as launcher:
        results = run_study(launcher, str(folder / "study.yaml"), [], str(folder / "results"), partition)
    tables = packed.about.tables
    found = {name: lines for name in tables if (lines := differences.of_table(name, folder, results))}
    lines = [f"The tables do not match. These differ: {', '.join(found)}."]
    lines = [*lines, *itertools.chain(*found.values())] if found else [f"The tables match: all {len(tables)} of them."]
    versions = differences.of_versions(packed.about.versions, results.run["versions"])
    lines.append(f"The versions differ: {'; '.join(versions)}." if versions else "The versions are the same.")
    print(printable("\n".join([*lines, f"The new results: {folder / 'results'}"])))
    if found:
        raise typer.Exit(1)


def _new_folder(file: str, out: str | None) -> Path:
    """It must hold nothing, since work that is stored there would be reused and not done again."""
    if out is None:
        endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
        return next(path for one in endings if not (path := Path(f"{Path(file).stem}-reproduced{one}")).exists())
    folder = Path(out)
    if "://" in out or (folder.exists() and (folder.is_file() or any(folder.iterdir()))):
        raise refusal("folder_not_new", out)
    return folder


def _ask_to_run(file: str, names: list[str]) -> None:
    from dynassign.cli.drafting.questions import ask, at_a_terminal, one_of

    question = f"The study in {file} runs Python code, which can do whatever you can: {listed(names, len(names))}."
    answers = one_of({"yes": True, "no": False}, default=False)
    if not (at_a_terminal() and ask(f"{question} Run it? [y/N]", answers, "Give --yes to run it.")):
        raise refusal("archive_runs_code", file, names=names)
