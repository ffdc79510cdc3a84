"""The contributors' page adds a seat rule in three steps. Here they are taken, in a copy of the package."""

import os
import re
import shutil
import subprocess
import sys
import textwrap

import pytest

from tests.conftest import ROOT


@pytest.mark.slow
def test_the_rule_on_the_contributors_page_holds_in_a_backtest_in_an_assigner_and_at_a_desk(tmp_path):
    page = (ROOT / "docs" / "contributing.md").read_text(encoding="utf-8")
    section = page[page.index("### A seat rule") : page.index("### A check of case records")]
    rule, listing, key = map(textwrap.dedent, re.findall(r"(?m)^ {8}\S.*\n(?:(?: {8}.*)?\n)*", section))
    package = shutil.copytree(ROOT / "dynassign", tmp_path / "dynassign")
    (package / "seats" / "most_large.py").write_text(rule)
    with open(package / "seats" / "registry.py", "a") as registry:
        registry.write(f"from dynassign.seats.most_large import MostLarge\n{listing}")
    study, before = package / "inputs" / "study.py", "    by_group: bool | None = None\n"
    study.write_text(
        study.read_text(encoding="utf-8").replace(before, textwrap.indent(key, "    ") + before), encoding="utf-8"
    )

    checks = [sys.executable, str(ROOT / "tests" / "seats" / "most_large_checks.py")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    done = subprocess.run(checks, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 5, "the rule was seldom in the way"
