"""How often a pilot's interval holds the truth, and how often the planned size finds the gain, in synthetic worlds."""

import itertools
import math
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.measuring import show
from dynassign import NoticeWarning, plan_pilot
from dynassign.inputs.rules import Rules
from dynassign.mechanisms.min_risk import MinRisk
from dynassign.mechanisms.protocol import UNPLACED, Arrivals
from dynassign.playing.arms import RULE, Arms, arm_of
from dynassign.playing.events import BatchArrived
from dynassign.scheduling.workers import cores
from dynassign.seats.ledger import Ledger
from dynassign.seats.schedule import SeatSchedule
from dynassign.statistics.pilot import covariates_of, difference_of_arms, gain_from_borrowing

AGENTS = ["north", "south", "east", "west", "centre"]
PERIOD, DRAWS, OUTCOMES_FOR_EACH_PLAY = 100, 10, 10
_IF_NO_GAIN = 2000  # Outcomes.


@dataclass(frozen=True)
class World:
    """Periods of 100 families. Each outcome is a yes or a no, and a family that is left out has a no."""

    spare: float = 0.0  # The seats beyond the expected need, as a share of it.
    overrides: float = 0.1  # Officers override more often where the prospects are poor, and then choose at random.
    missing: float = 0.2  # More often for single people.
    real: float = 1.0  # How much of the scores' differences between agents comes true.
    levels: float = 0.2  # How far the agents differ for everyone, in log-odds.
    match: float = 0.6  # How far they differ for one family.

    def families(self, count: int, rng: np.random.Generator) -> Arrivals:
        odds = rng.normal(-0.4, 0.6, (count, 1)) + rng.normal(0, self.match, (count, len(AGENTS)))
        scores = 1 / (1 + np.exp(-odds - self.levels * np.linspace(-1.5, 1.5, len(AGENTS))))
        if not self.match:  # Then an agent adds the same to every family's chance, and all families are single.
            scores = rng.uniform(0.3, 0.7, (count, 1)) + self.levels * np.linspace(-1, 1, len(AGENTS))
            return Arrivals(-scores, np.ones(count, np.int64), np.zeros(count, bool))
        return Arrivals(-scores, rng.integers(1, 5, count), np.zeros(count, bool))

    @property
    def seats(self) -> int:
        return math.ceil((2.5 if self.match else 1) * PERIOD * (1 + self.spare) / len(AGENTS))

    def study(self) -> dict[str, object]:
        past = self.families(20 * PERIOD, np.random.default_rng(0))
        table = pd.DataFrame(-past.costs, columns=AGENTS).assign(size=past.sizes)
        return {
            "objective": "maximize",
            "items": {"path": table, "size": "size"},
            "cohorts": {"items": PERIOD},
            "capacity": dict.fromkeys(AGENTS, self.seats),
            "unplaced_value": 0,
            "mechanisms": [{"name": "min_risk", "draws": DRAWS, "fit": True}],
        }


class Placed(NamedTuple):
    """Each part has a row for each family."""

    in_rule: np.ndarray
    chance: np.ndarray  # The true one, where it went.
    covariates: np.ndarray
    agents: np.ndarray
    borrows: np.ndarray

    def from_borrowing(self, outcomes: np.ndarray, rows: np.ndarray | slice) -> float:
        return gain_from_borrowing(outcomes, self.in_rule[rows], self.agents[rows], self.borrows[rows])


