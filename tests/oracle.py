"""Independent answers: the paper's literal algorithms on SciPy, and brute force. All are for costs."""

import itertools

import numpy as np
from scipy.optimize import linear_sum_assignment


def psi(costs, seats, unplaced=None):
    """The best static assignment's cost, with a column per seat; inf if there is none."""
    count = len(costs)
    matrix = np.repeat(costs, np.minimum(seats, count), axis=1)
    if unplaced is not None:
        matrix = np.hstack([matrix, np.full((count, count), unplaced)])
    try:
        rows, columns = linear_sum_assignment(matrix)
    except ValueError:
        return np.inf
    return matrix[rows, columns].sum() if len(rows) == count else np.inf


def draw_losses(item, future, seats, unplaced=None):
    """One assignment per open agent, as in Algorithm 1. None if the draw cannot be assigned at all."""
    best = psi(np.vstack([item, future]), seats, unplaced)
    if best == np.inf:
        return None
    less = seats - np.eye(len(seats), dtype=int)
    return np.array(
        [item[j] + psi(future, less[j], unplaced) - best if seats[j] else np.inf for j in range(len(seats))]
    )


def sized_losses(item, size, future, sizes, seats, unplaced):
    """Each agent's loss and then that of leaving the item out, with the draw cut into one-seat copies."""
    copies = np.repeat(np.column_stack([future, np.full(len(future), unplaced)]) / sizes[:, None], sizes, axis=0)
    room = np.append(seats, len(copies) + size)
    totals = np.array([
        cost + psi(copies, room - size * np.eye(len(room), dtype=int)[j]) if room[j] >= size else np.inf
        for j, cost in enumerate([*item, unplaced])
    ])  # fmt: skip
    return totals - totals.min()


def choose(scores, costs, tolerance):
    return min((j for j in range(len(scores)) if scores[j] <= min(scores) + tolerance), key=lambda j: (costs[j], j))


def literal_play(costs, pool, seats, draws_for, vote=False, batch=1, unplaced=None):
    """Algorithm 1, or with `vote` Algorithm 2. `draws_for(n)` gives the draws when n items are to come."""
    seats, agents, expected = seats.copy(), [], []
    for position, item in enumerate(costs):
        end = min(len(costs), (position // batch + 1) * batch)
        seen = np.vstack([pool, costs[position:end]])
        tolerance = 1e-9 * np.ptp(seen[np.isfinite(seen)]) if np.isfinite(seen).any() else 0
        if not (np.isfinite(item) & (seats > 0)).any():
            agents.append(-1)
            expected.append(0.0)
            continue
        futures = [np.vstack([costs[position + 1 : end], pool[rows]]) for rows in draws_for(len(costs) - end)]
        losses = np.array([draw_losses(item, future, seats, unplaced) for future in futures])
        winners = losses <= losses.min(axis=1, keepdims=True) + tolerance + 1e-14
        votes = (winners / winners.sum(axis=1, keepdims=True)).mean(axis=0)
        scores = np.where(np.isfinite(losses[0]), -votes, np.inf) if vote else losses.mean(axis=0)
        agents.append(choose(scores, item, 1e-12 if vote else tolerance + 1e-14))
        expected.append(losses.mean(axis=0)[agents[-1]])
        seats[agents[-1]] -= 1
    return agents, expected


def placements(costs, sizes, seats, unplaced=None):
    """Every placement within the seats, as (agents, cost, seats left). Agent -1 is "unplaced"."""
    for agents in itertools.product(range(-(unplaced is not None), len(seats)), repeat=len(costs)):
        left, total = seats.copy(), 0.0
        for item, agent in enumerate(agents):
            total += unplaced if agent < 0 else costs[item, agent]
            left[agent] -= sizes[item] * (agent >= 0)
        if (left >= 0).all() and total < np.inf:
            yield agents, total, left


def hard_costs(rng, rows, agents, forbidden=None):
    """Smooth, tied, nearly tied or all-equal costs, with or without forbidden pairs."""
    shape = (rows, agents)
    costs = [
        rng.random(shape),
        rng.integers(0, 3, shape) / 2,
        rng.integers(0, 3, shape) / 10 + rng.random(shape) * 1e-13,
        rng.random((rows, 1)) * 0.5 + rng.random(agents) * 0.5,
        np.full(shape, 0.25),
    ][rng.choice(5, p=[0.35, 0.3, 0.15, 0.15, 0.05])]
    share = rng.choice([0, 0, 0.15, 0.5]) if forbidden is None else forbidden
    return np.where(rng.random(shape) < share, np.inf, costs)


def hard_seats(rng, needed, agents):
    """Exactly enough seats, a few spare or very many; often with full agents."""
    return rng.multinomial(needed + rng.choice([0, 0, 1, 3, 50]), rng.dirichlet(np.ones(agents)))
