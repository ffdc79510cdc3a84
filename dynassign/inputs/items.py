"""The items of a study, in order of arrival, with everything that their table says about them."""

import itertools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from dynassign.array_types import Floats, Ints
from dynassign.errors import refusal
from dynassign.inputs import batches
from dynassign.inputs.case_records import refusing_case_records
from dynassign.inputs.costs import ranks_to_values, read_costs
from dynassign.inputs.features import read_features
from dynassign.inputs.outcomes import read_outcomes_and_chances
from dynassign.inputs.row_views import rows_of
from dynassign.inputs.study import ItemsFile, Limit
from dynassign.inputs.uses import are_joined, read_uses, use_columns
from dynassign.mechanisms.protocol import UNPLACED, Arrivals
from dynassign.notices import Notices
from dynassign.reading import files
from dynassign.reading.choices import agent_names, refuse_unknown
from dynassign.reading.dates import read_arrival_dates
from dynassign.reading.missing_codes import read_size_column
from dynassign.reading.read import Reader
from dynassign.reading.table import Table, name_key
from dynassign.reading.values import ValueTable, read_values
from dynassign.seats.arrivals import Details, uses_in_order
from dynassign.seats.limits import Limits
from dynassign.seats.schedule import SeatSchedule
from dynassign.solver.draws import Pool
from dynassign.solver.program import seats_used

#: The keys that name a column of the items' table.
COLUMN_KEYS = ("arrival", "placed_at", "batch", "size", "tied_to", "group", "person")
#: How the tables of `dynassign score` begin. The last three are there only if they are needed.
SCORED_COLUMNS = ("id", "arrival", "placed_at", "size", "tied_to", "group", "person")


