"""A review in plain words. The terminal, the file and the desk's page all show these sections."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from dynassign.desk.pilot import Pilot
from dynassign.desk.reviewing.findings import Findings
from dynassign.desk.reviewing.pilot import PilotResult
from dynassign.desk.reviewing.scores import SPLITS
from dynassign.desk.wording import Wording
from dynassign.messages.words import listed
from dynassign.statistics.calibration import FALSE_ALARMS, FEWEST_PERSONS
from dynassign.statistics.pilot import FEWEST_TO_ADJUST, FEWEST_TO_JUDGE

_OF_THE_PILOT = (
    "pilot_arms_borrowed",
    "pilot_ended_early",
    "pilot_desks_missing",
    "pilot_has_few_outcomes",
    "several_pilots",
)
_MOST_IDS = 20


@dataclass(frozen=True)
class Section:
    question: str
    answer: str
    cautions: list[str] = field(default_factory=list)
    sentences: list[str] = field(default_factory=list)
    tables: list[pd.DataFrame] = field(default_factory=list)  # Of texts.
    notes: list[str] = field(default_factory=list)  # On the tables.


class Sections:
    def __init__(self, found: Findings, running: Pilot | None = None) -> None:
        """On the page of a `running` pilot, nothing is said of the scores. If it is blind, nor of the arms."""
        self._found, self._hides_scores, self._is_blind = found, bool(running), bool(running and running.is_blind)
        self.is_synthetic = any(desk.setup.synthetic for desk in found.desks)
        words = Wording(found.desks[-1].setup)
        self._say, self._count, self._amounts = words.say, words.labels.count, words.amounts

    def all(self) -> list[Section]:
        looking_back = [self._withheld()] if self._hides_scores else [self._scores(), self._overrides()]
        return [self._pilot(), *looking_back, self._missing()]

    def source(self) -> str:
        desks = self._found.desks
        synthetic = " The data is synthetic: it describes no real people." * self.is_synthetic
        return f"From {', '.join(Path(desk.file.name).name for desk in desks)}.{synthetic}"

    def _notices(self, *codes: str) -> list[str]:
        notices = self._found.notices
        return [one.worded(notices.audience) for one in notices if one.code in codes]

    def _pilot(self) -> Section:
        result, question = self._found.pilot, "Did the rule do better?"
        if result is None:
            return Section(
                question, "These desks cannot say, since they ran no pilot. Only a randomized pilot is a fair test."
            )
        cautions = self._notices(*_OF_THE_PILOT, *["pilot_outcomes_missing_unevenly"] * (not self._is_blind))
        if result.gain is None:
            answer = " ".join(self._notices("pilot_running")) or "No estimate can be given."
            sentences = [f"Enrolled so far: {self._count(result.arms['items'].sum())}."]
        else:
            answer, sentences = self._verdict(result)
        if self._is_blind and result.gain is None:
            return Section(question, answer, cautions, sentences)
        notes = [
            self._say("An item counts in its own arm, wherever it then went. One that came tied is in neither."),
            self._say("Borrowed counts the items that took seats of the other arm."),
        ]
        if withdrawn := int(result.enrolled.dropna(subset="outcome").withdrawn.sum()):
            notes.append(self._say("{count:,} of the outcomes are of items that were withdrawn.", count=withdrawn))
        return Section(question, answer, cautions, sentences, [self._arms(result)], notes)

    def _verdict(self, result: PilotResult) -> tuple[str, list[str]]:
        assert result.gain is not None
        gain, low, high = result.gain
        rival = "the lottery" if result.pilot.is_blind else "the officers' own choices"
        fewest = result.arms.outcomes.min()
        if fewest < FEWEST_TO_JUDGE or math.isnan(low):
            why = "it has too few outcomes" if fewest < FEWEST_TO_JUDGE else "its outcomes do not vary within an arm"
            return f"The pilot cannot tell, since {why}.", []
        adjusted = (
            " It allows for chance differences between the arms in scores and sizes, so it need not equal the "
            "difference of their means."
        )
        amounts = self._amounts.showing(gain, low, high)
        if low <= max(result.from_borrowing, 0) and high >= min(result.from_borrowing, 0):
            verdict = f"The pilot cannot tell whether the rule does better than {rival}."
        else:
            verdict = f"Yes. The rule did better than {rival}." if gain > 0 else f"No. The rule did worse than {rival}."
        borrowing = (
            f"About {amounts.difference(result.from_borrowing, '+')} of that gain comes only from the seats that the "
            "arms borrowed. The answer above does not count it."
        )
        return verdict, [
            f"Outcomes were {amounts.per_item(abs(gain))} {'better' if gain >= 0 else 'worse'} with the rule's advice. "
            f"The 95% interval of its gain runs from {amounts.number(low, '+')} to {amounts.difference(high, '+')}.",
            *[borrowing] * bool(self._notices("pilot_arms_borrowed")),
            f"That rests on {result.outcomes:,} outcomes.{adjusted * bool(fewest >= FEWEST_TO_ADJUST)}",
        ]

    def _arms(self, result: PilotResult) -> pd.DataFrame:
        arms = result.arms
        columns = {
            "Arm": ["Rule", "Lottery" if result.pilot.is_blind else "Officers"],
            **({"Mean outcome": _texts(arms["mean"], self._amounts.short_mean)} if result.gain else {}),
            "Enrolled": _texts(arms["items"], "{:,}".format),
            "Advice followed": _texts(arms.followed, "{:.0%}".format),
            "Borrowed": _texts(arms.borrowed, "{:,}".format),
            "Outcomes": _texts(arms.outcomes, "{:,}".format),
            "Missing": _texts(arms.missing, "{:,}".format),
        }
        return pd.DataFrame(columns)

    def _withheld(self) -> Section:
        answer = "That is not shown here until the pilot ends, since the pilot hides the scores."
        return Section("Do the scores still hold?", answer)

    def _scores(self) -> Section:
        question, found, amounts = "Do the scores still hold?", self._found, self._amounts
        whole = found.scores.iloc[0]
        if not whole["items"]:
            return Section(question, "That cannot be told yet, since no outcome has been recorded.")
        alarms, judged = self._notices("scores_off"), found.judged
        if alarms:
            answer = "No. They have gone stale, or they measure something other than these outcomes."
        elif len(judged) < FEWEST_PERSONS:
            answer = f"That cannot be told yet. It takes at least {FEWEST_PERSONS} outcomes."
        else:
            answer = "There is no clear sign that they have gone stale."
        sentences = [
            f"For the {self._count(whole['items'])} with an outcome, the scores foretold "
            f"{amounts.mean(whole.predicted)}. The real outcomes average {amounts.mean(whole.real)}."
        ]
        if not math.isnan(whole.low):
            ends = f"{amounts.number(whole.low, '+')} to {amounts.difference(whole.high, '+')}"
            sentences[0] += f" The 95% interval of the difference runs from {ends}."
            sentences.append(f"If the scores are right, at most 1 review in {1 / FALSE_ALARMS:,.0f} calls them stale.")
        models = found.items.model.fillna("")
        if models.nunique() > 1 and judged.model.nunique() == 1:
            is_latest = judged.model.iloc[0] == models.iloc[-1]
            later = "" if is_latest else " A newer model has too few outcomes so far."
            foretold, real = amounts.mean(judged.predicted.mean()), amounts.mean(judged.real.mean())
            sentences[0] = f"The rest is about all the models together. {sentences[0]}"
            sentences.insert(
                0,
                f"That answer is about the model {judged.model.iloc[0]}. For its {self._count(len(judged))}, it "
                f"foretold {foretold}, and the real outcomes average {real}.{later}",
            )
        tables = [self._by(split) for split in SPLITS if found.scores[split].notna().any()]
        note = (
            f"A row with fewer than {FEWEST_PERSONS} outcomes has no interval. Even with right scores, about 1 "
            "interval in 20 misses 0 by chance."
        )
        return Section(question, answer, alarms, sentences, tables, [note])

    def _by(self, split: str) -> pd.DataFrame:
        rows, amounts = self._found.scores.dropna(subset=split), self._amounts
        low, high, gap = (
            _texts(rows[name], lambda one: amounts.number(one, "+")) for name in ("low", "high", "difference")
        )
        columns = {
            self._say(split.title()): rows[split].tolist(),
            "Foretold": _texts(rows.predicted, amounts.short_mean),
            "Real": _texts(rows.real, amounts.short_mean),
            "Difference": gap,
            "95% interval": [start and f"{start} to {end}" for start, end in zip(low, high, strict=True)],
            "Outcomes": _texts(rows["items"], "{:,}".format),
            "Missing": _texts(rows.missing, "{:,}".format),
        }
        return pd.DataFrame(columns)

    def _overrides(self) -> Section:
        question, items, mean = self._say("How did the overridden items fare?"), self._found.items, self._amounts.mean
        overridden = items[items.is_override]
        known = overridden.dropna(subset="real")
        if known.empty:
            return Section(
                question, "None has an outcome yet." if len(overridden) else "No advice has been overridden."
            )
        answer = f"Their outcomes average {mean(known.real.mean())}, for the {self._count(len(known))} with one."
        scores = (
            f"{mean(known.predicted.mean())} where they went, and {mean(known.advised.mean())} where they were advised"
        )
        unfair = self._say(
            "This is no fair test of the officers or of the rule. Officers override for reasons that the scores do not "
            "know, so these items are unlike the others."
        )
        return Section(question, answer, sentences=[f"The scores foretold {scores} to go.", unfair])

    def _missing(self) -> Section:
        question, items = "Whose outcomes are missing?", self._found.items
        missing = items[items.real.isna()]
        if missing.empty:
            return Section(
                question, self._say("Every placed item has one." if len(items) else "No item is placed yet.")
            )
        first = f"The earliest arrival among them was on {missing.day.min()}. Recent ones may not be due yet."
        sentences = [first, f"In order of arrival: {listed(missing['item'], _MOST_IDS)}."]
        return Section(question, " ".join(self._notices("outcomes_incomplete")), sentences=sentences)


def _texts(numbers: pd.Series, as_text: Callable[[Any], str]) -> list[str]:
    return ["" if math.isnan(number) else as_text(number) for number in numbers.tolist()]
