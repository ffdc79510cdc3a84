"""Units of work, each under the hash of all that determines it."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dynassign.inputs.cohorts import Cohort
from dynassign.inputs.dataset import Dataset
from dynassign.inputs.row_views import rows_of
from dynassign.mechanisms.protocol import Mechanism, UnitSize
from dynassign.mechanisms.references import Optimal
from dynassign.playing.ties import ITEMS_LOOKED_AT, may_tie
from dynassign.version import ALGORITHM_VERSION


@dataclass(frozen=True, slots=True)
class VisibleInputs:
    """The parts of a study that not every mechanism needs. Each is both in a unit's hash and shown, or neither."""

    pool: bool
    batches: bool
    stream: bool
    groups: bool
    lots: bool = False  # Whether `optimal` draws lots from the stream, to choose among equally good placements.

    @classmethod
    def to(cls, mechanism: Mechanism, cohort: Cohort) -> "VisibleInputs":
        rules, quotas = cohort.rules, bool(cohort.schedule.groups)
        guesses = (rules.horizon != "known" or quotas) and mechanism.online  # The guess is made from the pool.
        pool = mechanism.needs_pool or mechanism.stepwise or guesses
        stream = mechanism.random or rules.order != "logged"
        batches = mechanism.uses_batches or (rules.keep_room and mechanism.online)
        return cls(pool, batches, stream, quotas or mechanism.holds_floors or bool(cohort.schedule.added))


@dataclass(frozen=True, slots=True)
class Unit:
    key: str
    scenario: str
    cohort: Cohort
    mechanism: Mechanism
    visible: VisibleInputs
    replicate: int
    seconds: float  # A rough estimate.
    training: str = ""  # If its mechanism must be trained: a hash, which is equal for units that can share that.

    def __str__(self) -> str:
        scenario = "" if self.scenario == "{}" else f", scenario {self.scenario}"
        setting = f"{self.mechanism.label} {self.mechanism.params}"
        return f"{setting}, cohort {self.cohort.name}, replicate {self.replicate}{scenario}"


@dataclass(frozen=True, slots=True)
class UnitSeries:
    """Units that differ only in their replicate. The caller deals in these, and only a worker in single units."""

    first: Unit
    replicates: Sequence[int]
    keys: Sequence[str]  # Of each replicate. Units that must come out the same share a key.
    trained: Mechanism | None = None  # The mechanism to play them with, if it was trained beforehand.

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, some: slice) -> "UnitSeries":
        return UnitSeries(self.first, self.replicates[some], self.keys[some], self.trained)

    @property
    def seconds(self) -> float:
        return len(self) * self.first.seconds

    def units(self) -> Iterator[Unit]:
        own = self.first
        for replicate, key in zip(self.replicates, self.keys, strict=True):
            yield Unit(key, own.scenario, own.cohort, own.mechanism, own.visible, replicate, own.seconds, own.training)


