"""The picture under the headline: current practice beside the new rule. It claims no more than the verdict does."""

import pandas as pd

from dynassign.report.briefing import Briefing
from dynassign.report.chart_parts import data_of, mean_axis
from dynassign.report.figure import ACCENT, INK, MUTED, Figure, Spec
from dynassign.report.findings import Findings
from dynassign.report.verdict import Verdict
from dynassign.statistics.verdict import CANNOT_TELL, CONFIRMED, NO_GAIN, ON_GIVEN_VALUES

_STATUS = {
    CONFIRMED: "confirmed",
    ON_GIVEN_VALUES: "not yet tested",
    NO_GAIN: "not worth it",
    CANNOT_TELL: "cannot tell",
}
_HEIGHT, _PRESENT_ROW, _NEW_ROW = 104, 42, 84  # In pixels from the top.
_SHADE, _SHADE_TEXT = "#e3f2ec", "#17654b"


def verdict_figure(found: Findings, briefing: Briefing) -> Figure:
    verdict, amounts = briefing.verdict, briefing.amounts
    missing = _why_no_estimate(verdict)
    gains = {"present": 0, "worth": verdict.worth_having}
    if not missing:
        gains["new"] = verdict.gain
        gains |= {"low": verdict.low, "high": verdict.high} if verdict.low < verdict.high else {}
    at = {name: verdict.present + found.better * gain for name, gain in gains.items()}
    worse_end, better_end = _ends(found, verdict.present, list(gains.values()))
    x = mean_axis(found, "at") | {"scale": {"domain": sorted([worse_end, better_end]), "nice": False, "zero": False}}

    def dot(name: str, row: int, colour: str, filled: bool) -> list[Spec]:
        text = amounts.short_mean(at[name])
        point = {"type": "point", "size": 130, "opacity": 1, "stroke": colour, "fill": colour if filled else "white"}
        label = {"type": "text", "fontSize": 13, "fontWeight": "bold", "color": colour}
        return [_layer(x, point | {"y": row}, at=at[name]), _layer(x, label | {"y": row - 16}, at=at[name], text=text)]

    layers = _worth_having(found, x, at["worth"], better_end) if verdict.worth_having > 0 else []
    guide = {"type": "rule", "color": MUTED, "strokeDash": [3, 3]}
    layers.append(_layer(x, guide | {"y": _PRESENT_ROW, "y2": _PRESENT_ROW + 16}, at=at["present"]))
    if not missing:  # The line goes on below the new rule's figure.
        layers.append(_layer(x, guide | {"y": _NEW_ROW - 8, "y2": _HEIGHT}, at=at["present"]))
    layers += dot("present", _PRESENT_ROW, INK, filled=True)
    colour = ACCENT if verdict.claims_a_gain else MUTED
    if "low" in at:
        bar = {"type": "rule", "color": colour, "strokeWidth": 3, "y": _NEW_ROW}
        layers.append(_layer(x, bar, at=at["low"], to=at["high"]))
        cap = bar | {"strokeWidth": 1.5, "y": _NEW_ROW - 8, "y2": _NEW_ROW + 8}  # The dot may hide a short bar.
        layers += [_layer(x, cap, at=at[end]) for end in ("low", "high")]
    if missing:
        remark = {"type": "text", "y": _NEW_ROW, "fontSize": 12, "color": MUTED, "fontStyle": "italic"}
        layers.append(_layer(x, remark, at=at["present"], text=missing))
    else:
        layers += dot("new", _NEW_ROW, colour, filled=verdict.code == CONFIRMED)
    layers += _row_names(verdict, colour)
    spec = {"height": _HEIGHT, "layer": layers}
    return Figure("verdict", "Current practice and the new rule", _caption(verdict, "low" in at), spec)


def _why_no_estimate(verdict: Verdict) -> str | None:
    if verdict.estimate_would_mislead or pd.isna(verdict.gain):
        return "no estimate"
    return "none did better" if verdict.setting.mechanism == verdict.baseline else None


def _ends(found: Findings, present: float, gains: list[float]) -> tuple[float, float]:
    """The worse and the better end of the axis, with room for the labels."""
    span = max(gains) - min(gains) or abs(present) or 1
    return present + found.better * (min(gains) - 0.4 * span), present + found.better * (max(gains) + 0.75 * span)


def _worth_having(found: Findings, x: Spec, start: float, end: float) -> list[Spec]:
    side = {"align": "left", "dx": 5} if found.better > 0 else {"align": "right", "dx": -5}
    return [
        _layer(x, {"type": "rect", "color": _SHADE, "y": 0, "y2": _HEIGHT}, at=start, to=end),
        _layer(x, {"type": "text", "color": _SHADE_TEXT, "y": 10, **side}, at=start, text="worth having"),
    ]


def _row_names(verdict: Verdict, colour: str) -> list[Spec]:
    place = {"x": -8, "align": "right"}
    names = [("Current practice", _PRESENT_ROW), ("New rule", _NEW_ROW - 7)]
    layers = [_words(name, y=row, fontSize=13, color=INK, **place) for name, row in names]
    layers.append(_words(_STATUS[verdict.code], y=_NEW_ROW + 9, color=colour, fontWeight="bold", **place))
    return layers


def _layer(x: Spec, mark: Spec, **row: float | str) -> Spec:
    """One mark at `at`. It may reach `to` another value, or have a `text`."""
    channels = {"x2": "to", "text": "text"}
    encoding = {channel: {"field": field} for channel, field in channels.items() if field in row}
    axis = x | {"axis": x["axis"] | {"grid": False}}
    return {"data": data_of(pd.DataFrame([row])), "mark": mark, "encoding": {"x": axis, **encoding}}


def _words(text: str, **style: object) -> Spec:
    return {"data": {"values": [{}]}, "mark": {"type": "text", "text": text, "fontSize": 12, **style}}


def _caption(verdict: Verdict, has_interval: bool) -> str:
    said = ["Estimated from the outcomes of past placements." if verdict.on_outcomes else "On the given values."]
    if verdict.baseline == "greedy":
        said.append("First come, first served stands for current practice.")
    if has_interval:
        said.append("The bar shows where the new rule's result very likely (95%) lies.")
    if verdict.obstacle == "other_seats":
        said.append("The new rule had other seats, so this is no fair comparison.")
    elif verdict.obstacle in ("too_little_data", "one_cohort") and not _why_no_estimate(verdict):
        said.append("This estimate does not settle it: with more data, a rule may still find a gain.")
    if verdict.worth_having > 0:
        said.append("A result in the shaded part would be worth having.")
    return " ".join(said)
