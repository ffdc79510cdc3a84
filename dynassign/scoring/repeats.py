"""What an id on several rows means: a family's members, copies of one row, events, or a person who returns."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
from scipy.special import pdtrc

from dynassign.array_types import Ints
from dynassign.errors import InputError
from dynassign.inputs.reader.numbers import read_numbers
from dynassign.inputs.reader.table import Table
from dynassign.scoring.agreement import Pairs, chance_of_agreeing, seen_before
from dynassign.scoring.columns import RecordColumns
from dynassign.scoring.options import ScoringOptions

#: An id that comes back after more days than this is a new case, whatever its rows hold.
RETURN_DAYS = 45
#: A pattern that holds for this share of the rows or ids is taken for the rule of the file.
_NEARLY_ALL = 0.9
#: Twins make up a smaller share of any records than this.
_MORE_THAN_TWINS = 0.02
#: So few rows show no pattern.
_FEWEST = 5


def without_copies(columns: RecordColumns, case: Ints, options: ScoringOptions) -> Table:
    """The table without rows that were exported twice. Twins may have equal rows too, and those stay."""
    table = columns.table
    compared = [column for column, name in enumerate(table.names) if name]
    if options.repeats == "copies":  # They may differ in a row's number, or in the day of the export.
        compared = [*columns.named.values(), *(one for one in columns.others if not columns.counts_rows(one, case))]
    copies = seen_before(columns.joint_codes(compared, case))
    if options.repeats == "members" or not copies.any():
        return table
    place, count = table.where(int(copies.argmax())), int(copies.sum())
    if options.repeats != "copies":
        together = columns.joint_codes([columns.named["arrival"]] if options.arrival else [], case)
        if _sizes_count_the_rows(table, options.size, together, copies):
            return table
        if count < _NEARLY_ALL * seen_before(together).sum():  # There are families.
            if not _too_many_for_twins(columns, together, copies):
                return table
            if count < _MORE_THAN_TWINS * len(table):
                table.notices.record("repeated_rows_kept", place=place, count=count)
                return table
    code = "repeated_rows_skipped" if options.repeats == "copies" else "repeated_rows_taken_for_copies"
    table.notices.record(code, place=place, count=count)
    return table.take(np.flatnonzero(~copies))


def _sizes_count_the_rows(table: Table, size: str | None, together: Ints, copies: np.ndarray) -> bool:
    if size is None:
        return False
    sizes = np.zeros(together.max() + 1)
    np.fmax.at(sizes, together, read_numbers(table, [table.column(size, "size")])[:, 0])
    return bool(np.mean((sizes == np.bincount(together))[together[copies]]) >= _NEARLY_ALL)


def _too_many_for_twins(columns: RecordColumns, together: Ints, copies: np.ndarray) -> bool:
    """Whether far more rows are equal than would be if members agreed in each column only by chance."""
    members = Pairs.agreeing_in(np.where(copies, -1, together))
    chance = 1.0
    for column in [*columns.others, columns.named["outcome"]]:
        codes = columns.codes(column)
        chance *= max(members.share_agreeing(codes), chance_of_agreeing(codes))
    sizes = np.bincount(together)
    expected = chance * (sizes * (sizes - 1) / 2).sum()
    # Columns go together, as a child's age and schooling do, so we allow for three times as many.
    return bool(chance < 0.1 and pdtrc(copies.sum() - 1, 3 * expected) < 1e-3)


def with_events_joined(columns: RecordColumns, case: Ints, options: ScoringOptions) -> Table:
    """The table with one row for each id, if it has a row for each event, such as the intake and a follow-up.

    What only the rows with an outcome hold was not known on arrival, so it is dropped.
    """
    table, outcome = columns.table, columns.named["outcome"]
    has_outcome = columns.codes(outcome) >= 0
    if options.repeats != "events" and (
        options.repeats in ("members", "returns") or not _are_events(columns, case, has_outcome)
    ):
        return table
    if place := _disagreement(columns, case, has_outcome):
        if options.repeats != "events":
            raise InputError(
                f"{table.name} seems to have a row for each event, such as the intake and a follow-up. Its rows must "
                f"be joined, but those of one id disagree, as in {place}. Join them yourself, so that each person has "
                "one row for each stay. To keep the outcome in each id's last row, give --repeats events. "
                "If the rows are a family's members, give --repeats members."
            )
        table.notices.record("joined_events_disagree", place=place)
    before_outcome = ~has_outcome | (np.bincount(case, ~has_outcome) == 0)[case]
    first = _first_rows(case, before_outcome)
    cells = []
    for column, own in enumerate(table.columns):
        filled = columns.codes(column) >= 0
        if column == outcome:
            rows = _last_rows(case, filled)
        elif column in columns.named.values():
            rows = np.where(filled[first], first, _first_rows(case, filled))
        else:
            rows = _first_rows(case, filled & before_outcome)
        cells.append(own.take(np.where(rows < 0, first, rows)))
    table.notices.record("event_rows_joined", table=table.name, rows=len(table), cases=len(first))
    return replace(table.take(first), columns=cells)


def _first_rows(case: Ints, chosen: np.ndarray) -> Ints:
    """Each case's first row among the chosen, or -1."""
    rows, found = np.flatnonzero(chosen), np.full(case.max() + 1, -1)
    cases, first = np.unique(case[rows], return_index=True)
    found[cases] = rows[first]
    return found


