"""Vega-Lite specifications to SVG, PNG and PDF. Charts are drawn here and now, so the page needs no script."""

import os
import warnings
from dataclasses import dataclass, field
from typing import Any

from dynassign.errors import NoticeWarning, RunError
from dynassign.report.renderer import Renderer, address_cap

Spec = dict[str, Any]

WIDTH = 400
INK, MUTED, ACCENT = "#1f2933", "#66727f", "#0b6bb5"
#: Okabe and Ito's colours, which colour-blind readers can tell apart.
PALETTE = [ACCENT, "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a4fa3", "#8c6d31"]
#: Labels are given the room that they take in Arial, whose digits are 0.556 em wide. A browser that lacks Arial draws
#: another font, often a wider one. This style scales that font to the same width, so that no label is cut off.
#: It also stops the browser from rounding each letter to whole pixels, which can widen a label by a tenth.
_AS_WIDE_AS_ARIAL = "font-size-adjust: ch-width 0.556; text-rendering: geometricPrecision"
_CONFIG = {
    "font": "Helvetica, Arial, sans-serif",
    "aria": False,
    "view": {"stroke": None},
    "axis": {
        "labelFontSize": 11,
        "titleFontSize": 11,
        "titleFontWeight": "normal",
        "labelColor": INK,
        "titleColor": INK,
        "labelSeparation": 6,
        "gridColor": "#e8ebee",
        "domainColor": "#b8c0c8",
        "tickColor": "#b8c0c8",
    },
    "legend": {"orient": "bottom", "columns": 2, "title": None, "labelFontSize": 11, "labelLimit": 165},
    "title": {
        "anchor": "start",
        "fontSize": 13,
        "color": INK,
        "subtitleColor": MUTED,
        "limit": WIDTH,
        "frame": "bounds",
    },
}
_renderer = Renderer()
renderer_ahead = _renderer.ahead


class NotDrawn(RunError):
    """The renderer failed. The message says why, and what to do."""


@dataclass(frozen=True)
class Figure:
    """One of the report's charts. It shows itself in a notebook.

    Attributes
    ----------
    name : str
        Its key in `Results.figures`.
    title, caption : str
        What it shows, and how to read it.
    spec : dict
        Its Vega-Lite specification, with its data.
    """

    name: str  # For files and anchors; never holds users' text.
    title: str
    caption: str = field(repr=False)
    spec: Spec = field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the figure to a file.

        Parameters
        ----------
        path : path or URL
            The file to write or replace. Its ending, `.svg`, `.png` or `.pdf`, chooses the format.

        Raises
        ------
        RunError
            If the figure cannot be drawn, as under a cap on address space, or the file cannot be written.
        """
        # Imported here, since a command imports this module early, to start the renderer at once.
        from dynassign.storage.single_file import check_destination, write_file

        name = os.fspath(path)
        check_destination(name, (".svg", ".png", ".pdf"))
        write_file(name, to_file(self.spec, name.rpartition(".")[2].lower()))

    def _repr_svg_(self) -> str | None:
        try:
            return to_svg(self.spec)
        except NotDrawn as error:
            warnings.warn(NoticeWarning(str(error)), stacklevel=1)
            return None


def _whole(spec: Spec) -> Spec:
    return {
        "width": WIDTH,
        "height": 200,
        "autosize": {"type": "fit-x", "contains": "padding"},
        "config": _CONFIG,
        **spec,
    }


def to_svg(spec: Spec) -> str:
    return to_file(spec, "svg").decode()


def to_file(spec: Spec, kind: str) -> bytes:
    """The content of an "svg", "png" or "pdf" file."""
    try:
        content = _renderer.draw(_whole(spec), kind)
    except OSError as error:
        raise NotDrawn(_why_not_drawn(error)) from None
    return content.replace(b"<svg ", f'<svg style="{_AS_WIDE_AS_ARIAL}" '.encode(), 1) if kind == "svg" else content


def _why_not_drawn(error: Exception) -> str:
    if cap := address_cap():
        why = (
            f"the address space is capped at {round(cap / 1e9, 1):,g} GB (`ulimit -v`), and the renderer reserves more"
        )
        where = "where there is no such cap"
    else:
        why, where = f"the renderer failed ({error})", "again, or on another computer"
    return f"The charts could not be drawn, because {why}. To get them, run `dynassign report` on the results {where}."
