import numpy as np
import pytest

from dynassign import InputError, best_batch, solve
from dynassign.mechanisms.references import Optimal
from dynassign.solver.program import total_cost
from tests import oracle


def enumerated(batch, pool, draws, seats, unplaced=None):
    return {
        agents: total + np.mean([oracle.psi(pool[rows], left, unplaced) for rows in draws])
        for agents, total, left in oracle.placements(batch, [1] * len(batch), seats, unplaced)
    }


@pytest.mark.parametrize("seed", range(5))
def test_best_batch_equals_enumeration(seed):
    rng = np.random.default_rng(seed)
    for _ in range(25):
        size, agents, length = rng.integers(1, 4), rng.integers(1, 5), rng.integers(0, 6)
        costs, unplaced = oracle.hard_costs(rng, size + 6, agents), rng.choice([None, None, 1.5, 0.5])
        seats, draws = oracle.hard_seats(rng, size + length, agents), rng.integers(0, 6, (4, length))
        totals = enumerated(costs[:size], costs[size:], draws, seats, unplaced)
        if min(totals.values(), default=np.inf) == np.inf:
            with pytest.raises(InputError):
                best_batch(costs[:size], costs[size:], draws, seats, maximize=False)
            continue
        found = best_batch(costs[:size], costs[size:], draws, seats, maximize=False, unplaced_value=unplaced)
        assert found.gap == 0
        assert found.expected_total == pytest.approx(min(totals.values()), abs=1e-8)
        assert totals[tuple(found.agents)] == pytest.approx(found.expected_total, abs=1e-8)


def test_it_beats_placing_one_at_a_time():
    rng, beaten = np.random.default_rng(1), 0
    for _ in range(60):
        costs, draws, seats = rng.random((9, 4)), rng.integers(0, 6, (4, 2)), np.array([1, 1, 1, 2])
        totals = enumerated(costs[:3], costs[3:], draws, seats)
        one_by_one = oracle.literal_play(costs[:3], costs[3:], seats, lambda _, draws=draws: draws, batch=3)[0]
        if totals[tuple(one_by_one)] > min(totals.values()) + 1e-6:
            beaten += 1
            found = best_batch(-costs[:3], -costs[3:], draws, seats, maximize=True)
            assert -found.expected_total == pytest.approx(min(totals.values()), abs=1e-8)
    assert beaten >= 3


def test_a_search_cut_short_reports_an_honest_gap():
    rng = np.random.default_rng(0)
    costs, draws, seats = rng.random((48, 10)), rng.integers(0, 40, (30, 12)), np.full(10, 2)
    short, full = (best_batch(costs[:8], costs[8:], draws, seats, maximize=False, rounds=rounds) for rounds in (1, 100))
    assert short.gap > 0 == full.gap
    assert short.expected_total - short.gap <= full.expected_total <= short.expected_total


def test_a_batch_with_nothing_to_come_is_the_static_optimum():
    costs, seats = np.random.default_rng(0).random((12, 4)), np.full(4, 3)
    found = best_batch(costs, costs, np.empty((1, 0), int), seats, maximize=False)
    assert found.expected_total == pytest.approx(solve(costs, seats, maximize=False).total)


@pytest.mark.parametrize("seed", range(3))
def test_optimal_with_sizes_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    for _ in range(25):
        count, agents = rng.integers(1, 6), rng.integers(1, 4)
        costs, sizes, unplaced = (
            oracle.hard_costs(rng, count, agents),
            rng.integers(1, 5, count),
            rng.choice([1.5, 0.5]),
        )
        seats = oracle.hard_seats(rng, sizes.sum() - 1, agents)
        found = Optimal().solve(costs, sizes, seats, unplaced)
        totals = {agents: total for agents, total, _ in oracle.placements(costs, sizes, seats, unplaced)}
        assert found.gap == 0
        assert totals[tuple(found.agents)] == pytest.approx(min(totals.values()), abs=1e-9)
        assert total_cost(np.column_stack([costs, np.full(count, unplaced)]), found.agents) == pytest.approx(
            min(totals.values())
        )
