"""`lookahead`, the limits' prices and seasonal draws."""

import functools

import numpy as np
import pandas as pd
import pytest

from benchmarks.limits import agency
from benchmarks.public_sets import airline_study, gap_study, graph_study
from dynassign import Assigner
from dynassign.solver.seasons import Seasons, drawn
from tests.refusals import refused
from tests.studies import play

pytestmark = pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")
KINDS = pd.DataFrame({"load": [1, 2, 3], "only": [1.0, 5.0, 4.0]})


@functools.cache
def worth(to_come, left):
    """The exact dynamic program of one knapsack, with KINDS equally likely."""
    if not to_come:
        return 0.0
    without = worth(to_come - 1, left)
    taking = [value + worth(to_come - 1, left - load) if load <= left else 0 for load, value in KINDS.to_numpy()]
    return np.maximum(taking, without).mean()


@pytest.mark.parametrize("as_a_limit", [False, True])
@pytest.mark.parametrize(("to_come", "left", "tolerance"), [(70, 40, 1e-6), (100, 9, 1e-6), (1, 4, 0.1), (8, 7, 0.1)])
def test_with_one_amount_the_cost_of_each_choice_is_the_dynamic_programs(as_a_limit, to_come, left, tolerance):
    keys = {"limits": [{"name": "load", "use": "load", "total": left}]} if as_a_limit else {"columns": {"size": "load"}}
    keys |= {"maximize": True, "may_decline": True, "unplaced_value": 0, "mechanism": "lookahead", "draws": 4000}
    live = Assigner(KINDS, {"only": 1000 if as_a_limit else left}, remaining=to_come + 1, **keys)
    ranking = live.recommend({"load": 2, "only": 3.0})
    lead = 3.0 + worth(to_come, left - 2) - worth(to_come, left)
    assert ranking.agent[0] == ("only" if lead > 0 else None)
    assert ranking.expected_loss.tolist() == pytest.approx([0, abs(lead)], abs=tolerance)


def test_it_plans_with_whole_families():
    """Split into single seats, the family of four would lose only a quarter of its gain to the single person."""
    past = pd.DataFrame({"people": [4], "north": [0.9], "south": [0.1]})
    keys = {"maximize": True, "remaining": 2, "columns": {"size": "people"}}
    first = {
        name: Assigner(past, {"north": 4, "south": 9}, mechanism=name, **keys).recommend(
            {"people": 1, "north": 0.6, "south": 0.3}
        )
        for name in ("min_risk", "lookahead")
    }
    assert first["min_risk"].agent[0] == "north"
    assert first["lookahead"].agent.tolist() == ["south", "north"]
    assert first["lookahead"].expected_loss[1] == pytest.approx((0.3 + 0.9) - (0.6 + 0.1))


@pytest.mark.parametrize("mechanism", ["min_risk", "approx_min_risk", "batch_min_risk", "potentials", "lookahead"])
def test_a_limit_is_saved_for_those_who_gain_more_by_it(mechanism):
    past = pd.DataFrame({"cost": [2.5] * 4, "course": [0.9, 0.9, 0.3, 0.3], "none": 0.2})
    uses = {"cost at course": 2.5, "cost at none": 0}
    limit = {"name": "cost", "use": {"path": pd.DataFrame({"id": ["x"], "course": [1], "none": [0]})}, "total": 12.5}
    keys = {"maximize": True, "remaining": 30, "mechanism": mechanism, "limits": [limit]}
    live = Assigner(past.drop(columns="cost").assign(**uses), {"course": 99, "none": 99}, **keys)
    assert live.recommend({"course": 0.5, "none": 0.2, **uses}).agent[0] == "none"
    live.limits = {"cost": 500}
    assert live.recommend().agent[0] == "course"


def test_prices_win_back_most_of_what_closing_full_agents_loses():
    mechanisms = [
        {"name": "optimal", "nodes": 1},
        {"name": "min_risk", "draws": 16},
        {"name": "lookahead", "draws": 30},
    ]
    units = pd.concat(play(agency(seed, 100, 5, 2) | {"mechanisms": mechanisms}).by_replicate for seed in range(3))
    totals = units.groupby("mechanism").total_value.sum()
    assert ((totals - totals.greedy) / (totals.optimal - totals.greedy))[["min_risk", "lookahead"]].min() > 0.5


def test_seasonal_draws_come_from_the_same_part_of_earlier_cohorts_by_their_weights():
    phases = np.append(np.tile((np.arange(8) + 0.5) / 8, 2), np.nan)
    seasons = Seasons.of(phases, np.repeat([1.0, 3.0, 9.0], [8, 8, 1]))
    rows = drawn(1, 2000, seasons.of_arrivals(0.5, 4), seasons.rows, seasons.weights)
    assert [set(column % 8) for column in rows.T] == [{4, 5}, {4, 5}, {6, 7}, {6, 7}]
    assert (rows >= 8).mean() == pytest.approx(0.75, abs=0.02) and rows.max() == 15


def seasonal_study(**keys):
    """In each month, ten lesser items come before the ten best, and there are seats for ten."""
    days = [f"2024-{month:02}-{day:02}" for month in range(1, 5) for day in range(1, 21)]
    items = pd.DataFrame({"day": days, "only": np.tile(np.repeat([1.3, 0.2, 1.5], [5, 5, 10]), 4)})
    study = {"objective": "maximize", "items": {"path": items[40:], "arrival": "day"}, "history": {"path": items[:40]}}
    study |= {"capacity": {"path": pd.DataFrame({"agent": ["only"], "seats": [10]})}, "cohorts": {"every": "month"}}
    return study | {"may_decline": True, "unplaced_value": 0, "pool": {"seasonal": True}} | keys


@pytest.mark.parametrize("mechanism", ["min_risk", "approx_min_risk", "batch_min_risk", "lookahead"])
def test_a_seasonal_pool_knows_that_the_good_items_come_last(mechanism):
    study = seasonal_study(mechanisms=[{"name": mechanism, "draws": 20}])
    assert play(study).overall.gap_closed.iloc[-1] == pytest.approx(1)
    past = study["history"]["path"]
    misled = study | {"history": {"path": past.assign(only=past.only.to_numpy()[::-1])}}
    assert play(misled).by_cohort.query("cohort == '2024-03'").gap_closed.iloc[-1] < 0.9


def test_what_a_seasonal_pool_cannot_mean_is_refused():
    with refused("settings_conflict"):
        play(seasonal_study(mechanisms=[{"name": "min_risk", "stretch": 5}]))
    study = seasonal_study(cohorts={"by": "wave"})
    study["items"]["path"] = study["items"]["path"].assign(wave="late")
    with refused("seasons_need_cohorts"):
        play(study)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "least"), [("c05100", 1931), ("e05100", 12681)])
def test_optimal_finds_the_known_optimum_of_a_generalized_assignment(public_data, name, least):
    best = play(gap_study(public_data / "gap" / f"{name}.txt")).by_replicate.iloc[0]
    assert best.total_value - best.open_gap * best["items"] <= least <= best.total_value <= 1.001 * least


@pytest.mark.slow
def test_the_published_rules_are_matched(public_data):
    airline = airline_study(public_data / "airline" / "rm_200_4_1.6_8.0.txt", 30, 100) | {"mechanisms": ["lookahead"]}
    assert play(airline).overall.share_of_optimum.iloc[-1] > 0.931
    graph = graph_study(public_data / "graphs" / "hi-tech.txt", 200) | {
        "mechanisms": [{"name": "min_risk", "draws": 100}]
    }
    assert play(graph).overall.share_of_optimum.iloc[-1] > 0.955
