"""Messages in the user's own terms: flags for someone who gave flags, and keys for someone who gave a study.

The library words its errors and notices in study keys. A `Voice` rewords them on their way to the terminal.
"""

import contextlib
import functools
import re
import shlex
import sys
import typing
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from dynassign.errors import InputError


def _named_alike(section: str, keys: str) -> dict[str, str]:
    return {f"{section}{key}": f"--{key.replace('_', '-')}" for key in keys.split()}


_SHARED_FLAGS = {
    **_named_alike("", "history capacity unplaced_value seed"),
    **_named_alike("items.", "id arrival size tied_to group ignore choices"),
    **_named_alike("items.", "sheet dates decimal encoding blank header transpose"),
    **_named_alike("mechanisms.*.", "draws stretch"),
    "history.path": "--history",
    "capacity.path": "--capacity",
    "mechanisms": "--mechanism",
    "mechanisms.*": "--mechanism",
}
#: The flag that stands for each study key, in `run` and `init`.
RUN_FLAGS = {
    **_SHARED_FLAGS,
    **_named_alike("", "replicates order"),
    **_named_alike("items.", "placed_at outcome chances batch person"),
    **_named_alike("capacity.", "per supply_ratio"),
    **{f"cohorts.{key}": f"--cohort-{key}" for key in ("days", "items", "by", "every")},
    "cohorts.last": "--last",
    "capacity.rule": "--capacity",
}
RECOMMEND_FLAGS = {
    **_SHARED_FLAGS,
    "items.allowed": "--allowed",
    "may_decline": "--may-decline",
    "pool.half_life": "--half-life",
}
_SWITCHES = ("--transpose", "--may-decline")
#: Keys that messages name without their section.
_SHORT_NAMES = {"placed_at": "items.placed_at", "unchosen_value": "items.unchosen_value"}
#: What no rule below can reword, for someone without a study and for someone with one.
_PHRASES_IN_FLAGS = {
    "`cohorts: {items: 200, last: 1}`": "--cohort-items 200 --last 1",
    "`cohorts`": "cohorts",
    "`history`": "--history",
    "a `history`": "--history",
    "mechanisms.*.draws: write mechanisms.NAME.SETTING.": "--draws:",
    "mechanisms.*.stretch: write mechanisms.NAME.SETTING.": "--stretch:",
    "`rule`": "--capacity observed or equal",
    "`stretch: 50` in those mechanisms' settings": "--stretch 50",
    "in the key for those": "with the flag for those",
}
_PHRASES_IN_KEYS = {
    "--set 'mechanisms.*.reuse_prices=true'": "`reuse_prices: true` in those mechanisms' settings",
    "With --draws auto": "With `draws: auto` in the study, or --draws auto,",
}

_QUOTED = r"""(?<!\w)(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*"|“[^”\n]*”)"""
_KEY = r"[a-z_]+(?:\.[\w*]+)*"
#: The opening of an error about one key, such as `study.yaml, line 3, cohorts.days: `.
_PLACE = re.compile(rf"(?P<indent> *)[^,:'\"]+(?:, line \d+)?, (?P<key>{_KEY}): ")
#: A word that may be a key, with the words around it that have to change with it.
_MENTION = rf"""
    (?<![\w./\\`-])
    (?P<before>(?:[Ss]et|name|(?<!as\ )in|an?)\ )?
    (?:
        `(?P<in_code>{_KEY})(?::\ (?P<value_in_code>[^`]+))?`
        | (?P<key>[a-z]+(?:[._][a-z]+)+)(?![\w/\\-]|\.\w)(?::\ (?P<value_needing>\w+)(?=\ needs))?
    )
    (?(value_in_code)|(?:
        \ to\ (?P<value>{_QUOTED}|`\w+`|\{{[^{{}}\n]+\}}|[\w-]+(?=[.,](?:\s|$)|\ and\ ))     # set items.header to none.
        | (?P<to>\ to(?=\ (?:its|the|that)\ ))                              # set it to the row's number
    )?)
"""


@functools.cache
def _study_keys() -> frozenset[str]:
    from dynassign.inputs.study import Study

    return frozenset(_keys_of(Study))


