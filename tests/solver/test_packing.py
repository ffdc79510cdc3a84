import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, sparse

from dynassign.mechanisms.references import Optimal
from dynassign.solver import highs, packing
from dynassign.solver.program import Program


def families(seed, items, agents):
    """Tight, short or spare seats; ties in every third world; minimums in every other."""
    rng = np.random.default_rng(seed)
    sizes, costs = rng.integers(1, 6, items), -rng.random((items, agents)) - rng.random(agents)
    costs = costs.round(1) if seed % 3 == 0 else costs
    costs[rng.random(costs.shape) < 0.15] = np.inf
    seats = rng.multinomial(round(sizes.sum() * rng.choice([0.7, 1, 1.2])), np.full(agents, 1 / agents))
    minimums = rng.integers(0, seats + 1) if seed % 2 else None
    choices = np.column_stack([costs, np.zeros(items)])
    return Program(choices, sizes, seats, np.ones(items, bool), minimums=minimums, toll=3.0 * items)


def worth(program, agents):
    used = np.bincount(np.array(agents) % (len(program.seats) + 1), program.sizes, len(program.seats) + 1)[:-1]
    short = 0 if program.minimums is None else (program.minimums - used).clip(0).sum()
    cost = program.costs[np.arange(len(agents)), agents].sum() + program.toll * short
    return np.inf if (used > program.seats).any() else cost


def by_the_whole_program(program):
    items, choices = program.costs.shape
    allowed, minimums = np.isfinite(program.costs).ravel(), 0 if program.minimums is None else program.minimums
    used = sparse.kron(program.sizes[None], sparse.eye(choices - 1, choices))
    once = sparse.kron(sparse.eye(items), np.ones((1, choices)))
    found = optimize.milp(
        np.r_[np.where(allowed, program.costs.ravel(), 0), np.full(choices - 1, program.toll)],
        integrality=1,
        bounds=(0, np.r_[allowed, program.seats]),
        constraints=[
            (sparse.hstack([once, sparse.csr_array((items, choices - 1))]), 1, 1),
            (sparse.hstack([used, 0 * sparse.eye(choices - 1)]), 0, program.seats),
            (sparse.hstack([used, sparse.eye(choices - 1)]), minimums, np.inf),
        ],
        options={"mip_rel_gap": 0},
    )
    return found.fun


def weak_scores(seed, items, agents, signal=1e-3):
    """Just enough seats, and values that are nearly an item's own plus an agent's own. In odd worlds, some pairs are
    forbidden and every seat must be filled. There is always a placement that leaves nobody out."""
    rng = np.random.default_rng(seed)
    sizes, home = rng.integers(1, 8, items), rng.integers(0, agents, items)
    costs = -rng.uniform(0.3, 0.6, (items, 1)) - rng.normal(0, 0.02, agents) - rng.normal(0, signal, (items, agents))
    costs[(rng.random(costs.shape) < 0.2 * (seed % 2)) & (np.arange(agents) != home[:, None])] = np.inf
    seats = np.bincount(home, sizes, agents).astype(int)
    choices = np.column_stack([costs, np.zeros(items)])
    return Program(choices, sizes, seats, np.ones(items, bool), minimums=seats if seed % 2 else None, toll=1.0 * items)


@pytest.fixture(params=["as it is", "with counts", "without counts"])
def each_way(request, monkeypatch):
    """Besides the search as it is: HiGHS alone from a poor start, with so few pairs that it takes several rounds."""
    if request.param != "as it is":
        monkeypatch.setattr(packing, "annealed", lambda program, split, start: start)
        monkeypatch.setattr(packing, "_FIRST_PAIRS", 1)
        monkeypatch.setattr(packing, "_WEAK", np.inf if request.param == "with counts" else 0.0)


def test_it_finds_what_brute_force_does_and_its_bound_holds_when_it_stops_early(each_way):
    for seed in range(24):
        program = families(seed, 5, 3)
        best = min(worth(program, agents) for agents in itertools.product(range(4), repeat=5))
        answer, hasty = (packing.best_packing(program, 0.0, nodes) for nodes in (1000, 1))
        assert answer.proved
        assert worth(program, answer.agents) == pytest.approx(best, abs=1e-8), seed
        assert hasty.bound - 1e-8 <= best <= worth(program, hasty.agents) + 1e-8 < np.inf, seed


