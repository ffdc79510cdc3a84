"""What a desk shows of one waiting item: every agent, with the advice on it or the obstacle to it."""

import enum
import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from dynassign.desk.cohort import DeskCohort
from dynassign.desk.entries import DeskItem, fingerprint_of, from_json_number, to_json_number
from dynassign.playing.advice import Choice, Ranking
from dynassign.solver.grid import extent

_FIGURES = ("value", "expected_loss", "std_error", "share_won", "cost")
_BY_AGENT = ("shuts_out", "closed", "over", "over_in_turn")


class Standing(enum.StrEnum):
    RANKED = "ranked"
    OPEN = "open"  # The mechanism gives only its choice, or no advice could be had.
    HELD_FOR_EARLIER = "held_for_earlier"  # Its seats are advised for items that are ahead in the batch.
    HELD_FOR_MINIMUMS = "held_for_minimums"  # Other agents need the item, to reach their minimums.
    HELD_FOR_WAITING = "held_for_waiting"  # Other items that wait need the room.
    OVER = "over"  # No agent is open, and the item may go over the seats or a limit here.
    CLOSED = "closed"  # By a seat rule.
    FULL = "full"
    NOT_ALLOWED = "not_allowed"


@dataclass(frozen=True)
class Option:
    """One agent for one item. An agent of None is to leave the item out. A figure that is not known is NaN."""

    agent: str | None
    standing: Standing
    seats: int | None  # Those left, of the item's quota.
    value: float
    expected_loss: float = math.nan
    std_error: float = math.nan
    share_won: float = math.nan
    #: What all items together are expected to lose by it, against the first choice. inf if it endangers a minimum.
    cost: float = math.nan

    @property
    def is_possible(self) -> bool:
        return self.standing not in (Standing.CLOSED, Standing.FULL, Standing.NOT_ALLOWED)


@dataclass(frozen=True)
class ItemOptions:
    item: DeskItem
    options: tuple[Option, ...]  # The ranked ones first and in order, and the impossible ones last.
    later: int | None  # The items after this one, waiting or still to come. None if that is guessed.
    below_minimum: bool  # Whether some agent is.
    #: By agent, the ids of the other waiting items that could go nowhere if this one went there.
    shuts_out: dict[str, list[str]]
    closed: dict[str, str]  # By agent, why a seat rule has closed it.
    over: dict[str, str]  # By agent at which the item may go over the seats or a limit: how far, in words.
    over_in_turn: dict[str, str]  # The same for the advised agent, once the items ahead have gone where advised.

    @property
    def first(self) -> Option | None:
        """The first choice. None if no advice could be had."""
        return self.options[0] if self.options[0].standing is Standing.RANKED else None

    @property
    def possible_agents(self) -> list[Option]:
        """The agents that allow the item, and have room for it or may go over."""
        return [option for option in self.options if option.agent is not None and option.is_possible]

    @property
    def token(self) -> str:
        """It changes whenever the item or its ranking does. Seats may go meanwhile, as the advice foresaw."""
        ranked = [replace(option, seats=None) for option in self.options if option.standing is Standing.RANKED]
        return fingerprint_of(self.item, ranked, self.over_in_turn)[:20]

    def of_agent(self, agent: str | None) -> Option:
        unranked_leaving_out = Option(None, Standing.OPEN, None, math.nan)
        return next((option for option in self.options if option.agent == agent), unranked_leaving_out)

    def to_json(self) -> dict[str, Any]:
        """Without the item. An option is a list of its fields."""
        options = [
            [one.agent, one.standing, one.seats, *(to_json_number(getattr(one, name)) for name in _FIGURES)]
            for one in self.options
        ]
        stored = {"options": options, "later": self.later, "below_minimum": self.below_minimum}
        return stored | {name: part for name in _BY_AGENT if (part := getattr(self, name))}

    @classmethod
    def from_json(cls, item: DeskItem, stored: dict[str, Any]) -> Self:
        options = tuple(
            Option(agent, Standing(standing), seats, *map(from_json_number, figures))
            for agent, standing, seats, *figures in stored["options"]
        )
        obstacles = (stored.get(name, {}) for name in _BY_AGENT)
        return cls(item, options, stored["later"], stored["below_minimum"], *obstacles)


