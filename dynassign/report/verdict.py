"""The verdict on a run: whether its advised setting beats current practice, by how much, and how sure that is."""

import math
from dataclasses import dataclass, replace

import pandas as pd

from dynassign.labels import Labels
from dynassign.report.amounts import Amounts
from dynassign.report.findings import Findings
from dynassign.statistics.intervals import student_quantile
from dynassign.statistics.overall import NOT_USABLE
from dynassign.statistics.verdict import (
    CANNOT_TELL,
    CONFIRMED,
    DETECTABLE,
    MOST_EXCESS,
    NO_GAIN,
    ON_GIVEN_VALUES,
    WORTH_HAVING,
    OutcomeTest,
)

#: With fewer cohorts than this, their spread is too rough a guide to how much data is needed.
_FEWEST_COHORTS = 5
#: Fewer items than this say nothing of others, even if hindsight could gain nothing among them.
_FEWEST_ITEMS = 100


@dataclass(frozen=True)
class Verdict:
    """Gains are per item and positive if they are for the better. NaN is unknown."""

    code: str
    setting: pd.Series  # Its row of `overall`.
    baseline: str  # What stands for current practice: "actual" or "greedy".
    on_outcomes: bool  # Whether the figures are of real outcomes, or of the given values.
    count: int  # The items that the figures are about.
    present: float  # The mean under current practice.
    gain: float
    low: float
    high: float
    worth_having: float
    #: Why it cannot tell: "too_little_data", "one_cohort", "other_seats", "went_over", "left_out",
    #: "no_other_rule", "needs_outcomes", or the `withheld` of `real_gain`.
    obstacle: str | None = None
    needed: float = math.nan  # About how many items in all would settle it.
    needed_if_as_predicted: float = math.nan

    def amounts(self, labels: Labels) -> Amounts:
        """With enough digits that no gain, and no end of its range, is rounded away."""
        amounts = Amounts.to_show(labels, self.present, self.worth_having, self.gain if self.claims_a_gain else 0)
        return amounts if self.estimate_would_mislead else amounts.showing(self.gain, self.low, self.high)

    @property
    def claims_a_gain(self) -> bool:
        return self.code in (CONFIRMED, ON_GIVEN_VALUES)

    @property
    def estimate_would_mislead(self) -> bool:
        """Whether the outcomes cannot test the rule at all, so that its gain must not be shown."""
        return self.obstacle in ("units", "unsupported", "chances")

    @property
    def had_spare_seats(self) -> bool:
        """Whether the rule may have had seats that current practice did not use."""
        return self.baseline == "actual" and not (pd.notna(self.setting.spare_seats) and self.setting.spare_seats == 0)


def verdict_of(found: Findings) -> Verdict:
    return _on_values(found) if found.real_gains.empty else _on_outcomes(found)


def went_far_over(found: Findings) -> bool:
    """Whether the advised setting went over the seats or a limit by much more than current practice did."""
    own, present = found.excess(found.advised), found.excess(found.leader(found.baseline))
    return any(share - present.get(what, (0, 0))[1] > MOST_EXCESS for what, (_, share) in own.items())


