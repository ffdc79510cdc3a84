"""Numbers as people write them: decimal commas, thousands separators, percentages, yes and no."""

import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dynassign.errors import InputError, refuse
from dynassign.inputs.tables.sheets import STORED
from dynassign.inputs.tables.table import MISSING, Table, is_text
from dynassign.solver.jit import Floats

_YES = ("yes", "y", "true", "t", "x", "ja", "oui", "wahr", "vrai", "✓")
_NO = ("no", "n", "false", "f", "nein", "non", "falsch", "faux")
_EXPONENT = r"(e[-+]?[0-9]+)?"
#: Each decimal mark's numbers. Thousands come in threes, or in twos as in India.
_FORMS = {
    mark: rf"^[-+]?((([0-9]+|[1-9][0-9]{{0,2}}([{group} '][0-9]{{2,3}})*[{group} '][0-9]{{3}})([{mark}][0-9]*)?"
    rf"|[{mark}][0-9]+){_EXPONENT}|inf|infinity)$"
    for mark, group in (".,", ",.")
}
_PLAIN = rf"^-?[0-9]+(\.[0-9]+)?{_EXPONENT}$"
_TIDY = [
    (r"^(?:'|=\")|\"$", ""),
    ("[\xa0\u2007\u2009\u202f]", " "),
    ("[−–]", "-"),
    ("’", "'"),
    (r" ?[$€£¥%] ?", ""),
    (r"^\((.*)\)$", r"-\1"),
    (r"^([0-9.,]+)-$", r"-\1"),
]


def looks_numeric(table: Table, column: int) -> bool:
    """Whether most of the column's first filled cells are numbers, or yes and no."""
    if not is_text(table.columns[column]):
        return True
    cells = _Cells(table.head(200), column)
    return 2 * (cells.fits["."] | cells.fits[","] | cells.flag).sum() >= (~cells.blank).sum()


def read_numbers(table: Table, columns: Sequence[int], whole: bool = False) -> Floats:
    """The columns as a (rows, columns) array, NaN where blank. One decimal mark holds for the whole table."""
    texts = {column: _Cells(table, column) for column in columns if is_text(table.columns[column])}
    mark = _decimal_mark(table, texts, whole)
    problems = []
    for column, cells in texts.items():
        bad = np.flatnonzero(~(cells.blank | cells.stored | cells.fits[mark] | (cells.flag & (not whole))))
        if len(bad) > 3 and len(bad) == (~cells.blank).sum():
            problems.append(
                f"{table.where(bad[0], column)}: {cells.written(bad[0])!r} is not a number, nor is the rest of the "
                f"column. If the column holds something else, name it in its key or in {table.setting('ignore')}."
            )
            continue
        problems += [
            f"{table.where(row, column)}: {cells.written(row)!r} is not a number. Correct the cell, or leave it blank."
            for row in bad[:100]
        ]
    refuse(problems)
    arrays = [texts[column].parse(mark) if column in texts else table.columns[column] for column in columns]
    return _side_by_side(arrays, len(table))


class _Cells:
    """A column of text, and which of its cells could be what."""

    def __init__(self, table: Table, column: int) -> None:
        self._written = table.text(column)
        self.stored = _mask(pc.ends_with(table.columns[column].fill_null(""), STORED))
        self.text = text = pc.utf8_lower(self._written)
        self.blank, self.yes, no = (_mask(pc.is_in(text, pa.array(words))) for words in (MISSING, _YES, _NO))
        self.flag, self.percent = self.yes | no, _mask(pc.match_substring(text, "%"))
        if not (_mask(pc.match_substring_regex(text, _PLAIN)) | self.blank | self.flag).all():
            for pattern, replacement in _TIDY:
                self.text = pc.replace_substring_regex(self.text, pattern, replacement)
        self.fits = {mark: _mask(pc.match_substring_regex(self.text, form)) for mark, form in _FORMS.items()}

    def written(self, row: int) -> str:
        return str(self._written[int(row)].as_py())[:40]

    def parse(self, mark: str) -> pa.Array:
        plain = pc.replace_substring(pc.replace_substring_regex(self.text, f"[^-0-9a-z{mark}]", ""), ",", ".")
        plain = pc.if_else(self.flag, pc.if_else(self.yes, "1", "0"), pc.if_else(self.stored, self.text, plain))
        # Shifting the exponent reads 57.3% as exactly 0.573, which dividing by 100 would not.
        shifted = self.percent & ~_mask(pc.match_substring_regex(plain, "[a-z]"))
        plain = pc.if_else(shifted, pc.binary_join_element_wise(plain, "e-2", ""), plain)
        values = pc.cast(pc.if_else(self.blank, None, plain), pa.float64())
        return pc.if_else(self.percent & ~shifted, pc.divide(values, 100.0), values)