@pytest.mark.slow
def test_the_bound_holds_with_weak_scores():
    unproved = 0
    for seed in range(8):
        program = weak_scores(seed, 24, 5)
        best = by_the_whole_program(program)
        whole, hasty = (packing.best_packing(program, 0.0, nodes) for nodes in (2000, 1))
        assert whole.proved
        assert worth(program, whole.agents) == pytest.approx(best, abs=1e-5), seed
        assert hasty.bound - 1e-5 <= best <= worth(program, hasty.agents) + 1e-5, seed
        unproved += not hasty.proved
    assert unproved


@pytest.mark.parametrize("seed", [0, 1])
def test_weak_scores_in_just_enough_seats_leave_nobody_out_even_with_one_node(seed):
    program = weak_scores(seed, 75, 12)
    answer, again = (packing.best_packing(program, 0.0, 1) for _ in range(2))
    assert (answer.agents >= 0).all()
    assert worth(program, answer.agents) - answer.bound < 0.1
    assert answer.agents.tolist() == again.agents.tolist()


@pytest.mark.parametrize(("seed", "signal"), [(0, 0.0), (1, 0.0), (1, 1e-3)], ids=["ties", "ties, minimums", "weak"])
def test_a_long_cohort_gets_a_small_gap_from_small_programs(seed, signal, monkeypatch):
    widths, milp = [], highs.milp
    monkeypatch.setattr(highs, "milp", lambda costs, **rest: widths.append(len(costs)) or milp(costs, **rest))
    program = weak_scores(seed, 20_000, 12, signal)
    answer = packing.best_packing(program, 0.0, Optimal().nodes_for(20_000))
    assert 0 <= worth(program, answer.agents) - answer.bound < 0.3
    assert 0 < max(widths) < 1_000


@pytest.mark.parametrize(("spare", "short"), [(1, 12), (10, 120)], ids=["odd seats", "too few people"])
def test_minimums_that_cannot_be_met_do_not_widen_the_gap(spare, short):
    program = weak_scores(0, 2_000, 12)
    seats = 2 * program.seats + spare
    program = replace(program, sizes=2 * program.sizes, seats=seats, minimums=seats)
    answer = packing.best_packing(program, 0.0, 1)
    assert program.shortfall_of(answer.agents) == short
    assert worth(program, answer.agents) - answer.bound < 1


@pytest.mark.slow
def test_it_proves_what_the_whole_program_does_and_its_bound_holds_when_it_stops_early(each_way):
    unproved = 0
    for seed in range(10):
        program = families(seed, 45, 6)
        best = by_the_whole_program(program)
        whole, hasty = (packing.best_packing(program, 0.0, nodes) for nodes in (10**6, 1))
        assert whole.proved
        assert worth(program, whole.agents) == pytest.approx(best, abs=1e-5), seed
        assert hasty.bound - 1e-5 <= best <= worth(program, hasty.agents) + 1e-5, seed
        assert not hasty.proved or worth(program, hasty.agents) == pytest.approx(best, abs=1e-5), seed
        unproved += not hasty.proved
    assert unproved


def test_minimums_that_can_be_met_are_met_although_a_round_runs_out_of_nodes(each_way):
    for seed in range(1, 30, 2):
        program = families(seed, 40, 2)
        program = replace(program, sizes=np.array([5, 7, 11, 13, 17])[program.sizes - 1])
        filled = np.bincount(program.costs.argmin(axis=1)[::-1], program.sizes, 3)[:2].astype(int)
        program = replace(program, costs=np.nan_to_num(program.costs, posinf=0), seats=filled, minimums=filled)
        assert worth(program, packing.best_packing(program, 0.0, 1).agents) < program.toll / 2, seed


@pytest.mark.slow
def test_the_gap_of_a_search_that_stops_early_covers_the_optimum():
    gaps = []
    for seed in range(0, 6, 2):
        program = families(seed, 70, 9)
        found = Optimal(nodes=1).solve(program.costs[:, :-1].copy(), program.sizes, program.seats, 0.0)
        best = packing.best_packing(program, 0.0, 10**6)
        assert worth(program, found.agents) - found.gap <= worth(program, best.agents) + 1e-6
        gaps.append(found.gap)
    assert max(gaps) > 0
