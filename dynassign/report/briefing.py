"""The report's first screen: a headline and the answers to four questions, in the user's words and units."""

import math
from dataclasses import dataclass
from typing import Any

from dynassign.labels import Labels
from dynassign.report import next_step, who_loses
from dynassign.report.amounts import Amounts, roughly
from dynassign.report.findings import Findings
from dynassign.report.verdict import Verdict, verdict_of, went_far_over
from dynassign.statistics.verdict import CANNOT_TELL, CONFIRMED, MOST_EXCESS, NO_GAIN, ON_GIVEN_VALUES, WORTH_HAVING

_MOST_WORDS = 35
#: Why it cannot tell: in a few words for the headline, and in full.
_OBSTACLES = {
    "units": (
        "the outcomes and the scores seem to be in different units",
        "The outcomes and the scores seem to be in different units, so one cannot test the other.",
    ),
    "unsupported": (
        "it makes placements unlike any on record",
        "The rule often leaves an item out, or sends it where items like it hardly ever went. "
        "No outcome on record can speak for those placements.",
    ),
    "chances": (
        "past placements were steered in ways that we cannot allow for",
        "Past placements followed the scores more closely than the stated chances allow, so a test would be biased.",
    ),
    "other_seats": (
        "the rule had other seats than were really used",
        "The rule had other seats than were really used, so a difference may come from the seats and not the rule.",
    ),
    "went_over": (
        "the gain may come from the extra room that it took",
        f"The rule went over the seats or a limit by more than {MOST_EXCESS:.0%}, so the gain may come from that.",
    ),
    "left_out": (
        "it matches better, but leaves more people unplaced",
        "The rule seems to match items better, but it finds no room for some of them, and that hides the gain.",
    ),
    "no_other_rule": ("none was tried", "Hindsight could do better, but the study tried no rule that looks ahead."),
    "needs_outcomes": (
        "the scores have not been tested on real outcomes",
        "The scores predict no clear gain, but scores that are learnt from few records can miss a real one.",
    ),
}


@dataclass(frozen=True)
class Answer:
    name: str  # For its anchor.
    question: str
    text: str
    command: str | None = None


@dataclass(frozen=True)
class Briefing:
    verdict: Verdict
    amounts: Amounts
    headline: str
    answers: list[Answer]


def briefing_of(found: Findings) -> Briefing:
    verdict = verdict_of(found)
    amounts = verdict.amounts(found.labels)
    advice, command = next_step.advice(found, verdict)
    answers = [
        Answer(
            "gain",
            "Would we have done better?",
            f"{_how_much(found, verdict, amounts)} {who_loses.excess(found)}".rstrip(),
        ),
        Answer("certainty", "How sure is that?", _how_sure(found, verdict, amounts)),
        Answer("losers", "Who would lose, or be left out?", who_loses.words(found, verdict, amounts)),
        Answer("next", "What should we do next?", " ".join(advice), command),
    ]
    return Briefing(verdict, amounts, headline(found, verdict), answers)


def verdict_keys(found: Findings) -> dict[str, Any]:
    """The `verdict` of `run.json`."""
    verdict = verdict_of(found)
    keys = {"code": verdict.code, "headline": headline(found, verdict)}
    keys |= {"mechanism": verdict.setting.mechanism, "params": verdict.setting.params}
    return keys | ({} if math.isnan(verdict.needed) else {"items_needed": math.ceil(verdict.needed)})


def headline(found: Findings, verdict: Verdict) -> str:
    """Long labels give way to the default words, one by one, until it is short enough."""
    own = found.labels
    unit = own.unit if own.in_percent else None
    choices = [own, *(Labels(own.item, own.items, unit=kept) for kept in (own.unit, unit)), Labels(unit=unit)]
    sentences = [_headline(found, verdict, labels) for labels in choices]
    return next((text for text in sentences if len(text.split()) <= _MOST_WORDS), sentences[-1])


