"""The severity and the sentence of every notice, by its code.

Codes are stored in `run.json`, so a code keeps its name and its meaning. Its sentence may be improved.
"""

from dynassign.notices.kinds import NoticeKind
from dynassign.notices.wording import cells, dates, desk, files, live, results, scoring, seats, studies

TOPICS = (files, cells, dates, studies, seats, results, scoring, live, desk)
KINDS: dict[str, NoticeKind] = {code: kind for topic in TOPICS for code, kind in topic.KINDS.items()}
