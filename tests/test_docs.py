"""The manual: its examples run and print what it shows, its links lead somewhere, and its reference is the code's."""

import re
import subprocess
import sys
import tomllib
import zipfile

import pytest

from tests.conftest import ROOT
from tools import reference
from tools.examples import examples_in, run_page

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
NUMBER = re.compile(r"\d[\d,]*(?:\.\d+)?")


def is_shown_rightly(shown, output, tolerance):
    """Whether the lines that are shown are in the output, in their order. `...` stands for lines that are left out."""

    def parts(line):
        return NUMBER.sub("#", line).split(), [float(found.replace(",", "")) for found in NUMBER.findall(line)]

    printed = map(parts, output.splitlines())
    wanted = [parts(line) for line in shown.splitlines() if line != "..."]
    return all((words, pytest.approx(numbers, rel=tolerance)) in printed for words, numbers in wanted)


def test_the_check_of_shown_output_can_fail():
    output = "one 1.0\ntwo 2,000\nthree"
    assert is_shown_rightly("one 1.0\n...\nthree", output, 0) and is_shown_rightly("two 2,010", output, 0.01)
    assert not any(is_shown_rightly(shown, output, 0) for shown in ("two 2,010", "three\none 1.0", "four"))


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if examples_in(page)], ids=lambda page: page.name)
def test_examples(page, tmp_path, prefect_server):
    tolerance = 0.05 if "dynassign score" in page.read_text("utf-8") else 0  # Its models vary with the processor.
    for example, output in run_page(page, tmp_path):
        assert is_shown_rightly(example.shown, output, tolerance), f"{example.shown}\nis not in\n{output}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_in_the_repository_too(page):
    for target, anchor in re.findall(r"(?<!\\)\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], target


def test_every_page_is_in_the_sites_menu():
    menu = str(tomllib.loads((ROOT / "zensical.toml").read_text())["project"]["nav"])
    assert sorted(ROOT / "docs" / name for name in re.findall(r"'(\S+\.md)'", menu)) == PAGES[1:]


def test_the_reference_is_up_to_date():
    """It also fails for a key, a setting or a column that the code does not describe."""
    stale = [name for name, text in reference.pages().items() if (reference.FOLDER / name).read_text("utf-8") != text]
    assert not stale, "Run `make docs`."


def test_the_wheel_holds_both_packages_and_their_templates(tmp_path):
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT], check=True)
    names = zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist()
    assert {name.partition("/")[0] for name in names if "dist-info" not in name} == {"dynassign", "dynassign_flows"}
    assert "dynassign/report/templates/page.html" in names
    assert "dynassign/desk/web/templates/style.css" in names
