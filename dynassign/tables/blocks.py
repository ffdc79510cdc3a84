"""The tables' rows, cut into pieces that workers build and later runs keep. The cuts depend on the plan alone.

A *part* has the rows of some units. A *volume* has the parts of some whole scenarios, and the rows that sum them up.
Each is keyed by the hash of all that its rows say, so whatever a row is made from must be in `volumes_of`.
"""

import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import TypeVar

import numpy as np

from dynassign.inputs.cohorts import Cohort
from dynassign.inputs.dataset import Dataset
from dynassign.playing.units import digest
from dynassign.scheduling.plan import Plan, Scenario
from dynassign.statistics.comparison import Columns
from dynassign.version import RELEASE

#: A piece is closed once it covers this many rows of `assignments`.
_ROWS = 100_000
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
    """Some units of one cohort, which are numbered by setting and then by replicate."""

    info: ScenarioInfo
    cohort: Cohort
    units: range

    @property
    def rows(self) -> int:
        return len(self.units) * len(self.cohort.rows)

    @property
    def settings(self) -> slice:
        return slice(self.units[0] // self.info.replicates, self.units[-1] // self.info.replicates + 1)


@dataclass(frozen=True)
class RowBlock:
    key: str
    slices: list[UnitRange]


@dataclass(frozen=True)
class ScenarioBlock:
    key: str
    data: Dataset
    scenarios: dict[ScenarioInfo, Scenario]
    parts: list[RowBlock]

    @property
    def slices(self) -> list[UnitRange]:
        return [one for part in self.parts for one in part.slices]

    def unit_keys(self, some: UnitRange) -> list[str]:
        keys, before = list[str](), some.settings.start * some.info.replicates
        for series in self.scenarios[some.info].series[some.cohort][some.settings]:
            keys += series.keys[max(some.units.start - before, 0) : some.units.stop - before]
            before += len(series)
        return keys


def volumes_of(plan: Plan) -> list[ScenarioBlock]:
    volumes = []
    for data, scenarios in groupby(plan.scenarios, lambda scenario: scenario.data):
        about = _About(data)
        for some in _packed(scenarios, _rows):
            volumes.append(_volume(some, about))
    return volumes


def stamp_of(volumes: list[ScenarioBlock]) -> str:
    """Changes whenever the tables would."""
    return digest([volume.key for volume in volumes])


def _rows(scenario: Scenario) -> int:
    return len(scenario.settings) * scenario.replicates * sum(len(cohort.rows) for cohort in scenario.cohorts)


def _packed(things: Iterable[Thing], rows: Callable[[Thing], int]) -> Iterator[list[Thing]]:
    packed, count = [], 0
    for thing in things:
        packed.append(thing)
        if (count := count + rows(thing)) >= _ROWS:
            yield packed
            packed, count = [], 0
    if packed:
        yield packed


class _About:
    """Hashes what the tables say of the items, although no unit depends on it."""

    def __init__(self, data: Dataset) -> None:
        self.data, items = data, data.items
        groups = None if items.groups is None else [items.groups.tolist(), items.group_names]
        evidence = items.outcomes, items.chances, items.form.chances
        self.whole = digest(items.ids.to_pylist(), *evidence, items.ranks, groups, data.extent)
        self._axes = digest(items.size_classes, items.choice_count)
        self._of_rows = functools.cache(self._hashed)

    def of(self, cohort: Cohort) -> str:
        """It stays the same while other cohorts come and go."""
        return self._of_rows(cohort.rows.astype(np.int64).tobytes())

    def _hashed(self, packed: bytes) -> str:
        items, rows = self.data.items, np.frombuffer(packed, np.int64)
        ranks = None if items.ranks is None else items.ranks[rows]
        groups = None if items.groups is None else items.groups[rows].tolist()
        return digest(self._axes, items.ids.take(rows).to_pylist(), ranks, groups)


def _volume(some: list[Scenario], about: _About) -> ScenarioBlock:
    scenarios = {_info(scenario): scenario for scenario in some}
    infos = {info: digest(info) for info in scenarios}

    def described(one: UnitRange) -> tuple[object, ...]:
        cohort, series = one.cohort, scenarios[one.info].series[one.cohort][one.settings]
        firsts = [own.first.key for own in series]  # The other replicates' keys follow from these.
        return infos[one.info], cohort.name, cohort.quarter, about.of(cohort), one.units, firsts

    slices = (one for info, scenario in scenarios.items() for one in _slices(info, scenario))
    parts = [RowBlock(digest(RELEASE, *map(described, own)), own) for own in _packed(slices, lambda one: one.rows)]
    terms = [(scenario.observed_seats, [rule.online for rule in scenario.settings]) for scenario in some]
    rows = [cohort.rows for scenario in some for cohort in scenario.cohorts]
    return ScenarioBlock(digest([part.key for part in parts], about.whole, terms, *rows), about.data, scenarios, parts)


def _info(scenario: Scenario) -> ScenarioInfo:
    settings, against_actual = scenario.settings, scenario.against_actual
    labels = {"mechanism": [rule.label for rule in settings], "params": [rule.params for rule in settings]}
    has_outcomes = against_actual and scenario.data.items.outcomes is not None
    return ScenarioInfo(scenario.label, scenario.replicates, labels, against_actual, has_outcomes)


def _slices(info: ScenarioInfo, scenario: Scenario) -> Iterator[UnitRange]:
    units = range(len(scenario.settings) * scenario.replicates)
    for cohort in scenario.cohorts:
        at_once = 1 + _ROWS // len(cohort.rows)
        yield from (UnitRange(info, cohort, units[start : start + at_once]) for start in units[::at_once])
