"""A study's tables, read once however many scenarios use them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dynassign.errors import InputError
from dynassign.inputs import synthetic
from dynassign.inputs.history import on_one_scale, read_history
from dynassign.inputs.items import Items, read_items
from dynassign.inputs.seats_file import SeatsFile, read_seats
from dynassign.inputs.study import ItemsFile, Study
from dynassign.inputs.windows import quarter_numbers
from dynassign.reading.read import Reader
from dynassign.solver.draws import Pool
from dynassign.statistics.drift import drifts


@dataclass(frozen=True, eq=False)
class Dataset:
    """A study's items and history. Many cohorts and scenarios share them, so they go to each worker once."""

    items: Items
    history: Pool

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
        data = Dataset(items, self.history.head(0))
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


class Loader:
    """Loads the tables of a study's scenarios, and keeps them for the other scenarios that use the same ones."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._notices = reader.notices
        self._seats: dict[str, SeatsFile] = {}
        self._datasets: dict[tuple, Dataset] = {}

    def seats(self, study: Study) -> SeatsFile | None:
        """The study's file of seats, or None if a rule makes the seats."""
        key = study.capacity.model_dump_json(exclude={"supply_ratio"}) + str(study.capacity.supply_ratio is None)
        if study.capacity.path and key not in self._seats:
            self._seats[key] = read_seats(self._reader, study.capacity)
        return self._seats.get(key)

    def dataset(self, study: Study) -> Dataset:
        seats = self.seats(study)
        has_quotas = study.capacity.group or study.capacity.by_group
        has_groups = study.items.group or (study.items.synthetic and study.items.synthetic.groups)
        if has_quotas and not has_groups:
            raise InputError("Quotas need items.group, the column that says which group each item belongs to.")
        tables = study.model_dump_json(include={"objective", "items", "history"})
        key = tables, study.cohorts.by, study.cohorts.free_only, tuple(seats.written) if seats else None
        if key not in self._datasets:
            self._datasets[key] = self._read(study, seats)
        return self._datasets[key]

    def _with_source(self, options: ItemsFile, name: str) -> ItemsFile:
        """The options as they are; or, for synthetic data, options that name a table which is generated now."""
        if options.synthetic is None:
            return options
        self._reader.frames[name] = synthetic.generate(options.synthetic)
        self._notices.record("data_is_synthetic")
        return synthetic.as_file(options, name)

    def _read(self, study: Study, seats: SeatsFile | None) -> Dataset:
        options = self._with_source(study.items, "the synthetic items")
        by = study.cohorts.by
        items = read_items(self._reader, options, study.sign, seats.agents if seats else None, by)
        if seats:
            seats.check(items)
        if not items.usable.any():
            raise InputError(f"{items.name}: every value is blank, NaN or not allowed. Fill in the values.")
        self._notices.record("items_read", table=items.name, items=len(items), agents=len(items.agents))
        history = items.take(np.arange(0))
        if study.history:
            history = read_history(
                self._reader, self._with_source(study.history, "the synthetic history"), items, study.sign, by
            )
            self._notices.record("history_read", table=history.name, items=len(history))
        items = on_one_scale(items, history, study.sign, self._notices)
        if study.cohorts.free_only:
            items, history = self._without_tied_items(items, history)
        for name in np.array(items.agents, object)[~items.usable]:
            self._notices.record("agent_allowed_to_no_item", about=name)
        return Dataset(items, history.pool())

    def _without_tied_items(self, items: Items, history: Items) -> tuple[Items, Items]:
        """The items and the history without those that are tied to an agent."""
        if not items.options.tied_to:
            raise InputError("cohorts.free_only needs items.tied_to, the column that says which items are tied.")
        if items.tied.all():
            raise InputError(f"Every item of {items.name} is tied, so cohorts.free_only leaves none. Turn it off.")
        self._notices.record("tied_items_left_out", count=int(items.tied.sum() + history.tied.sum()))
        return items.take(np.flatnonzero(~items.tied)), history.take(np.flatnonzero(~history.tied))
