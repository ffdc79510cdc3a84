"""The keys of a study file."""

import datetime
import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    TypeAdapter,
    WrapValidator,
    model_serializer,
    model_validator,
)

from dynassign.errors import refusal
from dynassign.keys import Count, Keys, Names, Number, Whole, Word, as_list, normalized_word
from dynassign.limits import AGENTS, SEATS, UNITS, VALUE
from dynassign.reading.schema import File, Matrix, Schema
from dynassign.reading.table import name_key
from dynassign.seats.registry import ADDED_RULES


def quarter_name(text: str) -> str:
    """`2016Q3`, from that or `2016-q3` or `Q3 2016`."""
    if found := re.fullmatch(r"(\d{4})\W*q([1-4])|q([1-4])\W*(\d{4})", text.strip().lower()[:40]):
        return f"{found[1] or found[4]}Q{found[2] or found[3]}"
    raise refusal("not_a_quarter", text=text[:40])


def _iso_date(value: Any) -> datetime.date:
    try:
        return datetime.datetime.fromisoformat(str(value).replace("/", "-")).date()
    except ValueError:
        raise refusal("not_a_date", cell=str(value)[:40]) from None


def _outcome_words(value: Any) -> Any:
    """A list of outcomes, in which True and False are words."""
    return value if value is None else [str(one) if isinstance(one, bool) else one for one in as_list(value)]


def _one_alone(value: Any) -> Any:
    if isinstance(value, list | tuple) and len({str(name).casefold() for name in value}) < len(value):
        raise ValueError("names a column twice")
    return value[0] if isinstance(value, list | tuple) and len(value) == 1 else value


Successes = Annotated[list[str], BeforeValidator(_outcome_words)]
Positive = Annotated[Number, Field(gt=0)]
Value = Annotated[Number, Field(ge=-VALUE, le=VALUE)]
Fill = Annotated[Number, Field(gt=0, le=1)]
Days = Annotated[Count, Field(le=100_000)]


class Outcomes(File):
    """`items.outcome`: a column of the items' own table or, with `path`, of another that is joined by id."""

    id: str | None = None
    """That file's column of ids."""
    column: str
    """The column of outcomes. A blank is an outcome that is not known."""
    success: Successes | None = None
    """The outcomes that count as 1, as words or codes. All others count as 0. If labelled numbers are to count as they
    are, write `amount`."""
    duplicates: Annotated[Literal["first", "last"], Word] | None = None
    """Which row of that file to keep, if it gives one id several different outcomes."""

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return {"column": value} if isinstance(value, str | int) else value


class Chances(Matrix):
    """`items.chances`: the word `random`, or a table of probabilities."""

    rescale: bool = False
    """Scale the chances, in each cohort, to what each agent really received. Set it if the seats are `observed`."""

    @property
    def by_lot(self) -> bool:
        return normalized_word(self.path) == "random"

    @model_serializer(mode="wrap")
    def _as_written(self, serialize: Any) -> Any:
        return "random" if self.by_lot else serialize(self)


class Synthetic(Keys):
    """`items.synthetic`: what kind of items to generate."""

    quarters: Annotated[Count, Field(le=400)] = 4
    """How many quarters to generate."""
    items_per_quarter: Count = 561
    """How many items arrive in each quarter."""
    agents: Annotated[Count, Field(le=AGENTS)] = 40
    """How many agents there are."""
    seed: Annotated[Whole, Field(ge=0)] = 0
    """One seed is one world. Give `items` and `history` the same seed, and different starts."""
    start: Annotated[str, AfterValidator(quarter_name)] = "2015Q4"
    """The first quarter."""
    max_size: Annotated[Count, Field(le=100)] = 1
    """Items are families of up to this many people."""
    forbidden: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    """The share of the pairs of item and agent that are not allowed."""
    tied: Annotated[Number, Field(ge=0, le=1)] = 0.0
    """The share of the items that must go to one given agent."""
    drift: Annotated[Number, Field(ge=0)] = 0.0
    """How much an agent gets better or worse in a year: a standard deviation, on the logit scale."""
    groups: Annotated[Count, Field(le=26)] | None = None
    """This many groups, each smaller and with lower scores than the one before."""
    wander: Annotated[Number, Field(ge=0, le=10)] | None = None
    """How much the groups' shares change from month to month: a standard deviation, on the logit scale."""
    reserved: Annotated[Whole, Field(ge=0)] | None = None
    """This many of the best agents take only the first group."""

    @model_validator(mode="after")
    def _groups_first(self) -> Self:
        if (self.wander or self.reserved) and (self.groups or 1) < 2:
            raise ValueError("`wander` and `reserved` need two or more `groups`")
        if (self.reserved or 0) >= self.agents:
            raise ValueError("`reserved` must leave an agent for the other groups")
        return self


