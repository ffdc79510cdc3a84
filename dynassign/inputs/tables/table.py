"""A table as it was read: named columns of text or numbers, which remember where each row came from."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dynassign.errors import InputError, refuse, suggest
from dynassign.inputs.study import File

#: What spreadsheets leave around a cell's content.
SPACES = " \t\r\n\xa0\u2007\u2009\u202f\u200b\u3000\ufeff"
#: What stands for "no value", in lower case. Ids and names are never compared with these.
MISSING = ("", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "-", "–", "—", ".", "\\n")


def name_key(name: str) -> str:
    """Names match whatever their case and spacing, and `7` matches `7.0`."""
    folded = " ".join(unicodedata.normalize("NFKC", name).strip(SPACES).casefold().split())
    return re.sub(r"^(-?[0-9]+)[.,]0+$", r"\1", folded)


@dataclass(frozen=True)
class Table:
    name: str
    key: str  # Its section of the study, for messages.
    form: File
    names: list[str]  # Empty where the header has no name.
    columns: list[pa.ChunkedArray]
    rows: np.ndarray  # Each row's number in its file.
    delimiter: str | None = None
    files: np.ndarray | None = None  # Each row's file, if there are several.

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, row: int, column: int | None = None) -> str:
        place = f"{self.name if self.files is None else self.files[row]}, row {self.rows[row]}"
        return place if column is None else f"{place}, column {self.names[column] or column + 1!r}"

    def setting(self, key: str) -> str:
        """How the user sets a key of this table: in its section of the study, or else as a flag."""
        return f"{self.key}.{key}" if self.key else f"--{key.replace('_', '-')}"

    def find(self, name: str) -> int | None:
        wanted = name_key(name)
        return next((column for column, own in enumerate(self.names) if name_key(own) == wanted), None)

    def column(self, name: str, key: str) -> int:
        """The column that a study key names."""
        found = self.find(name)
        if found is None:
            near = suggest(name, filter(None, self.names))
            raise InputError(f"{self.name} has no column {name!r}, which {self.setting(key)} names. {near}")
        return found

    def text(self, column: int) -> pa.Array:
        """The cells as trimmed text, empty where blank."""
        cells = self.columns[column]
        if pa.types.is_floating(cells.type):
            whole = pc.and_(pc.equal(cells, pc.floor(cells)), pc.less(pc.abs(cells), 2.0**62))
            digits = pc.cast(pc.cast(pc.if_else(whole, cells, 0.0), pa.int64(), safe=False), pa.string())
            cells = pc.if_else(pc.is_nan(cells), "", pc.if_else(whole, digits, pc.cast(cells, pa.string())))
        return pc.utf8_trim(pc.cast(cells, pa.string()).fill_null(""), SPACES).combine_chunks()

    def labels(self, column: int) -> tuple[np.ndarray, list[str]]:
        """A code per row, and the text of each code. Spellings of one name share a code."""
        encoded = self.text(column).dictionary_encode()
        first: dict[str, tuple[int, str]] = {}
        codes = [first.setdefault(name_key(text), (len(first), text))[0] for text in encoded.dictionary.to_pylist()]
        return np.array(codes, np.int64)[encoded.indices.to_numpy()], [text for _, text in first.values()]

    def head(self, count: int) -> "Table":
        columns, files = [column[:count] for column in self.columns], None if self.files is None else self.files[:count]
        return replace(self, columns=columns, rows=self.rows[:count], files=files)

    def take(self, rows: np.ndarray) -> "Table":
        columns = [column.take(rows) for column in self.columns]
        return replace(
            self, columns=columns, rows=self.rows[rows], files=None if self.files is None else self.files[rows]
        )

    def check_names(self, ignored: Sequence[str]) -> None:
        counts = Counter(name_key(name) for name in self.names if name)
        repeated = {key for key, count in counts.items() if count > 1} - set(map(name_key, ignored))
        places = {key: [i for i, name in enumerate(self.names) if name_key(name) == key] for key in sorted(repeated)}
        refuse(
            [
                f"{self.name}, header: {self.names[found[0]]!r} is a duplicate, in columns "
                f"{' and '.join(str(i + 1) for i in found)}. Rename or remove one."
                for found in places.values()
            ]
        )


def is_text(cells: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(cells.type))
