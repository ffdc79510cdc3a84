import json

import numpy as np
import pandas as pd
import pytest

from benchmarks.alerts import AGENTS, WORLDS, Steady, alert_codes, counts_of, month_of
from dynassign import load
from dynassign.inputs.study import Cohorts
from dynassign.inputs.windows import cut, last_window_ended_by
from dynassign.notices import Notices
from dynassign.report.page import render
from tests.studies import command, plan, play, table, write_study

WORLD = Steady(items=200)


def months(count):
    rng = np.random.default_rng(1)
    return [month_of(WORLD, number, rng) for number in range(count)]


def turned(month):
    """The month, with its items really placed where they do best, which no rule can beat."""
    scores = month[AGENTS].to_numpy()
    job = 1 * (np.random.default_rng(0).random(len(month)) < scores.max(axis=1))
    return month.assign(went=np.array(AGENTS)[scores.argmax(axis=1)], job=job)


def keys_of(all_months, **changes):
    items = {"path": pd.concat(all_months, ignore_index=True), "id": "id", "arrival": "day", "placed_at": "went"}
    keys = {"objective": "maximize", "items": items | {"ignore": ["job"]}, "cohorts": {"every": "month"}}
    return keys | {"capacity": {"rule": "observed"}, "mechanisms": [{"name": "min_risk", "draws": 5}]} | changes


def test_a_bad_month_raises_an_alert_that_stays_until_a_good_one(tmp_path):
    *good, bad, second, last = months(11)
    bad, second, out = turned(bad), turned(second), str(tmp_path / "out")
    assert alert_codes(WORLD, good, out) == []
    for data in ([bad], [bad], [bad, second]):
        assert alert_codes(WORLD, good + data, out) == ["result_worse"]
        assert load(out).run["alerts"][0]["since"] == "2020-09"
    assert alert_codes(WORLD, [*good, bad, second], str(tmp_path / "fresh")) == ["result_worse"]
    assert alert_codes(WORLD, [*good, bad, second, last], out) == []


def test_an_alert_quotes_the_tables_in_the_terminal_and_above_the_headline(tmp_path):
    *good, bad = months(9)
    keys = keys_of([*good, turned(bad)])
    keys["items"].pop("path").to_csv(tmp_path / "items.csv", index=False)
    write_study(tmp_path / "study.yaml", keys | {"items": keys["items"] | {"path": "items.csv"}})
    said = command("run", "study.yaml", "--engine", "inline", "--out", "out", cwd=tmp_path).stdout
    [alert] = json.loads((tmp_path / "out" / "run.json").read_text())["alerts"]
    means = load(tmp_path / "out").by_cohort.query("cohort == '2020-09'").set_index("mechanism").mean_value
    assert f"{means.min_risk:.4f}, against {means.actual:.4f}" in alert["sentence"]
    assert alert["sentence"] in " ".join(said.split())
    assert alert["sentence"] in command("show", "out", "--format", "csv", cwd=tmp_path).stderr
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert page.index('role="alert"') < page.index("<h1>")


def test_with_costs_a_rise_is_what_is_worse():
    *good, last = months(9)
    flat = last.assign(**dict.fromkeys(AGENTS, 0.4))
    spread = last.assign(**{agent: 3 * last[agent] for agent in AGENTS})
    assert [alert["code"] for alert in play(keys_of([*good, flat], objective="minimize")).run["alerts"]] == [
        "result_worse"
    ]
    results = play(keys_of([*good, spread], objective="minimize"))
    assert results.run["alerts"] == [] and 'role="alert"' not in render(results)


def test_a_rule_that_a_bad_month_costs_the_lead_is_still_watched():
    def fails_late(arrival):
        if arrival.item.startswith("8-"):
            return np.argmax(np.where(np.isfinite(arrival.costs), arrival.costs, -np.inf))
        return np.argmin(arrival.costs - 0.3 * arrival.seats / arrival.seats.sum() - arrival.pool.mean(axis=0))

    *good, last = months(9)
    last[AGENTS] *= 5
    assert play(keys_of(good, mechanisms=[fails_late])).run["verdict"]["mechanism"] == "fails_late"
    run = play(keys_of([*good, last], mechanisms=[fails_late])).run
    assert (run["verdict"]["mechanism"], run["alerts"][0]["mechanism"]) == ("greedy", "fails_late")