def _keys_of(section: Any) -> Iterator[str]:
    for name, about in section.model_fields.items():
        yield about.alias or name
        for kind in (about.annotation, *typing.get_args(about.annotation)):
            if hasattr(kind, "model_fields"):
                yield from (f"{name}.{key}" for key in _keys_of(kind))


@dataclass(frozen=True)
class Voice:
    """Rewords a message when it is called. Quoted text, and whatever the user typed, stay as they are."""

    flags: Mapping[str, str] = field(default_factory=dict)  # The keys that are to be called by their flags.
    has_study: bool = True
    typed: Sequence[str] = field(default_factory=lambda: sys.argv[1:])

    @classmethod
    def of(cls, flags: Mapping[str, str], has_study: bool) -> Self:
        """For a command with these flags. Beside a study, only those that were typed stand for their keys."""
        typed = {word.partition("=")[0] for word in sys.argv[1:]}
        return cls({key: flag for key, flag in flags.items() if flag in typed or not has_study}, has_study)

    def __call__(self, message: str) -> str:
        return "\n".join(map(self._line, message.split("\n")))

    @contextlib.contextmanager
    def in_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            error.args = (self(str(error)), *error.args[1:])
            raise

    def _line(self, line: str) -> str:
        opening, section = "", ""
        place = _PLACE.match(line)
        if place and place["key"].partition(".")[0] in _study_keys():
            opening, section, line = self._opening(place), place["key"], line[place.end() :]
        phrases = _PHRASES_IN_KEYS if self.has_study else _PHRASES_IN_FLAGS
        own_words = [word for word in self.typed if re.search(r"[\s._]", word)]
        fixed = "|".join(map(re.escape, sorted([*phrases, *own_words], key=len, reverse=True)))
        pattern = rf"(?P<fixed>(?<![\w.])(?:{fixed})(?!\w|\.\w)|--set \S+|{_QUOTED})|(?x:{_MENTION})"

        def reworded(found: re.Match[str]) -> str:
            return phrases.get(found[0], found[0]) if found["fixed"] else self._mention(found, section)

        return opening + re.sub(pattern, reworded, line)

    def _opening(self, place: re.Match[str]) -> str:
        key = place["key"]
        if self._was_set(key):
            return f"{place['indent']}--set {key}: "
        if flag := self.flags.get(re.sub(r"^mechanisms\.\d+", "mechanisms.*", key)):
            return f"{place['indent']}{flag}: "
        if self.has_study:
            return place[0]
        return place["indent"] if key == "cohorts" else f"{place['indent']}--set {key}: "

    def _was_set(self, key: str) -> bool:
        return any(word.removeprefix("--set=").startswith(f"{key}=") for word in self.typed)

    def _mention(self, found: re.Match[str], section: str) -> str:
        """One key as a flag, or as `--set`. In an error about a section, a bare name is a key of that section."""
        name = found["key"] or found["in_code"]
        value = found["value_in_code"] or found["value_needing"] or (found["value"] or "").strip("`")
        if value.startswith("{"):  # A shell would split it.
            value = shlex.quote(value)
        key = _SHORT_NAMES.get(name, name)
        if f"{section}.{name}" in _study_keys():
            key = f"{section}.{name}"
        elif not value and name.isalpha():  # Such as `capacity`, which is also a value of --to-come.
            return found[0]
        flag = None if self._was_set(key) else self.flags.get(key)
        needs_set = key in _study_keys() and not self.has_study and (bool(value) or not self._was_set(key))
        if not flag and not needs_set:
            return found[0]
        before = (found["before"] or "").strip()
        if flag in _SWITCHES and value:
            text, verb = flag, "use" if value.lower() == "true" else "leave out"
        elif flag:
            text, verb = f"{flag} {value}".strip() + (found["to"] or ""), "use" if value else "set"
        else:
            text, verb = f"--set {key}={value or 'VALUE'}" + (" with" if found["to"] else ""), "use"
        in_place_of = {"Set": f"{verb.capitalize()} ", "set": f"{verb} ", "name": "give ", "in": "with "}
        return in_place_of.get(before, "") + text
