"""Sentences as HTML. What we wrote in backticks becomes code, and the user's text stays text."""

import re
from collections.abc import Iterable, Iterator
from html import escape

from dynassign.report.findings import Findings

#: Our sentences put the names of groups, agents and columns in quotes.
_QUOTED = r"""(?<!\w)(?:'[^']*'|"[^"]*")(?!\w)"""
_CODE = r"`(?P<code>[^`]+)`"


class Prose:
    """Turns a sentence into HTML. `users_texts` are those that may stand in it without quotes, such as labels."""

    def __init__(self, users_texts: Iterable[str]) -> None:
        with_backticks = sorted({text for text in users_texts if "`" in text}, key=len, reverse=True)
        self._pattern = re.compile("|".join([*map(re.escape, with_backticks), _QUOTED, _CODE]), re.IGNORECASE)

    @classmethod
    def of(cls, found: Findings) -> "Prose":
        given = [vars(found.labels), found.run["study"], list(found.run["inputs"]), list(found.cohorts.cohort.unique())]
        return cls(_texts_in(given))

    def __call__(self, sentence: str) -> str:
        pieces, done = [], 0
        for match in self._pattern.finditer(sentence):
            if match["code"]:
                pieces += [escape(sentence[done : match.start()]), f"<code>{escape(match['code'])}</code>"]
                done = match.end()
        return "".join([*pieces, escape(sentence[done:])])


def _texts_in(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from _texts_in([*value, *value.values()])
    elif isinstance(value, list):
        for part in value:
            yield from _texts_in(part)
