"""The headline and the four answers: their figures are checked against the placements themselves."""

import html
import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest

import dynassign
from benchmarks.worlds import World, headline_coverage
from dynassign.labels import Labels
from dynassign.report.briefing import briefing_of
from dynassign.report.findings import Findings
from dynassign.scoring.synthetic import generate_records
from tests.refusals import refused
from tests.studies import SMALL, command, play, seats_table, table, write_study

LABELS = {"item": "family", "agent": "office", "value": "employed at 90 days", "unit": "percent"}
OUR_TERMS = r"\b(items?|agents?|cohorts?|draws?|settings?|mechanisms?|greedy|replicates?|scenarios?|min_risk|pool)\b"


def answers(results):
    return {answer.name: answer for answer in briefing_of(Findings(results)).answers}


def numbers(text):
    return [float(number.replace(",", "")) for number in re.findall(r"\d[\d,]*(?:\.\d+)?", text)]


@pytest.mark.parametrize("labels", [None, LABELS, {"item": "newly arrived family", "value": "very " * 30 + "happy"}])
@pytest.mark.parametrize("world", [World((1500,), real=1), World((60,), real=0), World((9000,), real=0, costs=True)])
def test_the_headline_is_short_plain_and_the_same_in_the_page(world, labels, tmp_path):
    results = World(world.cohorts, world.real, costs=world.costs, keys={"labels": labels}).play(1)
    headline = results.run["verdict"]["headline"]
    assert len(headline.split()) <= 35
    assert not re.search(OUR_TERMS, headline, re.IGNORECASE)
    if labels is LABELS:
        results.report(tmp_path / "report.html")
        page = (tmp_path / "report.html").read_text("utf-8")
        assert html.unescape(re.search("<h1[^>]*>(.*?)</h1>", page, re.DOTALL)[1]) == headline


def test_the_headline_gives_the_means_and_the_total_of_the_placements():
    results = play(SMALL | {"labels": LABELS | {"value": "employed"}, "replicates": 1, "cohorts": {"days": 14}})
    verdict, rows = results.run["verdict"], results.assignments
    before = rows[rows.mechanism == "actual"].value
    after = rows[(rows.mechanism == verdict["mechanism"]) & (rows.params == verdict["params"])].value
    expected = [round(100 * before.mean(), 1), round(100 * after.mean(), 1), round(after.sum() - before.sum())]
    assert numbers(verdict["headline"]) == [*expected, len(after)]
    worse = np.mean(after.to_numpy() < before.to_numpy())
    assert f"{worse:.0%} of families" in answers(results)["losers"].text


def test_those_left_out_are_counted_in_people_against_both_rivals():
    results = World((80, 80, 80), largest=5).play(0)
    people = results.overall.groupby("mechanism").people_unplaced.first()
    best = results.overall[results.overall.standing == "best"].iloc[0]
    assert best.people_unplaced > 0
    expected = [best.people_unplaced, best.people, people["actual"], people["greedy"]]
    assert numbers(answers(results)["losers"].text)[:4] == expected


def test_labels_change_no_placement_and_no_hash():
    plain, labelled = play(SMALL), play(SMALL | {"labels": LABELS})
    pd.testing.assert_frame_equal(plain.by_replicate, labelled.by_replicate)


def test_percent_is_refused_for_values_that_are_not_shares():
    study = {"objective": "maximize", "items": "items", "capacity": {"rule": "equal"}, "mechanisms": ["greedy"]}
    with refused("percent_unit_unfit"):
        play(study | {"labels": LABELS}, frames={"items": table(np.array([[48.0, 31], [20, 25]]))})


@pytest.mark.parametrize(
    ("ours", "said"),
    [
        ("An item goes to an agent.", "A family goes to an office."),
        ("Items need `items.size`, items.group or --items.", "Families need `items.size`, items.group or --items."),
        ("{agent} has 3 items", "agent {0} has 3 families"),
    ],
)
def test_labels_replace_our_words_but_no_key_and_no_name(ours, said):
    assert Labels.of(LABELS).say(ours, agent="agent {0}") == said


