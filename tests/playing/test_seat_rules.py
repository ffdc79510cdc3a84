"""Quotas, minimums and revisions, mixed with each other and with sizes, ties, batches and forbidden pairs."""

import dataclasses
import itertools

import numpy as np
import pandas as pd
import pytest

from dynassign import Assigner
from dynassign.mechanisms.registry import MECHANISMS
from dynassign.seats.schedule import SeatSchedule
from tests import oracle
from tests.mechanisms.test_rules import draws_for
from tests.refusals import refused
from tests.studies import plan, play, table

RULES = [
    "random",
    {"name": "min_risk", "draws": 4, "stretch": 5, "floor": "random", "balance": 0.01},
    {"name": "approx_min_risk", "draws": 4},
    {"name": "batch_min_risk", "draws": 3},
    "weighted_quantile",
    "sequential_quantile",
    "potentials",
    "mirror_descent",
    {"name": "lookahead", "draws": 4},
    "tests.playing.test_seat_rules:dearest",
]
COUNT, AGENTS, REVISED = 7, list("ABC"), "2020-01-05"
OPTIONS = {
    "quotas": [False, True], "minimums": [False, True, True], "revised": [False, True], "largest": [1, 1, 3],
    "forbidden": [0, 0, 0.3], "tied": [0, 0, 0.3], "batch": [1, 3], "horizon": ["known", "known", "capacity"],
    "decline": [False, False, True], "grow": [False, True],
}  # fmt: skip


def dearest(arrival):
    """A user's rule that would break a minimum if it were shown the chance."""
    return np.argmax(np.where(arrival.costs < np.inf, arrival.costs, -np.inf))


def world(seed, count=COUNT):
    rng = np.random.default_rng(seed)
    mix = {key: values[rng.integers(len(values))] for key, values in OPTIONS.items()}

    def items(count):
        ties = np.where(rng.random(count) < mix["tied"], rng.choice(AGENTS, count), "")
        about = {"people": rng.integers(1, mix["largest"] + 1, count), "origin": rng.choice(["x", "y"], count)}
        return table(oracle.hard_costs(rng, count, 3, mix["forbidden"]), kin=ties, **about)

    tables = {"items": items(count).assign(day=pd.date_range("2020-01-01", periods=count).astype(str))}
    rows = itertools.product(["", REVISED][: 1 + mix["revised"]], ["x", "y"] if mix["quotas"] else [""], AGENTS)
    seats = pd.DataFrame(rows, columns=["since", "origin", "agent"])
    most_seats = (4 if mix["quotas"] else 6) * (1 + mix["largest"]) // 2 * count // COUNT
    seats["seats"] = rng.integers(0, most_seats, len(seats))
    seats["least"] = rng.binomial(seats.seats, 0.4 * mix["minimums"])
    capacity = {"minimum": "least", "from": "since"} | ({"group": "origin"} if mix["quotas"] else {})
    columns = {"size": "people", "tied_to": "kin", "group": "origin", "arrival": "day"}
    study = {
        "objective": "minimize", "items": {"path": "items", "batch": mix["batch"]} | columns, "history": "history",
        "capacity": {"path": "seats"} | capacity, "unplaced_value": 0.6 if mix["decline"] else 1.5,
        "may_decline": mix["decline"], "horizon": mix["horizon"], "expected_fill": 0.9, "pool": {"grow": mix["grow"]},
        "mechanisms": RULES,
    }  # fmt: skip
    columns |= {f"capacity.{key}": value for key, value in capacity.items()}
    return mix, study, tables | {"history": items(12).assign(id=range(12)), "seats": seats}, columns


def terms_for(seats, item):
    """By agent: the rows that hold for this item."""
    rows = seats[seats.origin.isin(["", item["origin"]]) & (seats.since <= item["day"])]
    return rows.drop_duplicates("agent", keep="last").set_index("agent")


