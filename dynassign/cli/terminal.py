"""What the terminal shows: the result on standard output, and everything else on standard error."""

import json
import shlex
import shutil
import sys
import time
from collections.abc import Container
from typing import Self

import numpy as np
import pandas as pd

from dynassign.cli.last_screen import last_screen
from dynassign.cli.one_screen import one_screen
from dynassign.cli.options import Format
from dynassign.cli.outline import LONG_WAIT_SECONDS
from dynassign.cli.voice import audience
from dynassign.messages.words import printable
from dynassign.notices import Notices
from dynassign.report import since_last_run, sweep_conclusions
from dynassign.report.briefing import headline
from dynassign.report.findings import Findings, with_years_named
from dynassign.report.formatting import (
    alert_lines,
    decimals_for,
    decimals_for_sweep,
    duration,
    figures,
    intervals,
    readable,
)
from dynassign.report.group_losses import clear_losers
from dynassign.report.sweep_findings import Sweep
from dynassign.report.verdict import verdict_of
from dynassign.results import Results
from dynassign.run import ProgressListener
from dynassign.tables.export import to_csv
from dynassign.tables.row_keys import objective_of, settings_text

_TEXT_COLUMNS = {
    "scenario",
    "quarter",
    "cohort",
    "mechanism",
    "setting",
    "item",
    "agent",
    "standing",
    "limit",
    "holder",
    "",
}
#: A comparison of more lines than this gives way to one screen. Each of its parts has some lines of title.
_MOST_LINES, _TITLE_LINES = 100, 4
#: The last screen is as wide as the terminal, within these.
_NARROWEST, _WIDEST = 80, 100
#: A run measures its speed for this long before it announces a long wait.
_SETTLING_SECONDS = 5


def say(text: str) -> None:
    """Print a line for the user, on standard error."""
    print(printable(text), file=sys.stderr, flush=True)


class Display(ProgressListener):
    """A progress bar with the time left. A log file gets a line for each stage, and one now and then."""

    def __init__(self) -> None:
        self.cautions: list[str] = []
        self._audience = audience()  # A flow may call from another thread.
        self._seen: set[str] = set()
        self._stage, self._began, self._logged = "", 0.0, 0.0
        self.announces_long_wait = False  # For a run whose time could not be told before it began.
        self._measures_time_left = False
        self._seconds_left: float | None = None
        self._bar = None
        if sys.stderr.isatty():
            from rich import console, progress

            self._bar = progress.Progress(
                progress.SpinnerColumn(),
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TextColumn("{task.fields[left]}"),
                console=console.Console(stderr=True),
                transient=True,
                refresh_per_second=4,
            )

    def __enter__(self) -> Self:
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, *details: object) -> None:
        if self._bar:
            self._bar.stop()

    def stage(self, text: str) -> None:
        self._stage = text
        self._measures_time_left = False
        self._began = self._logged = time.monotonic()
        if not self._bar:
            say(f"{text} ...")
            return
        for task in self._bar.task_ids:
            self._bar.remove_task(task)
        self._bar.add_task(text, total=None, left="")

    def time_left(self, seconds: float | None) -> None:
        self._measures_time_left = True
        self._seconds_left = seconds
        has_settled = time.monotonic() - self._began > _SETTLING_SECONDS
        if self.announces_long_wait and has_settled and seconds and seconds > LONG_WAIT_SECONDS:
            self.announces_long_wait = False
            say(
                f"By the times measured so far, this will take about {duration(seconds)} more. "
                "If you stop it, the units that are finished are kept."
            )

    def progress(self, share: float) -> None:
        now, share = time.monotonic(), min(share, 1.0)
        if not self._measures_time_left:
            self._seconds_left = (now - self._began) * (1 - share) / share if share > 0.005 else None
        left = "" if self._seconds_left is None else f"{duration(self._seconds_left)} left"
        if self._bar:
            self._bar.update(self._bar.task_ids[0], total=1.0, completed=min(share, 0.999), left=left)
        elif now - self._logged > 15:
            self._logged = now
            say(f"{self._stage}: {share:.0%} {left}")

    def notices(self, notices: Notices, heading: str | None = None) -> None:
        self.cautions = notices.lines(only_cautions=True, **self._audience)
        for line in filter(None, [heading, *notices.lines(**self._audience)]):
            if line not in self._seen:
                self._seen.add(line)
                say(line)


def print_data(table: pd.DataFrame, form: Format) -> None:
    """Print a table as CSV or JSON, with every digit."""
    if form is Format.csv:
        sys.stdout.write(to_csv(table))
    else:
        rows = table.astype(object).where(table.notna() & ~table.isin([float("inf")]), None).to_dict("records")
        print(json.dumps(rows, indent=1))


def print_ending(results: Results, out: str, form: Format, cautions: list[str]) -> None:
    """How `demo` and `run` end. What the last screen has no room for is said before it."""
    run = results.run
    on_synthetic = ", on synthetic data" if run["synthetic"] else ""
    work = f"Computed {run['units_computed']:,} units and reused {run['units_reused']:,}{on_synthetic}."
    if form is not Format.table:
        print_comparison(results, form)
        say(f"{work} The report is {out.rstrip('/')}/report.html.")
        return
    say(work)
    found = Findings(results)
    for paragraph in since_last_run.words(found):
        say(paragraph)
    if sweep := Sweep.of(found):
        said = sweep_conclusions.answer_of(sweep)
        say("\n".join(["", said.headline, *said.cautions]))
        cautions = [*cautions, *said.cautions]
    width = min(max(shutil.get_terminal_size().columns, _NARROWEST), _WIDEST)
    print(*last_screen(found, [*clear_losers(found), *cautions], out, width), sep="\n")


