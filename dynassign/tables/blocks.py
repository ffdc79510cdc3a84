"""The tables' rows, cut into blocks that workers build and later runs reuse. The cuts depend on the plan alone.

A `RowBlock` stands for the rows of some units. A `ScenarioBlock` holds the row blocks of some whole scenarios, and
stands for the rows that compare their settings. A block's key is a hash of everything that its rows are made from, so
any new input to the tables must be hashed here too.
"""

import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dynassign.inputs.cohorts import Cohort
from dynassign.inputs.dataset import Dataset
from dynassign.playing.units import digest
from dynassign.scheduling.plan import Plan, Scenario
from dynassign.statistics.comparison import Columns
from dynassign.version import RELEASE

#: A block is closed once it covers this many rows of `assignments`.
_BLOCK_ROWS = 100_000
Thing = TypeVar("Thing")


@dataclass(frozen=True, eq=False)
class ScenarioInfo:
    """What a worker must know of a scenario, besides its data."""

    label: str
    replicates: int
    labels: Columns  # `mechanism` and `params` of each setting.
    against_actual: bool
    has_outcomes: bool


@dataclass(frozen=True)
class UnitRange:
    """Consecutive units of one cohort. A cohort's units are numbered by setting and then by replicate."""

    info: ScenarioInfo
    cohort: Cohort
    units: range

    @property
    def rows(self) -> int:
        """How many rows of `assignments` these units have."""
        return len(self.units) * len(self.cohort.rows)

    @property
    def settings(self) -> slice:
        """The scenario's settings that these units play."""
        return slice(self.units[0] // self.info.replicates, self.units[-1] // self.info.replicates + 1)


@dataclass(frozen=True)
class RowBlock:
    """The units whose rows of `assignments` and `by_replicate` one task builds."""

    key: str
    unit_ranges: list[UnitRange]


@dataclass(frozen=True)
class ScenarioBlock:
    """Some whole scenarios of one dataset, whose settings one task compares."""

    key: str
    data: Dataset
    scenarios: dict[ScenarioInfo, Scenario]
    row_blocks: list[RowBlock]

    @property
    def unit_ranges(self) -> list[UnitRange]:
        return [unit_range for row_block in self.row_blocks for unit_range in row_block.unit_ranges]

    def unit_keys(self, unit_range: UnitRange) -> list[str]:
        """The hashes under which these units are stored."""
        units = unit_range.units
        keys: list[str] = []
        units_before = unit_range.settings.start * unit_range.info.replicates
        for series in self.scenarios[unit_range.info].series[unit_range.cohort][unit_range.settings]:
            keys += series.keys[max(units.start - units_before, 0) : units.stop - units_before]
            units_before += len(series)
        return keys


def scenario_blocks(plan: Plan) -> list[ScenarioBlock]:
    """All the blocks of a plan, in the order of the tables' rows."""
    blocks = []
    for data, scenarios in groupby(plan.scenarios, lambda scenario: scenario.data):
        item_hashes = _ItemHashes(data)
        for block_scenarios in _cut_into_blocks(scenarios, _assignment_rows):
            blocks.append(_scenario_block(block_scenarios, item_hashes))
    return blocks


def stamp_of(blocks: list[ScenarioBlock]) -> str:
    """A hash of all the tables, which changes whenever they would."""
    return digest([block.key for block in blocks])


def _assignment_rows(scenario: Scenario) -> int:
    return len(scenario.settings) * scenario.replicates * sum(len(cohort.rows) for cohort in scenario.cohorts)


def _cut_into_blocks(things: Iterable[Thing], rows_of: Callable[[Thing], int]) -> Iterator[list[Thing]]:
    """Consecutive things, grouped so that each group but the last has at least a block's worth of rows."""
    block: list[Thing] = []
    rows = 0
    for thing in things:
        block.append(thing)
        rows += rows_of(thing)
        if rows >= _BLOCK_ROWS:
            yield block
            block = []
            rows = 0
    if block:
        yield block


class _ItemHashes:
    """Hashes of what the tables say about the items, such as ids and outcomes, and that no unit's hash covers."""

    def __init__(self, data: Dataset) -> None:
        self.data = data
        items = data.items
        groups = None if items.groups is None else [items.groups.tolist(), items.group_names]
        evidence = items.outcomes, items.chances, items.options.chances, items.persons
        self.of_all_items = digest(_texts_digest(items.ids), *evidence, items.ranks, groups, data.extent)
        self._of_kinds = digest(items.size_classes, items.choice_count, np.sign(data.extent))
        self._of_rows = functools.cache(self._hash_rows)

    def of_cohort(self, cohort: Cohort) -> str:
        """The hash of one cohort's items. It stays the same while other cohorts come and go."""
        return self._of_rows(cohort.rows.astype(np.int64).tobytes())

    def _hash_rows(self, row_bytes: bytes) -> str:
        items = self.data.items
        rows = np.frombuffer(row_bytes, np.int64)
        ranks = None if items.ranks is None else items.ranks[rows]
        groups = None if items.groups is None else [items.group_names[key] for key in items.groups[rows]]
        persons = items.persons_of(rows) if groups else None
        return digest(self._of_kinds, _texts_digest(items.ids.take(rows)), ranks, groups, persons)


def _texts_digest(texts: pa.Array) -> str:
    """A hash of the texts' lengths and bytes, which makes no Python string for each."""
    joined = pc.binary_join(pa.ListArray.from_arrays([0, len(texts)], texts), "")[0]
    return digest(pc.binary_length(texts).to_numpy(), np.frombuffer(joined.as_buffer(), np.uint8))


def _scenario_block(scenarios: list[Scenario], item_hashes: _ItemHashes) -> ScenarioBlock:
    by_info = {_scenario_info(scenario): scenario for scenario in scenarios}
    info_hashes = {info: digest(info) for info in by_info}

    def inputs_of(unit_range: UnitRange) -> tuple[object, ...]:
        info, cohort = unit_range.info, unit_range.cohort
        # The keys of the other replicates follow from those of the first.
        first_keys = [series.first.key for series in by_info[info].series[cohort][unit_range.settings]]
        items_hash = item_hashes.of_cohort(cohort)
        return info_hashes[info], cohort.name, cohort.quarter, items_hash, unit_range.units, first_keys

    all_ranges = (unit_range for info, scenario in by_info.items() for unit_range in _unit_ranges(info, scenario))
    row_blocks = [
        RowBlock(digest(RELEASE, *map(inputs_of, unit_ranges)), unit_ranges)
        for unit_ranges in _cut_into_blocks(all_ranges, lambda unit_range: unit_range.rows)
    ]
    real_gain_inputs = [
        (scenario.observed_seats, [setting.online for setting in scenario.settings]) for scenario in scenarios
    ]
    cohort_rows = [cohort.rows for scenario in scenarios for cohort in scenario.cohorts]
    key = digest([block.key for block in row_blocks], item_hashes.of_all_items, real_gain_inputs, *cohort_rows)
    return ScenarioBlock(key, item_hashes.data, by_info, row_blocks)


def _scenario_info(scenario: Scenario) -> ScenarioInfo:
    labels = {
        "mechanism": [setting.label for setting in scenario.settings],
        "params": [setting.params for setting in scenario.settings],
    }
    against_actual = scenario.against_actual
    has_outcomes = against_actual and scenario.data.items.outcomes is not None
    return ScenarioInfo(scenario.label, scenario.replicates, labels, against_actual, has_outcomes)


def _unit_ranges(info: ScenarioInfo, scenario: Scenario) -> Iterator[UnitRange]:
    """Each cohort's units, in ranges of at most about a block's worth of rows."""
    units = range(len(scenario.settings) * scenario.replicates)
    for cohort in scenario.cohorts:
        length = 1 + _BLOCK_ROWS // len(cohort.rows)
        for start in units[::length]:
            yield UnitRange(info, cohort, units[start : start + length])