class ItemsFile(Schema):
    """The sections `items` and `history`."""

    synthetic: Synthetic | None = None
    """Generated items, in place of `path`."""
    generator: str | None = None
    """Your own function that makes the items, in place of `path`, as `module:function`. It takes `rng` and the
    `options`, and returns the items and their history as two DataFrames. Only `items` can have one."""
    worlds: Annotated[Count, Field(le=UNITS)] | None = None
    """How many times the generator is called. Each world is a cohort. By default there is one."""
    options: dict[str, Any] | None = None
    """The generator's own arguments, as plain values."""
    depends_on: Names | None = None
    """Files that the generator reads. It is then given their bytes as its argument `files`, by their names."""
    placed_at: str | None = None
    """The column that says where each item really went."""
    batch: Annotated[Count | str, Field(union_mode="left_to_right")] | None = None
    """Which items are placed together: a column, a count, or `day`, `week` (from Monday) or `month`. If a column has
    one of those names, the column is meant."""
    size: Annotated[str | Annotated[list[str], Field(min_length=2)] | None, BeforeValidator(_one_alone)] = None
    """The column of the seats that each item takes, or several columns to add up. A value is for the whole item,
    whatever its size."""
    tied_to: str | None = None
    """The column of the one agent that an item must go to. It is blank for an item that is free."""
    group: str | None = None
    """The column of groups, for quotas, floors and results by group."""
    person: str | None = None
    """The column that says who an item is, if one person or household can come more than once. A person's items then
    count as one piece of evidence. An item with a blank is a person of its own."""
    features: Annotated[list[str] | None, BeforeValidator(as_list)] = None
    """Columns that a mechanism of your own is shown, as `arrival.features`. No built-in one sees them."""
    allowed: Matrix | None = None
    """A table of 1 and 0, by id and agent. A blank, there or among the values, also means not allowed."""
    judge_by: Matrix | None = None
    """A second table of values. Mechanisms decide on the first, and are scored on this one, as is `optimal`."""
    outcome: Outcomes | None = None
    """What really happened to each item, in the values' units: a column, or another file's `path` and `column`."""
    chances: Chances | None = None
    """How items came to be placed: `random` for by lot, or a table of probabilities by id and agent. It is needed with
    `outcome`."""
    choice_values: Annotated[list[Value], BeforeValidator(as_list), Field(min_length=1)] | None = None
    """What each rank is worth. By default, 1, 2, 3 and so on for costs, and the reverse for scores."""
    unchosen_value: Value | None = None
    """Allow the agents that an item did not choose, at this value."""

    @model_validator(mode="after")
    def _no_outcome_is_shown(self) -> Self:
        if self.outcome_column and name_key(self.outcome_column) in map(name_key, self.features or []):
            raise ValueError("`features` names the outcome, which is not known yet when an item is placed")
        return self

    @property
    def size_columns(self) -> list[str]:
        return list(as_list(self.size) or [])

    @property
    def outcome_column(self) -> str | None:
        """Its name, if the outcomes are in the table itself."""
        return self.outcome.column if self.outcome and self.outcome.path is None else None


WAYS_TO_CUT = ("days", "items", "by", "every")


