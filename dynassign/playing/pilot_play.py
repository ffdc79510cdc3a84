"""Playing a pilot on a study's own cohorts, to see what its arms would gain."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.inputs.cohorts import Cohort
from dynassign.inputs.dataset import Dataset
from dynassign.mechanisms.protocol import UNPLACED, Mechanism
from dynassign.playing.arms import Arms, ArmsAdvice
from dynassign.playing.events import BatchArrived
from dynassign.playing.state import random_bits, stream_of
from dynassign.seats.ledger import Ledger

#: Cohorts are played, the latest first, until so many items were. A short history is played several times.
_ENOUGH_ITEMS, _MOST_REPEATS = 2000, 50


def played_arms(data: Dataset, cohorts: Sequence[Cohort], mechanism: Mechanism) -> tuple[Ints, Ints, np.ndarray]:
    """The rows of the items that were played. Then, by item and arm, the agent that was advised and if it borrows."""
    rows: list[Ints] = []
    advice: list[ArmsAdvice] = []
    for repeat, cohort in itertools.product(range(_MOST_REPEATS), reversed(cohorts)):
        rows.append(cohort.rows)
        advice += _advised(data, cohort, mechanism, repeat)
        if len(advice) >= _ENOUGH_ITEMS:
            break
    columns = {None: UNPLACED} | {agent: column for column, agent in enumerate(data.items.agents)}
    agents = [[columns[ranking[0].agent] for ranking in one.rankings] for one in advice]
    return np.concatenate(rows), np.array(agents), np.array([one.borrows for one in advice], bool)


def _advised(data: Dataset, cohort: Cohort, mechanism: Mechanism, repeat: int) -> Iterator[ArmsAdvice]:
    """As at a desk, room is kept for those who wait."""
    rules, count = replace(cohort.rules, keep_room=not cohort.rules.may_decline), len(cohort.rows)
    items = data.items.arrivals(rules.may_decline, cohort.rows, mechanism.sees_details)
    items = replace(items, times=np.arange(count), days=data.items.day_numbers(cohort.rows))
    pool, agents = replace(data.pool(cohort.pool), half_life=rules.half_life), data.items.agents
    stream = stream_of(rules.seed, cohort.name, repeat)
    lots = random_bits(stream, count, "lots").tolist()
    arms, real = Arms.at_start(mechanism, cohort.schedule, rules, agents, stream, repeat % 2), Ledger(cohort.schedule)
    for start, stop in itertools.pairwise([0, *cohort.batch_ends.tolist()]):
        to_come = count - stop if rules.horizon == "known" else None
        batch = BatchArrived(items[start:stop], tuple(agents), pool, to_come, rules.unplaced)
        arms, advice = arms.follow(real, batch, lots[start:stop])
        yield from advice


def costs_at(data: Dataset, rows: Ints, agents: Ints, unplaced: float | None) -> Floats:
    """What these items are judged to cost at these agents."""
    return np.nan_to_num(np.where(agents == UNPLACED, np.nan, data.items.judged[rows, agents]), nan=unplaced or 0.0)
