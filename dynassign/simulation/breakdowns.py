"""The tables that split a scenario's placements by something other than time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dynassign.simulation.plan import Scenario
from dynassign.solver.jit import Ints
from dynassign.statistics.comparison import Columns


@dataclass(frozen=True)
class Placed:
    """Some units of one cohort, each a row with a column per arrival."""

    settings: Ints  # Each unit's place among the scenario's settings.
    rows: Ints  # Of the items.
    agents: Ints  # Negative if left out.


class Breakdowns:
    def __init__(self, scenario: Scenario, labels: Columns) -> None:
        self._scenario, self._labels, self._items = scenario, labels, scenario.data.items
        ranks = self._items.ranks
        self._choices = None if ranks is None else np.zeros((len(scenario.settings), ranks.max() + 1), np.int64)

    def add(self, placed: Placed) -> None:
        if self._choices is not None and self._items.ranks is not None:
            ranks = np.where(placed.agents < 0, 0, self._items.ranks[placed.rows, placed.agents])
            np.add.at(self._choices, (placed.settings[:, None], ranks), 1)

    def tables(self) -> Iterator[tuple[str, Columns]]:
        if self._choices is not None:
            counts = np.roll(self._choices, -1, axis=1)  # Those who got none of their choices come last.
            yield (
                "by_choice",
                self._by_setting(counts.shape[1])
                | {
                    "choice": [*range(1, counts.shape[1]), None] * len(counts),
                    "items": counts.ravel() / self._scenario.replicates,
                    "share": counts.ravel() / counts[0].sum(),
                },
            )

    def _by_setting(self, rows: int) -> Columns:
        return {name: np.repeat(texts, rows) for name, texts in self._labels.items()}
