"""Draws: simulated rests of a cohort, from a counter-based generator.

A draw depends on its key and its number alone, so any worker can make any draw. The generator is
SplitMix64's mixing function (Steele, Lea and Flood, 2014) on a counter.
"""

import hashlib
import math
from dataclasses import dataclass, field

import numpy as np

from dynassign.solver.jit import FLOAT, INT, INT_ROWS, Floats, Ints, entry, inner

_GAMMA = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Pool:
    """The items that stand for what may come, oldest first."""

    costs: Floats
    sizes: Ints
    half_life: float | None = None

    @staticmethod
    def of(costs: Floats) -> "Pool":
        """Items of one seat each."""
        return Pool(costs, np.ones(len(costs), np.int64))

    def then(self, later: "Pool") -> "Pool":
        """These items, and more after them."""
        if not len(self.costs) or not len(later.costs):
            whole = self if len(self.costs) else later
            return Pool(whole.costs, whole.sizes, self.half_life)
        return Pool(
            np.concatenate([self.costs, later.costs]), np.concatenate([self.sizes, later.sizes]), self.half_life
        )

    def head(self, count: int) -> "Pool":
        return Pool(self.costs[:count], self.sizes[:count], self.half_life)


@dataclass(frozen=True)
class Draws:
    """`count` draws of `length` pool rows each: made from `key`, unless the rows are `given`."""

    count: int
    length: int
    key: int = 0
    given: Ints = field(default_factory=lambda: np.empty((0, 0), np.int64))

    def recipe(self, pool: Pool) -> tuple[Ints, int, int, int, float]:
        """The arguments that a kernel hands to `draw_rows`."""
        return self.given, self.key, self.length, len(pool.costs), float(pool.half_life or 0)

    def rows(self, pool: Pool) -> Ints:
        """All the draws, as (count, length) rows of the pool."""
        return _all_rows(self.count, *self.recipe(pool))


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
def draw_rows(out: Ints, draw: int, given: Ints, key: int, length: int, pool_size: int, half_life: float) -> None:
    """Write one draw to the start of `out`."""
    if len(given):
        for index in range(length):
            out[index] = given[draw, index]
    else:
        for index in range(length):
            out[index] = pool_row(uniform(key, draw, index), pool_size, half_life)


RECIPE = (INT_ROWS, INT, INT, INT, FLOAT)


@entry(INT, *RECIPE)
def _all_rows(count: int, given: Ints, key: int, length: int, pool_size: int, half_life: float) -> Ints:
    rows = np.empty((count, length), np.int64)
    for draw in range(count):
        draw_rows(rows[draw], draw, given, key, length, pool_size, half_life)
    return rows
