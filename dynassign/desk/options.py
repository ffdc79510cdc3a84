"""What a desk shows of one waiting item: every agent, with the advice on it or the obstacle to it."""

import enum
import itertools
import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, Self, TypedDict

import numpy as np

from dynassign.desk.cohort import DeskCohort
from dynassign.desk.entries import DeskItem, fingerprint_of, from_json_number, to_json_number
from dynassign.notices import Notices
from dynassign.playing.advice import Choice, Ranking
from dynassign.playing.arms import ARMS
from dynassign.seats.ledger import Ledger
from dynassign.solver.grid import extent

_FIGURES = ("value", "expected_loss", "std_error", "share_won", "cost")
_BY_AGENT = ("shuts_out", "closed", "over", "over_in_turn")


class Standing(enum.StrEnum):
    RANKED = "ranked"
    OPEN = "open"  # The mechanism gives only its choice, or no advice could be had.
    HELD_FOR_EARLIER = "held_for_earlier"  # Its seats are advised for items that are ahead in the batch.
    HELD_FOR_MINIMUMS = "held_for_minimums"  # Other agents need the item, to reach their minimums.
    HELD_FOR_WAITING = "held_for_waiting"  # Other items that wait need the room.
    HELD_FOR_OTHER_ARM = "held_for_other_arm"  # In a pilot, the item's own half of the seats has no room there.
    OVER = "over"  # No agent is open, and the item may go over the seats or a limit here.
    CLOSED = "closed"  # By a seat rule.
    FULL = "full"
    NOT_ALLOWED = "not_allowed"


_SAME_IN_BOTH_ARMS = (Standing.HELD_FOR_EARLIER, Standing.OVER, Standing.CLOSED, Standing.FULL, Standing.NOT_ALLOWED)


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


class InPilot(TypedDict):
    """How an item stood in a pilot."""

    half: str  # The arm from whose half of the seats it was advised. A tied item has one too.
    advice: dict[str, str | None]  # By arm. Where officers decide for the control arm, that has none.
    borrows: bool  # Whether its half had no place for it.
    other_half: list[str]  # The agents at which it would take seats of the other half, although it need not.
    is_left_to_officers: bool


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
    pilot: InPilot | None = None
    is_hidden: bool = False  # Whether its figures were taken out, for a pilot.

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
        """What a form sends back: a hash of the item and its advice, and then one for each agent with a warning."""
        advice = fingerprint_of(self.item, self.first and [self.first.agent], self.over_in_turn)[:20]
        return ".".join([advice, *map(_mark, self.shuts_out | self.over)])

    def still_holds(self, token: str, agent: str | None) -> bool:
        """Whether the advice is that of this token, and this agent has no warning that it did not have then."""
        advice, *warned = token.split(".")
        is_newly_warned = agent in (self.shuts_out | self.over) and _mark(agent) not in warned
        return advice == self.token.partition(".")[0] and not is_newly_warned

    @property
    def is_left_to_officers(self) -> bool:
        return bool(self.pilot and self.pilot["is_left_to_officers"])

    def is_free_choice(self, agent: str | None) -> bool:
        """For an item that is left to the officers: whether this choice needs no reason."""
        assert self.pilot is not None
        return not self.possible_agents if agent is None else agent not in self.pilot["other_half"]

    def with_cost_of_leaving_out(self, cost: float) -> Self:
        option = Option(None, Standing.OPEN, None, math.nan, cost=cost)
        return self if math.isnan(cost) else replace(self, options=(*self.options, option))

    def hidden(self, agents: list[str]) -> Self:
        """Without a figure or an order that comes from the item's values, or that could give away a blind arm."""
        first = [Option(self.first.agent, Standing.RANKED, None, math.nan)] if self.first else []
        others = [self.of_agent(agent) for agent in agents if not (self.first and agent == self.first.agent)]
        if self.is_left_to_officers:
            others = [replace(one, value=math.nan) for one in others]
        else:
            seats = {one.agent: one.seats for one in others if one.standing is Standing.FULL}
            standings = [one.standing if one.standing in _SAME_IN_BOTH_ARMS else Standing.OPEN for one in others]
            others = [
                Option(one.agent, own, seats.get(one.agent), math.nan)
                for one, own in zip(others, standings, strict=True)
            ]
        pilot = self.pilot if self.is_left_to_officers else None
        return replace(self, options=(*first, *others), pilot=pilot, is_hidden=True)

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
        return stored | {name: part for name in (*_BY_AGENT, "pilot") if (part := getattr(self, name))}

    @classmethod
    def from_json(cls, item: DeskItem, stored: dict[str, Any]) -> Self:
        options = tuple(
            Option(agent, Standing(standing), seats, *map(from_json_number, figures))
            for agent, standing, seats, *figures in stored["options"]
        )
        obstacles = {name: stored.get(name, {}) for name in _BY_AGENT}
        return cls(item, options, stored["later"], stored["below_minimum"], **obstacles, pilot=stored.get("pilot"))


