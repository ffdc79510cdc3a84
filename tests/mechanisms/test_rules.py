"""Each rule against a plain restatement of its definition."""

import itertools

import numpy as np
import pytest

from dynassign import backtest, expected_loss, solve
from dynassign.playing.state import stream_of
from dynassign.solver.draws import Draws, Pool, key_of
from tests import oracle
from tests.refusals import refused
from tests.studies import agents_of, play_tables, table


def draws_for(pool, count):
    return lambda to_come: Draws(count, to_come, key_of(stream_of(0, "all", 0), to_come)).rows(Pool.of(pool))


def problem(seed, count=9, agents=4, forbidden=None):
    rng = np.random.default_rng(seed)
    costs = oracle.hard_costs(rng, count + 12, agents, forbidden)
    return costs[:count], costs[count:], oracle.hard_seats(rng, count, agents)


@pytest.mark.parametrize("batch", [1, 4])
@pytest.mark.parametrize("seed", range(12))
def test_mechanisms_1_and_2_equal_the_papers_algorithms(seed, batch):
    costs, pool, seats = problem(seed)
    rules = [{"name": name, "draws": 7} for name in ("min_risk", "approx_min_risk")]
    results = play_tables(
        table(costs), table(pool), seats, mechanisms=rules, unplaced_value=2, items_keys={"batch": batch}
    )
    for name, vote in [("approx_min_risk", True), ("min_risk", False)]:
        agents, losses = oracle.literal_play(costs, pool, seats, draws_for(pool, 7), vote, batch, 2.0)
        assert agents_of(results, name) == agents
    np.testing.assert_allclose(results.assignments.query("mechanism == 'min_risk'").expected_loss, losses, atol=1e-9)


def test_auto_takes_the_draws_that_the_items_to_come_call_for():
    rng = np.random.default_rng(0)
    costs, pool, seats = rng.random((270, 3)), rng.random((40, 3)), np.array([100, 90, 80])
    rows = play_tables(table(costs), table(pool), seats, mechanisms=[{"name": "min_risk", "draws": "auto"}]).assignments
    rows = rows[rows.mechanism == "min_risk"]
    agents = np.array([ord(agent) - 65 for agent in rows.agent])
    for to_come, count in [(269, 16), (200, 20), (100, 40), (20, 200), (3, 200)]:
        item = 269 - to_come
        left = seats - np.bincount(agents[:item], minlength=3)
        losses = expected_loss(costs[item], pool, draws_for(pool, count)(to_come), left, maximize=False)
        assert (agents[item], rows.expected_loss.iloc[item]) == (losses.argmin(), pytest.approx(losses.min()))


@pytest.mark.parametrize("rule", ["approx_min_risk", "potentials", "batch_min_risk", "min_risk"])
def test_on_a_short_cohort_auto_is_200_draws(rule):
    costs, pool, seats = problem(1, forbidden=0)
    setting = {"name": rule, "draws": ["auto", 200]} | ({"reuse_draws": True} if rule == "min_risk" else {})
    rows = play_tables(table(costs), table(pool), seats, mechanisms=[setting]).assignments
    auto, counted = (own[["agent", "expected_loss"]] for _, own in rows[rows.mechanism == rule].groupby("params"))
    assert auto.reset_index(drop=True).equals(counted.reset_index(drop=True))


@pytest.mark.parametrize("draws", ["many", 0, 2.5, True])
def test_other_draws_are_refused(draws):
    with refused("key_has_wrong_value at mechanisms.0.draws"):
        backtest([[1.0]], [[1.0]], [1], maximize=True, mechanisms=[{"name": "min_risk", "draws": draws}])


def test_the_papers_identity_holds_exactly_over_every_future():
    """Cost less the expected losses equals the optimum, in expectation."""
    pool, seats, count = np.random.default_rng(3).random((3, 3)), np.array([2, 1, 1]), 4
    played, optimal = [], []
    for cohort in itertools.product(range(3), repeat=count):
        left, total = seats.copy(), 0.0
        for position, row in enumerate(cohort):
            futures = np.array(list(itertools.product(range(3), repeat=count - position - 1)), int)
            losses = expected_loss(pool[row], pool, futures, left, maximize=False)
            left[losses.argmin()] -= 1
            total += np.array([pool[row, losses.argmin()], losses.min()])
        played.append(total)
        optimal.append(oracle.psi(pool[list(cohort)], seats))
    cost, loss = np.mean(played, axis=0)
    assert loss > 0.01
    assert cost - loss == pytest.approx(np.mean(optimal), abs=1e-12)


def by_hand(costs, seats, pick):
    seats, agents = seats.copy(), []
    for position, item in enumerate(costs):
        options = sorted((j for j in range(len(seats)) if seats[j] and item[j] < np.inf), key=lambda j: (item[j], j))
        agents.append(pick(position, item, options) if options else -1)
        seats[agents[-1]] -= agents[-1] >= 0
    return agents


