"""`plan_pilot`: how many cases and months a randomized pilot needs."""

import math
import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from dynassign.api.live_study import live_mechanism
from dynassign.api.studies import read_python_study
from dynassign.array_types import Floats, Ints
from dynassign.errors import refusal
from dynassign.inputs.items import Items
from dynassign.inputs.study_file import StudyFile
from dynassign.labels import Labels
from dynassign.mechanisms.protocol import UNPLACED
from dynassign.messages.audience import Audience
from dynassign.messages.words import count_of
from dynassign.notices import Notices, Severity
from dynassign.playing.arms import CONTROL, RULE
from dynassign.playing.pilot_play import costs_at, played_arms
from dynassign.report.amounts import Amounts
from dynassign.scheduling.plan import Scenario, make_plan
from dynassign.statistics.pilot import covariates_of, gain_from_borrowing, noise_beyond, size_for
from dynassign.statistics.trial import OTHER_UNITS

_DAYS_IN_A_MONTH, _MOST_MONTHS = 365.25 / 12, 60
_FEWEST_OUTCOMES = 30


@dataclass(frozen=True, repr=False)
class PilotPlan:
    """The size that a randomized pilot needs, to find a gain four times in five. Get one from `plan_pilot`.

    Attributes
    ----------
    size : int or None
        The outcomes that both arms together need, for `gain`. It is None if there is no gain to find.
    months : float or None
        How long it takes for so many free items to arrive. It is None if the items have no dates.
    size_for_half, months_for_half
        The same, if the real gain is only half as large.
    gain, noise : float
        As given, or as the study shows them.
    notices, notice_codes : list of str
        What was assumed, and a stable code for each. `pilot_takes_too_long` says that it takes over five years.
    """

    size: int | None
    months: float | None
    size_for_half: int | None
    months_for_half: float | None
    gain: float
    noise: float
    notices: list[str] = field(default_factory=list)
    notice_codes: list[str] = field(default_factory=list)
    _sentences: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return "\n".join(self._sentences)


def plan_pilot(
    study: str | os.PathLike[str] | Mapping[str, Any],
    gain: float | None = None,
    noise: float | None = None,
    *,
    control: Literal["lottery", "officers"] = "lottery",
    mechanism: Any = None,
) -> PilotPlan:
    """Say how many items and months a randomized pilot needs, as `dynassign plan pilot` does.

    Parameters
    ----------
    study : path or dict
        The study that was backtested.
    gain : float, optional
        The gain to find, for each item, in the units of the values: 0.02 is 2 points of a chance. By default, the
        gain that the rule's arm shows when both arms are played on the study's cohorts, with half of the seats each.
    noise : float, optional
        The standard deviation of one item's outcome. By default it comes from the study's outcomes or, if there are
        none, from values that are chances.
    control : {"lottery", "officers"}, default "lottery"
        What the rule is compared with. The study's real placements stand for the officers.
    mechanism : optional
        As for `Desk.create`.

    Returns
    -------
    PilotPlan

    Warns
    -----
    NoticeWarning
        For each thing that was assumed, and if the pilot would take too long.
    """
    notices = Notices()
    plan = planned(read_python_study(study), gain, noise, control, mechanism, notices)
    notices.warn(stacklevel=2)
    return plan


