"""What real outcomes say of the best setting's gain, in words. Here a gain is positive whatever the objective."""

import math

import pandas as pd

from dynassign.report.findings import Findings
from dynassign.statistics.real_gain import BORNE_OUT, NOT_BORNE_OUT, TOO_FEW

_OPENINGS = {
    BORNE_OUT: "The predicted gain is borne out",
    NOT_BORNE_OUT: "The predicted gain is not borne out",
    TOO_FEW: "There are too few outcomes to tell whether the predicted gain is real",
}
_OBSTACLES = {
    "units": "the outcomes and the values seem to be in different units",
    "unsupported": "outcomes cannot speak for {share:.0%} of the placements",
    "chances": "the chances do not explain where items went",
}
_UNTESTED = (
    "This holds on the given values only. If they are predictions, "
    "a backtest rewards a mechanism for finding their errors, and shows a gain even where placement has no effect."
)
_HOW_TO_TEST = "To test it, give what really happened in items.outcome, and how items were placed in items.chances."


def verdict(found: Findings) -> str:
    """The headline's first sentences."""
    row = found.real_gain()
    predicted = _number(found, found.better * row.predicted_gain)
    real = f", and a real gain of {_estimate(found, row)}" if pd.notna(row.verdict) else ""
    figures = f"Over the actual placement, {found.best.label} has a predicted gain of {predicted} per item{real}."
    return f"{_opening(found, row)}. {figures}"


def _opening(found: Findings, row: pd.Series) -> str:
    predicted, most = found.better * row.predicted_gain, _ends(found, row)[1]
    if pd.isna(row.verdict):
        return f"There is no verdict on the real gain, because {_OBSTACLES[row.withheld].format(share=row.unsupported)}"
    if row.verdict == TOO_FEW:
        return _OPENINGS[TOO_FEW]
    if predicted > 0:
        partly = row.verdict == BORNE_OUT and most < predicted
        return _OPENINGS[row.verdict] + (" in part" if partly else ": the outcomes show a loss" if most < 0 else "")
    if row.verdict == BORNE_OUT:
        return "A gain is borne out, although the scores predict none"
    return f"A gain is not borne out: the scores predict none, and the outcomes show {'a loss' if most < 0 else 'none'}"


def evidence(found: Findings) -> str:
    if found.real_gains.empty:
        return _UNTESTED if "items.outcome.column" in found.keys else f"{_UNTESTED} {_HOW_TO_TEST}"
    row = found.real_gain()
    said = [f"This rests on the outcomes of {row['items']:,} items."]
    if missing := found.best["items"] - row["items"]:
        unsampled = " or were never resampled," * (found.keys["order"] == "bootstrap")
        said.append(
            f"Another {missing:,} have no outcome yet, or no value where they went,{unsampled} and are left out."
        )
    if pd.notna(row.verdict):
        if row.detectable > 0:
            said.append(f"The smallest gain that they could reliably have shown is {_number(found, row.detectable)}.")
        said.append(_methods(found, row.basis))
    if row.unsupported:
        said.append(
            f"No outcome can speak for {row.unsupported:.1%} of the placements, "
            "which leave an item out or send it where it had next to no chance of going."
        )
    said.append("The best setting was chosen on the scores, never on the outcomes.")
    return " ".join(said)


def _methods(found: Findings, basis: str) -> str:
    if basis == "weighted":
        return (
            "The real gain is the weighted estimate. The calibrated one differs from it by more than chance, "
            "so the scores are not overstated evenly, as that one assumes."
        )
    return (
        "The real gain is the calibrated estimate, which assumes that scores are overstated evenly. "
        f"The weighted estimate does not, and gives {_estimate(found, found.real_gain('weighted'))}."
    )


def _ends(found: Findings, row: pd.Series) -> list[float]:
    return sorted([found.better * row.low, found.better * row.high])


def _estimate(found: Findings, row: pd.Series) -> str:
    low, high = (_number(found, end) for end in _ends(found, row))
    interval = f"95% interval {low} to {high}" if pd.notna(row.low) else "too few outcomes for an interval"
    return f"{_number(found, found.better * row.gain)} ({interval})"


def _number(found: Findings, value: float) -> str:
    """To two digits of the standard error, and no more than the report's other figures have."""
    row, decimals = found.real_gain(), found.decimals
    if pd.notna(row.verdict) and row.detectable > 0:
        decimals = min(max(1 - math.floor(math.log10(row.std_error)), 0), decimals)
    return f"{value:z,.{decimals}f}"
