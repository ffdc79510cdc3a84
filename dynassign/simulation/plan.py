"""A study as units of work: scenario × cohort × setting × replicate, each under the hash of what determines it."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dynassign import limits
from dynassign.errors import InputError
from dynassign.inputs.cohorts import Cohort, cohorts_of
from dynassign.inputs.dataset import Dataset, Loader
from dynassign.inputs.settings import settings_of
from dynassign.inputs.study import Study
from dynassign.inputs.study_file import StudyFile
from dynassign.inputs.tables.read import Reader
from dynassign.mechanisms.protocol import Drawing, Mechanism, Shape
from dynassign.mechanisms.registry import PAPER_TABLE
from dynassign.notices import Notices
from dynassign.results.schemas import SCHEMAS
from dynassign.solver.draws import Pool
from dynassign.statistics.drift import drifts
from dynassign.version import ALGORITHM_VERSION, __version__


@dataclass(frozen=True, slots=True)
class Shown:
    """The parts of a study that not every mechanism needs. Each is both in a unit's hash and shown, or neither."""

    pool: bool
    batches: bool
    stream: bool
    groups: bool

    @classmethod
    def to(cls, mechanism: Mechanism, cohort: Cohort) -> "Shown":
        rules, quotas = cohort.rules, bool(cohort.terms.groups)
        guesses = (rules.horizon != "known" or quotas) and mechanism.online  # The guess is made from the pool.
        pool = mechanism.needs_pool or mechanism.stepwise or guesses
        return cls(
            pool, mechanism.uses_batches, mechanism.random or rules.order != "logged", quotas or mechanism.holds_floors
        )


@dataclass(frozen=True, slots=True)
class Unit:
    key: str
    scenario: str
    cohort: Cohort
    mechanism: Mechanism
    shown: Shown
    replicate: int
    seconds: float  # A rough estimate.

    def __str__(self) -> str:
        scenario = "" if self.scenario == "{}" else f", scenario {self.scenario}"
        setting = f"{self.mechanism.label} {self.mechanism.params}"
        return f"{setting}, cohort {self.cohort.name}, replicate {self.replicate}{scenario}"


@dataclass(frozen=True)
class Scenario:
    label: str
    replicates: int
    data: Dataset
    cohorts: list[Cohort]
    settings: list[Mechanism]
    observed_seats: bool  # Whether the seats come from the real placements.
    _hashes: dict[Cohort, list[str]] = field(default_factory=dict)

    @property
    def against_actual(self) -> bool:
        return self.data.items.placed is not None and all(cohort.like_actual for cohort in self.cohorts)

    def units(self, cohort: Cohort) -> Iterator[Unit]:
        """By setting, then replicate. Units that must come out the same share a key."""
        sizes, pool_size = self.data.items.sizes[cohort.rows], len(cohort.pool) + len(self.data.history.costs)
        shape = Shape(len(sizes), len(cohort.seats), pool_size, len(cohort.batch_ends), bool(sizes.max() > 1))
        if cohort not in self._hashes:
            self._hashes[cohort] = list(self._hashed(cohort))
        for mechanism, common in zip(self.settings, self._hashes[cohort], strict=True):
            shown, seconds = Shown.to(mechanism, cohort), mechanism.seconds(shape)
            for replicate in range(self.replicates):
                key = _digest(common, cohort.rules.seed, cohort.name, replicate) if shown.stream else common
                yield Unit(key, self.label, cohort, mechanism, shown, replicate, seconds)

    def _hashed(self, cohort: Cohort) -> Iterator[str]:
        """For each setting, all that determines its units but the random stream."""
        data, rules, terms = self.data.blind, cohort.rules, cohort.terms
        played = _digest(
            ALGORITHM_VERSION,
            _items_digest(data, cohort),
            cohort.seats,
            replace(rules, seed=0, grow=False, half_life=None),  # These are in the stream's and the pool's part.
            *["seats follow the resample"] * cohort.seats_follow,
            *[] if terms.plain else [terms.totals, terms.minimums, terms.starts, terms.groups],
            *[rules.expected_fill] * (rules.expected_fill != 1),
        )
        pool = _digest(_pool_digest(data, cohort.pool), rules.grow, rules.half_life)
        batches = _digest(cohort.batch_ends)
        for mechanism in self.settings:
            shown = Shown.to(mechanism, cohort)
            common = _digest(played, mechanism.identity, pool * shown.pool, batches * shown.batches)
            yield _digest(common, _groups_digest(data, cohort, shown.pool)) if shown.groups else common


@dataclass(frozen=True)
class Plan:
    study: Study  # The first scenario's, with the sweep.
    name: str
    scenarios: list[Scenario]
    notices: Notices
    inputs: dict[str, str]

    @property
    def rows(self) -> int:
        """The number of units, counting repeats."""
        return sum(len(scenario.cohorts) * len(scenario.settings) * scenario.replicates for scenario in self.scenarios)

    def distinct_units(self) -> Iterator[tuple[Dataset, Unit]]:
        seen: set[str] = set()
        for scenario in self.scenarios:
            for cohort in scenario.cohorts:
                for unit in scenario.units(cohort):
                    if unit.key not in seen:
                        seen.add(unit.key)
                        yield scenario.data.blind, unit

    def stamp(self) -> str:
        """Changes whenever the tables would."""
        digest = hashlib.sha256(repr([list(SCHEMAS), __version__]).encode())
        described = {data: _about_digest(data) for data in {scenario.data for scenario in self.scenarios}}
        for scenario in self.scenarios:
            settings = [mechanism.params for mechanism in scenario.settings]
            digest.update(repr([scenario.label, described[scenario.data], settings]).encode())
            for cohort in scenario.cohorts:
                keys = [unit.key for unit in scenario.units(cohort)]
                digest.update(_digest(cohort.name, cohort.quarter, cohort.rows, keys).encode())
        return digest.hexdigest()[:32]


