"""Notices about live use."""

from dynassign.notices.kinds import NoticeKind

KINDS: dict[str, NoticeKind] = {}
