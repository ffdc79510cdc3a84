"""What the report says below its first screen, in words. Every figure in it comes from a table."""

from dataclasses import dataclass

import pandas as pd

from dynassign.limits import SEATS
from dynassign.report import real_outcomes, who_gains
from dynassign.report.findings import Findings
from dynassign.report.group_losses import losers
from dynassign.report.verdict import verdict_of
from dynassign.statistics.real_gain import TOO_FEW
from dynassign.statistics.verdict import CANNOT_TELL, NO_GAIN

_ACTUAL = "the actual placement"
_MOST_NAMED = 30
#: A forecast of the loss is called too low or too high if it is off by more than this factor.
_FAR_OFF = 1.25
#: A predicted gain under this share of the mean reads as no gain.
_NEXT_TO_NONE = 0.01


@dataclass(frozen=True)
class Conclusions:
    cautions: list[str]  # Without what `score` found, which has its own place.
    on_outcomes: str  # The predicted gain beside the real one. Empty without outcomes.
    evidence: str  # How real outcomes were used, or that none were given.
    on_values: str  # The best setting on the given values.
    confidence: str  # How sure the comparison on the given values is.
    remarks: str


def answer_of(found: Findings) -> Conclusions:
    cautions = [line for line in found.cautions if line not in found.score_findings]
    on_outcomes = [real_outcomes.comparison(found), *_thin_records(found)] if len(found.real_gains) else []
    if worse_than_by_lot := losers(found, "random", most=3):  # The first screen has the other losers.
        cautions += [*worse_than_by_lot, *who_gains.limits_of_the_lottery(found)]
    return Conclusions(
        cautions=cautions,
        on_outcomes=" ".join(on_outcomes),
        evidence=real_outcomes.evidence(found),
        on_values=" ".join([_on_the_values(found), *_seats(found), *_limits_of_the_values(found)]),
        confidence=confidence(found),
        remarks=" ".join(_remarks(found)),
    )


def _on_the_values(found: Findings) -> str:
    best = found.best
    gains = [] if best.mechanism == "greedy" else [_gain(found, best.diff_from_greedy, "greedy")]
    if pd.notna(best.diff_from_actual):
        gains.append(_gain(found, best.diff_from_actual, _ACTUAL))
    opening = "no usable rule beat greedy" if best.mechanism == "greedy" else f"the best usable rule is {best.label}"
    mean = f"whose {found.measure} is {found.amounts.mean(best.mean_value)}"
    said = f"On the given values, {opening}, {mean}{': ' * bool(gains)}{' and '.join(gains)}."
    if found.advised.label != best.label:
        said += f" {found.advised.label} does about as well. It is the rule that we recommend in general, so the top"
        said += " of this report is about it."
    return said


def _limits_of_the_values(found: Findings) -> list[str]:
    """Why a lead on the given values is no second verdict."""
    verdict = verdict_of(found)
    if verdict.on_outcomes:
        return [
            "The given values are predictions, so these figures differ from those at the top, which come from real "
            "outcomes and are the ones to quote. Even `optimal` is the best only by the predictions."
        ]
    if verdict.setting.mechanism == verdict.baseline:
        return []
    if verdict.code == NO_GAIN:
        return ["That is no gain worth having over current practice."]
    return ["That does not show a gain over current practice."] if verdict.code == CANNOT_TELL else []


def _gain(found: Findings, difference: float, rival: str) -> str:
    base = found.best.mean_value - difference
    if round(difference, found.decimals + 2) == 0:
        return f"the same as {rival}"
    has_share = base > 0 and pd.notna(found.best.share_of_optimum) and not found.labels.in_percent
    share = f" ({abs(difference) / base:.1%})" if has_share else ""
    side = "better" if found.better * difference > 0 else "worse"
    return f"{found.amounts.difference(abs(difference))}{share} {side} than {rival}"


def _thin_records(found: Findings) -> list[str]:
    """Scores that were learnt from few records are nearly flat, which looks like a finding and is none."""
    if found.real_gain().verdict != TOO_FEW or verdict_of(found).code == NO_GAIN:
        return []
    if abs(found.real_gain().predicted_gain) >= _NEXT_TO_NONE * abs(found.best.mean_value):
        return []
    return [
        "This does not show that there is nothing to gain: "
        f"scores that are learnt from few records can miss real differences between {found.labels.agents}."
    ]


def _seats(found: Findings) -> list[str]:
    spare = found.best.spare_seats
    if pd.isna(found.best.diff_from_actual) or spare == 0:
        return []
    if pd.isna(spare):
        return [f"Part of any gain over {_ACTUAL} may be seats that it did not use, and not matching."]
    count = "unlimited" if spare >= SEATS else f"{spare:,.0f}"
    gain = "the gain" if found.better * found.best.diff_from_actual > 0 else "any gain"
    return [f"Part of {gain} may be seats and not matching: the rules had {count} seat(s) that {_ACTUAL} did not use."]


