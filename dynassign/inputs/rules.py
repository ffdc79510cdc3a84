"""The study keys that bear on how a cohort is played."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from dynassign.errors import InputError, refusal
from dynassign.inputs.items import Items
from dynassign.inputs.study import Study
from dynassign.solver.static import check_scale


@dataclass(frozen=True)
class Rules:
    sign: float
    seed: int
    order: str
    unplaced: float | None  # As a cost.
    may_decline: bool
    horizon: str
    grow: bool
    half_life: float | None
    expected_fill: float = field(default=1.0, repr=False)  # A unit's hash has it only where it is not 1.
    overflow: bool = field(default=False, repr=False)  # Likewise, it has these two only where they are on.
    keep_room: bool = field(default=False, repr=False)

    @classmethod
    def of(cls, study: Study, live: bool) -> Self:
        """In `live` use, the items come in their real order, and whoever places them says how many will follow."""
        unplaced = None if study.unplaced_value is None else study.sign * study.unplaced_value
        order, horizon = ("logged", "known") if live else (study.order, study.horizon)
        fill = study.expected_fill if study.expected_fill and (live or horizon == "capacity") else 1.0
        pool = study.pool
        plain = study.sign, study.seed, order, unplaced, study.may_decline, horizon, pool.grow, pool.half_life
        return cls(*plain, fill, study.overflow, bool(study.keep_room) and not study.may_decline)

    def unplaced_beside(self, dearest: float) -> float | None:
        """The cost of leaving an item out, where that is the highest cost: as given, or 0 if no score is negative."""
        unplaced = -0.0 if self.unplaced is None and self.sign < 0 and dearest <= 0 else self.unplaced
        if unplaced is None and self.may_decline:
            raise refusal("may_decline_needs_value")
        if unplaced is not None and unplaced < dearest and not self.may_decline:
            raise refusal("unplaced_value_too_good", given=self.sign * unplaced, worst=self.sign * dearest)
        return unplaced

    def check_scale(self, tables: Sequence[Items], low: float, high: float) -> None:
        """Refuse values so far apart that the ordinary differences would count as ties. The costs span these ends."""
        largest = max(tables, key=len)
        try:
            check_scale(largest.costs, high - low)
        except InputError as error:
            middle = np.median(largest.costs[np.isfinite(largest.costs)])
            cost = max(low, high, key=lambda end: abs(end - middle))
            for table in tables:
                for row, column in np.argwhere(table.costs == cost)[:1].tolist():
                    item = table.ids[row].as_py() if len(table.ids) else row + 1
                    error.with_cure("furthest_value", value=self.sign * cost, item=item, agent=table.agents[column])
                    raise error.at(table.name) from None
            raise
        if self.unplaced is not None:  # It takes no part in ties, so only the solver's grid limits it.
            check_scale(largest.costs, max(high, self.unplaced) - min(low, self.unplaced), share=1e-12)
