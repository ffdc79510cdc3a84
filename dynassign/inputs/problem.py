"""A `Problem`: the agents, seats, rules and history of a study, and how its tables are written.

A backtest, an `Assigner`, `recommend` and a desk all get theirs from `loading.Loader`, and read items through it.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from dynassign.errors import refusal, refuse
from dynassign.inputs.caps import limits_of
from dynassign.inputs.history import on_one_scale
from dynassign.inputs.items import Items, read_items
from dynassign.inputs.rules import Rules
from dynassign.inputs.seats_file import SeatsFile
from dynassign.inputs.study import Capacity, ItemsFile, Study
from dynassign.labels import Labels
from dynassign.messages.words import suggest
from dynassign.notices import Notices
from dynassign.reading.ranks import rank_in_heading
from dynassign.reading.read import Reader
from dynassign.reading.table import Table, name_key
from dynassign.seats.registry import ADDED_RULES
from dynassign.seats.rule import SeatRule
from dynassign.seats.schedule import SeatSchedule
from dynassign.solver.grid import extent


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    study: Study  # In live use, `study.items` are the keys of the items that will arrive.
    rules: Rules
    agents: list[str]  # Empty if no table of seats lists them, and no items have been read.
    group_names: list[str] = field(default_factory=list)  # Of the quotas, as they were written.
    seats: SeatsFile | None = None  # None if a rule makes them, and at a desk.
    history: Items | None = None  # It is always in the pool.
    items: Items | None = None  # A backtest plays them. In live use, a window of them is in the pool.
    written: Mapping[str, Any] = field(default_factory=dict)  # The keys of a `Schema` that those tables have shown.
    optional: Collection[str] = ()  # The columns of `study.items` that a later table need not have.

    @cached_property
    def labels(self) -> Labels:
        return Labels.of(self.study.labels.model_dump() if self.study.labels else None)

    @property
    def past(self) -> list[Items]:
        """The tables of items that it holds."""
        return [table for table in (self.history, self.items) if table]

    @cached_property
    def extent(self) -> tuple[float, float]:
        """The least and the greatest cost in those tables."""
        ends = [extent(table.costs) for table in self.past]
        return min((end[0] for end in ends), default=np.inf), max((end[1] for end in ends), default=-np.inf)

    def with_seat_rules(self, schedule: SeatSchedule) -> SeatSchedule:
        return replace(schedule, added=added_rules(self.study.capacity, self.agents))

    def schedule_left(self, notices: Notices) -> SeatSchedule:
        """In live use, the seats that are left at the start."""
        assert self.seats is not None
        caps = limits_of(self.study.limits, self.agents, self.seats, live=True)
        return replace(self.with_seat_rules(self.seats.of(self.agents, "", "", notices)), limits=caps)

    def read_items(self, reader: Reader, form: ItemsFile, others_allowed: bool = False) -> Items:
        """A table of items, checked against the agents. If `others_allowed`, other columns of numbers are left out."""
        by = None if self.study.cohorts.by in self.optional else self.study.cohorts.by
        fitted = partial(self._fitted, form)
        items = read_items(reader, form, self.rules.sign, self.agents or None, by, fitted, self.study.limits)
        if self.agents:
            self._check_agents(items, reader.notices, others_allowed)
        return items.in_order(self.agents) if others_allowed else items

    def beside_the_past(self, items: Items, notices: Notices) -> Items:
        """Items that have just arrived, on the scale of the earlier ones."""
        like = max(self.past, key=lambda table: table.longest_list, default=items.take(np.arange(0)))
        items = on_one_scale(items, like, self.rules.sign, notices)
        low, high, _ = extent(items.costs)
        self.rules.check_scale([items, *self.past], min(low, self.extent[0]), max(high, self.extent[1]))
        return items

    def _fitted(self, form: ItemsFile, table: Table) -> ItemsFile:
        """The keys, less those for optional columns that the table lacks, and fitted to the layout of earlier ones."""
        absent = {name for name in self.optional if table.find(name) is None}
        changes: dict[str, Any] = {key: None for key in ("id", "arrival") if getattr(form, key) in absent}
        long = {key: self.written[key] for key in ("agent", "value") if key in self.written}
        if not (form.agents or form.agent or form.value or form.choices or None in map(table.find, long.values())):
            changes |= long
        ranks = list(map(rank_in_heading, form.choices or [])) if self.written else []
        if ranks and ranks == list(range(1, len(ranks) + 1)) and None in map(table.find, form.choices or []):
            changes["choices"] = None if any(map(rank_in_heading, table.names)) else form.choices  # Lists are shorter.
        return form.model_copy(update=changes | {"ignore": [name for name in form.ignore if name not in absent]})

    def _check_agents(self, items: Items, notices: Notices, others_allowed: bool) -> None:
        """Refuse items whose agents or groups are not those that have seats."""
        seats = self.seats.name if self.seats else "The desk"
        own, theirs = ({name_key(name): name for name in agents} for agents in (self.agents, items.agents))
        fault = partial(refusal, items=items.name)
        if len(own) > 1 and not own.keys() & theirs:
            raise fault("seats_have_other_agents", seats, agents=self.agents, other_agents=items.agents)
        others, problems = [name for key, name in theirs.items() if key not in own], []
        for key in [key for key in own if key not in theirs][:100]:
            place = self.seats.written[key][1] if self.seats else None
            error = fault("agent_has_no_values", place, name=own[key])
            problems.append(error.with_cure("rename_to_agent" if others else None, others=others))
        if others and not others_allowed:
            problems.append(fault("agent_has_no_seats", seats, absent=others))
        quotas = set(map(name_key, self.group_names))
        for name in [name for key, name in items.group_names.items() if quotas and key not in quotas][:100]:
            problems.append(fault("group_has_no_seats", seats, group=name, suggestion=suggest(name, self.group_names)))
        refuse(problems)
        for name in others:
            notices.record("desk_column_not_used", name, table=items.name)
        if self.seats:
            self.seats.note_total_that_nobody_chose(items)


def added_rules(capacity: Capacity, agents: list[str]) -> tuple[SeatRule, ...]:
    """The seat rules that a study asks for. Where a value names agents, the rule gets them as `agents` spell them."""
    spelt, rules = {name_key(name): name for name in agents}, []
    for rule in ADDED_RULES:
        if isinstance(value := getattr(capacity, rule.key), Mapping):
            value = {spelt.get(name_key(str(name)), name): own for name, own in value.items()}
        if value is not None and value is not False:
            rules.append(rule.of(value, agents))
    return tuple(rules)