def make_plan(source: StudyFile, frames: dict[str, Any] | None = None) -> Plan:
    """Read and check everything that a study names."""
    reader = Reader(source.folder, dict(frames or {}))
    loader, scenarios, rows = Loader(reader), [], 0
    first: Study | None = None
    settings: dict[str, list[Mechanism]] = {}
    tested: set[tuple[Dataset, range]] = set()
    for label, study in source.scenarios():
        first, data = first or study, loader.dataset(study)
        has_placements = data.items.placed is not None
        key = repr((study.mechanisms, has_placements, study.items.batch, study.pool.grow, study.horizon))
        key += study.capacity.model_dump_json(include={"group", "by_group", "minimum", "from_"})
        if key not in settings:
            settings[key] = settings_of(study, source, reader, has_placements)
        if not (study.cohorts.cut or len(data.history.costs)) and any(rule.needs_pool for rule in settings[key]):
            raise InputError(
                f"{source.name}: mechanisms need earlier items to learn from. Give `history`, or cut the items into "
                "`cohorts`, as in `cohorts: {items: 200, last: 1}`."
            )
        cohorts = cohorts_of(study, data, loader.seats(study), reader.notices)
        _check_groups(data, cohorts[0], settings[key], reader.notices)
        if (data, cohorts[-1].pool) not in tested and any(isinstance(rule, Drawing) for rule in settings[key]):
            tested.add((data, cohorts[-1].pool))
            _note_drift(data.pool(cohorts[-1].pool), settings[key], reader.notices)
        observed = study.capacity.rule == "observed"
        scenarios.append(Scenario(label, study.replicates, data, cohorts, settings[key], observed))
        rows += len(cohorts) * len(settings[key]) * study.replicates
        # The scenarios still to come are taken to be like these, so that a vast sweep is refused at once.
        expected = rows * source.scenario_count / len(scenarios) if len(scenarios) >= 20 else rows
        limits.check(expected, limits.UNITS, f"Units in {source.name}", "Use fewer replicates, settings or scenarios.")
    assert first is not None
    mechanisms = PAPER_TABLE if first.mechanisms is None else first.mechanisms
    study = first.model_copy(update={"sweep": source.keys.get("sweep") or {}, "mechanisms": mechanisms})
    return Plan(study, source.name, scenarios, reader.notices, reader.hashes)


def _check_groups(data: Dataset, cohort: Cohort, settings: list[Mechanism], notices: Notices) -> None:
    floors = any(mechanism.holds_floors for mechanism in settings)
    if floors and data.items.groups is None:
        raise InputError("`floor` needs items.group, the column that says which group each item belongs to.")
    if (floors or cohort.terms.groups) and len(data.history.costs) and data.history.groups is None:
        raise InputError("Quotas and floors need the groups of the history too. Name their column in history.group.")
    if floors and cohort.terms.groups:
        notices.add("Under quotas the groups share no seats, so `floor` changes nothing.")


def _note_drift(pool: Pool, settings: list[Mechanism], notices: Notices) -> None:
    if drifts(pool.costs, pool.sizes):
        said = "The pool's own periods differ by more than chance."
        if any(getattr(mechanism, "stretch", None) for mechanism in settings):
            notices.add(f"{said} The settings with `stretch` allow for that.")
        else:
            notices.caution(
                f"{said} Plain draws assume a steady mix, and may spend seats that later items need. Try `stretch`, "
                "as in --set 'mechanisms.*.stretch=50'."
            )


def _digest(*parts: object) -> str:
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(f"{part.shape}".encode())
            digest.update(np.ascontiguousarray(part).data if part.size else b"")
        else:
            digest.update(f"{part!r},".encode())
    return digest.hexdigest()[:32]


def _items_digest(data: Dataset, cohort: Cohort) -> str:
    items = data.items
    columns = [items.costs, items.judged, items.sizes, items.tied, items.placed]
    return _digest(items.agents, *(None if column is None else column[cohort.rows] for column in columns))


def _groups_digest(data: Dataset, cohort: Cohort, with_pool: bool) -> str:
    parts = [data.items.pool(cohort.rows), *[data.pool(cohort.pool)] * with_pool]
    return _digest(*(None if part.groups is None else part.groups.tolist() for part in parts))


def _about_digest(data: Dataset) -> str:
    """What the tables say of the items, although no unit depends on it."""
    items, chances = data.items, data.items.form.chances
    evidence = items.outcomes, items.chances, chances and chances.rescale
    groups = None if items.groups is None else [items.groups.tolist(), items.group_names]
    return _digest(items.ids.to_pylist(), *evidence, items.ranks, groups, data.extent)


def _pool_digest(data: Dataset, rows: range) -> str:
    if rows not in data.digests:
        pool = data.pool(rows)
        data.digests[rows] = _digest(pool.costs, pool.sizes)
    return data.digests[rows]
