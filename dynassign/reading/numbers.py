"""Numbers as people write them: decimal commas, thousands separators, percentages, yes and no."""

import contextlib
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dynassign.array_types import Floats
from dynassign.errors import InputError, refuse
from dynassign.reading.ranks import NUMBER_AND_REMARK, RANK
from dynassign.reading.table import SPACES, STORED_NUMBER, Table, is_text

_YES = ("yes", "y", "true", "t", "x", "ja", "oui", "wahr", "vrai", "✓")
_NO = ("no", "n", "false", "f", "nein", "non", "falsch", "faux")
#: What a spreadsheet shows where it has no value to give, in lower case.
FAULT = r"""^(#(div/0|ref|value|name|num|null|spill|calc|error)[!?]?|err:[0-9]+|=[^"].*)$"""
_ENDLESS = r"^(unlimited|no limit|infinite|∞)$"
_CELLS_AT_ONCE = 2**20
_EXPONENT = r"(e[-+]?[0-9]+)?"
#: Each decimal mark's numbers. Thousands come in threes, or in twos as in India.
_NUMBER_BY_DECIMAL_MARK = {
    mark: rf"^[-+]?((([0-9]+|[1-9][0-9]{{0,2}}([{group} '][0-9]{{2,3}})*[{group} '][0-9]{{3}})([{mark}][0-9]*)?"
    rf"|[{mark}][0-9]+){_EXPONENT}|inf|infinity)$"
    for mark, group in (".,", ",.")
}
_PLAIN = rf"^-?[0-9]+(\.[0-9]+)?{_EXPONENT}$"
_RESPELLINGS = [
    (r"^(?:'|=\")|\"$", ""),
    ("[\xa0\u2007\u2009\u202f]", " "),
    ("[−–]", "-"),
    ("’", "'"),
    (r"^[$€£¥] *-(\?\?)?$|^- *[$€£¥]$", "0"),  # As Excel's accounting format writes it.
    (r" *[$€£¥%] *", ""),
    (r"^\((.*)\)$", r"-\1"),
    (r"^([0-9.,]+)-$", r"-\1"),
    (_ENDLESS, "inf"),
]


def yes_or_no(word: str) -> bool | None:
    """True for a word such as yes, False for one such as no, and else None."""
    return True if word.lower() in _YES else False if word.lower() in _NO else None


def is_count(cell: str) -> bool:
    """Whether a cell is a whole number, or a word such as `unlimited`."""
    return bool(re.match(f"^([0-9]+|inf|infinity)$|{_ENDLESS}", cell.strip().lower()))


def looks_numeric(table: Table, column: int) -> bool:
    return bool(numeric_columns(table, [column]))


def numeric_columns(table: Table, columns: Sequence[int], words: bool = True) -> list[int]:
    """The columns in which most of the first filled cells are numbers, or `words` that may stand for one."""
    text: set[int] = set()
    for cells in _blocks(table, columns, 200):
        numeric = cells.number | cells.matching(FAULT)
        if words:
            numeric |= cells.yes_or_no | cells.matching(f"{RANK}|{NUMBER_AND_REMARK}")
        # By column: the cells that are numbers, less those that hold something else.
        balance = (2 * numeric.astype(int) - (~cells.blank).astype(int)).reshape(len(cells.columns), -1).sum(axis=1)
        text.update(np.array(cells.columns)[balance < 0].tolist())
    return [column for column in columns if column not in text]


def number_cells(table: Table, column: int) -> np.ndarray:
    """Marks the cells that hold a number. Digits after a leading zero are a code."""
    cells = _Cells(table, [column])
    return np.asarray((cells.number | cells.stored) & ~cells.matching("^0[0-9]"))


def prose_or_value(table: Table, columns: Sequence[int], row: int) -> np.ndarray:
    """For each of these columns of text: 1 if the row holds prose there, 0 if it is blank, and -1 if a value."""
    cells = _Cells(table.only(columns).take(np.array([row])), range(len(columns)))
    value = (
        cells.number
        | cells.yes_or_no
        | cells.matching(f"{FAULT}|{RANK}|{NUMBER_AND_REMARK}|^[^a-z]?[0-9][^a-z]*$|[0-9][.,][0-9]")
    )
    return np.where(cells.blank, 0, np.where(value, -1, 1))


