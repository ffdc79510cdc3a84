import html
import os
import re
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest

from benchmarks.worlds import World
from dynassign import load
from dynassign.report.page import render
from dynassign.storage.schemas import STAMP
from tests.report.pages import misplaced_labels, opened
from tests.studies import SMALL, command, play, play_tables, table

HOSTILE = ["</script><script>alert(1)</script>", "=SUM(A1)", "../x", "a/b [red] {{ 7*7 }} ' \" &", "{=1}"]


@pytest.mark.parametrize("width", [375, 1280])
def test_the_page_opens_offline_with_its_charts_drawn_and_its_figures_right(browser, tmp_path, width):
    play(SMALL, tmp_path)
    rows = pd.read_parquet(tmp_path / "by_cohort")
    means = (rows.mean_value * rows["items"]).groupby(
        [rows.mechanism, rows.params], sort=False
    ).sum() / rows.drop_duplicates("cohort")["items"].sum()
    page = opened(browser, play(SMALL, tmp_path), tmp_path, width)
    assert [figure.get_attribute("id") for figure in page.locator("figure").all()] == [
        "verdict",
        "means",
        "quarters",
        "agents",
        "expected-loss",
        "cumulative",
        "seats",
        "setting-6-0",
    ]
    for chart in page.locator("figure svg").all():
        assert chart.bounding_box()["width"] > 300
        assert chart.locator(".role-mark path").count() >= 1
    assert page.locator("#overall td:nth-child(2)").all_inner_texts() == [
        f"{mean:.4f}" for mean in means.sort_values(ascending=False)
    ]
    leaders = means.groupby("mechanism").max().sort_values(ascending=False)
    dots = [dot.bounding_box()["x"] for dot in page.locator("#means .mark-symbol path").all()]
    assert np.corrcoef(dots, leaders.drop("optimal"))[0, 1] == pytest.approx(1, abs=1e-5)
    usable = means.drop(["optimal", "actual"])
    assert all(
        part in page.inner_text("#summary")
        for part in (usable.idxmax()[0], f"{usable.max() - means['greedy'].iloc[0]:.4f}", "actual placement")
    )
    assert page.locator("#tuned tbody tr").count() == 1
    assert "Synthetic data" in page.inner_text("header")


@pytest.mark.parametrize("width", [375, 1280])
def test_a_sweeps_page_opens_with_its_keys_and_the_heat_map_has_each_figure_in_its_cell(browser, tmp_path, width):
    ratios, lives = [1, 1.5, 9], [5, 50]
    keys = {"mechanisms": [{"name": "min_risk", "draws": 9}]}
    results = play(SMALL | keys | {"sweep": {"capacity.supply_ratio": ratios, "pool.half_life": lives}})
    page, best = opened(browser, results, tmp_path, width), results.overall.query("standing == 'best'")
    names = [figure.get_attribute("id") for figure in page.locator("figure").all()]
    assert names[:5] == ["verdict", "keys-0", "heat-0", "heat-gain-0", "winners-0"]
    assert "capacity.supply_ratio=1," in page.inner_text(".about")
    assert "capacity.supply_ratio" in page.inner_text("#sweep-summary")
    assert misplaced_labels(page) == []

    def in_reading_order(name):
        texts = page.locator(f"#{name} .role-mark.mark-text").first.locator("text").all()
        boxes = [(text.bounding_box(), text.text_content()) for text in texts]
        return [text for _, text in sorted(boxes, key=lambda pair: (round(pair[0]["y"] / 10), pair[0]["x"]))]

    assert in_reading_order("heat-0") == [f"{mean - best.mean_value.min():+.4f}" for mean in best.mean_value]
    assert in_reading_order("heat-gain-0") == [f"{gain:+z.4f}" for gain in best.diff_from_greedy]
    assert [mark[0] for mark in in_reading_order("winners-0")] == list("111122")


def test_the_report_unpacks_only_the_assignments_that_it_draws(tmp_path, monkeypatch):
    play(SMALL | {"sweep": {"seed": [0, 1, 2]}}, tmp_path)
    path = next((tmp_path / "assignments").iterdir())
    rows, stamp, read = pq.read_table(path), pq.read_metadata(path).metadata, []
    pq.write_table(rows.replace_schema_metadata({STAMP: stamp[STAMP.encode()]}), path, row_group_size=100)

    def counted(method):
        def reading(file, *arguments, **options):
            piece = method(file, *arguments, **options)
            read.append(len(piece) * ("position" in file.schema.names) * piece.num_columns)
            return piece

        return reading

    for name in ("read", "read_row_group"):
        monkeypatch.setattr(pq.ParquetFile, name, counted(getattr(pq.ParquetFile, name)))
    render(load(tmp_path))
    assert 0 < sum(read) < len(rows) * rows.num_columns / 3


