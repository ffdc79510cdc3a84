"""A kind of notice: how much it matters, and how it is worded."""

import enum
import string
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dynassign.errors import listed
from dynassign.labels import Labels


class Severity(enum.StrEnum):
    INFO = "info"  # Says what was read. There is nothing to check.
    NOTE = "note"  # Says what was assumed or left out. The user should check it.
    CAUTION = "caution"  # Changes what the result means, so it stands beside the report's headline.


class _Formatter(string.Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec == "list":
            return listed(value)
        if format_spec == "long_list":
            return listed(value, 40)
        return super().format_field(value, format_spec)


@dataclass(frozen=True)
class NoticeKind:
    """`template` is for `str.format`. It may also write `{names:list}`, which quotes names and cuts a long list.

    `{names:long_list}` cuts it much later, where the user must check every name.
    """

    severity: Severity
    template: str

    def sentence(self, values: Mapping[str, Any], labels: Labels | None = None) -> str:
        return _Formatter().vformat(labels.template(self.template) if labels else self.template, (), values)


def info(template: str) -> NoticeKind:
    return NoticeKind(Severity.INFO, template)


def note(template: str) -> NoticeKind:
    return NoticeKind(Severity.NOTE, template)


def caution(template: str) -> NoticeKind:
    return NoticeKind(Severity.CAUTION, template)
