"""Every agent's loss for an arriving item, over many draws: the core of Mechanisms 1 and 2.

Bansak, "A Minimum-Risk Dynamic Assignment Mechanism" (2020), arXiv 2007.03069v1.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dynassign import limits
from dynassign.array_types import Floats, Ints
from dynassign.errors import refusal
from dynassign.solver.cells import part, zeros
from dynassign.solver.choices import LOSS, SQUARE, VOTE, add_losses, new_choices, price_choices
from dynassign.solver.draws import DRAW_ARGUMENT_TYPES, Draws, Pool, draw_rows
from dynassign.solver.grid import extent
from dynassign.solver.jit import FLOAT, FLOATS, INT, INT_ROWS, INTS, entry
from dynassign.solver.minimums import with_minimums
from dynassign.solver.transport import NOWHERE, new_transport
from dynassign.solver.warm_start import learn_prices, new_warm_start, seat_draw

#: Losses this close, as a share of the values' range, are equal.
TIE = 1e-9
_MOST_BLOCKS = 256
#: The last arrival's prices are a better start than the mean of fewer draws than this.
_WARM_UP_DRAWS = 16


@dataclass(frozen=True)
class LossProblem:
    """The question of where to place the first of these items. The others are the real rest of its batch.

    There are k + 1 choices: the k agents, then leaving the item out at the cost `unplaced`.
    """

    costs: Floats
    sizes: Ints
    seats: Ints
    unplaced: float | None
    draws: Draws
    penalty: Floats  # (k + 1,), added to the losses when a draw votes.
    prices: Floats  # (k + 1,), a guess that only saves time.
    short: Ints | None = None  # The seats that each agent lacks of its minimum, if any does.
    fit: bool = False  # Whether a drawn item is kept out of agents that have too few seats for the whole of it.
    #: Whether the answer is to serve other items too. Each draw is then kept apart, and leaving out always priced.
    for_any_item: bool = False

    @property
    def block_size(self) -> int:
        """The draws in a block. It depends on their count alone, so any split among workers gives the same bits."""
        return 1 if self.for_any_item else max(8, math.ceil(self.draws.count / _MOST_BLOCKS))

    @property
    def blocks(self) -> range:
        return range(math.ceil(self.draws.count / self.block_size))


@dataclass(frozen=True)
class LossSums:
    """The losses and votes of the k + 1 choices, summed over each block of draws."""

    sums: Floats  # (blocks, 3, k + 1)
    draws: int
    prices: Floats
    tolerance: float

    @staticmethod
    def join(parts: list["LossSums"]) -> "LossSums":
        """The sums of consecutive ranges of blocks, as one."""
        sums = np.concatenate([part.sums for part in parts])
        return LossSums(sums, sum(part.draws for part in parts), parts[0].prices, parts[0].tolerance)

    def _mean(self, row: int) -> Floats:
        return np.add.accumulate(self.sums[:, row])[-1] / self.draws  # Unlike `sum`, strictly in order.

    @cached_property
    def loss(self) -> Floats:
        return self._mean(LOSS)

    @property
    def votes(self) -> Floats:
        return self._mean(VOTE)

    @property
    def std_error(self) -> Floats:
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.sqrt(np.maximum(self._mean(SQUARE) - self.loss**2, 0) / np.float64(self.draws - 1))


def choice_costs(costs: Floats, size: int, seats: Ints, unplaced: float | None) -> Floats:
    """An item's cost for each of the k + 1 choices; inf where it is forbidden or does not fit."""
    return np.append(np.where(seats >= size, costs, np.inf), np.inf if unplaced is None else unplaced)


