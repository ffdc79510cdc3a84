"""The `real_gain` table of a scenario: its stored placements, held against what really happened."""

import itertools
from dataclasses import dataclass

import numpy as np

from dynassign.inputs.cohorts import Cohort
from dynassign.inputs.items import Items
from dynassign.notices import Notices
from dynassign.results.units import UnitStore
from dynassign.simulation.plan import Scenario
from dynassign.solver.jit import Floats, Ints
from dynassign.statistics.chances import given_intake, known_unevenly
from dynassign.statistics.comparison import Columns
from dynassign.statistics.real_gain import Placements, RealGain
from dynassign.statistics.trial import Trial, trial_of

#: A p-value of the chances below this gets a notice.
_DOUBTFUL = 0.01
#: Chances that ignore each agent's intake are biased by about agents / items of the predicted gain.
_TOLERATED_BIAS = 0.03


@dataclass(frozen=True)
class RealGains:
    scenario: Scenario
    trial: Trial
    chances: Floats
    places: Ints  # Each item's row in the trial, or -1.
    gains: dict[int, RealGain]  # By the setting's place in the scenario.

    @classmethod
    def of(cls, scenario: Scenario, notices: Notices) -> "RealGains | None":
        """None if there are no outcomes to go by."""
        items, rules = scenario.data.items, scenario.cohorts[0].rules
        if items.outcomes is None or items.placed is None or not scenario.against_actual:
            return None
        cohorts = [_in_trial(items, cohort.rows) for cohort in scenario.cohorts]
        rows = np.concatenate(cohorts)
        if np.isnan(items.outcomes[rows]).all():
            notices.caution(
                "No item of these cohorts has an outcome and a value where it went, so none tests the gain."
            )
            return None
        if uneven := known_unevenly(items.placed[rows], ~np.isnan(items.outcomes[rows])):
            notices.caution(
                "Outcomes are missing more often at some agents than at others. The chances are scaled to where the "
                "items with outcomes went, which is right only if the missing ones are like them."
            )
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

    def add(self, cohort: Cohort, store: UnitStore) -> None:
        units, resampled = self.scenario.units(cohort), dict[int, Floats]()
        for setting in range(len(self.scenario.settings)):
            parts = []
            for unit in itertools.islice(units, self.scenario.replicates):
                if setting in self.gains:
                    played = store[unit.key]
                    rows = self.places[members := cohort.rows[played.members]]
                    rows, agents = rows[rows >= 0], played.agents[rows >= 0]
                    chances = self.chances[rows]
                    if cohort.seats_follow:  # The seats then tell the resample's intake, not the cohort's.
                        if unit.replicate not in resampled:
                            quotas = self.scenario.data.items.quotas(cohort.terms, members[self.places[members] >= 0])
                            resampled[unit.replicate] = _given_intake(chances, self.trial.went[rows], quotas)
                        chances = resampled[unit.replicate]
                    parts.append((rows, agents, chances[np.arange(len(rows)), agents]))
            if parts:
                self.gains[setting].add(Placements(*map(np.concatenate, zip(*parts, strict=True))))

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
    return _given_intake(chances, went, items.quotas(cohort.terms, rows)) if follow else chances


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
        claim = "Placement is said to have been by lot" if form.by_lot else f"{form.path} gives the chances"
        notices.caution(
            f"{claim}, but the scores predict where items went better than that allows, so the real gain may be "
            "biased. Give items.chances a table that knows what steered the placements."
        )
    if trial.other_units:
        notices.caution(
            f"Outcomes average {trial.sizes[0]:.3g} in size, and the values at the same placements "
            f"{trial.sizes[1]:.3g}. Give both in the same units, and leave an outcome blank if it is unknown."
        )
    small = (len(items.agents) - 1) * len(scenario.cohorts) > _TOLERATED_BIAS * len(trial.went)
    if scenario.observed_seats and small and not (form.by_lot or form.rescale):
        notices.caution(
            "The seats follow the real placements and the cohorts are small, which biases the `weighted` real gain "
            "unless the chances follow them too. Set `items.chances.rescale: true`."
        )
