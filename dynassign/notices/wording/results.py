"""Notices about planning a run, storing it and comparing its results."""

from dynassign.notices.kinds import NoticeKind

KINDS: dict[str, NoticeKind] = {}
