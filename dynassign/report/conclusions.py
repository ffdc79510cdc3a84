"""The report's answer, in words. Every figure in it comes from a table."""

from dataclasses import dataclass

import pandas as pd

from dynassign.limits import SEATS
from dynassign.report import real_outcomes, who_gains
from dynassign.report.findings import Findings
from dynassign.statistics.real_gain import TOO_FEW
from dynassign.tables.row_keys import settings_text

_ACTUAL = "the actual placement"
_MOST_NAMED = 30
#: A forecast of the loss is called too low or too high if it is off by more than this factor.
_FAR_OFF = 1.25
#: A predicted gain under this share of the mean reads as no gain.
_NEXT_TO_NONE = 0.01


@dataclass(frozen=True)
class Conclusions:
    headline: str
    cautions: list[str]
    evidence: str  # What real outcomes say, or that none were given.
    confidence: str  # How sure the comparison on the given values is.
    remarks: str


def answer_of(found: Findings) -> Conclusions:
    sure = confidence(found) if found.real_gains.empty else f"{_on_the_values(found)} {confidence(found)}"
    return Conclusions(
        headline(found),
        [*found.cautions, *who_gains.losers(found)[:3]],
        real_outcomes.evidence(found),
        sure,
        " ".join(_remarks(found)),
    )


def headline(found: Findings) -> str:
    """What was gained, and whatever that figure must not be read without."""
    if found.real_gains.empty:
        said = [_on_the_values(found)]
    else:
        said = [
            real_outcomes.verdict(found),
            *["No usable mechanism beat greedy."] * (found.best.mechanism == "greedy"),
        ]
    which = [f"This is for the sweep's first scenario: {settings_text(found.scenario)}."] * (found.scenario != "{}")
    return " ".join([*said, *_thin_records(found), *_seats(found), *_left_out(found), *which])


def _on_the_values(found: Findings) -> str:
    best, what = found.best, "value" if found.better > 0 else "cost"
    gains = [] if best.mechanism == "greedy" else [_gain(found, best.diff_from_greedy, "greedy")]
    if pd.notna(best.diff_from_actual):
        gains.append(_gain(found, best.diff_from_actual, _ACTUAL))
    opening = f"the best usable mechanism is {best.label}, with"
    if best.mechanism == "greedy":
        opening = "no usable mechanism beat greedy, which has"
    mean = f"a mean {what} of {best.mean_value:,.{found.decimals}f} per item"
    return f"On the given values, {opening} {mean}{': ' * bool(gains)}{' and '.join(gains)}."


def _gain(found: Findings, difference: float, rival: str) -> str:
    base = found.best.mean_value - difference
    if round(difference, found.decimals + 2) == 0:
        return f"the same as {rival}"
    share = f" ({abs(difference) / base:.1%})" if base > 0 and pd.notna(found.best.share_of_optimum) else ""
    side = "better" if found.better * difference > 0 else "worse"
    return f"{abs(difference):,.{found.decimals}f}{share} {side} than {rival}"


def _thin_records(found: Findings) -> list[str]:
    """Scores that were learnt from few records are nearly flat, which looks like a finding and is none."""
    if found.real_gains.empty or found.real_gain().verdict != TOO_FEW:
        return []
    if abs(found.real_gain().predicted_gain) >= _NEXT_TO_NONE * abs(found.best.mean_value):
        return []
    return [
        "This does not show that there is nothing to gain: "
        "scores that are learnt from few records can miss real differences between agents."
    ]


def _seats(found: Findings) -> list[str]:
    spare = found.best.spare_seats
    if pd.isna(found.best.diff_from_actual) or spare == 0:
        return []
    if pd.isna(spare):
        return [f"Part of any gain over {_ACTUAL} may be seats that it did not use, and not matching."]
    count = "unlimited" if spare >= SEATS else f"{spare:,.0f}"
    gain = "the gain" if found.better * found.best.diff_from_actual > 0 else "any gain"
    return [f"Part of {gain} is seats and not matching: mechanisms had {count} seat(s) that {_ACTUAL} did not use."]