def hostile_results(out=None):
    values = np.random.default_rng(0).random((100, 5))
    items = table(values, wave=np.repeat(HOSTILE, 20)).rename(columns=dict(zip("ABCDE", HOSTILE, strict=True)))
    study = {
        "objective": "minimize",
        "items": {"path": HOSTILE[0], "id": "id"},
        "cohorts": {"by": "wave"},
        "capacity": {"rule": "equal"},
    }
    return play(
        study | {"mechanisms": [{"name": "min_risk", "draws": [5, 9]}], "sweep": {"items.path": HOSTILE[:2]}},
        out,
        dict.fromkeys(HOSTILE, items),
    )


def test_users_text_stays_text_on_the_page(browser, tmp_path):
    page = opened(browser, hostile_results(), tmp_path, 375)
    assert page.locator("script").count() == 0
    assert HOSTILE[0] in page.inner_text("body")


def test_exports_keep_users_text_out_of_formulas_and_file_names(tmp_path):
    results = hostile_results(tmp_path / "out")
    command("report", tmp_path / "out", "--figures", "svg", "--figures", "png", "--tables", "csv", "--tables", "xlsx")
    assert os.listdir(tmp_path) == ["out"]
    assert (tmp_path / "out/figures/means.png").read_bytes().startswith(b"\x89PNG")
    assert all(
        ElementTree.parse(path).getroot().tag.endswith("svg") for path in (tmp_path / "out/figures").glob("*.svg")
    )
    exported = pd.read_csv(tmp_path / "out/tables/assignments.csv")
    assert set(exported.agent) == {*HOSTILE[:1], "'=SUM(A1)", *HOSTILE[2:]}
    assert exported.value.tolist() == results.assignments.value.tolist()
    sheet = openpyxl.load_workbook(tmp_path / "out/tables/results.xlsx")["assignments"]
    assert {(cell.value, cell.data_type) for cell in sheet["I"][1:]} == {(name, "s") for name in HOSTILE}


def test_with_outcomes_the_page_draws_them_beside_the_prediction(browser, tmp_path):
    results = World((300,) * 4, real=1, costs=True).play(0)
    page = opened(browser, results, tmp_path, 375)
    rows = results.real_gain.query("method == basis")
    drawn = sorted(dot.bounding_box()["x"] for dot in page.locator("#real-gain .role-mark.mark-symbol path").all())
    gains = sorted(-pd.concat([rows.gain, rows.predicted_gain]))
    assert np.corrcoef(drawn, gains)[0, 1] == pytest.approx(1, abs=1e-4)


def test_the_page_stays_small_for_thousands_of_settings():
    weights = np.linspace(0, 1, 3000).tolist()
    page = render(
        play(
            SMALL
            | {
                "cohorts": {"days": 21, "last": 1},
                "replicates": 1,
                "mechanisms": [{"name": "weighted_quantile", "weight": weights}],
            }
        )
    )
    assert len(page) < 200_000
    assert "more settings are in" in page


@pytest.mark.parametrize(
    ("values", "seats", "keys"),
    [
        (np.zeros((3, 2)), [2, 2], {}),
        (np.ones((1, 1)), [1], {"mechanisms": []}),
        (np.ones((3, 2)), [0, 0], {"unplaced_value": 5}),
        (np.array([[-1e9, 2e9], [-3e9, 1e9]]), [1, 1], {"order": "bootstrap", "replicates": 3}),
        (
            np.array([[1e-9, 2e-9], [1e-9, 4e-9]]),
            [1, 1],
            {"sweep": {"items.batch": [1, 2], "pool.half_life": [None, 3]}},
        ),
    ],
)
def test_degenerate_studies_still_get_a_report(values, seats, keys):
    page = render(play_tables(table(values), table(values), seats, **keys))
    assert page.count("<svg") >= 3
    assert not re.search(r"\b(nan|inf)\b", re.sub("<[^>]*>", " ", page), re.IGNORECASE)


def test_notebooks_get_the_answer_and_a_table():
    results = hostile_results()
    view = results._repr_html_()
    assert html.unescape(re.search("<strong>(.*?)</strong>", view)[1]) == results.run["verdict"]["headline"]
    assert "<table" in view
    assert "<script" not in view
