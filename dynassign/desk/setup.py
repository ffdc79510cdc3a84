"""A desk's `Problem`, with what else it needs of its study. It is the log's first entry."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from dynassign.array_types import Floats, Ints
from dynassign.desk.entries import DeskItem, item_key
from dynassign.desk.pilot import Pilot
from dynassign.inputs.items import Items
from dynassign.inputs.live_pool import StudyPool, joined_pool
from dynassign.inputs.problem import Problem, added_rules
from dynassign.inputs.rules import Rules
from dynassign.inputs.study import ItemsFile, Study
from dynassign.keys import Keys
from dynassign.mechanisms.protocol import Arrivals
from dynassign.messages.audience import Audience
from dynassign.notices import Notices
from dynassign.reading.table import name_key
from dynassign.seats.arrivals import Details
from dynassign.seats.limits import Limits
from dynassign.seats.schedule import SeatSchedule
from dynassign.solver.draws import Pool
from dynassign.solver.grid import extent
from dynassign.storage.json_arrays import array_from_json, array_to_json

if TYPE_CHECKING:
    from dynassign.scoring.model import Model

#: The fields that the log holds as they are.
_PLAIN = ("agents", "group_names", "mechanism", "cohort", "remaining", "synthetic", "allowed")
_PLAIN_SINCE_FORMAT_2 = ("written", "model_file", "follows", "placed_before")
_POOL_ARRAYS = ("costs", "sizes", "groups", "tied", "days", "cohorts", "uses", "phases")


@dataclass(frozen=True, eq=False, kw_only=True)
class DeskSetup(Problem):
    """Its tables hold only what the pool needs, with the desk's agents. Ties go to the earlier agent."""

    schedule: SeatSchedule
    mechanism: dict[str, Any]
    cohort: str
    remaining: int | None  # At the start.
    synthetic: bool
    id_column: str
    #: The columns of the study's items that the desk keeps nothing of. Each has its study key, such as `placed_at`.
    unused: dict[str, str]
    allowed: dict[str, list[int]] | None  # The study's table of allowed pairs: the forbidden agents, by item key.
    #: The study's tables of uses, by the `path` that stands for each in its limit: the ids, and their rows by agent.
    use_tables: dict[str, tuple[list[str], Floats]] = field(default_factory=dict)

    model_file: str | None = None  # The content of its model's file, if it scores records itself.
    pilot: Pilot | None = None
    follows: dict[str, Any] | None = None  # The link to the desk of the period before.
    #: The items of earlier periods that its model's own history lacks, without ids, for a newer model to score again.
    learnt: list[DeskItem] = field(default_factory=list)
    #: The items that were placed at earlier desks: by loose key, the fingerprint of each one's details, and its day.
    placed_before: dict[str, list[str | None]] = field(default_factory=dict)

    @cached_property
    def model(self) -> "Model | None":
        if self.model_file is None:
            return None
        from dynassign.scoring.model import Model

        return Model.parse(self.model_file.encode(), "The desk's model")

    @cached_property
    def use_frames(self) -> dict[str, pd.DataFrame]:
        return {
            path: pd.DataFrame(uses, pd.Index(ids, name=self.id_column), self.agents).reset_index()
            for path, (ids, uses) in self.use_tables.items()
        }

    @cached_property
    def number_columns(self) -> list[str]:
        """The columns of a table of items that give sizes and uses."""
        names = self.study.items.size_columns
        for limit in self.study.limits:
            names += limit.use_columns(self.agents)
        return list({name_key(name): name for name in names}.values())

    @property
    def placed_at(self) -> str:
        return next(name for name, key in self.unused.items() if key == "placed_at")

    @property
    def has_dated_seats(self) -> bool:
        return len(self.schedule.starts) > 1

    @cached_property
    def past_value_range(self) -> tuple[float, float]:
        """The lowest and the highest value in the first of its tables, which shows what is usual."""
        costs = self.past[0].costs
        return extent(self.rules.sign * costs[np.isfinite(costs)][None])[:2]

    @property
    def past_shows_a_scale(self) -> bool:
        """Whether new values can be judged against the earlier ones. Ranks cannot, nor values that never varied."""
        low, high = self.past_value_range
        return high > low and not self.study.items.choice_values

    @property
    def audience(self) -> dict[str, Any]:
        """Those who use the desk. They have the study's labels, but cannot change its keys."""
        names = {f"items.{key}": f"the desk's schema (`dynassign desk schema --{key}`)" for key in ("decimal", "dates")}
        names |= {key: f"`{key}`" for key in ("skip_rows", "remaining", "to_come", "success")}
        return {"names": names, "other_keys": "none", "labels": self.labels}

    def forbidden_to(self, item: str) -> list[int]:
        """The agents that the study's table of allowed pairs rules out."""
        return self.allowed.get(item_key(item), []) if self.allowed else []

    def new_notices(self) -> Notices:
        return Notices(Audience(**self.audience))

    def window_for(self, first_items: Items, notices: Notices) -> Ints:
        """The rows of `items` that the backtest would put in the pool of a cohort that begins with these."""
        if not self.items or self.follows:  # `next` has chosen them already.
            return np.arange(len(self.items or []))
        return StudyPool(self, self.cohort).pool_rows(first_items, self.items, len(self.history or []), notices)

    def pool(self, window: Ints) -> Pool:
        parts = [self.history.pool()] if self.history else []
        parts += [self.items.pool(window)] if self.items and len(window) else []
        return joined_pool(parts, len(self.agents), self.rules.half_life)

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
            None if np.isnat(days).any() else days.astype(np.int64),
            np.array([item.uses for item in items], float) if self.study.limits else None,
            np.array([Details(item.id, item.features or {}) for item in items], object),
        )

    def to_json(self) -> dict[str, Any]:
        study = self.study
        forms = {"items": _keys_of(study.items), "seats": _keys_of(study.capacity)}
        return {name: getattr(self, name) for name in (*_PLAIN, *_PLAIN_SINCE_FORMAT_2)} | {
            "schedule": {name: getattr(self.schedule, name).tolist() for name in ("totals", "minimums", "starts")},
            "rules": asdict(self.rules),
            "label_keys": _keys_of(study.labels) if study.labels else {},
            "columns": forms | {"optional": sorted(self.optional), "id": self.id_column, "unused": self.unused},
            "window_keys": study.model_dump(mode="json", include={"cohorts", "pool"}, exclude_defaults=True),
            "limit_keys": list(map(_keys_of, study.limits)),
            "limits": _limits_to_json(self.schedule.limits),
            "use_tables": {path: [ids, array_to_json(uses)] for path, (ids, uses) in self.use_tables.items()},
            "pilot": self.pilot and asdict(self.pilot),
            "learnt": [item.to_json() for item in self.learnt],
            "history": _items_to_json(self.history),
            "earlier": _items_to_json(self.items),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        """A desk of format 1 has no limits, and no record of how its tables are `written`. It keeps room."""
        columns, agents = stored["columns"], stored["agents"]
        rules = Rules(**{"keep_room": not stored["rules"]["may_decline"]} | stored["rules"])
        keys = {"items": columns["items"], "capacity": columns["seats"], "labels": stored["label_keys"] or None}
        keys |= {"objective": "minimize" if rules.sign > 0 else "maximize", **stored["window_keys"]}
        study = Study.model_validate(keys | {"limits": stored.get("limit_keys")})
        limits = _limits_from_json(stored.get("limits"))
        stages: dict[str, Any] = {name: np.array(part, np.int64) for name, part in stored["schedule"].items()}
        groups = tuple(map(name_key, stored["group_names"]))
        return cls(
            **{name: stored[name] for name in (*_PLAIN, *_PLAIN_SINCE_FORMAT_2) if name in stored},
            study=study,
            rules=rules,
            schedule=SeatSchedule(**stages, groups=groups, added=added_rules(study.capacity, agents), limits=limits),
            use_tables={
                path: (ids, array_from_json(uses)) for path, (ids, uses) in stored.get("use_tables", {}).items()
            },
            history=_items_from_json(stored["history"], "the history", agents),
            items=_items_from_json(stored["earlier"], "the study", agents),
            pilot=Pilot(**stored["pilot"]) if stored.get("pilot") else None,
            learnt=[DeskItem(**item) for item in stored.get("learnt", [])],
            optional=columns["optional"],
            id_column=columns["id"],
            unused=columns["unused"],
        )


def items_without_details(name: str, agents: list[str], costs: np.ndarray, ids: list[str], **parts: Any) -> Items:
    count = len(costs)
    plain = {"sizes": np.ones(count, np.int64), "tied": np.zeros(count, bool), "numbers": np.arange(1, count + 1)}
    parts = plain | parts
    return Items(name, ItemsFile(path=name), agents, pa.array(ids, pa.string()), "", costs, costs, **parts)


def _keys_of(form: Keys) -> dict[str, Any]:
    return form.model_dump(mode="json", by_alias=True, exclude_defaults=True)


def _limits_to_json(limits: Limits | None) -> dict[str, Any] | None:
    if limits is None:
        return None
    return {name: array_to_json(part) if isinstance(part, np.ndarray) else part for name, part in vars(limits).items()}


def _limits_from_json(stored: dict[str, Any] | None) -> Limits | None:
    if stored is None:
        return None
    parts: dict[str, Any] = {
        name: array_from_json(part) if isinstance(part, dict) else tuple(part) for name, part in stored.items()
    }
    return Limits(**parts)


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
