"""What real outcomes say of the best setting's gain, in words. Here a gain is positive whatever the objective."""

import math

import pandas as pd

from dynassign.report.findings import Findings
from dynassign.statistics.real_gain import BORNE_OUT, MOST_UNSUPPORTED, NOT_BORNE_OUT, TOO_FEW

_OPENINGS = {
    BORNE_OUT: "The predicted gain is borne out",
    NOT_BORNE_OUT: "The predicted gain is not borne out",
    TOO_FEW: "There are too few outcomes to tell whether the predicted gain is real",
}
_UNTESTED = (
    "This holds on the given values only. If they are predictions, a backtest rewards a mechanism for finding their "
    "errors, and shows a gain even where placement has no effect. To test it, give what really happened in "
    "items.outcome, and how items came to be placed in items.chances."
)


def verdict(found: Findings) -> str:
    """The headline's first sentences."""
    row = found.real_gain("calibrated")
    predicted = found.better * row.predicted_gain
    opening = _OPENINGS.get(row.verdict) or f"There is no verdict on the real gain, because {_obstacle(row)}"
    if row.verdict == BORNE_OUT and max(_ends(found, row)) < predicted:
        opening += " in part"
    elif row.verdict == BORNE_OUT and predicted <= 0:
        opening = "A gain is borne out, although the scores predict none"
    elif row.verdict == NOT_BORNE_OUT and predicted <= 0:
        opening = "A gain is not borne out: the scores predict none, and the outcomes show none"
    figures = f"{found.best.label} has a predicted gain of {_number(found, predicted)} per item"
    real = f", and a real gain of {_estimate(found, row)}" if pd.notna(row.verdict) else ""
    return f"{opening}. Over the actual placement, {figures}{real}."


def _obstacle(row: pd.Series) -> str:
    if row.unsupported > MOST_UNSUPPORTED:
        return f"outcomes cannot speak for {row.unsupported:.0%} of the placements"
    return "the chances do not explain where items went"


def evidence(found: Findings) -> str:
    if found.real_gains.empty:
        return _UNTESTED
    row, weighted = found.real_gain("calibrated"), found.real_gain("weighted")
    said = [f"This rests on the outcomes of {row['items']:,} items."]
    if missing := found.best["items"] - row["items"]:
        unsampled = " or were never resampled," * (found.keys["order"] == "bootstrap")
        said.append(
            f"Another {missing:,} have no outcome yet, or no value where they went,{unsampled} and are left out."
        )
    if pd.notna(row.verdict):
        if row.detectable > 0:
            said.append(f"The smallest gain that they could reliably have shown is {_number(found, row.detectable)}.")
        said.append(
            "The real gain is the calibrated estimate, which assumes that scores are overstated evenly. The weighted "
            f"estimate does not, and gives {_estimate(found, weighted)}."
        )
    if row.unsupported:
        said.append(
            f"No outcome can speak for {row.unsupported:.1%} of the placements, which leave an item out or send it "
            "where it had next to no chance of going."
        )
    said.append("The best setting was chosen on the scores, never on the outcomes.")
    return " ".join(said)


def _ends(found: Findings, row: pd.Series) -> list[float]:
    return sorted([found.better * row.low, found.better * row.high])


def _estimate(found: Findings, row: pd.Series) -> str:
    low, high = (_number(found, end) for end in _ends(found, row))
    interval = f"95% interval {low} to {high}" if pd.notna(row.low) else "too few outcomes for an interval"
    return f"{_number(found, found.better * row.gain)} ({interval})"


def _number(found: Findings, value: float) -> str:
    """To two digits of the standard error, and no more than the report's other figures have."""
    error = found.real_gain("calibrated").std_error
    decimals = min(max(1 - math.floor(math.log10(error)), 0), found.decimals) if error > 0 else found.decimals
    return f"{value:z,.{decimals}f}"
