import numpy as np
import pandas as pd
import pytest

from dynassign import InputError, solve
from tests import oracle
from tests.refusals import refused

INF = np.inf


def assert_proved(costs, seats, found):
    placed = found.agents >= 0
    used = np.bincount(found.agents[placed], minlength=len(seats))
    assert (used <= seats).all()
    assert (found.prices >= 0).all()
    assert (found.prices[used < seats] == 0).all()
    charged = costs[placed] + found.prices
    np.testing.assert_allclose(charged[np.arange(placed.sum()), found.agents[placed]], charged.min(axis=1), atol=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_equals_scipy_and_its_prices_prove_it(seed):
    rng = np.random.default_rng(seed)
    for _ in range(100):
        count, agents = rng.integers(1, 40), rng.integers(1, 20)
        costs, unplaced = oracle.hard_costs(rng, count, agents), rng.choice([None, None, 2.0, 0.4])
        seats = oracle.hard_seats(rng, count if unplaced is None else count // 2, agents)
        expected = oracle.psi(costs, seats, unplaced)
        if expected == INF:
            with pytest.raises(InputError, match="allowed"):
                solve(costs, seats, maximize=False)
            continue
        found = solve(costs, seats, maximize=False, unplaced_value=unplaced)
        assert found.total == pytest.approx(expected, abs=1e-10)
        assert_proved(costs, seats, found)
        mirrored = solve(-costs, seats, maximize=True, unplaced_value=unplaced and -unplaced)
        assert mirrored.total == -found.total


@pytest.mark.parametrize(("count", "agents"), [(1500, 12), (300, 300)])
def test_large_problems(count, agents):
    rng = np.random.default_rng(0)
    costs, seats = rng.random((count, agents)) + rng.random(agents), np.full(agents, count // agents)
    assert solve(costs, seats, maximize=False).total == pytest.approx(oracle.psi(costs, seats), abs=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_samples_with_ties_forbidden_pairs_and_repeated_rows(seed):
    rng = np.random.default_rng(seed)
    count, agents = rng.integers(1001, 1300), rng.integers(2, 20)
    costs = (rng.random((count, agents)) + rng.random(agents)).round([1, 2, 12][seed % 3])
    costs[rng.random(costs.shape) < 0.5 * (seed % 2) * (np.arange(agents) > 0)] = INF
    if seed % 4 == 0:
        costs = costs[rng.integers(0, 50, count)]
    unplaced = 0.8 if seed >= 8 else None
    seats = rng.multinomial(count // 2, rng.dirichlet(np.full(agents, 3.0))) * (np.arange(agents) != 1)
    seats[0] += count - seats.sum() + rng.choice([0, 40]) if unplaced is None else 0
    found = solve(costs, seats, maximize=False, unplaced_value=unplaced)
    assert found.total == pytest.approx(oracle.psi(costs, seats, unplaced), abs=1e-8)
    assert found.total == pytest.approx(np.where(found.agents < 0, 0.8, costs[np.arange(count), found.agents]).sum())
    assert_proved(costs, seats, found)


@pytest.mark.parametrize(("digits", "unplaced"), [(12, None), (12, 0.6), (1, None), (0, 0.5)])
def test_a_problem_large_enough_for_sweeps_is_proved_by_its_prices(digits, unplaced):
    rng = np.random.default_rng(digits)
    costs = (rng.random((24_000, 7)) + rng.random(7)).round(digits)
    costs[rng.random(costs.shape) < 0.1 * (np.arange(7) > 0)] = INF
    seats = np.array([9000, 0, 1, 4999, 3000, 3000, 4000])
    found = solve(costs, seats, maximize=False, unplaced_value=unplaced)
    assert_proved(costs, seats, found)
    least = (costs + found.prices).min(axis=1, initial=INF if unplaced is None else unplaced)
    assert found.total == pytest.approx(least.sum() - found.prices @ seats, abs=1e-7)


def test_a_sample_that_cannot_be_assigned_does_not_stop_the_whole():
    costs = np.random.default_rng(0).random((9600, 2))
    costs[::8, 1] = INF
    found = solve(costs, np.array([1300, 8300]), maximize=False)
    assert_proved(costs, np.array([1300, 8300]), found)
    assert (found.agents >= 0).all()


@pytest.mark.parametrize("maximize", [False, True])
def test_the_callers_arrays_are_only_read(maximize):
    values, seats = np.array([[9.0, 8], [7, 1]]), np.array([1, 1])
    values.flags.writeable = seats.flags.writeable = False
    assert solve(values, seats, maximize=maximize).total == (15 if maximize else 10)


@pytest.mark.parametrize(
    ("values", "seats", "maximize", "cause"),
    [
        ([[1, np.nan]], [1, 0], False, "array_cell_unusable"),
        ([[1, -INF]], [1, 1], False, "array_cell_unusable"),
        ([[1, INF]], [1, 1], True, "array_cell_unusable"),
        ([[1, 1e101]], [1, 1], True, "array_cell_unusable"),
        ([[1, 2]], [-1, 2], False, "count_out_of_range"),
        ([[1, 2]], [1, 10**16], False, "count_out_of_range"),
        ([[1, 2]], [1, 1, 1], False, "array_has_wrong_shape"),
        ([[1, 2], [3, 4]], [1, 0], False, "too_few_seats"),
        ([[1] * 5001], [1] * 5001, False, "past_limit"),
    ],
)
def test_arrays_that_need_no_copy_are_checked_too(values, seats, maximize, cause):
    with refused(cause):
        solve(np.array(values, np.float64), np.array(seats, np.int64), maximize=maximize)


WPI_OPTIMA = {
    "2017-2018": (906.5, 510.759771, 702.336649),
    "2018-2019": (927.0, 720.101252, 805.639921),
    "2019-2020": (1087.5, 924.171, 950.25575),
}


@pytest.mark.parametrize("year", WPI_OPTIMA)
def test_wpi_whole_year_optima(wpi, year):
    seats = pd.read_csv(wpi / year / "project_capacity.csv")
    for name, total in zip(["student_preference", "project_preference", "scores"], WPI_OPTIMA[year], strict=True):
        frame = pd.read_csv(wpi / year / f"{name}.csv")
        found = solve(frame.to_numpy()[:, 1:], seats.Capacity.to_numpy(), maximize=True)
        assert found.total == pytest.approx(total, abs=1e-6)
        assert_proved(-frame.to_numpy()[:, 1:], seats.Capacity.to_numpy(), found)
        assert solve(frame, seats[::-1], maximize=True).total == found.total


@pytest.mark.parametrize(
    ("costs", "seats", "cause"),
    [
        ([[1, 2], [INF, INF]], [1, 1], "rows_have_no_seat"),
        ([[1, INF], [2, INF]], [1, 5], "rows_have_too_few_seats"),
        ([[np.nan, np.nan]], [1, 1], "array_cell_unusable"),
        ([[1, -INF]], [1, 1], "array_cell_unusable"),
        ([[1, 2]], [-1, 2], "count_out_of_range"),
        ([[1, 2]], [0.5, 2], "count_out_of_range"),
        ([[1, 2]], [1, 1, 1], "array_has_wrong_shape"),
        ([[1, 2], [3]], [1, 1], "array_not_numbers"),
        ([[1, 2], [3, 4]], [1, 0], "too_few_seats"),
        ([[1e30, 1e-3, 2e-3], [1e30, 2e-3, 4e-3], [1e30, 1e-3, 5e-3]], [1, 1, 1], "values_span_too_wide"),
    ],
)
def test_refusals_name_the_cause(costs, seats, cause):
    with refused(cause):
        solve(costs, seats, maximize=False)


@pytest.mark.parametrize(
    ("costs", "seats", "total"),
    [
        (np.full((5, 3), 2.0), [2, 2, 1], 10),
        ([[0, 5], [1, 7]], [0, 2], 12),
        ([[0, 5], [1, 7]], [10**9, 10**9], 1),
        (np.array([[0, 5], [1, 7]], np.float32), [1, 1], 6),
        (np.array([[0, 5], [1, 7]], np.uint8), np.array([1.0, 1.0]), 6),
        (np.array([[0, 9, 5, 9], [1, 9, 7, 9]])[:, ::2], np.array([1, 0, 1])[::2], 6),
        (np.asfortranarray([[0.0, 5], [1, 7]]), [1, 1], 6),
        ([[1e30, 1e-3, 2e-3], [1e30, 1e-3, 4e-3]], [1, 1, 1], 3e-3),
        ([[-1e30, 1e-3, 2e-3], [5, 1e-3, 4e-3]], [0, 1, 1], 3e-3),
        ([[3, 1, 2]], [1, 1, 1], 1),
        ([[3], [4]], [2], 7),
        (np.empty((0, 2)), [1, 1], 0),
    ],
)
def test_awkward_inputs_get_the_right_answer(costs, seats, total):
    assert solve(costs, seats, maximize=False).total == pytest.approx(total, rel=1e-12)


def test_nobody_is_left_out_on_a_mere_tie():
    rng = np.random.default_rng(0)
    for _ in range(100):
        values, seats = (rng.random((30, 6)) < 0.15) * 1.0, rng.multinomial(30, np.full(6, 1 / 6))
        found = solve(values, seats, maximize=True, unplaced_value=0)
        assert np.bincount(found.agents, minlength=6).tolist() == seats.tolist()
        assert found.total == values[np.arange(30), found.agents].sum() == -oracle.psi(-values, seats)


def test_a_blank_in_a_dataframe_forbids_the_pair():
    values = pd.DataFrame({"case": ["x", "y"], "north": [9, 8], "south": [7, None]})
    assert solve(values, {"South": 1, "North": 1}, maximize=True).agents.tolist() == [1, 0]
