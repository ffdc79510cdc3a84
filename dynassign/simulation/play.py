"""Playing one unit. The mechanism proposes; this file shows it only the past, enforces the rules and records."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from dynassign.errors import RunError
from dynassign.inputs.cohorts import Cohort
from dynassign.inputs.dataset import Dataset
from dynassign.mechanisms import queues
from dynassign.mechanisms.protocol import UNPLACED, Batch, Placement
from dynassign.mechanisms.references import Actual, Optimal
from dynassign.results.units import Played
from dynassign.simulation.plan import Unit
from dynassign.solver.draws import Pool, key_of
from dynassign.solver.jit import FLOAT_ROWS, INTS, Floats, Ints, entry, writable
from dynassign.solver.losses import Question, Tally, tally_losses

Tallier = Callable[[Pool, Question], Tally]


class _Withheld:
    """Stands in for what a unit's hash leaves out. To read it would make stored units stale, so that fails."""

    def __init__(self, what: str) -> None:
        self._what = what

    def _refuse(self, *details: object) -> NoReturn:
        raise RunError(f"it read {self._what}, which it does not say that it needs")

    __getattr__ = __repr__ = __index__ = __bool__ = _refuse


_NO_POOL: Any = _Withheld("the pool")
_NO_STREAM: Any = _Withheld("the random stream")


def stream_of(seed: int, cohort: str, replicate: int) -> int:
    """Names the random numbers of a unit, whatever its mechanism and its place in the plan."""
    return key_of(seed, cohort, replicate)


def arrival_order(cohort: Cohort, replicate: int) -> Ints:
    """The place in the logged cohort of each arrival."""
    count = len(cohort.rows)
    if cohort.rules.order == "logged":
        return np.arange(count)
    bits = np.random.Philox(key=key_of(stream_of(cohort.rules.seed, cohort.name, replicate), "order")).random_raw(count)
    return (
        np.argsort(bits, kind="stable")
        if cohort.rules.order == "shuffled"
        else (bits % np.uint64(count)).astype(np.int64)
    )


def whole_pool(data: Dataset, cohort: Cohort, replicate: int) -> Pool:
    """The pool as it stands after the last arrival. A mechanism is shown only its head."""
    pool = replace(data.pool(cohort.pool), half_life=cohort.rules.half_life)
    if not cohort.rules.grow:
        return pool
    rows = cohort.rows[arrival_order(cohort, replicate)]
    return pool.then(Pool(data.items.costs[rows], data.items.sizes[rows]))


def guess_to_come(seats: Ints, batch_sizes: Ints, pool: Pool) -> int:
    """How many items of the pool's mean size would fill the seats that this batch leaves."""
    left = max(seats.sum(dtype=float) - batch_sizes.sum(), 0.0)
    weights = 0.5 ** (np.arange(len(pool.sizes))[::-1] / pool.half_life) if pool.half_life else None
    return math.floor(left / (np.average(pool.sizes, weights=weights) if len(pool.sizes) else batch_sizes.mean()) + 0.5)


def play(
    data: Dataset, unit: Unit, tally: Tallier = tally_losses, on_step: Callable[[float], None] | None = None
) -> Played:
    """`on_step` hears what share of the unit each step has done, and may raise to stop it."""
    cohort, items = unit.cohort, data.items
    members = arrival_order(cohort, unit.replicate)
    rows = cohort.rows[members]
    if cohort.seats_follow:
        cohort = replace(cohort, seats=cohort.seats - items.intake(cohort.rows) + items.intake(rows))
        unit = replace(unit, cohort=cohort)
    if isinstance(unit.mechanism, Optimal):
        placement = _hindsight(data, unit.mechanism, cohort, members)
    elif isinstance(unit.mechanism, Actual):
        assert items.placed is not None
        placement = Placement(items.placed[rows])
    else:
        placement = _online(data, unit, rows, tally, on_step)
    agents, placed = placement.agents, placement.agents != UNPLACED
    costs = np.where(placed, items.judged[rows, agents], np.nan)
    if np.isnan(costs).any():
        assert cohort.rules.unplaced is not None, "a study in which items can be stranded has an unplaced_value"
        costs[np.isnan(costs)] = cohort.rules.unplaced
    values = cohort.rules.sign * costs + 0.0
    losses = np.full(len(rows), np.nan) if placement.expected_loss is None else placement.expected_loss
    waited = queues.advance(np.zeros(len(cohort.seats)), cohort.seats, agents, items.sizes[rows])
    return Played(
        unit.key,
        members,
        agents,
        values,
        losses,
        total_value=math.fsum(values.tolist()),
        mean_expected_loss=math.fsum(losses.tolist()) / len(rows),
        mean_wait=waited / placed.sum() if placed.any() and waited < np.inf else np.nan,
        open_gap=np.nan if placement.gap is None else placement.gap / len(rows),
    )