@pytest.mark.parametrize(
    ("seed", "count", "grow", "half_life"),
    [*((seed, 15, seed % 2 == 1, [None, 4][seed % 3 == 0]) for seed in range(12)), (1, 230, False, None)],
)
def test_greedy_and_the_quantile_rules(seed, count, grow, half_life):
    costs, pool, seats = problem(seed, count, 5)

    def q(position, item, j):
        past = np.vstack([pool, costs[: position * grow]])[:, j]
        weights = 0.5 ** (np.arange(len(past))[::-1] / half_life) if half_life else None
        return np.average((past < item[j]) + (past == item[j]) / 2, weights=weights)

    def weighted(position, item, options):
        allowed = item[item < np.inf]
        z = (item - allowed.min()) / (np.ptp(allowed) or 1)
        return min(options, key=lambda j: round(0.3 * z[j] + 0.7 * q(position, item, j), 11))

    rules = [{"name": "weighted_quantile", "weight": 0.3}, {"name": "sequential_quantile", "shortlist": 2}]
    results = play_tables(
        table(costs),
        table(pool),
        seats,
        mechanisms=rules,
        unplaced_value=2,
        pool={"grow": grow, "half_life": half_life},
    )
    assert agents_of(results, "greedy") == by_hand(costs, seats, lambda position, item, options: options[0])
    assert agents_of(results, "weighted_quantile") == by_hand(costs, seats, weighted)
    assert agents_of(results, "sequential_quantile") == by_hand(
        costs, seats, lambda at, item, options: min(options[:2], key=lambda j: round(q(at, item, j), 11))
    )


def test_random_takes_a_seat_not_an_agent():
    results = backtest(
        np.zeros((1, 3)), None, [6, 3, 1], maximize=True, mechanisms=["random"], study={"replicates": 2000}
    )
    shares = results.assignments.query("mechanism == 'random'").agent.value_counts(normalize=True).sort_index()
    np.testing.assert_allclose(shares, [0.6, 0.3, 0.1], atol=0.03)


@pytest.mark.parametrize("seed", range(4))
def test_mirror_descent(seed):
    costs, pool, seats = problem(seed, 25, forbidden=0)
    prices = np.zeros(len(seats))

    def pick(position, item, options):
        agent = min(options, key=lambda j: item[j] + prices[j])
        prices[:] = np.maximum(prices + 0.7 / 5 * ((np.arange(len(seats)) == agent) - seats / 25), 0)
        return agent

    results = play_tables(table(costs), table(pool), seats, mechanisms=[{"name": "mirror_descent", "step": 0.7}])
    assert agents_of(results, "mirror_descent") == by_hand(costs, seats, pick)


@pytest.mark.parametrize("seed", range(4))
def test_potentials_charge_what_one_more_seat_would_save(seed):
    costs, pool, seats = problem(seed, forbidden=0)
    left = seats.copy()

    def pick(position, item, options):
        futures = [np.vstack([item, pool[rows]]) for rows in draws_for(pool, 5)(len(costs) - position - 1)]
        prices = [
            np.mean([oracle.psi(future, left) - oracle.psi(future, left + more) for future in futures])
            for more in np.eye(4, dtype=int)
        ]
        agent = min(options, key=lambda j: round(item[j] + prices[j], 9))
        left[agent] -= 1
        return agent

    results = play_tables(table(costs), table(pool), seats, mechanisms=["potentials"])
    assert agents_of(results, "potentials") == by_hand(costs, seats, pick)


@pytest.mark.parametrize("seed", range(5))
def test_a_batch_of_one_is_min_risk_and_a_batch_of_all_is_optimal(seed):
    costs, pool, seats = problem(seed, forbidden=0)
    rules = [{"name": name, "draws": 20} for name in ("min_risk", "batch_min_risk")]
    single, whole = (
        play_tables(table(costs), table(pool), seats, mechanisms=rules, items_keys={"batch": size}) for size in (1, 9)
    )
    assert agents_of(single, "batch_min_risk") == agents_of(single, "min_risk")
    np.testing.assert_allclose(
        whole.by_replicate.total_value,
        [solve(costs, seats, maximize=False).total, whole.by_replicate.total_value[1]] + [oracle.psi(costs, seats)] * 2,
        atol=1e-8,
    )


def test_the_wait_is_what_the_queue_ahead_takes_to_serve():
    # Each agent serves half a seat per arrival. The second item finds half a seat ahead of it, as does the fourth.
    costs = np.array([[0.0, 1.0]] * 4)
    waits = play_tables(table(costs), table(costs), [2, 2], mechanisms=[]).by_cohort.mean_wait
    assert waits[1] == pytest.approx((0 + 1 + 0 + 1) / 4)


@pytest.mark.parametrize("name", ["min_risk", "approx_min_risk"])
def test_balance_trades_value_for_a_shorter_wait(name):
    values = np.random.default_rng(0).random((300, 6))
    rows = backtest(
        values[:120],
        values[120:],
        [20] * 6,
        maximize=True,
        mechanisms=[{"name": name, "draws": 40, "balance": [0, 0.05]}],
    ).by_cohort
    free, balanced = rows[rows.mechanism == name].itertuples()
    assert balanced.mean_wait < free.mean_wait / 2
    assert balanced.mean_value < free.mean_value


@pytest.mark.parametrize("key", [{"items.batch": 2}, {"pool.grow": True}, {"horizon": "capacity"}])
def test_reuse_draws_refuses_what_it_cannot_honour(key):
    with refused("settings_conflict"):
        backtest(
            np.ones((3, 2)),
            np.ones((3, 2)),
            [2, 2],
            maximize=True,
            mechanisms=[{"name": "min_risk", "reuse_draws": True}],
            study=key,
        )


def test_with_fit_no_seats_are_kept_for_a_family_that_cannot_use_them():
    items, history = table(np.array([[0.0, 0.2], [0.0, 0.0]]), people=1), table(np.array([[0.0, 3.0]]), people=3)
    keys = {"mechanisms": [{"name": "min_risk", "fit": [False, True]}], "items_keys": {"size": "people"}}
    assert agents_of(play_tables(items, history, [2, 9], unplaced_value=9, **keys), "min_risk")[::2] == [1, 0]
