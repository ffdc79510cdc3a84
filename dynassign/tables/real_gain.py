"""The `real_gain` table of a scenario: its stored placements, held against what really happened."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pyarrow as pa

from dynassign.array_types import Floats, Ints
from dynassign.inputs.cohorts import Cohort
from dynassign.inputs.items import Items
from dynassign.inputs.row_views import rows_of
from dynassign.notices import Notices
from dynassign.playing.play import arrival_order
from dynassign.scheduling.plan import Scenario
from dynassign.statistics.calibration import note_scores_off
from dynassign.statistics.chances import given_intake, known_unevenly
from dynassign.statistics.comparison import Columns
from dynassign.statistics.real_gain import Placements, RealGain
from dynassign.statistics.trial import Trial, trial_of
from dynassign.storage.schemas import table_rows
from dynassign.storage.splicing import RowGroup
from dynassign.storage.table_files import Piece
from dynassign.tables.blocks import ScenarioBlock
from dynassign.tables.rows import Arrays, decode_arrays, encode_piece
from dynassign.tables.stored_notices import notices_table

#: A p-value of the chances below this gets a notice.
_DOUBTFUL_P_VALUE = 0.01
#: Chances that ignore each agent's intake are biased by about agents / items of the predicted gain.
_TOLERATED_BIAS = 0.03
#: So many outcomes are hardly all the same by chance.
_ENOUGH_TO_VARY = 30


def build_real_gain_piece(block: ScenarioBlock, placements: list[RowGroup]) -> Piece:
    return encode_piece(_real_gain_tables(block, placements))


def _real_gain_tables(block: ScenarioBlock, placements: list[RowGroup]) -> Iterator[tuple[str, pa.Table]]:
    notices = Notices()
    unit_ranges = (unit_range for unit_range in block.unit_ranges if unit_range.info.has_outcomes)
    ranges_with_counts = zip(unit_ranges, decode_arrays(placements), strict=True)
    for info, scenario_pairs in groupby(ranges_with_counts, lambda pair: pair[0].info):
        gains = RealGains.of(block.scenarios[info], notices)
        if gains is None:
            continue
        for cohort, cohort_pairs in groupby(scenario_pairs, lambda pair: pair[0].cohort):
            counts = [arrays for _, arrays in cohort_pairs]
            joined = {name: np.hstack([arrays[name] for arrays in counts]).astype(int) for name in counts[0]}
            gains.add(cohort, joined)
        if rows := gains.rows():
            yield "real_gain", table_rows("real_gain", {"scenario": info.label} | rows)
    yield "doubts", notices_table(notices)


@dataclass(frozen=True)
class RealGains:
    """The real gain of each of a scenario's usable settings, gathered a cohort at a time."""

    scenario: Scenario
    trial: Trial
    chances: Floats
    trial_rows: Ints  # Each item's row in the trial, or -1.
    gains: dict[int, RealGain]  # By the setting's place in the scenario.

    @classmethod
    def of(cls, scenario: Scenario, notices: Notices) -> "RealGains | None":
        """An empty record for a scenario, or None if its cohorts have no outcomes to go by."""
        items, rules = scenario.data.items, scenario.cohorts[0].rules
        assert items.outcomes is not None and items.placed is not None
        cohorts = [_in_trial(items, cohort.rows) for cohort in scenario.cohorts]
        rows = np.concatenate(cohorts)
        if np.isnan(items.outcomes[rows]).all():
            notices.record("no_outcomes_in_cohorts")
            return None
        if uneven := known_unevenly(items.placed[rows], ~np.isnan(items.outcomes[rows]), items.persons_of(rows)):
            notices.record("outcomes_missing_unevenly")
            cohorts = [cohort_rows[~np.isnan(items.outcomes[cohort_rows])] for cohort_rows in cohorts]
            rows = np.concatenate(cohorts)
        chances = np.concatenate(
            [
                _cohort_chances(items, cohort_rows, uneven, cohort)
                for cohort_rows, cohort in zip(cohorts, scenario.cohorts, strict=True)
            ]
        )
        cohort_numbers = np.repeat(np.arange(len(cohorts)), list(map(len, cohorts)))
        scores = rules.sign * items.judged[rows]
        seen = scores
        if items.options.judge_by:
            seen = np.where(np.isfinite(items.costs[rows]), rules.sign * items.costs[rows], scores)
        trial = trial_of(
            scores, seen, chances, items.placed[rows], items.outcomes[rows], cohort_numbers, items.persons_of(rows)
        )
        _note_doubts(scenario, trial, notices)
        trial_rows = np.full(len(items), -1)
        trial_rows[rows] = np.arange(len(rows))
        unplaced = rules.sign * (rules.unplaced or 0.0)
        usable = [setting for setting, mechanism in enumerate(scenario.settings) if mechanism.online]
        return cls(scenario, trial, chances, trial_rows, {setting: RealGain(trial, unplaced) for setting in usable})

    def add(self, cohort: Cohort, counts: Arrays) -> None:
        """Add a cohort's rows of the working table `placements`, which are in order of setting."""
        trial_rows = self.trial_rows[cohort.rows]
        counts = {name: cells[trial_rows[counts["member"]] >= 0] for name, cells in counts.items()}
        rows, agents = trial_rows[counts["member"]], counts["agent"]
        chances = self._resampled_chances(cohort, counts) if cohort.seats_follow else self.chances[rows, agents]
        for setting, gain in self.gains.items():
            of_setting = slice(*np.searchsorted(counts["setting"], [setting, setting + 1]))
            gain.add(Placements(rows[of_setting], agents[of_setting], chances[of_setting], counts["times"][of_setting]))

    def _resampled_chances(self, cohort: Cohort, counts: Arrays) -> Floats:
        """The placements' chances where the seats tell each resample's intake, not the cohort's."""
        trial_rows = self.trial_rows[cohort.rows]
        chances = np.empty(len(counts["member"]))
        order = np.argsort(counts["replicate"], kind="stable")
        replicates, starts = np.unique(counts["replicate"][order], return_index=True)
        for replicate, of_replicate in zip(replicates.tolist(), np.split(order, starts[1:]), strict=False):
            members = arrival_order(cohort, replicate)
            members = members[trial_rows[members] >= 0]
            rows = trial_rows[members]
            quotas = self.scenario.data.items.quotas(cohort.schedule, cohort.rows[members])
            by_member = np.empty((len(trial_rows), self.chances.shape[1]))
            by_member[members] = _given_intake_by_quota(self.chances[rows], self.trial.went[rows], quotas)
            chances[of_replicate] = by_member[counts["member"][of_replicate], counts["agent"][of_replicate]]
        return chances

    def rows(self) -> Columns:
        settings = self.scenario.settings
        better = -int(self.scenario.cohorts[0].rules.sign)
        rows = [
            {"mechanism": settings[setting].label, "params": settings[setting].params} | row
            for setting, gain in self.gains.items()
            for row in gain.rows(better)
        ]
        if not rows:
            return {}
        return {name: [row[name] for row in rows] for name in rows[0]}


