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
            verdict = quote.partition(".")[0]  # The figures may move with the processor and scikit-learn's release.
            assert f"<h1>{verdict}." in (tmp_path / f"effect{effect}" / "report.html").read_text("utf-8")


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            linked = page.parent / target if target else page
            assert linked.exists(), (page.name, target)
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert not anchor or anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_every_key_mechanism_column_and_public_name_is_documented():
    sections = [
        study.Study,
        study.ItemsFile,
        study.Outcomes,
        study.Chances,
        study.Synthetic,
        study.Cohorts,
        study.PoolKeys,
        study.Capacity,
        *MECHANISMS.values(),
    ]
    names = {
        *MECHANISMS,
        *dynassign.__all__,
        *(key.rstrip("_") for section in sections for key in section.model_fields),
    }
    names |= {column for schema in SCHEMAS.values() for column in schema.names}
    assert not names - set(re.findall(r"`(\w+)", "".join(page.read_text("utf-8") for page in PAGES)))


def test_the_wheel_holds_both_packages_and_the_reports_template(tmp_path):
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT], check=True)
    names = zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist()
    assert {name.partition("/")[0] for name in names if "dist-info" not in name} == {"dynassign", "dynassign_flows"}
    assert "dynassign/report/page.html" in names