def _mask(flags: pa.Array) -> np.ndarray:
    return flags.to_numpy(zero_copy_only=False)


def _decimal_mark(table: Table, texts: dict[int, _Cells], whole: bool) -> str:
    if table.form.decimal:
        return table.form.decimal
    only: dict[str, list[tuple[int, int]]] = {".": [], ",": []}
    doubtful = []
    for column, cells in texts.items():
        for mark, other in (".,", ",."):
            only[mark] += [
                (row, column) for row in np.flatnonzero(cells.fits[mark] & ~cells.fits[other] & ~cells.stored)[:1]
            ]
        # A point is doubted only where semicolons suggest a country that writes thousands with it.
        marked = _mask(pc.match_substring_regex(cells.text, "[.,]" if table.delimiter == ";" else ","))
        doubtful += [(row, column) for row in np.flatnonzero(cells.fits["."] & cells.fits[","] & marked)[:1]]
    cure = f"Set {table.setting('decimal')} to '.' or ','."
    if only["."] and only[","]:
        point, comma = (
            f"{table.where(*only[mark][0])} has {texts[only[mark][0][1]].written(only[mark][0][0])!r}" for mark in ".,"
        )
        raise InputError(f"Decimal marks are mixed: {point}, but {comma}. Write them all one way.")
    parsed = any(pa.types.is_floating(cells.type) for cells in table.columns)
    if doubtful and not (only["."] or only[","] or parsed):
        # Among whole numbers, 1,200 can only be twelve hundred. 1,000 could still be one.
        fitting = [mark for mark in ".," if whole and not any(_has_fractions(cells, mark) for cells in texts.values())]
        if len(fitting) == 1:
            return fitting[0]
        row, column = doubtful[0]
        written = texts[column].written(row)
        thousands = re.sub("[.,]", "", written)
        raise InputError(
            f"{table.where(row, column)}: {written!r} could be {written.replace(',', '.')} or {thousands}. {cure}"
        )
    return "," if only[","] else "."


def _has_fractions(cells: _Cells, mark: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(cells.text, f"[{mark}][0-9]*[1-9]")).as_py())


def _side_by_side(arrays: list[pa.Array], length: int) -> Floats:
    """Copy columns into rows, a stretch at a time so that both stay in the cache."""
    values, stretch = np.empty((length, len(arrays))), 3_000  # A power of two would crowd one cache set.

    def copy(start: int) -> None:
        block = np.empty((len(arrays), min(stretch, length - start)))
        for column, array in enumerate(arrays):
            block[column] = array.slice(start, stretch).to_numpy(zero_copy_only=False)
        values[start : start + stretch] = block.T

    with ThreadPoolExecutor(min(pa.cpu_count(), 4)) as threads:
        list(threads.map(copy, range(0, length, stretch)))
    return values


def read_counts(table: Table, column: int, least: int, most: int, what: str) -> np.ndarray:
    """A column of whole numbers."""
    values = read_numbers(table, [column], whole=True)[:, 0]
    bad = np.flatnonzero(~((values >= least) & (values <= most) & (values == np.floor(values))))
    written = table.text(column)
    refuse(
        [
            f"{table.where(row, column)}: {what} must be a whole number from {least} to {most:,}, "
            f"not {written[int(row)].as_py() or 'blank'}."
            for row in bad[:100]
        ]
    )
    return values.astype(np.int64)