def _in_trial(items: Items, rows: Ints) -> Ints:
    """The items that went somewhere, have a value there, and have chances."""
    assert items.placed is not None
    usable = (items.placed[rows] >= 0) & ~np.isnan(items.judged[rows, items.placed[rows]])
    if items.chances is not None:
        usable &= items.tied[rows] | items.chances[rows].any(axis=1)
    return rows[usable]


def _cohort_chances(items: Items, rows: Ints, rescale: bool, cohort: Cohort) -> Floats:
    """The chance that each item of a cohort had of going to each agent. A tied item had none of going elsewhere."""
    assert items.placed is not None and items.options.chances is not None
    went = items.placed[rows]
    went_there = went[:, None] == np.arange(len(items.agents))
    if items.chances is None:  # A lottery among the allowed agents.
        chances = (np.isfinite(rows_of(items.costs, rows)) | went_there).astype(float)
    else:
        chances = items.chances[rows]
    chances = np.where(items.tied[rows, None], went_there, chances)
    scale_to_intake = rescale or items.chances is None or items.options.chances.rescale
    return _given_intake_by_quota(chances, went, items.quotas(cohort.schedule, rows)) if scale_to_intake else chances


def _given_intake_by_quota(chances: Floats, went: Ints, quotas: Ints) -> Floats:
    """`given_intake` for each quota by itself, since under quotas the intake of each group is known."""
    scaled = np.empty(chances.shape)
    for quota in np.unique(quotas):
        in_quota = quotas == quota
        scaled[in_quota] = given_intake(chances[in_quota], went[in_quota])
    return scaled


def _note_doubts(scenario: Scenario, trial: Trial, notices: Notices) -> None:
    """Record the reasons, if any, to distrust the real gain."""
    items, form = scenario.data.items, scenario.data.items.options.chances
    assert form is not None
    if trial.p_value < _DOUBTFUL_P_VALUE:
        if form.by_lot:
            notices.record("placements_do_not_fit_lottery")
        else:
            notices.record("placements_do_not_fit_chances", path=str(form.path))
    if trial.in_other_units:
        outcome_size, value_size = trial.sizes
        notices.record("outcomes_in_other_units", outcome_size=float(outcome_size), value_size=float(value_size))
    known = np.flatnonzero(trial.known)
    went = trial.went[known]
    if len(known) >= _ENOUGH_TO_VARY and not np.ptp(trial.outcomes[known]):
        notices.record("outcomes_never_vary", outcome=float(trial.outcomes[known[0]]))
    note_scores_off(trial.scores[known, went], trial.outcomes[known], went, trial.persons[known], items.agents, notices)
    small_cohorts = (len(items.agents) - 1) * len(scenario.cohorts) > _TOLERATED_BIAS * len(trial.went)
    if scenario.observed_seats and small_cohorts and not (form.by_lot or form.rescale):
        notices.record("chances_need_rescaling")