def _on_outcomes(found: Findings) -> Verdict:
    row = found.real_gain()
    low, high = found.gain_range(row.low, row.high)
    present = row.get("mean_outcome", found.mean_of("actual"))  # An older release did not store these two.
    noise = row.get("outcome_noise", math.nan)
    worth = WORTH_HAVING * (abs(present) if pd.notna(found.advised.share_of_optimum) else max(abs(present), noise))
    agents = sum(seats > 0 for seats in found.run["featured"]["seats"].values())
    learnt_from = found.run.get("scoring", {}).get("learnt_from")
    gain, count = found.better * row.gain, int(row["items"])
    test = OutcomeTest(gain, low, high, row.std_error, count, noise, agents, worth, learnt_from)
    verdict = Verdict(CANNOT_TELL, found.advised, "actual", True, count, present, gain, *found.real_range(), worth)
    if pd.notna(row.withheld):
        return replace(verdict, obstacle=row.withheld)
    had_the_seats_of_actual = pd.notna(found.advised.diff_from_actual)
    if test.shows_a_gain and went_far_over(found):
        return replace(verdict, obstacle="went_over")
    if test.shows_a_gain and had_the_seats_of_actual and not verdict.had_spare_seats:
        return replace(verdict, code=CONFIRMED)
    if test.shows_a_gain or not had_the_seats_of_actual:
        return replace(verdict, obstacle="other_seats")
    if_all_were_placed = test.raised_by(_lost_by_leaving_out(found, present))
    if if_all_were_placed.rules_out_a_gain:
        return replace(verdict, code=NO_GAIN)
    if verdict.had_spare_seats:  # However many records were added, no gain could be confirmed.
        return replace(verdict, obstacle="other_seats")
    if if_all_were_placed.shows_a_gain:
        return replace(verdict, obstacle="left_out")
    predicted = found.better * row.predicted_gain
    if worth < predicted and not high < predicted:
        verdict = replace(verdict, needed_if_as_predicted=test.outcomes_to_show(predicted))
    return replace(verdict, obstacle="too_little_data", needed=test.outcomes_to_settle())


def _lost_by_leaving_out(found: Findings, present: float) -> float:
    """About what the advised setting loses, per item, by leaving out more items than current practice did."""
    share = (found.advised.unplaced - found.leader("actual").unplaced) / found.advised["items"]
    each = found.better * (present - (found.keys.get("unplaced_value") or 0))
    return float(max(share, 0) * max(each, 0))


def _on_values(found: Findings) -> Verdict:
    best, baseline = found.advised, found.baseline
    present = found.mean_of(baseline)
    gain = found.better * best[f"diff_from_{baseline}"]
    most_possible = found.better * (found.mean_of("optimal") - present)
    # Values on both sides of 0 have no natural size, so what hindsight could gain stands in for one.
    worth = WORTH_HAVING * (abs(present) if pd.notna(best.share_of_optimum) else max(abs(present), most_possible))
    ends = found.baseline_interval
    low, high = found.gain_range(*best[ends])
    verdict = Verdict(CANNOT_TELL, best, baseline, False, int(best["items"]), present, gain, low, high, worth)
    if round(gain, found.decimals + 2) > 0 and not low <= 0:
        return replace(verdict, code=ON_GIVEN_VALUES)
    if "scoring" in found.run:  # Scores that were learnt from few records are flat, whatever there is to gain.
        return replace(verdict, obstacle="needs_outcomes")
    rivals = found.overall[~found.overall.mechanism.isin([*NOT_USABLE, baseline, "random"])]
    if found.basis is None:
        if most_possible < worth and verdict.count >= _FEWEST_ITEMS:
            return replace(verdict, code=NO_GAIN)
        return replace(verdict, obstacle="one_cohort", needed=max(_FEWEST_COHORTS * verdict.count, _FEWEST_ITEMS))
    doubts = (rivals if len(rivals) else found.overall[found.overall.mechanism == "optimal"])[ends]
    highest = doubts.loc[(found.better * doubts).max(axis=1).idxmax()]
    if found.gain_range(*highest)[1] < worth or most_possible == 0 == doubts.abs().max().max():
        if verdict.count < _FEWEST_ITEMS:
            return replace(verdict, obstacle="too_little_data", needed=_FEWEST_ITEMS)
        return replace(verdict, code=NO_GAIN)
    if rivals.empty:
        return replace(verdict, obstacle="no_other_rule")
    samples = best.cohorts if found.basis == "cohorts" else best.replicates
    error = abs(highest.iloc[1] - highest.iloc[0]) / 2 / student_quantile(samples - 1)
    factor = max((DETECTABLE * error / worth) ** 2 if worth else 0, 2, _FEWEST_COHORTS / best.cohorts)
    return replace(verdict, obstacle="too_little_data", needed=max(factor * verdict.count, _FEWEST_ITEMS))
