"""The entry point: one clear message and the right exit status for every way that a command can end."""

import contextlib
import gc
import os
import signal
import sys
import threading
from collections import Counter
from collections.abc import Callable
from typing import Annotated, Any

import typer

from dynassign.cli import archives, desk, desk_file, desk_page, init, live, pilots, results, scores, studies
from dynassign.cli.help_layout import GroupedCommand
from dynassign.cli.voice import speaking_to
from dynassign.errors import InputError, RunError
from dynassign.messages.words import printable
from dynassign.version import __version__


class _Command(GroupedCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Say when a flag that takes one value was repeated, since all but the last would be dropped in silence."""
        typed = list(args)
        rest = super().parse_args(ctx, args)
        for flag, count in Counter(self.make_parser(ctx).parse_args(typed)[2]).items():
            if count > 1 and not (flag.multiple or getattr(flag, "is_flag", False)):
                print(f"{flag.opts[0]} was given {count} times, and only the last counts.", file=sys.stderr)
        return rest

    def invoke(self, ctx: Any) -> Any:
        with speaking_to((f"{ctx.parent.info_name} " if ctx.parent.parent else "") + ctx.info_name, ctx.params):
            return super().invoke(ctx)


def _group(*commands: Callable[..., None]) -> typer.Typer:
    group = typer.Typer(
        add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False
    )
    for command in commands:
        # Typer would cut a longer first line short.
        group.command(cls=_Command, short_help=(command.__doc__ or "").partition("\n")[0])(command)
    return group


app = _group(
    init.init,
    studies.run,
    scores.score,
    studies.demo,
    studies.check,
    results.show,
    results.report,
    results.prune,
    archives.archive,
    archives.reproduce,
    studies.serve,
    live.recommend,
    pilots.review,
    scores.generate,
)
_desk_commands = _group(
    desk_page.demo,
    desk.create,
    desk_page.user,
    desk_page.serve,
    desk.add,
    desk.correct,
    desk.recommend,
    desk.place,
    desk.cancel,
    desk.withdraw,
    desk.seats,
    desk.limits,
    desk.schema,
    desk.explain,
    desk.log,
    pilots.outcomes,
    pilots.end_pilot,
    pilots.next,
    desk_file.export,
    desk_file.verify,
    desk_file.backup,
    desk_file.recover,
)
_plan_commands = _group(pilots.pilot)
app.add_typer(_plan_commands, name="plan", short_help="Plan a randomized pilot from a study.")
app.add_typer(
    _desk_commands, name="desk", short_help="Place real arrivals, with a web page and a log of each decision."
)


@_desk_commands.callback()
def _about_the_desk() -> None:
    """Place real arrivals by the rules of a study, with a web page and a log of each decision.

    \b
    Example:
      dynassign desk create desk.db --study study.yaml \\
          --capacity seats.csv --to-come 120
      dynassign desk user desk.db manager1 --role manager
      dynassign desk serve desk.db
    """


@_plan_commands.callback()
def _about_plans() -> None:
    """Plan a randomized pilot from a study.

    \b
    Example:
      dynassign plan pilot study.yaml
    """


_interrupted = threading.Event()


def _print_version(asked: bool) -> None:
    if asked:
        print(f"dynassign {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Would another rule have placed your arrivals better? Replay your own history, and get a report.

    Items (families, students, jobs) arrive one by one, and each goes to an agent (a location, a centre) with limited
    seats. Start from the file that you have.

    \b
    Values: a row per item, and a column per agent with its score or cost there.
      dynassign init FILE --maximize
      dynassign run study.yaml

    \b
    Case records: who came, where each was placed, and what happened.
      dynassign score FILE --placed-at COLUMN --outcome COLUMN \\
          --id COLUMN --arrival COLUMN --out items.csv
      dynassign init items.csv --maximize
      dynassign run study.yaml

    Write --minimize if lower is better. If you have a table of seats, add --capacity SEATS.csv to `init`.

    Not sure which you have? `dynassign init FILE` tells you, and prints the next command. No file yet? Try
    `dynassign demo`. Each command has its own --help.
    """


def _on_interrupt(*details: object) -> None:
    """Note an interrupt before raising it, since Typer and Prefect each turn it into something else."""
    _interrupted.set()
    raise KeyboardInterrupt


def _on_unraisable(details: "sys.UnraisableHookArgs") -> None:
    """End the command on an interrupt that falls in a finalizer, where Python would drop it."""
    if isinstance(details.exc_value, KeyboardInterrupt):
        _exit_with_error(details.exc_value)
    sys.__unraisablehook__(details)


def _reserve_stdout() -> None:
    """Keep standard output for the result alone. HiGHS and child processes write to its descriptor, unasked.

    A file or a pipe gets UTF-8. Windows would give it a code page, which cannot hold every name.
    """
    with contextlib.suppress(OSError, AttributeError, ValueError):
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        result_stream = open(os.dup(sys.stdout.fileno()), "w", encoding=encoding, errors="backslashreplace")  # noqa: SIM115
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        sys.stdout = result_stream


def main() -> None:
    _reserve_stdout()
    gc.set_threshold(100_000)  # Collecting during the large imports, and again at exit, would cost a second.
    sys.unraisablehook = _on_unraisable
    for name in (signal.SIGINT, signal.SIGTERM):
        signal.signal(name, _on_interrupt)
    try:
        try:
            app(prog_name="dynassign")
        finally:
            sys.stdout.flush()
            gc.freeze()
    except BaseException as error:
        if isinstance(error, SystemExit) and not (error.code and _interrupted.is_set()):
            raise
        _exit_with_error(error)


def _exit_with_error(error: BaseException) -> None:
    if _interrupted.is_set() or isinstance(error, KeyboardInterrupt):
        message = "Stopped. Whatever was finished is stored: run the same command again to go on."
    elif isinstance(error, BrokenPipeError):
        message = ""
    elif isinstance(error, InputError | RunError | OSError):
        message = f"Error: {error}"
    elif isinstance(error, MemoryError):
        message = "Error: out of memory. Use fewer workers, draws or items."
    elif os.environ.get("DYNASSIGN_TRACEBACK"):
        raise error
    else:
        message = f"Unexpected error: {type(error).__name__}: {error}\nSet DYNASSIGN_TRACEBACK=1 to see where it arose."
    print(printable(message), file=sys.stderr, flush=True)
    os._exit(2 if isinstance(error, InputError) else 1)  # A thread may still be deep in a kernel.
