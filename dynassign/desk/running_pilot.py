"""A pilot while it runs at a desk: the items' lots, the arms' seats, and the advice that stands."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

from dynassign.desk.entries import Action, DeskItem, Entry, loose_key, ranking_from_json, ranking_to_json
from dynassign.playing.advice import Choice, Ranking
from dynassign.playing.arms import Arms, ArmsAdvice, arm_of
from dynassign.playing.live import LivePlacer


@dataclass(eq=False)
class RunningPilot:
    arms: Arms
    is_blind: bool
    spare_lots: dict[str, int]  # Those of withdrawn items, by loose key.
    lots: dict[str, int] = field(default_factory=dict)  # By id.
    #: In a blind pilot, the advice that was logged, by lot. It stands while it can: if advice followed the scores or
    #: the number to come, the items for which it moved would be seen to be the rule's.
    standing: dict[int, ArmsAdvice] = field(default_factory=dict)
    advice: tuple[ArmsAdvice, ...] | None = None  # For the waiting items, while it holds.

    def copy(self) -> Self:
        return replace(self, spare_lots=dict(self.spare_lots), lots=dict(self.lots), standing=dict(self.standing))

    def arm_of(self, item: str) -> int:
        return arm_of(self.lots[item])

    def rankings(self, placer: LivePlacer) -> tuple[Ranking, ...]:
        """Each waiting item's ranking in its own arm.

        An item that officers will place is given the lottery's choice here, so that the others leave room for it.
        """
        waiting = placer.waiting
        assert waiting is not None
        lots = [self.lots[item] for item in waiting.ids]
        if self.advice is None:
            batch = replace(waiting.batch, items=waiting.items, to_come=placer.to_come)
            with placer.telling_failures():
                self.advice = self.arms.advise(placer.state.ledger, batch, lots, list(map(self.standing.get, lots)))
        return tuple(advice.rankings[arm_of(lot)] for advice, lot in zip(self.advice, lots, strict=True))

    def new_advice(self, waiting: list[DeskItem]) -> dict[str, Any]:
        """By id, what `rankings` has found that differs from the advice that stands. A tie is no advice."""
        new = {}
        for item, advice in zip(waiting, self.advice or (), strict=True):
            old, arm = self.standing.get(self.lots[item.id]), self.arm_of(item.id)
            if not item.tied and (old is None or old.rankings[arm][0].agent != advice.rankings[arm][0].agent):
                new[item.id] = advice_to_json(advice)
        return new

    def apply(self, entry: Entry, first_waiting: str | None) -> None:
        """Follow an entry in the lots and the advice. `DeskCohort` follows it in the arms' seats.

        `first_waiting` is the id of the item that was first in the list before this entry.
        """
        item, advice, self.advice = str(entry.item), self.advice, None
        match entry.action:
            case Action.ADD | Action.RESTORE:
                self.lots[item] = entry.details["lot"] if entry.action is Action.ADD else self.lots[item]
                self.spare_lots.pop(loose_key(item), None)
            case Action.WITHDRAW | Action.MOVE:
                self.spare_lots[loose_key(item)] = self.lots[item]
            case Action.RECOVER:
                self.spare_lots |= entry.details["lots"]
            case Action.ADVISE:
                self.advice = advice
                for own, (rankings, borrows) in entry.details["advice"].items():
                    self.standing[self.lots[own]] = ArmsAdvice(tuple(map(ranking_from_json, rankings)), tuple(borrows))
            case Action.PLACE:
                was_advised = entry.agent == entry.recommended and "no_advice" not in entry.details
                self.advice = advice[1:] if advice and was_advised and item == first_waiting else None
                if old := self.standing.get(self.lots[item]):  # Only a cancellation would need it, and not its figures.
                    firsts = tuple((Choice(ranking[0].agent, ranking[0].value),) for ranking in old.rankings)
                    self.standing[self.lots[item]] = old._replace(rankings=firsts)


def advice_to_json(advice: ArmsAdvice) -> list[Any]:
    return [list(map(ranking_to_json, advice.rankings)), list(advice.borrows)]