def print_comparison(results: Results, form: Format) -> None:
    """Print `by_quarter`, or one screen of `overall` if that is too long, and then the headline."""
    table = results.by_quarter
    if form is not Format.table:
        print_data(table, form)
        sys.stdout.flush()
        for line in alert_lines(results.run):
            say(line)
        return
    found = Findings(results)
    large = len(table) + _TITLE_LINES * len(table[["scenario", "quarter"]].drop_duplicates()) > _MOST_LINES
    if large:
        cells, title = one_screen(results.overall, found.better)
        title += ", over all cohorts of synthetic items" if results.run["synthetic"] else ", over all cohorts"
        label_columns = cells.columns[: list(cells).index("mean")]
        print_grid(cells, pd.Series(title, cells.index), {*label_columns, *_TEXT_COLUMNS})
    else:
        print_readable(with_years_named(results, table), results.run["synthetic"])
    if found.better < 0 and "objective" not in found.run["study"].get("sweep", {}):
        print("Lower is better.")
    sys.stdout.flush()
    sweep = Sweep.of(found)
    if not large and table.diff_std_error.notna().any():
        say("± s.e. says only what more replicates of these same arrivals might change.")
        say(f"For the 95% intervals: dynassign show {shlex.quote(results.directory)} --table overall")
    if large:
        where = "KEY=VALUE" if sweep else "mechanism=NAME"
        say(f"For the rest: dynassign show {shlex.quote(results.directory)} --table overall --where {where}")
        tables = "by_key, by_quarter or by_cohort" if sweep else "by_quarter or by_cohort"
        say(f"Also --table {tables}, and --format csv.")
    if sweep:
        said = sweep_conclusions.answer_of(sweep)
        say("\n".join(["", said.headline, *said.cautions]))
    else:
        say(f"\n{headline(found, verdict_of(found))}")
    for caution in [*found.cautions, *clear_losers(found)]:
        say(f"Caution: {caution}")
    for paragraph in [*since_last_run.words(found), *alert_lines(results.run)]:
        say(paragraph)


def print_differences(results: Results, first: str, second: str, form: Format) -> None:
    """Print `Results.compare`, and say in words which setting is better."""
    table = results.compare(first, second)
    if form is not Format.table:
        print_data(table, form)
        return
    better = [1 if objective_of(results.run, json.loads(label)) == "maximize" else -1 for label in table.scenario]
    leader = table["first"].where(table["diff"] * better > 0, table["second"])
    verdict = leader.where((table.low > 0) | (table.high < 0), "cannot tell")
    verdict = verdict.mask((table["diff"] == 0) & ~(table.low < table.high), "neither")
    number = f"+z,.{decimals_for_sweep(results.overall)}f"
    cells = {"scenario": table.scenario.map(settings_text)} if (table.scenario != "{}").any() else {}
    cells |= {"difference": figures(table["diff"], number), "95% interval": intervals(table.low, table.high, number)}
    title = f"Mean value of {first}, less that of {second}{', on synthetic data' * results.run['synthetic']}"
    print_grid(pd.DataFrame(cells | {"better": verdict}), pd.Series(title, table.index), {"scenario", "better"})
    sys.stdout.flush()
    if table.low.isna().any():
        say("An interval needs several cohorts, or `order: bootstrap` with several replicates.")


def print_readable(table: pd.DataFrame, synthetic: bool) -> None:
    """Rows of a comparison table, under a heading for each scenario, quarter or cohort."""
    shown = readable(table)
    kind = "synthetic items" if synthetic else "items"
    places = [name for name in ("scenario", "quarter", "cohort") if name in shown]
    titles = [
        f"{', '.join(filter(None, place)) or 'All cohorts'} ({count:,} {kind})"
        for place, count in zip(shown[places].to_numpy(), table["items"], strict=True)
    ]
    print_grid(shown.drop(columns=places), pd.Series(titles, table.index))


def print_figures(table: pd.DataFrame, form: Format, titles: pd.Series | str) -> None:
    """Any table of figures. On the screen, `item` is left to the titles."""
    if form is not Format.table:
        print_data(table, form)
        return
    cells = table.drop(columns="item", errors="ignore")
    for name in cells.select_dtypes("float"):
        cells[name] = figures(cells[name], f",.{decimals_for(cells[name].replace(np.inf, np.nan))}f")
    print_grid(cells.rename(columns=lambda name: name.replace("_", " ")), pd.Series(titles, table.index))


def print_grid(cells: pd.DataFrame, titles: pd.Series, left_aligned: Container[str] = _TEXT_COLUMNS) -> None:
    """Aligned columns that are never cut short, with a heading wherever the title changes."""
    rows = [[printable(str(cell)).replace("\n", " ") for cell in row] for row in [cells.columns, *cells.to_numpy()]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    header, *lines = (
        "  ".join(
            cell.ljust(width) if name in left_aligned else cell.rjust(width)
            for cell, width, name in zip(row, widths, cells, strict=True)
        ).rstrip()
        for row in rows
    )
    last_title = None
    for title, line in zip(titles, lines, strict=True):
        if title != last_title:
            if last_title is not None:
                print()
            print(printable(title), header, "-" * len(header), sep="\n")
        print(line)
        last_title = title
