"""PrefLib's files of ranked or categorised preferences, as a table with a row per voter and a rank per alternative."""

import re

import numpy as np
import pyarrow as pa

from dynassign.errors import InputError
from dynassign.notices import Notices
from dynassign.reading.schema import File
from dynassign.reading.table import Table, check_cells

KINDS = ("soc", "soi", "toc", "toi", "cat")
#: How such a file begins. Until 2022 it had no such lines, and is known by its ending.
START = rb"(\xef\xbb\xbf)?(#[^\n]*\n)*?# ?(DATA TYPE: ?(soc|soi|toc|toi|cat|wmd)\b|NUMBER ALTERNATIVES:)"
_PLACE = r"\{[0-9,]*\}|[0-9]+"
_VOTE = re.compile(rf"([0-9]{{1,12}})[:,]((?:{_PLACE})(?:,(?:{_PLACE}))*)?")

Line = tuple[int, str]  # Its number in the file, and its text.


def read_preflib(content: str, name: str, section: str, options: File, notices: Notices) -> Table:
    """A PrefLib file as a table. Alternatives that are tied, or in one category, share a rank."""
    lines = [(number, text.strip()) for number, text in enumerate(content.splitlines(), 1) if text.strip()]
    if re.search(r"(?m)^# ?DATA TYPE: ?wmd", content):
        raise InputError(f"{name} is a PrefLib graph, which cannot be read. Save a table of item, agent and value.")
    alternatives, votes = _alternatives_and_votes(lines, name)
    check_cells(len(votes) * len(alternatives), name)
    columns = {number: place for place, number in enumerate(alternatives)}
    ranks = np.full((len(votes), len(columns)), "", object)
    counts = []
    for row, (number, text) in enumerate(votes):
        vote = _VOTE.fullmatch(text.replace(" ", ""))
        places = [re.findall("[0-9]+", place) for place in re.findall(_PLACE, vote[2] or "")] if vote else []
        chosen = [one for place in places for one in place]
        if not vote or set(chosen) - columns.keys() or len(set(chosen)) < len(chosen):
            raise InputError(
                f"{name}, line {number}: {text[:40]!r} is not a count of voters and an order of the alternatives. "
                "Write it like `2: 1,{3,4},2`, with each alternative at most once."
            )
        counts.append(int(vote[1]))
        for rank, place in enumerate(places, 1):
            ranks[row, [columns[one] for one in place]] = f"rank {rank}"
    check_cells(sum(counts) * len(columns), name)
    _say_what_was_read(content, name, counts, notices)
    rows = np.repeat(np.arange(len(votes)), counts)
    cells = [pa.chunked_array([column[rows]], pa.string()) for column in ranks.T]
    voters = pa.chunked_array([np.arange(1, len(rows) + 1)])
    numbers = np.array([number for number, _ in votes], np.int64)[rows]
    return Table(name, section, options, ["", *alternatives.values()], [voters, *cells], numbers)


def _alternatives_and_votes(lines: list[Line], name: str) -> tuple[dict[str, str], list[Line]]:
    """Each alternative's name by its number, and the lines that hold votes."""
    if lines and lines[0][1].isdecimal():  # The older layout: a count, the alternatives, and a line of totals.
        count = int(lines[0][1])
        found = [re.fullmatch("([0-9]+), ?(.+)", text) for _, text in lines[1 : count + 1]]
        votes = lines[count + 2 :]
    else:
        found = [re.fullmatch("# ?ALTERNATIVE NAME ([0-9]+): ?(.+)", text) for _, text in lines]
        votes = [line for line in lines if not line[1].startswith("#")]
    if not any(found):
        raise InputError(f"{name} names no alternatives. Add a line like `# ALTERNATIVE NAME 1: north` for each.")
    return {one[1]: one[2] for one in found if one}, votes


def _say_what_was_read(content: str, name: str, counts: list[int], notices: Notices) -> None:
    """Check the number of voters, and record how the file was understood."""
    stated = re.search(r"(?m)^# ?NUMBER VOTERS: ?([0-9]+)", content)
    if stated and int(stated[1]) != sum(counts):
        raise InputError(
            f"{name} says that it has {stated[1]} voters, but its lines hold {sum(counts):,}. "
            "Copy the whole file again, or correct NUMBER VOTERS."
        )
    if categories := re.findall(r"(?m)^# ?CATEGORY NAME ([0-9]+): ?(.*?)\s*$", content):
        notices.record(
            "preflib_categories_are_ranks",
            table=name,
            categories=", ".join(f"{rank} = {label!r}" for rank, label in categories),
        )
    notices.record("preflib_has_no_arrival_order", table=name)
