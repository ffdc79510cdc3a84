"""PrefLib's files of ranked or categorised preferences, as a table with a row per voter and a rank per alternative."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from dynassign.reading.table import Table

KINDS = ("soc", "soi", "toc", "toi", "cat")
#: How such a file begins. Until 2022 it had no such lines, and is known by its ending.
START = rb"(\xef\xbb\xbf)?(#[^\n]*\n)*?# ?(DATA TYPE: ?(soc|soi|toc|toi|cat|wmd)\b|NUMBER ALTERNATIVES:)"
_PLACE = r"\{[0-9,]*\}|[0-9]+"
_VOTE = re.compile(rf"([0-9]{{1,12}})[:,]((?:{_PLACE})(?:,(?:{_PLACE}))*)?")

Line = tuple[int, str]  # Its number in the file, and its text.


def read_preflib(content: str, source: Table) -> Table:
    """A PrefLib file as a table. Alternatives that are tied, or in one category, share a rank."""
    lines = [(number, text.strip()) for number, text in enumerate(content.splitlines(), 1) if text.strip()]
    if re.search(r"(?m)^# ?DATA TYPE: ?wmd", content):
        raise source.refusal("format_not_readable", kind="a PrefLib graph")
    alternatives, votes = _alternatives_and_votes(lines, source)
    source.check_cells(len(votes) * len(alternatives))
    columns = {number: place for place, number in enumerate(alternatives)}
    ranks = np.full((len(votes), len(columns)), "", object)
    counts = []
    for row, (number, text) in enumerate(votes):
        vote = _VOTE.fullmatch(text.replace(" ", ""))
        places = [re.findall("[0-9]+", place) for place in re.findall(_PLACE, vote[2] or "")] if vote else []
        chosen = [one for place in places for one in place]
        if not vote or set(chosen) - columns.keys() or len(set(chosen)) < len(chosen):
            raise source.refusal("preflib_line_malformed", number=number, text=text[:40])
        counts.append(int(vote[1]))
        for rank, place in enumerate(places, 1):
            ranks[row, [columns[one] for one in place]] = f"rank {rank}"
    source.check_cells(sum(counts) * len(columns))
    _say_what_was_read(content, source, counts)
    rows = np.repeat(np.arange(len(votes)), counts)
    cells = [pa.chunked_array([column[rows]], pa.string()) for column in ranks.T]
    voters = pa.chunked_array([np.arange(1, len(rows) + 1)])
    numbers = np.array([number for number, _ in votes], np.int64)[rows]
    return replace(source, names=["", *alternatives.values()], columns=[voters, *cells], rows=numbers)


def _alternatives_and_votes(lines: list[Line], source: Table) -> tuple[dict[str, str], list[Line]]:
    """Each alternative's name by its number, and the lines that hold votes."""
    if lines and re.fullmatch(
        "[0-9]{1,9}", lines[0][1]
    ):  # The older layout: a count, the alternatives, and a line of totals.
        count = int(lines[0][1])
        found = [re.fullmatch("([0-9]+), ?(.+)", text) for _, text in lines[1 : count + 1]]
        votes = lines[count + 2 :]
    else:
        found = [re.fullmatch("# ?ALTERNATIVE NAME ([0-9]+): ?(.+)", text) for _, text in lines]
        votes = [line for line in lines if not line[1].startswith("#")]
    if not any(found):
        raise source.refusal("preflib_without_alternatives")
    return {one[1]: one[2] for one in found if one}, votes


def _say_what_was_read(content: str, source: Table, counts: list[int]) -> None:
    """Check the number of voters, and record how the file was understood."""
    stated = re.search(r"(?m)^# ?NUMBER VOTERS: ?([0-9]{1,18})", content)
    if stated and int(stated[1]) != sum(counts):
        raise source.refusal("preflib_cut_short", stated=stated[1], count=sum(counts))
    if categories := re.findall(r"(?m)^# ?CATEGORY NAME ([0-9]+): ?(.*)", content):
        source.note(
            "preflib_categories_are_ranks",
            categories=", ".join(f"{rank} = {label.strip()!r}" for rank, label in categories),
        )
    source.note("preflib_has_no_arrival_order")
