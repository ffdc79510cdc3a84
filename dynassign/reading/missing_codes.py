"""Numbers that stand for "no value", such as -1 and 999, and the dash that stands for 0."""

import itertools
import re
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow.compute as pc

from dynassign import limits
from dynassign.array_types import Floats, Ints
from dynassign.reading.numbers import read_counts, read_numbers
from dynassign.reading.ranks import are_rankings
from dynassign.reading.table import SPACES, Table, is_text, name_key

_CODE = re.compile(r"-1|-?9+[789]?|-?(55+|66+|77+|88+)")
_NO_ANSWER = re.compile(
    r"know|refus|missing|applica|answer|n/a|\bdk\b|\bna\b|skip|not (asked|ranked|rated)|prefer not"
    r"|no opinion|can(no|['’])t|angabe|wei(ss|ß) nicht|sait pas|no sabe"
)
_DASHES = ("-", "–", "—")
_MOST_CELLS = 1_000_000


def _is_code(value: float) -> bool:
    """Whether a number is one that surveys use for a missing answer, such as -1, 77, 98 or 999."""
    return bool(_CODE.fullmatch(f"{value:.15g}"))


def means_no_answer(cell: str) -> bool:
    """Whether a word or a code among outcomes, such as `Refused` or -9, says that the outcome is not known."""
    if re.fullmatch("-?[0-9]+", cell):
        return _is_code(float(cell)) or -9 <= int(cell) < 0
    return bool(_NO_ANSWER.search(cell.casefold()))


def _joined(codes: Iterable[float]) -> str:
    """The codes in full, such as `-9, 98, 99`. The user has to list each one, so the list is never cut short."""
    return ", ".join(f"{code:.15g}" for code in sorted(codes))


