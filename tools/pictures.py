"""Makes the manual's pictures, all from synthetic or invented data: `python -m tools.pictures`. It needs Chromium.

The solver's picture comes with its measurements: `python -m benchmarks.solver docs/images/speed.svg`.
"""

import html
import shutil
import tempfile
import tomllib
import warnings
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

import dynassign
from dynassign.desk.demo import make_demo
from tests.desk.serving import served
from tools.examples import ROOT, run_page

IMAGES = ROOT / "docs" / "images"
_INK, _SOFT, _PALE, _ACCENT = "#1f2933", "#52606d", "#eef1f4", "#0b5c9c"
_JOBS = {
    "cli": "the commands",
    "dynassign_flows": "the Prefect flows, the Dask cluster and schedules",
    "desk": "the placement desk: its file, its actions and its page",
    "api": "the Python interface",
    "scoring": "turns case records into a table of items",
    "run": "the four stages of a run",
    "results": "Results and load",
    "report": "the report's words and figures",
    "tables": "builds the result tables from stored units",
    "scheduling": "plans the units, and shares them out among workers",
    "playing": "plays one cohort under one mechanism, in a backtest or live",
    "storage": "the files of a results folder",
    "inputs": "makes a problem of a study",
    "reading": "opens any table",
    "mechanisms": "one file for each",
    "statistics": "intervals, verdicts",
    "seats": "a cohort's seats, and the account of those that are taken",
    "solver": "compiled kernels on plain arrays",
}


def saving_a_seat() -> str:
    families = {"first": (60, 50), "second": (90, 30), "third": (70, 40)}
    parts = []
    for left, title, in_north in ((20, "First come, first served", "first"), (390, "Saving the seat", "second")):
        parts.append(_text(left, 28, title, bold=True, size=17))
        parts += [
            _text(left + 150, 58, "north, 1 seat", _SOFT, "middle"),
            _text(left + 270, 58, "south, 2 seats", _SOFT, "middle"),
        ]
        total = 0
        for row, (family, chances) in enumerate(families.items()):
            top = 70 + 46 * row
            parts.append(_text(left, top + 24, f"{family} family"))
            for column, chance in enumerate(chances):
                is_chosen = (family == in_north) == (column == 0)
                total += chance * is_chosen
                parts.append(_box(left + 98 + 120 * column, top, 104, 38, _ACCENT if is_chosen else _PALE))
                label, colour = (f"✓ {chance}%", "#fff") if is_chosen else (f"{chance}%", _SOFT)
                parts.append(_text(left + 150 + 120 * column, top + 24, label, colour, "middle", is_chosen))
        parts.append(_text(left, 232, f"In all: {total} points", bold=True))
    return _svg(740, 250, parts)


def packages() -> str:
    """The layers are those that import-linter checks."""
    stages = {"files": "", "cohorts": "inputs", "placements": "playing", "tables": "tables", "report": "report"}
    parts = []
    for number, (stage, maker) in enumerate(stages.items()):
        left = 20 + 158 * number
        parts += [_box(left, 30, 88, 34, _ACCENT), _text(left + 44, 52, stage, "#fff", "middle")]
        parts += (
            [_text(left - 35, 54, "→", _INK, "middle", size=22), _text(left - 35, 30, maker, _SOFT, "middle")]
            if maker
            else []
        )
    layers = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"][0]["layers"]
    for row, layer in enumerate(layers):
        names, top = [name.removeprefix("dynassign.") for name in layer.split(" | ")], 90 + 32 * row
        width = 726 / len(names)
        for column, name in enumerate(names):
            left = 20 + width * column
            parts += [_box(left, top, width - 6, 28, _PALE), _text(left + 10, top + 19, name, bold=True)]
            parts.append(_text(left + (145 if len(names) < 3 else 25 + 8 * len(name)), top + 19, _JOBS[name], _SOFT))
    return _svg(760, 100 + 32 * len(layers), parts)


def report(browser: Browser, folder: Path) -> None:
    """The tutorial's."""
    for _ in run_page(ROOT / "docs" / "tutorial.md", folder):
        if (page_file := folder / "study-results" / "report.html").exists():
            break
    page = browser.new_page(viewport={"width": 1000, "height": 900})
    page.goto(page_file.as_uri())
    answers = page.locator(".answers").bounding_box()
    page.screenshot(
        path=IMAGES / "report.png",
        clip={"x": 0, "y": 0, "width": 1000, "height": answers["y"] + answers["height"] + 12},
    )


def desk(browser: Browser, folder: Path) -> None:
    """The demo's."""
    passwords = make_demo(folder / "desk.db", folder / "more.csv")
    with served(folder / "desk.db") as url:
        page = browser.new_page(viewport={"width": 900, "height": 900})
        page.goto(url)
        page.get_by_label("Name").fill("officer")
        page.get_by_label("Password").fill(passwords["officer"])
        page.get_by_role("button").click()
        page.locator("section.card", has_text="would be").first.screenshot(path=IMAGES / "desk.png")


def _box(left: float, top: float, width: float, height: float, colour: str) -> str:
    return f'<rect x="{left:g}" y="{top:g}" width="{width:g}" height="{height:g}" rx="4" fill="{colour}"/>'


def _text(
    x: float, y: float, text: str, colour: str = _INK, anchor: str = "start", bold: bool = False, size: int = 14
) -> str:
    style = f'fill="{colour}" text-anchor="{anchor}" font-size="{size}"' + ' font-weight="bold"' * bold
    return f'<text x="{x:g}" y="{y:g}" {style}>{html.escape(text)}</text>'


def _svg(width: int, height: int, parts: list[str]) -> str:
    size = f'width="{width}" height="{height}" viewBox="0 0 {width} {height}"'
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="Helvetica, Arial, sans-serif">'
    return "\n".join([opening, _box(0, 0, width, height, "#fff"), *parts, "</svg>\n"])


if __name__ == "__main__":
    warnings.simplefilter("ignore", dynassign.NoticeWarning)
    (IMAGES / "saving-a-seat.svg").write_text(saving_a_seat(), "utf-8")
    (IMAGES / "packages.svg").write_text(packages(), "utf-8")
    dynassign.run_study(ROOT / "conf" / "paper.yaml").figures["means"].save(IMAGES / "means.svg")
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as scratch:
        flags = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        desk(chromium, Path(scratch))
        report(chromium, Path(scratch))
