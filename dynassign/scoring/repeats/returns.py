"""Telling an id that comes back for a new stay from the members of a family."""

import numpy as np
import pyarrow as pa

from dynassign.array_types import Ints
from dynassign.scoring.agreement import seen_before
from dynassign.scoring.columns import RecordColumns
from dynassign.scoring.options import ScoringOptions
from dynassign.scoring.repeats import FEWEST_ROWS, NEARLY_ALL

#: An id that comes back after more days than this is a new case, whatever its rows hold.
_RETURN_DAYS = 45


def with_returns(
    columns: RecordColumns, ids: pa.Array, case: Ints, days: np.ndarray | None, order: Ints, options: ScoringOptions
) -> tuple[pa.Array, Ints]:
    """The ids and each row's case, once every return is a new case. `order` has the rows in order of arrival."""
    table = columns.table
    rows = order[np.argsort(case[order], kind="stable")]
    later = np.append(False, np.diff(case[rows]) == 0)
    if not later.any():
        return ids, case
    # A row that is `unclear` may be a return, or a member who follows the family.
    if days is not None:
        gap = np.diff(days[rows], prepend=days[rows[:1]]).astype(int)
        returns, unclear = later & (gap > _RETURN_DAYS), later & (gap > 0) & (gap <= _RETURN_DAYS)
    else:
        turns = columns.codes(columns.named["arrival"])[rows] if options.arrival else rows
        returns, unclear = np.zeros(len(rows), bool), later & (turns != np.roll(turns, 1))
    traits = columns.traits(case)
    alike = seen_before(columns.joint_codes(traits, case)[rows]) & bool(traits)
    if options.repeats == "returns" or (
        options.repeats != "members" and _are_returns(columns, rows, unclear, alike, days is not None)
    ):
        returns, unclear = returns | unclear, np.zeros(len(rows), bool)
    members = later & ~returns
    if options.repeats in (None, "copies") and not options.size and members.sum() >= FEWEST_ROWS:
        only_numbered = days is None or any(columns.counts_rows(column, case) for column in columns.others)
        seldom_together = days is not None and 2 * unclear.sum() > members.sum()
        if seldom_together or (only_numbered and alike[members].mean() >= NEARLY_ALL):
            table.note("members_may_be_one_person", rows[members][0], count=int(members.sum()))
    if not returns.any():
        return ids, case
    count = np.cumsum(returns)
    earlier = count - count[np.searchsorted(case[rows], case[rows])]  # Returns of the same id.
    first_stays = rows[(earlier == 0) & np.isin(case[rows], case[rows[returns]])]
    if options.repeats is None and _look_like_intakes(columns, first_stays):
        table.note("returns_may_be_events")
    names = ids.take(case[rows][returns]).to_pylist()
    new = [f"{name} ({visit + 1})" for name, visit in zip(names, earlier[returns], strict=True)]
    table.note("returning_ids_are_new_cases", count=len(new), example=new[0])
    stay = case.copy()
    stay[rows] = np.where(earlier, len(ids) + count - 1, case[rows])
    return pa.concat_arrays([ids, pa.array(new)]), stay


def _look_like_intakes(columns: RecordColumns, first_stays: Ints) -> bool:
    """Whether the first rows of those who return are many, and all have one outcome, such as 0 or "pending"."""
    outcomes = columns.codes(columns.named["outcome"])[first_stays]
    return bool(
        (outcomes >= 0).sum() >= max(FEWEST_ROWS, len(columns.table) / 10) and not np.ptp(outcomes[outcomes >= 0])
    )


def _are_returns(columns: RecordColumns, rows: Ints, unclear: np.ndarray, alike: np.ndarray, has_dates: bool) -> bool:
    """Whether the rows that come soon after another of their id are returns, and not members who follow their family.

    A family stays at one location, and its members are not all alike.
    """
    if not unclear.any():
        return False
    placed = columns.codes(columns.named["placed_at"])[rows]
    moved = unclear & (placed != np.roll(placed, 1)) & (placed >= 0) & (np.roll(placed, 1) >= 0)
    return bool(moved.sum() >= max(FEWEST_ROWS, unclear.sum() / 5) or (has_dates and alike[unclear].mean() > 0.5))
