"""How a pilot stands, and what it has found."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dynassign.desk.chain import Chain
from dynassign.desk.entries import Action, Entry
from dynassign.desk.pilot import Pilot
from dynassign.desk.pilot_cases import PilotCase, pilot_cases
from dynassign.errors import refusal
from dynassign.notices import Notices
from dynassign.playing.arms import ARMS
from dynassign.reading.table import name_key
from dynassign.statistics.intervals import RISK
from dynassign.statistics.pilot import ANALYSIS, FEWEST_TO_JUDGE, Difference, difference_of_arms, gain_from_borrowing

#: A bias of this share of the margin of error is worth a caution.
_NOTABLE = 0.25
ARM_COLUMNS = ("arm", "items", "placed", "followed", "borrowed", "outcomes", "missing", "mean")
ENROLLED_COLUMNS = ("item", "arm", "withdrawn", "mean_score", "best_score", "size", "outcome")


@dataclass(frozen=True)
class PilotResult:
    pilot: Pilot
    arms: pd.DataFrame
    end: Entry | None
    gain: Difference | None  # None while it must not be shown.
    enrolled: pd.DataFrame  # What the gain is worked out from. It is empty until then.
    from_borrowing: float = 0.0  # The part of the gain that a rule with all the seats would not have.

    @property
    def outcomes(self) -> int:
        return int(self.arms.outcomes.sum())


def result_of(pilot: Pilot, chain: Chain, notices: Notices) -> PilotResult:
    """`chain` holds the pilot's desks."""
    if pilot.analysis != ANALYSIS:
        raise refusal("analysis_from_later_release", name=pilot.analysis)
    cases = pilot_cases(chain.desks)
    known = [case for case in cases if case.outcome is not None]
    end = next(filter(None, (desk.cases().pilot_end for desk in reversed(chain.desks))), None)
    is_shown = bool(end or len(known) >= pilot.size) and not chain.missing
    arms = pd.DataFrame([_row(arm, cases, pilot, is_shown) for arm in ARMS], columns=list(ARM_COLUMNS))
    for link in chain.missing:
        notices.record("pilot_desks_missing", link["path"])
    if not (is_shown or chain.missing):
        notices.record("pilot_running", count=len(known), size=pilot.size)
    if end and not end.details["is_full"]:
        day = end.details.get("first_at", end.at)[:10]  # A recovery logs it again.
        notices.record("pilot_ended_early", by=end.by, day=day, size=pilot.size, reason=end.reason)
    _note_uneven_missing(arms, notices)
    if not is_shown:
        return PilotResult(pilot, arms, end, None, pd.DataFrame(columns=list(ENROLLED_COLUMNS)))
    if arms.outcomes.min() < FEWEST_TO_JUDGE:
        notices.record("pilot_has_few_outcomes", fewest=FEWEST_TO_JUDGE)
    sign = chain.desks[0].setup.rules.sign
    better = -sign * np.array([case.outcome for case in known], float)
    in_rule = np.array([case.arm == "rule" for case in known], bool)
    gain = difference_of_arms(better, in_rule, np.array([case.covariates for case in known]))
    rows = [
        [
            one.last.item.id,
            one.arm,
            one.last.latest.action is Action.WITHDRAW,
            *one.covariates * [sign, sign, 1],
            one.outcome,
        ]
        for one in cases
    ]
    enrolled = pd.DataFrame(rows, columns=list(ENROLLED_COLUMNS)).astype({"size": int, "outcome": float})
    placements = [case.last.latest for case in known]
    agents = np.array([name_key(one.agent or "") for one in placements])
    borrows = np.array([bool(one.agent and one.details.get("pilot", {}).get("borrows")) for one in placements], bool)
    from_borrowing = gain_from_borrowing(better, in_rule, agents, borrows)
    changes_verdict = 0 < gain.low <= from_borrowing or from_borrowing <= gain.high < 0
    if changes_verdict or abs(from_borrowing) > _NOTABLE * (gain.high - gain.estimate):
        notices.record("pilot_arms_borrowed")
    return PilotResult(pilot, arms, end, gain, enrolled, from_borrowing)


def _note_uneven_missing(arms: pd.DataFrame, notices: Notices) -> None:
    from scipy.stats import fisher_exact  # It is slow to import, and the desk's page should start without it.

    counts = arms[["missing", "outcomes"]].to_numpy()
    if counts.sum(axis=1).all() and fisher_exact(counts).pvalue < RISK:
        rule, control = (counts[:, 0] / counts.sum(axis=1)).tolist()
        notices.record("pilot_outcomes_missing_unevenly", rule=rule, control=control)


def _row(arm: str, cases: list[PilotCase], pilot: Pilot, with_mean: bool) -> list[object]:
    own = [case for case in cases if case.arm == arm]
    placements = [case.last.latest for case in own if case.last.is_placed]
    outcomes = [case.outcome for case in own if case.outcome is not None]
    has_advice = pilot.is_blind or arm == "rule"
    followed = np.mean([not one.is_override for one in placements]) if placements and has_advice else math.nan
    in_pilot = [(one.agent, one.details["pilot"]) for one in placements if one.agent and "pilot" in one.details]
    borrowed = sum(stood["borrows"] or agent in stood["other_half"] for agent, stood in in_pilot)
    missing = sum(case.is_decided for case in own) - len(outcomes)
    mean = np.mean(outcomes) if outcomes and with_mean else math.nan
    return [arm, len(own), len(placements), followed, borrowed, len(outcomes), missing, mean]
