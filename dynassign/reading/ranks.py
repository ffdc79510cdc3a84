"""Ranks as people write them, in a cell or in a column's name: `2nd`, `Second choice`, `Rank 2`."""

import re

import numpy as np
import pyarrow.compute as pc

from dynassign.array_types import Floats
from dynassign.errors import refuse
from dynassign.reading.table import SPACES, Table, is_text, name_key

_WORDS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")
CHOICE = "(?:choice|preference|pref|wish|priority|rank|pick|wahl|wunsch|priorität|choix|voeu|vœu|opción|keuze|scelta)"
_NUMBER = "[1-9][0-9]{0,3}"
_ORDINAL = rf"(?:{_NUMBER} ?(?:st|nd|rd|th)|{'|'.join(_WORDS)})"
_NUMBERED_CHOICE = rf"(?:{CHOICE}[ _.#-]*0?{_NUMBER}|(?:{_ORDINAL}|{_NUMBER}(?:\.|er|e|ère|ème)?)[ _.-]*{CHOICE})"
_REMARK = r"(?: ?\(.*\)| ?[-–=:] ?[^0-9 ].*)"
#: A cell, in lower case, that can only be a rank.
RANK = rf"^(?:{_ORDINAL}|{_NUMBERED_CHOICE}){_REMARK}?$"
#: A cell that says that 1 is best, and so makes ranks of the plain numbers beside it.
FIRST_IS_BEST = r"^1 ?[-–(=:] ?(?:most (?:pref|want|desir|interest|like|fav)|best|top|first|highest|favou?rite).*$"
#: A number with a remark, such as `5 (least preferred)`.
NUMBER_AND_REMARK = rf"^{_NUMBER}{_REMARK}$"


def _number_in(text: str) -> int:
    found = re.search(f"[0-9]+|{'|'.join(_WORDS)}", text)
    assert found
    return int(found[0]) if found[0].isdigit() else _WORDS.index(found[0]) + 1


def rank_in_heading(name: str) -> int | None:
    """The rank that a column's name asks for: 2, for `choice2` or `What is your second choice?`."""
    found = re.findall(rf"(?<![a-z0-9]){_NUMBERED_CHOICE}(?![a-z0-9])", name_key(name))
    return _number_in(found[-1]) if found else None


def are_rankings(values: Floats) -> np.ndarray:
    """For each row, whether its filled cells are 1, 2, 3 and so on, each once."""
    ordered = np.sort(values, axis=1)
    return ((ordered == np.arange(1, values.shape[1] + 1)) | np.isnan(ordered)).all(axis=1)


def written_as_ranks(table: Table, columns: list[int]) -> bool:
    """Whether the first cells of these columns show that they hold ranks."""
    head = pc.utf8_lower(pc.utf8_trim(table.stacked([c for c in columns if is_text(table.columns[c])], 50), SPACES))
    if pc.any(pc.match_substring_regex(head, FIRST_IS_BEST)).as_py():
        return True
    ranks = pc.sum(pc.match_substring_regex(head, RANK)).as_py() or 0
    return bool(ranks and 2 * ranks > sum(cell not in table.blanks for cell in head.to_pylist()))


def read_ranks(table: Table, columns: list[int]) -> Floats:
    """Columns of ranks as a (rows, columns) array, NaN where blank."""
    encoded = table.stacked(columns).dictionary_encode()
    texts = [name_key(text) for text in encoded.dictionary.to_pylist()]
    codes = np.ascontiguousarray(encoded.indices.to_numpy().reshape(len(columns), -1).T)
    blank = np.array([text in table.blanks for text in texts])
    a_rank = re.compile(f"{RANK}|{NUMBER_AND_REMARK}|^{_NUMBER}$")
    ranks = np.array([_number_in(text) if a_rank.match(text) else np.nan for text in texts], float)
    bad = np.argwhere((np.isnan(ranks) & ~blank)[codes])
    refuse(table.refusal("not_a_rank", row, columns[place]) for row, place in bad)
    return np.where(blank, np.nan, ranks)[codes]