def read_numbers(
    table: Table,
    columns: Sequence[int],
    whole: bool = False,
    check: Callable[[Table, list[int], Floats, np.ndarray], None] | None = None,
) -> Floats:
    """The columns as a (rows, columns) array, NaN where blank. One decimal mark holds for them all.

    If any cell has a percent sign, `check` is shown the values and which those cells are.
    """
    blocks = list(_blocks(table, columns))
    mark = _decimal_mark(table, blocks, whole)
    fine = [cells.stored | cells.fits[mark] | cells.yes_or_no for cells in blocks]
    refuse(_problems(table, blocks, fine, whole))
    parsed = {column: array for cells in blocks for column, array in cells.parse(mark)}
    values = _side_by_side([parsed.get(column, table.columns[column]) for column in columns], len(table))
    if not whole:
        for blank in table.options.blank or []:
            with contextlib.suppress(ValueError):
                values[values == float(blank.replace(",", "."))] = np.nan
    if any(cells.yes_or_no.any() for cells in blocks):
        _check_words(table, blocks, values, whole)
    if check and any(cells.percent.any() for cells in blocks):
        percent = np.zeros(values.shape, bool)
        places = {column: place for place, column in enumerate(columns)}
        for cells in blocks:
            percent[:, [places[column] for column in cells.columns]] = cells.percent.reshape(-1, len(table)).T
        percent &= ~np.isnan(values)
        if percent.any():
            check(table, list(columns), values, percent)
    return values


def has_crosses(table: Table, columns: Sequence[int]) -> bool:
    """Whether an x stands for 1 in their first rows."""
    return any((cells.matching("^x$") & cells.yes_or_no).any() for cells in _blocks(table, columns, 200))


def _check_words(table: Table, blocks: list["_Cells"], values: Floats, whole: bool) -> None:
    """Refuse yes and no among other numbers. An x could also rule a pair out, so it must stand alone."""
    crosses = [cells.matching("^x$") & cells.yes_or_no for cells in blocks]
    others = whole or not np.isin(values[~np.isnan(values)], (0, 1)).all()
    words = sum(int(cells.yes_or_no.sum()) for cells in blocks)
    mixed = np.count_nonzero(~np.isnan(values)) > words or np.nansum(values) > sum(map(np.sum, crosses))
    fine = [~cells.yes_or_no | ~(others | (cross & mixed)) for cells, cross in zip(blocks, crosses, strict=True)]
    refuse(_problems(table, blocks, fine, whole))
    if any(map(np.any, crosses)):
        table.note("cross_read_as_yes")


