"""Placing a cohort as it arrives: propose, then commit. The simulator and `Assigner` both call this."""

import copy
from dataclasses import replace

import numpy as np

from dynassign.array_types import Ints
from dynassign.inputs.rules import Rules
from dynassign.mechanisms.protocol import UNPLACED, Arrivals, Batch, Forecast, LossSummer, Mechanism, Placement
from dynassign.playing.floors import Floors
from dynassign.playing.to_come import items_to_fill, mean_size, own_share
from dynassign.seats.ledger import Ledger
from dynassign.seats.schedule import SeatSchedule
from dynassign.solver.draws import Pool, key_of
from dynassign.solver.losses import sum_losses


class BrokenRuleError(Exception):
    def __init__(self, item: int, offence: str) -> None:
        super().__init__(offence)
        self.item = item


def stream_of(seed: int, cohort: str, replicate: int) -> int:
    """Names the random numbers of a unit, whatever its mechanism and its place in the plan."""
    return key_of(seed, cohort, replicate)


class Placer:
    """It shows the mechanism only the past, and holds its answers to the rules. Each quota has its own copy of it."""

    def __init__(
        self,
        mechanism: Mechanism,
        schedule: SeatSchedule,
        rules: Rules,
        agents: list[str],
        stream: int,
        sums: LossSummer = sum_losses,
    ) -> None:
        self.ledger = Ledger(schedule)
        self.rules = rules
        self.agents = tuple(agents)
        self._schedule, self._stream, self._position = schedule, stream, 0
        self._mechanisms = [mechanism.model_copy() for _ in schedule.totals[0]]
        # Groups that share no seats cannot give way to each other.
        self._floors = Floors() if mechanism.holds_floors and not schedule.groups else None
        self._sums = sum_losses if schedule.groups or self._floors else sums  # Workers know only the plain pool.

    def propose(self, items: Arrivals, pool: Pool, to_come: int | None) -> Placement:
        """Where the mechanism would put a batch. `to_come` counts the items after it; None guesses that.

        The batch is shown in parts: a quota at a time, on either side of a revision, and item by item once the
        minimums may close agents or the quotas compete for seats.
        """
        if items.times is not None:
            self.ledger.revise(int(items.times[0]))
        if self._floors:
            items, pool = self._weighed(self._floors, items, pool, to_come)
        if self._schedule.plain and self.ledger.short is None:
            to_come = self._guess(self.ledger, items, pool) if to_come is None else to_come
            return self._ask(items, self.ledger, pool, to_come, 0)
        ledger = self.ledger.copy()
        quotas = self._quotas(items)
        waiting = np.arange(len(items))
        times = np.zeros(len(items), np.int64) if items.times is None else items.times
        parts = []
        while len(waiting):
            ledger.revise(int(times[waiting[0]]))
            ledger.quota = int(quotas[waiting[0]])
            own_pool, likely, sure = self._outlook(ledger, items[waiting], pool, to_come)
            own = waiting[quotas[waiting] == ledger.quota]
            rows, shown = own[times[own] < ledger.next_revision], ledger.copy(revisions=False)
            short = 0 if ledger.short is None else ledger.short.sum()
            if short > sure + len(own) - len(rows) or ledger.quotas_compete:
                rows = rows[:1]
            part, later = items[rows], len(own) - len(rows)
            if short > sure + later and shown.keep_for_minimums(part.costs[0], part.sizes[0]):
                part = replace(part, may_decline=np.zeros(1, bool))
            parts.append((rows, self._ask(part, shown, own_pool, likely + later, int(rows[0]))))
            ledger.take(parts[-1][1].agents, part.sizes)
            waiting = waiting[~np.isin(waiting, rows)]
        return Placement.joined(parts)

    def propose_singly(self, items: Arrivals, pool: Pool, to_come: int | None) -> Placement:
        """For a mechanism that ignores batches: as if each item came alone, and those before it were committed."""
        trial, parts = copy.copy(self), []
        trial.ledger = self.ledger.copy()
        for item in range(len(items)):
            later = None if to_come is None else to_come + len(items) - item - 1
            parts.append((np.array([item]), trial.propose(items[item : item + 1], pool, later)))
            trial.commit(items[item : item + 1], parts[-1][1].agents)
        return Placement.joined(parts)

    def commit(self, items: Arrivals, agents: Ints) -> None:
        for item in range(1 if self._schedule.plain else len(items)):
            rows = slice(None) if self._schedule.plain else slice(item, item + 1)
            ledger = self.turn_to(items[rows])
            ledger.take(agents[rows], items.sizes[rows])
            if self._floors and items.groups is not None:
                self._floors.record(
                    items.costs[rows], items.groups[rows], agents[rows], ledger.totals, self.rules.unplaced
                )
        self._position += len(agents)

    def turn_to(self, item: Arrivals) -> Ledger:
        """The ledger, on this item's day and for its quota."""
        if not self._schedule.plain:
            self.ledger.revise(0 if item.times is None else int(item.times[0]))
            self.ledger.quota = int(self._quotas(item)[0])
        return self.ledger

    def reorder(self, agents: list[int]) -> None:
        self.agents = tuple(self.agents[agent] for agent in agents)
        self.ledger.reorder(agents)

    def _quotas(self, items: Arrivals) -> Ints:
        return self._schedule.quotas(items.groups, len(items))

    def _ask(self, items: Arrivals, ledger: Ledger, pool: Pool, to_come: int, first: int) -> Placement:
        """`first` is the first item's place in its batch."""
        forecast = Forecast(pool, to_come, self._stream, self._sums)
        batch = Batch(items, ledger, forecast, self.rules.unplaced, self._position + first, self.agents)
        step = self._mechanisms[ledger.quota].place(batch)
        if (item := ledger.first_offence(step.agents, items.costs, items.sizes, items.may_decline)) is not None:
            raise BrokenRuleError(first + item, _offence(int(step.agents[item]), items[item:], ledger, self.agents))
        return step

    def _guess(self, ledger: Ledger, items: Arrivals, pool: Pool) -> int:
        """How many items of the pool's mean size would follow these, if the expected share of the seats fills."""
        spare = (1 - self.rules.expected_fill) * ledger.totals.sum(dtype=float)
        return items_to_fill(
            ledger.left.sum(dtype=float) - items.sizes.sum() - spare, mean_size(pool, items.sizes.mean())
        )

    def _outlook(self, ledger: Ledger, items: Arrivals, pool: Pool, to_come: int | None) -> tuple[Pool, int, int]:
        """The quota's pool, and how many of its items are likely and are sure to follow these."""
        if not self._schedule.groups:
            count = self._guess(ledger, items, pool) if to_come is None else to_come
            return pool, count, count
        quotas, count = self._quotas(items), len(self._schedule.groups)
        members = [np.broadcast_to(pool.groups == group, len(pool.costs)) for group in self._schedule.groups]
        own = pool.take(members[ledger.quota]) if members[ledger.quota].any() else pool
        if own is not pool and pool.half_life:  # It still counts in items of all groups.
            own = replace(own, half_life=pool.half_life * len(own.costs) / len(pool.costs))
        if to_come is None:
            guess = self._guess(ledger, items[np.flatnonzero(quotas == ledger.quota)], own)
            return own, guess, guess
        weights = np.array([pool.weights[rows].sum() for rows in members])
        sizes = np.array([pool.sizes[rows].mean() if rows.any() else mean_size(pool, 1) for rows in members])
        free = ledger.all_left.sum(axis=1, dtype=float) - np.bincount(quotas, items.sizes, count)
        return own, *own_share(to_come, ledger.quota, weights, free, sizes)

    def _weighed(self, floors: Floors, items: Arrivals, pool: Pool, to_come: int | None) -> tuple[Arrivals, Pool]:
        assert items.groups is not None and pool.groups is not None
        ledger, unplaced = self.ledger, self.rules.unplaced
        count = len(items) + (self._guess(ledger, items, pool) if to_come is None else to_come)
        floors.update(self._position, pool, ledger.totals, ledger.left, count, unplaced)
        weighed = replace(items, costs=floors.weighed(items.costs, items.groups, unplaced))
        return weighed, replace(pool, costs=floors.weighed(pool.costs, pool.groups, unplaced))


def _offence(agent: int, items: Arrivals, ledger: Ledger, names: tuple[str, ...]) -> str:
    if agent == UNPLACED:
        return "chose no agent although one had room, which may_decline does not allow here"
    if not 0 <= agent < len(names):
        return f"chose agent number {agent}, but they run from 0 to {len(names) - 1}"
    why = "full" if ledger.left[agent] < items.sizes[0] else "closed until the minimums are met"
    return f"chose {names[agent]!r}, which is {why if items.costs[0, agent] < np.inf else 'not allowed'}"
