"""How much there is of each limit, and which agents share it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.errors import refusal
from dynassign.inputs.items import Items
from dynassign.inputs.seats_file import SeatsFile
from dynassign.inputs.study import OBSERVED, Limit
from dynassign.reading.numbers import read_numbers
from dynassign.reading.table import name_key
from dynassign.seats.limits import ALL, Limits


def limits_of(
    keys: Sequence[Limit], agents: Sequence[str], file: SeatsFile | None, period: str = "", live: bool = False
) -> Limits | None:
    """The limits as the study and one period of its seats give them. An amount that is to be observed is NaN."""
    if not keys:
        return None
    cap_of, holders, most = [], list[str](), list[float]()
    for limit in keys:
        sharers = [ALL] * len(agents) if limit.total is not None else _sharers(limit, agents, file, period)
        owners = [(shared or agent, bool(shared)) for agent, shared in zip(agents, sharers, strict=True)]
        numbers = {owner: number for number, owner in enumerate(dict.fromkeys(owners))}
        distinct, own = [name for name, _ in numbers], np.array([numbers[owner] for owner in owners])
        cap_of.append(len(holders) + own)
        holders += distinct
        given = limit.total if limit.max is None else limit.max
        if file and (column := amount_column(limit, file, live)) is not None:
            amounts = amounts_in(file, column, dict(zip(map(name_key, agents), own.tolist(), strict=True)), period)
            most += [amounts.get(cap, math.inf) for cap in range(len(distinct))]
            for cap in sorted(set(range(len(distinct))) - amounts.keys()):
                file.table.notices.record("limit_blank", distinct[cap], table=file.name, limit=limit.name)
        elif limit.max_column or (live and given == OBSERVED):
            column_name = limit.max_column or limit.left_column
            raise refusal("limit_column_missing", file.name if file else None, limit=limit.name, column=column_name)
        else:
            most += [given if isinstance(given, float) else math.nan] * len(distinct)
    names_of_limits, overflows = tuple(limit.name for limit in keys), tuple(limit.overflow for limit in keys)
    return Limits(names_of_limits, overflows, np.array(cap_of), tuple(holders), np.array(most), np.zeros(len(most)))


def cohort_limits(limits: Limits, items: Items, rows: Ints) -> Limits:
    """The limits, with what these items really used for each amount that is to be observed."""
    if not np.isnan(limits.most).any():
        return limits
    if items.placed is None:
        raise refusal("observed_limit_needs_placements")
    return replace(limits, most=np.where(np.isnan(limits.most), items.used_of(limits, rows), limits.most))


def share_of_period(limits: Limits, items: Items, start: float, stop: float) -> Floats:
    """What falls to the stretch between these shares of a period. A limit that is used in whole numbers stays whole."""
    assert items.uses is not None
    most = np.where(np.isinf(limits.most), 0.0, limits.most)
    is_whole = (items.uses % 1 == 0).all(axis=(0, 2))[limits.limit_of] & (most % 1 == 0)
    share = np.where(is_whole, np.round(most * stop) - np.round(most * start), most * (stop - start))
    return np.where(np.isinf(limits.most), np.inf, share)


def amount_column(limit: Limit, file: SeatsFile, live: bool) -> int | None:
    """The column of a table of seats that has the limit's amounts, if one has."""
    names = [limit.left_column if live else None, limit.max_column]
    return next((found for name in names if name and (found := file.table.find(name)) is not None), None)


def amounts_in(file: SeatsFile, column: int, cap_of: dict[str, int], period: str = "") -> dict[int, float]:
    """The amount that a column gives each cap, by its agents' name keys. Rows that are not blank must agree."""
    table = file.table
    cells = read_numbers(table, [column])[:, 0]
    table.refuse_rows("limit_negative", cells < 0, column)
    rows = _agreeing(file, column, period, cap_of.get, [None if math.isnan(cell) else cell for cell in cells])
    return {cap: float(cells[row]) for cap, row in rows.items()}


def _sharers(limit: Limit, agents: Sequence[str], file: SeatsFile | None, period: str) -> list[str]:
    """Each agent's entry under `by`. It is empty for an agent that shares with nobody."""
    if not limit.by:
        return [""] * len(agents)
    column = file.table.find(limit.by) if file else None
    if file is None or column is None:
        raise refusal("limit_column_missing", file.name if file else None, limit=limit.name, column=limit.by)
    codes, names = file.table.labels(column)
    cells = [None if name_key(names[code]) in file.table.blanks else names[code] for code in codes]
    places = {name_key(agent): place for place, agent in enumerate(agents)}
    rows = _agreeing(file, column, period, places.get, cells)
    spelt: dict[str, str] = {}
    for name in filter(None, cells):
        if spelt.setdefault("".join(filter(str.isalnum, name_key(name))), name) != name:
            file.table.note("sharers_spelled_alike", None, column, name=name, limit=limit.name)
    for place, agent in enumerate(agents):
        if place not in rows:
            file.table.notices.record("limit_shared_with_nobody", agent, table=file.name, limit=limit.name, by=limit.by)
    return [str(cells[rows[place]]) if place in rows else "" for place in range(len(agents))]


def _agreeing(
    file: SeatsFile, column: int, period: str, owner_of: Callable[[str], int | None], cells: Sequence[object]
) -> dict[int, int]:
    """For each owner, the first of the period's rows that has a cell. Its others must have the same, or none."""
    first: dict[int, int] = {}
    for place, row in enumerate(file.rows):
        owner = owner_of(row.agent)
        if row.period == period and owner is not None and cells[place] is not None:
            other = first.setdefault(owner, place)
            if cells[other] != cells[place]:
                raise file.table.refusal("limit_rows_disagree", place, column, other=(other, column))
    return first
