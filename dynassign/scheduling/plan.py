"""A study as units of work: scenario × cohort × setting × replicate."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dynassign import limits
from dynassign.errors import refusal
from dynassign.inputs.cohorts import Cohort, cohorts_of
from dynassign.inputs.dataset import Dataset
from dynassign.inputs.loading import Loader
from dynassign.inputs.score_findings import ScoreFindings, findings_of
from dynassign.inputs.settings import settings_of
from dynassign.inputs.study import Study
from dynassign.inputs.study_file import StudyFile
from dynassign.inputs.worlds import Generator, Worlds
from dynassign.labels import Labels
from dynassign.mechanisms.protocol import Mechanism, SimulatingMechanism
from dynassign.mechanisms.registry import PAPER_TABLE
from dynassign.messages.audience import Audience
from dynassign.notices import Notices
from dynassign.playing.units import Hasher, UnitSeries
from dynassign.reading.read import Reader
from dynassign.scheduling.spare_seats import note_spare_seats

#: If there are at most so many different persons for each item, a caution says that the intervals may be too narrow.
_FEW_PERSONS = 0.8


@dataclass(frozen=True, eq=False)
class Scenario:
    """A study with one value for each swept key, read and cut into cohorts. `label` holds those values as JSON."""

    label: str
    replicates: int
    data: Dataset
    cohorts: list[Cohort]
    settings: list[Mechanism]
    observed_seats: bool  # Whether the seats come from the real placements.
    hasher: Hasher

    @property
    def against_actual(self) -> bool:
        """Whether the mechanisms can be compared with the actual placement on equal terms."""
        return self.data.items.placed is not None and all(cohort.like_actual for cohort in self.cohorts)

    @cached_property
    def series(self) -> dict[Cohort, list[UnitSeries]]:
        """Each cohort's units, by setting."""
        return {
            cohort: list(self.hasher.series(self.label, self.data.blind, cohort, self.settings, self.replicates))
            for cohort in self.cohorts
        }


@dataclass(frozen=True)
class Plan:
    """All the scenarios of a study, with what was noticed in reading them and the hashes of the input files."""

    study: Study  # The first scenario's, with the sweep.
    name: str
    scenarios: list[Scenario]
    notices: Notices
    inputs: dict[str, str]
    scoring: ScoreFindings | None  # If `score` made the first scenario's items.

    @property
    def rows(self) -> int:
        """The number of units, counting repeats."""
        return sum(len(scenario.cohorts) * len(scenario.settings) * scenario.replicates for scenario in self.scenarios)

    def distinct(self) -> Iterator[tuple[Dataset, UnitSeries]]:
        """Every unit once, with the data that it is played on."""
        seen: dict[str, int] = {}  # How many replicates, by the first one's key.
        for scenario in self.scenarios:
            for series in itertools.chain.from_iterable(scenario.series.values()):
                start = seen.get(series.first.key, 0)
                stop = len(series) if series.first.visible.stream else 1
                if start < stop:
                    seen[series.first.key] = stop
                    yield scenario.data.blind, series[start:stop]


