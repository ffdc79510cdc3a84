"""A table as it was read: named columns of text or numbers, which remember where each row came from."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dynassign import limits
from dynassign.errors import InputError, Place, refusal, refuse
from dynassign.messages.words import suggest
from dynassign.notices import Notices
from dynassign.reading.schema import File

#: What spreadsheets leave around a cell's content.
SPACES = " \t\r\n\xa0\u2007\u2009\u202f\u200b\u3000\ufeff"
#: What stands for "no value", in lower case. Ids and names are never compared with these.
MISSING = ("", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "-", "–", "—", ".", "\\n")
#: Follows a number that a workbook stored as one, so that no reader doubts its decimal mark.
STORED_NUMBER = "\u200b"
#: A cell that is plainly a number.
NUMBER = re.compile(rf"[-+]?[0-9][0-9.,]*%?{STORED_NUMBER}?")
#: Agents by their name keys.
KnownAgents = Mapping[str, str]


def name_key(name: str) -> str:
    """A name as it is compared. Names match whatever their case and spacing, and `7` matches `7.0`."""
    folded = " ".join(unicodedata.normalize("NFKC", name).strip(SPACES).casefold().split())
    return re.sub(r"^(-?[0-9]+)[.,]0+$", r"\1", folded)


def unguarded(text: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking text such as `=north` for a formula."""
    return re.sub(r"^'(?=[=+\-@])", "", text)


@dataclass(frozen=True)
class Terms:
    """The terms on which a table is read, beside its keys."""

    #: Gives keys such as `decimal` as earlier tables showed them. They settle what this one leaves in doubt.
    usual: Callable[[], Mapping[str, Any]] = dict
    holds_to_usual: bool = False  # Whether a table that shows otherwise is refused, if it has a cell in doubt.
    keeps_rows: bool = False  # Whether a row that would be skipped is refused instead.
    most_cells: int = limits.CELLS