@dataclass(frozen=True)
class Items:
    """A table of items. Each array has a row per item, in order of arrival."""

    name: str  # The table's, for messages.
    options: ItemsFile  # The study's keys for its table.
    agents: list[str]
    ids: pa.Array
    id_name: str  # Their column's; empty if it has no name, or the items are only numbered.
    costs: Floats  # What mechanisms decide on; inf where not allowed.
    judged: Floats  # What placements are scored on, as costs; NaN where unknown.
    sizes: Ints
    tied: np.ndarray  # Whether the item may go to one given agent only.
    numbers: Ints  # Places in the order of arrival, from 1.
    days: np.ndarray | None = None  # Of arrival.
    placed: Ints | None = None  # The agent that each item really went to, or UNPLACED.
    batches: Ints | None = None  # Equal for the items of one batch.
    cohorts: np.ndarray | None = None  # The `cohorts.by` column.
    groups: np.ndarray | None = None  # By their name keys.
    group_names: dict[str, str] = field(default_factory=dict)
    persons: Ints | None = None  # Equal for the items of one person, if anyone comes more than once.
    outcomes: Floats | None = None  # What really happened, in the user's sign; NaN where unknown.
    chances: Floats | None = None  # Of going to each agent, if a table gives them.
    ranks: np.ndarray | None = None  # Of each agent among the item's choices, from 1; 0 if it is not chosen.
    uses: Floats | None = None  # Of the limits, as in `Arrivals`.
    uses_are_joined: bool = False  # Whether some of those were looked up by id.
    features: np.ndarray | None = None  # A column for each of `options.features`.
    size_parts: Ints | None = None  # A column for each that its size was added up from, if there are several.
    phases: Floats | None = None  # As in `Pool`.
    crosses: bool = False  # Whether an x was read as 1.
    left_out: tuple[str, ...] = ()  # The table's columns that nothing was read from.
    longest_list: int = 0  # If the choices have their default values: the length of list that those are made for.
    from_array: bool = False  # Whether a caller gave the values as an array, in which nothing is doubted.
    schema: Mapping[str, Any] = field(default_factory=dict)  # The keys that say how its table was found to be written.
    header: Table | None = None  # Its table, without the rows.

    def __len__(self) -> int:
        return len(self.costs)

    @cached_property
    def usable(self) -> np.ndarray:
        """For each agent, whether some item is allowed there."""
        return np.isfinite(self.costs.min(axis=0, initial=np.inf))

    @cached_property
    def size_classes(self) -> Ints:
        """The sizes that occur, in order."""
        return np.unique(self.sizes)

    @cached_property
    def choice_count(self) -> int:
        """The length of the longest list of choices."""
        return 0 if self.ranks is None else int(self.ranks.max())

    @property
    def is_only_numbered(self) -> bool:
        """Whether its ids just count the rows, and so mean nothing in another table."""
        return not self.id_name and all(item.isdecimal() for item in self.ids[:1000].to_pylist())

    def require_days(self, needed_by: str) -> np.ndarray:
        """The days of arrival. If there are none, an error says that the key `needed_by` needs them."""
        if self.days is None:
            code = "arrival_gives_only_order" if self.options.arrival else "dates_needed"
            error = refusal(code, self.name, column=self.options.arrival, needed_by=needed_by)
            raise error.with_cure("pool_within_all" if needed_by == "pool.within" else None)
        return self.days

    def day_numbers(self, rows: Ints | slice = slice(None)) -> Ints | None:
        """The days of arrival since 1970, if there are any."""
        return None if self.days is None else self.days[rows].astype(np.int64)

    def valued_for(self, longest_list: int, sign: float) -> "Items":
        """The items, with default values for their choices that allow for another table's longer list."""
        if sign > 0 or not 0 < self.longest_list < longest_list:  # Only scores count down from the longest list.
            return self
        assert self.ranks is not None
        more = (self.ranks > 0) * (longest_list - self.longest_list)
        judged = self.judged if self.options.judge_by else self.judged - more
        return replace(self, costs=self.costs - more, judged=judged, longest_list=longest_list)

    def in_order(self, agents: Sequence[str]) -> "Items":
        """The items, with the columns of these agents in this order."""
        columns = {name_key(agent): column for column, agent in enumerate(self.agents)}
        order = [columns[name_key(agent)] for agent in agents]
        tables = {name: getattr(self, name) for name in ("costs", "judged", "ranks")}
        taken: dict[str, Any] = {name: table.take(order, axis=1) for name, table in tables.items() if table is not None}
        return replace(
            self, agents=[self.agents[column] for column in order], uses=uses_in_order(self.uses, order), **taken
        )

    def arrivals(self, may_decline: bool, rows: Ints | slice = slice(None), with_details: bool = False) -> Arrivals:
        """These items as a mechanism may see them."""
        groups = None if self.groups is None else self.groups[rows]
        uses = None if self.uses is None else self.uses[rows]
        costs, declinable = rows_of(self.costs, rows), may_decline & ~self.tied[rows]
        details = np.array(self.details(rows), object) if with_details else None
        return Arrivals(costs, self.sizes[rows], declinable, groups, uses=uses, details=details)

    def details(self, rows: Ints | slice = slice(None)) -> list[Details]:
        ids = self.ids.take(np.arange(len(self))[rows]).to_pylist()
        cells = [()] * len(ids) if self.features is None else self.features[rows].tolist()
        names = self.options.features or []
        return [Details(item, dict(zip(names, own, strict=False))) for item, own in zip(ids, cells, strict=True)]

    def pool(self, rows: Ints | slice = slice(None)) -> Pool:
        others = (None if part is None else part[rows] for part in (self.groups, self.uses, self.phases))
        return Pool(rows_of(self.costs, rows), self.sizes[rows], None, *others)

    def judged_where_allowed(self, rows: Ints) -> Floats:
        """The costs that these items are scored on, and inf where a pair is not allowed. Never write to them."""
        costs = rows_of(self.costs, rows)
        return np.where(np.isfinite(costs), rows_of(self.judged, rows), np.inf) if self.options.judge_by else costs

    def persons_of(self, rows: Ints) -> Ints | None:
        return None if self.persons is None else self.persons[rows]

    def quotas(self, schedule: SeatSchedule, rows: Ints) -> Ints:
        """The number of the quota that each of these items counts against."""
        return schedule.quotas(None if self.groups is None else self.groups[rows], len(rows))

    def intake_by(self, schedule: SeatSchedule, rows: Ints) -> Ints:
        """The seats that these items really took, by quota and agent."""
        quotas = self.quotas(schedule, rows)
        return np.array([self.intake(rows[quotas == quota]) for quota in range(schedule.totals.shape[1])])

    def intake(self, rows: Ints) -> Ints:
        """The seats that these items really took at each agent."""
        assert self.placed is not None
        return seats_used(self.placed[rows], self.sizes[rows], len(self.agents))

    def used_of(self, caps: Limits, rows: Ints) -> Floats:
        """What these items really used of each cap."""
        assert self.placed is not None and self.uses is not None
        return caps.used_by(self.uses[rows], self.placed[rows])

    def take(self, rows: Ints) -> "Items":
        """The items in these rows."""
        if len(rows) == len(self) and (rows == np.arange(len(self))).all():
            return self
        parts = {part.name: getattr(self, part.name) for part in fields(self)}
        if self.judged is self.costs:
            del parts["judged"]
        taken: dict[str, Any] = {name: part[rows] for name, part in parts.items() if isinstance(part, np.ndarray)}
        taken.setdefault("judged", taken["costs"])
        return replace(self, ids=self.ids.take(rows), **taken)


