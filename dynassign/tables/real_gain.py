"""The `real_gain` table of a scenario: its stored placements, held against what really happened."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pyarrow as pa

from dynassign.array_types import Floats, Ints
from dynassign.inputs.cohorts import Cohort
from dynassign.inputs.items import Items
from dynassign.notices import Notices
from dynassign.playing.play import arrival_order
from dynassign.scheduling.plan import Scenario
from dynassign.statistics.chances import given_intake, known_unevenly
from dynassign.statistics.comparison import Columns
from dynassign.statistics.real_gain import Placements, RealGain
from dynassign.statistics.trial import Trial, trial_of
from dynassign.storage.schemas import piece
from dynassign.storage.splicing import RowGroup
from dynassign.storage.table_files import Piece
from dynassign.tables.blocks import ScenarioBlock
from dynassign.tables.rows import Arrays, arrays_in, encoded
from dynassign.tables.stored_notices import notices_table

#: A p-value of the chances below this gets a notice.
_DOUBTFUL = 0.01
#: Chances that ignore each agent's intake are biased by about agents / items of the predicted gain.
_TOLERATED_BIAS = 0.03


def real_gain_piece(volume: ScenarioBlock, placements: list[RowGroup]) -> Piece:
    return encoded(_volume_tables(volume, placements))


def _volume_tables(volume: ScenarioBlock, placements: list[RowGroup]) -> Iterator[tuple[str, pa.Table]]:
    notices, slices = Notices(), (one for one in volume.slices if one.info.has_outcomes)
    for info, pairs in groupby(zip(slices, arrays_in(placements), strict=True), lambda pair: pair[0].info):
        if gains := RealGains.of(volume.scenarios[info], notices):
            for cohort, own in groupby(pairs, lambda pair: pair[0].cohort):
                parts = [arrays for _, arrays in own]
                gains.add(cohort, {name: np.hstack([part[name] for part in parts]).astype(int) for name in parts[0]})
            if rows := gains.rows():
                yield "real_gain", piece("real_gain", {"scenario": info.label} | rows)
    yield "doubts", notices_table(notices)


@dataclass(frozen=True)
class RealGains:
    scenario: Scenario
    trial: Trial
    chances: Floats
    places: Ints  # Each item's row in the trial, or -1.
    gains: dict[int, RealGain]  # By the setting's place in the scenario.

    @classmethod
    def of(cls, scenario: Scenario, notices: Notices) -> "RealGains | None":
        """None if these cohorts have no outcomes to go by."""
        items, rules = scenario.data.items, scenario.cohorts[0].rules
        assert items.outcomes is not None and items.placed is not None
        cohorts = [_in_trial(items, cohort.rows) for cohort in scenario.cohorts]
        rows = np.concatenate(cohorts)
        if np.isnan(items.outcomes[rows]).all():
            notices.record("no_outcomes_in_cohorts")
            return None
        if uneven := known_unevenly(items.placed[rows], ~np.isnan(items.outcomes[rows])):
            notices.record("outcomes_missing_unevenly")
            cohorts = [own[~np.isnan(items.outcomes[own])] for own in cohorts]
            rows = np.concatenate(cohorts)
        chances = np.concatenate(
            [_chances(items, own, uneven, cohort) for own, cohort in zip(cohorts, scenario.cohorts, strict=True)]
        )
        numbers = np.repeat(np.arange(len(cohorts)), list(map(len, cohorts)))
        scores = rules.sign * items.judged[rows]
        seen = np.where(np.isfinite(items.costs[rows]), rules.sign * items.costs[rows], scores)
        trial = trial_of(scores, seen, chances, items.placed[rows], items.outcomes[rows], numbers)
        _note_doubts(scenario, trial, notices)
        places = np.full(len(items), -1)
        places[rows] = np.arange(len(rows))
        unplaced = rules.sign * (rules.unplaced or 0.0)
        usable = [place for place, mechanism in enumerate(scenario.settings) if mechanism.online]
        return cls(scenario, trial, chances, places, {place: RealGain(trial, unplaced) for place in usable})

    def add(self, cohort: Cohort, made: Arrays) -> None:
        """`made` are the cohort's `placements`, in order of setting."""
        places = self.places[cohort.rows]
        made = {name: cells[places[made["member"]] >= 0] for name, cells in made.items()}
        rows, agents = places[made["member"]], made["agent"]
        chances = self._resampled(cohort, made) if cohort.seats_follow else self.chances[rows, agents]
        for setting, gain in self.gains.items():
            own = slice(*np.searchsorted(made["setting"], [setting, setting + 1]))
            gain.add(Placements(rows[own], agents[own], chances[own], made["times"][own]))

    def _resampled(self, cohort: Cohort, made: Arrays) -> Floats:
        """The placements' chances where the seats tell each resample's intake, not the cohort's."""
        places, chances = self.places[cohort.rows], np.empty(len(made["member"]))
        order = np.argsort(made["replicate"], kind="stable")
        replicates, starts = np.unique(made["replicate"][order], return_index=True)
        for replicate, own in zip(replicates.tolist(), np.split(order, starts[1:]), strict=False):
            members = arrival_order(cohort, replicate)
            members = members[places[members] >= 0]
            rows = places[members]
            quotas = self.scenario.data.items.quotas(cohort.schedule, cohort.rows[members])
            by_member = np.empty((len(places), self.chances.shape[1]))
            by_member[members] = _given_intake(self.chances[rows], self.trial.went[rows], quotas)
            chances[own] = by_member[made["member"][own], made["agent"][own]]
        return chances

    def rows(self) -> Columns:
        settings, better = self.scenario.settings, -int(self.scenario.cohorts[0].rules.sign)
        rows = [
            {"mechanism": settings[place].label, "params": settings[place].params} | row
            for place, gain in self.gains.items()
            for row in gain.rows(better)
        ]
        return {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}


