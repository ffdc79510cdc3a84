"""The form for one item, with which it is added or corrected: its fields, and what they hold."""

import re
from collections.abc import Callable
from functools import cached_property

import numpy as np

from dynassign.desk.entries import DeskItem
from dynassign.desk.reading import TypedItem
from dynassign.desk.scoring import record_columns
from dynassign.desk.setup import DeskSetup
from dynassign.errors import refusal
from dynassign.reading.table import name_key
from dynassign.scoring.conditions import column_of
from dynassign.scoring.kept_records import members_of

#: The members that the form has room for, unless the item has more.
_MEMBERS, _MOST_MEMBERS = 12, 1000
_ROLES = ("id", "arrival", "size", "tied_to", "group")


class ItemForm:
    """It asks for a case record if the desk has a model, and else for values. `item` is the one to be corrected."""

    def __init__(self, setup: DeskSetup, item: DeskItem | None = None) -> None:
        self.setup, self.item = setup, item
        self.model = setup.model if item is None or item.record else None

    @cached_property
    def columns(self) -> dict[str, str]:
        """The columns that hold one cell for the whole item, by the name of their field."""
        setup, form = self.setup, self.setup.study.items
        named = {role: getattr(self.model.options if self.model else form, role) for role in _ROLES}
        named["id"] = named["id"] or setup.id_column
        if self.model and setup.schedule.dates_needed_by:
            named["arrival"] = named["arrival"] or "arrival"
        columns = {field: name for field, name in named.items() if isinstance(name, str)}
        numbers = {f"number-{at}": name for at, name in enumerate(setup.number_columns) if name != form.size}
        asked = {*columns.values(), *numbers.values()}
        features = {f"feature-{at}": name for at, name in enumerate(form.features or []) if name not in asked}
        return columns | numbers | features

    @cached_property
    def member_columns(self) -> dict[str, str]:
        """The columns that hold a cell for each member, each with its kind: date, number, category or other."""
        assert self.model is not None
        kinds = {
            one.name: "date" if one.is_date else "number" if one.categories is None else "category"
            for one in self.model.features
        }
        kept = set(map(name_key, kinds))
        others = [name for name in map(column_of, self.model.conditions) if name_key(name) not in kept]
        shared = set(map(name_key, self.columns.values()))
        return {
            name: kind
            for name, kind in (kinds | dict.fromkeys(others, "other")).items()
            if name_key(name) not in shared
        }

    @property
    def field_names(self) -> list[str]:
        if not self.model:
            return [*self.columns, *(f"value-{at}" for at in range(len(self.setup.agents)))]
        places = range(len(self.member_columns))
        return [*self.columns, *(f"member-{row}-{at}" for row in range(self.members) for at in places)]

    @property
    def file_columns(self) -> list[str]:
        """The columns that a file must have, beside any for the agents."""
        if self.model:
            return record_columns(self.setup)
        form, uses = self.setup.study.items, [one.use for one in self.setup.study.limits if isinstance(one.use, str)]
        names = [self.setup.id_column, form.arrival, *form.size_columns, *uses, form.tied_to, form.group]
        names += form.features or []
        return list(dict.fromkeys(filter(None, [*names, form.agent, form.value, *(form.choices or [])])))

    def categories_of(self, name: str) -> list[str]:
        features = self.model.features if self.model else []
        return [key for one in features if one.name == name for key in one.categories or {} if key]

    @property
    def members(self) -> int:
        own = members_of(self.item.record) if self.item and self.item.record else 0
        return min(max(_MEMBERS, own + 1), _MOST_MEMBERS) if self.model and self.model.has_members else 1

    def fields(self, decimal: str) -> dict[str, str]:
        """The item's present details, as the form takes them."""
        item, setup = self.item, self.setup
        assert item is not None
        own = {
            "id": item.id,
            "arrival": item.day,
            "size": item.size,
            "tied_to": item.tie(setup.agents),
            "group": item.group,
        }
        by_column: dict[str, object] = dict(item.features or {})
        by_column.update(zip(setup.study.items.size_columns, item.size_parts or [item.size], strict=False))
        for limit, uses in zip(setup.study.limits, item.uses or [], strict=False):
            by_column |= {name: uses[at % len(uses)] for at, name in enumerate(limit.use_columns(setup.agents))}
        cells: dict[str, object] = {field: own.get(field, by_column.get(name)) for field, name in self.columns.items()}
        kept = {name_key(name): own for name, own in item.record["features"].items()} if item.record else {}
        for at, name in enumerate(self.member_columns if self.model else ()):
            cells |= {f"member-{row}-{at}": cell for row, cell in enumerate(kept.get(name_key(name), []))}
        fields = {field: _text(cell, decimal) for field, cell in cells.items()}
        for at, value in enumerate([] if self.model else item.values):
            if item.ranks:
                fields[f"value-{at}"] = str(item.ranks[at] or "")
            elif value is not None:
                fields[f"value-{at}"] = _text(100 * value, decimal) + "%" if self._in_percent else _text(value, decimal)
        return fields

    def read(self, text: Callable[[str], str]) -> TypedItem:
        cells = {name: text(field) for field, name in self.columns.items()}
        # Uses by agent that are all left blank are looked up in the desk's table.
        for limit in self.setup.study.limits:
            if not any(cells.get(name) for name in map(limit.use_column, self.setup.agents)):
                cells = {name: cell for name, cell in cells.items() if not name.startswith(limit.use_column(""))}
        if not self.model:
            return TypedItem([cells | self._values(text)])
        filled = [member for member in self._members(text) if any(member.values()) or not member]
        for number, member in enumerate(filled, 1):
            for name, kind in self.member_columns.items():
                if kind == "number" and not re.fullmatch(r"[-+]?[0-9., ']*%?", member[name]):
                    raise refusal("form_value_not_a_number", text=member[name], agent=f"{name} of person {number}")
        if not filled:
            raise refusal("form_has_no_member")
        return TypedItem([cells | member for member in filled[: None if self.member_columns else 1]])

    def members_filled(self, text: Callable[[str], str]) -> int:
        """The number of the last member for whom anything is typed, or 0."""
        return max((row for row, member in enumerate(self._members(text), 1) if any(member.values())), default=0)

    def _members(self, text: Callable[[str], str]) -> list[dict[str, str]]:
        return [
            {name: text(f"member-{row}-{at}").strip() for at, name in enumerate(self.member_columns)}
            for row in range(self.members)
        ]

    @property
    def _in_percent(self) -> bool:
        return self.setup.labels.in_percent and not self.setup.study.items.choice_values

    def _values(self, text: Callable[[str], str]) -> dict[str, str]:
        values = {}
        for number, agent in enumerate(self.setup.agents):
            cell = text(f"value-{number}").strip()
            digits = cell.rstrip("% ") if self._in_percent else cell
            if cell and not (self.setup.study.items.codes or re.fullmatch("[-+]?[0-9.,]+", digits)):
                raise refusal("form_value_not_a_number", text=cell, agent=agent)
            if self._in_percent and digits == cell and re.fullmatch("0?[.,]0*[1-9][0-9]*", cell):
                raise refusal("form_value_under_one_percent", text=cell, agent=agent)
            values[agent] = f"{digits}%" if cell and self._in_percent else cell
        if not any(values.values()):
            raise refusal("form_has_no_value")
        if (tie := text("tied_to")) and not values.get(tie):
            raise refusal("form_lacks_value_at_tie", agent=tie)
        return values


def _text(cell: object, decimal: str) -> str:
    """Three decimals could be taken for thousands, so they get a fourth."""
    if not isinstance(cell, float):
        return "" if cell is None else str(cell)
    digits = np.format_float_positional(cell, 12, fractional=False, trim="-")
    return re.sub(r"(\.[0-9]{3})$", r"\g<1>0", digits).replace(".", decimal)
