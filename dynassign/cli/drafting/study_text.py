"""A drafted study as a short YAML file with comments."""

import textwrap
from typing import Any

from dynassign.cli.drafting.draft import Draft
from dynassign.inputs.study_yaml import inline
from dynassign.mechanisms.registry import MECHANISMS
from dynassign.reading import files

#: The sections in the order in which they are written, each with the comment above it.
_SECTIONS = {
    "objective": "`maximize` if a higher value is better, `minimize` if a lower one is.",
    "items": "The table, what its columns hold, and how it is written. What is said here is never guessed.",
    "history": "Earlier items, which the mechanisms learn from.",
    "capacity": "The seats: the `path` of a table of agents and seats, or a `rule`, `equal` or `observed`.",
    "limits": "Other amounts that placements use up.",
    "overflow": "",
    "cohorts": "A cohort is the items that share one set of seats. Each is replayed by itself.",
    "pool": "Which earlier items a cohort learns from.",
    "unplaced_value": "The value of an item that finds no seat.",
    "mechanisms": "The rules to compare. `greedy` and `optimal`, the best in hindsight, always run too.",
    "labels": "Your own words for the report. Remove a # to use its line.",
}
_KEYS = {"summaries": "The ids of rows that sum up others, and so are no items. A row labelled Total needs no entry."}
_LABEL_EXAMPLES = {
    "item": "family",
    "agent": "office",
    "value": "employed at 90 days",
    "unit": "percent  # if the values are shares from 0 to 1; or a unit, such as minutes",
}


def study_text(draft: Draft, path: str) -> str:
    """The study as it is written to `path`, with its own paths as seen from there."""
    keys = draft.source().moved(files.folder_of(path)).keys
    lines = ["# A study for `dynassign run`. Paths are relative to this file. After a change, run it again."]
    for section in dict.fromkeys([*_SECTIONS, *keys]):
        value = keys.get(section)
        if value is None and section != "labels":
            continue
        lines += ["", *_comment(_SECTIONS.get(section, "")), *_comment(draft.reasons.get(section, ""))]
        if section == "mechanisms":
            lines += _mechanisms(value or [], draft.reasons)
        elif section == "labels":
            lines += _labels(value or {})
        elif isinstance(value, dict) and value:
            lines.append(f"{section}:")
            for key, part in value.items():
                lines += [
                    *_comment(draft.reasons.get(f"{section}.{key}") or _KEYS.get(key, ""), "  "),
                    f"  {inline(key)}: {inline(part)}",
                ]
        else:
            lines.append(f"{section}: {inline(value)}")
    return "\n".join(lines) + "\n"


def _comment(text: str, indent: str = "") -> list[str]:
    """Reasons quote the user's names by `repr`, so they hold nothing that could end a comment."""
    return textwrap.wrap(text, 110, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# ")


def _mechanisms(entries: list[dict[str, Any]], reasons: dict[str, str]) -> list[str]:
    lines = [line for key, reason in reasons.items() if key.startswith("mechanisms.") for line in _comment(reason)]
    lines.append("mechanisms:" if entries else "mechanisms: []")
    for entry in entries:
        line = f"  - {inline(entry['name'] if len(entry) == 1 else entry)}"
        about = getattr(MECHANISMS.get(entry["name"]), "in_plain_words", "")
        lines.append(f"{line}  # {about}" if about else line)
    return lines


def _labels(given: dict[str, Any]) -> list[str]:
    """The labels that are known, and examples of the others. An empty `labels:` is as good as none."""
    known = [f"  {inline(key)}: {inline(text)}" for key, text in given.items()]
    return ["labels:", *known, *(f"  # {key}: {text}" for key, text in _LABEL_EXAMPLES.items() if key not in given)]
