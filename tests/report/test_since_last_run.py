import re

import numpy as np
import pytest

from dynassign.report import since_last_run
from dynassign.report.findings import Findings
from dynassign.report.page import render
from dynassign.statistics.new_cohorts import chance_outside, sides
from tests.studies import play, table

SINCE = "2026-03-01T06:00:00+00:00"


def results_of(levels, sizes=None, keys=None, **changes):
    """Cohort `cN` has the Nth level as its mean, whatever the mechanism. `c0` is only a pool."""
    sizes = [30, *(sizes or [30] * len(levels))]
    values = np.repeat([0.0, *levels], sizes)[:, None] * np.ones(2)
    items = table(values, wave=np.repeat([f"c{number}" for number in range(len(sizes))], sizes))
    study = {"objective": "maximize", "items": {"path": "items", "id": "id"}, "cohorts": {"by": "wave"}}
    study |= {"capacity": {"rule": "equal"}, "mechanisms": [{"name": "min_risk", "draws": 2}]}
    results = play(study | (keys or {}), frames={"items": items}, workers=1)
    if changes:
        results.run["changes"] = {"since": SINCE, "added": [], "changed": [], "removed": []} | changes
    return results


@pytest.mark.parametrize(
    ("levels", "changes", "words"),
    [
        ([1, 2, 3], {"added": []}, r"^Since the run of 2026-03-01 06:00 UTC, no cohort was added[a-z, ]*.$"),
        ([1, 3, 2], {"added": ["c3"]}, r"was added \('c3'\).* within the range of the 2 .* \(1.000 to 3.000\).$"),
        ([1, 3, 3], {"added": ["c3"]}, "is within"),
        ([1, 3, 2, 5], {"added": ["c4"]}, r"outside .* 3 other .* above it in c4 \(5.000\). .* 2 times in 4.$"),
        ([2, 3, 1, 2], {"added": ["c3", "c4"]}, r"it is below it in c3 \(1.000\)\. .* of 2 does so about 83%"),
        ([1, 2, 9], {"changed": ["c3"]}, r"1 cohort was changed .* above it in c3"),
        ([9, 1, 2], {"changed": ["c1"], "removed": ["x"]}, r"1 cohort was removed \('x'\). A changed .* seats.$"),
        ([1, 2, 9], {"changed": ["c1", "c2", "c3"]}, "3 cohorts were changed .* seats.$"),
        ([1, 2], {"added": ["c2"]}, "too few other cohorts"),
    ],
)  # fmt: skip
def test_the_news_names_the_cohorts_and_places_the_newest(levels, changes, words):
    assert re.search(words, " ".join(since_last_run.words(Findings(results_of(levels, **changes)))))


def test_a_small_newcomer_is_said_to_be_small():
    said = since_last_run.words(Findings(results_of([1, 2, 9], [30, 30, 4], added=["c3"])))
    assert said[-1].endswith("no other one is as small as 'c3'.")


def test_the_page_and_the_notebook_have_news_only_after_an_earlier_run():
    assert 'id="news"' not in render(results_of([1, 2, 3]))
    results = results_of([1, 2, 3], keys={"sweep": {"seed": [0, 1]}}, added=["c3"], removed=["<script>"])
    for page in (render(results), results._repr_html_()):
        assert re.search("first variant, seed=0. With greedy, the mean value falls outside", page)
        assert "<script>" not in page


def test_the_news_covers_every_scenario_whatever_their_order(tmp_path):
    def changes(*files):
        study = {"objective": "maximize", "items": {"id": "id"}, "cohorts": {"by": "wave"}, "mechanisms": ["random"]}
        study |= {"capacity": {"rule": "equal"}, "sweep": {"items.path": list(files)}}
        waves = {"short": 3, "long": 4}
        frames = {name: table(np.ones((30 * n, 2)), wave=np.repeat([*"abcd"][:n], 30)) for name, n in waves.items()}
        return play(study, tmp_path, frames=frames).run.get("changes")

    assert changes("short") is None
    assert changes("short", "long")["added"] == ["d"]
    swapped = changes("long", "short")
    assert swapped["added"] == swapped["changed"] == swapped["removed"] == []


@pytest.mark.parametrize(("earlier", "new"), [(2, 1), (9, 1), (9, 3), (30, 5)])
def test_cohorts_like_the_earlier_ones_fall_outside_as_often_as_is_said(earlier, new):
    draws = np.random.default_rng(0).exponential(size=(4000, earlier + new))
    outside = np.array([sides(row[:earlier], row[earlier:], 0) != 0 for row in draws])
    assert outside.mean() == pytest.approx(2 / (earlier + 1), abs=0.02)
    assert outside.any(axis=1).mean() == pytest.approx(chance_outside(earlier, new), abs=0.02)
