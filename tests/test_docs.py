"""The examples in the docs run as they are written."""

import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest

import dynassign
from dynassign.inputs import study
from dynassign.mechanisms.registry import MECHANISMS
from dynassign.storage.schemas import SCHEMAS
from tests.conftest import ROOT
from tests.processes import BIN
from tests.studies import command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    """Fenced blocks are run. Commands that need other machines, or never end, are indented instead."""
    return re.findall(r"^```(sh|python|yaml)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples(page, tmp_path, prefect_server):
    shutil.copytree(ROOT / "conf", tmp_path / "conf")
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    for number, (language, code) in enumerate(examples(page)):
        if language == "yaml":
            (tmp_path / "study.yaml").write_text(code)
            command("run", "study.yaml", "--engine", "inline", "--out", f"out{number}", cwd=tmp_path)
        else:
            (tmp_path / "my_rules.py").write_text(code if language == "python" else "")
            program = [sys.executable, "my_rules.py"] if language == "python" else ["sh", "-ec", code]
            done = subprocess.run(program, cwd=tmp_path, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
    if page.name == "README.md":
        shown = re.search(r"would have got:\n\n(.*?)\n\n", page.read_text("utf-8"), re.DOTALL)[1]
        assert {line.strip() for line in shown.splitlines()} <= set((done.stdout + done.stderr).splitlines())
    if page.name == "scoring.md":
        quotes = re.findall(r"^> (.*?)\n\n", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
        for quote, effect in zip(quotes, "10", strict=True):
            verdict = " ".join(quote.split()[:6])  # The figures may move with the processor and scikit-learn's release.
            assert f"<h1>{verdict}" in (tmp_path / f"effect{effect}" / "report.html").read_text("utf-8")


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            linked = page.parent / target if target else page
            assert linked.exists(), (page.name, target)
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert not anchor or anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def section(page, heading=None):
    """A page of the docs, or its text from a second-level heading up to the next one."""
    text = (ROOT / "docs" / page).read_text("utf-8")
    if heading is None:
        return text
    assert f"\n## {heading}\n" in text, f"{page} has no section {heading}"
    return text.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]


def table_rows(text):
    """The cells of each row of the Markdown tables in `text`, without the tables' heads."""
    rows = re.findall(r"^\|(.*)\|\n(?!\|-)", text, re.MULTILINE)
    return [row.split("|") for row in rows]


def names_in_code(text):
    """The name with which each code span begins: `solve(values)` names `solve`, and `draws: auto` names `draws`."""
    return {re.match(r"\w*", span)[0] for span in re.findall(r"`([^`]+)`", text)}


def names_with_a_row(text):
    """The names that head a row of a table, if the rest of the row says something."""
    explained = [row for row in table_rows(text) if "".join(row[1:]).strip()]
    return {name for row in explained for name in names_in_code(row[0])}


def keys_of(model):
    return {key.rstrip("_") for key in model.model_fields}


def test_a_name_that_is_only_mentioned_has_no_row():
    text = "Use `prose`.\n\n| `head` | meaning |\n|---|---|\n| `a(b)`, `c` | like `other` |\n| `unexplained` | |\n"
    assert names_with_a_row(text) == {"a", "c"}


@pytest.mark.parametrize(
    ("model", "page", "heading"),
    [
        (study.Study, "study.md", "Top level"),
        (study.ItemsFile, "study.md", "`items` and `history`"),
        (study.Synthetic, "study.md", "`items` and `history`"),
        (study.Cohorts, "study.md", "`cohorts`"),
        (study.PoolKeys, "study.md", "`pool`"),
        (study.Capacity, "study.md", "`capacity`"),
        (study.Outcomes, "real-gain.md", None),
        (study.Chances, "real-gain.md", None),
    ],
)
def test_every_key_of_a_study_has_a_row_in_its_own_section(model, page, heading):
    """The keys that all files take are explained once."""
    keys, rows = keys_of(model), names_with_a_row(section(page, heading))
    if issubclass(model, study.File):
        rows |= names_with_a_row(section("files.md", "Keys for what a file cannot tell"))
        rows |= {"path", "ignore"} & names_with_a_row(section("study.md", "`items` and `history`"))
    if model is study.ItemsFile:
        rows |= names_with_a_row(section("files.md", "Ranked choices"))
    assert not keys - rows


@pytest.mark.parametrize("name", MECHANISMS)
def test_every_mechanism_has_a_row_that_lists_its_settings(name):
    rows = [row for row in table_rows(section("mechanisms.md")) if name in names_in_code(row[0])]
    assert rows, f"mechanisms.md has no row for {name}"
    assert not keys_of(MECHANISMS[name]) - names_in_code(rows[0][-1])


@pytest.mark.parametrize("table", SCHEMAS)
def test_every_table_and_column_has_a_row(table):
    """A column that few tables have may be explained in its table's row instead."""
    results = section("results.md")
    rows = [row for row in table_rows(section("results.md", "Tables")) if table in names_in_code(row[0])]
    assert rows, f"results.md has no row for {table}"
    explained = names_with_a_row(section("real-gain.md") if table == "real_gain" else results)
    assert not set(SCHEMAS[table].names) - explained - names_in_code(rows[0][-1])


def test_every_public_name_has_a_row():
    assert not set(dynassign.__all__) - names_with_a_row(section("python.md"))


def test_the_wheel_holds_both_packages_and_the_reports_template(tmp_path):
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT], check=True)
    names = zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist()
    assert {name.partition("/")[0] for name in names if "dist-info" not in name} == {"dynassign", "dynassign_flows"}
    assert "dynassign/report/templates/page.html" in names