def read_items(
    reader: Reader,
    options: ItemsFile,
    sign: float,
    known: Collection[str] | None,
    by: str | None = None,
    fitted: Callable[[Table], ItemsFile] | None = None,
    limits: Sequence[Limit] = (),
) -> Items:
    """Read the items' table. `known` are the agents that the capacity file lists, if there is one.

    `fitted` gives the keys for the columns that the table turns out to have.
    """
    assert options.path is not None
    path = None if options.path in reader.frames else files.resolve(options.path, reader.folder)
    table = reader.read(options, "items", [*text_columns(options), *(options.features or []), by])
    options = with_scored_columns(table, fitted(table) if fitted else options, reader.notices)
    with refusing_case_records(table, options, known, path):
        items = items_from_table(table, options, reader, sign, known, by, limits)
    del table
    pa.default_memory_pool().release_unused()  # Arrow would keep the table's memory, where NumPy cannot use it.
    return items


def text_columns(options: ItemsFile) -> list[str]:
    """The names of the columns that hold ids, names or dates, and so must not be parsed as numbers."""
    keys = ["id", "agent", *(key for key in COLUMN_KEYS if key != "size")]
    return [name for key in keys if isinstance(name := getattr(options, key), str)] + (options.choices or [])


def features_only(options: ItemsFile) -> list[str]:
    """The names in `features` that no other key reads, such as `size` or `group`."""
    read_by_other_keys = {*text_columns(options), *options.size_columns}
    return [name for name in options.features or [] if name not in read_by_other_keys]


def with_scored_columns(table: Table, options: ItemsFile, notices: Notices) -> ItemsFile:
    """The options, with the columns named that a table from `dynassign score` begins with."""
    found = list(itertools.takewhile(lambda name: name in SCORED_COLUMNS, filter(None, table.names)))
    unset = [key for key in found if getattr(options, key) is None and key not in options.ignore]
    if found[:4] != list(SCORED_COLUMNS[:4]) or not unset:
        return options
    notices.record("scored_columns_recognized", table=table.name, columns=unset)
    return options.model_copy(update={key: key for key in unset})