class Hasher:
    """Hashes each thing once, however many scenarios have it."""

    def __init__(self) -> None:
        self._items: dict[tuple[Dataset, bytes], str] = {}
        self._ties: dict[tuple[Dataset, bytes], bool] = {}
        self._details: dict[tuple[Dataset, bytes], str] = {}
        self._pools: dict[tuple[Dataset, range], str] = {}
        self._identities: dict[int, tuple[Mechanism, str]] = {}  # Holding the mechanism keeps its id taken.
        self._keys: dict[str, list[str]] = {}

    def series(
        self, scenario: str, data: Dataset, cohort: Cohort, settings: Sequence[Mechanism], replicates: int
    ) -> Iterator[UnitSeries]:
        """One for each setting."""
        sizes = data.items.sizes[cohort.rows]
        pool_size = len(cohort.pool) + len(data.history.costs)
        is_packing = bool(sizes.max() > 1 or cohort.schedule.limits)
        shape = UnitSize(len(sizes), len(cohort.seats), pool_size, len(cohort.batch_ends), is_packing)
        played, batches = self._played(data, cohort), digest(cohort.batch_ends)
        pool = digest(self._pool(data, cohort.pool), cohort.rules.grow, cohort.rules.half_life)
        for mechanism in settings:
            visible = VisibleInputs.to(mechanism, cohort)
            common = digest(played, self._identity(mechanism), pool * visible.pool, batches * visible.batches)
            if shape.sized and isinstance(mechanism, Optimal) and mechanism.nodes_for(shape.items) < mechanism.nodes:
                common = digest(common, "fewer nodes")
            if isinstance(mechanism, Optimal) and self._may_tie(data, cohort):
                visible, common = replace(visible, stream=True, lots=True), digest(common, "lots")
            if cohort.rules.keep_room and mechanism.online:
                common = digest(common, "keep room")
            if cohort.schedule.joint_limit and mechanism.online:
                common = digest(common, "joint limit")
            if visible.groups:
                common = digest(common, _groups_digest(data, cohort, visible.pool))
            if mechanism.sees_details:
                common = digest(common, self._details_of(data, cohort))
            keys = self._streams(common, cohort, replicates) if visible.stream else [common] * replicates
            training = self._training(data, cohort, mechanism) if mechanism.needs_training else ""
            first = Unit(keys[0], scenario, cohort, mechanism, visible, 0, mechanism.seconds(shape), training)
            yield UnitSeries(first, range(replicates), keys)

    def _streams(self, common: str, cohort: Cohort, replicates: int) -> list[str]:
        """`digest(common, seed, name, replicate)` for each replicate, written out for speed."""
        stem, sha256 = f"{common!r},{cohort.rules.seed!r},{cohort.name!r},", hashlib.sha256
        keys, start = self._keys.setdefault(stem, []), stem.encode()
        keys += [sha256(b"%b%d," % (start, number)).hexdigest()[:32] for number in range(len(keys), replicates)]
        return keys[:replicates]

    def _played(self, data: Dataset, cohort: Cohort) -> str:
        """What every mechanism is shown."""
        items = data.items
        rules = cohort.rules
        schedule = cohort.schedule
        known = (data, cohort.rows.tobytes())
        if known not in self._items:
            columns = [items.costs, items.judged, items.sizes, items.tied, items.placed]
            parts = (None if own is None else rows_of(own, cohort.rows) for own in columns)
            self._items[known] = digest(items.agents, *parts, *[] if items.uses is None else [items.uses[cohort.rows]])
        return digest(
            ALGORITHM_VERSION,
            self._items[known],
            cohort.seats,
            replace(rules, seed=0, grow=False, half_life=None),  # These are in the stream's and the pool's part.
            *["seats follow the resample"] * cohort.seats_follow,
            *[] if schedule.has_only_totals else schedule.hashed_parts,
            *[data.items.day_numbers(cohort.rows)] * bool(schedule.added),
            *[rules.expected_fill] * (rules.expected_fill != 1),
            *["overflow"] * rules.overflow,
            *[data.worlds.identity, cohort.world] if data.worlds else [],
        )

    def _details_of(self, data: Dataset, cohort: Cohort) -> str:
        known = (data, cohort.rows.tobytes())
        if known not in self._details:
            self._details[known] = digest(data.items.details(cohort.rows))
        return self._details[known]

    def _training(self, data: Dataset, cohort: Cohort, mechanism: Mechanism) -> str:
        world = data.worlds and (data.worlds.tables_identity, cohort.world)
        return digest(self._identity(mechanism), self._pool(data, cohort.pool), world)

    def _may_tie(self, data: Dataset, cohort: Cohort) -> bool:
        rows = cohort.rows[:ITEMS_LOOKED_AT]
        known = (data, rows.tobytes())
        if known not in self._ties:
            self._ties[known] = may_tie(data.items.judged_where_allowed(rows))
        return self._ties[known]

    def _pool(self, data: Dataset, rows: range) -> str:
        if (data, rows) not in self._pools:
            pool = data.pool(rows)
            self._pools[data, rows] = digest(
                pool.costs, pool.sizes, *(part for part in (pool.uses, pool.phases) if part is not None)
            )
        return self._pools[data, rows]

    def _identity(self, mechanism: Mechanism) -> str:
        if id(mechanism) not in self._identities:
            self._identities[id(mechanism)] = mechanism, mechanism.identity
        return self._identities[id(mechanism)][1]


def digest(*parts: object) -> str:
    """An array counts only where it is a part itself: inside a list, its `repr` would leave cells out."""
    hashed = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            hashed.update(f"{part.shape}".encode())
            hashed.update(np.ascontiguousarray(part).data if part.size else b"")
        else:
            hashed.update(f"{part!r},".encode())
    return hashed.hexdigest()[:32]


def _groups_digest(data: Dataset, cohort: Cohort, with_pool: bool) -> str:
    parts = [data.items.pool(cohort.rows), *[data.pool(cohort.pool)] * with_pool]
    return digest(*(None if part.groups is None else part.groups.tolist() for part in parts))
