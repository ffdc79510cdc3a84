"""The renderer can abort its process, and must never take the caller's with it."""

import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from dynassign import Figure, RunError, load
from dynassign.report import figure
from tests.studies import SMALL, command, play, write_study

IN_PYTHON = """
import pytest, dynassign

results = dynassign.run_study("study.yaml", "python")
results.report("again.html")
assert "greedy" in results._repr_html_()
with pytest.warns(dynassign.NoticeWarning, match="64 GB"):
    assert results.figures["means"]._repr_svg_() is None
for ending in ("svg", "png", "pdf"):
    with pytest.raises(dynassign.RunError, match="64 GB"):
        results.figures["means"].save(f"means.{ending}")
"""


def capped():
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (64 * 10**9, 64 * 10**9))


def saying(text):
    return {"data": {"values": [{}]}, "mark": {"type": "text", "text": text}}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")
def test_under_a_cap_on_address_space_the_report_comes_without_charts(tmp_path):
    options = {"cwd": tmp_path, "preexec_fn": capped}
    write_study(tmp_path / "study.yaml", SMALL | {"sweep": {"seed": [0, 1]}})
    command("run", "study.yaml", "--engine", "inline", "--out", "out", **options)
    subprocess.run([sys.executable, "-P", "-c", IN_PYTHON], check=True, **options)
    for name in ("out/report.html", "python/report.html", "again.html"):
        page = (tmp_path / name).read_text()
        assert re.search('id="no-charts".*64 GB', page) and 'id="overall"' in page and "<figure" not in page
    said = command("report", "out", "--figures", "pdf", "--tables", "tex", status=1, **options).stderr
    assert "64 GB" in said and len(said.splitlines()) == 1
    assert (tmp_path / "out/tables/overall.tex").exists()
    assert sorted(os.listdir(tmp_path)) == ["again.html", "out", "python", "study.yaml"]
    load(tmp_path / "out").report(tmp_path / "free.html")
    assert "<svg" in (page := (tmp_path / "free.html").read_text()) and "no-charts" not in page


def test_threads_get_their_own_charts_also_after_the_renderer_has_died():
    figure.to_svg(saying("first"))
    figure._renderer._process.kill()
    figure._renderer._process.wait()
    with ThreadPoolExecutor(4) as threads:
        drawn = list(threads.map(figure.to_svg, [saying(f"chart {number}") for number in range(12)]))
    assert [re.findall(r">chart (\d+)<", svg) for svg in drawn] == [[str(number)] for number in range(12)]


def test_a_chart_that_cannot_be_drawn_leaves_no_file(tmp_path):
    with pytest.raises(RunError):
        Figure("bad", "", "", {"mark": "no such mark"}).save(tmp_path / "bad.pdf")
    assert not os.listdir(tmp_path)


def test_a_pdf_is_a_drawing_with_its_fonts(tmp_path):
    play(SMALL).figures["means"].save(tmp_path / "means.PDF")
    content = (tmp_path / "means.PDF").read_bytes()
    assert content.startswith(b"%PDF-") and b"/FontFile" in content and not re.search(rb"/Subtype\s*/Image", content)
