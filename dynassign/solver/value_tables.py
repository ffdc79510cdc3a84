"""Tables of what each amount is worth, by how much of it is left and how many items are to come.

After Liu and van Ryzin (2008) and Topaloglu (2009): each amount is valued by itself, with the others at their prices.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.solver.cells import empty, part, zeros
from dynassign.solver.jit import FLOAT, FLOAT_ROWS, FLOATS, INT, INT_ROWS, INTS, entry, helper, inner
from dynassign.solver.loads import Loads
from dynassign.solver.transport import NOWHERE

#: An amount that is used in whole numbers has a cell for each, up to so many.
_WHOLE_CELLS = 256
#: Any other has a grid of so many steps, provided that the usual use covers two of them.
_GRID = 128
#: All tables together have at most so many cells. An amount that is left without one keeps its plain price.
_MOST_CELLS = 4_000_000


class _Tables(NamedTuple):
    worth: Floats  # A row for each number of items to come, with the tables side by side.
    start: Ints  # By amount, its first column in `worth`; NOWHERE if it has no table.
    width: Ints
    density: Floats  # Its columns for each unit.
    prices: Floats


_TABLES = (FLOAT_ROWS, INTS, INTS, FLOATS, FLOATS)
_LOADS = (FLOAT_ROWS, FLOAT_ROWS, INT_ROWS)


@dataclass(frozen=True)
class ValueTables:
    tables: _Tables

    @classmethod
    def of(
        cls,
        loads: Loads,
        odds: Floats,
        periods: Ints,
        left: Floats,
        may_bind: np.ndarray,
        prices: Floats,
        unplaced: float,
    ) -> Self:
        """Each row of `odds` gives the items' chances in one period. `periods` has that of each arrival, in order."""
        is_allowed = loads.costs < np.inf
        use, amount = loads.use[is_allowed].ravel(), loads.amount[is_allowed].ravel()
        is_whole = (np.bincount(amount, use % 1, len(left)) == 0) & (left <= _WHOLE_CELLS)
        usual = np.bincount(amount, use, len(left)) / np.bincount(amount, use > 0, len(left)).clip(1)
        has_table = may_bind & (left > 0) & (is_whole | (usual >= 2 * left / _GRID))
        width = np.where(has_table, np.where(is_whole, np.minimum(left, _WHOLE_CELLS), _GRID) + 1, 0).astype(np.int64)
        narrowest_first = np.argsort(width, kind="stable")
        width[narrowest_first[width[narrowest_first].cumsum() * (len(periods) + 1) > _MOST_CELLS]] = 0
        start = np.where(width > 0, width.cumsum() - width, NOWHERE)
        density = np.divide(_GRID, left, out=np.ones(len(left)), where=has_table & ~is_whole)
        worth = np.zeros((len(periods) + 1, width.sum()))
        tables = _Tables(worth, start, width, density, prices)
        _fill(*tables, loads.open_costs(left), *loads.kernel_arguments[1:], odds, periods, unplaced)
        return cls(tables)

    def charged(self, item: Loads, left: Floats, to_come: int) -> Floats:
        """The item's cost at each agent, with what the items to come would lose by it."""
        return _charged(*self.tables, *item.kernel_arguments, left, to_come)

    def play(
        self, loads: Loads, futures: Ints, may_decline: np.ndarray, choices: Ints, left: Floats, unplaced: float
    ) -> Floats:
        """The total cost of each future, by the tables, after each choice for its first item.

        A future is a row of the items' numbers. A choice is an agent, or NOWHERE.
        """
        cheapest_first = np.argsort(loads.costs, axis=1, kind="stable")
        declines = may_decline.astype(np.int64)
        return _play(*self.tables, *loads.kernel_arguments, cheapest_first, futures, declines, choices, left, unplaced)


@inner
def _worth_at(tables: _Tables, to_come: int, amount: int, left: float) -> float:
    place = min(left * tables.density[amount], tables.width[amount] - 1.0)
    column = tables.start[amount] + int(place)
    below, beyond = tables.worth[to_come, column], place - int(place)
    if beyond == 0 or tables.density[amount] == 1:  # In whole numbers, a fraction that is left is of no use.
        return below
    return below + beyond * (tables.worth[to_come, column + 1] - below)


@inner
def _charge(tables: _Tables, use: Floats, amount: Ints, pair: int, left: Floats, to_come: int) -> float:
    """What the items to come would lose by one placement; inf if it does not fit."""
    charge = 0.0
    for kind in range(use.shape[1]):
        own, needed = amount[pair, kind], use[pair, kind]
        if needed > left[own]:
            return np.inf
        if needed > 0 and tables.start[own] != NOWHERE:
            charge += _worth_at(tables, to_come, own, left[own]) - _worth_at(tables, to_come, own, left[own] - needed)
        elif to_come:
            charge += needed * tables.prices[own]
    return charge


