"""How each group fares under each setting, against a lottery, `actual` and `greedy`."""

import numpy as np
from scipy.special import stdtrit

from dynassign.array_types import Floats, Ints
from dynassign.statistics.comparison import ACTUAL, GREEDY, Columns

#: A group of fewer persons gets no interval.
FEWEST_PERSONS = 30
_RIVALS = ("random", "actual", "greedy")


class GroupSums:
    """Sums for each setting and group, gathered a cohort at a time, from which `by_group` is made.

    Replicates are no new items, so an interval rests on each item's mean over them. Nor is a person who returns a new
    person, so it rests on the sum of each person's items.
    """

    def __init__(self, settings: int, groups: int, against_actual: bool) -> None:
        self._against_actual = against_actual
        self._sums: dict[str, Floats] = {}
        self._shape = settings, groups
        # If persons return, their items wait for the last cohort: each one's group, person and gains.
        self._waiting: list[tuple[Ints, Ints, Floats]] = []

    def add(
        self, group: Ints, times: Floats, values: Floats, unplaced: Floats, by_lot: Floats, persons: Ints | None = None
    ) -> None:
        """Add a cohort. `values` and `unplaced` are (settings, items), summed over the `times` that each was played."""
        self._add_up(group, {"times": times, "values": values, "unplaced": unplaced, "by_lot": times * by_lot})
        seen = times > 0
        mean = values[:, seen] / times[seen]
        gains = np.array(self._gains(mean, by_lot[seen]))
        if persons is None:
            self._add_persons(group[seen], np.ones(seen.sum()), gains)
        else:
            self._waiting.append((group[seen], persons[seen], gains))

    def _gains(self, mean: Floats, by_lot: Floats) -> list[Floats]:
        """Over each of the rivals."""
        actual = mean[ACTUAL] if self._against_actual else np.nan
        return [mean - rival for rival in (by_lot, actual, mean[GREEDY] if len(mean) > GREEDY else np.nan)]

    def _add_up(self, group: Ints, terms: dict[str, Floats]) -> None:
        for name, term in terms.items():
            sums = self._sums.setdefault(name, np.zeros(self._shape))
            np.add.at(sums.T, group, np.broadcast_to(term, (self._shape[0], len(group))).T)

    def _add_persons(self, group: Ints, items: Floats, gains: Floats) -> None:
        """Each person has so many `items`, whose `gains` over each rival are added up."""
        self._add_up(group, {"persons": np.ones(len(group)), "items": items, "items squared": items**2})
        for name, gain in zip(_RIVALS, gains, strict=True):
            self._add_up(group, {name: gain, f"{name} squared": gain**2, f"{name} times items": gain * items})

    def _add_waiting_persons(self) -> None:
        group, persons, gains = (np.concatenate(parts, axis=-1) for parts in zip(*self._waiting, strict=True))
        _, first, person = np.unique(persons * self._shape[1] + group, return_index=True, return_inverse=True)
        sums = np.zeros((*gains.shape[:2], len(first)))
        np.add.at(sums.T, person, gains.T)
        self._add_persons(group[first], np.bincount(person).astype(float), sums)
        self._waiting = []

    @property
    def present(self) -> np.ndarray:
        """Whether each group has any item in the cohorts."""
        return self._sums["times"][0] > 0

    def columns(self, replicates: int) -> Columns:
        """The figures of `by_group`, by setting and then by group that is `present`."""
        if self._waiting:
            self._add_waiting_persons()
        sums = {name: cells[:, self.present] for name, cells in self._sums.items()}
        mean = sums["values"] / sums["times"]
        by_lot = sums["by_lot"] / sums["times"]
        columns = {"items": sums["times"] / replicates, "unplaced": sums["unplaced"] / replicates, "mean_value": mean}
        gains = dict(zip(_RIVALS, self._gains(mean, by_lot), strict=True))
        columns |= {"random_value": by_lot, "diff_from_actual": gains["actual"], "diff_from_greedy": gains["greedy"]}
        for name, diff in gains.items():
            margin = _margin(sums, name)
            columns |= {f"{name}_low": diff - margin, f"{name}_high": diff + margin}
        return {name: cells.ravel() for name, cells in columns.items()}


def _margin(sums: dict[str, Floats], rival: str) -> Floats:
    """Half the width of the interval of the mean gain over a rival. With one item for each person, it is Student's."""
    persons, gain = sums["persons"], sums[rival] / sums["items"]
    scatter = sums[f"{rival} squared"] - 2 * gain * sums[f"{rival} times items"] + gain**2 * sums["items squared"]
    error = np.sqrt(scatter.clip(0) * persons / (persons - 1).clip(1)) / sums["items"]
    return np.where(persons >= FEWEST_PERSONS, stdtrit(persons - 1, 0.975) * error, np.nan)