def _mark(agent: str | None) -> str:
    return fingerprint_of(agent)[:6]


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

    ranking = rankings[row] if rankings and not cohort.gets_no_advice(item) else ()
    pilot, seats = _in_pilot(cohort, row, ledger) or (None, left)
    # While a minimum is not met, the losses include a penalty for missing it, which dwarfs any real difference.
    most_real_cost = math.inf if ledger.short is None else 2 * item.size * _range_of_costs(cohort, row)
    options = [_ranked(choice, ranking[0], seats.get(choice.agent or ""), most_real_cost) for choice in ranking]
    ranks_all = bool(ranking) and not math.isnan(ranking[0].expected_loss)
    ranked = {choice.agent for choice in ranking}
    arrival = arrivals[row : row + 1]
    closed = {agent: why for column, agent in enumerate(setup.agents) if (why := ledger.why_closed(arrival, column))}
    shuts_out, over = placer.shuts_out(row, rankings), placer.may_go_over(row, ranking[0].agent if ranking else None)
    in_turn = placer.excess_in_turn(row, rankings) if ranking else None
    over_in_turn = {str(ranking[0].agent): in_turn} if in_turn else {}
    short = set(itertools.compress(setup.agents, () if ledger.short is None else ledger.short))
    others = []
    for agent, value in zip(setup.agents, item.values, strict=True):
        is_for_minimum = ranked <= short and agent not in short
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
        elif pilot and agent in pilot["other_half"]:
            standing = Standing.HELD_FOR_OTHER_ARM
        elif (agent in shuts_out and ranking and setup.rules.keep_room) or (ranks_all and not is_for_minimum):
            standing = Standing.HELD_FOR_WAITING
        else:
            standing = Standing.HELD_FOR_MINIMUMS if ranks_all else Standing.OPEN
        if agent not in ranked:
            own = left if standing is Standing.FULL else seats
            others.append(Option(agent, standing, own[agent], from_json_number(value)))
    others.sort(key=lambda one: (list(Standing).index(one.standing), setup.rules.sign * np.nan_to_num(one.value)))
    later = None if placer.remaining is None else placer.remaining - row - 1
    return ItemOptions(
        item, (*options, *others), later, ledger.short is not None, shuts_out, closed, over, over_in_turn, pilot
    )


def _in_pilot(cohort: DeskCohort, row: int, real: Ledger) -> tuple[InPilot, dict[str, int]] | None:
    """How the item stands in the pilot, and the seats left to it at each agent. None if no pilot runs."""
    if (running := cohort.pilot) is None:
        return None
    item, agents = cohort.waiting_items[row], cohort.setup.agents
    arm, arrival = running.arm_of(item.id), cohort.setup.arrivals([item])
    half = running.arms.seats_of(arm, real)
    fits, advice = half.excess(arrival, False) == 0, running.advice and running.advice[row]
    borrows = advice.borrows[arm] if advice else not fits.any()
    advised = [ranking[0].agent for ranking in advice.rankings[: 1 + cohort.is_blind]] if advice else []
    pilot = InPilot(
        half=ARMS[arm],
        advice=dict(zip(ARMS, advised, strict=False)),
        borrows=not fits.any() if cohort.gets_no_advice(item) else borrows,
        other_half=[agent for agent, has_room in zip(agents, fits, strict=True) if fits.any() and not has_room],
        is_left_to_officers=cohort.gets_no_advice(item),
    )
    return pilot, dict(zip(agents, (real if pilot["borrows"] else half).left.tolist(), strict=True))


def options_of_all(cohort: DeskCohort, rankings: tuple[Ranking, ...]) -> list[ItemOptions]:
    """The options of each waiting item, as people may see them."""
    batch = [options_of(cohort, row, rankings) for row in range(len(cohort.waiting))]
    return [one.hidden(cohort.setup.agents) if cohort.hides_values_of(one.item) else one for one in batch]


def ranking_as_shown(cohort: DeskCohort, rankings: tuple[Ranking, ...], notices: Notices) -> list[Ranking]:
    """In a blind pilot, each item has its first choice alone. One that is left to the officers has none."""
    shown: list[Ranking] = []
    for item, ranking in zip(cohort.waiting_items, rankings, strict=True):
        if cohort.gets_no_advice(item):
            notices.record("left_to_officers", item.id)
            ranking = ()
        elif cohort.is_blind:
            first = ranking[0]
            ranking = (Choice(first.agent, math.nan, seats_over=first.seats_over, limits_over=first.limits_over),)
        shown.append(ranking)
    return shown


def _ranked(choice: Choice, first: Choice, seats: int | None, most_real_cost: float) -> Option:
    cost = choice.expected_loss - first.expected_loss
    figures = (choice.value, choice.expected_loss, choice.std_error, choice.share_won)
    return Option(choice.agent, Standing.RANKED, seats, *figures, math.inf if cost > most_real_cost else cost)


def _range_of_costs(cohort: DeskCohort, row: int) -> float:
    waiting = cohort.placer.waiting
    assert waiting is not None
    ends = [*cohort.pool.extent[:2], *extent(waiting.items.costs[row : row + 1])[:2], waiting.batch.unplaced]
    return float(np.ptp([end for end in ends if end is not None and math.isfinite(end)] or [0.0]))
