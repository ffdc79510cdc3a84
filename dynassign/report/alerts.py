"""Alerts: what somebody who follows a study over time must be told. Each stays until newer data clears it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dynassign.inputs.study import Cohorts
from dynassign.inputs.windows import last_window_ended_by
from dynassign.report.findings import Findings
from dynassign.scheduling.plan import Scenario
from dynassign.statistics.alert_rules import is_unusual_silence, standing_fall, standing_miss
from dynassign.statistics.calibration import WHOLE, Outcomes
from dynassign.statistics.overall import NOT_USABLE
from dynassign.storage.schemas import SETTING
from dynassign.tables.row_keys import label_of, settings_text

#: An entry of `alerts` in `run.json`. It has a `code` and a `sentence`. One about the data says `since` when.
Alert = dict[str, str]
#: A fall by less than this share of the result of current practice raises no alert.
_LEAST_FALL = 0.01


def alerts_of(found: Findings, scenario: Scenario, cohort_keys: Cohorts, earlier: dict[str, Any]) -> list[Alert]:
    """Those of a study's first scenario. `earlier` is the `run.json` of the last run into the same folder."""
    if scenario.data.worlds:  # No world is newer than another.
        return []
    watched = dict.fromkeys(_watched(found, earlier))
    worse = next(filter(None, (_result_worse(found, *setting) for setting in watched)), None)
    alerts = list(filter(None, [worse, _scores_off(scenario), _data_overdue(found, scenario, cohort_keys, earlier)]))
    swept = settings_text(found.scenario)
    which = f" This is for the sweep's first variant, {swept}." if swept else ""
    return [alert | {"sentence": alert["sentence"] + which} for alert in alerts]


def _watched(found: Findings, earlier: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """The advised setting. A bad cohort may cost a rule that title, so those that had it before are watched too."""
    for one in [*earlier.get("alerts", []), earlier.get("verdict", {}), found.advised]:
        if "params" in one:
            yield one["mechanism"], one["params"]
    if found.advised.mechanism != "greedy":
        return
    rows = found.cohorts[found.cohorts.cohort != found.cohorts.cohort.iloc[-1]]
    if len(rows):  # Also the setting that led before the newest cohort, in case no earlier run recorded it.
        rows = rows[~rows.mechanism.isin(NOT_USABLE)]
        totals = found.better * rows.mean_value * rows["items"]
        yield totals.groupby([rows[name] for name in SETTING], sort=False).sum().idxmax()


def _result_worse(found: Findings, mechanism: str, params: str) -> Alert | None:
    rows = found.cohorts
    own = rows[(rows.mechanism == mechanism) & (rows.params == params)]
    practice = rows[rows.mechanism == found.baseline]
    if own.empty:
        return None
    means, others, items = own.mean_value.to_numpy(), practice.mean_value.to_numpy(), own["items"].to_numpy()
    gains = found.better * (means - others)
    fall = standing_fall(gains, items, _LEAST_FALL * abs(np.average(others, weights=items)))
    if fall is None:
        return None

    def lead(places: list[int]) -> str:
        gain = np.average(gains[places], weights=items[places])
        return f"{'ahead' if gain > 0 else 'behind'} by {found.amounts.difference(abs(gain))}"

    first, last = own.cohort.iloc[fall.worse[0]], own.cohort.iloc[-1]
    when = f"In {first}" if len(fall.worse) == 1 else f"From {first} to {last}"
    mean, other = (
        found.amounts.mean(np.average(one[fall.worse], weights=items[fall.worse])) for one in (means, others)
    )
    rival = "the actual placement" if found.baseline == "actual" else "greedy"
    sentence = (
        f"The result got worse. {when}, {label_of(mechanism, params)} had a {found.measure} of {mean}, against "
        f"{other} for {rival}. So it was {lead(fall.worse)}, where in {len(fall.usual):,} earlier cohorts it was "
        f"{lead(fall.usual)}. Check the new data, and whether the mix of {found.labels.items} has changed."
    )
    return {"code": "result_worse", "sentence": sentence, "since": first, "mechanism": mechanism, "params": params}


def _scores_off(scenario: Scenario) -> Alert | None:
    items = scenario.data.items
    if items.outcomes is None or items.placed is None:
        return None
    scores = scenario.cohorts[0].rules.sign * items.judged[np.arange(len(items)), items.placed]
    is_known = (items.placed >= 0) & ~np.isnan(scores + items.outcomes)
    cohorts = [cohort for cohort in scenario.cohorts if is_known[cohort.rows].any()]
    persons = np.arange(len(items)) if items.persons is None else items.persons
    outcomes = Outcomes(scores, items.outcomes, items.placed, persons, items.agents)
    if not (standing := standing_miss(outcomes, [cohort.rows[is_known[cohort.rows]] for cohort in cohorts])):
        return None
    first, shown_by, miss = standing
    when = " to ".join(dict.fromkeys(cohorts[shown_by[end]].name for end in (0, -1)))
    (predicted, real), since = miss.told_apart(), cohorts[first].name
    part = "" if miss.which == WHOLE else f", {miss.which[0].lower()}{miss.which[1:]}"
    where = miss.which if when == "all" else f"In {when}{part}"
    for_how_long = "" if first == shown_by[-1] else f", and have been since {since}"
    sentence = (
        f"The scores are off{for_how_long}. {where}, the scores of the real placements average "
        f"{predicted}, but the outcomes average {real}. Fit the scores again on newer records."
    )
    return {"code": "scores_off", "sentence": sentence, "since": since}


def _data_overdue(found: Findings, scenario: Scenario, keys: Cohorts, earlier: dict[str, Any]) -> Alert | None:
    """Only `as_of` says what day it is. Without it, a study may well be of a time long past."""
    days = scenario.data.items.days
    if days is None or keys.as_of is None or not keys.cut or keys.quarters:
        return None
    today = np.datetime64(keys.as_of) - (keys.due_after or 0)
    if keys.every or keys.days:
        due, length = last_window_ended_by(today, keys)
    else:  # No calendar says when such a cohort ends, so it gets the time that cohorts usually take.
        firsts = np.sort([days[cohort.rows[0]] for cohort in scenario.cohorts])
        length = int(np.median(np.diff(firsts).astype(np.int64))) if len(firsts) > 1 else len(np.unique(days))
        due = today - length
    days = days[days <= due]  # An early row of the next cohort, or a mistyped year, must not hide a gap.
    silent_days = int((due - days[-1]).astype(np.int64)) if len(days) else 0
    if 2 * silent_days < length or not is_unusual_silence(days, silent_days):
        return None
    sentence = (
        f"Data is overdue. It should reach {due} by now, but up to then no {found.labels.item} came after {days[-1]}. "
        "Add the new data. If it always comes some days late, give their number in `cohorts.due_after`."
    )
    since = next((one["since"] for one in earlier.get("alerts", []) if one["code"] == "data_overdue"), str(due))
    return {"code": "data_overdue", "sentence": sentence, "since": since}
