"""Vega-Lite specifications to SVG and PNG. Charts are drawn here and now, so the page needs no script."""

import functools
import threading
from dataclasses import dataclass
from typing import Any

Spec = dict[str, Any]

WIDTH = 400
INK, MUTED, ACCENT = "#1f2933", "#6b7785", "#0b6bb5"
#: Okabe and Ito's colours, which colour-blind readers can tell apart.
PALETTE = [ACCENT, "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a4fa3", "#8c6d31"]
_CONFIG = {
    "font": "Helvetica, Arial, sans-serif",
    "aria": False,
    "view": {"stroke": None},
    "axis": {"labelFontSize": 11, "titleFontSize": 11, "titleFontWeight": "normal", "labelColor": INK, "titleColor": INK, "gridColor": "#e8ebee", "domainColor": "#b8c0c8", "tickColor": "#b8c0c8"},
    "legend": {"orient": "bottom", "columns": 2, "title": None, "labelFontSize": 11, "labelLimit": 165},
    "title": {"anchor": "start", "fontSize": 13, "color": INK, "subtitleColor": MUTED, "limit": WIDTH, "frame": "bounds"},
}  # fmt: skip


@dataclass(frozen=True)
class Figure:
    name: str  # For files and anchors; never holds users' text.
    title: str
    caption: str
    spec: Spec


def _whole(spec: Spec) -> Spec:
    return {
        "width": WIDTH,
        "height": 200,
        "autosize": {"type": "fit-x", "contains": "padding"},
        "config": _CONFIG,
        **spec,
    }


def to_svg(spec: Spec) -> str:
    import vl_convert

    return vl_convert.vegalite_to_svg(_whole(spec), allowed_base_urls=[])


def to_png(spec: Spec) -> bytes:
    import vl_convert

    return vl_convert.vegalite_to_png(_whole(spec), scale=3, allowed_base_urls=[])


@functools.cache
def warm_up() -> None:
    """Start the renderer in the background: its first chart takes most of a second."""
    threading.Thread(target=to_svg, args=({"mark": "point"},)).start()