def items_from_table(
    table: Table,
    options: ItemsFile,
    reader: Reader,
    sign: float,
    known: Collection[str] | None,
    by: str | None = None,
    limits: Sequence[Limit] = (),
) -> Items:
    """The items of a table that has been opened. `by` is the column that names their cohorts."""
    columns = _named_columns(table, options, by)
    size_columns = [table.column(name, "size") for name in options.size_columns]
    features = [table.column(name, "features") for name in options.features or []]
    not_agents = {*columns.values(), *size_columns, *features, *use_columns(table, limits)}
    parsed = read_values(table, options, not_agents, known)
    parsed, ranks, valued_list_length = ranks_to_values(parsed, options, sign)
    table = parsed.table
    count = len(table)
    if table.section == "history":  # It is only ever drawn from.
        columns = {key: column for key, column in columns.items() if key not in ("placed_at", "batch", "person")}
    costs, judged = read_costs(parsed, options, reader, sign)
    tied = np.zeros(count, bool)
    if "tied_to" in columns:
        tied, costs = _with_ties(parsed, columns["tied_to"], options, costs)
    sizes, size_parts = np.ones(count, np.int64), None
    if size_columns:
        size_parts = np.column_stack([read_size_column(table, at, len(size_columns) == 1) for at in size_columns])
        sizes = size_parts.sum(axis=1)
        table.refuse_rows("sizes_add_up_to_nothing", sizes == 0, size_columns[0])
    arrival = read_arrival_dates(table, columns["arrival"]) if "arrival" in columns else None
    items = Items(
        name=table.name,
        options=options,
        agents=parsed.agents,
        ids=pa.array(np.arange(1, count + 1)).cast(pa.string()) if parsed.ids is None else parsed.ids,
        id_name=parsed.id_name,
        costs=costs,
        judged=judged,
        sizes=sizes,
        tied=tied,
        numbers=np.arange(1, count + 1),
        days=arrival.days if arrival else None,
        placed=_agents_in(parsed, columns["placed_at"], options) if "placed_at" in columns else None,
        batches=_labels(table, columns["batch"])[0] if "batch" in columns else None,
        cohorts=_cohort_names(table, columns["by"]) if "by" in columns else None,
        persons=_persons(table, columns["person"]) if "person" in columns else None,
        ranks=ranks,
        uses=read_uses(parsed, limits, np.isfinite(costs), reader, known),
        uses_are_joined=are_joined(table, limits),
        features=read_features(table, features) if features else None,
        size_parts=size_parts if len(size_columns) > 1 else None,
        crosses=parsed.crosses,
        longest_list=valued_list_length,
        from_array=table.from_array,
        left_out=parsed.left_out,
        schema={**parsed.schema, **table.shown},
        header=table.head(0),
    )
    if "group" in columns:
        codes, names = _labels(table, columns["group"])
        keys = {name_key(name): name for name in names}
        items = replace(items, groups=np.array(list(keys))[codes], group_names=keys)
    if options.outcome and table.section != "history":
        outcomes, chances = read_outcomes_and_chances(parsed, options, items.placed, tied, reader)
        items = replace(items, outcomes=outcomes, chances=chances)
    if arrival:
        items = replace(items.take(arrival.order), numbers=items.numbers)
    if items.batches is not None:
        in_order = table.take(arrival.order) if arrival else table
        batches.check_batches_are_unbroken(items.batches, items.days, in_order, columns["batch"])
    elif isinstance(options.batch, str) and table.section != "history":
        days = items.require_days("items.batch")
        items = replace(items, batches=batches.by_period(options.batch.lower(), days))
    return items


def _named_columns(table: Table, options: ItemsFile, by: str | None) -> dict[str, int]:
    """The number of each column that a study key names, by that key."""
    names = {key: name for key in COLUMN_KEYS if isinstance(name := getattr(options, key), str)}
    if names.get("batch", "").lower() in batches.PERIODS and table.find(names["batch"]) is None:
        del names["batch"]
    if options.outcome_column:
        names["outcome"] = options.outcome_column
    columns = {key: table.column(name, key) for key, name in names.items()}
    if by is not None:
        columns["by"] = replace(table, section="cohorts").column(by, "by")
    return columns


def _with_ties(parsed: ValueTable, column: int, options: ItemsFile, costs: Floats) -> tuple[np.ndarray, Floats]:
    """Which items are tied, and the costs with every other agent forbidden to them."""
    in_history = parsed.table.section == "history"
    ties = _agents_in(parsed, column, options, lenient=in_history)
    tied = ties != UNPLACED
    costs = np.where(~tied[:, None] | (ties[:, None] == np.arange(len(parsed.agents))), costs, np.inf)
    if not in_history:
        for row in np.flatnonzero(tied & np.isinf(costs).all(axis=1)).tolist():
            parsed.table.note("tied_to_forbidden_agent", about=parsed.table.where(row))
    return tied, costs


def _agents_in(parsed: ValueTable, column: int, options: ItemsFile, lenient: bool = False) -> Ints:
    """A column of agents' names as their numbers. If `lenient`, an unknown one is a number past the last."""
    known = {name_key(name): name for name in parsed.agents}
    codes, names = agent_names(parsed.table, column, options, known)
    if not lenient:
        refuse_unknown(parsed.table, column, codes, names, known)
    number = {"": UNPLACED} | {key: place for place, key in enumerate(known)}
    return np.array([number.get(name_key(name), len(known)) for name in names], np.int64)[codes]


def _labels(table: Table, column: int) -> tuple[Ints, list[str]]:
    """A code per row and the name of each code, for a column in which no cell may be blank."""
    codes, names = table.labels(column)
    table.refuse_rows("cell_blank", np.array([not name for name in names])[codes], column)
    return codes, names


def _persons(table: Table, column: int) -> Ints | None:
    codes = table.codes(column)
    codes = np.where(codes < 0, -1 - np.arange(len(codes)), codes)
    different, persons = np.unique(codes, return_inverse=True)
    return persons if len(different) < len(codes) else None


def _cohort_names(table: Table, column: int) -> np.ndarray:
    codes, names = _labels(table, column)
    return np.array(names, object)[codes]
