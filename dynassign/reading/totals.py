"""Rows and columns that are the sum or the mean of others, whatever they are called.

Small tables of round numbers add up by accident. So a match counts only as far as chance would not have made it,
and a label that is unlike the others lowers that bar.
"""

import re
from collections.abc import Callable, Sequence

import numpy as np

from dynassign.array_types import Floats
from dynassign.errors import InputError
from dynassign.reading.table import Table, name_key

#: Words that nearly always label a summary. In the first or last rows, such a label alone earns a caution.
_SUMMARY_WORD = re.compile(
    r"(?<![a-z])(average|avg|mean|mittelwert|durchschnitt|moyenne|promedio|gemiddelde|overall|median|maximum|minimum"
    r"|stdev|deviation|variance|percentile|quartile)(?![a-z])|итог|[合总總総小][计計]"
)
#: Those words, and others that are common in names too, like Max or Total Energies. The numbers must then add up.
_TOTAL_WORD = re.compile(
    r"(?<![a-z])((sub-?)?tota(l|ls|al|le|lt|ux)|\w*totaal|sum|suma|somme|\w*summe|\w*gesamt\w*|\w*ergebnis|result"
    rf"|all|max|min|std|sd|count)(?![a-z])|^(25|50|75) ?%$|{_SUMMARY_WORD.pattern}"
)
#: The chance of an accidental match below which we believe in a total: by itself, and under an odd label.
_UNLIKELY, _UNLIKELY_IF_ODD = 1e-3, 0.1
#: Above this chance, a row that only its numbers show to be a total is kept, with a caution.
_ALL_BUT_IMPOSSIBLE = 1e-6
#: In a table of more rows than this, only a total of all the rows is looked for.
_MOST_LINES = 20_000
_MOST_CELLS_PER_LINE = 200
#: A grand total, a mean and the like may follow each other, up to this many.
_MOST_IN_A_ROW = 3
#: Once this many ids have a digit, one without a digit stands out.
_FEWEST_NUMBERED_IDS = 8
#: A column with fewer different values than this could equal each row's highest or lowest by chance.
_FEWEST_DIFFERENT_EXTREMES = 8


