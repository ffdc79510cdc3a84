"""Draws: simulated rests of a cohort, from a counter-based generator.

A draw depends on its key and its number alone, so any worker can make any draw. The generator is
SplitMix64's mixing function (Steele, Lea and Flood, 2014) on a counter.
"""

import hashlib
import math
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.solver.cells import empty, part
from dynassign.solver.grid import Grid, extent, to_grid
from dynassign.solver.jit import FLOAT, INT, INT_ROWS, entry, inner
from dynassign.solver.seasons import Seasons

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_BY_ITEM = ("costs", "sizes", "groups", "uses", "phases")


@dataclass(frozen=True)
class Pool:
    """The items that stand for what may come, oldest first."""

    costs: Floats
    sizes: Ints
    half_life: float | None = None
    groups: np.ndarray | None = None  # Each item's, by its name key.
    uses: Floats | None = None  # As in `Arrivals`.
    phases: Floats | None = None  # For seasonal draws: how far through its own cohort each item came, or NaN.

    @staticmethod
    def of(costs: Floats) -> "Pool":
        """A pool whose items take one seat each."""
        return Pool(costs, np.ones(len(costs), np.int64))

    def then(self, later: "Pool") -> "Pool":
        """A pool of these items followed by the `later` ones."""
        if not len(self.costs) or not len(later.costs):
            return replace(self if len(self.costs) else later, half_life=self.half_life)
        if self.phases is not None and later.phases is None:
            later = replace(later, phases=np.full(len(later.costs), np.nan))
        pairs = {name: (getattr(self, name), getattr(later, name)) for name in _BY_ITEM}
        parts: dict[str, Any] = {
            name: None if own is None or other is None else np.concatenate([own, other])
            for name, (own, other) in pairs.items()
        }
        return Pool(half_life=self.half_life, **parts)

    def take(self, rows: slice | np.ndarray) -> "Pool":
        parts: dict[str, Any] = {name: own[rows] for name in _BY_ITEM if (own := getattr(self, name)) is not None}
        return Pool(half_life=self.half_life, **parts)

    def without(self, item: "Pool") -> "Pool":
        """This pool, less the newest of its rows that equal this one item."""
        same = (self.costs == item.costs).all(axis=1) & (self.sizes == item.sizes)
        if self.groups is not None:
            same &= self.groups == item.groups
        if self.uses is not None:
            same &= (self.uses == item.uses).all(axis=(1, 2))
        return self.take(np.delete(np.arange(len(same)), np.flatnonzero(same)[-1]))

    @cached_property
    def seasons(self) -> Seasons:
        return Seasons.of(self.phases, self.weights)

    @cached_property
    def first_alike(self) -> Ints:
        """For each item, the first that is just like it."""
        parts = [self.costs, self.sizes]
        parts += [] if self.uses is None else [self.uses.reshape(len(self.uses), -1)]
        parts += [] if self.groups is None else [np.unique(self.groups, return_inverse=True)[1]]
        cells = np.ascontiguousarray(np.column_stack(parts))
        _, first, kind = np.unique(cells.view(f"V{cells[0].nbytes}").ravel(), return_index=True, return_inverse=True)
        return first[kind]

    def head(self, count: int) -> "Pool":
        return self.take(slice(count))

    @cached_property
    def extent(self) -> tuple[float, float, bool]:
        return extent(self.costs)

    def on_grid(self, agents: Ints, unplaced: float | None) -> Grid:
        """The costs at these agents as a grid. The last grid is cached, since it serves until an agent fills."""
        key, grid = vars(self).get("_last_grid", (None, None))
        if key != (agents.tobytes(), unplaced):
            grid = to_grid(self.costs, self.sizes, agents, unplaced)
            vars(self)["_last_grid"] = (agents.tobytes(), unplaced), grid
        return grid

    def of_group(self, group: str) -> "GroupInPool":
        """One group's part of the pool. It is cached, since every arrival under quotas asks for it."""
        known = vars(self).setdefault("_by_group", {})
        if group not in known:
            rows = np.broadcast_to(self.groups == group, len(self.costs))
            if not rows.any():
                return GroupInPool(self, 0.0, None)
            own = self.take(rows)
            if self.half_life:  # It still counts items of all groups.
                own = replace(own, half_life=self.half_life * len(own.costs) / len(self.costs))
            known[group] = GroupInPool(own, self.weights[rows].sum(), own.sizes.mean())
        return known[group]

    def __getstate__(self) -> dict[str, object]:
        return {member.name: getattr(self, member.name) for member in fields(self)}

    @property
    def weights(self) -> Floats:
        """Each item's relative chance of being drawn."""
        ages = np.arange(len(self.costs) - 1, -1, -1.0)
        return 0.5 ** (ages / self.half_life) if self.half_life else np.ones(len(ages))


