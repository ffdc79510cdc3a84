"""Notices about how a table was read."""

from dynassign.notices.kinds import NoticeKind

KINDS: dict[str, NoticeKind] = {}
