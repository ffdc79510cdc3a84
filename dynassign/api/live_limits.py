"""In live use: showing how full the limits are, and reading what is said to be left of them."""

import math
import numbers
import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from dynassign.errors import refusal
from dynassign.inputs.caps import amount_column, amounts_in
from dynassign.inputs.seats_file import SeatsFile
from dynassign.inputs.study import Limit
from dynassign.messages.words import suggest
from dynassign.playing.events import LimitRevised
from dynassign.reading.table import name_key
from dynassign.seats.limits import CapRow, Limits

_AMOUNT, _IN_DOUBT = re.compile(r"[0-9]+([.,][0-9]+)?|inf"), re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")


def limits_table(limits: Limits | None) -> pd.DataFrame:
    return pd.DataFrame(limits.as_rows() if limits else [], columns=list(CapRow._fields))


def limits_in_table(
    file: SeatsFile, keys: Sequence[Limit], limits: Limits | None, agents: Sequence[str]
) -> list[LimitRevised]:
    """What a table of the seats left would change in these limits. A blank changes nothing."""
    revisions = []
    for number, key in enumerate(keys):
        assert limits is not None
        cap_of = dict(zip(map(name_key, agents), limits.cap_of[number].tolist(), strict=True))
        if key.by and (sharers := file.table.find(key.by)) is not None:
            for place, (row, cell) in enumerate(zip(file.rows, file.table.text(sharers).to_pylist(), strict=True)):
                holder = limits.holders[cap_of[row.agent]]
                if name_key(cell) not in {name_key(holder), *file.table.blanks}:
                    raise file.table.refusal("sharers_changed", place, sharers, limit=key.name, holder=holder)
        if (column := amount_column(key, file, live=True)) is not None:
            amounts = amounts_in(file, column, cap_of)
            revisions += [LimitRevised(cap, left) for cap, left in amounts.items() if left != limits.left[cap]]
    return revisions


def limits_in_mapping(given: Any, limits: Limits | None) -> list[LimitRevised]:
    """The same for `{"budget": 900, "children": {"north": 3}}`."""
    if not isinstance(given, Mapping):
        raise refusal("wrong_type", given=given, name="limits", wanted="a dict by the limits' names")
    rows, revisions = limits.as_rows() if limits else [], []
    for name, amounts in given.items():
        caps = {name_key(row.holder): cap for cap, row in enumerate(rows) if name_key(row.limit) == name_key(str(name))}
        if not caps:
            raise refusal("unknown_limit", name=name, suggestion=suggest(str(name), {row.limit for row in rows}))
        holders = [rows[cap].holder for cap in caps.values()]
        if not isinstance(amounts, Mapping) and len(caps) > 1:
            raise refusal("unknown_holder", limit=name, holders=holders)
        by_holder = amounts if isinstance(amounts, Mapping) else {holders[0]: amounts}
        for holder, left in by_holder.items():
            if name_key(str(holder)) not in caps:
                raise refusal("unknown_holder", limit=name, holders=holders)
            revisions.append(LimitRevised(caps[name_key(str(holder))], amount_left(left, str(name))))
    return revisions


def amount_left(given: Any, limit: str) -> float:
    """A number, which may have been typed with either decimal mark. One such as 2.500 could mean two things."""
    left = float(given) if isinstance(given, numbers.Real) else math.nan
    if isinstance(given, str) and _AMOUNT.fullmatch(given.strip()) and not _IN_DOUBT.fullmatch(given.strip()):
        left = float(given.replace(",", "."))
    if not left >= 0:
        raise refusal("not_an_amount", given=str(given)[:40], limit=limit)
    return left
