"""The screen with which `demo` and `run` end: alerts, the headline, a short table, cautions and the report's path."""

import shlex
from collections.abc import Sequence

import pandas as pd
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from dynassign.messages.words import printable
from dynassign.report import next_step, who_loses
from dynassign.report.briefing import Briefing, briefing_of
from dynassign.report.findings import Findings
from dynassign.report.formatting import alert_lines

#: A terminal of 24 lines also has to show the next prompt.
MOST_LINES = 23
_MOST_RULES = 8
_WIDEST_HEADING = 24
_YARDSTICKS = {
    "optimal": "optimal (with hindsight)",
    "actual": "actual (as really placed)",
    "greedy": "greedy (first come, first served)",
}


def last_screen(found: Findings, cautions: Sequence[str], out: str, width: int) -> list[str]:
    """Its lines. Whatever room the essentials leave goes to cautions, then to advice, and then to more rules."""
    briefing = briefing_of(found)
    synthetic = "On synthetic data: " if found.run["synthetic"] else ""
    headline = [""]
    for paragraph in [*alert_lines(found.run), synthetic + briefing.headline]:
        headline += [*_wrapped(paragraph, width), ""]
    left_out = _wrapped(f"{who_loses.left_out(found)} {who_loses.excess(found)}", width)
    paths = [
        "",
        printable(f"Every setting: dynassign show {shlex.quote(out)}"),
        printable(f"The report: {out.rstrip('/')}/report.html"),
    ]
    rules = _always_shown(found).sum()
    shortest_table = _table(found, briefing, rules, width)
    room = MOST_LINES - _height([*headline, *shortest_table, *left_out, *paths], width)
    warnings = _caution_lines(cautions, room, width)
    room -= len(warnings)
    advice = _advice_lines(*next_step.advice(found, briefing.verdict), room, width)
    room -= _height(advice, width)
    table = _table(found, briefing, min(rules + max(room, 0), _MOST_RULES), width)
    return [*headline, *table, *advice, *left_out, *warnings, *paths]


def _height(lines: list[str], width: int) -> int:
    """Paths and commands stay whole, to be copied, so the terminal may fold them."""
    return sum(1 + max(cell_len(line) - 1, 0) // width for line in lines)


def _plain(text: str) -> str:
    """On one line, and with nothing that could drive the terminal."""
    return " ".join(printable(text).split())


def _wrapped(text: str, width: int) -> list[str]:
    """Rich knows how wide each character is. Its `Text` reads no markup."""
    return [line.plain.rstrip() for line in Text(_plain(text)).wrap(Console(), width)]


def _cut(text: str, width: int) -> str:
    cut = Text(_plain(text))
    cut.truncate(width, overflow="ellipsis")
    return cut.plain


def _caution_lines(cautions: Sequence[str], room: int, width: int) -> list[str]:
    """As many whole cautions as fit, and a count of the others. The run has printed them all as they came."""
    lines: list[str] = []
    for number, caution in enumerate(cautions):
        own = _wrapped(f"Caution: {caution}", width)
        left = len(cautions) - number
        lines_for_the_count = 1 if left > 1 else 0
        if len(lines) + len(own) + lines_for_the_count > room:
            count = f"{left:,} {'more ' if number else ''}{'caution' if left == 1 else 'cautions'}"
            return [*lines, f"Before you act, read {count} further up, or in the report."]
        lines += own
    return lines


def _advice_lines(advice: list[str], command: str | None, room: int, width: int) -> list[str]:
    """What to do next. If it is too long, more and more of it is left to the report."""
    versions = [_wrapped(" ".join(advice), width)]
    if command:
        versions[0].append(f"  {printable(command)}")
        versions.append(_wrapped(" ".join([*advice[:-1], "The report says what to run next."]), width))
    versions.append(_wrapped(f"{advice[0]} Read the report's full advice first.", width))
    return next((lines for lines in versions if _height(lines, width) <= room), [])


def _always_shown(found: Findings) -> pd.Series:
    return found.ranked.mechanism.isin([*_YARDSTICKS, found.advised.mechanism])


def _table(found: Findings, briefing: Briefing, count: int, width: int) -> list[str]:
    """The yardsticks and the leading mechanisms, `count` in all, each at its best setting."""
    kept = _always_shown(found).sort_values(ascending=False, kind="stable").index[:count]
    rows = found.ranked[found.ranked.index.isin(kept)]
    figures = [_aligned(column, right=True) for column in _figures(found, briefing, rows)]
    room = width - sum(cell_len(column[0]) + 2 for column in figures)
    names = ["rule"]
    for mechanism, label in zip(rows.mechanism, rows.label, strict=True):
        mark = ""
        if mechanism == found.advised.mechanism:
            mark = " <- best rule" if found.advised.standing == "best" else " <- as good as the best"
        full_name = _YARDSTICKS.get(mechanism, label)
        name = full_name if cell_len(full_name + mark) <= room else mechanism
        names.append(_cut(name, max(room - len(mark), 8)) + mark)
    lines = ["  ".join(cells).rstrip() for cells in zip(_aligned(names, right=False), *figures, strict=True)]
    if pd.notna(found.advised.diff_from_actual) and found.advised.spare_seats != 0:
        lines.append("Part of any gain over actual may come from seats that were not really used.")
    return [*_wrapped(_title(found, briefing), width), *lines, ""]


def _title(found: Findings, briefing: Briefing) -> str:
    """A headline that rests on outcomes has other figures than the table, so the title tells them apart."""
    basis = "On the given values, not the real outcomes" if briefing.verdict.on_outcomes else "On the given values"
    means = f", as means over {found.averaged_over}" if found.averaged_over else ""
    return (
        f"{basis}, for {found.labels.count(found.advised['items'])}{means}{' (lower is better)' * (found.better < 0)}:"
    )


def _figures(found: Findings, briefing: Briefing, rows: pd.DataFrame) -> list[list[str]]:
    """The columns of numbers, each under its heading."""
    labels, amounts, baseline = found.labels, briefing.amounts, briefing.verdict.baseline
    heading = labels.value or ("average score" if found.better > 0 else "average cost")
    if labels.in_percent:
        show_mean, show_change = amounts.mean, amounts.difference
    else:
        show_mean, show_change = amounts.number, amounts.number
    unit = f" ({_cut(labels.unit, 10)})" if labels.unit and not labels.in_percent else ""
    changes = ["" if pd.isna(change) else show_change(change, "+") for change in rows[f"diff_from_{baseline}"]]
    columns = [
        [_cut(heading, _WIDEST_HEADING - cell_len(unit)) + unit, *map(show_mean, rows.mean_value)],
        [f"vs {baseline}", *changes],
    ]
    if rows.people_unplaced.any():
        who = "unplaced" if found.advised.people == found.advised["items"] else "people unplaced"
        columns.append([who, *map(_mean_count, rows.people_unplaced)])
    if rows.seats_over.any():
        columns.append(["seats over", *map(_mean_count, rows.seats_over)])
    return columns


def _mean_count(count: float) -> str:
    return f"{count:,.2f}".removesuffix(".00")


def _aligned(cells: list[str], right: bool) -> list[str]:
    width = max(map(cell_len, cells))
    gaps = [" " * (width - cell_len(cell)) for cell in cells]
    return [gap + cell if right else cell + gap for gap, cell in zip(gaps, cells, strict=True)]
