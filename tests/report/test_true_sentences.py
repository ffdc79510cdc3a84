"""Sentences that must appear only in the worlds where they are true."""

import html
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.worlds import AGENTS, World
from dynassign.cli.last_screen import last_screen
from dynassign.labels import Labels
from dynassign.report import conclusions, next_step, page_tables, who_gains
from dynassign.report.amounts import Amounts
from dynassign.report.briefing import briefing_of
from dynassign.report.findings import Findings
from dynassign.report.formatting import shortened_apart
from dynassign.report.group_losses import clear_losers
from dynassign.report.page import render
from dynassign.report.verdict import verdict_of
from tests.studies import SMALL, play, table

ALL_CLEAR = "no group does worse"
MIN_RISK = {"name": "min_risk", "draws": 5}


def answers(found):
    return {answer.name: answer for answer in briefing_of(found).answers}


def of_groups(likings, placed=True, seed=0, **keys):
    """Each group has a size, a mean liking for A over B, and a spread of that. The real placement is by lot."""
    rng = np.random.default_rng(seed)
    liking = np.concatenate([rng.normal(mean, spread, size) for size, mean, spread in likings.values()])
    groups = np.repeat(list(likings), [size for size, _, _ in likings.values()])
    items = table(0.5 + np.outer(liking, [0.5, -0.5]), kind=groups).sample(frac=1, random_state=seed)
    items = items.assign(went=np.resize(["A", "B"], len(items)), result=rng.integers(2, size=len(items)))
    study = {"objective": "maximize", "history": "items", "capacity": {"rule": "equal"}, "mechanisms": [MIN_RISK]}
    study["items"] = {"path": "items", "group": "kind", "agents": ["A", "B"], "placed_at": "went" if placed else None}
    study["items"] |= keys
    return Findings(play(study, frames={"items": items}))


def test_an_all_clear_needs_evidence():
    both_gain = {"x": (100, 0.4, 0.05), "y": (100, -0.4, 0.05)}
    assert ALL_CLEAR in answers(of_groups(both_gain))["losers"].text
    with_a_few = answers(of_groups(both_gain | {"few": (5, 0.4, 0.05), "z": (5, -0.4, 0.05)}))["losers"].text
    assert ALL_CLEAR not in with_a_few and "'few'" in with_a_few
    assert ALL_CLEAR not in answers(of_groups(both_gain, outcome="result", chances="random"))["losers"].text


def test_a_group_that_gains_nothing_on_average_seldom_gets_an_all_clear():
    """Group y gets B whatever it likes, since the others need all of A."""
    likings = {"x": (60, 0.9, 0.01), "y": (60, 0, 0.1)}
    said = [answers(of_groups(likings, seed=seed))["losers"].text for seed in range(20)]
    assert sum(ALL_CLEAR in text for text in said) <= 2
    assert sum("cannot tell whether the group 'y'" in text for text in said) >= 16


@pytest.mark.parametrize("placed", [True, False])
def test_a_group_that_clearly_loses_comes_before_larger_losses_that_may_be_chance(placed):
    likings = {"x": (64, 0.9, 0.01), "loser": (60, 0.1, 0.01)} | dict.fromkeys("abcd", (1, 0.5, 0))
    found = of_groups(likings, placed)
    by_lot = [caution for caution in conclusions.answer_of(found).cautions if "by lot" in caution]
    for text in (by_lot[0], answers(found)["losers"].text, who_gains.words(found)[0], clear_losers(found)[0]):
        assert re.search(r"'(\w+)'", text)[1] == "loser"
    assert clear_losers(of_groups({"x": (100, 0.4, 0.05), "y": (100, -0.4, 0.05)}, placed)) == []


@pytest.mark.parametrize("world", [World((1500,), real=1), World((1500,), real=0, costs=True)])
def test_the_page_shows_one_range_of_the_real_gain(world):
    results = world.play(0)
    found = Findings(results)
    verdict = verdict_of(found)
    top = re.search(r"between (\S+) and (\S+)\.", answers(found)["certainty"].text).groups()
    below = re.findall(r"interval (\S+) to (\S+)\)", conclusions.answer_of(found).on_outcomes)
    assert [sorted(found.better * float(end) for end in top)] == [list(map(float, ends)) for ends in below]
    drawn = pd.DataFrame(results.figures["real-gain"].spec["data"]["values"]).dropna()
    assert drawn[drawn.row == verdict.setting.mechanism][["low", "high"]].values.tolist() == [
        [verdict.low, verdict.high]
    ]


