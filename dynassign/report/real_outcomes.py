"""The figures behind a verdict on real outcomes, in words. Here a gain is positive whatever the objective."""

import math

import pandas as pd

from dynassign.report.amounts import Amounts
from dynassign.report.findings import Findings
from dynassign.report.formatting import in_detail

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
    row = found.real_gain()
    predicted = found.better * row.predicted_gain
    gain = _amounts(found).per_item(predicted)
    said = (
        f"For the {found.labels.items} with a known outcome, "
        f"the scores predict that {found.best.label} gains {gain} over the actual placement."
    )
    if pd.notna(row.withheld):
        obstacle = found.labels.say(_OBSTACLES[row.withheld], share=row.unsupported)
        return f"{said} Outcomes cannot test that, because {obstacle}."
    said += f" Real outcomes put that gain at {_estimate(found, row)}."
    least, most = found.gain_range(row.low, row.high)
    if most < 0:
        return f"{said} So the outcomes show a loss."
    if most < predicted:
        return f"{said} So the scores overstate the gain."
    weighted = found.real_gain("weighted")
    least_if_weighted, _ = found.gain_range(weighted.low, weighted.high)
    both_estimates_are_higher = min(least, least_if_weighted) > predicted
    return f"{said} So the scores understate the gain." if both_estimates_are_higher else said


def evidence(found: Findings) -> str:
    if found.real_gains.empty:
        return _UNTESTED if "items.outcome.column" in found.keys else f"{_UNTESTED} {_HOW_TO_TEST}"
    row = found.real_gain()
    said = [f"This rests on the outcomes of {found.labels.count(row['items'])}."]
    if missing := found.best["items"] - row["items"]:
        unsampled = " or were never resampled," * (found.keys["order"] == "bootstrap")
        said.append(
            f"Another {missing:,} have no outcome yet, or no value where they went,{unsampled} and are left out."
        )
    if pd.notna(row.verdict):
        if row.detectable > 0:
            smallest = _amounts(found).difference(row.detectable)
            said.append(f"The smallest gain that they could reliably have shown is {smallest}.")
        said.append(_methods(found, row.basis))
    if row.unsupported:
        said.append(
            f"No outcome can speak for {row.unsupported:.1%} of the placements, "
            + found.labels.say("which leave an item out or send it where it had next to no chance of going.")
        )
    said.append("The best setting was chosen on the scores, never on the outcomes.")
    return " ".join(said)


def _methods(found: Findings, basis: str) -> str:
    if basis == "weighted":
        return (
            "The real gain is the weighted estimate. The calibrated one differs from it by more than chance, "
            "so the scores are not all off by the same share, as that one assumes."
        )
    return (
        "The real gain is the calibrated estimate, which assumes that all scores are off by the same share. "
        f"The weighted estimate does not, and gives {_estimate(found, found.real_gain('weighted'))}."
    )


def _estimate(found: Findings, row: pd.Series) -> str:
    amounts = _amounts(found)
    low, high = (amounts.number(end) for end in found.gain_range(row.low, row.high))
    interval = f"95% interval {low} to {high}" if pd.notna(row.low) else "too few outcomes for an interval"
    return f"{amounts.difference(found.better * row.gain)} ({interval})"


def _amounts(found: Findings) -> Amounts:
    """To two digits of the standard error, and no more than the report's other figures have."""
    row, decimals = found.real_gain(), found.decimals
    if pd.notna(row.verdict) and row.detectable > 0:
        decimals = min(max(1 - math.floor(math.log10(row.std_error)), 0), decimals)
    return in_detail(found.labels, decimals)
