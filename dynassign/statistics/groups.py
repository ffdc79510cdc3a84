"""How each group fares under each setting, against a lottery and against `actual`."""

import numpy as np
from scipy.special import stdtrit

from dynassign.array_types import Floats, Ints
from dynassign.statistics.comparison import ACTUAL, Columns

#: A smaller group gets no interval.
FEWEST_ITEMS = 30


class GroupSums:
    """Sums for each setting and group, gathered a cohort at a time, from which `by_group` is made.

    Replicates are no new items, so an interval rests on each item's mean over them.
    """

    def __init__(self, settings: int, groups: int, against_actual: bool) -> None:
        self._against_actual = against_actual
        self._sums: dict[str, Floats] = {}
        self._shape = settings, groups

    def add(self, group: Ints, times: Floats, values: Floats, unplaced: Floats, by_lot: Floats) -> None:
        """Add a cohort. `values` and `unplaced` are (settings, items), summed over the `times` that each was played."""
        mean = values / times.clip(1)
        seen = times > 0
        terms = {"times": times, "values": values, "unplaced": unplaced, "by_lot": times * by_lot, "seen": seen}
        for name, rival in (("random", by_lot), ("actual", mean[ACTUAL] if self._against_actual else np.nan)):
            terms |= {name: (mean - rival) * seen, f"{name} squared": (mean - rival) ** 2 * seen}
        for name, term in terms.items():
            sums = self._sums.setdefault(name, np.zeros(self._shape))
            np.add.at(sums.T, group, np.broadcast_to(term, values.shape).T)

    @property
    def present(self) -> np.ndarray:
        """Whether each group has any item in the cohorts."""
        return self._sums["times"][0] > 0

    def columns(self, replicates: int) -> Columns:
        """The figures of `by_group`, by setting and then by group that is `present`."""
        sums = {name: cells[:, self.present] for name, cells in self._sums.items()}
        mean = sums["values"] / sums["times"]
        by_lot = sums["by_lot"] / sums["times"]
        count = sums["seen"]
        from_actual = mean - (mean[ACTUAL] if self._against_actual else np.nan)
        columns = {"items": sums["times"] / replicates, "unplaced": sums["unplaced"] / replicates, "mean_value": mean}
        columns |= {"random_value": by_lot, "diff_from_actual": from_actual}
        for name, diff in (("random", mean - by_lot), ("actual", from_actual)):
            variance = (sums[f"{name} squared"] - sums[name] ** 2 / count).clip(0) / (count - 1).clip(1)
            margin = np.where(count >= FEWEST_ITEMS, stdtrit(count - 1, 0.975) * np.sqrt(variance / count), np.nan)
            columns |= {f"{name}_low": diff - margin, f"{name}_high": diff + margin}
        return {name: cells.ravel() for name, cells in columns.items()}