def _hindsight(data: Dataset, optimal: Optimal, cohort: Cohort, members: Ints) -> Placement:
    """Solved in the logged order, so that every shuffle of a cohort has the very same optimum."""
    order = np.argsort(members, kind="stable")
    rows, items = cohort.rows[members[order]], data.items
    costs = np.where(np.isfinite(items.costs[rows]), items.judged[rows], np.inf)
    found = optimal.solve(costs, items.sizes[rows], cohort.seats, cohort.rules.unplaced)
    return replace(found, agents=found.agents[np.argsort(order)])


def _steps(unit: Unit) -> list[int]:
    mechanism, cohort, count = unit.mechanism, unit.cohort, len(unit.cohort.rows)
    if unit.shown.batches:
        return list(cohort.batch_ends.tolist())
    one_by_one = mechanism.stepwise or (mechanism.needs_pool and cohort.rules.grow)
    # The first item goes alone where the horizon is guessed, or the cohort's length would give the guess away.
    return (
        list(range(1, count + 1)) if one_by_one else sorted({1, count}) if cohort.rules.horizon != "known" else [count]
    )


def _online(
    data: Dataset, unit: Unit, rows: Ints, tally: Tallier, on_step: Callable[[float], None] | None
) -> Placement:
    cohort, rules, mechanism = unit.cohort, unit.cohort.rules, unit.mechanism.model_copy()
    costs, sizes = data.items.costs[rows], data.items.sizes[rows]
    may_decline = rules.may_decline & ~data.items.tied[rows]
    pool = whole_pool(data, cohort, unit.replicate) if unit.shown.pool else _NO_POOL
    stream = stream_of(rules.seed, cohort.name, unit.replicate) if unit.shown.stream else _NO_STREAM
    seats, queue, names = cohort.seats.copy(), np.zeros(len(cohort.seats)), tuple(data.items.agents)
    start, steps = 0, []
    for stop in _steps(unit):
        now = slice(start, stop)
        past = pool.head(len(pool.costs) - len(rows) + start) if rules.grow and unit.shown.pool else pool
        to_come = len(rows) - stop if rules.horizon == "known" else guess_to_come(seats, sizes[now], past)
        step = mechanism.place(
            Batch(
                costs[now],
                sizes[now],
                may_decline[now],
                seats.copy(),
                cohort.seats,
                queue,
                past,
                start,
                to_come,
                rules.unplaced,
                stream,
                names,
                tally,
            )
        )
        broken = _seat(step.agents, costs[now], sizes[now], may_decline[now].astype(np.int64), seats)
        if broken != UNPLACED:
            item = data.items.ids[int(rows[start + broken])].as_py()
            raise RunError(
                f"it {_offence(int(step.agents[broken]), costs[start + broken], names)}, for the item {item!r}"
            )
        queues.advance(queue, cohort.seats, step.agents, sizes[now])
        if on_step:
            on_step((stop - start) / len(rows))
        steps.append(step)
        start = stop
    losses = [step.expected_loss for step in steps if step.expected_loss is not None]
    gaps = [step.gap for step in steps if step.gap is not None]
    return Placement(
        np.concatenate([step.agents for step in steps]),
        np.concatenate(losses) if losses else None,
        sum(gaps) if gaps else None,
    )


@entry(INTS, FLOAT_ROWS, INTS, INTS, writable(1))
def _seat(agents: Ints, costs: Floats, sizes: Ints, may_decline: Ints, seats: Ints) -> int:
    """Take the seats. Returns the first item whose placement breaks a rule, or -1."""
    for item in range(len(agents)):
        agent = agents[item]
        if agent == UNPLACED:
            for other in range(len(seats)):
                if costs[item, other] < np.inf and seats[other] >= sizes[item] and not may_decline[item]:
                    return item
        elif not 0 <= agent < len(seats) or costs[item, agent] == np.inf or seats[agent] < sizes[item]:
            return item
        else:
            seats[agent] -= sizes[item]
    return UNPLACED


def _offence(agent: int, costs: Floats, names: tuple[str, ...]) -> str:
    if agent == UNPLACED:
        return "chose no agent although one had room, which may_decline does not allow here"
    if not 0 <= agent < len(names):
        return f"chose agent number {agent}, but they run from 0 to {len(names) - 1}"
    return f"chose {names[agent]!r}, which is {'full' if costs[agent] < np.inf else 'not allowed'}"
