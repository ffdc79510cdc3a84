import json
import re
import shutil
import subprocess

import numpy as np
import pytest

from benchmarks.worlds import World
from dynassign import load
from dynassign.report import tex
from dynassign.storage.folder import Folder
from tests.conftest import ROOT
from tests.studies import SMALL, play

ODD = r'[R&D]_1 {x} ~^ \input{y} <a|b> "q" !`c 50% #$ -- Zürich'


def saved(results, folder):
    names = tex.save_tables(results, Folder(folder))
    return {name.removeprefix("tables/").removesuffix(".tex"): (folder / name).read_text("utf-8") for name in names}


def rows_of(text):
    body = text.partition("\\midrule\n")[2].partition("\\bottomrule")[0]
    return [line.removesuffix(r" \\").split(" & ") for line in body.splitlines() if line != r"\addlinespace"]


def numbers_in(cell):
    assert "-" not in cell.replace("$-$", "")
    return [float(number.replace(",", "")) for number in re.findall(r"-?\d[\d,]*(?:\.\d+)?", cell.replace("$", ""))]


@pytest.fixture(scope="module")
def with_outcomes():
    world = World((60, 60), costs=True, keys={"mechanisms": ["random"]})
    tables, study = world.tables(0), world.study()
    tables["items"] = tables["items"].assign(kind=np.resize([ODD, "*"], 120))
    study["items"] |= {"group": "kind"}
    return play(study | {"labels": {"item": ODD, "value": ODD}, "sweep": {"labels.unit": [ODD, "*"]}}, frames=tables)


@pytest.mark.parametrize(("unit", "scale", "error"), [("percent", 100, 0.0501), ("jobs", 1, 0.000501)])
def test_the_overall_table_has_the_stored_values_and_a_column_for_each_swept_key(tmp_path, unit, scale, error):
    sweep = {"seed": [-1, 2], "capacity.supply_ratio": [1, 1.5]}
    results = play(SMALL | {"sweep": sweep, "labels": {"unit": unit}})
    text = saved(results, tmp_path)["overall"]
    assert r"{@{}rrlrrr" in text and r"seed & supply\_ratio & Rule & Mean" in text and "Synthetic data" in text
    for cells, row in zip(rows_of(text), results.overall.itertuples(), strict=True):
        assert numbers_in(" ".join(cells[:2])) == [json.loads(row.scenario)[key] for key in sweep]
        assert cells[2].startswith(row.mechanism.replace("_", r"\_"))
        expected = [row.mean_value, row.diff_from_greedy, *([row.low, row.high] if row.low < row.high else [])]
        assert numbers_in(" ".join(cells[3:6])) == pytest.approx([scale * one for one in expected], abs=error)
        assert numbers_in(cells[6]) == pytest.approx([100 * row.share_of_optimum], abs=0.0501)
    assert r"min\_risk (draws=50)" in text and results.overall.diff_from_greedy.min() < 0


def test_groups_and_real_gains_have_their_own_intervals(tmp_path, with_outcomes):
    texts = saved(with_outcomes, tmp_path)
    columns = {
        "real_gain": ["predicted_gain", "gain", "low", "high"],
        "by_group": ["mean_value", "diff_from_greedy", "greedy_low", "greedy_high"],
    }
    for name, own in columns.items():
        stored = getattr(with_outcomes, name)
        assert len(rows_of(texts[name])) == len(stored)
        shown = numbers_in(" ".join(rows_of(texts[name])[-1][3:6]))
        assert shown == pytest.approx(stored[own].iloc[-1].tolist(), abs=0.000501)
    assert "Lower is better" in " ".join(re.findall(r"footnotesize (.*)\} ", texts["overall"]))
    assert "Synthetic data" not in texts["overall"]


def test_no_text_of_the_users_is_a_command():
    assert tex.escaped("a_b & 5% \\x{y}\n\n--") == r"a\_b \& 5\% \textbackslash{}x\{y\} -{}-"


def test_results_of_the_first_release_have_tables_too(tmp_path):
    results = load(ROOT / "tests" / "formats" / "version1")
    assert len(rows_of(saved(results, tmp_path)["overall"])) == len(results.overall)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is absent; install texlive-latex-recommended")
def test_latex_takes_every_table_and_a_figure(tmp_path, with_outcomes):
    names = saved(with_outcomes, tmp_path)
    assert list(names) == ["overall", "by_quarter", "by_group", "real_gain"]
    with_outcomes.figures["means"].save(tmp_path / "means.pdf")
    body = "".join(rf"\input{{tables/{name}}}\par" for name in names) + r"\includegraphics{means}"
    start = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    (tmp_path / "paper.tex").write_text(start + body + r"\end{document}")
    done = subprocess.run(["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper"], cwd=tmp_path)
    log = (tmp_path / "paper.log").read_text("latin-1")
    assert done.returncode == 0 and "Missing character" not in log, log
