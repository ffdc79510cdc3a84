"""Wording a message for whoever reads it: in a study's keys, in flags, in Python's arguments, or for an officer."""

import re
import shlex
import string
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from dynassign.labels import Labels
from dynassign.messages.words import LONGEST, listed

_OPTION = re.compile(r"<(?:([Ss]et) )?([^<>= ]+)(?:=([^<>]+))?>")


@dataclass(frozen=True)
class Audience:
    """Options go by their keys in a study, such as `items.size`. Those of `score` begin with `score.`."""

    names: Mapping[str, str] = field(default_factory=dict)  # The flags or arguments that this reader has, by key.
    #: How the reader sets any other key: in a study, with `--set`, or not at all.
    other_keys: Literal["study", "--set", "none"] = "study"
    labels: Labels | None = None

    def name_of(self, key: str) -> str | None:
        """What this reader calls an option. None if it is out of their reach."""
        if name := self.names.get(re.sub(r"^mechanisms\.[0-9]+", "mechanisms.*", key)):
            return name
        if key.startswith("score.") and self.other_keys == "none":
            return None
        if key.startswith(("score.", "--")):  # Its notices are repeated in the report, whoever reads that.
            return key.replace("score.", "--").replace("_", "-").replace("--features", "--feature")
        if self.other_keys == "study" and key.startswith("mechanisms.*."):
            return f"each mechanism's `{key.removeprefix('mechanisms.*.')}`"
        if self.other_keys == "study":
            return f"`{key}`" if key.isalpha() else key
        return f"--set {key}" if self.other_keys == "--set" else None

    def part(self, template: str, values: Mapping[str, Any], keys: Collection[str] | None = None) -> str | None:
        """One part of a message, or None if it names an option that the reader lacks, or that is not among `keys`.

        Only our template is searched for options, so a user's own text is never changed.
        """
        formatter, in_own_words = _Formatter(self), self.labels.template if self.labels else str
        first, *rest = _OPTION.split(template)
        parts = [formatter.vformat(in_own_words(first), (), values)]
        for verb, key, value, text in zip(*[iter(rest)] * 4, strict=True):
            name = self.name_of(_full_key(key, values))
            if name is None or (keys is not None and key.startswith(".") and key[1:] not in keys):
                return None
            parts.append(_mention(verb, name, value and value.format(**values)))
            parts.append(formatter.vformat(in_own_words(text), (), values))
        return "".join(parts).strip()

    def message(self, templates: Sequence[str], values: Mapping[str, Any], keys: Collection[str] | None = None) -> str:
        """A whole message. Its first part is always said."""
        first = self.part(templates[0], values) or replace(self, other_keys="study").part(templates[0], values)
        return " ".join(filter(None, [first, *(self.part(template, values, keys) for template in templates[1:])]))


def setting_in(template: str, values: Mapping[str, Any]) -> tuple[str | None, str | None]:
    """The first option that a part of a message names, and the value that it gives it."""
    found = _OPTION.search(template)
    return (_full_key(found[2], values), found[3] and found[3].format(**values)) if found else (None, None)


def _full_key(key: str, values: Mapping[str, Any]) -> str:
    return ("{section}" + key if key.startswith(".") else key).format(**values)


def _mention(verb: str | None, name: str, value: str | None) -> str:
    if not name.startswith("--"):
        if verb:
            return f"{verb} {name} to {value}"
        return f"`{name.strip('`')}: {value}`" if value else name
    if name.startswith("--set "):
        setting = f"{name.removeprefix('--set ')}={value or 'VALUE'}"
        name = f"--set {shlex.quote(setting) if re.search('[*{]', setting) else setting}"
    elif value not in (None, "true", "false"):
        name += f" {value}"
    action = "leave out" if value == "false" and not name.startswith("--set ") else "use"
    return f"{action.capitalize() if verb == 'Set' else action} {name}" if verb else name


class _Formatter(string.Formatter):
    def __init__(self, audience: Audience) -> None:
        self._audience = audience

    def convert_field(self, value: Any, conversion: str | None) -> Any:
        return super().convert_field(value[:LONGEST] if conversion and isinstance(value, str) else value, conversion)

    def format_field(self, value: Any, format_spec: str) -> str:
        if hasattr(value, "worded"):  # A place, or another message.
            return str(value.worded(self._audience))
        if format_spec == "each":  # Of several messages.
            return " ".join(one.worded(self._audience) for one in value)
        if format_spec == "options":
            keys = [value] if isinstance(value, str) else value
            return ", ".join(self._audience.name_of(key) or key for key in keys)
        if format_spec in ("list", "long_list"):
            return listed(value, 6 if format_spec == "list" else 40)
        if "|" in format_spec:
            return format_spec.split("|")[int(value != 1)]
        if format_spec.startswith("# "):
            word, labels = format_spec[2:] + "s" * int(value != 1), self._audience.labels
            return f"{value:,.0f} {labels.say(word) if labels else word}"
        return super().format_field(value, format_spec)
