"""What happened at a desk, in sentences: one entry, or the whole story of one item."""

import itertools
import math
import textwrap
from dataclasses import dataclass
from pathlib import Path

from dynassign.desk.actions import entries_of
from dynassign.desk.cohort import closes
from dynassign.desk.entries import Action, DeskItem, Entry
from dynassign.desk.keeper import DeskKeeper
from dynassign.desk.options import ItemOptions
from dynassign.desk.wording import Wording
from dynassign.messages.words import count_of, printable


@dataclass(frozen=True)
class Step:
    """One entry in an item's story."""

    entry: Entry
    sentences: list[str]
    shown: ItemOptions | None = None  # For a placement: the advice at that moment.


@dataclass(frozen=True)
class Story:
    item: DeskItem
    steps: list[Step]
    source: str  # A sentence on where the story comes from.
    words: Wording
    is_hidden: bool  # Whether a pilot hides the item's values.

    @property
    def latest(self) -> Entry:
        """Of the entries that say where the item stands."""
        return next(step.entry for step in reversed(self.steps) if step.entry.action is not Action.OUTCOME)

    def item_as_of(self, seq: int) -> DeskItem:
        entries = [step.entry for step in self.steps if step.entry.action in (Action.ADD, Action.CORRECT)]
        return DeskItem.of(next((entry for entry in reversed(entries) if entry.seq <= seq), entries[0]))

    def as_text(self) -> str:
        words = self.words
        lines = [words.say("Item {id}: {state}", id=self.item.id, state=self.latest.outcome)]
        for step in self.steps:
            lines += ["", f"{words.time(step.entry.at)}, entry {step.entry.seq}"]
            lines += [_wrapped(text, 2) for text in step.sentences]
            if step.shown:
                lines += _option_lines(step.shown, len(step.shown.options), words)
                lines += [_wrapped(note, 2) for note in words.footnotes([step.shown])]
        return printable("\n".join([*lines, "", self.source]))


def advice_as_text(batch: list[ItemOptions], most_agents: int, words: Wording) -> str:
    if not batch:
        return words.say("No item is waiting.")
    lines = []
    for shown in batch:
        lines.append(words.say("Item {id} ({about})", id=shown.item.id, about=words.about(shown.item)))
        advice = f"Advice: {words.name(shown.first.agent)}." if shown.first else "No advice."
        lines.append(_wrapped(f"{advice} {words.why_first(shown)}", 2))
        lines += [*_option_lines(shown, len(shown.options) if shown.is_hidden else most_agents, words), ""]
    notes = words.footnotes(batch)
    return printable("\n".join([*lines, *(_wrapped(note, 0) for note in notes)]))


def _option_lines(shown: ItemOptions, most: int, words: Wording) -> list[str]:
    rows = [(words.say("Agent"), words.value_heading, "Seats left", "")]
    for option in shown.options[:most]:
        rows.append(
            (words.name(option.agent), words.value(option), words.seats(option.seats), words.remark(option, shown))
        )
    if shown.is_hidden:
        rows = [(name, "", seats * shown.is_left_to_officers, remark) for name, _, seats, remark in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        f"    {name:<{widths[0]}}  {value:>{widths[1]}}  {seats:>{widths[2]}}  {remark}".rstrip()
        for name, value, seats, remark in rows
    ]


def _wrapped(text: str, indent: int) -> str:
    return textwrap.fill(text, 100, initial_indent=" " * indent, subsequent_indent=" " * indent)


def story_of(desk: DeskKeeper, item: str) -> Story:
    """While a pilot runs, it leaves out what the page hides."""
    setup, words = desk.setup, Wording(desk.setup)
    with desk.file.reading() as log:
        entries = entries_of(log, item, with_outcomes=True)
        is_running = bool(setup.pilot) and not log.of_action(Action.END_PILOT)
    arm = next(filter(None, (entry.details.get("arm") for entry in entries)), None)
    is_hidden = is_running and bool(setup.pilot and (setup.pilot.is_blind or arm == "control"))
    steps, added = [], DeskItem.of(entries[0])
    for entry, following in itertools.zip_longest(entries, entries[1:]):
        sentences = [sentence_of(entry, setup.group_names)]
        shown = None
        if entry.action in (Action.ADD, Action.CORRECT):
            added = DeskItem.of(entry)
            sentences = [
                f"{sentences[0]} Details: {words.about(added)}.",
                *words.uses_of(added),
                *words.record_of(added),
            ]
            if not (is_hidden or (following and following.action is Action.PLACE)):  # A placement shows the values.
                sentences.append(f"{words.value_heading}: {words.values_of(added)}.")
            if entry.details.get("arm") and not is_running:
                sentences.append(f"It was drawn for the pilot's {entry.details['arm']} arm.")
        if entry.reason:
            sentences.append(f"Reason: {entry.reason}")
        if entry.action is Action.PLACE:
            shown = ItemOptions.from_json(added, entry.details)
            shown = shown.hidden(setup.agents) if is_hidden else shown
            sentences += _on_the_advice(entry, shown, words)
            sentences += _on_the_arms(shown) if arm and not is_running else []
        steps.append(Step(entry, sentences, shown))
    source = f"From the log of {Path(desk.file.name).name}. The rule is {words.rule}."
    if desk.setup.synthetic:
        source += " Its history is synthetic: it describes no real people."
    return Story(added, steps, source, words, is_hidden)