def planned(
    source: StudyFile, gain: float | None, noise: float | None, control: str, mechanism: Any, notices: Notices
) -> PilotPlan:
    if source.keys.get("sweep"):
        raise refusal("live_sweep", source.where("sweep"))
    if control not in ("lottery", "officers"):
        raise refusal("wrong_type", given=control, name="control", wanted="'lottery' or 'officers'")
    backtest = make_plan(source)
    scenario, sign = backtest.scenarios[0], backtest.study.sign
    labels = Labels.of(backtest.study.labels.model_dump() if backtest.study.labels else None)
    notices.audience = Audience(labels=labels)
    for notice in backtest.notices:
        if notice.severity is Severity.CAUTION or "synthetic" in notice.code:
            for about in notice.subjects or [None]:
                notices.record(notice.code, about, **notice.values)
    if scenario.data.worlds:
        raise refusal("key_only_for_backtests", key="items.generator")
    items = scenario.data.items
    if items.tied.all():
        raise refusal("pilot_has_no_free_items", items.name)
    are_chances = all(0 <= sign * end <= 1 for end in scenario.data.extent)
    labels = _checked_units(gain, noise, are_chances, labels)
    is_played, rows, costs, margin = gain is None, np.empty(0, np.int64), np.empty((0, 2)), 0.0
    if gain is None:
        rows, costs, from_borrowing = _costs_of_arms(scenario, live_mechanism(source, mechanism, notices), control)
        gains = costs[:, CONTROL] - costs[:, RULE]
        gain, margin = gains.mean() - from_borrowing, float(2 * gains.std() / len(gains) ** 0.5)
    gain = float(gain)
    noise = _noise(items, rows, costs, sign, are_chances, notices) if noise is None else float(noise)
    size, size_for_half = (
        size_for(gain * share, noise) if gain > margin + 1e-9 * noise else None for share in (1, 0.5)
    )
    rate = _free_items_a_month(items)
    months, months_for_half = (count / rate if count and rate else None for count in (size, size_for_half))
    if size is None:
        notices.record("pilot_has_no_gain_to_find")
    elif months and months > _MOST_MONTHS:
        notices.record("pilot_takes_too_long")
    plan = PilotPlan(size, months, size_for_half, months_for_half, gain, noise, notices.lines(), notices.codes())
    amounts = Amounts.to_show(labels, noise, gain, gain / 2)
    return replace(plan, _sentences=_in_words(plan, amounts, control if is_played else None, margin, rate))


def _checked_units(gain: Any, noise: Any, are_chances: bool, labels: Labels) -> Labels:
    """Check the gain and the noise, and return the labels to show them with. Together they may be in any unit."""
    given = {name: number for name, number in {"gain": gain, "noise": noise}.items() if number is not None}
    for name, number in given.items():
        if isinstance(number, bool) or not isinstance(number, numbers.Real) or not 0 < float(number) < math.inf:
            raise refusal("wrong_type", given=number, name=name, wanted="a number above 0")
        if are_chances and float(number) >= 1 and len(given) == 1:
            raise refusal("pilot_figure_in_points", name=name, number=number, share=float(number) / 100)
    return replace(labels, unit=None) if labels.in_percent and max(given.values(), default=0) >= 1 else labels


def _costs_of_arms(scenario: Scenario, mechanism: Any, control: str) -> tuple[Ints, Floats, float]:
    """The rows of the free items that were played, what each would cost in each arm, and the gain from borrowing."""
    data, unplaced = scenario.data, scenario.cohorts[0].rules.unplaced
    if control == "officers" and data.items.placed is None:
        raise refusal(
            "column_needed", needed_by="A plan against officers", key="items.placed_at", meaning="where each item went"
        )
    rows, agents, borrows = played_arms(data.blind, scenario.cohorts, mechanism)
    if control == "officers" and data.items.placed is not None:
        agents[:, CONTROL], borrows[:] = data.items.placed[rows], False
    is_free = ~data.items.tied[rows]
    if not is_free.any():
        raise refusal("pilot_has_no_free_items", data.items.name)
    rows, agents, borrows = rows[is_free], agents[is_free], borrows[is_free] & (agents[is_free] != UNPLACED)
    costs = np.column_stack([costs_at(data, rows, own, unplaced) for own in agents.T])
    usual = covariates_of(data.items.costs[rows], data.items.sizes[rows])[:, :1]
    in_rule = np.tile(np.arange(2) == RULE, len(rows))
    return rows, costs, gain_from_borrowing((usual - costs).ravel(), in_rule, agents.ravel(), borrows.ravel())