def note_missing_codes(table: Table, values: Floats, sign: float) -> None:
    """Warn of numbers that look like missing codes and lie apart from the others. They may be meant, so they still
    count.
    """
    rows = values[:: 1 + values.size // _MOST_CELLS]
    sample = rows[np.isfinite(rows)]
    if not sample.size or table.from_array:
        return
    distinct = np.unique(sample).tolist()
    for end in (distinct, distinct[::-1]):
        candidates = list(itertools.takewhile(_is_code, end))
        runs = (candidates[:count] for count in range(len(candidates), 0, -1))
        if codes := next((run for run in runs if _stand_apart(run, sample, sign)), None):
            table.note("possible_missing_codes_counted", numbers=_joined(codes))
    if sign > 0 and sample.min() == 0 and _are_ranks_but_for_zeros(rows):
        table.note("zero_among_ranks")


def _stand_apart(codes: list[float], sample: Floats, sign: float) -> bool:
    """Whether these numbers, from one end of the sample's range, are unlike all the rest."""
    others = sample[~np.isin(sample, codes)]
    nearest = codes[-1]
    if not others.size or np.isin(sample, (-1, 0, 1)).all():
        return False
    tops_a_scale = sign < 0 and nearest > 5 and len(others) >= 15 and np.isin(others, (0, 1, 2, 3, 4, 5, 8)).all()
    only_negatives = nearest < 0 <= others.min()
    far_larger = abs(nearest) > max(5 * np.abs(others).max(), 50)
    return bool(only_negatives or far_larger or tops_a_scale)


def _are_ranks_but_for_zeros(rows: Floats) -> bool:
    """Whether the rows would be rankings if their zeros were blank."""
    ranks = np.where(rows == 0, np.nan, rows)
    filled = ranks[np.isfinite(ranks)]
    if not filled.size or not 2 <= filled.max() <= rows.shape[1] or (filled % 1).any():
        return False
    none_twice = not (np.diff(np.sort(ranks)) == 0).any()
    long_lists = ranks[np.isfinite(ranks).sum(axis=1) > 2]
    # A row of one or two numbers often looks like a ranking by chance, so only longer rows count as evidence.
    # Not all of those need be rankings, since some people give a rank twice or skip one.
    beyond_chance = len(long_lists) >= 8 and (none_twice or are_rankings(long_lists).mean() > 0.6)
    return bool(are_rankings(ranks).mean() >= 0.9 or beyond_chance)


def note_labelled_codes(table: Table, columns: Sequence[int], values: Floats) -> None:
    """Warn of numbers that a Stata or SPSS file labels as "Refused" or the like, but does not declare missing."""
    labelled = {place: table.value_labels.get(table.keys[column]) for place, column in enumerate(columns)}
    for place, labels in labelled.items():
        found = np.unique(values[:, place]) if labels else np.empty(0)
        codes = {float(code): label for code, label in (labels or {}).items() if re.fullmatch("-?[0-9]+", code)}
        for code, label in codes.items():
            like_a_code = code in (7, 8, 9) or code < 0 or _is_code(code)
            if code not in found:
                continue
            if _NO_ANSWER.search(label.casefold()) or (like_a_code and _lies_apart(code, codes, values)):
                table.note("labelled_codes_counted", about=f"{code:g} = {label}")


def _lies_apart(code: float, labelled: dict[float, str], values: Floats) -> bool:
    """Whether a gap parts the code, and any labelled neighbours, from the ordinary values."""
    inwards = 1 if code < 0 else -1
    while code in labelled and abs(code) > 1:
        code += inwards
    if abs(code) > 1:
        return code not in values
    return code == -1 and 0 not in values and 0 not in labelled


def note_dashes(table: Table, columns: Sequence[int], values: Floats) -> None:
    """Warn that dashes were read as blanks, if no cell is 0. Accountants write 0 as a dash."""
    said = {name_key(cell) for cell in table.options.blank or []}
    texts = [column for column in columns if is_text(table.columns[column])]
    rows = 1 + _MOST_CELLS // len(columns)
    cells = pc.utf8_trim(table.stacked(texts, rows), SPACES)
    dashes = {dash for dash in _DASHES if dash not in said and pc.any(pc.equal(cells, dash)).as_py()}
    if dashes and not (values[:rows] == 0).any() and not are_rankings(values[:rows]).all():
        dash = min(dashes)
        table.note("dash_read_as_blank", dash=dash)


def read_size_column(table: Table, column: int, is_whole_size: bool = True) -> Ints:
    """A column of sizes, with a caution about a number such as 99 that lies far above the others."""
    sizes = read_counts(table, column, int(is_whole_size), limits.ITEM_SIZE, "a size")
    distinct = np.unique(sizes).tolist()
    like_codes = [size for size in distinct if size > 9 and _is_code(size)]
    largest = max(set(distinct) - set(like_codes), default=np.inf)
    codes = [code for code in like_codes if code > 2 * largest]
    if codes and not table.from_array:
        place = table.where(int(np.isin(sizes, codes).argmax()), column)
        table.note("possible_missing_size_counted", place=place, numbers=_joined(codes), largest=largest)
    return sizes


def read_outcome_numbers(table: Table, column: int) -> Floats:
    """A column of outcomes that are numbers, or yes and no. NaN is unknown.

    Among 0 and 1, missing codes such as -9 count as unknown too, unless the study lists its own blanks.
    """
    outcomes = read_numbers(table, [column])[:, 0]
    found = set(np.unique(outcomes[~np.isnan(outcomes)]).tolist())
    codes = found - {0, 1}
    if table.options.blank is not None or not found:
        return outcomes
    coded = all(_is_code(code) or code in range(-9, 0) for code in codes)
    if not (coded and found > {0, 1} and (min(codes) < -2 or max(codes) > 0)):  # From -2 to 1 may be a scale.
        low = min(found)
        is_only_negative = low < 0 and len(found) > 1 and min(found - {low}) >= 0
        if _is_code(low) and is_only_negative:
            table.note("possible_missing_outcome_counted", None, column, number=low)
        note_labelled_codes(table, [column], outcomes[:, None])
        return outcomes
    table.note("outcome_codes_read_as_missing", None, column, numbers=_joined(codes))
    return np.where(np.isin(outcomes, list(codes)), np.nan, outcomes)