class _RowsOrColumns:
    """A table's rows, or its columns. `spreads` says how widely their cells vary, in each independent direction."""

    def __init__(self, cells: Floats, spreads: Callable[[Floats], Floats]) -> None:
        self._cells = cells
        self._spreads = spreads
        ends = np.r_[: min(len(cells), 100), max(len(cells) - 100, 100) : len(cells)]
        self._sample = cells[ends]
        distinct = np.unique(self._sample[np.isfinite(self._sample)].round(12))
        self._step = float(np.diff(distinct).min()) if len(distinct) > 1 else np.inf

    def totals(self) -> tuple[list[int], float]:
        """The lines that sum up the others, from below or from above, and the chance that this is an accident."""
        places = np.arange(len(self._cells))
        found = [
            self._closing_totals(order, grand) for order in (places, places[::-1]) for grand in range(_MOST_IN_A_ROW)
        ]
        return min(found, key=lambda pair: pair[1])

    def sums_up_others(self, line: int, labelled: list[int]) -> bool:
        """Whether it sums up the lines before it, after it, or all others. `labelled` are the likely summaries."""
        places = np.arange(len(self._cells))
        if any(self._block_before(line, block) for block in (places[:line], places[:line:-1], np.delete(places, line))):
            return True
        entries = np.delete(places, labelled)
        stretch = np.searchsorted(labelled, entries) - labelled.index(line)  # 0 just before the line, and 1 just after.
        return any(self._is_statistic(line, block) for block in (entries, entries[stretch == 0], entries[stretch == 1]))

    def _is_statistic(self, line: int, block: np.ndarray) -> bool:
        """Whether it is a quartile, extreme, spread or count of the block. Those match by chance, so need a label."""
        own, cells = self._cells[line], np.ma.masked_invalid(self._cells[block])
        if len(block) < 3 or (self._misses(own, self._cells[block]) == 0).any():
            return False
        quartiles = np.nanquantile(np.where(cells.count(axis=0), cells.filled(np.nan), 0), np.arange(5) / 4, axis=0)
        spreads = [spread(axis=0, ddof=ddof) for spread in (cells.std, cells.var) for ddof in (0, 1)]
        figures = [*quartiles, *spreads, cells.count(axis=0)]
        tolerance = max(self._tolerance(own), _rounding_of(own))
        return any(self._misses(own, np.ma.filled(figure, 0)) <= tolerance for figure in figures)

    def _closing_totals(self, order: np.ndarray, grand: int) -> tuple[list[int], float]:
        """The totals among the lines in this order, and the chance that they are an accident.

        The lines must fall into blocks that each end with their total, followed by `grand` totals of them all.
        """
        totals: list[int] = []
        chance = 1.0
        end = len(order) - grand
        while end > 0:
            found = self._block_before(order[end - 1], order[: end - 1])
            if found is None:
                return [], 1.0
            length, own_chance = found
            totals.append(int(order[end - 1]))
            chance *= own_chance if length == end - 1 else min(own_chance * end, 1.0)  # Any length might have fitted.
            end -= length + 1
        if not totals:
            return [], 1.0
        entries = np.setdiff1d(order[: len(order) - grand], totals)
        for line in order[len(order) - grand :]:
            if (own := self._chance(line, entries)) is None:
                return [], 1.0
            totals.append(int(line))
            chance *= own
        return sorted(totals), chance

    def _block_before(self, line: int, before: np.ndarray) -> tuple[int, float] | None:
        """How many of the last of `before` the line sums up, and the chance of that."""
        lengths = np.array([len(before)])
        if len(before) > _MOST_LINES:
            if self._miss(self._cells[line, :1], self._cells[before, :1]) is None:
                return None
        elif len(before):  # A few cells of each line rule out nearly every length at once.
            own, block = self._cells[line, :6], self._cells[before[::-1], :6]
            filled = np.isfinite(block)
            sums, counts = np.where(filled, block, 0).cumsum(axis=0), filled.cumsum(axis=0)
            misses = np.fmin(*(self._misses(own, total) for total in (sums, sums / counts.clip(1))))
            near = np.flatnonzero(misses <= self._tolerance(own))
            lengths = near[np.lexsort((-near, misses[near].round(9)))][:5] + 1
        for length in lengths[lengths > 0].tolist():
            if (chance := self._chance(line, before[-length:])) is not None:
                return length, chance
        return None

    def _chance(self, line: int, block: np.ndarray) -> float | None:
        """The chance that the line is the block's sum or mean by accident. None if it is neither."""
        own, cells = self._cells[line], self._cells[block]
        if (miss := self._miss(own, cells)) is None:
            return None
        if (self._misses(own, cells) <= self._step / 2).any():  # Rows that are alike are each other's mean.
            return 1.0
        spreads = self._spreads(np.where(np.isfinite(self._sample), self._sample, 0))
        width = max(self._step, 2 * miss)
        return float(np.prod(width / spreads[spreads > width]))

    def _miss(self, own: Floats, cells: Floats) -> float | None:
        """By how much `own` misses the sum or the mean. None if that is more than rounding would explain."""
        filled = np.isfinite(cells)
        total = np.where(filled, cells, 0).sum(axis=0)
        miss = min(float(self._misses(own, one)) for one in (total, total / filled.sum(axis=0).clip(1)))
        return miss if miss <= self._tolerance(own) else None

    @staticmethod
    def _misses(own: Floats, others: Floats) -> Floats:
        """The largest difference between the cells of `own` and those of each of the `others`."""
        with np.errstate(invalid="ignore"):
            return np.abs(np.where(np.isfinite(own), own, 0) - np.nan_to_num(others, posinf=0, neginf=0)).max(axis=-1)

    def _tolerance(self, own: Floats) -> float:
        """The difference that rounding would explain."""
        own = own[np.isfinite(own)]
        size = np.abs(own).max(initial=0)
        if self._step < size / 1000 and not np.array_equal(own, own.round(6)):  # Nothing was rounded.
            return size / 10_000
        return max(min(0.51 * self._step, size / 20), size / 100)


def _rounding_of(cells: Floats) -> float:
    """How far these cells may be from the truth, if they were rounded to as many decimals as they show."""
    cells = cells[np.isfinite(cells)]
    decimals = next((count for count in range(7) if np.allclose(cells, cells.round(count), rtol=0, atol=1e-12)), 12)
    return float(min(0.51 * 10.0**-decimals, np.abs(cells).max(initial=0) / 20))


def _row_spreads(rows: Floats) -> Floats:
    """How widely the rows vary in each independent direction.

    An item that does well at one agent tends to at all, so the columns are not independent.
    """
    return 2.5 * np.linalg.svd(rows - rows.mean(axis=0), compute_uv=False) / len(rows) ** 0.5


def _column_spreads(columns: Floats) -> Floats:
    return np.ptp(np.unique(columns, axis=1), axis=0)


def _labels_stand_out(labels: Sequence[str], totals: list[int]) -> bool:
    """Whether the other labels share a pattern, such as `F-012`, that the labels of the totals do not have."""
    others = [label for place, label in enumerate(labels[:200]) if place not in totals]
    if len(others) <= 2:
        return False
    for trait in (len, _has_digit):
        usual = set(map(trait, others))
        if len(usual) == 1 and all(trait(labels[place]) not in usual for place in totals):
            return True
    return False


def _has_digit(label: str) -> bool:
    return bool(re.search("[0-9]", label))


def _named_totals(lines: _RowsOrColumns, labels: Sequence[str]) -> list[int]:
    """The lines that are labelled like a total, and do sum up others."""
    named = [place for place, label in enumerate(labels) if _TOTAL_WORD.search(label.casefold())]
    if 3 * len(named) >= 2 * len(labels):
        return []
    return [place for place in named[:500] if lines.sums_up_others(place, named)]


