"""`reuse_prices`, against a literal algorithm on SciPy, against `min_risk` itself, and against live use."""

import numpy as np
import pandas as pd
import pytest

from dynassign import Assigner, InputError, backtest
from dynassign.mechanisms.min_risk import MinRisk
from dynassign.solver import prices
from tests import oracle
from tests.mechanisms.test_rules import draws_for, problem
from tests.playing.test_seat_rules import world
from tests.studies import agents_of, play, play_tables, table

UNPLACED = 2.0


def literal_play(costs, sizes, pool, pool_sizes, seats, share, draws, vote):
    """Each choice's price is the loss of an item that costs nothing, in the draws and the seats of the last pricing."""
    seats, agents, expected, due = seats.copy(), [], [], 0
    for position, (item, size) in enumerate(zip(costs, sizes, strict=True)):
        if position >= due:
            to_come = len(costs) - position - 1
            due, futures, priced_seats = position + int(share * to_come), draws_for(pool, draws)(to_come), seats.copy()
        nothing = np.zeros(len(seats))
        drawn = [(pool[rows], pool_sizes[rows]) for rows in futures]
        table = np.array([oracle.sized_losses(nothing, size, *draw, priced_seats, UNPLACED) for draw in drawn])
        own = np.append(np.where(seats >= size, item, np.inf), 0.0)  # The table holds the cost of leaving out.
        losses = own + table - (own + table).min(axis=1, keepdims=True)
        choices = np.flatnonzero(own[:-1] < np.inf) if (own[:-1] < np.inf).any() else np.array([len(seats)])
        wins = losses[:, choices] <= losses[:, choices].min(axis=1, keepdims=True) + 1e-9
        scores = -(wins / wins.sum(axis=1, keepdims=True)).mean(axis=0) if vote else losses[:, choices].mean(axis=0)
        agent = choices[oracle.choose(scores, own[choices], 1e-9)]
        expected.append(losses[:, agent].mean())
        agents.append(-1 if agent == len(seats) else agent)
        if agent < len(seats):
            seats[agent] -= size
    return agents, expected


@pytest.mark.parametrize("seed", range(10))
def test_it_equals_the_literal_algorithm(seed):
    rng = np.random.default_rng(seed)
    values = rng.random((36, 3))
    values[:, 1:][rng.random((36, 2)) < 0.2 * (seed % 3)] = np.inf
    sizes = rng.integers(1, 2 + 2 * (seed % 2), 36)
    seats = rng.multinomial(sizes[:24].sum() + seed % 4, [0.3, 0.3, 0.4])
    rules = [{"name": name, "draws": 4, "reuse_prices": 0.3} for name in ("min_risk", "approx_min_risk")]
    items, history = table(values[:24], people=sizes[:24]), table(values[24:], people=sizes[24:])
    results = play_tables(
        items, history, seats, mechanisms=rules, unplaced_value=UNPLACED, items_keys={"size": "people"}
    )
    for name, vote in [("approx_min_risk", True), ("min_risk", False)]:
        agents, losses = literal_play(values[:24], sizes[:24], values[24:], sizes[24:], seats, 0.3, 4, vote)
        assert agents_of(results, name) == agents
    np.testing.assert_allclose(results.assignments.query("mechanism == 'min_risk'").expected_loss, losses, atol=1e-9)


def random_setting(seed, share):
    rng = np.random.default_rng([seed, 2])
    extras = {"floor": "random", "fit": True, "stretch": 5, "balance": 0.01}
    setting = {"name": ["min_risk", "approx_min_risk"][seed % 4 == 3], "draws": 4, "reuse_prices": share}
    return setting | {key: value for key, value in extras.items() if rng.random() < 0.25}


@pytest.mark.parametrize("seed", range(8))
def test_a_tiny_share_prices_at_every_arrival(seed):
    _, study, tables, _ = world(seed)
    rows = play(study | {"mechanisms": [random_setting(seed, [False, 1e-6])]}, frames=tables).assignments
    plain, tiny = (rows[["agent", "expected_loss"]][-count:][:7].reset_index(drop=True) for count in (14, 7))
    assert rows.params[-14:].nunique() == 2
    pd.testing.assert_frame_equal(plain, tiny, check_exact=True)


