"""Live use: a recommendation for the items that have just arrived."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dynassign import limits
from dynassign.api.arrays import as_counts, as_unplaced, sign_of
from dynassign.api.live_tables import LiveTables
from dynassign.errors import InputError, suggest
from dynassign.inputs.items import Items
from dynassign.inputs.rules import Rules, unplaced_cost
from dynassign.inputs.study import PoolKeys
from dynassign.inputs.study_file import StudyFile
from dynassign.inputs.tables.table import name_key
from dynassign.mechanisms.ledger import Ledger
from dynassign.mechanisms.min_risk import MinRisk, Verdict
from dynassign.mechanisms.protocol import UNPLACED, Placement, Whole
from dynassign.simulation.placer import Placer, guess_to_come, stream_of
from dynassign.solver.draws import Pool
from dynassign.solver.grid import extent
from dynassign.solver.static import check_scale

_COLUMNS = ["item", "rank", "agent", "value", "expected_loss", "std_error", "share_won"]
_OPTIONS = StudyFile({}, "Assigner")


class _Keys(PoolKeys):
    seed: Whole
    may_decline: bool


class Assigner:
    """Place a cohort as it arrives, with `min_risk`: recommend, then commit to any allowed agent.

    `history` and items are DataFrames, files or arrays; `columns` holds the study's `items` keys for them,
    such as `{"size": "people", "tied_to": "relatives_in"}`, and dotted keys such as `"capacity.seats"`. An array
    of values is in the order of the history's columns. `capacity` is a dict, Series, table or list.
    `remaining` counts the items yet to be committed, those about to be recommended included; with None, it
    is guessed from the seats left. Both `seats` and `remaining` can be revised at any time. Following every
    first choice repeats the backtest with the same `seed`, `cohort` name and settings.

    >>> assigner = Assigner([[7, 1]], {"north": 1, "south": 1}, maximize=True, remaining=2)
    >>> assigner.recommend([9, 8])[["agent", "expected_loss"]].to_numpy().tolist()
    [['south', 0.0], ['north', 5.0]]
    >>> assigner.commit("north")
    >>> assigner.seats
    {'north': 0, 'south': 1}
    """

    def __init__(
        self,
        history: Any,
        capacity: Any,
        *,
        maximize: bool,
        remaining: int | None,
        draws: int = 1000,
        seed: int = 0,
        columns: Mapping[str, Any] | None = None,
        unplaced_value: float | None = None,
        may_decline: bool = False,
        balance: float = 0.0,
        grow: bool = False,
        half_life: float | None = None,
        cohort: str = "all",
    ) -> None:
        self._sign = sign_of(maximize)
        self._unplaced = as_unplaced(unplaced_value, self._sign)
        keys = _OPTIONS.validated(
            _Keys, {"seed": seed, "may_decline": may_decline or False, "grow": grow, "half_life": half_life}
        )
        rules = Rules(self._sign, keys.seed, "logged", None, keys.may_decline, "known", keys.grow, keys.half_life)
        self._rule = _OPTIONS.validated(MinRisk, {"draws": draws, "balance": balance})
        self._tables = LiveTables(history, capacity, columns or {}, self._sign)
        file = self._tables.seats
        ledger = Ledger(np.array(list(file.seats[""].values())))
        self._placer = Placer(self._rule, ledger, rules, file.agents, stream_of(keys.seed, cohort, 0))
        self._pending: Items | None = None
        self._committed: list[Items] = []
        self._grown = 0
        self.remaining = remaining

    @property
    def seats(self) -> dict[str, int]:
        """The seats left. Assign to it to revise some or all of them."""
        left = dict(zip(self._placer.agents, self._placer.ledger.left.tolist(), strict=True))
        return {name: left[name] for name in self._tables.seats.agents}

    @seats.setter
    def seats(self, capacity: Any) -> None:
        revised = self._tables.read_seats(capacity, list(self.seats))
        for agent, seats in [
            (self._column(revised.written[key][0]), seats) for key, seats in revised.seats[""].items()
        ]:
            self._placer.ledger.set_left(agent, seats)

    @property
    def remaining(self) -> int | None:
        """The items yet to be committed."""
        return self._remaining

    @remaining.setter
    def remaining(self, count: int | None) -> None:
        self._remaining = (
            None
            if count is None
            else int(as_counts([count], "remaining", "counts of items", 0, limits.ITEMS_TO_COME)[0])
        )

    @property
    def notices(self) -> list[str]:
        """What was assumed in reading the tables."""
        return self._tables.reader.notices.lines()

    def recommend(self, items: Any = None, *, to_come: int | None = None) -> pd.DataFrame:
        """Rank each item's allowed agents that have room, best first. Nothing is placed until `commit`.

        Several items are a batch: each is ranked as if those before it took their first choice. Without
        `items`, rank again those of the last call that are not committed yet. An agent of None is to leave
        the item out. `share_won` is the share of the draws in which the agent was the best choice.
        `to_come` revises how many items will follow these.
        """
        if items is not None:
            self._pending = self._tables.read_items(items)
            self._grown = len(self._committed)  # A batch's own items join the pool only after it.
            self._follow_order(self._pending)
        pending = self._waiting()
        if to_come is not None:
            self.remaining = to_come  # Checked on its own first, so that -1 cannot hide in the sum.
            self.remaining = to_come + len(pending)
        verdicts = self._propose(pending).verdicts
        rows = [
            row
            for item, verdict in zip(pending.ids.to_pylist(), verdicts, strict=True)
            for row in self._ranked(item, verdict, [*self._placer.agents, None])
        ]
        return pd.DataFrame(rows, columns=_COLUMNS).assign(agent=pd.Series([row[2] for row in rows], dtype=object))

    def commit(self, agent: str | int | None, item: str | None = None) -> None:
        """Place a recommended item, by default the first that is waiting. None leaves it out."""
        pending = self._waiting()
        ids, ledger = pending.ids.to_pylist(), self._placer.ledger
        if item is not None and str(item) not in ids:
            raise InputError(f"No item {item!r} is waiting. {suggest(str(item), ids)}")
        row = 0 if item is None else ids.index(str(item))
        size, column = int(pending.sizes[row]), UNPLACED if agent is None else self._column(str(agent))
        if agent is not None:
            if pending.costs[row, column] == np.inf:
                raise InputError(f"The item {ids[row]!r} is not allowed at {agent!r}. Choose a recommended agent.")
            if ledger.left[column] < size:
                raise InputError(
                    f"{agent!r} has {ledger.left[column]} seat(s) left, and {ids[row]!r} needs {size}. Choose "
                    "another, or revise the seats."
                )
        self._placer.commit(pending.arrivals(False, np.array([row])), np.array([column]))
        self._committed += [pending.take(np.array([row]))] * self._placer.rules.grow
        self._pending = pending.take(np.delete(np.arange(len(pending)), row))
        self._remaining = None if self._remaining is None else max(self._remaining - 1, 0)

    def _waiting(self) -> Items:
        if self._pending is None or not len(self._pending):
            raise InputError("No item is waiting. Pass the items that have arrived to recommend().")
        return self._pending

    def _column(self, agent: str) -> int:
        written = self._tables.seats.written.get(name_key(agent))
        if written is None:
            raise InputError(f"No agent is called {agent!r}. {suggest(agent, self.seats)}")
        return self._placer.agents.index(written[0])

    def _follow_order(self, items: Items) -> None:
        """Ties go to the earlier column, so the agents stand as these items have them."""
        places = {name_key(name): place for place, name in enumerate(self._placer.agents)}
        self._placer.reorder([places[name_key(agent)] for agent in items.agents])

    def _propose(self, items: Items) -> Placement:
        keys, rules = [name_key(agent) for agent in items.agents], self._placer.rules
        pool = replace(self._tables.pool(items), half_life=rules.half_life)
        if earlier := self._committed[: self._grown]:
            costs = [item.costs[0, [list(map(name_key, item.agents)).index(key) for key in keys]] for item in earlier]
            pool = pool.then(Pool(np.array(costs), np.concatenate([item.sizes for item in earlier])))
        seats = self._placer.ledger.left
        to_come = guess_to_come(seats, items.sizes, pool) if self._remaining is None else self._remaining - len(items)
        if to_come < 0:
            raise InputError(
                f"{len(items)} item(s) have arrived, but only {self._remaining} remained. Set `remaining` to the new "
                "count."
            )
        limits.check(to_come, limits.ITEMS_TO_COME, "Items to come", "Say how many are really expected.")
        if self._unplaced is None and seats.sum(dtype=float) < items.sizes.sum() + to_come:
            raise InputError(
                f"Too few seats: {seats.sum():,} are left for {items.sizes.sum() + to_come:,} or more to fill. "
                "Add seats, or give an unplaced_value for the items that must be left out."
            )
        both = np.concatenate([pool.costs, items.costs])
        low, high, _ = extent(both)
        check_scale(both, high - low)
        self._placer.rules = replace(rules, unplaced=unplaced_cost(self._unplaced, self._sign, rules.may_decline, high))
        return self._placer.propose(items.arrivals(rules.may_decline), pool, to_come)

    def _ranked(self, item: str, verdict: Verdict, agents: list[str | None]) -> list[tuple]:
        left, loss, won = verdict.costs < np.inf, verdict.tally.loss, verdict.tally.votes
        # With nothing to come there is one possible future, and so no error.
        error = np.zeros(len(loss)) if verdict.tally.draws < self._rule.draws else verdict.tally.std_error
        rows: list[tuple] = []
        while left.any():
            best = verdict.best(left)
            left[best] = False
            rows.append(
                (
                    item,
                    len(rows) + 1,
                    agents[best],
                    self._sign * verdict.costs[best] + 0.0,
                    loss[best],
                    error[best],
                    won[best],
                )
            )
        return rows
