"""Rows and columns that sum up the others.

One is skipped only if its label says so and its numbers agree, and never if the key `summaries` is given. If only its
numbers say so, it is refused or gets a caution.
"""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from dynassign.array_types import Floats
from dynassign.reading.table import Table

_WORD = re.compile(
    r"(?<![a-z])((sub-?)?tota(l|ls|al|le|lt|ux)|suma|somme|average|avg|mittelwert|durchschnitt|moyenne|promedio|gemiddelde"
    r"|overall|median|maximum|minimum|std|sd|stdev|deviation|variance|percentile|quartile|result)(?![a-z])"
    r"|totaal|summe(?![a-z])|gesamt|ergebnis|итог|[合总總総小][计計]|^(25|50|75) ?%$"
)
#: These are common in names too, as in Max Weber. Their numbers must match beyond chance.
_WORD_OR_NAME = re.compile(r"(?<![a-z])(sum|mean|all|max|min|count)(?![a-z])")
#: In a longer table, which nobody made by hand, only the first and the last row are looked at.
MOST_LINES = 20_000
_MOST_CELLS_PER_LINE = 200
_LONGEST_SCALE = 11
#: The chance of an accidental match below which it is doubted, and below which it is refused whatever its label.
_UNLIKELY, _ALL_BUT_IMPOSSIBLE = 1e-3, 1e-6


def _equal(own: Floats, figures: Floats) -> np.ndarray:
    """For each row of `figures`, whether `own` is that, as far as it may have been rounded."""
    own, figures = (np.nan_to_num(cells, posinf=0, neginf=0) for cells in (own, figures))
    size = np.abs(own).max()
    decimals = next((count for count in range(7) if np.allclose(own, own.round(count), rtol=0, atol=1e-12)), 7)
    tolerance = size / 10_000 if decimals == 7 else max(min(0.51 * 10.0**-decimals, size / 20), size / 100)
    return np.asarray(np.abs(figures - own).max(axis=-1) <= tolerance) & (size > 0)


def _sums_and_means(lines: Floats) -> tuple[Floats, Floats]:
    """Of the first line, the first two, and so on."""
    filled = np.isfinite(lines)
    sums = np.where(filled, lines, 0).cumsum(axis=0)
    return sums, sums / filled.cumsum(axis=0).clip(1)


def _is_sum_or_mean(own: Floats, lines: Floats) -> bool:
    return bool(_equal(own, np.vstack([part[-1] for part in _sums_and_means(lines)])).any())


def _statistics(lines: Floats) -> Floats:
    with warnings.catch_warnings(action="ignore"):  # A column may be blank throughout.
        spreads = [spread(lines, axis=0, ddof=ddof) for spread in (np.nanstd, np.nanvar) for ddof in (0, 1)]
        return np.array([*np.nanquantile(lines, np.arange(5) / 4, axis=0), *spreads, np.isfinite(lines).sum(axis=0)])


def labelled_summaries(lines: Floats, labels: Sequence[str], beside_a_total: bool = False) -> list[int]:
    """The lines that are labelled like a summary, and are one: of those before them, after them, or of all."""
    labels = [label.casefold() for label in labels]
    named = [line for line, label in enumerate(labels) if _WORD.search(label) or _WORD_OR_NAME.search(label)]
    if 3 * len(named) > 2 * len(labels) or len(named) > 500:
        return []
    entries, sure, likely = np.delete(np.arange(len(lines)), named), set(), set()
    for line in named:
        stretch = np.searchsorted(named, entries) - named.index(line)  # 0 just before the line, and 1 just after.
        own, label = lines[line], labels[line]
        has_word = _WORD.search(label)
        for block in filter(len, (lines[entries], lines[entries[stretch == 0][::-1]], lines[entries[stretch == 1]])):
            sums, means = _sums_and_means(block)
            may_be_any = len(block) > 2 and (has_word or label in ("max", "min", "count"))
            is_summary = _equal(own, np.vstack([means[-1], *(_statistics(block) if may_be_any else ())])).any()
            if _equal(own, sums[1:]).any() or (is_summary and (has_word or not _may_be_entry(own, lines[entries]))):
                sure.add(line)
            elif is_summary and _WORD_OR_NAME.fullmatch(label):
                likely.add(line)
    return sorted(sure | (likely if sure or beside_a_total or len(likely) > 1 else set()))


def _may_be_entry(own: Floats, entries: Floats) -> bool:
    """Whether a line could match by chance: it has one number throughout, or only points of a short scale."""
    scale = np.unique(entries[:200][np.isfinite(entries[:200])])
    return bool(np.ptp(own) == 0 or (len(scale) <= _LONGEST_SCALE and np.isin(own[np.isfinite(own)], scale).all()))