def _last_rows(case: Ints, chosen: np.ndarray) -> Ints:
    rows = _first_rows(case[::-1], chosen[::-1])
    return np.where(rows < 0, -1, len(case) - 1 - rows)


def _are_events(columns: RecordColumns, case: Ints, has_outcome: np.ndarray) -> bool:
    """Whether an id's row with the outcome only adds to its row without one. A member's describes someone else."""
    intake, follow_up = _first_rows(case, ~has_outcome), _last_rows(case, has_outcome)
    has_both = (intake >= 0) & (follow_up >= 0)
    several_rows = np.bincount(case) > 1
    if has_both.sum() < max(_FEWEST, (follow_up >= 0).sum() / 2, _NEARLY_ALL * ((follow_up >= 0) & several_rows).sum()):
        return False
    intake, follow_up = intake[has_both], follow_up[has_both]
    known = left_blank = 0
    has_name_of_event = False
    differing = []
    for column in columns.others:
        before, after = columns.codes(column)[intake], columns.codes(column)[follow_up]
        share = np.mean((before >= 0) & (after >= 0) & (before != after))
        if share == 1 and columns.has_few_values(column):
            has_name_of_event = True
        else:
            known, left_blank = known + (before >= 0).sum(), left_blank + ((before >= 0) & (after < 0)).sum()
            differing.append(share)
    all_agree = max(differing, default=1) <= 1 - _NEARLY_ALL
    comes_later = np.mean(follow_up > intake) >= _NEARLY_ALL
    dates = columns.codes(columns.named.get("arrival", columns.named["id"]))
    is_another_event = has_name_of_event or np.mean(dates[intake] != dates[follow_up]) >= _NEARLY_ALL
    return bool(2 * left_blank >= known > 0 or (all_agree and comes_later and is_another_event))


def _disagreement(columns: RecordColumns, case: Ints, has_outcome: np.ndarray) -> str | None:
    """The place of a cell that joining would lose, since an id has several members, stays or outcomes."""
    table, placed, outcome = columns.table, columns.named["placed_at"], columns.named["outcome"]
    for column in [placed, outcome, *columns.traits(case)]:
        codes = columns.codes(column)
        counted = (codes >= 0) & (~has_outcome | (column in (placed, outcome)))
        differs = counted & (codes != codes[_first_rows(case, counted)][case])
        is_trait = column not in (placed, outcome)
        if differs.sum() > is_trait * (1 - _NEARLY_ALL) * (case.max() + 1):
            return table.where(int(differs.argmax()), column)
    return None


def with_returns(
    columns: RecordColumns, ids: pa.Array, case: Ints, days: np.ndarray | None, order: Ints, options: ScoringOptions
) -> tuple[pa.Array, Ints]:
    """The ids and each row's case, once every return is a new case. `order` has the rows in order of arrival."""
    table = columns.table
    rows = order[np.argsort(case[order], kind="stable")]
    later = np.append(False, np.diff(case[rows]) == 0)
    if not later.any():
        return ids, case
    if days is not None:
        gap = np.diff(days[rows], prepend=days[rows[:1]]).astype(int)
        returns, unclear = later & (gap > RETURN_DAYS), later & (gap > 0) & (gap <= RETURN_DAYS)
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
    if options.repeats in (None, "copies") and not options.size and members.sum() >= _FEWEST:
        only_numbered = days is None or any(columns.counts_rows(column, case) for column in columns.others)
        seldom_together = days is not None and 2 * unclear.sum() > members.sum()
        if seldom_together or (only_numbered and alike[members].mean() >= _NEARLY_ALL):
            table.notices.record(
                "members_may_be_one_person", place=table.where(rows[members][0]), count=int(members.sum())
            )
    if not returns.any():
        return ids, case
    count = np.cumsum(returns)
    earlier = count - count[np.searchsorted(case[rows], case[rows])]  # Returns of the same id.
    if options.repeats is None and _look_like_intakes(
        columns, rows[(earlier == 0) & np.isin(case[rows], case[rows[returns]])]
    ):
        table.notices.record("returns_may_be_events", table=table.name)
    names = ids.take(case[rows][returns]).to_pylist()
    new = [f"{name} ({visit + 1})" for name, visit in zip(names, earlier[returns], strict=True)]
    table.notices.record("returning_ids_are_new_cases", table=table.name, count=len(new), example=new[0])
    stay = case.copy()
    stay[rows] = np.where(earlier, len(ids) + count - 1, case[rows])
    return pa.concat_arrays([ids, pa.array(new)]), stay


def _look_like_intakes(columns: RecordColumns, first_stays: Ints) -> bool:
    """Whether the first rows of those who return are many, and all have one outcome, such as 0 or "pending"."""
    outcomes = columns.codes(columns.named["outcome"])[first_stays]
    return bool((outcomes >= 0).sum() >= max(_FEWEST, len(columns.table) / 10) and not np.ptp(outcomes[outcomes >= 0]))


def _are_returns(columns: RecordColumns, rows: Ints, unclear: np.ndarray, alike: np.ndarray, has_dates: bool) -> bool:
    """Whether the rows that come soon after another of their id are returns, and not members who follow their family.

    A family stays at one location, and its members are not all alike.
    """
    if not unclear.any():
        return False
    placed = columns.codes(columns.named["placed_at"])[rows]
    moved = unclear & (placed != np.roll(placed, 1)) & (placed >= 0) & (np.roll(placed, 1) >= 0)
    return bool(moved.sum() >= max(_FEWEST, unclear.sum() / 5) or (has_dates and alike[unclear].mean() > 0.5))
