"""From a study's keys to its `Problem`, for a backtest or for live use."""

import contextlib
import functools
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dynassign.errors import InputError, refusal
from dynassign.inputs import synthetic
from dynassign.inputs.dataset import Dataset
from dynassign.inputs.history import fitted_history, on_one_scale, read_history
from dynassign.inputs.items import Items
from dynassign.inputs.problem import Problem
from dynassign.inputs.rules import Rules
from dynassign.inputs.seats_file import SeatsFile, read_seats
from dynassign.inputs.study import ItemsFile, Study
from dynassign.inputs.windows import with_phases
from dynassign.reading.read import Reader
from dynassign.reading.table import Terms, name_key


class Loader:
    """Reads a study's tables, and keeps them for the other scenarios that use the same ones."""

    def __init__(self, reader: Reader, live: bool = False, seats: SeatsFile | None = None) -> None:
        """If `seats` are given, their file is not read again."""
        self._given_seats = seats
        self._live = live
        self._reader = reader
        self._notices = reader.notices
        self._checked: set[tuple] = set()
        self._seats: dict[str, SeatsFile] = {}
        self._tables: dict[tuple, tuple[Dataset, Items | None]] = {}

    def seats(self, study: Study) -> SeatsFile | None:
        """The study's file of seats, or None if a rule makes the seats."""
        key = study.capacity.model_dump_json(exclude={"supply_ratio"}) + str(study.capacity.supply_ratio is None)
        key += str([(limit.name, limit.max_column, limit.by) for limit in study.limits])
        if study.capacity.path and key not in self._seats:
            self._seats[key] = self._given_seats or read_seats(self._reader, study.capacity, self._live, study.limits)
        return self._seats.get(key)

    def dataset(self, study: Study) -> Dataset:
        """The items to backtest, and their history."""
        return self._backtest_tables(study)[0]

    def problem(self, study: Study) -> Problem:
        """The problem of a backtest."""
        data, history = self._backtest_tables(study)
        problem = replace(self._without_tables(study), agents=data.items.agents, items=data.items, history=history)
        if (key := (data, problem.rules.unplaced)) not in self._checked:
            problem.rules.check_scale(problem.past, *data.extent)
            self._checked.add(key)
        return replace(problem, rules=replace(problem.rules, unplaced=problem.rules.unplaced_beside(data.extent[1])))

    def live_problem(self, study: Study, earlier: ItemsFile | None, optional: Collection[str]) -> Problem:
        """The problem of items that have yet to arrive. `earlier` are the keys of the items that were backtested."""
        problem = self._without_tables(study)
        items = self.earlier_items(problem, earlier, cut=True) if earlier else None
        shown = items.schema if items else {}
        history = self.earlier_items(problem, study.history, shown=shown) if study.history else None
        if study.cohorts.free_only:
            items, history = (table and table.take(np.flatnonzero(~table.tied)) for table in (items, history))
        items, history = (table and with_phases(table, study) for table in (items, history))
        written = {key: value for table in (history, items) if table for key, value in table.schema.items()}
        problem = replace(problem, items=items, history=history, written=written, optional=optional)
        if problem.past:
            problem.rules.check_scale(problem.past, *problem.extent)
        return problem

    def earlier_items(
        self, problem: Problem, form: ItemsFile, cut: bool = False, shown: Mapping[str, Any] | None = None
    ) -> Items:
        """A table that is only learnt from. `shown` is how the other tables of the problem are written."""
        reader = replace(self._reader, terms=Terms(partial(dict, shown or {})))
        form, study = self._with_source(form, "the synthetic " + ("items" if cut else "history")), problem.study
        if study.pool.seasonal and not study.cohorts.cut:
            self._notices.record("history_is_one_season")
        agents, is_cut = problem.agents or None, cut or study.pool.seasonal
        return read_history(reader, form, study.items, study.sign, agents, study.cohorts.by, is_cut, study.limits)

    def _without_tables(self, study: Study) -> Problem:
        seats = self.seats(study)
        has_groups = study.items.group or (study.items.synthetic and study.items.synthetic.groups)
        if (study.capacity.group or study.capacity.by_group) and not (has_groups or self._live):
            raise refusal("groups_needed")
        agents, groups = (seats.agents, list(seats.groups.values())) if seats else ([], [])
        return Problem(study=study, rules=Rules.of(study, self._live), agents=agents, group_names=groups, seats=seats)

    def _with_source(self, options: ItemsFile, name: str) -> ItemsFile:
        """The options as they are; or, for synthetic data, options that name a table which is generated now."""
        if options.synthetic is None:
            return options
        self._reader.frames[name] = synthetic.generate(options.synthetic)
        self._notices.record("synthetic_history" if self._live else "data_is_synthetic")
        return synthetic.as_file(options, name)

    def _backtest_tables(self, study: Study) -> tuple[Dataset, Items | None]:
        problem = self._without_tables(study)
        tables = study.model_dump_json(include={"objective", "items", "history"})
        tables += str([(limit.name, limit.use) for limit in study.limits]) + str(study.pool.seasonal and study.cohorts)
        key = tables, study.cohorts.by, study.cohorts.free_only, tuple(map(name_key, problem.agents))
        if key not in self._tables:
            self._tables[key] = self._read(problem)
        return self._tables[key]

    def _read(self, problem: Problem) -> tuple[Dataset, Items | None]:
        study = problem.study
        reader = replace(self._reader, terms=Terms(functools.cache(partial(self._shown_by_history, problem))))
        items = problem.read_items(reader, self._with_source(study.items, "the synthetic items"))
        if not items.usable.any():
            raise refusal("no_value_allowed", items.name)
        self._notices.record("items_read", table=items.name, items=len(items), agents=len(items.agents))
        history = items.take(np.arange(0))
        if study.history:
            problem = replace(problem, study=study.model_copy(update={"items": items.options}), agents=items.agents)
            history = self.earlier_items(problem, study.history, shown=items.schema)
        items = on_one_scale(items, history, study.sign, self._notices)
        if study.history:
            history = fitted_history(history.valued_for(items.longest_list, study.sign), items, self._reader)
            self._notices.record("history_read", table=history.name, items=len(history))
        if study.cohorts.free_only:
            items, history = self._without_tied_items(items, history)
        for name in np.array(items.agents, object)[~items.usable]:
            self._notices.record("agent_allowed_to_no_item", about=name)
        if items.placed is not None and study.capacity.rule == "observed" and study.overflow:
            for column in np.setdiff1d(np.arange(len(items.agents)), items.placed).tolist():
                self._notices.record("agent_that_nobody_went_to", about=items.agents[column])
        items, history = with_phases(replace(items, header=None), study), with_phases(history, study)
        return Dataset(items, history.pool()), history if study.history else None

    def _shown_by_history(self, problem: Problem) -> Mapping[str, Any]:
        """How the history is written. It is read for this only if the items leave a doubt."""
        aside = Loader(Reader(self._reader.folder, dict(self._reader.frames)))
        with contextlib.suppress(InputError):  # Its faults are told when its turn comes.
            return aside.earlier_items(problem, problem.study.history).schema if problem.study.history else {}
        return {}

    def _without_tied_items(self, items: Items, history: Items) -> tuple[Items, Items]:
        """The items and the history without those that are tied to an agent."""
        if not items.options.tied_to:
            raise refusal(
                "column_needed", needed_by="cohorts.free_only", key="items.tied_to", meaning="which items are tied"
            )
        if items.tied.all():
            raise refusal("all_items_tied", items=items.name)
        self._notices.record("tied_items_left_out", count=int(items.tied.sum() + history.tied.sum()))
        return items.take(np.flatnonzero(~items.tied)), history.take(np.flatnonzero(~history.tied))