class Cohorts(Keys):
    """The section `cohorts`: how the items are cut into cohorts, and which of those are played."""

    days: Annotated[Count, Field(le=92)] | None = None
    """Cut windows of so many days, counted back from each quarter's last day. A cohort's name is like
    `2016-09-17..2016-09-30`."""
    items: Count | None = None
    """Cut windows of so many items, counted back from each quarter's last item, or without dates from the table's. A
    name is like `729..928`."""
    by: str | None = None
    """Cut by this column, whose value is the cohort's name. A cohort belongs to the quarter of its first item, and its
    pool ends there."""
    every: Annotated[Literal["month", "quarter", "year"], Word] | None = None
    """Cut by the calendar. A name is like `2016-09`, `2016Q3` or `2016`. A year belongs to its first quarter."""
    year_starts: Annotated[Count, Field(le=12)] | None = None
    """The month in which a year begins, for `every` and `capacity.per`. A year's name is then like
    `2015-10-01..2016-09-30`."""
    last: Count | None = None
    """Keep only each quarter's last so many windows, or the last so many quarters or years."""
    quarters: Annotated[list[Annotated[str, AfterValidator(quarter_name)]], BeforeValidator(as_list)] | None = None
    """Keep only these quarters, written like `2016Q3`."""
    as_of: Annotated[datetime.date, BeforeValidator(_iso_date)] | None = None
    """Then leave out the windows that end after this date."""
    due_after: Annotated[Whole, Field(ge=0, le=100_000)] | None = None
    """How many days after a cohort's end its data may come, before an alert says that it is overdue. The default is
    0 days. The alert takes `as_of` for today's date, and a schedule sets that to yesterday."""
    free_only: bool = False
    """Drop the tied items before cutting, as the paper does."""

    @model_validator(mode="after")
    def _one_way_to_cut(self) -> Self:
        if len(given := [way for way in WAYS_TO_CUT if getattr(self, way) is not None]) > 1:
            raise refusal("keys_clash", options=[f"cohorts.{way}" for way in given])
        for key in ("last", "quarters"):
            if not self.cut and getattr(self, key) is not None:
                raise refusal(
                    "key_needs_another", key=f"cohorts.{key}", options=[f"cohorts.{way}" for way in WAYS_TO_CUT]
                )
        return self

    @property
    def cut(self) -> bool:
        """Whether the items are cut into cohorts at all, rather than played as one."""
        return any(getattr(self, way) is not None for way in WAYS_TO_CUT)


class PoolKeys(Keys):
    """The section `pool`: which earlier items a cohort's mechanisms learn from."""

    within: Annotated[Literal["quarter", "all"], Word] | Days | None = None
    """How far back the pool reaches: to the start of the cohort's `quarter`, through `all` earlier items, or a number
    of days. The default is `quarter`, but `all` without dates, with `cohorts.every` or with `seasonal`."""
    grow: bool = False
    """Whether the cohort's own items join the pool, once their batch is placed."""
    half_life: Positive | None = None
    """Makes recent items count for more: an item's weight halves with each so many that came after it."""
    seasonal: bool = False
    """Draw what is to come from the same part of earlier cohorts, for a mix of items that changes through each cohort
    in the same way. The history is cut into cohorts as the items are."""


class Capacity(File):
    """The section `capacity`: a file of seats, or a rule that makes them."""

    agent: str | None = None
    """The file's column of agents, if that is not plain to see."""
    seats: str | None = None
    """The file's column of seats, if that is not plain to see."""
    rule: Annotated[Literal["observed", "equal"], Word] | None = None
    """In place of a file. `observed` gives each agent the seats that it really filled in the cohort. `equal` shares out
    the seats equally, among the agents where some item is allowed."""
    supply_ratio: Annotated[Positive, Field(le=1e6)] | None = None
    """Rescale the seats to so many times what the cohort needs, rounded up. The file may then give shares, such as
    0.25 or 25%, in place of seats."""
    per: Annotated[Literal["cohort", "quarter", "year"], Word] | None = None
    """What the file's seats are for. By default each cohort gets them all. With `quarter` or `year`, each gets a share,
    by its length in days."""
    group: str | None = None
    """The file's column of groups. Each row's seats are then for that group alone."""
    by_group: bool | None = None
    """Make quotas without such a column. `observed` counts each group apart, and other seats are shared out by the
    groups' needs."""
    minimum: str | None = None
    """The file's column of the seats that must be filled. A blank means none, or in a revision no change."""
    from_: str | None = Field(default=None, alias="from")
    """The file's column of dates. From its date on, a row gives the agent's total for the cohort. It goes with neither
    `per` nor `supply_ratio`."""

    @model_validator(mode="after")
    def _file_or_rule(self) -> Self:
        if (self.path is None) == (self.rule is None):
            raise ValueError("give either `path` or `rule`")
        if self.group and self.by_group:
            raise refusal("keys_clash", options=["capacity.group", "capacity.by_group"])
        if self.from_ and (self.supply_ratio or self.per not in (None, "cohort")):
            other = "capacity.supply_ratio" if self.supply_ratio else "capacity.per"
            raise refusal("keys_clash", options=["capacity.from", other])
        of_a_rule = {"rule", "supply_ratio", "by_group", *(rule.key for rule in ADDED_RULES)}
        if self.rule and (unused := sorted(self.model_dump(exclude_none=True, by_alias=True).keys() - of_a_rule)):
            raise refusal("key_describes_a_file", key=unused[0], rule=self.rule)
        return self


