"""The words in a date: names of months and weekdays, and fillers such as `of`, in European languages."""

import functools
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass

MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday".split()  # noqa: SIM905
WORD = re.compile(r"[^\W\d_]+")
_LANGUAGES = "de de-AT fr es it pt nl ca sv da nb fi et lv lt pl cs sk sl hr hu ro bg el tr ru uk"
#: Endings of ordinals, and what stands between a date's parts, as in `5th of March at` or `5 de marzo a las`.
_FILLERS = "st nd rd th of at on the and ad t er o de del a as las le um den kl klo alle ore om r г р"


@dataclass(frozen=True)
class Vocabulary:
    """The words that a date may hold: names of months, and `others` such as weekdays, which do not decide the day."""

    months: dict[str, int]  # From 1, by the folded word.
    others: frozenset[str]

    def knows(self, word: str) -> bool:
        return word in self.months or word in self.others


def folded(text: str) -> str:
    """The text in lower case, and without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _with_abbreviations(names: list[str]) -> dict[str, int]:
    return {name[:length]: number for number, name in enumerate(names) for length in range(3, len(name) + 1)}


#: From 0 for Monday.
ENGLISH_WEEKDAYS = _with_abbreviations(WEEKDAYS)
ENGLISH = Vocabulary(
    {word: number + 1 for word, number in _with_abbreviations(MONTHS).items()},
    frozenset([*ENGLISH_WEEKDAYS, *_FILLERS.split()]),
)


def vocabulary_of(words: Collection[str]) -> Vocabulary:
    """The vocabulary of the language that knows the most of a column's folded words.

    Where languages draw, a word names a month only if they agree: `listopad` is October in Croatian, but November
    in Polish.
    """
    foreign = [word for word in words if not ENGLISH.knows(word)]
    if not foreign:
        return ENGLISH
    languages = list(map(_language, _LANGUAGES.split()))
    counts = [sum(map(language.knows, foreign)) for language in languages]
    best = [language for language, count in zip(languages, counts, strict=True) if count == max(counts)]
    meanings = {word: {language.months[word] for language in best if word in language.months} for word in foreign}
    months = {word: numbers.pop() for word, numbers in meanings.items() if len(numbers) == 1}
    return Vocabulary(months | ENGLISH.months, ENGLISH.others.union(*(language.others for language in best)))


@functools.cache
def _language(code: str) -> Vocabulary:
    """The vocabulary of one language.

    Only dateparser's word lists are used. Its parser would guess cell by cell, and silently.
    """
    from dateparser.languages.loader import default_loader

    names = default_loader.get_locale(code).info
    months = {folded(name).rstrip("."): number for number, month in enumerate(MONTHS, 1) for name in names[month]}
    weekdays = " ".join(name for day in WEEKDAYS for name in names[day])
    return Vocabulary(months, frozenset(WORD.findall(folded(weekdays))))