def _headline(found: Findings, verdict: Verdict, labels: Labels) -> str:
    amounts = verdict.amounts(labels)
    what = _measure(found, verdict, labels)
    verb = "raise" if found.better > 0 else "lower"
    if verdict.code == NO_GAIN:
        text = f"None of the rules that we tried would {verb} {what} by enough to be worth having."
    elif verdict.obstacle in _OBSTACLES:
        text = f"We cannot tell whether a new rule would {verb} {what}: {_OBSTACLES[verdict.obstacle][0]}."
    elif verdict.code == CANNOT_TELL:
        text = f"There is too little data to tell whether a new rule would {verb} {what}."
        if not math.isnan(verdict.needed):
            text += f" That takes about {roughly(verdict.needed)} {labels.items}, and we have {verdict.count:,}."
    else:
        change = f"from {amounts.short_mean(verdict.present)}"
        change += f" to {amounts.mean(verdict.present + found.better * verdict.gain)}"
        text = f"A new rule would have {verb.removesuffix('e')}ed"
        if found.averaged_over:
            over = "resamples" if found.keys["order"] == "bootstrap" else "random orders"
            text = f"Averaged over {over}, a new rule would {verb}"
        text += f" {what} {change}: {_total(found, verdict, amounts)}."
        if verdict.code == CONFIRMED:
            text += " Real outcomes confirm the gain."
        elif went_far_over(found):
            text += " The extra room that it took may explain that."
        elif verdict.had_spare_seats:
            text += " Spare seats may explain that."
        else:
            text += " No real outcomes have tested this."
    return text if found.scenario == "{}" else f"In the first variant: {text}"


def _measure(found: Findings, verdict: Verdict, labels: Labels) -> str:
    if labels.value:
        return f"“{labels.value}”"
    return f"the average {'outcome' if verdict.on_outcomes else 'score' if found.better > 0 else 'cost'}"


def _total(found: Findings, verdict: Verdict, amounts: Amounts) -> str:
    labels, total = amounts.labels, verdict.gain * verdict.count
    if not labels.in_percent:
        side, moves = ("more", "rises") if found.better > 0 else ("less", "falls")
        if labels.unit:
            return f"{amounts.total(total)} {side} in all, over {labels.count(verdict.count)}"
        return f"the total for {labels.count(verdict.count)} {moves} by {amounts.total(total)}"
    side = "more" if found.better > 0 else "fewer"
    if total < 0.5:
        return f"less than one {labels.item} {side} in {verdict.count:,}"
    return f"about {total:,.0f} {side} of {labels.count(verdict.count)}"


def _how_much(found: Findings, verdict: Verdict, amounts: Amounts) -> str:
    labels = found.labels
    what = _measure(found, verdict, labels)
    among = f"{labels.count(verdict.count)}{_period(found)}"
    is_resampled = found.keys["order"] == "bootstrap"
    if verdict.on_outcomes:
        drawn = " that came up in a resample" * is_resampled
        among = f"the {labels.items}{_period(found)} with a known outcome{drawn} ({verdict.count:,})"
    elif is_resampled:
        among = f"resamples of {among}"
    present = amounts.mean(verdict.present)
    if verdict.baseline == "actual":
        today = f"Among {among}, {what} was {present} as they were really placed."
    else:
        today = labels.say(
            "First come, first served stands for current practice: each item takes its best agent with room. "
            "Among {among}, that puts {what} at {present}.",
            among=among,
            what=what,
            present=present,
        )
    if found.averaged_over and not verdict.on_outcomes:
        today = f"These figures are means over {found.averaged_over}, not what happened. {today}"
    new = amounts.mean(verdict.present + found.better * verdict.gain)
    each = amounts.per_item(found.better * verdict.gain, "+")
    if verdict.claims_a_gain:
        opening = "Yes." if verdict.code == CONFIRMED else "Yes, if the given values are right."
        said = f"{opening} {today} The new rule would make it {new} ({each}): {_total(found, verdict, amounts)}."
        if verdict.had_spare_seats:
            said += " It could use seats that were not really used, so the gain may come from those, not from matching."
        return said
    opening = "We cannot tell yet."
    if verdict.code == NO_GAIN:
        opening = "No, not by enough to matter." if verdict.gain > 0 else "No."
    if verdict.setting.mechanism == verdict.baseline:
        return f"{opening} {today} No other rule did better here."
    if verdict.estimate_would_mislead:
        return f"{opening} {today}"
    if verdict.obstacle == "too_little_data" and not verdict.high < 0:
        return f"{opening} {today} The new rule came out at {new} ({each}), but that difference could be chance."
    return f"{opening} {today} The new rule came out at {new} ({each})."