@pytest.mark.slow
def test_the_advised_command_runs(tmp_path):
    items = table(1 + np.random.default_rng(0).random((600, 1)) * [9, 3, 1])
    items.to_csv(tmp_path / "items.csv", index=False)
    items[:2].assign(id=["new1", "new2"]).to_csv(tmp_path / "TODAY.csv", index=False)
    seats_table([5, 5, 5]).to_csv(tmp_path / "SEATS.csv", index=False)
    study = {"objective": "maximize", "items": "items.csv", "capacity": {"rule": "equal"}, "cohorts": {"items": 60}}
    write_study(tmp_path / "my study.yaml", study | {"mechanisms": [{"name": "min_risk", "draws": [5, 20]}]})
    command("run", "my study.yaml", "--engine", "inline", "--out", "out", cwd=tmp_path)
    advised = shlex.split(answers(dynassign.load(tmp_path / "out"))["next"].command)
    assert "new2" in command(*advised[1:-1], 13, cwd=tmp_path).stdout


@pytest.mark.slow
def test_what_score_found_reaches_the_run_until_the_items_are_changed(tmp_path):
    records, _ = generate_records(2500, 4, 4, 0, effect=0, steer=2)
    records.to_csv(tmp_path / "people.csv", index=False)
    columns = {"id": "case", "arrival": "arrived", "placed_at": "location", "outcome": "employed"}
    flags = [part for key, name in columns.items() for part in (f"--{key.replace('_', '-')}", name)]
    command("score", "people.csv", *flags, "--engine", "inline", "--out", "items.csv", cwd=tmp_path)
    study = {"objective": "maximize", "capacity": {"rule": "observed"}, "cohorts": {"days": 28}}
    study |= {"pool": {"within": "all"}, "mechanisms": [{"name": "min_risk", "draws": 2}]}
    with warnings.catch_warnings(action="ignore"):
        scores = dynassign.score(records, **columns)
        in_memory = dynassign.run_study(study | {"items": scores.study_items}).run["notice_codes"]
    on_file = study | {"items": str(tmp_path / "items.csv")}
    assert "placement_not_a_lottery" in set(in_memory) & set(play(on_file).run["notice_codes"])
    assert "pool_drifts" not in in_memory, "a new model each quarter is no change in the mix of items"
    pd.read_csv(tmp_path / "items.csv")[:-1].to_csv(tmp_path / "items.csv", index=False)
    changed = set(play(on_file).run["notice_codes"])
    assert changed & {"score_findings_not_used", "placement_not_a_lottery"} == {"score_findings_not_used"}


def test_the_advice_says_when_the_simplest_rule_does_as_well():
    def standing_and_advice(seats):
        results = play(SMALL | {"replicates": 1, "cohorts": {"days": 14}, "capacity": seats})
        return Findings(results).leader("greedy").standing, "is simpler" in answers(results)["next"].text

    found = {standing_and_advice({"rule": "observed", "supply_ratio": ratio}) for ratio in (1, 2, 3, 4)}
    assert ("behind", False) in found
    assert ("level", True) in found
    assert not found & {("level", False), ("behind", True), ("best", True)}


@pytest.mark.slow
def test_the_advised_rerun_of_a_saved_study_stays_in_its_folder(tmp_path):
    table(np.random.default_rng(0).random((6, 3))).to_csv(tmp_path / "items.csv", index=False)
    flags = ["--maximize", "--capacity", "equal", "--history", "items.csv", "--mechanism", "greedy"]
    command("run", "items.csv", *flags, "--engine", "inline", "--out", "my period", cwd=tmp_path)
    advised = shlex.split(answers(dynassign.load(tmp_path / "my period"))["next"].command)
    command(*advised[1:], "--engine", "inline", cwd=tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["items.csv", "my period"]
    assert dynassign.load(tmp_path / "my period").overall.replicates.max() == 50


@pytest.mark.parametrize(("count", "code"), [(12, "cannot_tell"), (120, "no_gain")])
def test_a_handful_of_items_never_rules_out_a_gain(count, code):
    items = table(1 + np.random.default_rng(0).random((count, 3)))
    study = {"objective": "maximize", "items": "items", "history": "items", "cohorts": {"items": count // 3}}
    study |= {"capacity": {"rule": "equal", "supply_ratio": 3}, "mechanisms": ["weighted_quantile"]}
    assert play(study, frames={"items": items}).run["verdict"]["code"] == code


@pytest.mark.slow
def test_the_range_of_a_confirmed_gain_holds_although_early_scores_are_flatter_than_late_ones():
    held = headline_coverage(World((500,) * 6, real=1, first_share=0.05, costs=True), 30)
    assert held["calibrated"] < 0.7
    assert held["report"] >= 0.85