def sum_losses(pool: Pool, problem: LossProblem, blocks: range | None = None) -> LossSums:
    """Solve the draws of some blocks, by default all, and sum the loss of each choice."""
    blocks = problem.blocks if blocks is None else blocks
    rows = pool if len(problem.costs) == 1 else pool.then(Pool(problem.costs[1:], problem.sizes[1:]))
    if problem.fit:
        rows = Pool(np.where(rows.sizes[:, None] > problem.seats, np.inf, rows.costs), rows.sizes)
    lows, highs, forbid = zip(rows.extent, extent(problem.costs[:1]), strict=True)
    low = min(lows)
    high = max(highs)
    forbids = any(forbid)
    sizes = rows.sizes
    size, unplaced = int(problem.sizes[0]), problem.unplaced
    demand = problem.draws.length + len(problem.costs)
    all_fit = not forbids and max(sizes.max(initial=1), size) == 1 and problem.seats.clip(max=demand).sum() >= demand
    if unplaced is not None and all_fit and unplaced >= high and not problem.for_any_item:
        unplaced = None  # Leaving an item out could never help, and the draws are smaller without it.

    agents = np.flatnonzero(problem.seats > 0)
    seats, short = problem.seats, problem.short
    columns = agents if unplaced is None and short is None else np.append(agents, len(seats))
    item = choice_costs(problem.costs[0], size, problem.seats, unplaced)[columns]
    if not np.isfinite(item).any():
        raise refusal("item_has_no_seat")
    if short is None:
        grid = rows.on_grid(agents, unplaced)
    else:
        most_seats = demand * int(max(sizes.max(initial=1), size))
        costs = np.concatenate([rows.costs, problem.costs[:1]])
        grid, seats, toll = with_minimums(costs, sizes, agents, unplaced, seats, short, most_seats)
        item += toll * size * (np.append(short, 0)[columns] == 0)
    tolerance = TIE * (high - low) if high > low else 0.0
    first = blocks.start * problem.block_size
    stop = min(blocks.stop * problem.block_size, problem.draws.count)
    warm_up_draws = min(_WARM_UP_DRAWS, 1 << (stop - first).bit_length() - 1) if problem.prices.any() else 1
    found, prices, failed = _sum_draws(
        grid.costs, grid.sizes, grid.unit, grid.span, np.append(seats, limits.SEATS)[columns],
        problem.prices[columns] / grid.unit, item - item.min(), size, problem.penalty[columns], tolerance,
        first, stop, problem.block_size, warm_up_draws, *problem.draws.kernel_arguments(pool),
    )  # fmt: skip
    if failed != NOWHERE:
        raise refusal("draw_cannot_be_placed", failed=failed)
    sums = np.zeros((len(blocks), 3, len(problem.prices)))
    sums[:, [LOSS, SQUARE]] = np.inf
    sums[:, :, columns] = found.reshape(len(blocks), 3, -1)
    learnt_prices = np.zeros(len(problem.prices))
    learnt_prices[columns] = prices[: len(columns)] * grid.unit
    return LossSums(sums, stop - first, learnt_prices, tolerance)


@entry(INT_ROWS, INTS, FLOAT, INT, INTS, FLOATS, FLOATS, INT, FLOATS, FLOAT, INT, INT, INT, INT, *DRAW_ARGUMENT_TYPES)
def _sum_draws(
    costs: Ints, sizes: Ints, unit: float, span: int, seats: Ints, prices: Floats,
    item: Floats, size: int, penalty: Floats, tolerance: float,
    first: int, stop: int, block_size: int, warm_up_draws: int,
    given: Ints, key: int, length: int, pool_size: int, half_life: float, stretch: int,
) -> tuple[Floats, Ints, int]:  # fmt: skip
    """The sums of the draws from `first` up to `stop`, the last prices, and the draw that failed or NOWHERE."""
    state = new_transport(costs, len(seats), min(length, pool_size) + len(costs) - pool_size)
    start = new_warm_start(state, sizes, span, prices, length, pool_size)
    choices = new_choices(state, item, size, penalty, tolerance, unit)
    sums = zeros(((stop - first + block_size - 1) // block_size * 3, len(seats)), np.float64)
    for draw in range(first, stop):
        draw_rows(start.rows, draw, given, key, length, pool_size, half_life, stretch)
        if not (seat_draw(state, start, seats, size) and price_choices(state, choices)):
            return sums, start.price, draw
        add_losses(state, choices, part(sums, (draw - first) // block_size * 3, (3, len(seats))))
        learn_prices(state, start, draw - first + 1, warm_up_draws)
    return sums, start.price, NOWHERE
