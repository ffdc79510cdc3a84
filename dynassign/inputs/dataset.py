"""What a worker gets of a study's tables."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dynassign.inputs.items import Items
from dynassign.inputs.windows import quarter_numbers
from dynassign.solver.draws import Pool
from dynassign.statistics.drift import drifts

if TYPE_CHECKING:
    from dynassign.inputs.worlds import Worlds


@dataclass(frozen=True, eq=False)
class Dataset:
    """A study's items and history. Many cohorts and scenarios share them, so they go to each worker once."""

    items: Items
    history: Pool
    worlds: "Worlds | None" = None  # With a generator, the items and the history are only those of its first world.

    @cached_property
    def extent(self) -> tuple[float, float]:
        """The least and the greatest cost of any allowed pair, as seen or as judged."""
        tables = [self.items.costs, self.history.costs]
        if self.items.options.judge_by:
            tables.append(np.where(np.isfinite(self.items.costs), self.items.judged, np.inf))
        # Not by the solver's kernel: to load one would cost a cluster's caller a third of a second.
        low = min(table.min(initial=np.inf) for table in tables)
        return float(low), float(max(table.max(where=table < np.inf, initial=-np.inf) for table in tables))

    @cached_property
    def blind(self) -> "Dataset":
        """The dataset without its outcomes and chances. Units are hashed and played on this alone."""
        return replace(self, items=replace(self.items, outcomes=None, chances=None))

    def for_tables(self) -> "Dataset":
        """What workers need to build the tables. Only `by_group` reads the costs, which are nearly all the bytes."""
        items = self.blind.items
        if items.groups is None:
            no_costs = np.empty((len(items), 0))
            items = replace(items, costs=no_costs, judged=no_costs)
        data = Dataset(items, self.history if self.worlds else self.history.head(0), self.worlds)
        vars(data)["extent"] = self.extent
        return data

    def pool(self, rows: range) -> Pool:
        """The pool that holds the history and then these rows of the items."""
        return self.history.then(self.items.pool(slice(rows.start, rows.stop)))

    def pool_drifts(self, rows: range, was_scored: bool) -> bool:
        """Whether the mix of items changes within the pool of these rows.

        `dynassign score` fits a new model for each quarter, which would pass for a change of the items. So of a table
        that it made, only the pool's last quarter is tested.
        """
        if was_scored and self.items.days is not None and len(rows):
            quarters = quarter_numbers(self.items.days[rows.start : rows.stop])
            pool = self.items.pool(slice(rows.start + int(np.argmax(quarters == quarters[-1])), rows.stop))
        else:
            pool = self.pool(rows)
        return drifts(pool.costs, pool.sizes)