def make_plan(source: StudyFile, frames: dict[str, Any] | None = None) -> Plan:
    """Read and check everything that a study names."""
    reader = Reader(source.folder, source.objects.frames | (frames or {}))
    loader = Loader(reader)
    hasher = Hasher()
    scenarios = []
    unit_count = 0
    first: Study | None = None
    scoring: ScoreFindings | None = None
    settings: dict[str, list[Mechanism]] = {}  # By all that they depend on, since most scenarios share them.
    generators: dict[str, Generator] = {}
    tested_for_drift: set[tuple[Dataset, range]] = set()
    for label, study in source.scenarios():
        world_cohorts = None
        if study.items.generator:
            named = repr((study.items.generator, study.items.depends_on))
            generators[named] = generators.get(named) or Generator.of(study, source, reader)
            data, world_cohorts = Worlds(generators[named], study, loader.seats(study)).planned(reader.notices)
        else:
            data = loader.dataset(study)
        if first is None:
            first, scoring = study, findings_of(study.items.path, reader)
        has_placements = data.items.placed is not None
        key = repr((study.mechanisms, has_placements, study.items.batch, study.pool.grow, study.horizon))
        key += study.capacity.model_dump_json(exclude={"path", "supply_ratio"})
        if key not in settings:
            settings[key] = settings_of(study, source, reader, has_placements)
        if not (study.cohorts.cut or len(data.history.costs)) and any(setting.needs_pool for setting in settings[key]):
            raise refusal("generator_gives_no_history" if data.worlds else "nothing_to_learn_from", source.name)
        cohorts = world_cohorts or cohorts_of(loader.problem(study), data, reader.notices)
        note_spare_seats(study.capacity, data.items, cohorts[:1] if data.worlds else cohorts, reader.notices)
        _check_groups(data, cohorts[0], settings[key], reader.notices)
        simulates = not study.pool.seasonal and any(isinstance(one, SimulatingMechanism) for one in settings[key])
        if simulates and (data, cohorts[-1].pool) not in tested_for_drift:
            tested_for_drift.add((data, cohorts[-1].pool))
            if data.pool_drifts(cohorts[-1].pool, was_scored=scoring is not None):
                _note_drift(settings[key], reader.notices)
        observed = study.capacity.rule == "observed"
        scenarios.append(Scenario(label, study.replicates, data, cohorts, settings[key], observed, hasher))
        unit_count += len(cohorts) * len(settings[key]) * study.replicates
        # The scenarios still to come are taken to be like these, so that a vast sweep is refused at once.
        expected = unit_count * source.scenario_count / len(scenarios) if len(scenarios) >= 20 else unit_count
        limits.check(expected, limits.UNITS, f"Units in {source.name}", "Use fewer replicates, settings or scenarios.")
    assert first is not None
    _note_persons(scenarios[0], reader.notices)
    if scoring:
        scoring.repeat_notices(reader.notices)
    if first.labels:
        reader.notices.audience = Audience(labels=(labels := Labels.of(first.labels.model_dump())))
        _check_unit(labels, scenarios[0].data)
    mechanisms = PAPER_TABLE if first.mechanisms is None else first.mechanisms
    study = first.model_copy(update={"sweep": source.keys.get("sweep") or {}, "mechanisms": mechanisms})
    return Plan(study, source.name, scenarios, reader.notices, reader.hashes, scoring)


def _note_persons(scenario: Scenario, notices: Notices) -> None:
    """Without outcomes, the verdict rests on how the cohorts differ, and the same persons differ less than new ones."""
    items = scenario.data.items
    if items.persons is not None and items.outcomes is None and not scenario.data.worlds:
        persons = np.concatenate([items.persons[cohort.rows] for cohort in scenario.cohorts])
        if (different := len(np.unique(persons))) <= _FEW_PERSONS * len(persons):
            notices.record("items_are_few_persons", items=len(persons), persons=different)


def _check_unit(labels: Labels, data: Dataset) -> None:
    """Refuse to show 48 as 4,800%. A predicted share may stray a little beyond 1, so the limit is 2."""
    if labels.in_percent and (largest := max(map(abs, data.extent))) > 2:
        raise refusal("percent_unit_unfit", unit=labels.unit, items=data.items.name, largest=largest)


def _check_groups(data: Dataset, cohort: Cohort, settings: list[Mechanism], notices: Notices) -> None:
    floors = any(mechanism.holds_floors for mechanism in settings)
    history_lacks_groups = len(data.history.costs) and data.history.groups is None
    if (floors or cohort.schedule.groups) and (data.items.groups is None or history_lacks_groups):
        raise refusal("groups_needed")
    if floors and cohort.schedule.groups:
        notices.record("floor_has_no_effect_under_quotas")


def _note_drift(settings: list[Mechanism], notices: Notices) -> None:
    has_stretch = any(getattr(mechanism, "stretch", None) for mechanism in settings)
    notices.record("pool_drifts_with_stretch" if has_stretch else "pool_drifts")
