"""The keys of a study file."""

import datetime
import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    model_serializer,
    model_validator,
)

from dynassign import limits
from dynassign.mechanisms.protocol import Count, Number, Whole


def _normalized_word(value: Any) -> Any:
    """A key's word as we spell it: `maximize`, from ` Maximise`."""
    return re.sub(r"ise$", "ize", value.strip().lower()) if isinstance(value, str) else value


def as_list(value: Any) -> Any:
    """A single value as a list of one."""
    return value if isinstance(value, list | tuple) or value is None else [value]


def quarter_name(text: str) -> str:
    """`2016Q3`, from that or `2016-q3` or `Q3 2016`."""
    if found := re.fullmatch(r"(\d{4})\W*q([1-4])|q([1-4])\W*(\d{4})", text.strip().lower()):
        return f"{found[1] or found[4]}Q{found[2] or found[3]}"
    raise ValueError(f"{text!r} is not a quarter. Write it like 2016Q3")


def _iso_date(value: Any) -> datetime.date:
    try:
        return datetime.datetime.fromisoformat(str(value).replace("/", "-")).date()
    except ValueError:
        raise ValueError(f"write the date like 2016-09-30, not {value!r}") from None


Word = BeforeValidator(_normalized_word)
Names = Annotated[list[str], BeforeValidator(as_list)]
Positive = Annotated[Number, Field(gt=0)]
Value = Annotated[Number, Field(ge=-limits.VALUE, le=limits.VALUE)]
Fill = Annotated[Number, Field(gt=0, le=1)]
Days = Annotated[Count, Field(le=100_000)]


DateForm = Literal["day-first", "month-first", "year-first", "excel", "stata", "spss", "unix"]


class Keys(BaseModel):
    """A section of a study. It cannot be changed, and it refuses keys that it does not know."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, defer_build=True)


class File(Keys):
    """The keys of any table: where it is, and whatever about it cannot be told from the file."""

    path: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    dates: Annotated[DateForm, Word] | None = None
    blank: Names | None = None
    header: Annotated[Count | Annotated[Literal["none"], Word], Field(union_mode="left_to_right")] | None = None
    transpose: bool | None = None

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value


class Matrix(File):
    """The keys of a table with a value for each item and agent. It is long if `agent` and `value` name two columns."""

    id: str | None = None
    agent: str | None = None
    value: str | None = None
    ignore: Names = []
    codes: dict[str, str] | None = None
    duplicates: Annotated[Literal["first", "last"], Word] | None = None

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if (self.path is None) == (getattr(self, "synthetic", None) is None):
            raise ValueError("give `path` or `synthetic`, not both" if self.path else "give `path`")
        return self


class Outcomes(File):
    """`items.outcome`: a column of the items' own table or, with `path`, of another that is joined by id."""

    id: str | None = None
    column: str

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return {"column": value} if isinstance(value, str | int) else value


class Chances(Matrix):
    """`items.chances`: the word `random`, or a table of probabilities."""

    rescale: bool = False

    @property
    def by_lot(self) -> bool:
        return _normalized_word(self.path) == "random"

    @model_serializer(mode="wrap")
    def _as_written(self, serialize: Any) -> Any:
        return "random" if self.by_lot else serialize(self)


