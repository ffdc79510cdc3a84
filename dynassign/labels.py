"""The user's own words for items, agents and values."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

#: One of our two words, perhaps after an article. Not in a key, a flag, `code` or a {field}.
_OUR_WORD = re.compile(
    r"`[^`]*`|\{[^}]*\}|<[^>]*>|"
    r"(?<![\w.'-])(?P<article>[Aa]n )?(?P<word>[Ii]tem|[Aa]gent)(?P<ending>s|\(s\))?(?!\w|\.\w|-\w|:\S)"
)


@dataclass(frozen=True)
class Labels:
    item: str = "case"
    items: str = "cases"
    agent: str = "location"
    agents: str = "locations"
    value: str | None = None
    unit: str | None = None

    @classmethod
    def of(cls, keys: Mapping[str, Any] | None) -> Self:
        """From a study's `labels`. A word that it lacks has a plain default."""
        given = {key: text for key, text in (keys or {}).items() if text}
        for one in ("item", "agent"):
            if one in given:
                given.setdefault(f"{one}s", _plural(given[one]))
        return cls(**given)

    @property
    def in_percent(self) -> bool:
        """Whether the values are shares, to be shown as 48.2% and their differences as points."""
        return (self.unit or "").strip().lower() in ("percent", "%")

    def template(self, ours: str) -> str:
        """A template for `str.format`, with the user's words in place of `item` and `agent`."""
        return _OUR_WORD.sub(self._users_word, ours)

    def say(self, ours: str, /, **values: Any) -> str:
        """Fill in one of our templates. The values are left as they are, since they may be the user's text."""
        return self.template(ours).format(**values)

    def count(self, number: float) -> str:
        """Such as `1 family` or `1,200 families`."""
        text = f"{number:,.0f}"
        return f"{text} {self.item if text == '1' else self.items}"

    def _users_word(self, found: re.Match[str]) -> str:
        if not found["word"]:
            return found[0]
        text: str = getattr(self, found["word"].lower() + ("s" if found["ending"] else ""))
        if found["word"].istitle():
            text = text[0].upper() + text[1:]
        if article := found["article"]:
            text = f"{article[0]}{'n' if text[0].lower() in 'aeio' else ''} {text}"
        return text.replace("{", "{{").replace("}", "}}")


def _plural(word: str) -> str:
    """The word with an s, spelt as English would: `family` gives `families`."""
    if re.search("[^aeiou]y$", word):
        return word[:-1] + "ies"
    return word + ("es" if re.search("(s|x|ch|sh)$", word) else "s")
