"""Splitting a written date into its day, its time of day and its time zone. Nothing is guessed here."""

import contextlib
import datetime
import re
import unicodedata
from dataclasses import dataclass

from dynassign.reading.date_words import ENGLISH, WORD, folded

_ISO = re.compile(
    r"[0-9]{4}-?([0-9]{2}-?[0-9]{2}|W[0-9]{2}(-?[0-9])?)([T ][0-9:]+(:[0-9]{2}\.[0-9]+)?(Z|[-+][0-9:]+)?)?"
)
#: Other spellings of what `_TIME` and the day's reader know.
_RESPELLINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in [
        ("−", "-"),
        (r"^([0-9]{4}-[0-9]{2}-[0-9]{2})(?=[-+][0-9]{2}:[0-9]{2}$)", r"\1 00:00"),  # XML's date with a zone
        (
            r"^([0-9]{4}) ?[年년] ?([0-9]+) ?[月월] ?(?:([0-9]+) ?[日일号](?: ?\(.\)| ?星期.| ?.曜日| ?.요일)?)?",
            r"\1-\2-\3 ",
        ),
        (r"([0-9]+)[時时点시] ?([0-9]+)[分분](?: ?([0-9]+)[秒초])?", r"\1:\2:\3"),
        (r"(?:午前|上午|오전) ?([0-9:]*[0-9]):?", r" \1 am"),
        (r"(?:午後|下午|오후) ?([0-9:]*[0-9]):?", r" \1 pm"),
        (r"^([0-9]{1,2}/?[A-Za-z]{3}/?[0-9]{2,4}):", r"\1 "),  # SAS's 05MAR2024:14:00:00
        (r"^([12][0-9]{3})([0-9]{2})([0-9]{2})(?=[T _,])", r"\1-\2-\3"),
    ]
]
_DIGITS = re.compile("[0-9]+")
_TIME = re.compile(
    r"""(?<![0-9])(?P<hour>[0-9]{1,2})
    (?:(?:(?P<colon>:)|[.h-]|\ h\ |(?=[0-9]{2}))(?P<minute>[0-9]{1,2})
       (?:[:.m-]?(?P<second>[0-9]{1,2})(?P<fraction>[.,][0-9]+|:[0-9]{3})?)?)?(?![0-9])
    (?:\ ?(?P<half>[ap])(?:\.?\ ?m\.?|(?!\ ?\w))(?![a-z])|\ ?(?:uhr|uur|hrs?|h|m|s)\b|:)?""",
    re.VERBOSE | re.IGNORECASE,
)
_OFFSET = re.compile(
    r" ?\(?(?:(?:UTC?|GMT) ?([-+]) ?|([-+]))([0-9]{1,2})(?::?([0-5][0-9]))?(?![0-9])\)?", re.IGNORECASE
)
_ZONE_NAME = re.compile(r" ?[(\[]?([A-Z][a-z]+(?:/[\w+-]+)+|(?:[A-Z][\w.]* )+Time|[A-Z]{1,5}|utc|gmt|z)(?![\w/])[)\]]?")


@dataclass(frozen=True)
class WrittenDate:
    """A cell, split into the text of its day, its time of day and its time zone."""

    day: str  # What is left without the time and the zone: folded, and empty if there is only a time.
    seconds: float = 0.0  # Since midnight.
    zone: float | str | None = None  # Hours ahead of UTC, or a name.


def split_date(cell: str) -> WrittenDate | None:
    """The parts of a cell, or None if its time of day is impossible."""
    if _ISO.fullmatch(cell):
        with contextlib.suppress(ValueError):
            return from_datetime(datetime.datetime.fromisoformat(cell))
    text = " ".join(unicodedata.normalize("NFKC", cell).split())
    for pattern, replacement in _RESPELLINGS:
        text = pattern.sub(replacement, text)
    time = _find_time(text)
    if time is None:
        return WrittenDate(folded(re.sub(r"(?<=[0-9])(Z| UTC| GMT)$", "", text)))
    seconds = _seconds(time)
    zone, rest = _split_zone(text[time.end() :])
    if seconds is None or (isinstance(zone, float) and abs(zone) > 14):
        return None
    return WrittenDate(folded(f"{text[: time.start()]} {rest}").strip(), seconds, zone)


def from_datetime(moment: datetime.datetime) -> WrittenDate:
    seconds = 3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6
    offset = moment.utcoffset()
    return WrittenDate(moment.date().isoformat(), seconds, None if offset is None else offset.total_seconds() / 3600)


def _find_time(text: str) -> re.Match[str] | None:
    """The time of day within a cell.

    A time with a colon or am/pm may stand anywhere. One such as 14.30 or 1430 must follow a whole date.
    """
    for numbers_before, number in enumerate(_DIGITS.finditer(text)):
        if time := _TIME.match(text, number.start()):
            before = text[: time.start()]
            if time["colon"] or (time["half"] and before[-1:] in ("", " ")):
                return time
            names_month = numbers_before == 2 and not ENGLISH.others.issuperset(WORD.findall(folded(before)))
            if (numbers_before > 2 or names_month) and before[-1] in " T_,":
                return time
    return None


def _seconds(time: re.Match[str]) -> float | None:
    """A time as the seconds since midnight, or None if it is impossible."""
    hour, minute, second = (int(time[part] or 0) for part in ("hour", "minute", "second"))
    half = (time["half"] or "").lower()
    if half == "a" and hour > 12:
        return None
    if half and hour < 24:
        hour = hour % 12 + (12 if half == "p" else 0)
    if hour > 23 or minute > 59 or second > 60:
        return None
    return 3600 * hour + 60 * minute + second + float("0." + (time["fraction"] or "")[1:])


def _split_zone(text: str) -> tuple[float | str | None, str]:
    """The zone at the start of what follows a time, and the rest. An offset outranks a name that follows it."""
    if offset := _OFFSET.match(text):
        hours = int(offset[3]) + int(offset[4] or 0) / 60
        rest = re.sub(r"^ ?\([^()]*\)$", "", text[offset.end() :])
        if "-" in offset.group(1, 2):
            hours = -hours
        return hours, _split_name(rest)[1]
    name, rest = _split_name(text)
    return _split_zone(rest) if name and _OFFSET.match(rest) else (name, rest)


def _split_name(text: str) -> tuple[str | None, str]:
    """The name of a time zone at the start of the text, if there is one, and the rest."""
    name = _ZONE_NAME.match(text)
    if name is None or ENGLISH.knows(name[1].lower()):
        return None, text
    return name[1], text[name.end() :]
