"""Which case each person belongs to, and when it arrived, whatever of that the records leave out."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from dynassign.array_types import Ints
from dynassign.errors import InputError
from dynassign.inputs.reader import ids as item_ids
from dynassign.inputs.reader.dates import read_dates
from dynassign.inputs.reader.table import Table

#: Records without dates are cut into this many parts, which stand in for the quarters from 1970 on.
PARTS = 4
#: An id that comes back after more days than this is a new case.
_RETURN_DAYS = 45


@dataclass(frozen=True)
class Cases:
    ids: pa.Array  # Of each case.
    case: Ints  # Of each person.
    days: np.ndarray  # Of each person.
    order: Ints | None = None  # If there are no dates: each case's place in the order of arrival.


def read_arrivals(table: Table, id_column: int | None, column: int | None, others: list[int], seed: int) -> Cases:
    """`others` are the columns that no option names."""
    _refuse_unnamed(table, id_column is None, column is None, others)
    if id_column is None:
        table.notices.add("No --id was given, so each row is a case of its own, under its number from 1.")
    ids = (
        pa.array(np.arange(1, len(table) + 1)).cast(pa.string())
        if id_column is None
        else item_ids.read_ids(table, id_column)
    )
    case = item_ids.id_keys(ids).dictionary_encode().indices.to_numpy().astype(np.int64)
    ids = ids.take(np.unique(case, return_index=True)[1])
    moments = None if column is None else read_dates(table, column)
    if moments and moments.days is not None:
        return _with_returns(Cases(ids, case, moments.days), table)
    if moments:
        order = np.argsort(np.argsort(np.unique(case[moments.order], return_index=True)[1]))
        said = f"{table.name}: --arrival gives only an order (if its numbers count days, set --dates)"
    else:  # Not the rows' order, since such files are often sorted by location or by outcome.
        order = np.random.default_rng(seed).permutation(len(ids))
        said = "No --arrival was given, so the cases are put in a random order"
    table.notices.add(
        f"{said}. They are cut into {PARTS} parts, which serve as quarters: each is scored from those before it."
    )
    months = (3 * (order * PARTS // len(ids))).astype("datetime64[M]")
    return Cases(ids, case, months.astype("datetime64[D]")[case], order)


def _refuse_unnamed(table: Table, no_id: bool, no_arrival: bool, others: list[int]) -> None:
    """Without it, a family would be split, or the future learnt from."""
    for column in others:
        name = table.names[column]
        groups = no_id and item_ids.named_like_id(name) and len(table.text(column).unique()) < len(table)
        if groups or no_arrival and re.search(r"^date$|arriv", table.keys[column]) and "age" not in table.keys[column]:
            flag = "--id" if groups else "--arrival"
            raise InputError(
                f"{table.name}: no {flag} was given, but {name!r} looks like one. Name it in {flag} or --ignore."
            )


def _with_returns(found: Cases, table: Table) -> Cases:
    """A client who comes back is placed anew, with another outcome."""
    rows = np.lexsort((found.days, found.case))
    returns = np.append(
        False, (np.diff(found.case[rows]) == 0) & (np.diff(found.days[rows]).astype(int) > _RETURN_DAYS)
    )
    if not returns.any():
        return found
    count = np.cumsum(returns)
    earlier = count - count[np.searchsorted(found.case[rows], found.case[rows])]  # Returns of the same id.
    case = found.case.copy()
    case[rows] = np.where(earlier, len(found.ids) + count - 1, found.case[rows])
    names = found.ids.take(found.case[rows][returns]).to_pylist()
    new = [f"{name} ({visit + 1})" for name, visit in zip(names, earlier[returns], strict=True)]
    table.notices.add(
        f"{table.name}: {len(new):,} time(s) an id comes back after more than {_RETURN_DAYS} days. "
        f"Each return is a new case, such as {new[0]!r}."
    )
    return replace(found, ids=pa.concat_arrays([found.ids, pa.array(new)]), case=case)
