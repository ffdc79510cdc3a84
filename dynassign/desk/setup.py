"""A desk's own copy of its study: the rules, the seats and the history. It is the log's first entry."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np
import pyarrow as pa

from dynassign.api.live_pool import StudyPool
from dynassign.array_types import Ints
from dynassign.desk.arrays import array_from_json, array_to_json
from dynassign.desk.entries import DeskItem
from dynassign.inputs.items import Items
from dynassign.inputs.rules import Rules
from dynassign.inputs.study import Capacity, ItemsFile, Study
from dynassign.labels import Labels
from dynassign.mechanisms.protocol import Arrivals
from dynassign.notices import Notices
from dynassign.reading.table import name_key
from dynassign.seats.schedule import SeatSchedule
from dynassign.solver.draws import Pool
from dynassign.solver.grid import extent

_POOL_ARRAYS = ("costs", "sizes", "groups", "days", "cohorts")


@dataclass(frozen=True)
class Columns:
    """How the study's tables are laid out."""

    items: ItemsFile
    optional: list[str]  # The columns of `items` that a table of arrivals need not have.
    seats: Capacity
    id: str
    #: The columns of the study's items that the desk keeps nothing of. Each has its study key, such as `placed_at`.
    unused: dict[str, str]

    @property
    def placed_at(self) -> str:
        return next(name for name, key in self.unused.items() if key == "placed_at")


@dataclass(frozen=True)
class DeskSetup:
    agents: list[str]  # Ties go to the earlier.
    group_names: list[str]  # Of the quotas, as they were written.
    schedule: SeatSchedule
    rules: Rules
    mechanism: dict[str, Any]
    cohort: str
    remaining: int | None  # At the start.
    label_keys: dict[str, str]
    synthetic: bool
    columns: Columns
    window_keys: dict[str, Any]  # The study's `cohorts` and `pool`, which say which earlier items are in the pool.
    history: Items | None  # It is always in the pool.
    earlier: Items | None  # The study's items, of which a window is in the pool.
    allowed: dict[str, list[int]] | None  # The study's table of allowed pairs: the forbidden agents, by item key.

    @cached_property
    def labels(self) -> Labels:
        return Labels.of(self.label_keys)

    @property
    def has_dated_seats(self) -> bool:
        return len(self.schedule.starts) > 1

    @property
    def past(self) -> Items | None:
        """The earlier items that show what is usual."""
        return self.history or self.earlier

    @cached_property
    def past_value_range(self) -> tuple[float, float]:
        """The lowest and the highest value among the earlier items, as the user wrote them."""
        assert self.past is not None
        return extent(self.rules.sign * self.past.costs[np.isfinite(self.past.costs)][None])[:2]

    @property
    def past_shows_a_scale(self) -> bool:
        """Whether new values can be judged against the earlier ones. Ranks cannot, nor values that never varied."""
        low, high = self.past_value_range
        return high > low and not self.columns.items.choice_values

    def new_notices(self) -> Notices:
        notices = Notices()
        notices.labels = self.labels if self.label_keys else None
        return notices

    def window_for(self, first_items: Items, notices: Notices) -> Ints:
        """The rows of `earlier` that the backtest would put in the pool of a cohort that begins with these items."""
        if not self.earlier:
            return np.empty(0, np.int64)
        keys = {"objective": "minimize", "items": self.columns.items, "capacity": {"rule": "equal"}}
        study_pool = StudyPool(Study.model_validate(keys | self.window_keys), self.cohort)
        return study_pool.pool_rows(first_items, self.earlier, len(self.history or []), notices)

    def pool(self, window: Ints) -> Pool:
        parts = [Pool.of(np.empty((0, len(self.agents))))]
        parts += [self.history.pool()] if self.history else []
        parts += [self.earlier.pool(window)] if self.earlier and len(window) else []
        return replace(reduce(Pool.then, parts), half_life=self.rules.half_life)

    def arrivals(self, items: list[DeskItem]) -> Arrivals:
        """These items as the engine takes them."""
        costs = self.rules.sign * np.array([item.values for item in items], float)
        groups = [name_key(item.group) for item in items if item.group is not None]
        days = np.array([item.day for item in items], "datetime64[D]")
        return Arrivals(
            np.where(np.isnan(costs), np.inf, costs),
            np.array([item.size for item in items], np.int64),
            np.array([self.rules.may_decline and not item.tied for item in items]),
            np.array(groups) if len(groups) == len(items) else None,
            days.astype(np.int64) if self.has_dated_seats else None,
        )

    def to_json(self) -> dict[str, Any]:
        schedule, columns = self.schedule, self.columns
        return {name: value for name, value in vars(self).items() if name in self.__dataclass_fields__} | {
            "schedule": {name: getattr(schedule, name).tolist() for name in ("totals", "minimums", "starts")},
            "rules": asdict(self.rules),
            "columns": vars(columns) | {"items": _keys_of(columns.items), "seats": _keys_of(columns.seats)},
            "history": _items_to_json(self.history),
            "earlier": _items_to_json(self.earlier),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        stages: dict[str, Any] = {name: np.array(part, np.int64) for name, part in stored["schedule"].items()}
        items, seats = ItemsFile(**stored["columns"]["items"]), Capacity(**stored["columns"]["seats"])
        parts: dict[str, Any] = {
            "schedule": SeatSchedule(**stages, groups=tuple(map(name_key, stored["group_names"]))),
            "rules": Rules(**stored["rules"]),
            "columns": Columns(**stored["columns"] | {"items": items, "seats": seats}),
            "history": _items_from_json(stored["history"], "the history", stored["agents"]),
            "earlier": _items_from_json(stored["earlier"], "the study", stored["agents"]),
        }
        return cls(**stored | parts)


def items_without_details(name: str, agents: list[str], costs: np.ndarray, ids: list[str], **parts: Any) -> Items:
    count = len(costs)
    plain = {"sizes": np.ones(count, np.int64), "tied": np.zeros(count, bool), "numbers": np.arange(1, count + 1)}
    parts = plain | parts
    return Items(name, ItemsFile(path=name), agents, pa.array(ids, pa.string()), "", costs, costs, **parts)


def _keys_of(form: ItemsFile | Capacity) -> dict[str, Any]:
    return form.model_dump(mode="json", by_alias=True, exclude_defaults=True)


def _items_to_json(items: Items | None) -> dict[str, Any] | None:
    if not items:
        return None
    arrays = {name: array_to_json(array) for name in _POOL_ARRAYS if (array := getattr(items, name)) is not None}
    return arrays | {"ids": items.ids.to_pylist()}


def _items_from_json(stored: dict[str, Any] | None, name: str, agents: list[str]) -> Items | None:
    if stored is None:
        return None
    arrays = {key: array_from_json(stored[key]) for key in _POOL_ARRAYS if key in stored}
    return items_without_details(name, agents, ids=stored["ids"], **arrays)