@pytest.mark.parametrize("seed", range(30))
def test_live_use_gives_the_bits_of_the_backtest(seed):
    """The backtest places runs of arrivals at once, and live use cannot see ahead."""
    mix, study, tables, _ = world(seed, count=30)
    items, seats, setting = tables["items"], tables["seats"], random_setting(seed, [0.15, 0.4, 1.0][seed % 3])
    study |= {"mechanisms": [setting], "history": tables["history"]}
    study |= {"items": study["items"] | {"path": items}, "capacity": study["capacity"] | {"path": seats}}
    played = play(study, workers=1).assignments.tail(len(items))
    live, chosen = Assigner.from_study(study, seats, len(items) if mix["horizon"] == "known" else None), []
    for start in range(0, len(items), mix["batch"]):
        for first in live.recommend(items[start : start + mix["batch"]]).query("rank == 1").itertuples():
            live.commit(first.agent)
            chosen.append(first)
    assert [row.agent or "" for row in chosen] == played.agent.fillna("").tolist()
    if setting["name"] == "min_risk":
        assert [row.expected_loss for row in chosen] == played.expected_loss.tolist()


@pytest.mark.parametrize("batch", [1, 10, 500])
def test_the_draws_of_a_cohort_add_up_to_a_fixed_multiple_of_its_length(monkeypatch, batch):
    lengths, solve = [], prices.sum_losses

    def counting(pool, asked):
        lengths.append(asked.draws.length + len(asked.costs))
        return solve(pool, asked)

    monkeypatch.setattr(prices, "sum_losses", counting)
    rng = np.random.default_rng(0)
    rule = {"name": "min_risk", "draws": 2, "reuse_prices": True}
    items, history = table(rng.random((3000, 3))), table(rng.random((50, 3)))
    play_tables(items, history, np.full(3, 1000), mechanisms=[rule], items_keys={"batch": batch})
    assert 18 < sum(lengths) / 3000 < 24


@pytest.mark.parametrize("change", [{"seats": {"0": 70}}, {"remaining": 10}])
def test_a_revision_is_priced_at_once(change):
    history, item = [[1, 0], [0.9, 0]], [0.5, 0]
    rule = {"name": "min_risk", "draws": 3, "reuse_prices": 0.5}
    live = Assigner(history, [20, 40], maximize=True, remaining=60, mechanism=rule)
    assert live.recommend(item).agent[0] == "1"
    live.commit("1")
    setattr(live, *next(iter(change.items())))
    assert live.recommend(item).agent[0] == "0"


def test_prices_that_leave_no_room_for_an_item_are_made_again():
    """Half the history can go only to the first agent. The kept draw needs all its seats, and a later one does not."""
    history, found = [[0, np.inf], [0.5, 0.5]], 0
    for seed in range(12):
        plain, reusing = (
            Assigner(history, [4, 9], maximize=False, remaining=9, seed=seed, draws=1, mechanism=rule)
            for rule in ("min_risk", {"name": "min_risk", "reuse_prices": 0.9})
        )
        try:
            first = plain.recommend([0, 0])
            plain.commit("1")
            expected = plain.recommend([0, np.inf])
        except InputError:  # The draw cannot be assigned at all.
            continue
        if first.expected_loss.max() == np.inf:
            reusing.recommend([0, 0])
            reusing.commit("1")
            pd.testing.assert_frame_equal(reusing.recommend([0, np.inf]), expected)
            found += 1
    assert found


def test_true_is_a_twentieth_and_false_is_the_plain_rule():
    def key(**setting):
        return MinRisk(**setting).identity

    assert key(reuse_prices=True) == key(reuse_prices=0.05) != key()
    assert key(reuse_prices=False) == key(reuse_prices=0) == key()


@pytest.mark.parametrize(
    "setting", [{"reuse_prices": 1}, {"reuse_prices": -0.1}, {"reuse_prices": "often"}, {"reuse_draws": True}]
)
def test_a_bad_setting_is_refused(setting):
    costs, pool, seats = problem(1, forbidden=0)
    with pytest.raises(InputError, match="reuse_prices"):
        backtest(costs, pool, seats, maximize=False, mechanisms=[{"name": "min_risk", "reuse_prices": True} | setting])
