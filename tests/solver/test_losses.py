from dataclasses import replace

import numpy as np
import pytest

from dynassign import InputError, expected_loss
from dynassign.solver.draws import Draws, Pool
from dynassign.solver.losses import LossProblem, LossSums, sum_losses
from dynassign.solver.reuse import StandingDraws
from tests import oracle
from tests.refusals import refused


@pytest.mark.parametrize("seed", range(10))
def test_losses_equal_the_literal_algorithm(seed):
    rng = np.random.default_rng(seed)
    for _ in range(60):
        agents, length, pool_size = rng.integers(1, 19), rng.integers(0, 25), rng.integers(1, 30)
        costs = oracle.hard_costs(rng, pool_size + 1, agents) * 10.0 ** rng.integers(-6, 4) + rng.choice([0, -0.3])
        spread = np.ptp(costs[np.isfinite(costs)]) if np.isfinite(costs).any() else 1
        unplaced = rng.choice([None, None, 2 * spread, 0.3 * spread])
        seats = oracle.hard_seats(rng, length + 1 if unplaced is None else length // 2, agents)
        draws = rng.integers(0, pool_size, (6, length))
        literal = [oracle.draw_losses(costs[0], costs[1:][rows], seats, unplaced) for rows in draws]
        if any(losses is None for losses in literal):
            with pytest.raises(InputError):
                expected_loss(costs[0], costs[1:], draws, seats, maximize=False)
            continue
        found = expected_loss(costs[0], costs[1:], draws, seats, maximize=False, unplaced_value=unplaced)
        np.testing.assert_allclose(
            found, np.mean(literal, axis=0), rtol=0, atol=1e-9 * spread + 1e-11 * (spread < 1e-2)
        )
        assert (found >= 0).all()


def problem(costs, sizes, seats, unplaced, draws):
    zeros = np.zeros(len(seats) + 1)
    return LossProblem(costs, np.array(sizes), seats, unplaced, draws, zeros, zeros)


@pytest.mark.parametrize("seed", range(4))
def test_sized_losses_equal_one_assignment_per_choice(seed):
    rng = np.random.default_rng(seed)
    for _ in range(40):
        agents, length = rng.integers(1, 11), rng.integers(0, 10)
        costs, sizes = oracle.hard_costs(rng, 9, agents), rng.integers(1, 5, 9)
        pool, draws, seats = (
            Pool(costs[1:], sizes[1:]),
            Draws(4, length, seed),
            oracle.hard_seats(rng, 2 * length, agents),
        )
        literal = [
            oracle.sized_losses(costs[0], sizes[0], pool.costs[rows], pool.sizes[rows], seats, 1.5)
            for rows in draws.rows(pool)
        ]
        found = sum_losses(pool, problem(costs[:1], sizes[:1], seats, 1.5, draws))
        np.testing.assert_allclose(found.loss, np.mean(literal, axis=0), atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_standing_draws_equal_solving_them_afresh(seed):
    rng = np.random.default_rng(seed)
    for _ in range(15):
        agents, count, largest = rng.integers(1, 11), rng.integers(1, 14), rng.choice([1, 4])
        costs, sizes = oracle.hard_costs(rng, count + 8, agents), rng.integers(1, largest + 1, count + 8)
        pool, seats = (
            Pool(costs[count:], sizes[count:], rng.choice([None, 3.0])),
            oracle.hard_seats(rng, count, agents),
        )
        rows, standing = Draws(3, count, seed).rows(pool), None
        for item in range(count):
            asked = problem(
                costs[item : item + 1], sizes[item : item + 1], seats.copy(), 1.5, Draws(3, count - item - 1, seed)
            )
            standing = standing or StandingDraws(pool, asked)
            found = standing.sums(asked).loss
            left = rows[:, : count - item - 1]
            literal = [
                oracle.sized_losses(costs[item], sizes[item], pool.costs[draw], pool.sizes[draw], seats, 1.5)
                for draw in left
            ]
            np.testing.assert_allclose(found, np.mean(literal, axis=0), atol=1e-9)
            if (agent := rng.choice(np.flatnonzero(np.isfinite(found)))) < agents:
                seats[agent] -= sizes[item]


def test_no_bit_depends_on_the_split_or_the_starting_prices():
    rng = np.random.default_rng(0)
    for _ in range(20):
        costs = oracle.hard_costs(rng, 61, 12)
        pool, asked = (
            Pool.of(costs[1:]),
            problem(costs[:1], [1], oracle.hard_seats(rng, 30, 12), 2.0, Draws(100, 29, 7)),
        )
        parts = [
            sum_losses(pool, replace(asked, prices=rng.random(13) * 3), blocks)
            for blocks in (range(2), range(2, 3), range(3, 13))
        ]
        np.testing.assert_array_equal(LossSums.join(parts).sums, sum_losses(pool, asked).sums)


def test_standard_errors_and_votes():
    pool = Pool.of(np.array([[0.0, 3.0], [0.0, 0.0], [0.0, 1.0]]))
    sums = sum_losses(
        pool,
        problem(np.array([[0.0, 1.0]]), [1], np.array([1, 1]), None, Draws(3, 1, given=np.array([[0], [1], [2]]))),
    )
    assert sums.votes[:2].tolist() == [0.5, 0.5]  # Each wins one draw, and they share the third.
    np.testing.assert_allclose(sums.std_error[:2], np.std([[2, 0, 0], [0, 1, 0]], axis=1, ddof=1) / 3**0.5)


def test_draws_are_uniform_or_follow_the_half_life():
    pool = Pool.of(np.zeros((8, 1)))
    for half_life, weights in [(None, np.ones(8)), (2.0, 0.5 ** (np.arange(8)[::-1] / 2))]:
        rows = Draws(400, 200, 3).rows(replace(pool, half_life=half_life))
        np.testing.assert_allclose(np.bincount(rows.ravel()) / rows.size, weights / weights.sum(), atol=0.005)


@pytest.mark.parametrize(
    ("draws", "cause"),
    [
        ([[2]], "count_out_of_range"),
        ([[-1]], "count_out_of_range"),
        ([0], "array_has_wrong_shape"),
        (np.empty((0, 1)), "no_draws"),
        ([[0, 0]], "too_few_seats"),
    ],
)
def test_bad_draws_are_refused(draws, cause):
    with refused(cause):
        expected_loss([1, 2], [[1, 2], [3, 4]], draws, [1, 1], maximize=True)


def test_a_huge_value_is_refused_rather_than_blurring_the_rest():
    with refused("values_span_too_wide"):
        expected_loss([1e30, 1e-3, 2e-3], [[1e30, 1e-3, 4e-3]], [[0]], [1, 1, 1], maximize=False)
