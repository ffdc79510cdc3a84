"""The parts that figures are made of. Users' text appears only as data, never as a field's name or in an expression."""

from collections import Counter
from typing import Any

import pandas as pd

from dynassign.errors import printable
from dynassign.report.figure import INK, MUTED, PALETTE, Spec
from dynassign.report.findings import Findings
from dynassign.statistics.overall import NOT_USABLE

MOST_POINTS = 120  # In one line.
_REFERENCE_COLOURS = {"optimal": INK, "greedy": MUTED, "actual": "#b8c0c8", "random": "#d9c9a8"}


def data_of(table: pd.DataFrame) -> Spec:
    columns = [
        [printable(cell) if isinstance(cell, str) else None if pd.isna(cell) else cell for cell in cells.tolist()]
        for _, cells in table.items()
    ]
    names = list(table)
    return {"values": [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]}


def number_axis(field: str, title: str | None, **more: Any) -> Spec:
    return {
        "field": field,
        "type": "quantitative",
        "title": title,
        "scale": {"zero": False},
        "axis": {"tickCount": 5},
        **more,
    }


def row_axis(field: str) -> Spec:
    return {
        "field": field,
        "type": "nominal",
        "sort": None,
        "title": None,
        "axis": {"labelLimit": 190, "ticks": False, "domain": False, "grid": True},
    }


def measure(found: Findings) -> str:
    return "Mean value (higher is better)" if found.better > 0 else "Mean cost (lower is better)"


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
    """The greedy and optimal lines."""
    data = {"values": [{"at": found.mean_of(name), "name": name} for name in ("greedy", "optimal")]}
    place = {axis: {"field": "at", "type": "quantitative"}}
    text = {"dy": -7, "y": 0} if axis == "x" else {"dy": -7, "x": 4, "align": "left"}
    return [
        {"data": data, "mark": {"type": "rule", "color": MUTED, "strokeDash": [4, 3]}, "encoding": place},
        {
            "data": data,
            "mark": {"type": "text", "color": MUTED, **text},
            "encoding": place | {"text": {"field": "name"}},
        },
    ]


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


def contenders(found: Findings, most: int) -> list[str]:
    """The best few mechanisms that someone might choose, besides greedy."""
    return [name for name in found.ranked.mechanism.tolist() if name not in (*NOT_USABLE, "greedy", "random")][:most]
