"""The parts that figures are made of. Users' text appears only as data, never as a field's name or in an expression."""

import textwrap
from collections import Counter
from typing import Any

import pandas as pd

from dynassign.labels import Labels
from dynassign.messages.words import printable
from dynassign.report.figure import INK, MUTED, PALETTE, Spec
from dynassign.report.findings import Findings
from dynassign.report.formatting import shortened, shortened_apart, which_is_better
from dynassign.statistics.overall import NOT_USABLE

MOST_POINTS = 120  # In one line.
_IN_POINTS = "format(100 * datum.value, ',.6~r')"
_REFERENCE_COLOURS = {"optimal": INK, "greedy": MUTED, "actual": "#b8c0c8", "random": "#d9c9a8"}


def data_of(table: pd.DataFrame) -> Spec:
    columns = [
        [printable(cell) if isinstance(cell, str) else None if pd.isna(cell) else cell for cell in cells.tolist()]
        for _, cells in table.items()
    ]
    names = list(table)
    return {"values": [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]}


def number_axis(field: str, title: str, **more: Any) -> Spec:
    return {
        "field": field,
        "type": "quantitative",
        "title": wrapped(title, 42),
        "scale": {"zero": False},
        "axis": {"tickCount": 5},
        **more,
    }


def mean_axis(found: Findings, field: str) -> Spec:
    """An axis of means, in the user's units. Its title says what they are of and which way is better."""
    labels = found.labels
    what = labels.value or found.measure.capitalize()
    what = what if len(what) <= 60 else f"{what[:59]}…"
    notes = [labels.unit] if labels.unit and not labels.in_percent else []
    notes.append(which_is_better(found.better))
    axis = number_axis(field, f"{what} ({', '.join(notes)})")
    if labels.in_percent:
        axis["axis"] |= {"format": "%"}
    return axis


def difference_axis(labels: Labels, field: str, title: str) -> Spec:
    """An axis of differences per item, in the user's units."""
    if not labels.in_percent:
        return number_axis(field, f"{title}, {f'{labels.unit} ' if labels.unit else ''}per {labels.item}")
    return number_axis(field, f"{title}, in points", axis={"tickCount": 5, "labelExpr": _IN_POINTS})


def row_axis(field: str) -> Spec:
    labels = {"labelLimit": 220, "labelPadding": 7}
    return {
        "field": field,
        "type": "nominal",
        "sort": None,
        "title": None,
        "axis": labels | {"ticks": False, "domain": False, "grid": True},
    }


def as_labels(names: pd.Series, most: int = 34) -> pd.Series:
    """Names that are short enough for an axis or a legend, and still differ."""
    return names.map(shortened_apart(names, most))


def wrapped(text: str, width: int) -> list[str]:
    """The lines of a title: at most three."""
    return textwrap.wrap(printable(shortened(text, 3 * width - 20)), width, max_lines=3, placeholder="…")


def _colours(found: Findings, shown: pd.Series) -> Spec:
    """A mechanism has the same colour in every figure."""
    ranked, drawn = found.ranked.mechanism.tolist(), dict.fromkeys(shown.tolist())
    others = [name for name in dict.fromkeys([*ranked, *drawn]) if name not in _REFERENCE_COLOURS]
    colours = {name: PALETTE[place % len(PALETTE)] for place, name in enumerate(others)} | _REFERENCE_COLOURS
    names = [name for name in colours if name in drawn]
    return {
        "field": "mechanism",
        "type": "nominal",
        "scale": {"domain": list(map(printable, names)), "range": [colours[name] for name in names]},
    }


def yardsticks(found: Findings, axis: str) -> list[Spec]:
    """The greedy and optimal lines. Their names stand at different heights, so they are apart if the lines meet."""
    place = {axis: {"field": "at", "type": "quantitative"}}
    layers = []
    for name, is_higher in (("greedy", found.better < 0), ("optimal", found.better > 0)):
        line: Spec = {"type": "rule", "color": MUTED, "strokeDash": [4, 3]}
        text: Spec = {"type": "text", "color": MUTED, "text": name}
        if axis == "x":
            height = -20 if is_higher else -7
            line |= {"y": height - 4, "y2": "height"}
            text |= {"y": height, "align": "right", "dx": -3}
        else:
            text |= {"x": "width", "align": "left", "dx": 4, "dy": -7 if is_higher else 7}
        data = {"values": [{"at": found.mean_of(name)}]}
        layers += [{"data": data, "mark": mark, "encoding": place} for mark in (line, text)]
    return layers


def line_chart(found: Findings, table: pd.DataFrame, x: Spec, y: Spec, points: bool = True) -> Spec:
    mark = {
        "type": "line",
        "point": points and max(Counter(table.mechanism.tolist()).values()) <= 30,
        "strokeWidth": 1.6,
    }
    return {
        "data": data_of(table),
        "mark": mark,
        "encoding": {"x": x, "y": y, "color": _colours(found, table.mechanism)},
    }


def kind_colours(colours: dict[str, str]) -> Spec:
    """A colour for each `kind`, with a legend."""
    scale = {"domain": list(map(printable, colours)), "range": list(colours.values())}
    legend = {"columns": 1, "labelLimit": 260}
    return {"field": "kind", "type": "nominal", "scale": scale, "legend": legend}


def interval_chart(table: pd.DataFrame, x: Spec, colours: dict[str, str], step: int) -> Spec:
    """For each `row` and `kind`, a dot at `x` and a bar from `low` to `high`, beside a line at 0."""
    table = table.assign(row=as_labels(table.row))
    kind = {"field": "kind", "type": "nominal", "sort": list(map(printable, colours))}
    shared = {"y": row_axis("row"), "yOffset": kind, "color": kind_colours(colours)}
    layers = [
        {"data": {"values": [{"at": 0}]}, "mark": "rule", "encoding": {"x": x | {"field": "at"}}},
        {"mark": "rule", "encoding": shared | {"x": x | {"field": "low"}, "x2": {"field": "high"}}},
        {"mark": {"type": "circle", "size": 55, "opacity": 1}, "encoding": shared | {"x": x}},
    ]
    return {"data": data_of(table), "height": 20 + step * len(table), "layer": layers}


def contenders(found: Findings, most: int) -> list[str]:
    """The best few mechanisms that someone might choose, besides greedy."""
    return [name for name in found.ranked.mechanism.tolist() if name not in (*NOT_USABLE, "greedy", "random")][:most]