def play_period(world: World, seed: int) -> Placed:
    rng = np.random.default_rng([1, seed])
    pool, items = world.families(300, rng).as_pool(), world.families(PERIOD, rng)
    schedule = SeatSchedule.of(np.full(len(AGENTS), world.seats))
    rules = Rules(-1.0, seed, "logged", 0.0, False, "known", False, None, keep_room=True)
    arms, real = (
        Arms.at_start(MinRisk(draws=DRAWS, fit=True), schedule, rules, AGENTS, seed, seed % 2),
        Ledger(schedule),
    )
    usual = -items.costs.mean(axis=1, keepdims=True)
    truth = np.column_stack([usual + world.real * (-items.costs - usual), np.zeros(PERIOD)])
    lots, agents, borrows = rng.integers(2**62, size=PERIOD).tolist(), [], []
    for row, lot in enumerate(lots):
        alone = BatchArrived(items[row : row + 1], tuple(AGENTS), pool, PERIOD - row - 1, 0.0)
        (advice,) = arms.advise(real, alone, [lot])
        name = advice.rankings[arm_of(lot)][0].agent
        agent, has_room = UNPLACED if name is None else AGENTS.index(name), real.left >= items.sizes[row]
        if has_room.any() and rng.random() < world.overrides * (1.5 if usual[row] < 0.41 else 0.5):
            agent = int(rng.choice(np.flatnonzero(has_room)))
        arms = arms.after(real, alone, lot, agent)
        real.place(alone.items, np.array([agent]))
        agents.append(agent)
        borrows.append(advice.borrows[arm_of(lot)] and agent != UNPLACED)
    in_rule = np.array([arm_of(lot) == RULE for lot in lots])
    return Placed(
        in_rule,
        truth[np.arange(PERIOD), agents],
        covariates_of(items.costs, items.sizes),
        np.array(agents),
        np.array(borrows),
    )


class Trials(NamedTuple):
    played_gain: float  # As `plan_pilot` finds it. It knows nothing of overrides, nor of how much is real.
    true_gain: float  # Of the arms as drawn.
    net_gain: float  # Without the part that comes from borrowing.
    size: int
    held: float
    found: float  # The share of pilots whose answer is yes.


def trials(world: World, periods: int, workers: int = 1) -> Trials:
    """The pilots are put together at random from so many played periods. They are planned for the net gain."""
    with ProcessPoolExecutor(workers) as processes:
        played = list(processes.map(play_period, itertools.repeat(world), range(periods), chunksize=20))
    whole = Placed(*map(np.concatenate, zip(*played, strict=True)))
    answering = 1 - world.missing * np.where(whole.covariates[:, 2] == 1, 1.6, 0.8)
    beyond_usual = whole.chance + whole.covariates[:, 0]  # The arms have the same usual chances, but for luck.
    rule, control = (np.average(beyond_usual[own], weights=answering[own]) for own in (whole.in_rule, ~whole.in_rule))
    net = rule - control - whole.from_borrowing(beyond_usual, slice(None))
    with warnings.catch_warnings(action="ignore", category=NoticeWarning):
        plan = plan_pilot(world.study())
        size = (plan_pilot(world.study(), net, plan.noise).size or 0) if world.real and world.match else _IF_NO_GAIN
    rng, intervals = np.random.default_rng(2), []
    for _ in range(OUTCOMES_FOR_EACH_PLAY * periods // 2):
        rows = (PERIOD * rng.permutation(periods)[: 2 * size // PERIOD + 1, None] + np.arange(PERIOD)).ravel()
        rows = rows[rng.random(len(rows)) < answering[rows]][:size]
        outcomes = 1.0 * (rng.random(size) < whole.chance[rows])
        interval = difference_of_arms(outcomes, whole.in_rule[rows], whole.covariates[rows])[1:]
        intervals.append([*interval, whole.from_borrowing(outcomes, rows)])
    low, high, borrowed = np.transpose(intervals)
    held = np.mean((low <= rule - control) & (rule - control <= high))
    return Trials(plan.gain, rule - control, net, size, float(held), float(np.mean(low > borrowed.clip(0))))


WORLDS = {
    "no overrides, none missing": World(overrides=0, missing=0),
    "10% overridden, 20% missing": World(),
    "the same, with a fifth more seats": World(spare=0.2),
    "the same, with a tenth too few": World(spare=-0.1),
    "some agents far better for all": World(levels=0.8),
    "half of the scores' gain is real": World(real=0.5),
    "none of it is real": replace(World(real=0), spare=0.2),
    "no placement can raise the total": World(overrides=0, levels=0.3, match=0),
}

if __name__ == "__main__":
    header = ["world", "gain played", "true gain", "net gain", "outcomes", "interval holds", "says yes"]
    rows = ([name, *trials(world, 800, cores())] for name, world in WORLDS.items())
    show("4,000 pilots in each world, of periods with 100 families", header, rows)