def _left_out(found: Findings) -> list[str]:
    best = found.best
    rivals = {"greedy": "greedy"} | ({"actual": _ACTUAL} if pd.notna(best.diff_from_actual) else {})
    counts = {called: found.leader(name).people_unplaced for name, called in rivals.items()}
    fewer = [f"{called} ({_count(count)})" for called, count in counts.items() if count < best.people_unplaced - 1e-9]
    return [f"It leaves more people unplaced ({_count(best.people_unplaced)}) than {' or '.join(fewer)}."] * bool(fewer)


def _count(mean: float) -> str:
    return f"{mean:,.2f}".rstrip("0").removesuffix(".")


def confidence(found: Findings) -> str:
    best = found.best
    if found.basis is None:
        return (
            "This run cannot tell how sure that is, because it has one cohort and no bootstrap replicates. "
            "To find out, run it again with --set order=bootstrap --set replicates=50, or cut more cohorts."
        )
    parts = [] if best.mechanism == "greedy" else [_interval(found, best.low, best.high, "greedy")]
    if pd.notna(best.actual_low) and found.real_gains.empty:  # With outcomes, they speak for this gain.
        parts.append(_interval(found, best.actual_low, best.actual_high, _ACTUAL))
    return " ".join([*parts, *_rivals(found), *_basis(found)])


def _interval(found: Findings, one_end: float, other_end: float, rival: str) -> str:
    low, high = sorted([found.better * one_end, found.better * other_end])
    gain = "is clear" if found.real_gains.empty else "is more than chance"  # Beside a verdict, no second one.
    verdict = gain if low > 0 else "is a clear loss" if high < 0 else "could be chance"
    ends = f"{low:z,.{found.decimals}f} to {high:z,.{found.decimals}f}"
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
        f"These cannot be told from it: {'; '.join(names)}.",
        f"Its intervals allow for picking it as the best of {tried:,} settings.",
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
        said.append("So few make wide intervals; --set order=bootstrap --set replicates=50 narrows them.")
    elif 2 * found.cohorts["items"].max() > best["items"]:
        said.append("One of them holds most of the items, so it speaks for arrivals like that one's.")
    return said


def _remarks(found: Findings) -> list[str]:
    best, said = found.best, []
    if pd.notna(best.gap_closed) and best.mechanism != "greedy":
        said.append(f"It closes {best.gap_closed:.0%} of the gap between greedy and the optimum with hindsight.")
    if best.unplaced:
        said.append(f"It leaves {_count(best.unplaced)} of {best['items']:,} items unplaced, which count in its mean.")
    if found.basis is None and (tried := len(found.overall) - 1 - ("actual" in set(found.overall.mechanism))) > 2:
        said.append(f"It was picked from {tried:,} settings on these same items, which flatters it somewhat.")
    return said


def forecast(found: Findings, row: pd.Series) -> str:
    """How `min_risk`'s forecast of its loss compares with the loss that it had."""
    foreseen = row.mean_expected_loss
    real = found.better * (found.mean_of("optimal") - row.mean_value)
    said = f"min_risk expected to lose {foreseen:,.{found.decimals}f} per item against hindsight, and lost "
    said += f"{real:z,.{found.decimals}f}."
    if max(real, foreseen) <= _FAR_OFF * min(real, foreseen) or round(real - foreseen, found.decimals) == 0:
        return said
    causes = {
        "draws split families into single seats": row.people > row["items"],
        "the number still to come is guessed": found.keys["horizon"] != "known",
        "another table judges the placements": any(key.startswith("items.judge_by") for key in found.keys),
        "few draws understate the loss": real > foreseen,
        "arrivals may differ from the pool, by chance or by drift": True,
    }
    reasons = "; ".join(cause for cause, applies in causes.items() if applies)
    return f"{said} The forecast was too {'low' if real > foreseen else 'high'}. Possible causes: {reasons}."