def _period(found: Findings) -> str:
    quarters = sorted(found.quarters.quarter.dropna().unique())
    if not quarters or not all(quarter[:1].isdigit() for quarter in quarters):
        return ""
    quarters = list(dict.fromkeys([quarters[0].partition("..")[0], quarters[-1].rpartition("..")[2]]))
    return f" in {quarters[0]}" if len(quarters) == 1 else f" from {quarters[0]} to {quarters[-1]}"


def _how_sure(found: Findings, verdict: Verdict, amounts: Amounts) -> str:
    labels = found.labels
    spread = ""
    if verdict.low < verdict.high:
        ends = sorted([found.better * verdict.low, found.better * verdict.high])
        spread = (
            f"The change is very likely (95%) between {amounts.number(ends[0], '+')} and "
            f"{amounts.difference(ends[1], '+')}."
        )
    if verdict.code == CONFIRMED:
        if verdict.low == 0:
            spread = f"Its size is less sure: it may be next to nothing, or up to {amounts.difference(verdict.high)}."
        same = "nearly the same" if verdict.setting.seats_over else "the same"
        said = [f"Fairly sure: real outcomes bear the gain out, with {same} seats that were really used.", spread]
    elif verdict.code == ON_GIVEN_VALUES:
        said = [
            "It is a gain on the given values, and no real outcome has tested it.",
            "If those values are predictions, the real gain may be much smaller, or none.",
            spread or "With only one period, we cannot say how much it would vary.",
        ]
    elif verdict.code == NO_GAIN:
        said = ["Fairly sure: there is enough data that a gain worth having would have shown.", spread]
    elif verdict.obstacle in _OBSTACLES:
        said = ["There is no verdict.", labels.say(_OBSTACLES[verdict.obstacle][1])]
    else:
        said = ["There is too little data either way, so a real gain is still possible.", spread]
        if verdict.high < 0:
            said.append("So this rule did worse, but one that is given more records may do better.")
        elif verdict.on_outcomes and verdict.high < verdict.worth_having:
            said.append("So this rule gains little at best, but one that is given more records may do better.")
        said.append(_needed(verdict, labels))
    worth = f"A gain counts as worth having from {amounts.difference(verdict.worth_having)}"
    if labels.in_percent and verdict.worth_having * verdict.count >= 1:
        worth += f" ({amounts.total(verdict.worth_having * verdict.count)} here)"
    is_share = math.isclose(verdict.worth_having, WORTH_HAVING * abs(verdict.present))
    said.append(f"{worth}, a twentieth of the present result." if is_share else f"{worth}.")
    if verdict.claims_a_gain and verdict.gain < verdict.worth_having:
        said.append("This gain is smaller than that.")
    return " ".join(filter(None, said))


def _needed(verdict: Verdict, labels: Labels) -> str:
    if math.isnan(verdict.needed):
        return "It takes at least some hundreds of outcomes that are not all the same."
    kind = f"{labels.items} with outcomes" if verdict.on_outcomes else labels.items
    said = f"About {roughly(verdict.needed)} {kind} would settle it, and we have {verdict.count:,}."
    if verdict.needed_if_as_predicted < verdict.needed / 2:
        fewer = roughly(verdict.needed_if_as_predicted)
        said += f" If the gain is as large as the scores predict, about {fewer} would show it."
    elif verdict.on_outcomes:
        said += " A large gain would show sooner."
    return said