def _on_the_advice(entry: Entry, shown: ItemOptions, words: Wording) -> list[str]:
    if shown.is_left_to_officers:
        override = " This choice was outside that arm's half of the seats." * entry.is_override
        return [f"It got no advice, since officers decide for the pilot's control arm.{override}"]
    if shown.first is None:
        return [f"No advice could be given. {entry.details['no_advice']}"]
    advised = "to leave it unplaced" if shown.first.agent is None else shown.first.agent
    sentences = [f"The advice was {advised}. {words.why_first(shown)}".rstrip()]
    chosen = shown.of_agent(entry.agent)
    if entry.is_override:
        cost = f"{'' if shown.is_hidden else 'Its cost is not known.'} {words.warning(chosen, shown)}".strip()
        cost = cost if math.isnan(chosen.cost) else words.remark(chosen, shown)
        sentences.append(f"This was an override, and the choice was {entry.agent or 'to leave it unplaced'}. {cost}")
    if shown.later is not None and not shown.pilot and not shown.is_hidden:
        sentences.append(f"The advice assumed that {words.labels.count(shown.later)} would follow this one.")
    return sentences


def _on_the_arms(shown: ItemOptions) -> list[str]:
    if shown.pilot is None:
        return []
    names = {"rule": "The rule", "control": "The lottery"}
    sentences = [
        f"{names[arm]} would have advised {agent or 'to leave it unplaced'}."
        for arm, agent in shown.pilot["advice"].items()
        if arm != shown.pilot["half"]
    ]
    return (
        sentences + ["Its arm's half of the seats had no place for it, so it could take any."] * shown.pilot["borrows"]
    )


def sentence_of(entry: Entry, group_names: list[str]) -> str:
    """What an entry did, without its reason."""
    by, item = entry.by, entry.item
    match entry.action:
        case Action.CREATE:
            return f"{by} made the desk."
        case Action.ADD if "comes_from" in entry.details:
            return f"{by} brought {item} over from {entry.details['comes_from']}, where it waited."
        case Action.ADD:
            return f"{by} added {item}."
        case Action.CORRECT:
            return f"{by} corrected {item}."
        case Action.ADVISE:
            return (
                f"After a change by {by}, the desk fixed the pilot's advice for {', '.join(entry.details['advice'])}."
            )
        case Action.MOVE:
            return f"{by} moved {item} to the next desk."
        case Action.NEXT:
            return f"{by} made the next desk, {entry.details['link']['path']}."
        case Action.OUTCOME:
            was = "" if entry.details["was"] is None else f", in place of {entry.details['was']:,.10g}"
            return f"{by} recorded the outcome of {item} as {entry.details['outcome']:,.10g}{was}."
        case Action.END_PILOT if entry.details["is_full"]:
            return f"The pilot ended, as {by} recorded the last of its planned outcomes."
        case Action.END_PILOT:
            return f"{by} ended the pilot early."
        case Action.RECOVER:
            return f"{by} went back to the backup {entry.details['backup']}."
        case Action.CALL_OFF:
            agents = ", ".join(dict.fromkeys(agent for _, _, agent in entry.details["revisions"]))
            return f"{by} cancelled the revision of {entry.details['day']} for {agents}."
        case Action.PLACE if entry.excess:
            return f"{by} placed {item} at {entry.agent}. That goes {entry.excess}."
        case Action.PLACE:
            return f"{by} left {item} unplaced." if entry.agent is None else f"{by} placed {item} at {entry.agent}."
        case Action.CANCEL if entry.agent is None:
            return f"{by} cancelled the decision to leave {item} unplaced, so it waits again."
        case Action.CANCEL:
            left = f"Seats left at {entry.agent}: {Wording.seats(entry.details['seats_left'])}."
            left += " Its outcome no longer counts." * entry.details.get("ends_outcome", False)
            if entry.details.get("reopens"):
                left += f" {entry.agent} was closed, and this opens it again. To close it, set its seats left to 0."
            return f"{by} cancelled the placement of {item} at {entry.agent}, so it waits again. {left}"
        case Action.WITHDRAW:
            return f"{by} withdrew {item}."
        case Action.RESTORE:
            return f"{by} undid the withdrawal of {item}, so it waits again."
        case Action.REVISE:
            return f"{by} {'; '.join(_revisions(entry, group_names)) or 'confirmed the seats as they were'}."
        case Action.SCHEMA:
            said = {"decimal": "have the decimal mark {!r}", "dates": "have dates in the form {!r}"}
            facts = " and ".join(said[key].format(one) for key, one in entry.details.items())
            return f"{by} stated that tables {facts}."
        case Action.USER if entry.details["role"] is None:
            return f"{by} removed the user {entry.details['name']}."
    return f"{by} set up the user {entry.details['name']} as {entry.details['role']}."


def _revisions(entry: Entry, group_names: list[str]) -> list[str]:
    parts = []
    for one in entry.details["seats"]:
        place = one["agent"] + (f" for {group_names[one['quota']]}" if group_names else "")
        if one["seats"] != one["was"]:
            parts.append(f"changed the seats left at {place} from {one['was']:,} to {one['seats']:,}")
        elif closes(one):
            parts.append(f"closed {place}")
        if one["short"] is not None:
            whole = f" to {max(one['taken'] + one['short'], 0):,} for the whole period" if "taken" in one else ""
            needs = count_of(max(one["short"], 0), "seat")
            parts.append(f"set the minimum of {place}{whole}, so that it still needs {needs}")
        elif one["was_short"] > one["seats"]:
            parts.append(f"that is fewer than the {one['was_short']:,} that its minimum still needed")
    for one in entry.details.get("limits", []):
        parts.append(
            f"changed what is left of {one['name']} from {Wording.left(one['was'])} to {Wording.left(one['left'])}"
        )
    if (remaining := entry.details["remaining"]) is not None:
        parts.append(f"set the number still to come to {remaining - entry.details['waiting']:,}")
    return parts
