"""A study's data and its cohorts: everything that a unit needs besides its mechanism."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dynassign import limits
from dynassign.errors import InputError
from dynassign.inputs import synthetic, windows
from dynassign.inputs.capacity import SeatsFile, cohort_seats, read_seats
from dynassign.inputs.history import read_history
from dynassign.inputs.items import Items, read_items
from dynassign.inputs.study import ItemsFile, Study
from dynassign.inputs.tables.read import Reader
from dynassign.notices import Notices
from dynassign.solver.draws import Pool
from dynassign.solver.grid import extent
from dynassign.solver.jit import Ints
from dynassign.solver.static import check_scale

SMALLEST_POOL = 20


@dataclass(frozen=True, eq=False)
class Dataset:
    """The heavy arrays, which many cohorts and scenarios share, and which go to each worker once."""

    items: Items
    history: Pool
    digests: dict[range, str] = field(default_factory=dict)  # Of its pools, kept by whoever plans units.

    @cached_property
    def extent(self) -> tuple[float, float]:
        """The least and the greatest cost anywhere."""
        tables = [
            self.items.costs,
            self.history.costs,
            *[self.items.outcomes] * (self.items.outcomes is not self.items.costs),
        ]
        ends = [
            extent(np.nan_to_num(table, nan=np.inf, posinf=np.inf) if table is self.items.outcomes else table)
            for table in tables
        ]
        return min(low for low, _, _ in ends), max(high for _, high, _ in ends)

    def pool(self, rows: range) -> Pool:
        """The history, then a stretch of the items."""
        costs, sizes = self.items.costs[rows.start : rows.stop], self.items.sizes[rows.start : rows.stop]
        if not len(self.history.costs):
            return Pool(costs, sizes)
        return (
            Pool(np.concatenate([self.history.costs, costs]), np.concatenate([self.history.sizes, sizes]))
            if rows
            else self.history
        )


@dataclass(frozen=True)
class Rules:
    """The study keys that bear on how a cohort is played. `unplaced` is a cost."""

    sign: float
    seed: int
    order: str
    unplaced: float | None
    may_decline: bool
    horizon: str
    grow: bool
    half_life: float | None


@dataclass(frozen=True, eq=False)
class Cohort:
    name: str
    quarter: str
    rows: Ints
    pool: range
    seats: Ints
    batch_ends: Ints
    rules: Rules


class Loader:
    """Reads each table once, however many scenarios use it."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self._seats: dict[str, SeatsFile] = {}
        self._datasets: dict[str, Dataset] = {}

    def seats(self, study: Study) -> SeatsFile | None:
        key = study.capacity.model_dump_json(exclude={"supply_ratio"})
        if study.capacity.path and key not in self._seats:
            self._seats[key] = read_seats(self.reader, study.capacity)
        return self._seats.get(key)

    def dataset(self, study: Study) -> Dataset:
        seats = self.seats(study)
        wanted = {"objective": True, "items": True, "history": True, "cohorts": {"by", "free_only"}}
        key = study.model_dump_json(include=wanted) + repr(sorted(seats.written) if seats else None)  # type: ignore[arg-type]
        if key not in self._datasets:
            self._datasets[key] = self._read(study, seats)
        return self._datasets[key]

    def _form(self, form: ItemsFile, name: str) -> ItemsFile:
        if form.synthetic is None:
            return form
        self.reader.frames[name] = synthetic.generate(form.synthetic)
        self.reader.notices.add("The data is synthetic: it describes no real people or places.")
        return synthetic.as_file(form, name)

    def _read(self, study: Study, seats: SeatsFile | None) -> Dataset:
        form, by = self._form(study.items, "the synthetic items"), study.cohorts.by
        items = read_items(self.reader, form, study.sign, seats.written if seats else None, by)
        if seats:
            seats.check(items)
        self.reader.notices.add(
            f"Read {len(items):,} items and {len(items.agents):,} agents from {items.name}."
        )
        history = items.take(np.arange(0))
        if study.history:
            history = read_history(
                self.reader, self._form(study.history, "the synthetic history"), form, items, study.sign, by
            )
            self.reader.notices.add(f"Read {len(history):,} earlier items from {history.name}.")
        if study.cohorts.free_only:
            if not form.tied_to:
                raise InputError(
                    "cohorts.free_only needs items.tied_to, the column that says which items are tied."
                )
            self.reader.notices.add(
                f"Left out {items.tied.sum() + history.tied.sum():,} tied items, as cohorts.free_only asks."
            )
            items, history = (part.take(np.flatnonzero(~part.tied)) for part in (items, history))
            if not len(items):
                raise InputError(
                    f"Every item of {items.name} is tied, so cohorts.free_only leaves none. Turn it off."
                )
        return Dataset(items, Pool(history.costs, history.sizes))

    def cohorts(self, study: Study, needs_pool: bool) -> list[Cohort]:
        data, file, notices = self.dataset(study), self.seats(study), self.reader.notices
        if needs_pool and not study.cohorts.cut and not len(data.history.costs):
            raise InputError(
                "Mechanisms need earlier items to learn from. Give `history`, or cut the items into `cohorts`, "
                "as in `cohorts: {items: 200, last: 1}`."
            )
        rules, cohorts = _rules(study, data), []
        for window in windows.cut(data.items, study.cohorts, notices):
            pool = range(windows.pool_start(data.items, window, study.pool.within), int(window.rows[0]))
            if study.cohorts.cut and len(pool) + len(data.history.costs) < SMALLEST_POOL:
                notices.add(
                    f"Skipped cohorts with fewer than {SMALLEST_POOL} earlier items in their pool",
                    window.name,
                )
                continue
            given = file.of(data.items.agents, window.quarter, window.name, notices) if file else None
            seats = cohort_seats(study.capacity, given, data.items, window.rows)
            cohort = Cohort(
                window.name,
                window.quarter,
                window.rows,
                pool,
                seats,
                _batch_ends(study, data.items, window.rows),
                rules,
            )
            _check_seats(study, data, cohort, notices)
            _check_actual(data.items, cohort, notices)
            cohorts.append(cohort)
        if not cohorts:
            said = " ".join(line for line in notices.lines() if line.startswith(("Skipped", "Left out")))
            raise InputError(
                f"No cohort is left to play among the {len(data.items):,} items of {data.items.name}. {said} "
                "Use shorter or other `cohorts`, a wider `pool.within`, or a `history`."
            )
        return cohorts


