"""Who is learnt from, and who is predicted."""

from dataclasses import replace

import numpy as np

from dynassign.array_types import Ints
from dynassign.errors import refusal
from dynassign.inputs.windows import quarter_label, quarter_number, quarter_numbers, quarter_start
from dynassign.notices import Notices
from dynassign.scoring.models import TrainingSplit
from dynassign.scoring.options import ScoringOptions
from dynassign.scoring.records import NONE, SMALLEST_PAST, People, Records

#: Those who return are scored from the others' outcomes, so the outcomes of fewer persons than this will not do.
_FEWEST_PERSONS = 10


def quarter_splits(records: Records, options: ScoringOptions, notices: Notices) -> dict[int, TrainingSplit]:
    """A split for each quarter to score, by its number. With new cases, they only serve to check the accuracy."""
    present = np.unique(quarter_numbers(records.days)).tolist()
    if options.quarters:
        named = sorted(set(map(quarter_number, options.quarters)))
        return {quarter: _named_split(records, quarter, present, options) for quarter in named}
    if options.new is not None:
        return _latest_checkable(records, present, options, notices)
    splits = {}
    for quarter in present:
        split = _split_at(records, quarter, options)
        if len(split.known) >= SMALLEST_PAST:
            splits[quarter] = split
        else:
            notices.record("quarter_not_scored", about=records.label(quarter), needed=SMALLEST_PAST)
    if not splits:
        raise refusal("no_quarter_to_score", records=records.name, needed=SMALLEST_PAST)
    return splits


def split_for_new_cases(people: People, records: Records, options: ScoringOptions) -> TrainingSplit:
    """Learn from every known outcome. Predict everyone, so that the history and the new cases share one scale."""
    known = np.flatnonzero(_can_teach(people))
    if len(known) < SMALLEST_PAST:
        raise refusal("too_few_outcomes", records.name, count=len(known), needed=SMALLEST_PAST)
    return replace(_split(people, known, np.flatnonzero(people.counts), options), first_new=len(records.people.case))


def _named_split(records: Records, quarter: int, present: list[int], options: ScoringOptions) -> TrainingSplit:
    if quarter not in present:
        span = f"{quarter_label(present[0])} to {quarter_label(present[-1])}"
        raise refusal("quarter_has_no_cases", records=records.name, quarter=records.label(quarter), span=span)
    split = _split_at(records, quarter, options)
    if len(split.known) < SMALLEST_PAST:
        raise refusal("quarter_too_early", count=len(split.known), quarter=records.label(quarter), needed=SMALLEST_PAST)
    return split


def _latest_checkable(
    records: Records, present: list[int], options: ScoringOptions, notices: Notices
) -> dict[int, TrainingSplit]:
    """The last quarter that can be scored and has outcomes of its own, if there is one."""
    has_outcome = _can_teach(records.people)
    for quarter in reversed(present):
        split = _split_at(records, quarter, options)
        if len(split.known) >= SMALLEST_PAST and has_outcome[split.arriving].any():
            return {quarter: split}
    notices.record("accuracy_not_checked", needed=SMALLEST_PAST)
    return {}


def _split_at(records: Records, quarter: int, options: ScoringOptions) -> TrainingSplit:
    """Learn from the outcomes that were known when the quarter began, and predict its people."""
    people = records.people
    known_in_time = people.days + np.timedelta64(options.outcome_lag, "D") < quarter_start(quarter)
    in_quarter = (quarter_numbers(records.days) == quarter)[people.case]
    known = np.flatnonzero(known_in_time & _can_teach(people))
    if len(np.unique(people.person[known])) < _FEWEST_PERSONS <= len(np.unique(people.case[known])):
        known = known[:0]
    return _split(people, known, np.flatnonzero(in_quarter & people.counts), options)


def _can_teach(people: People) -> np.ndarray:
    return people.counts & (people.location != NONE) & ~np.isnan(people.outcome)


def _split(people: People, known: Ints, arriving: Ints, options: ScoringOptions) -> TrainingSplit:
    binary = bool(np.isin(people.outcome[known], (0, 1)).all())
    if options.combine == "any" and not binary:
        raise refusal("any_needs_yes_or_no", outcome=options.outcome)
    return TrainingSplit(known, arriving, binary, options.seed)