@pytest.mark.parametrize("seed", range(40))
def test_no_rule_is_broken_and_optimal_is_the_best(seed):
    mix, study, tables, _ = world(seed)
    results, items, seats = play(study, frames=tables), tables["items"].to_dict("records"), tables["seats"]
    schedule, final = (
        [terms_for(seats, item) for item in items],
        seats.drop_duplicates(["origin", "agent"], keep="last"),
    )
    quotas = [item["origin"] * mix["quotas"] for item in items]
    allowed = [[agent for agent in item["kin"] or AGENTS if not np.isnan(item[agent])] for item in items]
    least = final.set_index(["origin", "agent"]).least.to_dict()
    reported = results.by_agent.groupby("mechanism").seats_short.sum()
    for mechanism, rows in results.assignments.query("mechanism != 'optimal'").groupby("mechanism"):
        taken = dict.fromkeys(least, 0)
        for place, (item, now, quota, agent) in enumerate(zip(items, schedule, quotas, rows.agent, strict=True)):
            fits = [one for one in allowed[place] if taken[quota, one] + item["people"] <= now.seats[one]]
            short = {one: max(now.least[one] - taken[quota, one], 0) for one in AGENTS}
            if mix["horizon"] == "known" and sum(short.values()) >= COUNT - place and any(map(short.get, fits)):
                assert short.get(agent), mechanism
            if pd.isna(agent):
                assert not fits or (mix["decline"] and not item["kin"]), mechanism
            else:
                assert agent in fits, mechanism
                taken[quota, agent] += item["people"]
        assert reported[mechanism] == sum(max(least[key] - taken[key], 0) for key in least)

    most, found = seats.groupby(["origin", "agent"]).seats.max().to_dict(), []
    for agents in itertools.product(*([None, *own] for own in allowed)):
        taken, cost = dict.fromkeys(least, 0), 0.0
        for item, quota, agent in zip(items, quotas, agents, strict=True):
            cost += item[agent] if agent else study["unplaced_value"]
            if agent:
                taken[quota, agent] += item["people"]
        if all(taken[key] <= most[key] for key in most):
            found.append((sum(max(least[key] - taken[key], 0) for key in least), cost))
    assert (reported.optimal, results.by_replicate.total_value[0]) == pytest.approx(min(found), abs=1e-7)


@pytest.mark.parametrize("seed", range(40, 60))
def test_nothing_is_known_before_its_date(seed):
    _, study, tables, _ = world(seed)
    items, seats = tables["items"], tables["seats"]
    revision = seats[seats.since == ""].assign(since="2020-01-07", seats=9, least=1)
    later = items.assign(origin=items.origin.mask(items.index == 6, "x" if items.origin[6] == "y" else "y"))
    before, after = (
        play(study, frames=frames).assignments.query("mechanism != 'optimal' and position < 6")
        for frames in (tables, tables | {"items": later, "seats": pd.concat([seats, revision], ignore_index=True)})
    )
    pd.testing.assert_frame_equal(before, after, check_exact=True)


@pytest.mark.parametrize("seed", range(60, 90))
def test_assigner_replays_the_backtest(seed):
    mix, study, tables, columns = world(seed)
    rows = play(study | {"mechanisms": RULES[1:2]}, frames=tables).assignments.query("mechanism == 'min_risk'")
    keys = {key: value for key, value in RULES[1].items() if key != "name"} | {"columns": columns, "grow": mix["grow"]}
    keys |= {key: study[key] for key in ("unplaced_value", "may_decline", "expected_fill")}
    remaining = COUNT if mix["horizon"] == "known" else None
    live, chosen = Assigner(tables["history"], tables["seats"], maximize=False, remaining=remaining, **keys), []
    for start in range(0, COUNT, mix["batch"]):
        first = live.recommend(tables["items"][start : start + mix["batch"]]).query("rank == 1")
        chosen += first[["agent", "expected_loss"]].to_numpy().tolist()
        for agent in first.agent:
            live.commit(agent)
    assert chosen == rows[["agent", "expected_loss"]].astype(object).where(rows.notna(), None).to_numpy().tolist()