def _in_trial(items: Items, rows: Ints) -> Ints:
    """The items that went somewhere, have a value there, and have chances."""
    assert items.placed is not None
    kept = (items.placed[rows] >= 0) & ~np.isnan(items.judged[rows, items.placed[rows]])
    return rows[kept if items.chances is None else kept & (items.tied[rows] | items.chances[rows].any(axis=1))]


def _chances(items: Items, rows: Ints, rescale: bool, cohort: Cohort) -> Floats:
    """Of one cohort's items. A tied item had no chance of going anywhere else."""
    assert items.placed is not None and items.form.chances is not None
    went = items.placed[rows]
    there = went[:, None] == np.arange(len(items.agents))
    chances = (np.isfinite(items.costs[rows]) | there) * 1.0 if items.chances is None else items.chances[rows]
    chances = np.where(items.tied[rows, None], there, chances)
    follow = rescale or items.chances is None or items.form.chances.rescale
    return _given_intake(chances, went, items.quotas(cohort.schedule, rows)) if follow else chances


def _given_intake(chances: Floats, went: Ints, quotas: Ints) -> Floats:
    """Under quotas, each group's intake is known by itself."""
    scaled = np.empty(chances.shape)
    for own in (quotas == quota for quota in np.unique(quotas)):
        scaled[own] = given_intake(chances[own], went[own])
    return scaled


def _note_doubts(scenario: Scenario, trial: Trial, notices: Notices) -> None:
    items, form = scenario.data.items, scenario.data.items.form.chances
    assert form is not None
    if trial.p_value < _DOUBTFUL:
        if form.by_lot:
            notices.record("placements_do_not_fit_lottery")
        else:
            notices.record("placements_do_not_fit_chances", path=str(form.path))
    if trial.other_units:
        outcome_size, value_size = trial.sizes
        notices.record("outcomes_in_other_units", outcome_size=float(outcome_size), value_size=float(value_size))
    small = (len(items.agents) - 1) * len(scenario.cohorts) > _TOLERATED_BIAS * len(trial.went)
    if scenario.observed_seats and small and not (form.by_lot or form.rescale):
        notices.record("chances_need_rescaling")
