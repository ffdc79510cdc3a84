"""Vega-Lite specifications to SVG and PNG. Charts are drawn here and now, so the page needs no script."""

import contextlib
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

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
_ahead: list[Any] = []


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
            The file to write or replace. Its ending, `.svg` or `.png`, chooses the format.
        """
        # Imported here, since `renderer_ahead` runs this module and must start at once.
        from dynassign.storage.single_file import check_destination, write_file

        name = os.fspath(path)
        check_destination(name, (".svg", ".png"))
        write_file(name, to_file(self.spec, name.rpartition(".")[2].lower()))

    def _repr_svg_(self) -> str:
        return to_svg(self.spec)


def _whole(spec: Spec) -> Spec:
    return {
        "width": WIDTH,
        "height": 200,
        "autosize": {"type": "fit-x", "contains": "padding"},
        "config": _CONFIG,
        **spec,
    }


def to_svg(spec: Spec) -> str:
    for process in _ahead:
        with contextlib.suppress(OSError, ValueError):  # If it has died, draw here after all.
            process.stdin.write(json.dumps(spec).encode() + b"\n")
            process.stdin.flush()
            return str(json.loads(process.stdout.readline()))
    import vl_convert

    svg = vl_convert.vegalite_to_svg(_whole(spec), allowed_base_urls=[])
    return svg.replace("<svg ", f'<svg style="{_AS_WIDE_AS_ARIAL}" ', 1)


def to_png(spec: Spec) -> bytes:
    import vl_convert

    return vl_convert.vegalite_to_png(_whole(spec), scale=3, allowed_base_urls=[])


def to_file(spec: Spec, kind: str) -> bytes:
    """The content of a "png" or an "svg" file."""
    return to_png(spec) if kind == "png" else to_svg(spec).encode()


@contextlib.contextmanager
def renderer_ahead() -> Iterator[None]:
    """Draw SVG in a process that starts now. The renderer's own start takes half a second, and holds the GIL."""
    command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, start_new_session=True
    ) as process:
        _ahead.append(process)
        try:
            yield
        finally:
            _ahead.pop().kill()
            with contextlib.suppress(OSError):
                process.communicate()


if __name__ == "__main__":  # It ends with its parent, when the pipe closes.
    to_svg({"mark": "point"})
    for line in sys.stdin:
        print(json.dumps(to_svg(json.loads(line))), flush=True)