class Synthetic(Keys):
    """`items.synthetic`: what kind of items to generate."""

    quarters: Annotated[Count, Field(le=400)] = 4
    items_per_quarter: Count = 561
    agents: Annotated[Count, Field(le=limits.AGENTS)] = 40
    seed: Annotated[Whole, Field(ge=0)] = 0
    start: Annotated[str, AfterValidator(quarter_name)] = "2015Q4"
    max_size: Annotated[Count, Field(le=100)] = 1
    forbidden: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    tied: Annotated[Number, Field(ge=0, le=1)] = 0.0
    drift: Annotated[Number, Field(ge=0)] = 0.0
    groups: Annotated[Count, Field(le=26)] | None = None
    wander: Annotated[Number, Field(ge=0, le=10)] | None = None
    reserved: Annotated[Whole, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _groups_first(self) -> Self:
        if (self.wander or self.reserved) and (self.groups or 1) < 2:
            raise ValueError("`wander` and `reserved` need two or more `groups`")
        if (self.reserved or 0) >= self.agents:
            raise ValueError("`reserved` must leave an agent for the other groups")
        return self


class ItemsFile(Matrix):
    """The sections `items` and `history`."""

    synthetic: Synthetic | None = None
    agents: Names | None = None
    arrival: str | None = None
    placed_at: str | None = None
    batch: Annotated[Count | str, Field(union_mode="left_to_right")] | None = None
    size: str | None = None
    tied_to: str | None = None
    group: str | None = None
    allowed: Matrix | None = None
    judge_by: Matrix | None = None
    outcome: Outcomes | None = None
    chances: Chances | None = None
    choices: Annotated[Names, Field(min_length=1)] | None = None
    choice_values: Annotated[list[Value], BeforeValidator(as_list), Field(min_length=1)] | None = None
    unchosen_value: Value | None = None

    @property
    def outcome_column(self) -> str | None:
        """Its name, if the outcomes are in the table itself."""
        return self.outcome.column if self.outcome and self.outcome.path is None else None


class Cohorts(Keys):
    """The section `cohorts`: how the items are cut into cohorts, and which of those are played."""

    days: Annotated[Count, Field(le=92)] | None = None
    items: Count | None = None
    by: str | None = None
    every: Annotated[Literal["month", "quarter", "year"], Word] | None = None
    year_starts: Annotated[Count, Field(le=12)] | None = None
    last: Count | None = None
    quarters: Annotated[list[Annotated[str, AfterValidator(quarter_name)]], BeforeValidator(as_list)] | None = None
    as_of: Annotated[datetime.date, BeforeValidator(_iso_date)] | None = None
    free_only: bool = False

    @model_validator(mode="after")
    def _one_way_to_cut(self) -> Self:
        if sum(way is not None for way in (self.days, self.items, self.by, self.every)) > 1:
            raise ValueError("give only one of `days`, `items`, `by` and `every`")
        for key in ("last", "quarters"):
            if not self.cut and getattr(self, key) is not None:
                raise ValueError(f"`{key}` needs one of `days`, `items`, `by` and `every`")
        return self

    @property
    def cut(self) -> bool:
        """Whether the items are cut into cohorts at all, rather than played as one."""
        return any(way is not None for way in (self.days, self.items, self.by, self.every))


class PoolKeys(Keys):
    """The section `pool`: which earlier items a cohort's mechanisms learn from."""

    within: Annotated[Literal["quarter", "all"], Word] | Days | None = None
    grow: bool = False
    half_life: Positive | None = None


class Capacity(File):
    """The section `capacity`: a file of seats, or a rule that makes them."""

    agent: str | None = None
    seats: str | None = None
    rule: Annotated[Literal["observed", "equal"], Word] | None = None
    supply_ratio: Annotated[Positive, Field(le=1e6)] | None = None
    per: Annotated[Literal["cohort", "quarter", "year"], Word] | None = None
    group: str | None = None
    by_group: bool | None = None
    minimum: str | None = None
    from_: str | None = Field(default=None, alias="from")

    @model_validator(mode="after")
    def _file_or_rule(self) -> Self:
        if (self.path is None) == (self.rule is None):
            raise ValueError("give either `path` or `rule`")
        if self.group and self.by_group:
            raise ValueError("give `group` or `by_group`, not both")
        if self.from_ and (self.supply_ratio or self.per not in (None, "cohort")):
            raise ValueError("`from` gives totals for a cohort, so it goes with neither `supply_ratio` nor `per`")
        given = set(self.model_dump(exclude_none=True, by_alias=True))
        if self.rule and (unused := sorted(given - {"rule", "supply_ratio", "by_group"})):
            raise ValueError(f"`{unused[0]}` describes a file, so it does not go with `rule`")
        return self


LONGEST_LABEL = 200
Label = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=LONGEST_LABEL)]


class LabelKeys(Keys):
    """The user's own words. They change no result, so no hash covers them."""

    item: Label | None = None
    items: Label | None = None
    agent: Label | None = None
    agents: Label | None = None
    value: Label | None = None
    unit: Label | None = None


def _named(entry: Any) -> Any:
    """A mechanism's entry as a mapping, even if only its name was written."""
    return {"name": entry} if isinstance(entry, str) else entry


class Study(Keys):
    """All the keys of one scenario."""

    objective: Annotated[Literal["maximize", "minimize"], Word]
    seed: Whole = 0
    replicates: Annotated[Count, Field(le=limits.UNITS)] = 1
    order: Annotated[Literal["logged", "shuffled", "bootstrap"], Word] = "logged"
    items: ItemsFile
    history: ItemsFile | None = None
    cohorts: Cohorts = Field(default_factory=Cohorts)
    pool: PoolKeys = Field(default_factory=PoolKeys)
    capacity: Capacity
    unplaced_value: Number | None = None
    may_decline: bool = False
    horizon: Annotated[Literal["known", "capacity"], Word] = "known"
    expected_fill: Fill | None = None
    mechanisms: Annotated[list[Annotated[dict[str, Any], BeforeValidator(_named)]], BeforeValidator(as_list)] | None = (
        None
    )
    labels: LabelKeys | None = None
    sweep: dict[str, Annotated[list[Any], BeforeValidator(as_list), Field(min_length=1)]] = {}

    @model_validator(mode="before")
    @classmethod
    def _empty_sections(cls, value: Any) -> Any:
        """A section with nothing under it, or set to null, is as if left out."""
        if not isinstance(value, dict):
            return value
        return {key: part for key, part in value.items() if part is not None or key not in ("cohorts", "pool", "sweep")}

    @model_validator(mode="after")
    def _fill_needs_a_guess(self) -> Self:
        if self.expected_fill not in (None, 1) and "horizon" not in self.model_fields_set:
            raise ValueError("`expected_fill` bears only on a guessed horizon. Add `horizon: capacity`")
        return self

    @property
    def sign(self) -> float:
        """Values times this are costs."""
        return -1.0 if self.objective == "maximize" else 1.0