@pytest.mark.parametrize("order", ["logged", "bootstrap"])
def test_means_of_resamples_are_called_so(order):
    study = SMALL | {"order": order, "replicates": 8, "cohorts": {"days": 21}, "mechanisms": [MIN_RISK]}
    found = Findings(play(study))
    assert found.run["verdict"]["code"] == "on_given_values"
    screen = " ".join(last_screen(found, [], "out", 80)).partition("On the given values")[2]
    for text in (found.run["verdict"]["headline"], answers(found)["gain"].text, screen):
        assert ("resamples" in text) == (order == "bootstrap")


@pytest.mark.parametrize("overflow", [False, True])
def test_overflow_is_advised_only_where_it_would_change_something(overflow):
    found = Findings(World((60,), keys={"overflow": overflow}).play(0))
    verdict = replace(verdict_of(found), obstacle="left_out")
    assert ("overflow=true" in next_step.advice(found, verdict)[1]) != overflow


def test_min_risk_is_advised_if_it_is_level_with_the_best_and_not_if_it_is_behind():
    seen = set()
    for seed in range(6):
        rules = [{"name": "min_risk", "draws": 20 if seed % 2 else 1}, {"name": "potentials", "draws": 40}]
        items = {"synthetic": {"quarters": 2, "items_per_quarter": 500, "agents": 12, "seed": seed}}
        results = play(SMALL | {"items": items, "cohorts": {"days": 14}, "replicates": 1, "mechanisms": rules})
        rows, verdict = results.overall.set_index("mechanism"), results.run["verdict"]
        seen.add((rows.standing.min_risk, verdict["mechanism"]))
        assert f"to {rows.mean_value[verdict['mechanism']]:.3f}" in verdict["headline"]
    assert seen - {("best", "min_risk")} == {("level", "min_risk"), ("behind", "potentials")}


def test_rounding_hides_neither_a_sign_nor_a_change():
    amounts = Amounts.to_show(Labels(), 206.6, 10.3).showing(0.72, -0.34, 1.77)
    assert [amounts.number(number, "+") for number in (0.72, -0.34, 1.77)] == ["+0.7", "-0.3", "+1.8"]
    assert (amounts.mean(206.6), amounts.mean(206.6 + 0.72)) == ("206.6", "207.3")
    assert Amounts(Labels(), 1).showing(1e-15, 0.0, np.nan).decimals == 1


@pytest.mark.parametrize("ratio", [1, 1.5])
def test_more_records_are_asked_for_only_where_they_could_confirm_a_gain(ratio):
    results = World((150,), real=0.2, keys={"capacity": {"rule": "observed", "supply_ratio": ratio}}).play(0)
    assert results.run["verdict"]["code"] == "cannot_tell"
    assert ("items_needed" in results.run["verdict"]) == (ratio == 1)


def test_long_names_keep_what_tells_them_apart():
    towns = ["Minneapolis", "St Cloud", "Duluth"]
    names = [f"Lutheran Social Services {town} Field Office" for town in towns]
    short = shortened_apart([*names, "Bern"], 30)
    assert all(town in short[name] and len(short[name]) <= 30 for town, name in zip(towns, names, strict=True))
    assert short["Bern"] == "Bern"
    hard = ["a" * 40 + letter + "a" * 40 for letter in "xyz"]
    assert len(set(shortened_apart(hard, 20).values())) == 3


@pytest.mark.parametrize("objective", ["maximize", "minimize"])
def test_every_agent_is_shown_and_each_table_says_which_way_is_better(objective):
    items = {"synthetic": {"quarters": 2, "items_per_quarter": 150, "agents": 60, "groups": 2}}
    results = play(SMALL | {"objective": objective, "items": items, "replicates": 1, "mechanisms": ["random"]})
    page = html.unescape(render(results))
    assert all(f"<td>{agent}</td>" in page for agent in results.by_agent.agent.unique())
    notes = re.findall(r'</table>.*?<p class="note">(.*?)</p>', page, re.DOTALL)
    assert len(notes) == 5
    assert all(("lower is better" in note) == (objective == "minimize") for note in notes)


def test_yearly_cohorts_are_headed_as_years():
    items = {"synthetic": {"start": "2020Q1", "quarters": 12, "items_per_quarter": 10, "agents": len(AGENTS)}}
    study = SMALL | {"items": items, "mechanisms": []}
    yearly, quarterly = (play(study | {"cohorts": {"every": every}}) for every in ("year", "quarter"))
    assert list(page_tables.by_quarter(Findings(yearly))) == ["Rule", "2021", "2022"]
    assert "2021Q1" in page_tables.by_quarter(Findings(quarterly))
    assert not re.search(
        r"20\d\dQ\d|quarters",
        render(yearly).partition('<details id="inputs"')[0].partition("<h1>")[2].replace('id="quarters"', ""),
    )
