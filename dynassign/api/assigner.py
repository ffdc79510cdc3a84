"""Live use: a recommendation for the items that have just arrived."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from dynassign import limits
from dynassign.api.arrays import as_counts, as_unplaced, sign_of
from dynassign.api.live_tables import LiveTables
from dynassign.api.seats_left import write_seats_left
from dynassign.errors import InputError, RunError, suggest
from dynassign.inputs.items import Items
from dynassign.inputs.reader.table import name_key
from dynassign.inputs.rules import Rules, unplaced_cost
from dynassign.inputs.study import Capacity, Fill, PoolKeys
from dynassign.inputs.study_file import StudyFile
from dynassign.mechanisms.min_risk import MinRisk, RankedChoices
from dynassign.mechanisms.protocol import UNPLACED, Arrivals, Mechanism, Placement, Whole
from dynassign.playing.state import BrokenRuleError, Placer, stream_of
from dynassign.seats.schedule import ALWAYS, by_agent
from dynassign.solver.draws import Pool
from dynassign.solver.grid import extent
from dynassign.solver.static import check_scale

_COLUMNS = ["item", "rank", "agent", "value", "expected_loss", "std_error", "share_won"]
_OPTIONS = StudyFile({}, "Assigner")


class _Keys(PoolKeys):
    seed: Whole
    may_decline: bool
    expected_fill: Fill


class Assigner:
    """Place a cohort as it arrives, with `min_risk`: recommend, then commit to any allowed agent.

    `history` and items are DataFrames, files or arrays; `columns` holds the study's `items` keys for them,
    such as `{"size": "people", "tied_to": "relatives_in"}`, and dotted keys such as `"capacity.seats"`. An array
    of values is in the order of the history's columns. `capacity` is a dict, Series, table or list.
    Quotas, minimums and dated revisions come as a table whose columns `"capacity.group"` and so on name.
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
        draws: int | Literal["auto"] = 1000,
        seed: int = 0,
        columns: Mapping[str, Any] | None = None,
        unplaced_value: float | None = None,
        may_decline: bool = False,
        balance: float = 0.0,
        grow: bool = False,
        half_life: float | None = None,
        cohort: str = "all",
        stretch: int | None = None,
        floor: str | None = None,
        expected_fill: float = 1.0,
    ) -> None:
        self._sign = sign_of(maximize)
        self._unplaced = as_unplaced(unplaced_value, self._sign)
        given = {"seed": seed, "may_decline": bool(may_decline), "expected_fill": expected_fill}
        keys = _OPTIONS.validated(_Keys, given | {"grow": grow, "half_life": half_life})
        rules = Rules(self._sign, keys.seed, "logged", None, keys.may_decline, "known", keys.grow, keys.half_life)
        self._rules = replace(rules, expected_fill=keys.expected_fill)
        self._stream = stream_of(keys.seed, cohort, 0)
        self._tables = LiveTables(history, capacity, columns or {}, self._sign)
        self._schedule = self._tables.seats.of(self._tables.seats.agents, "", "", self._tables.reader.notices)
        self._start(
            _OPTIONS.validated(MinRisk, {"draws": draws, "balance": balance, "stretch": stretch, "floor": floor})
        )
        self._pending: Items | None = None
        self._committed: list[Items] = []
        self._grown = 0
        self.remaining = remaining

    def _start(self, mechanism: Mechanism) -> None:
        self._rule = mechanism
        self._placer = Placer(mechanism, self._schedule, self._rules, self._tables.seats.agents, self._stream)

    @property
    def seats(self) -> dict[str, int]:
        """The seats left, of all groups. Assign to it to revise some or all; under quotas, assign a table."""
        left = dict(zip(self._placer.agents, by_agent(self._placer.ledger.all_left).tolist(), strict=True))
        return {name: left[name] for name in self._tables.seats.agents}

    @seats.setter
    def seats(self, capacity: Any) -> None:
        revised = self._tables.read_seats(capacity, list(self.seats))
        groups = self._schedule.groups or ("",)
        if any(row.group not in groups or row.start != ALWAYS for row in revised.rows):
            raise InputError("Give the seats that are left now, without dates, and under quotas as a table by group.")
        columns = [self._column(revised.written[row.agent][0]) for row in revised.rows]
        for row, agent in zip(revised.rows, columns, strict=True):
            self._placer.ledger.set_left(
                groups.index(row.group), agent, row.seats, None if row.minimum < 0 else row.minimum
            )

    def _write_seats(self, path: str, form: Capacity, keep_names: bool) -> list[str]:
        """Write the seats of the capacity file, less those committed. Returns what to tell the user."""
        file, ledger = self._tables.seats, self._placer.ledger
        left = self._schedule.less(ledger.taken[:, [self._column(name) for name in file.agents]])
        in_force = left.starts[left.starts < ledger.next_revision][-1]
        return write_seats_left(path, file, left, int(in_force), form, keep_names)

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
        step, rows = self._propose(pending), []
        names, unplaced = [*self._placer.agents, None], self._placer.rules.unplaced
        for row, item in enumerate(pending.ids.to_pylist()):
            costs = np.append(pending.costs[row], np.nan if unplaced is None else unplaced)
            ranked = self._ranked(step.rankings[row]) if step.rankings else [(step.agents[row], np.nan, np.nan, np.nan)]
            for rank, (choice, *figures) in enumerate(ranked, 1):
                rows.append((item, rank, names[choice], self._sign * costs[choice] + 0.0, *figures))
        return pd.DataFrame(rows, columns=_COLUMNS).assign(agent=pd.Series([row[2] for row in rows], dtype=object))

    def commit(self, agent: str | int | None, item: str | None = None) -> None:
        """Place a recommended item, by default the first that is waiting. None leaves it out."""
        pending = self._waiting()
        ids = pending.ids.to_pylist()
        if item is not None and str(item) not in ids:
            raise InputError(f"No item {item!r} is waiting. {suggest(str(item), ids)}")
        row = 0 if item is None else ids.index(str(item))
        size = int(pending.sizes[row])
        column = UNPLACED if agent is None else self._column(str(agent))
        ledger = self._placer.turn_to(arrival := self._arrivals(pending)[row : row + 1])
        if agent is not None:
            if pending.costs[row, column] == np.inf:
                raise InputError(f"The item {ids[row]!r} is not allowed at {agent!r}. Choose a recommended agent.")
            if ledger.left[column] < size:
                raise InputError(
                    f"{agent!r} has {ledger.left[column]} seat(s) left, and {ids[row]!r} needs {size}. "
                    "Choose another, or revise the seats."
                )
        self._placer.commit(arrival, np.array([column]))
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

    def _arrivals(self, items: Items) -> Arrivals:
        dated = len(self._schedule.starts) > 1
        if dated and items.days is None:
            raise InputError("capacity.from needs the items' dates. Name their column in items.arrival.")
        times = items.days.astype(np.int64) if dated and items.days is not None else None
        return replace(items.arrivals(self._rules.may_decline), times=times)

    def _pool(self, items: Items) -> Pool:
        pool = replace(self._tables.pool(items), half_life=self._rules.half_life)
        if (self._schedule.groups or self._rule.holds_floors) and (items.groups is None or pool.groups is None):
            raise InputError(
                "Quotas and floors need the groups of the items and the history. Name them in items.group."
            )
        if earlier := self._committed[: self._grown]:
            keys = [name_key(agent) for agent in items.agents]
            costs = [item.costs[0, [list(map(name_key, item.agents)).index(key) for key in keys]] for item in earlier]
            groups = None if items.groups is None else np.concatenate([np.asarray(item.groups) for item in earlier])
            pool = pool.then(Pool(np.array(costs), np.concatenate([item.sizes for item in earlier]), groups=groups))
        return pool

    def _propose(self, items: Items) -> Placement:
        pool, arrivals = self._pool(items), self._arrivals(items)
        to_come = None if self._remaining is None else self._remaining - len(items)
        if (to_come or 0) < 0:
            raise InputError(
                f"{len(items)} item(s) have arrived, but only {self._remaining} remained. "
                "Set `remaining` to the new count."
            )
        seats = self._placer.turn_to(arrivals[:1]).all_left.sum(dtype=float)
        if self._unplaced is None and seats < (needed := items.sizes.sum() + (to_come or 0)):
            raise InputError(
                f"Too few seats: {seats:,.0f} are left for {needed:,} or more to fill. "
                "Add seats, or give an unplaced_value for the items that must be left out."
            )
        both = np.concatenate([pool.costs, items.costs])
        low, high, _ = extent(both)
        check_scale(both, high - low)
        unplaced = unplaced_cost(self._unplaced, self._sign, self._rules.may_decline, high)
        self._placer.rules = replace(self._rules, unplaced=unplaced)
        try:
            if self._rule.uses_batches:
                return self._placer.propose(arrivals, pool, to_come)
            return self._placer.propose_singly(arrivals, pool, to_come)
        except BrokenRuleError as error:
            raise RunError(f"{self._rule.label} {error}, for the item {items.ids[error.item].as_py()!r}.") from None

    def _ranked(self, ranked: RankedChoices) -> Iterator[tuple]:
        """Each choice that is to be had, best first, with its loss, the error of that, and its share of the draws."""
        left, sums = ranked.costs < np.inf, ranked.sums
        # With nothing to come there is one possible future, and so no error.
        error = np.zeros(len(left)) if sums.draws == 1 != getattr(self._rule, "draws", 1) else sums.std_error
        loss, won = sums.loss, sums.votes
        while left.any():
            left[best := ranked.best(left)] = False
            yield best, loss[best], error[best], won[best]
