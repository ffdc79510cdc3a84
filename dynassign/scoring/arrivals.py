"""Which case each person belongs to, and when it arrived, whatever of that the records leave out."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from dynassign.array_types import Ints
from dynassign.errors import InputError
from dynassign.inputs.reader import ids as item_ids
from dynassign.inputs.reader.dates import read_arrival_dates
from dynassign.inputs.reader.table import Table

#: Records without dates are cut into this many parts, which stand in for the quarters from 1970 on.
PARTS = 4
#: An id that comes back after more days than this is a new case.
_RETURN_DAYS = 45


@dataclass(frozen=True)
class Arrivals:
    """The people's cases and days of arrival."""

    ids: pa.Array  # Of each case.
    case: Ints  # Of each person.
    days: np.ndarray  # Of each person.
    order: Ints | None = None  # If there are no dates: each case's place in the order of arrival.


def read_arrivals(table: Table, id_column: int | None, column: int | None, others: list[int], seed: int) -> Arrivals:
    """`others` are the columns that no option names."""
    _refuse_unnamed(table, id_column is None, column is None, others)
    if id_column is None:
        table.notices.record("each_row_is_a_case")
    ids, case = read_case_ids(table, id_column)
    moments = None if column is None else read_arrival_dates(table, column)
    if moments and moments.days is not None:
        return _with_returns(Arrivals(ids, case, moments.days), table)
    if moments:
        order = order_of_cases(case, moments.order)
        table.notices.record("records_ordered_without_dates", table=table.name, parts=PARTS)
    else:  # Not the rows' order, since such files are often sorted by location or by outcome.
        order = np.random.default_rng(seed).permutation(len(ids))
        table.notices.record("records_in_random_order", parts=PARTS)
    months = (3 * (order * PARTS // len(ids))).astype("datetime64[M]")
    return Arrivals(ids, case, months.astype("datetime64[D]")[case], order)


def read_case_ids(table: Table, column: int | None) -> tuple[pa.Array, Ints]:
    """Each case's id, and each person's case. Without a column, each row is a case under its number from 1."""
    if column is None:
        ids = pa.array(np.arange(1, len(table) + 1)).cast(pa.string())
    else:
        ids = item_ids.read_ids(table, column)
    case = item_ids.id_keys(ids).dictionary_encode().indices.to_numpy().astype(np.int64)
    return ids.take(first_rows(case)), case


def first_rows(case: Ints) -> Ints:
    """Where each case first occurs."""
    return np.unique(case, return_index=True)[1]


def first_days(days: np.ndarray, case: Ints) -> np.ndarray:
    """The day of each case, which is that of its earliest member."""
    earliest = days[first_rows(case)]
    np.minimum.at(earliest, case, days)
    return earliest


def order_of_cases(case: Ints, rows_in_order: Ints) -> Ints:
    """Each case's place in the order of arrival."""
    return np.argsort(np.argsort(first_rows(case[rows_in_order])))


def _refuse_unnamed(table: Table, no_id: bool, no_arrival: bool, others: list[int]) -> None:
    """Refuse a column that looks like the id or the arrival, or a family would be split or the future learnt from."""
    for column in others:
        name = table.names[column]
        key = table.keys[column]
        if no_id and item_ids.named_like_id(name) and len(table.text(column).unique()) < len(table):
            flag = "--id"
        elif no_arrival and re.search(r"^date$|arriv", key) and "age" not in key:
            flag = "--arrival"
        else:
            continue
        raise InputError(
            f"{table.name}: no {flag} was given, but {name!r} looks like one. Name it in {flag} or --ignore."
        )


def _with_returns(found: Arrivals, table: Table) -> Arrivals:
    """A client who comes back is placed anew, with another outcome."""
    rows = np.lexsort((found.days, found.case))
    same_id = np.diff(found.case[rows]) == 0
    long_after = np.diff(found.days[rows]).astype(int) > _RETURN_DAYS
    returns = np.append(False, same_id & long_after)
    if not returns.any():
        return found
    count = np.cumsum(returns)
    earlier = count - count[np.searchsorted(found.case[rows], found.case[rows])]  # Returns of the same id.
    case = found.case.copy()
    case[rows] = np.where(earlier, len(found.ids) + count - 1, found.case[rows])
    names = found.ids.take(found.case[rows][returns]).to_pylist()
    new = [f"{name} ({visit + 1})" for name, visit in zip(names, earlier[returns], strict=True)]
    table.notices.record(
        "returning_ids_are_new_cases", table=table.name, count=len(new), days=_RETURN_DAYS, example=new[0]
    )
    return replace(found, ids=pa.concat_arrays([found.ids, pa.array(new)]), case=case)
