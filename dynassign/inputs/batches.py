"""Which items arrive together."""

import numpy as np

from dynassign.array_types import Ints
from dynassign.reading.table import Table

PERIODS = ("day", "week", "month")
#: A label may come back after this long, as week numbers do each year, but no sooner.
_REUSED_AFTER_DAYS = 80


def by_period(period: str, days: np.ndarray) -> Ints:
    """A label for each item's day, week or month."""
    if period == "month":
        return days.astype("datetime64[M]").astype(np.int64)
    if period == "week":
        return (days.astype(np.int64) + 3) // 7  # Weeks begin on Monday, and day 0 was a Thursday.
    return days.astype(np.int64)


def check_batches_are_unbroken(labels: Ints, days: np.ndarray | None, table: Table, column: int) -> None:
    """Refuse a batch that resumes after another has begun. All arguments are in order of arrival."""
    starts = np.flatnonzero(np.diff(labels, prepend=-1))
    starts = starts[np.argsort(labels[starts], kind="stable")]
    resumes = np.diff(labels[starts]) == 0
    if days is not None:
        resumes &= np.diff(days[starts]).astype(np.int64) < _REUSED_AFTER_DAYS
    if resumes.any():
        raise table.refusal("batch_resumes", starts[1:][resumes].min(), column)


def batch_ends(batch: int | str | None, labels: Ints | None, rows: Ints) -> Ints:
    """The position after each batch of a cohort. Batches by count start anew in each cohort."""
    if labels is not None:
        return np.append(np.flatnonzero(np.diff(labels[rows])) + 1, len(rows))
    count = batch if isinstance(batch, int) else 1
    return np.append(np.arange(count, len(rows), count), len(rows))
