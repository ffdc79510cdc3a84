"""Item ids: finding their column, and joining files on them."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dynassign.errors import refuse
from dynassign.reading.numbers import looks_numeric
from dynassign.reading.table import KnownAgents, Table, name_key

_ID_WORDS = re.compile(
    r"(^|[^a-z])(id|ids|identifier)($|[^a-z])"
    r"|^(case|student|family|person|item|job|row|record|order)[ _]?(id|no\.?|nr\.?|num|number|#)?$"
    r"|^(index|name|key|number|nr\.?|no\.|#)$"
)
#: What Qualtrics, SurveyMonkey, Google Forms, Microsoft Forms and Moodle record about each answer, without spaces.
_FORM_METADATA = re.compile(
    r"timestamp|(start|end|recorded)date|(start|completion|lastmodified)time|submittedon|progress|finished|status"
    r"|duration\(inseconds\)|ipaddress|location(latitude|longitude)|externalreference|totalpoints|quizfeedback"
    r"|response(id|number)|recipient(firstname|lastname|email)|q_recaptchascore|collectorid"
)


def is_form_metadata(table: Table, column: int) -> bool:
    """Whether a form made this column to record when or how it was answered."""
    return bool(_FORM_METADATA.fullmatch(re.sub("[ :]", "", table.keys[column])))


def named_like_id(name: str) -> bool:
    return bool(_ID_WORDS.search(name_key(name)) or re.search(r"[a-z](ID|Id)\b", name))


def id_column(table: Table, given: int | None, unclaimed: list[int], known: KnownAgents | None) -> int | None:
    """Find the ids, and take them and any index column of R or pandas out of `unclaimed`."""
    index = None
    index_names = [""]
    if table.find("id") in unclaimed and "index" not in (known or {}):
        index_names.append("index")
    while unclaimed and table.keys[unclaimed[0]] in index_names and unclaimed[0] == (0 if index is None else index + 1):
        index = unclaimed.pop(0)  # A table that was saved twice is indexed twice.
    if given is not None:
        return given
    if index is not None and not looks_numeric(table, index):
        return index
    if unclaimed and is_form_metadata(table, unclaimed[0]) and not are_distinct(table, unclaimed[0]):
        # Two people may answer in the same second.
        named = [
            column for column in unclaimed[1:] if named_like_id(table.names[column]) and are_distinct(table, column)
        ]
        return unclaimed.pop(unclaimed.index(named[0])) if named else None
    if unclaimed and _plainly_id(table, unclaimed[0], unclaimed[1:], known):
        return unclaimed.pop(
            unclaimed.index(past_remarks(table, [c for c in unclaimed if table.keys[c] not in (known or {})]))
        )
    later = table.find("id")
    is_free = later in unclaimed and "id" not in (known or {})
    if later is not None and is_free and are_distinct(table, later) and "" not in table.labels(later)[1]:
        return unclaimed.pop(unclaimed.index(later))
    # Tables that were joined end to end each count from 0.
    return index if index is not None and are_distinct(table, index) else None


def past_remarks(table: Table, columns: Sequence[int]) -> int:
    """The first of these columns, or the second if that names each row and the first has gaps, as remarks do."""
    if (
        len(columns) < 2
        or named_like_id(table.names[columns[0]])
        or "" not in table.only(columns[:1]).head(1000).labels(0)[1]
    ):
        return columns[0]
    names_rows = named_like_id(table.names[columns[1]]) or not looks_numeric(table, columns[1])
    return (
        columns[1]
        if names_rows and are_distinct(table, columns[1]) and "" not in table.labels(columns[1])[1]
        else columns[0]
    )


def are_distinct(table: Table, column: int) -> bool:
    return len(table.columns[column].unique()) == len(table)


def note_guess(table: Table, column: int) -> None:
    """Say which column was taken for the ids, unless its name makes that plain."""
    name = table.names[column]
    if name and not named_like_id(name):
        table.note("id_column_guessed", column=name)
    elif not name and table.delimiter:
        table.note("id_column_unnamed")


def _plainly_id(table: Table, column: int, others: Collection[int], agents: Collection[str] | None) -> bool:
    """Whether a column names the items. `agents` are the name keys that are known to be agents, if any are."""
    name = table.names[column]
    if agents is not None and name_key(name) in agents:
        return False
    if not name or named_like_id(name) or not looks_numeric(table, column):
        return True
    head = table.only([column, *list(others)[:5]]).head(1000)
    cells = [name_key(cell) for cell in head.text(0).to_pylist()]
    if len(set(cells)) < len(cells) or _has_fractions(head, 0):
        return False
    if agents is not None:
        return True
    if not all(re.fullmatch("[0-9]{1,30}", cell) for cell in cells):
        return False
    counts_rows = len(cells) >= 8 and max(map(int, cells)) - min(map(int, cells)) == len(cells) - 1
    fractions = [_has_fractions(head, other) for other in range(1, len(head.names))]
    unlike_the_rest = len(cells) > 2 and any(fractions) and all(fractions)
    return counts_rows or unlike_the_rest or any(re.match("0[0-9]", cell) for cell in cells)


def _has_fractions(table: Table, column: int) -> bool:
    return any(re.search(r"[.,][0-9]*[1-9]|%", cell) for cell in table.text(column).to_pylist())


def read_ids(table: Table, column: int) -> pa.Array:
    """The ids as written, less the apostrophe or formula that keeps a spreadsheet from changing them."""
    ids = table.text(column)
    if pc.any(pc.or_(pc.starts_with(ids, "'"), pc.starts_with(ids, "="))).as_py():
        ids = pc.replace_substring_regex(ids, r"""^(?:'([0-9]+|[=+\-@].*)|="(.*)")$""", r"\1\2")
    table.refuse_rows("id_blank", pc.equal(ids, "").to_numpy(zero_copy_only=False), column)
    return ids


def id_keys(ids: pa.Array) -> pa.Array:
    """The ids as they are compared. `7` is `7.0`, but not `007`. Letter case does not count in an email address."""
    if pc.any(addresses := pc.match_substring(ids, "@")).as_py():
        ids = pc.if_else(addresses, pc.utf8_lower(ids), ids)
    if pc.any(pc.ends_with(ids, "0")).as_py() and pc.any(pc.match_substring_regex(ids, "[.,]")).as_py():
        ids = pc.replace_substring_regex(ids, r"^(-?[0-9]+)[.,]0+$", r"\1")
    return ids if pc.all(pc.string_is_ascii(ids)).as_py() else pc.utf8_normalize(ids, "NFKD")


def check_unique(table: Table, column: int, ids: pa.Array) -> None:
    """Refuse ids that occur twice."""
    encoded = id_keys(ids).dictionary_encode()
    if len(encoded.dictionary) < len(ids):
        codes = encoded.indices.to_numpy()
        first = np.unique(codes, return_index=True)[1][codes]
        problems = [
            table.refusal("id_repeated", row, column, other_row=int(table.rows[first[row]]))
            for row in np.flatnonzero(first != np.arange(len(ids)))[:100]
        ]
        refuse([problems[0].with_cure("tell_items_apart"), *problems[1:]])


def without_leading_zeros(ids: pa.Array) -> pa.Array:
    """The ids as they are once a spreadsheet has taken them for numbers."""
    return pc.replace_substring_regex(ids, r"^0+([0-9]+)$", r"\1")


def positions(wanted: pa.Array, among: pa.Array) -> np.ndarray:
    """Where each wanted id is, or -1. Letter case and leading zeros count only if they tell two ids apart."""
    both = [id_keys(wanted), id_keys(among)]
    found = pc.index_in(*both)
    for loosened in (pc.utf8_lower, without_leading_zeros):
        if found.null_count:
            loose = list(map(loosened, both))
            more = pc.index_in(*loose)
            if not more.equals(found) and all(len(pc.unique(ids)) == len(ids) for ids in loose):
                both, found = loose, more
    return found.fill_null(-1).to_numpy().astype(np.int64)