@dataclass(frozen=True)
class Table:
    """Named columns of text or numbers. Rows and columns count from 0, and `where` gives their place in the file.

    Each format's reader is handed a table without cells, its `source`, and fills it.
    """

    name: str
    section: str  # Where its keys stand, such as `items` or `score`.
    options: File  # Its keys.
    names: list[str] = field(default_factory=list)  # Empty where the header has no name.
    columns: list[pa.ChunkedArray] = field(default_factory=list)
    rows: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))  # Each row's number in its file.
    delimiter: str | None = None
    files: np.ndarray | None = None  # Each row's file, if there are several.
    header_guessed: bool = False  # Whether the names are only a row that looked like the header.
    value_labels: dict[str, dict[str, str]] = field(default_factory=dict)  # By column: what its codes stand for.
    notices: Notices = field(default_factory=Notices)
    more_headers: dict[int, list[str]] = field(default_factory=dict)  # Rows that were skipped as such, by number.
    from_array: bool = False  # Then its numbers are taken as they are, without a doubt.
    terms: Terms = Terms()
    shown: dict[str, str] = field(default_factory=dict)  # `decimal` and `dates`, once its cells have shown them.

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, row: int | None = None, column: int | None = None) -> Place:
        """The place of the table, or of a row, a column or a cell in it."""
        file = self.name if self.files is None or row is None else self.files[row]
        name = None if column is None else self.names[column] or column + 1
        return Place(file, None if row is None else int(self.rows[row]), name, None, bool(self.options.transpose))

    def refusal(self, code: str, row: int | None = None, at: int | None = None, /, **values: Any) -> InputError:
        """An error about the table, or about one of its rows, columns or cells."""
        line = {} if row is None else {"text": quoted_line(self.only(range(min(len(self.names), 30))).cells_of(row))}
        keys = list(type(self.options).model_fields)
        return refusal(code, self.where(row, at), keys, **line | self._about(row, at, **values))

    def refuse_rows(self, code: str, bad: np.ndarray, at: int | None = None, /, **by_row: np.ndarray) -> None:
        """Refuse the rows that are marked as `bad`, if there are any. Each of the values has an entry for every row."""
        rows = map(int, np.flatnonzero(bad))
        refuse(self.refusal(code, row, at, **{name: own[row] for name, own in by_row.items()}) for row in rows)

    def note(self, code: str, row: int | None = None, at: int | None = None, /, **values: Any) -> None:
        """Record a notice about the table, or about one of its rows, columns or cells."""
        own: dict[str, Any] = {"table": self.name, "place": self.where(row, at)}
        self.notices.record(code, **own | self._about(row, at, **values))

    def _about(self, row: int | None, at: int | None, /, other: tuple | None = None, **values: Any) -> dict[str, Any]:
        """The values, with those that any message about this place may use, and the same of an `other` place."""
        own: dict[str, Any] = {"section": self.section} | ({} if at is None else {"column": self.names[at]})
        if row is not None and at is not None:
            own["cell"] = self.only([at]).cells_of(row)[0][:60]
        if other:
            theirs = self._about(*other) | {"place": self.where(*other), "row": self.where(*other).row}
            own |= {f"other_{name}": value for name, value in theirs.items() if name != "section"}
        return own | values

    def check_cells(self, count: int) -> None:
        limits.check(count, self.terms.most_cells, f"Cells in {self.name}", "Split it into several tables.")

    def check_columns(self, count: int) -> None:
        if count > limits.COLUMNS and not self.options.transpose:
            raise self.refusal("too_many_columns", count=count, what="columns", limit=limits.COLUMNS)

    def cells_of(self, row: int) -> list[str]:
        alone = replace(self, columns=[cells[row:][:1] for cells in self.columns])
        return [cell.strip(SPACES) for cell in alone.stacked(range(len(self.names))).to_pylist()]

    def skipping(self, rows: Sequence[int]) -> "Table":
        """The table without these rows, which seem to be no entries. The caller says so in a notice."""
        if len(rows) and self.terms.keeps_rows:
            raise self.refusal("row_may_be_no_item", rows[0])
        return self.without(rows)

    @cached_property
    def keys(self) -> list[str]:
        """The columns' name keys."""
        return list(map(name_key, self.names))

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        places = defaultdict(list)
        for column, key in enumerate(self.keys):
            places[key].append(column)
        return dict(places)

    @cached_property
    def blanks(self) -> frozenset[str]:
        """The name keys of the cells that mean blank."""
        return frozenset([*MISSING, *map(name_key, self.options.blank or [])])

    def find(self, name: str) -> int | None:
        """The number of the column with this name, or None."""
        places = self._places.get(name_key(name))
        return places[0] if places else None

    def column(self, name: str, key: str) -> int:
        """The number of the column that a study key names. It is an error if there is none."""
        found = self.find(name)
        if found is not None:
            return found
        error = self.refusal("no_such_column", name=name, key=key, suggestion=suggest(name, filter(None, self.names)))
        for row, cells in reversed(self.more_headers.items()):
            if name_key(name) in map(name_key, cells):
                raise error.with_cure("header_is_later", row=row)
        is_several = "," in name and all(self.find(part) is not None for part in name.split(","))
        cure = "add_up_columns" if key == "size" else "name_columns_apart"
        raise error.with_cure(cure if is_several else None, name=name)

    def headings(self, column: int) -> list[str]:
        """A column's name, and what further header rows say of it."""
        return [self.names[column], *(cells[column] for cells in self.more_headers.values())]

    def is_index(self, column: int) -> bool:
        """Whether a column is one of the unnamed first columns that R and pandas write."""
        return not any(self.names[: column + 1])

    def example(self, column: int) -> str:
        """The first filled cell near the top of a column, or an empty text."""
        return next(filter(None, self.only([column]).head(200).text(0).to_pylist()), "")

    def with_examples(self, columns: Sequence[int], most: int = 30) -> str:
        """Columns for a message, each with something that it holds."""
        named = [
            f"{self.names[column] or column + 1!r:.200}" + (f" (such as {cell[:30]!r})" if cell else "")
            for column, cell in zip(columns[:most], map(self.example, columns), strict=False)
        ]
        return ", ".join(named) + (f" and {len(columns) - most:,} more" if len(columns) > most else "")

    def decoded(self, columns: Sequence[int]) -> "Table":
        """The table with numbers in these columns in place of the words that `codes` gives a number."""
        codes = {
            name_key(word): number + STORED_NUMBER
            for word, number in (getattr(self.options, "codes", None) or {}).items()
            if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", number) and not NUMBER.fullmatch(word)
        }
        if not codes:
            return self
        cells = list(self.columns)
        for column in columns:
            if is_text(cells[column]):
                encoded = self.stacked([column]).dictionary_encode()
                texts = [codes.get(name_key(text), text) for text in encoded.dictionary.to_pylist()]
                cells[column] = pa.chunked_array([pa.array(texts, pa.string()).take(encoded.indices)])
        return replace(self, columns=cells)

    def text(self, column: int) -> pa.Array:
        """The cells as trimmed text, empty where blank."""
        cells = self.columns[column]
        if pa.types.is_floating(cells.type):
            whole = pc.and_(pc.equal(cells, pc.floor(cells)), pc.less(pc.abs(cells), 2.0**62))
            digits = pc.cast(pc.cast(pc.if_else(whole, cells, 0.0), pa.int64(), safe=False), pa.string())
            cells = pc.if_else(pc.is_nan(cells), "", pc.if_else(whole, digits, pc.cast(cells, pa.string())))
        return pc.utf8_trim(pc.cast(cells, pa.string()).fill_null(""), SPACES).combine_chunks()

    def stacked(self, columns: Sequence[int], rows: int | None = None) -> pa.Array:
        """The columns' first rows as untrimmed text, end to end. One pass over that beats a pass over each."""
        parts = (self.columns[c] if is_text(self.columns[c]) else pa.chunked_array([self.text(c)]) for c in columns)
        chunks = [chunk for part in parts for chunk in part[:rows].chunks]
        return pa.chunked_array(chunks, pa.string()).combine_chunks().fill_null("")

    def labels(self, column: int) -> tuple[np.ndarray, list[str]]:
        """A code per row, and the text of each code. Spellings of one name share a code."""
        encoded = self.text(column).dictionary_encode()
        first: dict[str, tuple[int, str]] = {}
        meaning = self.value_labels.get(self.keys[column], {})
        texts = encoded.dictionary.to_pylist()
        if meaning:  # A code may be written as 1.0.
            texts = [meaning.get(text) or meaning.get(name_key(text), text) for text in texts]
        texts = list(map(unguarded, texts))
        codes = [first.setdefault(name_key(text), (len(first), text))[0] for text in texts]
        return np.array(codes, np.int64)[encoded.indices.to_numpy()], [text for _, text in first.values()]

    def codes(self, column: int) -> np.ndarray:
        """A code per row, or -1 for a blank. It ignores letter case, and is quicker than `labels` for many values."""
        cells = pc.utf8_lower(self.text(column))
        cells = pc.if_else(pc.is_in(cells, pa.array(sorted(self.blanks))), None, cells)
        return cells.dictionary_encode().indices.fill_null(-1).to_numpy().astype(np.int64)

    def sharing_labels(self, columns: Sequence[int]) -> "Table":
        """The table, for columns that all name agents: those without value labels get the labels of the others."""
        own = [self.value_labels.get(self.keys[column], {}) for column in columns]
        shared = {code: label for labels in own for code, label in labels.items()}
        if not shared or any(shared[code] != label for labels in own for code, label in labels.items()):
            return self
        for column, labels in zip(columns, own, strict=True):
            if (shared.keys() - labels.keys()) & set(self.text(column).unique().to_pylist()):
                self.notices.record("value_labels_shared", about=self.names[column], table=self.name)
        return replace(self, value_labels=self.value_labels | {self.keys[column]: shared for column in columns})

    def only(self, columns: Sequence[int]) -> "Table":
        """The table with only these columns."""
        more = {row: [cells[c] for c in columns] for row, cells in self.more_headers.items()}
        names = [self.names[c] for c in columns]
        return replace(self, names=names, columns=[self.columns[c] for c in columns], more_headers=more)

    def head(self, count: int) -> "Table":
        return self.take(np.arange(min(count, len(self))))

    def without(self, rows: Sequence[int]) -> "Table":
        """The table without these rows."""
        return self.take(np.delete(np.arange(len(self)), rows)) if len(rows) else self

    def take(self, rows: np.ndarray) -> "Table":
        """The table with only these rows."""
        columns = [column.take(rows) for column in self.columns]
        files = None if self.files is None else self.files[rows]
        return replace(self, columns=columns, rows=self.rows[rows], files=files)

    def check_names(self, ignored: Sequence[str]) -> None:
        """Refuse two columns of one name, unless that name is `ignored`."""
        allowed = {"", *map(name_key, ignored)}
        twice = [found for key, found in self._places.items() if len(found) > 1 and key not in allowed]
        errors = (self.refusal("column_repeated", name=self.names[at[0]], columns=[c + 1 for c in at]) for at in twice)
        refuse(map(self.doubting_header, errors))

    def doubting_header(self, error: InputError) -> InputError:
        """The error with one more cure, if the row that was taken for the header may not be it."""
        if any(cure.key == f"{self.section}.header" for cure in error.cures):
            return error
        if self.more_headers:
            return error.with_cure("header_is_later", section=self.section, row=next(iter(self.more_headers)))
        if self.header_guessed and any(map(self.repeats_its_name, range(min(len(self.names), 20)))):
            return error.with_cure("header_may_be_missing", section=self.section)
        return error

    def repeats_its_name(self, column: int) -> bool:
        """Whether a column's name is like its cells: one of them, or a fraction."""
        if not self.names[column]:
            return False
        cells = map(name_key, self.only([column]).head(5000).text(0).to_pylist())
        return bool(re.fullmatch(r"-?[0-9]*[.,][0-9]+%?", self.keys[column])) or self.keys[column] in cells


def is_text(cells: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(cells.type))


def quoted_line(cells: Sequence[str]) -> str:
    """The start of a row, for a message."""
    return ", ".join(cell.strip(SPACES) for cell in cells).strip(", ")[:60]
