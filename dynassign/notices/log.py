"""The notices of one run, in the order in which they came."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from dynassign.errors import NoticeWarning, listed
from dynassign.labels import Labels
from dynassign.notices.kinds import Severity
from dynassign.notices.wording import KINDS


@dataclass(frozen=True)
class Notice:
    """Something that a run read, skipped or assumed. `str` gives its sentence."""

    code: str
    values: dict[str, Any] = field(default_factory=dict)  # Plain values, which JSON can hold.
    subjects: tuple[str, ...] = ()  # All that it was recorded `about`, such as cohorts.

    @property
    def severity(self) -> Severity:
        return KINDS[self.code].severity

    def __str__(self) -> str:
        return self.worded(None)

    def worded(self, labels: Labels | None) -> str:
        sentence = KINDS[self.code].sentence(self.values, labels)
        return f"{sentence}: {listed(self.subjects)}." if self.subjects else sentence


class Notices:
    """Collects notices. Each is kept once, since a sweep repeats most of them for every scenario."""

    def __init__(self) -> None:
        self._notices: dict[str, tuple[Notice, dict[str, None]]] = {}  # With its subjects, by its sentence.
        self.labels: Labels | None = None  # The study's own words for items and agents, if it has any.
        self._warned_count = 0  # The first so many notices have been through `warn`.

    def record(self, code: str, /, about: str | None = None, **values: Any) -> None:
        """Notices that read the same are merged into one, which ends with a list of all that they are `about`."""
        notice = Notice(code, values)
        _, subjects = self._notices.setdefault(str(notice), (notice, {}))
        if about is not None:
            subjects[about] = None

    def __iter__(self) -> Iterator[Notice]:
        for notice, subjects in self._notices.values():
            yield replace(notice, subjects=tuple(subjects))

    def codes(self) -> list[str]:
        return [notice.code for notice in self]

    def lines(self, only_cautions: bool = False) -> list[str]:
        return [one.worded(self.labels) for one in self if one.severity is Severity.CAUTION or not only_cautions]

    def warn(self, stacklevel: int, sentences: Sequence[str] | None = None) -> None:
        """Give a Python caller a `NoticeWarning` for each notice that is more than information, once.

        `stacklevel` counts as in `warnings.warn`. `sentences` replace the notices' own, one for each.
        """
        if self._warned_count == len(self._notices):
            return
        new = list(zip(self, sentences or self.lines(), strict=True))[self._warned_count :]
        self._warned_count = len(self._notices)
        for notice, sentence in new:
            if notice.severity is not Severity.INFO:
                warnings.warn(NoticeWarning(sentence, notice.code), stacklevel=stacklevel + 1)