@pytest.mark.parametrize("seed", range(6))
def test_minimums_are_met_where_nothing_defeats_them(seed):
    rng, quotas = np.random.default_rng(seed), seed > 2
    # Of a small group, hardly an item is sure to come, so its first items would have no choice but the minimums.
    count = 120 if quotas else 30
    items, history = (
        table(rng.random((count, 3)) + [0, 0.5, 1], origin=rng.choice(["x", "y"], count)) for _ in range(2)
    )
    least = np.array([0, 4, 8]) * count // 30
    seats = pd.DataFrame({"agent": AGENTS, "seats": count, "least": least})
    study = {"objective": "minimize", "items": {"path": "items", "group": "origin", "batch": 1 + seed % 3}}
    study |= {"history": "history", "capacity": {"path": "seats", "minimum": "least", "by_group": quotas}}
    results = play(study | {"mechanisms": RULES}, frames={"items": items, "history": history, "seats": seats})
    assert (results.by_agent.query("agent == 'C'").seats_used >= least[2]).all()
    assert not results.by_agent.seats_short.any()
    gap = results.overall.set_index("mechanism").gap_closed
    assert gap.min_risk > 0.3


@pytest.mark.parametrize("seed", range(5))
def test_under_tight_quotas_each_group_meets_the_literal_algorithm(seed):
    rng = np.random.default_rng(seed)
    costs, pool, origin = rng.random((12, 3)), rng.random((12, 3)), rng.permutation(["x"] * 7 + ["y"] * 5)
    seats = {"x": rng.multinomial(7, [1 / 3] * 3), "y": rng.multinomial(5, [1 / 3] * 3)}
    file = pd.DataFrame({"agent": AGENTS * 2, "origin": list("xxxyyy"), "seats": np.concatenate(list(seats.values()))})
    study = {"objective": "minimize", "items": {"path": "items", "group": "origin"}, "history": "old"}
    study |= {"capacity": {"path": "seats", "group": "origin"}, "mechanisms": {"name": "min_risk", "draws": 5}}
    frames = {"items": table(costs, origin=origin), "old": table(pool, origin=origin), "seats": file}
    rows = play(study, frames=frames).assignments[-12:]
    for group, own in ((group, origin == group) for group in seats):
        agents, losses = oracle.literal_play(costs[own], pool[own], seats[group], draws_for(pool[own], 5))
        assert rows.agent[own].tolist() == [AGENTS[agent] for agent in agents]
        np.testing.assert_allclose(rows.expected_loss[own], losses, atol=1e-10)


def cohort_of(capacity, seats=None, **keys):
    items = table(np.ones((10, 3)), origin=list("xxxxxxxyyy"), went=list("AAAAABCCCB"), day="2020-02-01")
    study = {"objective": "maximize", "capacity": capacity, "mechanisms": [], **keys}
    study["items"] = {"path": "items", "group": "origin", "placed_at": "went", "arrival": "day"}
    return plan(study, items=items, seats=pd.DataFrame(seats)).scenarios[0].cohorts[0]


def test_seats_by_group():
    assert cohort_of({"rule": "observed", "by_group": True}).schedule.totals.tolist() == [[[5, 1, 1], [0, 1, 2]]]
    seats = {"agent": AGENTS, "seats": [10, 7, 3], "least": [0, 7, 0]}
    schedule = cohort_of({"path": "seats", "by_group": True, "minimum": "least"}, seats).schedule
    assert (schedule.totals.tolist(), schedule.minimums.tolist()) == (
        [[[7, 5, 2], [3, 2, 1]]],
        [[[0, 5, 0], [0, 2, 0]]],
    )
    shares = {"agent": AGENTS * 2, "origin": list("YYYxxx"), "seats": [10, 10, 10, 50, 10, 10]}
    schedule = cohort_of({"path": "seats", "group": "origin", "supply_ratio": 1}, shares).schedule
    assert (schedule.groups, schedule.totals.tolist()) == (("y", "x"), [[[1, 1, 1], [5, 1, 1]]])


