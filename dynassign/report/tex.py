"""The tables that a paper would print, as LaTeX. Each file is one `tabular`, and needs only `booktabs`."""

import json
import re
import textwrap
import unicodedata
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from dynassign.labels import Labels
from dynassign.messages.words import printable
from dynassign.report.amounts import Amounts
from dynassign.report.findings import with_years_named
from dynassign.report.formatting import difference_cells, figures, mean_cells
from dynassign.storage.folder import Folder
from dynassign.tables.row_keys import label_of, objective_of, value_text
from dynassign.tables.stored import StoredTables, select


class _Column(NamedTuple):
    """A column of a stored table, and those of its interval. One that the table lacks, or leaves blank, is left out."""

    name: str
    heading: str
    form: str  # `text`, `mean`, `difference`, `share` or `count`.
    low: str = ""
    high: str = ""


_MEAN, _UNPLACED = _Column("mean_value", "Mean", "mean"), _Column("unplaced", "Unplaced", "count")
_OVER = _Column("seats_over", "Seats over", "count")
_GAIN = _Column("diff_from_greedy", "Against greedy", "difference", "low", "high")
_SHARE = _Column("share_of_optimum", "Of optimum", "share", "share_low", "share_high")
_RULE = _Column("rule", "Rule", "text")
_TABLES = {
    "overall": [_RULE, _MEAN, _GAIN, _SHARE, _UNPLACED, _OVER],
    "tuned_overall": [_Column("mechanism", "Rule, tuned", "text"), _MEAN, _GAIN, _SHARE],
    "by_quarter": [_Column("quarter", "Period", "text"), _RULE, _MEAN, _GAIN, _SHARE, _UNPLACED, _OVER],
    "by_group": [
        _RULE,
        _Column("group", "Group", "text"),
        _MEAN,
        _GAIN._replace(low="greedy_low", high="greedy_high"),
        _UNPLACED,
    ],
    "real_gain": [
        _RULE,
        _Column("method", "Method", "text"),
        _Column("predicted_gain", "Predicted gain", "difference"),
        _Column("gain", "Real gain", "difference", "low", "high"),
        _Column("withheld", "Verdict withheld", "text"),
    ],
}
_ESCAPES = {sign: f"\\{sign}" for sign in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    "[": "{[}",  # At the start of a row, these two would be read as options of the line break before it.
    "*": "{*}",
    "−": "$-$",
}


def save_tables(results: StoredTables, folder: Folder) -> list[str]:
    """Write `tables/NAME.tex` for each of the tables that has rows. Returns the names."""
    written = []
    for name, columns in _TABLES.items():
        if len(rows := select(results, name)):
            rows = with_years_named(results, rows) if name == "by_quarter" else rows
            written.append(f"tables/{name}.tex")
            folder.write(written[-1], "\n".join([*_tabular(results, rows, columns), ""]).encode())
    return written


def escaped(text: str) -> str:
    one_line = unicodedata.normalize("NFC", printable(" ".join(text.split())))
    return re.sub("-(?=-)", "-{}", one_line.translate(str.maketrans(_ESCAPES)))


def _tabular(results: StoredTables, rows: pd.DataFrame, columns: list[_Column]) -> Iterator[str]:
    amounts = _amounts(results)
    if "params" in rows:
        rows = rows.assign(rule=list(map(label_of, rows.mechanism, rows.params)))
    swept = [json.loads(scenario) for scenario in rows.scenario]
    keys = [key for key in results.run["study"].get("sweep", {}) if key in swept[0]]
    parts = [_key_part(key, keys, [values[key] for values in swept]) for key in keys]
    parts += [part for column in columns for part in _parts(rows, column, amounts)]
    aligns, headings, cells = zip(*parts, strict=True)
    yield r"% Made by dynassign. It needs \usepackage{booktabs}."
    yield rf"\begin{{tabular}}{{@{{}}{''.join(aligns)}@{{}}}}"
    yield from (r"\toprule", " & ".join(headings) + r" \\", r"\midrule")
    for number, row in enumerate(zip(*cells, strict=True)):
        if number and swept[number] != swept[number - 1]:
            yield r"\addlinespace"
        yield " & ".join(row) + r" \\"
    yield r"\bottomrule"
    for note in textwrap.wrap(_note(results, rows, amounts.labels), 60):  # A longer line might widen the last column.
        yield rf"\multicolumn{{{len(parts)}}}{{@{{}}l@{{}}}}{{\footnotesize {escaped(note)}}} \\"
    yield r"\end{tabular}"