def test_outcomes_far_from_the_newest_scores_raise_an_alert_until_they_agree_again(tmp_path):
    *good, bad, last = months(10)
    bad, out = bad.assign(job=bad.job * (bad.index % 4 == 0)), str(tmp_path)
    assert alert_codes(WORLD, [*good, bad], out) == ["scores_off"]
    assert alert_codes(WORLD, [*good, bad, last.assign(job=np.nan)], out) == ["scores_off"]
    assert alert_codes(WORLD, [*good, bad, last], out) == []


@pytest.mark.parametrize(
    ("cohorts", "is_overdue"),
    [
        ({"every": "month"}, False),
        ({"every": "month", "as_of": "2020-02-29"}, False),
        ({"every": "month", "as_of": "2020-05-30"}, False),
        ({"every": "month", "as_of": "2020-05-31"}, True),
        ({"every": "month", "as_of": "2020-06-04", "due_after": 5}, False),
        ({"every": "month", "as_of": "2020-06-05", "due_after": 5}, True),
        ({"days": 14, "as_of": "2020-05-06"}, False),
        ({"days": 14, "as_of": "2020-05-19"}, True),
        ({"by": "wave", "as_of": "2020-05-31"}, False),
        ({"by": "wave", "as_of": "2020-06-30"}, True),
    ],
)
def test_data_is_overdue_once_a_cohort_has_ended_without_it(cohorts, is_overdue):
    keys = keys_of([month.assign(wave=f"wave {number}") for number, month in enumerate(months(4))], cohorts=cohorts)
    keys["items"]["ignore"] += ["wave"] * ("by" not in cohorts)
    alerts = play(keys | {"mechanisms": [], "pool": {"within": "all"}}).run["alerts"]
    assert [alert["code"] for alert in alerts] == ["data_overdue"] * is_overdue


def test_stray_rows_do_not_hide_a_missing_month_nor_make_its_alert_a_new_one(tmp_path):
    *earlier, late, after = months(6)
    stray, cohorts = after[:2].assign(day=pd.to_datetime(["2020-06-01", "2062-01-01"])), {"every": "month"}
    for some in (late[:0], late[:5], late[:20]):
        keys = keys_of([*earlier, some, stray], cohorts=cohorts | {"as_of": "2020-05-31"}, mechanisms=[])
        alerts = play(keys, tmp_path).run["alerts"]
        assert [(alert["code"], alert["since"]) for alert in alerts] == [("data_overdue", "2020-05-31")]


@pytest.mark.parametrize("keys", [{"days": 14}, {"days": 45}, {"every": "month"}, {"every": "year", "year_starts": 10}])
def test_the_last_window_that_has_ended_is_one_that_a_study_cuts(keys):
    days = np.arange("2019-10-01", "2023-01-01", dtype="datetime64[D]")
    study = {"objective": "maximize", "items": {"path": "items", "arrival": "day"}, "capacity": {"rule": "equal"}}
    items = plan(study | {"mechanisms": []}, items=table(np.ones((len(days), 2)), day=days)).scenarios[0].data.items
    ends = np.array([window.last_day for window in cut(items, Cohorts(**keys), Notices())])
    for day in days[400:]:
        assert last_window_ended_by(day, Cohorts(**keys))[0] == ends[ends <= day].max()


@pytest.mark.slow
def test_steady_data_seldom_raises_any_alert_and_a_month_without_gain_does():
    counts = sum((counts_of(world, trials=2) for world in WORLDS.values()), start=counts_of(WORLD, trials=1))
    assert counts["any"] < 0.05 * counts["runs"]
    assert counts["second"] >= counts["first"] >= 5