def _rules(study: Study, data: Dataset) -> Rules:
    low, high = data.extent
    unplaced = None if study.unplaced_value is None else study.sign * study.unplaced_value
    if unplaced is None and study.sign < 0 and high <= 0:
        unplaced = -0.0
    if unplaced is None and study.may_decline:
        raise InputError("may_decline needs unplaced_value: what an item gets if it is left out.")
    if unplaced is not None and not study.may_decline:
        allowed = (
            data.items.outcomes.max(where=np.isfinite(data.items.costs), initial=-np.inf)
            if unplaced < high
            else high
        )
        worst = (
            max(allowed, extent(data.items.costs)[1], extent(data.history.costs)[1])
            if unplaced < high
            else high
        )
        if unplaced < worst:
            raise InputError(
                f"unplaced_value {study.unplaced_value:g} is better than the allowed value {study.sign * worst:g}, so leaving "
                "items out would pay. Make it no better than any allowed value, or set `may_decline: true`."
            )
    try:
        check_scale(data.items.costs, high - low)
        check_scale(
            data.items.costs,
            max(high, unplaced or 0) - min(low, unplaced or 0) if unplaced else 0,
            share=1e-12,
        )
    except InputError as error:
        raise InputError(f"{data.items.name}: {error}") from None
    return Rules(
        study.sign,
        study.seed,
        study.order,
        unplaced,
        study.may_decline,
        study.horizon,
        study.pool.grow,
        study.pool.half_life,
    )


def _batch_ends(study: Study, items: Items, rows: Ints) -> Ints:
    if items.batches is not None:
        return np.append(np.flatnonzero(np.diff(items.batches[rows])) + 1, len(rows))
    count = study.items.batch if isinstance(study.items.batch, int) else 1
    return np.append(np.arange(count, len(rows), count), len(rows))


def _check_seats(study: Study, data: Dataset, cohort: Cohort, notices: Notices) -> None:
    needed, seats = int(data.items.sizes[cohort.rows].sum()), sum(map(int, cohort.seats))
    if seats < needed and study.unplaced_value is None:
        raise InputError(
            f"Too few seats: the cohort {cohort.name} needs {needed:,} and has {seats:,}. Add seats, set "
            "capacity.supply_ratio, or give an unplaced_value for the items that must be left out."
        )
    if study.horizon == "capacity":
        limits.check(
            seats, limits.ITEMS_TO_COME, "Seats to fill under `horizon: capacity`", "Use `horizon: known`."
        )
    if cohort.rules.unplaced is None and _could_strand(data, cohort):
        raise InputError(
            f"In the cohort {cohort.name}, an item could find no allowed agent with room. "
            "Give an unplaced_value: what such an item gets."
        )
    constrained = data.items.sizes[cohort.rows].max() > 1 or np.isinf(data.items.costs[cohort.rows]).any()
    if constrained and study.unplaced_value is None and cohort.rules.unplaced is not None:
        notices.add(
            "An item that finds no allowed agent with room counts as 0. Set unplaced_value to change that."
        )


def _could_strand(data: Dataset, cohort: Cohort) -> bool:
    """Whether the others, real or drawn, could take so many seats that an item fits at none of its agents."""
    pool = data.pool(cohort.pool)
    costs = np.concatenate([pool.costs, data.items.costs[cohort.rows]])
    sizes = np.concatenate([pool.sizes, data.items.sizes[cohort.rows]])
    count = max(len(cohort.rows), cohort.seats.sum(dtype=float) if cohort.rules.horizon == "capacity" else 0)
    to_fill = (np.isfinite(costs) * (cohort.seats - sizes[:, None] + 1.0).clip(0)).sum(axis=1)
    return bool((to_fill <= (count - 1) * sizes.max()).any())


def _check_actual(items: Items, cohort: Cohort, notices: Notices) -> None:
    if items.placed is None:
        return
    placed, rows = items.placed[cohort.rows], cohort.rows
    went = placed >= 0
    unknown = np.isnan(items.outcomes[rows[went], placed[went]])
    if cohort.rules.unplaced is None and (unknown.any() or not went.all()):
        raise InputError(
            f"In the cohort {cohort.name}, some items have no actual placement, or no value there. "
            "Fill those in, or give an unplaced_value for them."
        )
    used = np.bincount(placed[went], items.sizes[rows[went]], len(cohort.seats))
    for breaks, what in [
        (
            (used > cohort.seats).any(),
            "`actual` takes more seats than the study gives, so it is not bound by `optimal`, in",
        ),
        (
            np.isinf(items.costs[rows[went], placed[went]]).any(),
            "`actual` places items where the study does not allow them, in",
        ),
        (unknown.any(), "`actual` placements that have no value count at unplaced_value, in"),
        (not went.all(), "Items with a blank placed_at count as unplaced under `actual`, in"),
    ]:
        if breaks:
            notices.add(what, cohort.name)
    if cohort.rules.order == "bootstrap":
        notices.add("Under `order: bootstrap`, `actual` follows the resampled items and ignores the seats.")