def _problems(table: Table, blocks: list["_Cells"], fine: list[np.ndarray], whole: bool) -> list[InputError]:
    """An error for each cell that is neither blank nor `fine`, or for its column if that has no other."""
    problems: list[InputError] = []
    for cells, good in zip(blocks, fine, strict=True):
        bad = np.flatnonzero(~(good | cells.blank))
        if not len(bad):
            continue
        faults = cells.matching(FAULT)
        shown = np.union1d(bad[:500], np.flatnonzero(cells.yes_or_no)[:500])
        words = list(dict.fromkeys(cells.written(cell).lower() for cell in shown))
        # Bids and ratings hold a few words again and again.
        cure = None if whole or len(words) > min(10, len(shown) - 1) else "give_codes_of_words"
        for own in np.split(bad, np.flatnonzero(np.diff(bad // len(table))) + 1)[:100]:
            start, code = own[0] - own[0] % len(table), "not_a_count" if whole else "not_a_number"
            if not whole and len(own) > 2 and len(own) == (~cells.blank[start : start + len(table)]).sum():
                own, code = own[:1], "column_not_numbers"
            for cell in own[: max(100 - len(problems), 0)]:
                error = table.refusal("error_cell" if faults[cell] else code, *cells.place(cell))
                problems.append(error if faults[cell] else error.with_cure(cure, words=words))
    return problems


def _blocks(table: Table, columns: Sequence[int], rows: int | None = None) -> Iterator["_Cells"]:
    """The columns of text, some at a time."""
    texts = [column for column in columns if is_text(table.columns[column])]
    step = 1 + _CELLS_AT_ONCE // (1 + min(len(table), rows or len(table)))
    return (_Cells(table, texts[start : start + step], rows) for start in range(0, len(texts), step))


class _Cells:
    """Some columns of text, end to end, with masks that say which cells are blank, numbers, yes or no, and so on."""

    def __init__(self, table: Table, columns: Sequence[int], rows: int | None = None) -> None:
        self._table = table
        self.columns = columns
        raw = table.stacked(columns, rows)
        self._written = pc.utf8_trim(raw, SPACES)
        self.stored = _as_numpy(pc.ends_with(raw, STORED_NUMBER))
        self.text = self._lower = pc.utf8_lower(self._written)
        self.blank, self.yes, no = (
            _as_numpy(pc.is_in(self.text, pa.array(words))) for words in (table.blanks, _YES, _NO)
        )
        self.yes_or_no = (self.yes | no) & ~self.blank  # A word that stands for 1 or 0.
        self.percent = _as_numpy(pc.match_substring(self.text, "%"))
        if not (self.matching(_PLAIN) | self.blank | self.yes_or_no).all():
            for pattern, replacement in _RESPELLINGS:
                self.text = pc.replace_substring_regex(self.text, pattern, replacement)
        self.fits = {
            mark: _as_numpy(pc.match_substring_regex(self.text, pattern)) & ~self.blank
            for mark, pattern in _NUMBER_BY_DECIMAL_MARK.items()
        }
        self.number = self.fits["."] | self.fits[","]

    def matching(self, pattern: str) -> np.ndarray:
        return _as_numpy(pc.match_substring_regex(self._lower, pattern))

    def place(self, cell: int) -> tuple[int, int]:
        """Its row and its column in the table."""
        column, row = divmod(int(cell), len(self._table))
        return row, self.columns[column]

    def written(self, cell: int) -> str:
        return str(self._written[int(cell)].as_py())[:40]

    def parse(self, mark: str) -> Iterator[tuple[int, pa.Array]]:
        """Each column, with its numbers."""
        plain = pc.replace_substring(pc.replace_substring_regex(self.text, f"[^-0-9a-z{mark}]", ""), ",", ".")
        plain = pc.if_else(self.yes_or_no, pc.if_else(self.yes, "1", "0"), pc.if_else(self.stored, self.text, plain))
        # Shifting the exponent reads 57.3% as exactly 0.573, which dividing by 100 would not.
        shifted = self.percent & ~_as_numpy(pc.match_substring_regex(plain, "[a-z]"))
        plain = pc.if_else(shifted, pc.binary_join_element_wise(plain, "e-2", ""), plain)
        values = pc.cast(pc.if_else(self.blank, None, plain), pa.float64())
        values = pc.if_else(self.percent & ~shifted, pc.divide(values, 100.0), values)
        length = len(self._table)
        return ((column, values.slice(place * length, length)) for place, column in enumerate(self.columns))


def _as_numpy(flags: pa.Array) -> np.ndarray:
    return flags.to_numpy(zero_copy_only=False)


def _first(blocks: list[_Cells], test: Callable[[_Cells], np.ndarray]) -> tuple[int, int] | None:
    """The row and the column of the first cell that passes a test. A number that was stored as one has no mark."""
    found = ((cells, cell) for cells in blocks for cell in np.flatnonzero(test(cells) & ~cells.stored)[:1])
    return next((cells.place(cell) for cells, cell in found), None)


def _decimal_mark(table: Table, blocks: list[_Cells], whole: bool) -> str:
    """The decimal mark: the one that is stated, or that these cells show, or that earlier tables have shown."""
    point = _first(blocks, lambda cells: cells.fits["."] & ~cells.fits[","])
    comma = _first(blocks, lambda cells: cells.fits[","] & ~cells.fits["."])
    if point and comma:
        raise table.refusal("decimal_marks_mixed", *point, other=comma)
    doubtful = _first(blocks, lambda cells: cells.fits["."] & cells.fits[","] & cells.matching("[.,]"))
    stated = table.options.decimal
    if table.delimiter and not comma and any(pa.types.is_floating(cells.type) for cells in table.columns):
        return table.shown.setdefault("decimal", ".")  # PyArrow has parsed columns that show it.
    if proof := point or comma:
        mark = "." if point else ","
        usual = stated or (table.terms.usual().get("decimal", mark) if table.terms.holds_to_usual else mark)
        if usual != mark and (stated or doubtful):
            raise table.refusal("other_decimal_mark", *proof, mark=mark, usual=usual)
        if usual != mark:
            table.note("written_unlike_earlier_tables", *proof)
        if not whole:
            table.shown["decimal"] = mark
        return mark
    if stated or not doubtful:
        return stated or "."
    return _mark_in_doubt(table, blocks, whole, doubtful)


def _mark_in_doubt(table: Table, blocks: list[_Cells], whole: bool, place: tuple[int, int]) -> str:
    """The decimal mark of cells such as 1,200, which could have either."""
    cell = table.cells_of(place[0])[place[1]]
    if not whole and (mark := table.terms.usual().get("decimal")):
        if (mark, "," in cell) != (".", False):
            meaning = re.sub(f"[^-0-9{mark}]", "", cell).replace(",", ".")
            table.note("read_like_earlier_tables", *place, meaning=f"{float(meaning):.15g}")
        return mark
    if table.terms.holds_to_usual and not whole and "." in cell and table.delimiter != ";":
        table.note("desk_mark_assumed", *place)
    # A point is refused only where semicolons suggest a country that writes thousands with it.
    marks = "[.,]" if table.delimiter == ";" else ","
    doubtful = _first(blocks, lambda cells: cells.fits["."] & cells.fits[","] & cells.matching(marks))
    if not doubtful or any(pa.types.is_floating(cells.type) for cells in table.columns):
        return "."
    # Among whole numbers, 1,200 can only be twelve hundred. 1,000 could still be one.
    fitting = [mark for mark in ".," if whole and not any(_has_fractions(cells, mark) for cells in blocks)]
    if len(fitting) == 1:
        return fitting[0]
    cell = table.cells_of(doubtful[0])[doubtful[1]]
    fraction, thousands = cell.replace(",", "."), re.sub("[.,]", "", cell)
    raise table.refusal("decimal_mark_in_doubt", *doubtful, fraction=fraction, thousands=thousands)


def _has_fractions(cells: _Cells, mark: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(cells.text, f"[{mark}][0-9]*[1-9]")).as_py())


def _side_by_side(arrays: list[pa.Array], length: int) -> Floats:
    """Copy columns into rows, a stretch at a time so that both stay in the cache."""
    values = np.empty((length, len(arrays)))
    stretch = 3_000  # A power of two would crowd one cache set.

    def copy(start: int) -> None:
        block = np.empty((len(arrays), min(stretch, length - start)))
        for column, array in enumerate(arrays):
            block[column] = array.slice(start, stretch).to_numpy(zero_copy_only=False)
        values[start : start + stretch] = block.T

    with ThreadPoolExecutor(min(pa.cpu_count(), 4)) as threads:
        list(threads.map(copy, range(0, length, stretch)))
    return values


def read_counts(table: Table, column: int, least: int, most: int, what: str, endless: bool = False) -> np.ndarray:
    """A column of whole numbers. If they may be `endless`, infinity is the most."""
    values = read_numbers(table, [column], whole=True)[:, 0]
    if endless:
        values[values == np.inf] = most
    bad = np.flatnonzero(~((values >= least) & (values <= most) & (values == np.floor(values))))
    problems, wanted = [], {"what": what, "least": least, "most": most}
    for row, cell in zip(bad[:100], table.text(column).take(bad[:100]).to_pylist(), strict=True):
        error = table.refusal("count_out_of_range", row, column, cell=cell[:40] or "blank", **wanted)
        problems.append(error.with_cure("not_listed_as_blank" if cell in (table.options.blank or []) else None))
    refuse(problems)
    return values.astype(np.int64)