@pytest.mark.parametrize(
    ("capacity", "seats", "keys", "message"),
    [
        ({"group": "origin"}, {"origin": "x"}, {}, "group_has_no_seats"),
        ({"minimum": "least"}, {"least": 6}, {}, "minimum_above_seats"),
        ({"from": "since"}, {"since": "soon"}, {}, "not_a_date"),
        ({"from": "since", "per": "year"}, {"since": ""}, {}, "keys_clash"),
        (
            {"minimum": "least"},
            {"least": 1},
            {"mechanisms": [{"name": "min_risk", "reuse_draws": True}]},
            "settings_conflict",
        ),
        ({}, {}, {"expected_fill": 0.9}, "key_has_wrong_value"),
    ],
)
def test_rules_that_cannot_be_played(capacity, seats, keys, message):
    with refused(message):
        cohort_of({"path": "seats"} | capacity, {"agent": AGENTS, "seats": 5} | seats, **keys)


@pytest.mark.parametrize(("fill", "to_come"), [(1, [19, 18]), (0.5, [9, 8])])
def test_expected_fill_is_of_all_the_seats(fill, to_come):
    study = {"objective": "minimize", "items": "items", "history": "old", "capacity": "seats", "horizon": "capacity"}
    tables = {"items": table(np.ones((2, 20))), "old": table(np.zeros((1, 20)))}
    tables["seats"] = pd.DataFrame({"agent": list(tables["old"])[1:], "seats": 1})
    results = play(
        study | {"expected_fill": fill, "mechanisms": "tests.playing.test_seat_rules:telling"}, frames=tables
    )
    assert [ord(agent) - 65 for agent in results.assignments.agent[-2:]] == to_come


def telling(arrival):
    return arrival.to_come


@pytest.mark.parametrize("change", [{"least": 0}, {"since": "2020-01-02"}, {"origin": "x"}, {"history": "y"}], ids=str)
def test_no_stale_unit_is_reused_when_the_rules_change(tmp_path, change):
    _, study, tables, _ = next(
        one for one in map(world, range(99)) if all(map(one[0].get, ["quotas", "minimums", "revised"]))
    )
    before = play(study, tmp_path, tables)
    ((key, value),) = change.items()
    if key in ("origin", "history"):
        name = "items" if key == "origin" else key
        tables[name] = tables[name].assign(origin=value)
    else:
        tables["seats"] = tables["seats"].assign(
            **{key: tables["seats"][key].where(tables["seats"].since == "", value)}
        )
    after = play(study, tmp_path, tables)
    pd.testing.assert_frame_equal(after.assignments, play(study, frames=tables).assignments)
    assert after.run["units_computed"] >= before.run["units_computed"] - (key == "history")


def test_a_revision_without_a_minimum_keeps_the_one_before():
    seats = {"agent": list("ABCAB"), "seats": [5, 5, 5, 9, 2], "least": [4, 4, None, None, None]}
    seats["since"] = ["", "", "", "2020-01-01", "2020-01-01"]
    schedule = cohort_of({"path": "seats", "minimum": "least", "from": "since"}, seats).schedule
    assert (schedule.totals.tolist(), schedule.minimums.tolist()) == ([[[9, 2, 5]]], [[[4, 2, 0]]])


def test_these_tests_know_every_mechanism_and_every_part_of_a_schedule():
    names = {rule if isinstance(rule, str) else rule["name"] for rule in RULES}
    assert {name for name, rule in MECHANISMS.items() if rule.online} <= names | {"greedy"}, "add it to RULES"
    parts = [field.name for field in dataclasses.fields(SeatSchedule)]
    assert parts == ["totals", "minimums", "starts", "groups", "joint_limit", "added", "limits"], (
        "a new part must be in hashed_parts and has_only_totals, or stored units are reused wrongly"
    )
