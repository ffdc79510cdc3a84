"""Whether there is a gain worth having, and if the data cannot tell, how much more of it could."""

import math
from dataclasses import dataclass, replace

from scipy.special import ndtri

CONFIRMED, ON_GIVEN_VALUES, NO_GAIN, CANNOT_TELL = "confirmed", "on_given_values", "no_gain", "cannot_tell"
#: A gain is worth having if it is this share of the present result.
WORTH_HAVING = 0.05
#: No gain is confirmed if the rule went over the seats, or over a limit, by more than this share of them.
MOST_EXCESS = 0.02
#: A 95% interval reaches this many standard errors to each side, and a gain of the second many is shown 4 times in 5.
_MARGIN, DETECTABLE = 1.96, 2.8
#: A model must learn about this many numbers for each agent to know whom that agent suits: one for each origin, level
#: of schooling and the like. With too low a count we would overrate the scores, and deny gains that they only missed.
_NUMBERS_PER_AGENT = 10


@dataclass(frozen=True)
class OutcomeTest:
    """What real outcomes say of a rule's gain per item. Here more is better, and NaN is unknown."""

    gain: float
    low: float
    high: float
    std_error: float
    outcomes: int
    noise: float  # The standard deviation of an outcome, beyond what the scores explain.
    agents: int
    worth_having: float
    learnt_from: float | None  # How many outcomes the scores were learnt from, if that is known.

    @property
    def shows_a_gain(self) -> bool:
        return self.low > 0

    @property
    def rules_out_a_gain(self) -> bool:
        """Whether a gain worth having would have shown, even through scores that were learnt from so few outcomes."""
        if math.isnan(self.high) or math.isnan(self.noise):
            return False
        # A loss shows that this rule is poor. It is no stronger evidence than 0 that there is nothing to win.
        return max(self.high, max(self.gain, 0) + _MARGIN * self._error) < self._least_visible_gain

    def raised_by(self, amount: float) -> "OutcomeTest":
        return replace(self, gain=self.gain + amount, low=self.low + amount, high=self.high + amount)

    def outcomes_to_settle(self) -> float:
        """With so many outcomes, a gain worth having and no gain at all would each be recognised 4 times in 5."""
        if not (self._error > 0 and self.worth_having > 0):
            return math.nan
        factor = 1.5
        while DETECTABLE * (more := self._with_more(factor))._error > more._least_visible_gain:
            factor *= 1.1
        return factor * self.outcomes

    def outcomes_to_show(self, gain: float) -> float:
        """With so many outcomes, this gain would be confirmed 4 times in 5."""
        return self.outcomes * max((DETECTABLE * self._error / gain) ** 2, 1.5) if gain > 0 else math.nan

    @property
    def _best_of_agents(self) -> float:
        """How far the best of so many normal numbers is above their mean, by Blom's formula."""
        count = max(self.agents, 2)
        return float(ndtri((count - 0.375) / (count + 0.25)))

    @property
    def _error(self) -> float:
        """Flat scores move nobody, so their gain is 0 beyond doubt. This is the error of a rule that moves items."""
        errors = [self.std_error, self.noise * self._best_of_agents / self.outcomes**0.5]
        return max((error for error in errors if not math.isnan(error)), default=math.nan)

    @property
    def _least_visible_gain(self) -> float:
        """The part of a gain worth having that learnt scores would capture: their correlation with the truth."""
        if self.learnt_from is None or not self.noise > 0:
            return self.worth_having
        effect = self.worth_having / self._best_of_agents
        signal = self.learnt_from * (effect / self.noise) ** 2
        return self.worth_having * (signal / (signal + _NUMBERS_PER_AGENT * max(self.agents - 1, 1))) ** 0.5

    def _with_more(self, factor: float) -> "OutcomeTest":
        return replace(
            self,
            std_error=self.std_error / factor**0.5,
            outcomes=math.ceil(self.outcomes * factor),
            learnt_from=self.learnt_from and self.learnt_from * factor,
        )
