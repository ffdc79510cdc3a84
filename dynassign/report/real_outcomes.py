"""The figures behind a verdict on real outcomes, in words. Here a gain is positive whatever the objective."""

import math

import pandas as pd

from dynassign.report.amounts import Amounts
from dynassign.report.findings import Findings
from dynassign.report.formatting import in_detail
from dynassign.report.verdict import verdict_of

_OBSTACLES = {
    "units": "the outcomes and the values seem to be in different units",
    "unsupported": "they cannot speak for {share:.0%} of the placements",
    "chances": "the chances do not explain where the items went",
}
_UNTESTED = (
    "The comparison holds on the given values only. If they are predictions, "
    "a backtest rewards a rule for finding their errors, and shows a gain even where placement has no effect."
)
_HOW_TO_TEST = "To test it, give what really happened in `items.outcome`, and how it was decided in `items.chances`."


def comparison(found: Findings) -> str:
    """The predicted gain beside the real one. Whether that is a gain worth having is for the headline to say."""
    row, verdict = found.real_gain(), verdict_of(found)
    predicted, amounts = found.better * row.predicted_gain, verdict.amounts(found.labels)
    said = (
        f"For the {found.labels.items} with a known outcome, the scores predict that {found.advised.label} gains "
        f"{amounts.showing(predicted).per_item(predicted)} over the actual placement."
    )
    if pd.notna(row.withheld):
        obstacle = found.labels.say(_OBSTACLES[row.withheld], share=row.unsupported)
        return f"{said} Outcomes cannot test that, because {obstacle}."
    if verdict.low == 0 < verdict.gain:  # The range was cut off at 0, so it is no ordinary interval.
        gain, most = amounts.difference(verdict.gain), amounts.difference(verdict.high)
        said += f" Real outcomes put that gain at {gain}. It may be next to nothing, or up to {most}."
    else:
        said += f" Real outcomes put that gain at {_estimate(amounts, verdict.gain, verdict.low, verdict.high)}."
    if verdict.high < 0:
        return f"{said} So the outcomes show a loss."
    if verdict.high < predicted:
        return f"{said} So the scores overstate the gain."
    return f"{said} So the scores understate the gain." if verdict.low > max(predicted, 0) else said


def evidence(found: Findings) -> str:
    if found.real_gains.empty:
        return _UNTESTED if "items.outcome.column" in found.keys else f"{_UNTESTED} {_HOW_TO_TEST}"
    row = found.real_gain()
    said = [f"This rests on the outcomes of {found.labels.count(row['items'])}."]
    if row.get("persons", row["items"]) < row["items"]:
        said.append(f"They are those of {row.persons:,} different persons or households, and each counts once.")
    if missing := found.advised["items"] - row["items"]:
        unsampled = " or were never resampled," * (found.keys["order"] == "bootstrap")
        said.append(
            f"Another {missing:,} have no outcome yet, or no value where they went,{unsampled} and are left out."
        )
    if pd.notna(row.verdict):
        said.append(_methods(found))
    if row.unsupported:
        said.append(
            f"No outcome can speak for {row.unsupported:.1%} of the placements, "
            + found.labels.say("which leave an item out or send it where it had next to no chance of going.")
        )
    said.append("The rule was chosen on the scores, never on the outcomes.")
    return " ".join(said)


def _methods(found: Findings) -> str:
    """The two estimates, and how the report's one range comes from them."""
    estimates = {}
    for method in ("calibrated", "weighted"):
        row = found.real_gain(method)
        estimates[method] = _estimate(_amounts(found), found.better * row.gain, *found.gain_range(row.low, row.high))
    said = (
        "There are two ways to estimate the real gain. The calibrated estimate assumes that all scores are off by the "
        f"same share, and gives {estimates['calibrated']}. "
        f"The weighted one does not, and gives {estimates['weighted']}."
    )
    row = found.real_gain()
    if row.basis == "weighted":
        return f"{said} They differ by more than chance, so that assumption fails, and we quote the weighted one."
    if row.low < row.high and found.real_range() != found.gain_range(row.low, row.high):
        return (
            f"{said} We quote the calibrated one. Our range also takes in the weighted one's, as far as that is a gain."
        )
    return f"{said} We quote the calibrated one."


def _estimate(amounts: Amounts, gain: float, least: float, most: float) -> str:
    interval = f"95% interval {amounts.number(least)} to {amounts.number(most)}"
    return f"{amounts.difference(gain)} ({interval if pd.notna(least) else 'too few outcomes for an interval'})"


def _amounts(found: Findings) -> Amounts:
    """To two digits of the standard error, and no more than the report's other figures have."""
    row, decimals = found.real_gain(), found.decimals
    if pd.notna(row.verdict) and row.detectable > 0:
        decimals = min(max(1 - math.floor(math.log10(row.std_error)), 0), decimals)
    return in_detail(found.labels, decimals)