LONGEST_LABEL = 200
Label = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=LONGEST_LABEL)]
OBSERVED = "observed"
Amount = Annotated[Number, Field(ge=0, le=SEATS)]
_AMOUNT: TypeAdapter[float] = TypeAdapter(Amount, config=ConfigDict(defer_build=True))


def _amount_or_name(value: Any, handler: Any) -> Any:
    """A number is an amount, never a column's name, and a word is never a table."""
    if isinstance(value, str):
        return OBSERVED if normalized_word(value) == OBSERVED else value
    if isinstance(value, dict):
        return Matrix.model_validate(value)
    return _AMOUNT.validate_python(value) if isinstance(value, int | float) else handler(value)


class Limit(Keys):
    """An entry of `limits`: an amount beside the seats that placements use up."""

    name: Label
    """What to call it, such as `children` or `budget`."""
    use: Annotated[Amount | str | Matrix, WrapValidator(_amount_or_name)]
    """How much a placement uses: a number, a column of the items, or `{path: FILE}` for a table by id and agent. Such a
    table must hold the history's ids too."""
    max: Annotated[Amount | str | None, WrapValidator(_amount_or_name)] = None
    """How much each agent has: a number, a column of the seats, or `observed` for what it really used in the cohort. A
    blank in the column means no limit."""
    by: str | None = None
    """A column of the seats. Agents that have the same entry there share one `max`."""
    total: Annotated[Amount | str | None, WrapValidator(_amount_or_name)] = None
    """In place of `max`: how much all agents have between them. It is a number, or `observed`."""
    overflow: bool = False
    """Whether an item that has no open agent may go over this limit."""

    @model_validator(mode="after")
    def _own_or_shared(self) -> Self:
        if (self.max is None) == (self.total is None):
            raise ValueError("give either `max`, for each agent, or `total`, for all together")
        if self.total is not None and self.by:
            raise ValueError("`total` is for all agents together. With `by`, write `max`")
        if isinstance(self.max, Matrix) or not (isinstance(self.total, float | None) or self.total == OBSERVED):
            raise ValueError(
                "`max` is a number, a column of the seats or `observed`, and `total` a number or `observed`"
            )
        return self

    @property
    def max_column(self) -> str | None:
        return self.max if isinstance(self.max, str) and self.max != OBSERVED else None

    @property
    def left_column(self) -> str:
        """In live use, a column of the seats that has this name says how much is left, whatever the other keys say."""
        return f"{self.name} left"

    def use_column(self, agent: str) -> str:
        """Columns of the items that have such names take the place of a table of uses."""
        return f"{self.name} at {agent}"

    def use_columns(self, agents: Sequence[str]) -> list[str]:
        """The columns in which a table of items gives its uses: none, one, or one for each agent."""
        if isinstance(self.use, float):
            return []
        return [self.use] if isinstance(self.use, str) else list(map(self.use_column, agents))


class LabelKeys(Keys):
    """The user's own words. They change no result, so no hash covers them."""

    item: Label | None = None
    """What arrives, such as `family`. By default, `case`."""
    items: Label | None = None
    """Its plural, if that does not follow from the singular."""
    agent: Label | None = None
    """Where it goes, such as `office`. By default, `location`."""
    agents: Label | None = None
    """Its plural, likewise."""
    value: Label | None = None
    """What the values measure, such as `employed at 90 days`."""
    unit: Label | None = None
    """`percent` shows shares from 0 to 1 as 48.2%, and a gain as 2.1 points. Any other text is a unit, such as
    `minutes`."""


def _named(entry: Any) -> Any:
    """A mechanism's entry as a mapping, even if only its name was written."""
    return {"name": entry} if isinstance(entry, str) else entry


