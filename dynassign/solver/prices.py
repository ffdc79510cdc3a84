"""Seat prices that serve many arrivals, so that a cohort takes linear time.

In a draw, an item's loss at agent j is `cost[j] + price[j]`, less the least such sum. `price[j]` is what the draw pays
for giving up the item's seats at j. It depends on the item's size but not on its costs, and it moves slowly while many
items are still to come.
"""

from dataclasses import replace

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.errors import InputError
from dynassign.solver.cells import empty, part, zeros
from dynassign.solver.choices import LOSS, VOTE, add_draw
from dynassign.solver.draws import Pool
from dynassign.solver.jit import FLOAT, FLOAT_ROWS, FLOATS, INT, INTS, entry, inner
from dynassign.solver.losses import LossProblem, LossSums, sum_losses
from dynassign.solver.transport import NOWHERE


class SeatPrices:
    """The prices of the k + 1 choices in each draw of one problem. The first item's own costs play no part.

    The draws are solved for each size when an item of that size first asks.
    """

    def __init__(self, pool: Pool, problem: LossProblem) -> None:
        self.pool = pool
        self.problem = problem
        self._solved: dict[int, LossSums | None] = {}

    def __getstate__(self) -> dict[str, object]:
        """The solved draws are large, and can be solved again."""
        return vars(self) | {"_solved": {}}

    def sums(self, item: Floats, size: int, penalty: Floats) -> LossSums | None:
        """The losses of an item with these k + 1 costs. None if some draw has no room for it at these prices."""
        solved = self._solve(size)
        if solved is None:
            return None
        sums, has_room = _sum_one_item(_prices(solved), item, penalty, solved.tolerance)
        return replace(solved, sums=sums[None]) if has_room else None

    def place_in_turn(
        self, costs: Floats, sizes: Ints, may_decline: np.ndarray, seats: Ints, vote_tie: float | None
    ) -> tuple[Ints, Floats]:
        """Each item's best agent by `sums`, and its loss there. Every draw must have room for every item.

        With a `vote_tie`, the best agent is the one with the most votes, and votes that close are equal.
        """
        known_sizes, table_of = np.unique(sizes, return_inverse=True)
        tables = []
        for size in known_sizes.tolist():
            solved = self._solve(size)
            assert solved is not None
            tables.append(_prices(solved))
        assert solved is not None
        unplaced = np.inf if self.problem.unplaced is None else self.problem.unplaced
        return _place_in_turn(
            costs, sizes, may_decline.astype(np.int64), seats.copy(), unplaced,
            np.concatenate(tables), table_of, solved.draws, solved.tolerance, -1.0 if vote_tie is None else vote_tie,
        )  # fmt: skip

    def _solve(self, size: int) -> LossSums | None:
        """The losses of an item that costs the same for every choice. They are the prices, up to a constant."""
        if size not in self._solved:
            problem = self.problem
            costs, sizes = problem.costs.copy(), problem.sizes.copy()
            lowest = self.pool.extent[0]
            costs[0], sizes[0] = lowest if lowest < np.inf else 0.0, size  # Within the range that the pool has anyway.
            try:
                solved = sum_losses(self.pool, replace(problem, costs=costs, sizes=sizes, for_any_item=True))
            except InputError:
                solved = None
            if solved is not None and problem.unplaced is not None:
                solved.sums[:, LOSS, -1] -= problem.unplaced - costs[0, 0]
            self._solved[size] = solved
        return self._solved[size]


def _prices(solved: LossSums) -> Floats:
    return np.ascontiguousarray(solved.sums[:, LOSS])


@inner
def _add_draws(prices: Floats, item: Floats, penalty: Floats, tolerance: float, loss: Floats, sums: Floats) -> bool:
    """Add the item's losses in all draws to `sums`. Returns whether each had room for it. `loss` is scratch space."""
    for draw in range(len(prices)):
        for choice in range(len(item)):
            loss[choice] = item[choice] + prices[draw, choice]
        if not add_draw(loss, penalty, tolerance, sums):
            return False
    return True


@entry(FLOAT_ROWS, FLOATS, FLOATS, FLOAT)
def _sum_one_item(prices: Floats, item: Floats, penalty: Floats, tolerance: float) -> tuple[Floats, bool]:
    sums = zeros((3, len(item)), np.float64)
    return sums, _add_draws(prices, item, penalty, tolerance, empty(len(item), np.float64), sums)


@inner
def _best_choice(scores: Floats, item: Floats, penalty: Floats, tolerance: float) -> int:
    """The choice with the least score and no penalty. Ties go to the cheaper, and then to the earlier."""
    least, best, cheapest = np.inf, 0, np.inf
    for choice in range(len(item)):
        least = min(least, scores[choice] + penalty[choice])
    for choice in range(len(item)):
        if penalty[choice] == 0 and scores[choice] <= least + tolerance and item[choice] < cheapest:
            best, cheapest = choice, item[choice]
    return best


@entry(FLOAT_ROWS, INTS, INTS, INTS, FLOAT, FLOAT_ROWS, INTS, INT, FLOAT, FLOAT)
def _place_in_turn(
    costs: Floats, sizes: Ints, may_decline: Ints, seats: Ints, unplaced: float,
    tables: Floats, table_of: Ints, draws: int, tolerance: float, vote_tie: float,
) -> tuple[Ints, Floats]:  # fmt: skip
    """`tables` holds the prices of `draws` draws for each size. A negative `vote_tie` chooses by loss."""
    left_out, choices, by_votes = len(seats), len(seats) + 1, vote_tie >= 0
    agents, losses = empty(len(costs), np.int64), empty(len(costs), np.float64)
    item, penalty, scores = empty(choices, np.float64), empty(choices, np.float64), empty(choices, np.float64)
    sums = empty((3, choices), np.float64)
    for row in range(len(costs)):
        is_stranded = True
        for agent in range(len(seats)):
            item[agent] = costs[row, agent] if seats[agent] >= sizes[row] else np.inf
            penalty[agent] = 0.0 if item[agent] < np.inf else np.inf
            is_stranded &= item[agent] == np.inf
        item[left_out] = unplaced
        penalty[left_out] = 0.0 if unplaced < np.inf and (is_stranded or may_decline[row] != 0) else np.inf
        for kind in range(3):
            for choice in range(choices):
                sums[kind, choice] = 0.0
        _add_draws(part(tables, table_of[row] * draws, (draws, choices)), item, penalty, tolerance, scores, sums)
        for choice in range(choices):
            scores[choice] = (-sums[VOTE, choice] if by_votes else sums[LOSS, choice]) / draws
        best = _best_choice(scores, item, penalty, vote_tie if by_votes else tolerance)
        agents[row], losses[row] = NOWHERE if best == left_out else best, sums[LOSS, best] / draws
        if best != left_out:
            seats[best] -= sizes[row]
    return agents, losses