@helper
def _gains(tables: _Tables, costs: Floats, use: Floats, amount: Ints, unplaced: float) -> tuple[Floats, Floats]:
    """By amount and item: what it gains by using that amount, against its best choice without, and how much it uses."""
    count, agents = costs.shape
    shape = len(tables.prices), count
    gains, needs, net = zeros(shape, np.float64), zeros(shape, np.float64), empty(agents, np.float64)
    for item in range(count):
        best = 0
        for agent in range(agents):
            net[agent], pair = costs[item, agent], item * agents + agent
            for kind in range(use.shape[1]):
                net[agent] += use[pair, kind] * tables.prices[amount[pair, kind]]
            best = agent if net[agent] < net[best] else best
        for agent in range(agents):
            for kind in range(use.shape[1]):
                own, needed = amount[item * agents + agent, kind], use[item * agents + agent, kind]
                if needed == 0 or net[agent] == np.inf or tables.start[own] == NOWHERE:
                    continue
                without = min(unplaced, net[best])
                if amount[item * agents + best, kind] == own:
                    without = unplaced
                    for other in range(agents):
                        if amount[item * agents + other, kind] != own or use[item * agents + other, kind] == 0:
                            without = min(without, net[other])
                gain = without - net[agent] + needed * tables.prices[own]
                if gain > gains[own, item]:
                    gains[own, item], needs[own, item] = gain, needed
    return gains, needs


@entry(*_TABLES, *_LOADS, FLOAT_ROWS, INTS, FLOAT)
def _fill(
    worth: Floats, start: Ints, width: Ints, density: Floats, prices: Floats,
    costs: Floats, use: Floats, amount: Ints, odds: Floats, periods: Ints, unplaced: float,
) -> None:  # fmt: skip
    gains, needs = _gains(_Tables(worth, start, width, density, prices), costs, use, amount, unplaced)
    takers, added = empty(len(costs), np.int64), empty(_WHOLE_CELLS + 1, np.float64)
    for own in range(len(start)):
        count = 0
        for item in range(len(costs)):
            takers[count] = item
            count += gains[own, item] > 0
        for to_come in range(1, len(worth) if count else 0):
            before, first = part(worth, to_come - 1, worth.shape[1]), start[own]
            for cell in range(width[own]):
                added[cell] = 0.0
            for taker in range(count):
                item = takers[taker]
                chance, gain = odds[periods[len(periods) - to_come], item], gains[own, item]
                steps = int(np.ceil(needs[own, item] * density[own]))
                spare = steps - needs[own, item] * density[own]  # Of the last step.
                for cell in range(steps, width[own] if chance > 0 else 0):
                    after = (1 - spare) * before[first + cell - steps] + spare * before[first + cell - steps + 1]
                    added[cell] += chance * max(gain - before[first + cell] + after, 0.0)
            for cell in range(width[own]):
                worth[to_come, first + cell] = before[first + cell] + added[cell]


@entry(*_TABLES, *_LOADS, FLOATS, INT)
def _charged(
    worth: Floats, start: Ints, width: Ints, density: Floats, prices: Floats,
    costs: Floats, use: Floats, amount: Ints, left: Floats, to_come: int,
) -> Floats:  # fmt: skip
    tables, charged = _Tables(worth, start, width, density, prices), empty(costs.shape[1], np.float64)
    for agent in range(len(charged)):
        charged[agent] = costs[0, agent] + _charge(tables, use, amount, agent, left, to_come)
    return charged


@entry(*_TABLES, *_LOADS, INT_ROWS, INT_ROWS, INTS, INTS, FLOATS, FLOAT)
def _play(
    worth: Floats, start: Ints, width: Ints, density: Floats, prices: Floats,
    costs: Floats, use: Floats, amount: Ints, cheapest_first: Ints,
    futures: Ints, may_decline: Ints, choices: Ints, whole: Floats, unplaced: float,
) -> Floats:  # fmt: skip
    tables, agents, length = _Tables(worth, start, width, density, prices), costs.shape[1], futures.shape[1]
    totals, left = zeros((len(choices), len(futures)), np.float64), empty(len(whole), np.float64)
    for choice in range(len(choices)):
        for future in range(len(futures)):
            for own in range(len(left)):
                left[own] = whole[own]
            for turn in range(length):
                item = futures[future, turn]
                chosen, least = NOWHERE if turn else choices[choice], unplaced if may_decline[item] else np.inf
                for rank in range(agents if turn else 0):
                    agent = cheapest_first[item, rank]
                    if costs[item, agent] >= least:  # No charge is negative.
                        break
                    charge = _charge(tables, use, amount, item * agents + agent, left, length - 1 - turn)
                    if costs[item, agent] + charge < least:
                        chosen, least = agent, costs[item, agent] + charge
                totals[choice, future] += unplaced if chosen == NOWHERE else costs[item, chosen]
                for kind in range(0 if chosen == NOWHERE else use.shape[1]):
                    left[amount[item * agents + chosen, kind]] -= use[item * agents + chosen, kind]
    return totals
