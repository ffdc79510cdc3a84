"""A desk's advice in plain words, with the study's labels."""

import datetime
import math
from typing import Any

import numpy as np

from dynassign import limits
from dynassign.desk.entries import DeskItem
from dynassign.desk.options import ItemOptions, Option, Standing
from dynassign.desk.overview import Overrides
from dynassign.desk.setup import DeskSetup
from dynassign.mechanisms.registry import MECHANISMS
from dynassign.messages.words import listed
from dynassign.report.amounts import Amounts

_REMARKS = {
    Standing.HELD_FOR_EARLIER: "Possible, but an item ahead of this one may then lose the room advised for it.",
    Standing.HELD_FOR_MINIMUMS: "Possible, but the rule counts on this item for another agent's minimum.",
    Standing.HELD_FOR_WAITING: "Possible, but other items that wait need the room.",
    Standing.HELD_FOR_OTHER_ARM: "Possible, but the room there belongs to the pilot's other arm.",
    Standing.OPEN: "Possible. The rule gives no figure for it.",
}


class Wording:
    def __init__(self, setup: DeskSetup) -> None:
        self.labels = setup.labels
        self.say = setup.labels.say
        self._has_quotas = bool(setup.group_names)
        self._agents = setup.agents
        self._sign = setup.rules.sign
        self._mechanism, self._settings = setup.mechanism["name"], setup.mechanism["settings"]
        self._overflows = setup.rules.overflow or any(limit.overflow for limit in setup.study.limits)
        self._is_against_officers = bool(setup.pilot and not setup.pilot.is_blind)
        self._limits = setup.study.limits
        self._past_has_families = any(table.sizes.max(initial=1) > 1 for table in setup.past)
        past = next(iter(setup.past), None)
        values = np.abs(past.costs[:1000]) if past else np.ones(1)
        self.amounts = Amounts.to_show(self.labels, float(np.append(values[np.isfinite(values)], 0).mean()))

    @property
    def value_heading(self) -> str:
        name = self.labels.value or ("score" if self._sign < 0 else "cost")
        return name[0].upper() + name[1:]

    @property
    def rule(self) -> str:
        settings = ", ".join(f"{key}={value}" for key, value in self._settings.items() if value)
        return f"{self._mechanism} ({settings})" if settings else str(self._mechanism)

    def name(self, agent: str | None) -> str:
        return "Leave unplaced" if agent is None else agent

    def value(self, option: Option) -> str:
        return "" if math.isnan(option.value) else self.amounts.mean(option.value)

    @staticmethod
    def seats(count: int | None) -> str:
        return "" if count is None else "no limit" if count > limits.SEATS // 2 else f"{count:,}"

    @staticmethod
    def left(amount: float | str) -> str:
        """Of a limit."""
        return "no limit" if float(amount) == math.inf else f"{float(amount):,.10g}"

    def time(self, at: str) -> str:
        """In this computer's time zone."""
        return datetime.datetime.fromisoformat(at).astimezone().strftime("%Y-%m-%d %H:%M %Z")

    def about(self, item: DeskItem) -> str:
        parts = [f"{item.size} seat{'s' * (item.size > 1)}", item.group and f"group {item.group}"]
        for limit, uses in zip(self._limits, item.uses or [], strict=False):
            parts += [f"uses {self.left(uses[0])} of {limit.name!r}"] * isinstance(limit.use, str)
        tie = item.tie(self._agents)
        return ", ".join(filter(None, [*parts, item.day and f"arrival {item.day}", tie and f"must go to {tie}"]))

    def values_of(self, item: DeskItem) -> str:
        pairs = zip(self._agents, item.values, strict=True)
        return ", ".join(f"{agent} {self.amounts.mean(value)}" for agent, value in pairs if value is not None) or "none"

    def record_of(self, item: DeskItem) -> list[str]:
        """A sentence on the record from which the desk scored the item, if it did."""
        if item.record is None:
            return []
        features = item.record["features"]
        said = [
            ", ".join(f"{name} {self._cell(cell)}" for name, cell in zip(features, cells, strict=True))
            for cells in zip(*features.values(), strict=True)
        ]
        return [f"The model {item.model} scored it from this record: {'; '.join(said)}."]

    @staticmethod
    def _cell(cell: Any) -> str:
        return "blank" if cell is None else cell if isinstance(cell, str) else f"{cell:.10g}"

    def uses_of(self, item: DeskItem) -> list[str]:
        """A sentence for each limit whose use differs by agent."""
        return [
            f"Use of {limit.name!r}: " + ", ".join(map("{} {:,.10g}".format, self._agents, uses)) + "."
            for limit, uses in zip(self._limits, item.uses or [], strict=False)
            if not isinstance(limit.use, str | float)
        ]

    def best_few(self, shown: ItemOptions) -> list[Option]:
        """The first three that are possible, and the one that is best for the item itself, which `why_first` names."""
        if shown.is_hidden:
            return [option for option in shown.options if option.is_possible or option is shown.first]
        ranked = [option for option in shown.options if option.standing is Standing.RANKED]
        best = min(ranked, key=lambda option: self._sign * option.value, default=None)
        return [one for place, one in enumerate(shown.options) if one.is_possible and (place < 3 or one is best)]

    def why_first(self, shown: ItemOptions) -> str:
        first = shown.first
        if shown.is_left_to_officers:
            return self.say("This item is in the pilot's control arm. Place it as you would without the desk.")
        if first is None:
            return "There is no advice."
        possible = shown.possible_agents
        rivals = [option for option in shown.options[1:] if option.standing is Standing.RANKED]
        if all(value is None for value in shown.item.values):
            if shown.item.tied:
                return self.say("This item is tied to an agent where its value is blank, or where it is not allowed.")
            return self.say("This item cannot be placed: at every agent, its value is blank or it is not allowed.")
        if first.agent is None and not possible:
            return self.say("No agent that this item may go to has room for it.")
        if first.agent is None:
            if shown.is_hidden:
                return "There is not room for all who wait."
            if all(option.standing is Standing.HELD_FOR_EARLIER for option in possible):
                return self.say("The only room that it could take is advised for items that are ahead of it.")
            if all(option.standing in (Standing.HELD_FOR_EARLIER, Standing.HELD_FOR_WAITING) for option in possible):
                return self.say(
                    "There is not room for all who wait. Leaving this item out gives the most people a place."
                )
            return self.say("The rule expects a better total if this item is left unplaced.")
        if shown.over_in_turn:
            return self.say(
                "No agent is open to this item at its turn, and it goes least over at {first}.", first=first.agent
            )
        if shown.item.tied:
            return self.say("This item is tied to {first}, and may go nowhere else.", first=first.agent)
        if len(possible) == 1:
            return self.say("{first} is the only agent that allows this item and has room.", first=first.agent)
        if shown.is_hidden:
            return ""
        if shown.pilot and shown.pilot["half"] == "control":
            return f"The pilot's lottery drew {first.agent}."
        if math.isnan(first.expected_loss):
            kind = MECHANISMS.get(self._mechanism)
            does = f" It {self.labels.template(kind.in_plain_words)}." if kind and kind.in_plain_words else ""
            return f"The study's rule, {self._mechanism}, chose {first.agent}.{does}"
        if not rivals:
            if any(option.standing is Standing.HELD_FOR_OTHER_ARM for option in possible):
                return self.say("No other agent has room for it in this arm's half of the seats.")
            if any(option.standing is Standing.HELD_FOR_MINIMUMS for option in possible):
                return self.say("{first} needs this item in order to reach its minimum.", first=first.agent)
            if any(option.standing is Standing.HELD_FOR_WAITING for option in possible):
                return self.say("The room at the other agents is needed for other items that wait.")
            return self.say("The room at the other agents is advised for items that are ahead of this one.")
        return self._why_before(first, rivals, possible) + self._close_call(first, rivals[0])

    def _why_before(self, first: Option, rivals: list[Option], possible: list[Option]) -> str:
        if self._mechanism == "approx_min_risk":
            template = "{first} was the best choice in {share:.0%} of the simulated futures, and no other more often."
            return template.format(first=first.agent, share=first.share_won)
        best = max(rivals, key=lambda option: self._own_gain(option, first))
        if self._own_gain(best, first) <= 0:  # One that is kept for other reasons may be better.
            best = max(possible, key=lambda option: self._own_gain(option, first))
        values: dict[str, Any] = {"first": first.agent, "best": best.agent}
        if self._own_gain(best, first) <= 0:
            return self.say("Of the agents that are possible, none is better for this item than {first}.", **values)
        opening = self.say("{best} would be {gain} better for this item. ", gain=self._gain(best, first), **values)
        if best.standing is Standing.HELD_FOR_EARLIER:
            return opening + self.say("But it has no room once the items ahead of this one go where advised.")
        if best.standing is Standing.HELD_FOR_OTHER_ARM:
            return opening + "But the room there belongs to the pilot's other arm."
        if best.standing is Standing.HELD_FOR_WAITING:
            return opening + self.say("But other items that wait need the room there.")
        if best.standing is Standing.HELD_FOR_MINIMUMS:
            return opening + self.say("But {first} needs this item in order to reach its minimum.", **values)
        if best.cost == math.inf:
            return opening + self.say("But some agent might then miss its minimum, so {first} comes first.", **values)
        if best.cost < 0 and self._settings.get("balance"):
            return opening + "But its queue of recent arrivals is longer, so {first} comes first.".format(**values)
        if self._weighs_groups:
            return opening + self.say("But other items need its seats more, so {first} comes first.", **values)
        if self._is_nothing(best.cost):
            return opening + self.say("But the items after it would lose just as much.")
        later = self._amount(best.cost + self._own_gain(best, first))
        template = "But the items after it would lose {later} between them, so {first} comes first."
        return opening + self.say(template, later=later, **values)

    def _close_call(self, first: Option, second: Option) -> str:
        """The two errors come from the same draws, so their sum is the most that the difference can have."""
        is_close = abs(second.cost) <= 2 * (first.std_error + second.std_error) or self._is_nothing(second.cost)
        return f" Overall, it is a close call with {second.agent or 'leaving it unplaced'}." if is_close else ""

    def remark(self, option: Option, shown: ItemOptions) -> str:
        """What choosing this option would cost, or why it is not possible."""
        return f"{self.comparison(option, shown)} {self.warning(option, shown)}".rstrip()

    def warning(self, option: Option, shown: ItemOptions) -> str:
        """How far over this option would go, or which waiting items it would shut out."""
        over, in_turn = (own.get(option.agent or "") for own in (shown.over, shown.over_in_turn))
        if in_turn and in_turn != over:
            return f"After those ahead of it, it goes {in_turn}."
        if over:
            return f"It goes {over}."
        shut_out = shown.shuts_out.get(option.agent or "")
        fate = "find no room" if self._overflows else "have nowhere to go"
        return f"Take care: someone who waits would then {fate}, most likely {listed(shut_out, 3)}." if shut_out else ""

    def comparison(self, option: Option, shown: ItemOptions) -> str:
        first = shown.first
        if option.standing is Standing.NOT_ALLOWED:
            why = "tied to another agent" if shown.item.tie(self._agents) else "not allowed there"
            return self.say(f"Not possible: this item is {why}.")
        if option.standing is Standing.CLOSED:
            return f"Not possible: {self.say(shown.closed[str(option.agent)])}."
        if option.standing is Standing.FULL:
            problem = "too few seats are left" if option.seats else "no seats are left"
            return f"Not possible: {problem}{' for its group' * self._has_quotas}."
        if option.standing is Standing.OVER or (shown.is_hidden and option.standing is Standing.OPEN):
            return "Possible."
        if first is None or (option.standing is not Standing.RANKED and math.isnan(option.cost)):
            return self.say(_REMARKS[option.standing])
        if option is first:
            return "Advised."
        if option.cost == math.inf:
            return self.say("Some agent might then miss its minimum, or a later item find no seat.")
        total = f"Overall {self._amount(option.cost)} {'better' if option.cost < 0 else 'worse'}"
        if self._is_nothing(option.cost):
            total = "Overall just as good"
        if self._weighs_groups:
            return f"{total}."
        if math.isnan(own := self._own_gain(option, first)):
            return f"{total}."
        changes = {"own": self._change(own, "s"), "later": self._change(-option.cost - own, "")}
        return total + self.say(": this item {own}, and later items {later}.", **changes)

    def footnotes(self, batch: list[ItemOptions]) -> list[str]:
        """What a reader must know to understand the remarks on these items."""
        if all(shown.is_hidden for shown in batch):
            return ["A pilot is running. To keep it fair, it hides scores until it ends."]
        notes = []
        if any(shown.pilot for shown in batch):
            notes.append("In a pilot, each arm has half of the seats. The seats left are those of the item's own arm.")
        if self._mechanism in ("min_risk", "approx_min_risk", "lookahead"):
            notes.append("Later items are those that wait behind this one, and those still to come.")
            notes.append("What they gain or lose is a total over all of them, estimated from simulated futures.")
            notes.append("Each figure is rounded by itself, so the last digits may not add up.")
            has_families = self._past_has_families or any(one.item.size > 1 for one in batch)
            if self._mechanism != "lookahead" and (self._limits or has_families):
                notes.append(
                    "The figures are rough where little room is left, since this rule counts later items as if each "
                    "could be split over several agents."
                )
        else:
            notes.append("This rule gives its choice alone, and no figure for what another choice would cost.")
        if self._settings.get("floor"):
            notes.append("A group that is heading below its floor counts for more in these figures.")
        if self._settings.get("balance"):
            notes.append("The order also counts each agent's queue of recent arrivals. The figures do not.")
        if self._mechanism != "lookahead" and any(shown.below_minimum for shown in batch):
            notes.append(
                "Some agent has not reached its minimum yet. A choice that puts a minimum at risk gets a penalty, "
                "which counts as a loss to later items."
            )
        return list(map(self.say, notes))

    def cost(self, cost: float) -> str:
        """Of an override."""
        if not math.isfinite(cost):
            return "not known" if math.isnan(cost) else "a minimum or a seat at risk"
        return self.amounts.difference(cost)

    def on_overrides(self, found: Overrides, with_costs: bool) -> str:
        count, costs = len(found.overrides), found.known_costs
        if not found.placements:
            return "No placement stands yet."
        share = f"{count:,} of the {found.placements:,} decisions that stand ({count / found.placements:.0%})"
        sentences = [f"The advice was not followed in {share}."]
        if self._is_against_officers:
            sentences = [f"In {share}, the advice was not followed, or the control arm did not keep to its own seats."]
        if not with_costs:
            return f"{sentences[0]} Their costs are not shown until the pilot ends."
        if len(costs) < count:
            unknown = count - len(costs)
            sentences.append(
                f"The cost of {unknown:,} of those overrides is not known: the rule gave no figure for it."
            )
        if costs:
            which = "the others" if len(costs) < count else "the overrides"
            sentences.append(f"The expected cost of {which} is {self.cost(sum(costs))} in all.")
        return " ".join(sentences)

    @property
    def _weighs_groups(self) -> bool:
        """Then the losses are in weighed values, and cannot be split into this item's part and the others'."""
        return bool(self._settings.get("floor"))

    def _own_gain(self, option: Option, first: Option) -> float:
        return self._sign * (first.value - option.value)

    def _gain(self, option: Option, first: Option) -> str:
        return self._amount(self._own_gain(option, first))

    def _change(self, gain: float, ending: str) -> str:
        if self._is_nothing(gain):
            return f"lose{ending} nothing"
        better, worse = ("gain", "lose") if self._sign < 0 else ("save", "lose")
        return f"{better if gain > 0 else worse}{ending} {self._amount(gain)}"

    def _is_nothing(self, difference: float) -> bool:
        """Whether a difference is so small that it can only be a rounding error."""
        return abs(difference) < 1e-4 * 10.0**-self.amounts.decimals

    def _amount(self, difference: float) -> str:
        """Its size, which is never rounded to 0."""
        step = 10.0**-self.amounts.decimals
        too_small = 0 < abs(difference) < step / 2
        return f"less than {self.amounts.difference(step)}" if too_small else self.amounts.difference(abs(difference))