def _noise(items: Items, rows: Ints, costs: Floats, sign: float, are_chances: bool, notices: Notices) -> float:
    """What is left of an outcome's spread after the pilot's own adjustment. `costs` are those of the played `rows`."""
    covariates = covariates_of(items.costs, items.sizes)
    if items.outcomes is not None and (known := ~items.tied & ~np.isnan(items.outcomes)).sum() >= _FEWEST_OUTCOMES:
        sizes = np.abs(items.outcomes[known]).mean(), np.abs(covariates[known, 0]).mean()
        if max(sizes) > OTHER_UNITS * min(sizes):
            raise refusal("pilot_outcomes_in_other_units", outcomes=float(sizes[0]), values=float(sizes[1]))
        notices.record("pilot_noise_from_outcomes", count=int(known.sum()))
        return noise_beyond(items.outcomes[known], covariates[known])
    if not are_chances:
        raise refusal("pilot_noise_unknown")
    notices.record("pilot_noise_from_chances")
    if not len(rows):  # Any allowed agent stands for a placement.
        rows, agents = np.nonzero(np.isfinite(items.costs) & ~items.tied[:, None])
        costs = items.costs[rows, agents, None]
    chances = (sign * costs).clip(0, 1)
    between = np.mean([noise_beyond(own, covariates[rows]) ** 2 for own in chances.T])
    return math.sqrt(np.mean(chances * (1 - chances)) + between)


def _free_items_a_month(items: Items) -> float | None:
    """How many free items came in a month, over the items' last year.

    Each date stands for the time until the next, since a file may give one date to a whole month's items.
    """
    dates = np.unique(items.days) if items.days is not None else np.empty(0)
    if items.days is None or len(dates) < 2:
        return None
    dates = dates[dates >= min(dates[-1] - np.timedelta64(364, "D"), dates[-2])]
    days = np.ptp(dates).astype(int) * len(dates) / (len(dates) - 1)
    return float(((items.days >= dates[0]) & ~items.tied).sum() / days * _DAYS_IN_A_MONTH)


def _in_words(
    plan: PilotPlan, amounts: Amounts, played_against: str | None, margin: float, rate: float | None
) -> list[str]:
    labels, lines = amounts.labels, []
    if played_against:
        rival = "a lottery" if played_against == "lottery" else "the officers' past choices"
        verb, amount = "gains" if plan.gain >= 0 else "loses", amounts.per_item(abs(plan.gain))
        lines.append(f"By the scores, with half of the seats the rule {verb} {amount} against {rival}.")
        lines.append(f"Playing it again could change that by {amounts.difference(margin)}.")
    if plan.size is None or plan.size_for_half is None:
        return [*lines, "So there is no clear gain for a pilot to find."]
    lines.append(labels.say("One item's outcome varies by about {noise}.", noise=amounts.difference(plan.noise)))
    lines.append("To find the gain four times in five, both arms together need the outcomes of:")
    for share, size, months in ((1, plan.size, plan.months), (0.5, plan.size_for_half, plan.months_for_half)):
        time = "" if months is None else f" They arrive in {count_of(math.ceil(months), 'month')}."
        which = "if the gain is" if share == 1 else "if it is half of that,"
        lines.append(f"  {labels.count(size)} {which} {amounts.difference(plan.gain * share)}.{time}")
    if plan.months and plan.months > _MOST_MONTHS:
        lines.append(labels.say("This agency is too small to learn that in five years: too few items arrive."))
    elif plan.months_for_half and plan.months_for_half > _MOST_MONTHS:
        lines.append("In five years, a pilot could find the whole gain, but probably not half of it.")
    elif played_against:
        lines.append("Real gains often fall short of predicted ones, so plan for the half if you can.")
    if rate is None:
        return [*lines, labels.say("The items have no dates, so no months are given.")]
    pace = labels.say("The months assume {rate:,.0f} free items a month, as lately.", rate=rate)
    return [*lines, f"{pace} Add the wait for the last outcomes, and more if some go missing."]