class Study(Keys):
    """All the keys of one scenario."""

    objective: Annotated[Literal["maximize", "minimize"], Word]
    """`maximize` for scores, and `minimize` for costs. It has no default, because a wrong guess would not show."""
    seed: Whole = 0
    """The seed of all draws, shuffles and resamples."""
    replicates: Annotated[Count, Field(le=UNITS)] = 1
    """How many times each cohort is played."""
    order: Annotated[Literal["logged", "shuffled", "bootstrap"], Word] = "logged"
    """`logged` keeps the real order of arrival. In each replicate, `shuffled` reorders the cohort and `bootstrap`
    resamples it."""
    items: ItemsFile
    """The table of the items to place."""
    history: ItemsFile | None = None
    """A table of earlier items, which are always in the pool."""
    cohorts: Cohorts = Field(default_factory=Cohorts)
    """How the items are cut into cohorts. By default they are one cohort, called `all`."""
    pool: PoolKeys = Field(default_factory=PoolKeys)
    """Which earlier items the mechanisms may learn from."""
    capacity: Capacity
    """The agents' seats."""
    limits: Annotated[list[Limit], BeforeValidator(as_list)] = []
    """Other amounts that placements use up: kinds of seat, a budget, or a cap that several agents share."""
    overflow: bool = False
    """Whether an item that has no open agent goes over the seats, where it adds the least excess."""
    keep_room: bool | None = None
    """Whether no choice may cost an item that waits in the same batch its place. By default it is on at a desk, and off
    elsewhere. It does nothing with `may_decline`."""
    unplaced_value: Number | None = None
    """What an item gets if it is left out. Among scores that are never negative, the default is 0."""
    may_decline: bool = False
    """Whether a mechanism may leave out an item that it could place. A tied item is never declined."""
    horizon: Annotated[Literal["known", "capacity"], Word] = "known"
    """Whether mechanisms are told how many items will come. With `capacity` they guess: the seats left, divided by the
    pool's mean size."""
    expected_fill: Fill | None = None
    """With `horizon: capacity`, the share of all the seats that are expected to fill. By default, all."""
    mechanisms: Annotated[list[Annotated[dict[str, Any], BeforeValidator(_named)]], BeforeValidator(as_list)] | None = (
        None
    )
    """The mechanisms to compare, as names or as `{name: min_risk, draws: 100}`. A list of values tries each. By
    default, those of the paper. `optimal`, `greedy` and, given `placed_at`, `actual` always run."""
    code_folders: Names | None = None
    """Folders that hold your own modules, relative to the study file. They are searched first, then the study's own
    folder, and then the working folder."""
    labels: LabelKeys | None = None
    """Your own words, for the report, the terminal and the desk."""
    sweep: dict[str, Annotated[list[Any], BeforeValidator(as_list), Field(min_length=1)]] = {}
    """Dotted keys, each with a list of values. Every combination is a scenario."""

    @model_validator(mode="before")
    @classmethod
    def _empty_sections(cls, value: Any) -> Any:
        """A section with nothing under it, or set to null, is as if left out."""
        if not isinstance(value, dict):
            return value
        sections = ("cohorts", "pool", "sweep", "limits")
        return {key: part for key, part in value.items() if part is not None or key not in sections}

    @model_validator(mode="after")
    def _limits_make_sense(self) -> Self:
        if self.may_decline and (self.overflow or any(limit.overflow for limit in self.limits)):
            raise refusal("keys_clash", options=["overflow", "may_decline"])
        names = [limit.name.casefold() for limit in self.limits]
        if len(set(names)) < len(names):
            raise ValueError("two `limits` have the same name. Give each its own")
        return self

    @model_validator(mode="after")
    def _keys_fit_the_generator(self) -> Self:
        """A world is one cohort with its own history, and is made where no file can be read."""
        items = self.items
        for key in ("generator", "worlds", "options", "depends_on"):
            if self.history and getattr(self.history, key) is not None:
                raise ValueError(f"`history` takes no `{key}`. The generator of `items` makes the history too")
            if getattr(items, key) is not None and items.generator is None:
                raise refusal("key_needs_another", key=f"items.{key}", options=["items.generator"])
        others = {f"items.{key}": getattr(items, key) for key in ("allowed", "judge_by", "outcome", "chances")}
        others |= {f"cohorts.{key}": value for key, value in self.cohorts if key != "free_only"}
        others |= {f"limits.{one.name}.use.path": isinstance(one.use, Matrix) for one in self.limits}
        for key, value in (others | {"history": self.history}).items():
            if value and items.generator:
                raise refusal("key_beside_generator", key=key)
        return self

    @model_validator(mode="after")
    def _fill_needs_a_guess(self) -> Self:
        if self.expected_fill not in (None, 1) and "horizon" not in self.model_fields_set:
            raise ValueError("`expected_fill` bears only on a guessed horizon. Add `horizon: capacity`")
        return self

    @property
    def sign(self) -> float:
        """Values times this are costs."""
        return -1.0 if self.objective == "maximize" else 1.0
