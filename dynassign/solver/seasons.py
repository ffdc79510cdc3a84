"""Seasons: the equal parts of a cohort, each with the pool's items that came in that part of their own cohorts."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dynassign.array_types import Floats, Ints

_FEWEST, _MOST = 4, 24


@dataclass(frozen=True)
class Seasons:
    rows: list[Ints]  # Of the pool, for each season.
    weights: list[Floats]

    @classmethod
    def of(cls, phases: Floats | None, weights: Floats) -> Self:
        """`phases` say how far through its cohort each item came, or are NaN. Without any, there is one season."""
        if phases is None or not len(known := np.flatnonzero(~np.isnan(phases) & (weights > 0))):
            return cls([np.arange(len(weights))], [weights])
        count = min(max(round(len(known) ** 0.5 / 4), _FEWEST), _MOST)
        own = (phases[known] * count).astype(np.int64)
        present = np.unique(own)
        rows = [known[own == present[np.abs(present - season).argmin()]] for season in range(count)]
        return cls(rows, [weights[some] for some in rows])

    def of_arrivals(self, passed: float, count: int) -> Ints:
        """The season of each of the cohort's last so many arrivals, which follow this share of it."""
        phases = passed + (1 - passed) * (np.arange(count) + 0.5) / max(count, 1)
        return (phases * len(self.rows)).astype(np.int64).clip(max=len(self.rows) - 1)


def drawn(key: int, count: int, periods: Ints, rows: list[Ints], weights: list[Floats]) -> Ints:
    """So many draws of a row for each arrival, from the rows of its period."""
    chances = (np.random.Philox(key=key).random_raw((count, len(periods))) >> np.uint64(11)) * 2.0**-53
    draws = np.empty(chances.shape, np.int64)
    for period in np.unique(periods).tolist():
        ends, own = weights[period].cumsum(), periods == period
        draws[:, own] = rows[period][ends[:-1].searchsorted(chances[:, own] * ends[-1], "right")]
    return draws
