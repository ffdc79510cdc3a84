"""Notices about scoring case records."""

from dynassign.notices.kinds import NoticeKind

KINDS: dict[str, NoticeKind] = {}