@dataclass(frozen=True)
class GroupInPool:
    """The items of one group in a pool."""

    pool: Pool  # The whole pool, if the group has no item in it.
    weight: float  # The sum of its items' weights in the whole pool.
    mean_size: float | None


@dataclass(frozen=True)
class Draws:
    """`count` draws of `length` pool rows each: made from `key`, unless the rows are `given`."""

    count: int
    length: int
    key: int = 0
    given: Ints = field(default_factory=lambda: np.empty((0, 0), np.int64))
    stretch: int = 0  # Each draw samples from one run of this many rows. 0 for the whole pool.

    def kernel_arguments(self, pool: Pool) -> tuple[Ints, int, int, int, float, int]:
        """The arguments that a kernel hands to `draw_rows`."""
        return self.given, self.key, self.length, len(pool.costs), float(pool.half_life or 0), self.stretch

    def rows(self, pool: Pool) -> Ints:
        """All the draws, as (count, length) rows of the pool."""
        return _all_rows(self.count, *self.kernel_arguments(pool))


def key_of(*parts: object) -> int:
    """A 63-bit key for the generator, from whatever names the stream."""
    return int.from_bytes(hashlib.blake2b(repr(parts).encode(), digest_size=8).digest(), "little") >> 1


@inner
def _mix(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inner
def uniform(key: int, draw: int, index: int) -> float:
    """The number in [0, 1) that belongs to a place in a draw."""
    stream = _mix(np.uint64(key) + _GAMMA * np.uint64(draw + 1))
    return np.int64(_mix(stream + _GAMMA * np.uint64(index + 1)) >> np.uint64(11)) * 2.0**-53


@inner
def pool_row(chance: float, pool_size: int, half_life: float) -> int:
    """The pool row for a uniform number. With a half-life, a row's weight halves with each that passes."""
    if half_life == 0:
        return int(chance * pool_size)
    rate = math.log(2) / half_life
    age = -math.log1p(chance * math.expm1(-rate * pool_size)) / rate
    return max(pool_size - 1 - int(age), 0)


@inner
def drawn_row(key: int, draw: int, index: int, pool_size: int, half_life: float, stretch: int) -> int:
    """The pool row at a place in a draw. A stretch wraps round, so that the pool's ends are drawn as often."""
    chance = uniform(key, draw, index)
    if not 0 < stretch < pool_size:
        return pool_row(chance, pool_size, half_life)
    return (pool_row(uniform(key, draw, -1), pool_size, half_life) + int(chance * stretch)) % pool_size


@inner
def draw_rows(
    out: Ints, draw: int, given: Ints, key: int, length: int, pool_size: int, half_life: float, stretch: int
) -> None:
    """Write one draw to the start of `out`."""
    if len(given):
        for index in range(length):
            out[index] = given[draw, index]
    elif stretch:
        for index in range(length):
            out[index] = drawn_row(key, draw, index, pool_size, half_life, stretch)
    else:
        for index in range(length):
            out[index] = pool_row(uniform(key, draw, index), pool_size, half_life)


DRAW_ARGUMENT_TYPES = (INT_ROWS, INT, INT, INT, FLOAT, INT)


@entry(INT, *DRAW_ARGUMENT_TYPES)
def _all_rows(count: int, given: Ints, key: int, length: int, pool_size: int, half_life: float, stretch: int) -> Ints:
    rows = empty((count, length), np.int64)
    for draw in range(count):
        draw_rows(part(rows, draw, length), draw, given, key, length, pool_size, half_life, stretch)
    return rows