def options_of(cohort: DeskCohort, row: int, rankings: tuple[Ranking, ...]) -> ItemOptions:
    """The options of the waiting item in this row. `rankings` are the whole batch's, or empty if there is no advice."""
    setup, placer = cohort.setup, cohort.placer_with_batch()
    assert placer.waiting is not None
    arrivals, item = placer.waiting.items, cohort.waiting_items[row]
    ledger = placer.state.seats_for(arrivals[row : row + 1])
    left = dict(zip(setup.agents, ledger.left.tolist(), strict=True))
    advised: Counter[str | None] = Counter()  # The seats that the items ahead of this one would take.
    quotas = setup.schedule.quotas(arrivals.groups, len(arrivals))
    for earlier, ranking in enumerate(rankings[:row]):
        if quotas[earlier] == ledger.quota:
            advised[ranking[0].agent] += int(arrivals.sizes[earlier])

    ranking = rankings[row] if rankings else ()
    # While a minimum is not met, the losses include a penalty for missing it, which dwarfs any real difference.
    most_real_cost = math.inf if ledger.short is None else 2 * item.size * _range_of_costs(cohort, row)
    options = [_ranked(choice, ranking[0], left.get(choice.agent or ""), most_real_cost) for choice in ranking]
    ranks_all = bool(ranking) and not math.isnan(ranking[0].expected_loss)
    ranked = {choice.agent for choice in ranking}
    arrival = arrivals[row : row + 1]
    closed = {agent: why for column, agent in enumerate(setup.agents) if (why := ledger.why_closed(arrival, column))}
    shuts_out, over = placer.shuts_out(row, rankings), placer.may_go_over(row, ranking[0].agent if ranking else None)
    in_turn = placer.excess_in_turn(row, rankings) if rankings else None
    over_in_turn = {str(ranking[0].agent): in_turn} if in_turn else {}
    others = []
    for agent, value in zip(setup.agents, item.values, strict=True):
        if value is None:
            standing = Standing.NOT_ALLOWED
        elif agent in over:
            standing = Standing.OVER
        elif left[agent] < item.size:
            standing = Standing.FULL
        elif agent in closed:
            standing = Standing.CLOSED
        elif left[agent] - advised[agent] < item.size:
            standing = Standing.HELD_FOR_EARLIER
        elif (agent in shuts_out and ranking and setup.rules.keep_room) or (ranks_all and ledger.short is None):
            standing = Standing.HELD_FOR_WAITING
        else:
            standing = Standing.HELD_FOR_MINIMUMS if ranks_all else Standing.OPEN
        if agent not in ranked:
            others.append(Option(agent, standing, left[agent], from_json_number(value)))
    others.sort(key=lambda one: (list(Standing).index(one.standing), setup.rules.sign * np.nan_to_num(one.value)))
    later = None if placer.remaining is None else placer.remaining - row - 1
    return ItemOptions(
        item, (*options, *others), later, ledger.short is not None, shuts_out, closed, over, over_in_turn
    )


def options_of_all(cohort: DeskCohort, rankings: tuple[Ranking, ...]) -> list[ItemOptions]:
    """The options of each waiting item."""
    return [options_of(cohort, row, rankings) for row in range(len(cohort.waiting))]


def _ranked(choice: Choice, first: Choice, seats: int | None, most_real_cost: float) -> Option:
    cost = choice.expected_loss - first.expected_loss
    figures = (choice.value, choice.expected_loss, choice.std_error, choice.share_won)
    return Option(choice.agent, Standing.RANKED, seats, *figures, math.inf if cost > most_real_cost else cost)


def _range_of_costs(cohort: DeskCohort, row: int) -> float:
    waiting = cohort.placer.waiting
    assert waiting is not None
    ends = [*cohort.pool.extent[:2], *extent(waiting.items.costs[row : row + 1])[:2], waiting.batch.unplaced]
    return float(np.ptp([end for end in ends if end is not None and math.isfinite(end)] or [0.0]))
