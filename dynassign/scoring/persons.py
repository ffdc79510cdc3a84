"""Which cases are one person or household. Their outcomes go together, so they are one piece of evidence."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dynassign.array_types import Ints
from dynassign.inputs.column_roles import named_like_person
from dynassign.reading.numbers import looks_numeric
from dynassign.scoring.agreement import Pairs, chance_of_agreeing, joint_codes, seen_before
from dynassign.scoring.columns import RecordColumns
from dynassign.scoring.options import ScoringOptions

#: A column names persons only if it has at least so many different values, and so many cases that repeat one.
_FEWEST = 20
#: On average, no person has more cases than the first. Up to the second, a group may be a household.
_MOST_CASES, _HOUSEHOLD = 50, 10
#: A column of fewer different numbers is more likely a measurement, such as an age, unless its name says otherwise.
_FEWEST_NUMBERS = 100
_BANDS = 16


def read_persons(
    columns: RecordColumns, same_id: Ints, placed: Ints, options: ScoringOptions
) -> tuple[Ints, int | None]:
    """Each row's person, and the column that told them, if the ids alone did not. All arrays have a cell per row.

    Persons are numbered as their first cases are. So if nobody returns, the numbers are those of the cases.
    """
    column = columns.named.get("person")
    marks = None if column is None else columns.codes(column)
    if marks is None:
        column, marks = _guess(columns, same_id, placed, options)
    if marks is None:
        return same_id, None
    rows, ids = np.flatnonzero(marks >= 0), same_id.max() + 1
    links = sparse.coo_array((np.ones(len(rows)), (same_id[rows], ids + marks[rows])), (ids + marks.max() + 1,) * 2)
    component = connected_components(links, directed=False)[1][:ids]
    return joint_codes([component], ids)[same_id], column


def _guess(
    columns: RecordColumns, same_id: Ints, placed: Ints, options: ScoringOptions
) -> tuple[int | None, Ints | None]:
    """A column that seems to name persons who come under several ids, or else rows that are too alike for strangers."""
    table = columns.table
    rows = np.flatnonzero(~seen_before(same_id) & (placed >= 0))
    if len(rows) < 2 * _FEWEST:
        return None, None
    unnamed = [column for column, name in enumerate(table.names) if name and column not in columns.named.values()]
    possible = [column for column in unnamed if _repeats(columns.codes(column)[rows])]  # Also those that are ignored.
    repeating = [column for column in possible if column in columns.others]
    at_one_location = Pairs.agreeing_in(placed[rows])
    usual = {column: at_one_location.share_agreeing(columns.codes(column)[rows]) for column in repeating}
    features = {table.find(name) for name in options.features}
    found = [
        (*evidence, column)
        for column in possible
        if column not in features and (evidence := _evidence_of_persons(columns, column, rows, placed[rows], usual))
    ]
    if found:
        column = max(found)[-1]
        table.note("person_column_guessed", None, column)
        return column, columns.codes(column)
    exact = [columns.codes(column) for column in repeating]
    rough = [codes for column in columns.others if (codes := _rough_codes(columns, column)) is not None]
    on_one_day = [[*exact, columns.codes(columns.named["arrival"])]] if options.arrival else []
    for shared in (_most_telling([*exact, *rough], rows, placed[rows]), exact, *on_one_day):
        if _are_too_alike([codes[rows] for codes in shared], placed[rows]):
            marks = joint_codes(shared, len(table))
            again = rows[seen_before(marks[rows])]
            table.note("alike_cases_are_one_person", again[0], count=len(again))
            return None, marks
    return None, None


def _repeats(codes: Ints) -> bool:
    return bool(codes.max() > 0 and seen_before(codes[codes >= 0]).sum() >= _FEWEST)


def _go_together(pairs: Pairs, placed: Ints, chance: float) -> float:
    """How far beyond this chance the pairs went to the same location, from 0 to 1. It is 0 if that could be luck."""
    beyond = pairs.agreement_beyond(chance, placed)
    return beyond if beyond > 0 and beyond**2 * len(pairs) * (1 - chance) > 16 * chance else 0.0


def _evidence_of_persons(
    columns: RecordColumns, column: int, rows: Ints, placed: Ints, usual: dict[int, float]
) -> tuple[bool, float] | None:
    """How strongly a column seems to name persons, if it does: cases with one value are alike, or stay together.

    `usual` is how often strangers at one location agree in each column. An officer's cases do so too.
    """
    codes = columns.codes(column)[rows]
    pairs, filled = Pairs.agreeing_in(codes), int((codes >= 0).sum())
    different = filled - len(pairs)
    if different < max(_FEWEST, filled / _MOST_CASES):
        return None
    traits = [other for other, share in usual.items() if other != column and share < 0.9]
    shared = sum(pairs.agreement_beyond(usual[other], columns.codes(other)[rows]) > 0.7 for other in traits)
    together = _go_together(pairs, placed, chance_of_agreeing(placed))
    if is_named := named_like_person(columns.table.names[column]):
        names_persons = 2 * shared >= len(traits) > 0 or (together > 0.3 and filled <= _HOUSEHOLD * different)
    else:
        is_measurement = different < _FEWEST_NUMBERS and looks_numeric(columns.table, column)
        names_persons = 2 * shared > len(traits) and together > 0.3 and not is_measurement
    return (is_named, together) if names_persons else None


def _rough_codes(columns: RecordColumns, column: int) -> Ints | None:
    """A finely graded number in a few bands, since a weight or an income changes a little from stay to stay."""
    numbers = pd.to_numeric(columns.table.text(column).to_pandas(), errors="coerce").to_numpy(float, na_value=np.nan)
    different = np.unique(numbers[np.isfinite(numbers)])
    if len(different) < _FEWEST_NUMBERS:
        return None
    # A band begins after the widest gap of each stretch, so that few persons lie on both sides.
    starts = [stretch[1 + np.diff(stretch).argmax()] for stretch in np.array_split(different, _BANDS)]
    return np.where(np.isnan(numbers), -1, np.searchsorted(starts, numbers, "right"))


def _most_telling(traits: list[Ints], rows: Ints, placed: Ints) -> list[Ints]:
    """The traits whose agreement in these rows most surely means one location. They are added while that helps.

    If people return, those are the features that stay the same from one stay to the next.
    """
    count, chance = len(placed), chance_of_agreeing(placed)

    def evidence(codes: Ints) -> float:
        agreeing = chance_of_agreeing(codes)
        also_in_location = chance_of_agreeing(joint_codes([codes, placed], count))
        return (also_in_location - chance * agreeing) / agreeing**0.5 if agreeing else 0.0

    chosen: list[Ints] = []
    so_far, best = np.zeros(count, np.int64), 0.0
    while traits:
        joined = (joint_codes([so_far, codes[rows]], count) for codes in traits)
        found, place = max((evidence(codes), place) for place, codes in enumerate(joined))
        if found <= best:
            break
        chosen.append(traits[place])
        so_far, best = joint_codes([so_far, traits[place][rows]], count), found
    return chosen


def _are_too_alike(traits: list[Ints], placed: Ints) -> bool:
    """Whether far more cases agree in all these columns than strangers would, and then go to the same location."""
    count, rng = len(placed), np.random.default_rng(0)
    whole = joint_codes(traits, count)
    among_strangers = chance_of_agreeing(joint_codes(map(rng.permutation, traits), count))
    pairs = Pairs.agreeing_in(whole)
    is_fine_grained = count - len(pairs) >= max(_FEWEST, count / (2 * _HOUSEHOLD))
    are_many = len(pairs) >= _FEWEST and chance_of_agreeing(whole) > 1.5 * among_strangers
    if not (is_fine_grained and are_many):
        return False
    # Strangers go together too, if one of their features steers the placement.
    steered = max(Pairs.agreeing_in(codes).share_agreeing(placed) for codes in traits)
    return _go_together(pairs, placed, steered) > 0.4
