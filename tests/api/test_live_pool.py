import io

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from dynassign.cli.main import app
from tests.studies import plan, play, table, write_study

CUTS = [{"every": "month"}, {"days": 30}, {"items": 25}, {"by": "wave"}]


@pytest.fixture
def items(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    days = pd.date_range("2024-01-01", "2024-06-30").astype(str)
    items = table(rng.random((len(days), 3)).round(3), day=days, wave=[f"w{row // 26}" for row in range(len(days))])
    items.insert(1, "kin", np.where(np.arange(len(days)) % 9 == 3, "A", ""))
    items.to_csv("items.csv", index=False)
    table(rng.random((8, 3)).round(3)).assign(id=list("abcdefgh")).to_csv("history.csv", index=False)
    pd.DataFrame({"agent": list("ABC"), "seats": 9}).to_csv("seats.csv", index=False)
    return items


def study_of(tmp_path, cohorts, **keys):
    columns = {"path": "items.csv", "id": "id", "arrival": "day", "tied_to": "kin"}
    study = {
        "objective": "maximize",
        "unplaced_value": 0,
        "items": columns | ({} if "by" in cohorts else {"ignore": ["wave"]}),
    }
    study |= {"cohorts": cohorts, "capacity": "seats.csv", "mechanisms": [{"name": "min_risk", "draws": 30}], **keys}
    write_study(tmp_path / "study.yaml", study)
    return study


def recommended(today, to_come, *flags):
    today.to_csv("today.csv", index=False)
    call = ["recommend", "today.csv", "--study", "study.yaml", "--to-come", str(to_come), "--format", "csv", *flags]
    done = CliRunner().invoke(app, call, catch_exceptions=False)
    return pd.read_csv(io.StringIO(done.stdout)).query("chosen"), " ".join(done.stderr.split())


def last_cohort(study, items, undecided):
    """The backtest's rows. One item is made to like all agents the same, so that its loss depends on the draws."""
    scenario = plan(study).scenarios[0]
    item = scenario.data.items.ids[int(scenario.cohorts[-1].rows[undecided])].as_py()
    items.loc[items.id == item, ["kin", "A", "B", "C"]] = "", 0.5, 0.5, 0.5
    items.to_csv("items.csv", index=False)
    rows = play(study, workers=1).assignments.query("mechanism == 'min_risk'")
    rows = rows[rows.cohort == rows.cohort.iloc[-1]]
    assert rows.expected_loss.iloc[undecided] > 0
    return rows


@pytest.mark.parametrize("cohorts", [*CUTS, {"every": "month", "free_only": True}])
@pytest.mark.parametrize(
    "keys",
    [{}, {"pool": {"within": 40, "half_life": 9}}, {"pool": {"within": 40, "grow": True}, "history": "history.csv"}],
)
@pytest.mark.parametrize("file_ends_today", [False, True])
def test_a_call_in_mid_cohort_equals_the_backtest(tmp_path, items, cohorts, keys, file_ends_today):
    first = 0 if file_ends_today and "items" in cohorts else 4  # The size of such a cohort does not say where it began.
    rows = last_cohort(study_of(tmp_path, cohorts, **keys), items, first)
    left = 9 - rows.agent[:first].value_counts().reindex(list("ABC"), fill_value=0)
    left.rename_axis("agent").rename("seats").to_csv("left.csv")
    place = items.id.tolist().index(rows.item.iloc[first])
    if file_ends_today:
        items[:place].to_csv("items.csv", index=False)
    flags = ["--capacity", "left.csv", "--cohort", rows.cohort.iloc[0]]
    chosen, _ = recommended(items[place : place + 1], len(rows) - first - 1, *flags)
    assert chosen.agent.tolist() == [rows.agent.iloc[first]]
    assert chosen.expected_loss.iloc[0] == pytest.approx(rows.expected_loss.iloc[first], abs=1e-9)


def test_the_window_holds_for_a_history_that_stands_for_the_items(tmp_path, items):
    rows = last_cohort(study_of(tmp_path, CUTS[0], pool={"within": 40}), items, 0)
    items[:-30].to_csv("past.csv", index=False)
    _, said = recommended(items[-30:-29], 29, "--history", "past.csv")
    assert "holds 40 of" in said and "--cohort 2024-06" in said
    undated = items[-30:-29].drop(columns="day")
    assert "pool.within is not used" in recommended(undated, 29, "--history", "past.csv")[1]
    chosen, _ = recommended(undated, 29, "--history", "past.csv", "--cohort", "2024-06")
    assert chosen.expected_loss.iloc[0] == pytest.approx(rows.expected_loss.iloc[0], abs=1e-9)


def test_a_window_without_items_is_widened_aloud(tmp_path, items):
    study_of(tmp_path, CUTS[1])
    _, said = recommended(items[:1].assign(id="new", day="2025-02-20"), 5)
    assert "pool.within is not used, and the pool holds 182" in said
