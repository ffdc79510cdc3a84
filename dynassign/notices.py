"""Notices: what a run read, skipped and assumed, for the terminal, the report and `run.json`."""

import enum
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from dynassign.errors import NoticeWarning, Place
from dynassign.messages.audience import Audience
from dynassign.messages.catalog import catalog
from dynassign.messages.words import listed


class Severity(enum.StrEnum):
    INFO = "info"  # Says what was read. There is nothing to check.
    NOTE = "note"  # Says what was assumed or left out. The user should check it.
    CAUTION = "caution"  # Changes what the result means, so it stands beside the report's headline.


@dataclass(frozen=True)
class Notice:
    """Something that a run read, skipped or assumed. `str` gives its sentence, which is in `messages`."""

    code: str
    values: dict[str, Any] = field(default_factory=dict)  # Plain values, which JSON can hold.
    subjects: tuple[str, ...] = ()  # All that it was recorded `about`, such as cohorts.

    @property
    def severity(self) -> Severity:
        return Severity(catalog()[self.code].severity)

    def __str__(self) -> str:
        return self.worded(Audience())

    def worded(self, audience: Audience) -> str:
        sentence = audience.message(catalog()[self.code].parts, self.values)
        return f"{sentence.removesuffix('.')}: {listed(self.subjects)}." if self.subjects else sentence


class Notices:
    """Collects notices. Each is kept once, since a sweep repeats most of them for every scenario."""

    def __init__(self, audience: Audience | None = None) -> None:
        self.audience = audience or Audience()
        self._notices: dict[str, tuple[Notice, dict[str, None]]] = {}  # With its subjects, by its sentence.
        self._warned_count = 0  # The first so many notices have been through `warn`.

    def record(self, code: str, /, about: str | Place | None = None, **values: Any) -> None:
        """Notices that read the same are merged into one, which ends with a list of all that they are `about`."""
        notice = Notice(code, {name: str(one) if isinstance(one, Place) else one for name, one in values.items()})
        _, subjects = self._notices.setdefault(str(notice), (notice, {}))
        if about is not None:
            subjects[str(about)] = None

    def __iter__(self) -> Iterator[Notice]:
        for notice, subjects in self._notices.values():
            yield replace(notice, subjects=tuple(subjects))

    def codes(self) -> list[str]:
        return [notice.code for notice in self]

    def lines(self, only_cautions: bool = False, **audience: Any) -> list[str]:
        """The sentences. Any further arguments are fields of `Audience`, for a reader with other words."""
        reader = replace(self.audience, **audience)
        return [one.worded(reader) for one in self if one.severity is Severity.CAUTION or not only_cautions]

    def warn(self, stacklevel: int) -> None:
        """Give a Python caller a `NoticeWarning` for each notice that is more than information, once."""
        if self._warned_count == len(self._notices):
            return
        new, self._warned_count = list(self)[self._warned_count :], len(self._notices)
        for notice in new:
            if notice.severity is not Severity.INFO:
                warnings.warn(NoticeWarning(notice.worded(self.audience), notice.code), stacklevel=stacklevel + 1)