def confidence(found: Findings) -> str:
    best = found.best
    if found.basis is None:
        return (
            "This run cannot tell how sure that is, because it has one cohort and no bootstrap replicates. "
            "To find out, run it again with `--set order=bootstrap --set replicates=50`, or cut more cohorts."
        )
    parts = [] if best.mechanism == "greedy" else [_interval(found, best.low, best.high, "greedy")]
    if pd.notna(best.actual_low) and found.real_gains.empty:  # With outcomes, they speak for this gain.
        parts.append(_interval(found, best.actual_low, best.actual_high, _ACTUAL))
    return " ".join([*parts, *_rivals(found), *_basis(found)])


def _interval(found: Findings, low_end: float, high_end: float, rival: str) -> str:
    low, high = found.gain_range(low_end, high_end)
    verdict = "is more than chance" if low > 0 else "is a clear loss" if high < 0 else "could be chance"
    ends = f"{found.amounts.number(low)} to {found.amounts.difference(high)}"
    return f"On these values, the gain over {rival} {verdict} (95% interval {ends})."


def _rivals(found: Findings) -> list[str]:
    table = found.best_first(found.overall)
    level, tried = table[table.standing == "level"], table.standing.notna().sum()
    if level.empty:
        return ["Every other usable setting is behind it by more than chance."] * bool(tried > 1)
    names = list(level.label)
    if len(names) > _MOST_NAMED:
        counts = level.groupby("mechanism", sort=False).label.agg(["size", "first"])
        names = [first if size == 1 else f"{size:,} settings of {name}" for name, size, first in counts.itertuples()]
    return [
        f"These are too close to the best setting to say which is better: {'; '.join(names)}.",
        f"The best setting's intervals allow for picking it as the best of {tried:,} settings.",
    ]


def _basis(found: Findings) -> list[str]:
    best = found.best
    if found.basis == "replicates":
        return [
            f"This rests on the spread of {best.replicates:,} bootstrap replicates, "
            "which speaks for cohorts like these, not for a change in who arrives."
        ]
    said = [f"This rests on paired differences over {best.cohorts:,} cohorts."]
    if best.cohorts < 4:
        said.append("So few make wide intervals; `--set order=bootstrap --set replicates=50` narrows them.")
    elif 2 * found.cohorts["items"].max() > best["items"]:
        said.append(found.labels.say("One of them holds most of the items, so it speaks for arrivals like that one's."))
    return said


def _remarks(found: Findings) -> list[str]:
    best, said = found.best, []
    if pd.notna(best.gap_closed) and not found.optimal_trails and best.mechanism != "greedy":
        said.append(
            f"The best rule closes {best.gap_closed:.0%} of the gap between greedy and the optimum with hindsight."
        )
    if found.keys.get("capacity.from"):
        said.append(
            found.labels.say(
                "The optimum has each agent's largest number of seats throughout, even if those were cut or came "
                "later. So it may be out of any rule's reach, even with hindsight."
            )
        )
    if best.unplaced:
        said.append(f"The best rule's mean includes the {found.labels.items} that it leaves unplaced.")
    if found.basis is None and (tried := len(found.overall) - 1 - ("actual" in set(found.overall.mechanism))) > 2:
        said.append(
            f"It was picked from {tried:,} settings on these same {found.labels.items}, which flatters it somewhat."
        )
    return said


def forecast(found: Findings, row: pd.Series) -> str:
    """How `min_risk`'s forecast of its loss compares with the loss that it had."""
    foreseen = row.mean_expected_loss
    real = found.better * (found.mean_of("optimal") - row.mean_value)
    said = f"min_risk expected to lose {found.amounts.per_item(foreseen)} against hindsight"
    if found.optimal_trails:
        return f"{said}. That cannot be checked here, since `optimal` has other aims than the total."
    said += f", and lost {found.amounts.difference(real)}."
    if max(real, foreseen) <= _FAR_OFF * min(real, foreseen) or round(real - foreseen, found.decimals) == 0:
        return said
    causes = {
        found.labels.say("draws split items into single seats"): row.people > row["items"],
        "the optimum keeps seats that were revised": bool(found.keys.get("capacity.from")),
        "the number still to come is guessed": found.keys["horizon"] != "known",
        "another table judges the placements": any(key.startswith("items.judge_by") for key in found.keys),
        "few draws understate the loss": real > foreseen,
        "arrivals may differ from the pool, by chance or by drift": True,
    }
    reasons = "; ".join(cause for cause, applies in causes.items() if applies)
    return f"{said} The forecast was too {'low' if real > foreseen else 'high'}. Possible causes: {reasons}."