def _totals_beyond_chance(lines: _RowsOrColumns, labels: Sequence[str]) -> list[int]:
    """The lines that sum up others too exactly for chance, whatever their labels."""
    totals, chance = lines.totals()
    if not totals:
        return []
    threshold = _UNLIKELY_IF_ODD if _labels_stand_out(labels, totals) else _UNLIKELY
    return totals if chance < threshold else []


def total_rows(table: Table, labels: Sequence[str], values: Floats) -> list[int]:
    """The rows to skip, which are totals by their label too. One that is a total by its numbers alone is refused."""
    if len(values) < 3:
        return []
    cells = values[:, :_MOST_CELLS_PER_LINE]
    named = _named_totals(_RowsOrColumns(cells, _row_spreads), labels) if labels else []
    for row in named:
        table.notices.record("summary_row_skipped", place=table.where(row), label=labels[row])
    rest = np.delete(np.arange(len(cells)), named)
    below_summaries = [labels[row] for row in _rows_after_summaries(named, len(cells))]
    lines = _RowsOrColumns(cells[rest] if named else cells, _row_spreads)
    labels = [labels[row] for row in rest.tolist()] if labels else []
    for label in dict.fromkeys([*_odd_labels_at_the_ends(labels), *below_summaries]):
        table.notices.record("rows_may_not_be_items", about=label, table=table.name)
    totals = _totals_beyond_chance(lines, labels)
    is_sum = _ends_with_sum(cells[rest] if named else cells)
    if totals and not (is_sum or _labels_stand_out(labels, totals) or lines.totals()[1] < _ALL_BUT_IMPOSSIBLE):
        table.notices.record("row_may_be_a_summary", place=table.where(rest[totals[0]]))
    elif totals or is_sum:
        raise InputError(
            f"{table.where(rest[totals[0] if totals else -1])} holds the totals or the means of other rows. "
            "Delete it and any like it, or label them Total."
        )
    return named


def _rows_after_summaries(summaries: list[int], count: int) -> range:
    """The last few rows, if summaries come just before them. They may be statistics that we do not know."""
    if not summaries or summaries[0] < 3:  # A total at the top stands before the items.
        return range(0)
    later = range(summaries[-1] + 1, count)
    is_one_block = summaries[-1] - summaries[0] == len(summaries) - 1
    return later if is_one_block and len(later) <= _MOST_IN_A_ROW else range(0)


def _odd_labels_at_the_ends(labels: Sequence[str]) -> list[str]:
    """Of the first and last few rows, the labels that name a summary, or that are words among ids such as `F-012`."""
    ends = [*labels[:_MOST_IN_A_ROW], *labels[-_MOST_IN_A_ROW:]]
    between = labels[_MOST_IN_A_ROW:-_MOST_IN_A_ROW]
    are_numbered = sum(map(_has_digit, labels)) >= _FEWEST_NUMBERED_IDS and all(map(_has_digit, between))
    return [
        label
        for label in ends
        if "@" not in label and (_SUMMARY_WORD.search(label.casefold()) or (are_numbered and not _has_digit(label)))
    ]


def _ends_with_sum(values: Floats) -> bool:
    """Whether the last row is the sum of all the others.

    No accident makes one row the sum of many, however round their numbers are, unless they cancel each other out.
    """
    last, above = values[-1], values[:-1]
    if len(above) < 4 or not np.isclose(last[0], np.nansum(above[:, 0]), rtol=1e-3, atol=0):
        return False
    adds_up = np.allclose(last, np.nansum(above, axis=0), rtol=1e-3, atol=0)
    magnitudes = np.abs(np.nan_to_num(above))
    stands_out = (np.count_nonzero(magnitudes, axis=0) > 2) & (np.abs(last) > magnitudes.max(axis=0))
    return bool(adds_up and stands_out.any())


def total_columns(names: list[str], values: Floats) -> tuple[list[int], list[int]]:
    """The columns that are totals by their name too, and those that are by their numbers alone."""
    if len(names) < 3:
        return [], []
    cells = values[:: 1 + len(values) // _MOST_CELLS_PER_LINE].T
    but_the_last_row = cells[:, :-1] if cells.shape[1] > 4 else cells  # A median of medians would not fit.
    named = _named_totals(_RowsOrColumns(but_the_last_row, _column_spreads), list(map(name_key, names)))
    rest = np.delete(np.arange(len(names)), named)
    totals = _totals_beyond_chance(_RowsOrColumns(cells[rest], _column_spreads), [names[column] for column in rest])
    return named, rest[totals or _extremes_of_the_others(cells[rest])].tolist()


def _extremes_of_the_others(columns: Floats) -> list[int]:
    """The columns that repeat each row's highest or lowest value, although no other column always holds it."""
    found = []
    for extreme in (np.fmax.reduce(columns), np.fmin.reduce(columns)):
        holds_it = (columns == extreme)[:, ~np.isnan(extreme)]
        always = np.flatnonzero(holds_it.all(axis=1)).tolist()
        is_repeated = (holds_it.sum(axis=0) > 1).all()
        if len(always) == 1 and is_repeated and len(np.unique(extreme)) >= _FEWEST_DIFFERENT_EXTREMES:
            found += always
    return found
