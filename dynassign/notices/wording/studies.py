"""Notices about a study's items, history, cohorts and seats."""

from dynassign.notices.kinds import NoticeKind

KINDS: dict[str, NoticeKind] = {}
