from typing import ClassVar

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.mechanisms.min_risk import Estimates, RankedChoices
from dynassign.mechanisms.outlook import Ahead
from dynassign.mechanisms.protocol import UNPLACED, Batch, DrawCount, Placement, PlanningMechanism, UnitSize
from dynassign.solver.draws import key_of
from dynassign.solver.losses import TIE
from dynassign.solver.seasons import drawn

#: An item's choices are played to the end of the cohort if at most this many items come after it.
_LAST_ARRIVALS = 60
#: How many of its best choices are played.
_CHOICES_PLAYED = 5


class Lookahead(PlanningMechanism):
    """Charges an item for the seats and limits that it uses, by how much of each is left. Items are never split.

    Near the end of the cohort, it plays its best few choices through simulated futures.
    """

    name: ClassVar[str] = "lookahead"
    in_plain_words: ClassVar[str] = "weighs what is left at each agent against the whole items still to come"
    needs_outlook: ClassVar[bool] = True

    draws: DrawCount = 300

    def place(self, batch: Batch) -> Placement:
        """It places the first item alone."""
        ahead, ledger, costs = batch.ahead, batch.ledger, batch.options(0, batch.ledger)
        assert ahead is not None
        later = len(ahead.waiting) - 1 + ahead.to_come
        charged = ahead.outlook.tables.charged(ledger.loads(ahead.waiting[:1]), ledger.amounts_left, later)
        charged = np.where(costs < np.inf, np.append(charged, batch.unplaced_cost), np.inf)
        tolerance = TIE * float(np.ptp(np.append(costs[costs < np.inf], batch.unplaced_cost)))
        loss, unknown = charged - charged.min(), np.full(len(costs), np.nan)
        ranked = RankedChoices(Estimates(loss, unknown, unknown), costs, loss, tolerance)
        if 0 < later <= _LAST_ARRIVALS and (costs < np.inf).sum() > 1:
            ranked = self._played_ahead(batch, ahead, ranked)
        agent = UNPLACED if ranked.choice == len(ledger.totals) else ranked.choice
        return Placement(np.array([agent]), ranked.sums.loss[[ranked.choice]], rankings=[ranked])

    def _played_ahead(self, batch: Batch, ahead: Ahead, by_tables: RankedChoices) -> RankedChoices:
        """The tables' choice gives way only to one that leads it by a standard error."""
        played = np.array(by_tables.best_first()[:_CHOICES_PLAYED])
        totals = self._totals(batch, ahead, np.where(played == len(batch.ledger.totals), UNPLACED, played))
        tolerance = by_tables.tolerance
        lead, error = _mean_and_error(totals[0] - totals)
        chosen = int(np.where(lead > error + tolerance, lead, 0.0).argmax())
        behind, error = _mean_and_error(totals - totals[chosen])
        wins = totals <= totals.min(axis=0) + tolerance
        # A choice that was not played is known only by how far it is behind the tables' choice.
        loss = by_tables.sums.loss + behind[0]
        errors, shares = np.full((2, len(loss)), np.nan)
        loss[played], errors[played], shares[played] = behind.clip(0), error, (wins / wins.sum(axis=0)).mean(axis=1)
        scores = loss.copy()
        scores[played[chosen]] = -1 - 2 * tolerance  # So low that it ties with no other choice.
        return RankedChoices(Estimates(loss, errors, shares), by_tables.costs, scores, tolerance)

    def _totals(self, batch: Batch, ahead: Ahead, choices: Ints) -> Floats:
        """The cost of each future after each choice. The waiting items come first in every one."""
        outlook, waiting = ahead.outlook, ahead.waiting
        kinds, odds, periods = outlook.mix
        periods = periods[len(periods) - ahead.to_come :]
        periods = periods[odds[periods].any(axis=1)]
        count = self.draws_for(ahead.to_come) if len(periods) else 1
        key, rows = key_of(batch.forecast.stream, ahead.to_come), [np.arange(len(kinds))] * len(odds)
        later = len(waiting) + drawn(key, count, periods, rows, list(odds))
        futures = np.column_stack([np.tile(np.arange(len(waiting)), (count, 1)), later])
        may_decline = np.append(waiting.may_decline, np.full(len(kinds), batch.forecast.may_decline))
        loads, left = batch.ledger.loads(waiting).then(kinds), batch.ledger.amounts_left
        return outlook.tables.play(loads, futures, may_decline, choices, left, batch.unplaced_cost)

    def seconds(self, shape: UnitSize) -> float:
        played = min(shape.items, _LAST_ARRIVALS) ** 2 * self.draws_for(_LAST_ARRIVALS) * 2e-8
        return 3e-4 * shape.items + shape.agents * (played + 0.01 * np.log(shape.items + 1))


def _mean_and_error(differences: Floats) -> tuple[Floats, Floats]:
    """Of each row. One future alone is taken to be certain."""
    count = differences.shape[1]
    return differences.mean(axis=1), differences.std(axis=1) / max(count - 1, 1) ** 0.5