def chance_of_summary(lines: Floats, line: int, blocks: int = 3) -> float:
    """For the first or the last line: the chance that it sums up its neighbours by accident, or 1 if it does not."""
    own, others = lines[line], lines[1:] if line == 0 else lines[-2::-1]
    if len(others) > MOST_LINES and not _is_sum_or_mean(own[:1], others[:, :1]):
        return 1.0
    sums, means = _sums_and_means(others)
    is_total = len(others) > 3 and np.allclose(own, sums[-1], rtol=1e-3, atol=0)
    if is_total and (np.abs(own) > np.abs(others).max(axis=0)).any():
        return 0.0 if (np.count_nonzero(others, axis=0) > 2).any() else 1.0
    matches = np.flatnonzero(_equal(own, sums[1:]) | _equal(own, means[1:]))
    if not len(matches) or _equal(own, others[: matches[-1] + 2]).any():  # Lines that are alike are each other's mean.
        return 1.0
    sample = np.nan_to_num(others[:200], posinf=0, neginf=0)
    missed = min(np.abs(np.nan_to_num(own) - figures[matches[-1] + 1]).max() for figures in (sums, means))
    steps = np.diff(np.unique(np.nan_to_num([*sample, own], posinf=0, neginf=0).round(12)))
    width = max(steps.min(initial=np.inf), 2 * missed)
    # An item that does well at one agent tends to at all, so only the independent directions count.
    spreads = 2.5 * np.linalg.svd(sample - sample.mean(axis=0), compute_uv=False) / len(sample) ** 0.5
    chance, rest = float(np.prod(width / spreads[spreads > width])), others[matches[-1] + 2 :]
    if not len(rest):
        return chance
    further = chance_of_summary(rest, 0, blocks - 1) if len(rest) > 2 and blocks else 1.0  # A subtotal follows another.
    return min(chance * len(others), 1.0) * further


def summary_rows(table: Table, labels: Sequence[str], values: Floats) -> list[int]:
    """The rows to skip. `labels` are their ids, or empty."""
    cells, is_settled = values[:, :_MOST_CELLS_PER_LINE], getattr(table.options, "summaries", None) is not None
    has_total = bool(len(table)) and np.diff(table.rows[-4:]).max(initial=1) > 1
    found = labelled_summaries(cells, labels, has_total or "labelled_total_row_skipped" in table.notices.codes())
    table.skipping(found)
    skipped = [] if is_settled else found
    for row in skipped:
        table.note("summary_row_skipped", row, label=labels[row])
    rest = np.delete(np.arange(len(cells)), skipped)
    odd = [*(found if is_settled else []), *_odd_rows_at_the_ends(labels, rest.tolist(), skipped)]
    blank = np.flatnonzero(np.isnan(values).all(axis=1))[: 100 if labels else 0]  # Unmarked remarks, perhaps.
    for row in [*odd, *(row for row in blank if not re.search("[0-9@]", labels[row]))]:
        table.note("rows_may_not_be_items", about=labels[row])
    for end in (-1, 0) if len(rest) > 2 else ():
        chance = chance_of_summary(cells[rest] if skipped else cells, end)
        if chance < (_UNLIKELY if rest[end] in odd else _ALL_BUT_IMPOSSIBLE) and not is_settled:
            raise table.refusal("row_sums_up_others", rest[end])
        if chance < _UNLIKELY:
            table.note("row_may_be_a_summary", rest[end])
    return skipped


def _odd_rows_at_the_ends(labels: Sequence[str], rows: list[int], skipped: list[int]) -> list[int]:
    """Of the first and last rows, those that name or follow a summary, or have a word among ids such as `F-012`."""
    if not labels or not rows:
        return []
    numbered = [bool(re.search("[0-9]", labels[row])) for row in rows]
    are_numbered = sum(numbered) >= 8 and all(numbered[3:-3])
    below_summary = rows[-3:] if skipped and skipped[0] > 2 and rows[-4:][0] < skipped[0] else []
    odd = [row for row in rows[3:-3] if labels[row].casefold() in ("sum", "mean")]
    for row in sorted({*rows[:3], *rows[-3:]}):
        label = labels[row].casefold()
        is_named = _WORD.search(label) or (len(rows) > 2 and _WORD_OR_NAME.fullmatch(label))
        is_unlike = are_numbered and not re.search("[0-9]", label)
        if "@" not in label and (is_named or is_unlike or (row in below_summary and row > skipped[-1])):
            odd.append(row)
    return odd


def summary_columns(names: list[str], values: Floats) -> tuple[list[int], list[int]]:
    """The columns that are summaries by their name too, and those that are by their numbers alone."""
    if len(names) < 3:
        return [], []
    cells = values[:: 1 + len(values) // _MOST_CELLS_PER_LINE].T
    but_the_last_row = cells[:, :-1] if cells.shape[1] > 4 else cells  # A median of medians would not fit.
    named = labelled_summaries(but_the_last_row, names, beside_a_total=True)
    rest = np.delete(np.arange(len(names)), named)
    if len(rest) < 3:
        return named, []
    found = [end for end in (0, -1) if _sums_up_columns(cells[rest], end)]
    for extreme in (np.fmax.reduce(cells[rest]), np.fmin.reduce(cells[rest])):
        holds_it = (cells[rest] == extreme)[:, ~np.isnan(extreme)]
        always = np.flatnonzero(holds_it.all(axis=1)).tolist()
        if len(always) == 1 and (holds_it.sum(axis=0) > 1).all() and len(np.unique(extreme)) >= 8:
            found += always  # It repeats each row's best or worst value, which no other column always holds.
    return named, rest[found].tolist()


def _sums_up_columns(columns: Floats, end: int) -> bool:
    """Whether the first or the last column is the sum or the mean of the others, in enough different rows."""
    own, others = columns[end], np.delete(columns, end, axis=0)
    return _is_sum_or_mean(own, others) and not _equal(own, others).any() and len(np.unique(columns, axis=1).T) > 2