def _amounts(results: StoredTables) -> Amounts:
    """The same digits in every table: three of the means, and enough to show the gains and how sure they are."""
    rows, labels = results.overall, Labels.of(results.run["study"].get("labels"))
    margins = ((rows.high - rows.low) / 2)[rows.low < rows.high]
    amounts = Amounts.to_show(labels, rows.mean_value.abs().median())
    return amounts.showing(rows.diff_from_greedy.abs().max(), margins.median())


def _key_part(key: str, keys: list[str], values: list[Any]) -> tuple[str, str, list[str]]:
    """A swept key's alignment, heading and cells. The heading is the key's last word, if no other key ends so."""
    last = key.rpartition(".")[2]
    is_clear = last not in ("path", "name") and sum(other.rpartition(".")[2] == last for other in keys) == 1
    texts = [("none" if value is None else value_text(value)) for value in values]
    are_numbers = all(type(value) in (int, float) or value is None for value in values)
    cells = list(map(_number if are_numbers else escaped, texts))
    return "r" if are_numbers else "l", escaped(last if is_clear else key), cells


def _parts(rows: pd.DataFrame, column: _Column, amounts: Amounts) -> Iterator[tuple[str, str, list[str]]]:
    """The alignment, heading and cells of a column, and then those of its interval."""

    def numbers(name: str) -> pd.Series:
        if column.form in ("mean", "difference"):
            return (mean_cells if column.form == "mean" else difference_cells)(rows[name], amounts)
        is_whole = (rows[name].dropna() % 1 == 0).all()
        return figures(rows[name], ".1%" if column.form == "share" else ",.0f" if is_whole else ",.1f")

    values = rows.get(column.name)
    if values is None or values.isna().all() or (column.form == "count" and not values.any()):
        return
    if column.form == "text":
        yield "l", column.heading, list(map(escaped, values.fillna("")))
        return
    words = column.heading.split()  # A heading on two lines keeps its column narrow.
    heading = r"\shortstack[r]{" + r"\strut\\".join(words) + r"\strut}" if words[1:] else column.heading
    yield "r", heading, list(map(_number, numbers(column.name)))
    if column.low in rows and (has_width := rows[column.low] < rows[column.high]).any():
        ends = "[" + numbers(column.low) + ", " + numbers(column.high) + "]"
        yield "r", r"95\% interval", list(map(_number, ends.where(has_width, "")))


def _number(text: str) -> str:
    """Numbers with real minus signs. A zero has no sign."""
    text = re.sub(r"\+(?=0(\.0+)?(?![\d.]))", "", text)
    return re.sub("[-+]", r"$\g<0>$", text).replace("%", r"\%")


def _note(results: StoredTables, rows: pd.DataFrame, labels: Labels) -> str:
    """What a reader needs who sees the table alone."""
    objectives = {objective_of(results.run, json.loads(scenario)) for scenario in rows.scenario.unique()}
    unit = f", in {labels.unit}" if labels.unit and not labels.in_percent else ""
    sentences = {
        "Synthetic data.": results.run["synthetic"],
        f"Values are per {labels.item}{f': {labels.value}' if labels.value else ''}{unit}.": True,
        "Higher is better.": objectives == {"maximize"},
        "Lower is better.": objectives == {"minimize"},
        "Differences are in percentage points.": labels.in_percent,
        "Gains are over the actual placement.": "gain" in rows,
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)
