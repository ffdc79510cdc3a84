"""Notices: what a run read, skipped and assumed, for the terminal, the report and `run.json`.

Code records a notice by its code and its values. The sentence for each code is in `wording`, and nowhere else.
"""

from dynassign.notices.kinds import Severity
from dynassign.notices.log import Notice, Notices

__all__ = ["Notice", "Notices", "Severity"]
