"""Numeric columns that are not agents. Where no capacity file lists the agents, one could slip in unseen."""

import itertools
import re
from dataclasses import replace

import numpy as np

from dynassign.array_types import Floats
from dynassign.reading.agent_columns import grid_questions, is_a_question
from dynassign.reading.ids import named_like_id
from dynassign.reading.inference import Layout
from dynassign.reading.ranks import are_rankings
from dynassign.reading.table import NUMBER, Table

_NOT_AGENTS = re.compile(
    r"(^|[^a-z])(age|size|people|persons|members|year|month|week|day|date|quarter|batch|cohort|totals?"
    r"|weight|outcome|eligible|rank|count|zip|income|children|gender|sex|female|male)($|[^a-z])|^(sum|max|min)$"
    r"|(^|[^a-z])(avg|average|mean|median|overall)\.?$|^avg\b"
)
#: Whole names, since an agent may well have such a word in its own.
_ABOUT_A_STUDENT = re.compile(
    r"((final|average|mean|avg\.?|current|cumulative|your|test|exam) )?(grade|grades|gpa|mark|marks|credits|ects)"
    r"|(test|exam|quiz) score|grade point average|semester|duration|latitude|longitude|phone|timestamp"
)


def refuse_non_agents(table: Table, layout: Layout, columns: list[int], values: Floats, ranks: bool) -> None:
    """Refuse columns that are unlike the other agents' in their name or their values.

    `columns` were taken for the agents, whose `values` may be written as `ranks`.
    """
    table = replace(table.decoded(columns), names=[layout.agents.get(c, name) for c, name in enumerate(table.names)])
    names = np.array(table.names, object)[columns]
    sample = values[:: max(1, len(values) // 2000)]
    odd = _break_the_rankings(sample) | [bool(_ABOUT_A_STUDENT.fullmatch(table.keys[column])) for column in columns]
    if (outside := _outside_the_question(table, columns)).any():
        odd = outside
    elif ranks:
        odd |= _plain_among_words(table, columns)
    else:
        if _never_repeat(sample):
            raise table.refusal("numbers_look_like_choices", names=list(names))
        cells = [column[np.isfinite(column)] for column in sample.T]
        odd |= _named_like_something_else(table, columns)
        odd |= _off_scale(cells) | _yes_no_columns(cells) | _off_the_rating_scale(cells)
    if odd.any():
        raise table.refusal("column_is_no_agent", columns=list(names[odd]), why="does not look like an agent")
    left_out, filled = sorted(set(layout.unclaimed) - set(layout.agents)), names[np.isfinite(sample).any(axis=0)]
    if left_out and len(filled) == 1:
        raise table.refusal("only_one_agent", agents=list(filled), columns=table.with_examples(left_out))


def _named_like_something_else(table: Table, columns: list[int]) -> np.ndarray:
    """Marks the columns whose names, such as `age` or `id`, say that they hold something else."""
    named = np.array([bool(_NOT_AGENTS.search(table.keys[c])) or named_like_id(table.names[c]) for c in columns])
    all_alike = len(named) > 2 and bool(named.all())  # Agents may be called "Week 1", "Week 2" and so on.
    return np.zeros_like(named) if all_alike else named


def _outside_the_question(table: Table, columns: list[int]) -> np.ndarray:
    """Marks the answers to a form's other questions, if one question heads several columns."""
    questions = [names for question, names in grid_questions(table, columns) if is_a_question(question)]
    widest = max(questions, key=len, default=columns)
    return np.array([column not in widest and bool(table.example(column)) for column in columns])


def _plain_among_words(table: Table, columns: list[int]) -> np.ndarray:
    """Marks the columns of plain numbers, if the others write each rank like `2nd`."""
    cells = [[cell for cell in table.stacked([column], 200).to_pylist() if cell.strip()] for column in columns]
    plain = [[bool(NUMBER.fullmatch(cell.strip())) for cell in own] for own in cells]
    only_plain = np.array([len(own) > 2 and all(own) for own in plain])
    some_are_mixed = any(any(flags) for flags, only in zip(plain, only_plain, strict=True) if not only)
    return np.zeros_like(only_plain) if some_are_mixed else only_plain


def _break_the_rankings(values: Floats) -> np.ndarray:
    """Marks one or two columns without which each row would rank the agents 1, 2, 3 and so on."""
    odd = np.zeros(values.shape[1], bool)
    sample = values[:200]
    if len(sample) < 4 or not 3 <= len(odd) <= 200 or not (sample == 1).any(axis=1).mean() >= 0.9:
        return odd
    if are_rankings(sample).mean() > 0.6:
        return odd
    filled = np.flatnonzero(np.isfinite(sample).mean(axis=0) > 0.5)[-12:] if len(odd) > 30 else range(len(odd))
    for columns in [*itertools.combinations(filled, 1), *itertools.combinations(filled, 2)]:
        rest = np.delete(sample, columns, axis=1)
        mostly_rankings = ((rest == 2).any(axis=1) & are_rankings(rest)).mean() >= 0.9
        if mostly_rankings and len(np.unique(np.nan_to_num(rest), axis=0)) > 1:
            odd[list(columns)] = True
            break
    return odd


def _off_the_rating_scale(columns: list[Floats]) -> np.ndarray:
    """Marks a column that holds something else, where most hold shares or ratings such as 1 to 5."""
    ratings = [len(cells) >= 4 and np.isin(cells, range(11)).all() for cells in columns]
    shares = [len(cells) >= 8 and 0 <= cells.min() < cells.max() <= 1 for cells in columns]
    if 2 * sum(shares) > len(columns):
        return np.array([len(cells) >= 8 and cells.min() > 1 and np.ptp(cells) > 0 for cells in columns])
    if 2 * sum(ratings) <= len(columns):
        return np.zeros(len(columns), bool)
    top = max(cells.max() for cells, rating in zip(columns, ratings, strict=True) if rating)
    return np.array([len(cells) >= 4 and ((cells * 2 % 1 > 0) | (cells > 4 * top)).mean() > 0.7 for cells in columns])


def _never_repeat(values: Floats) -> bool:
    """Whether the cells seem to be agents' numbers: no row repeats one, although by chance many would.

    There must be too many different numbers for them to be a row's ranks.
    """
    filled = np.isfinite(values)
    found, codes = np.unique(values[filled], return_inverse=True)
    if (found % 1).any() or not values.shape[1] < len(found) <= 1000 or (np.diff(np.sort(values)) == 0).any():
        return False
    counts = np.zeros((values.shape[1], len(found)))
    np.add.at(counts, (np.nonzero(filled)[1], codes), 1)
    by_chance = (counts.sum(axis=0) ** 2 - (counts**2).sum(axis=0)).sum() / 2 / len(values)
    return bool(by_chance > 7)  # None at all would then happen once in a thousand tables.


def _yes_no_columns(columns: list[Floats]) -> np.ndarray:
    """Marks the columns of 0 and 1, beside one of many different values or of a few fractions."""
    distinct = [np.unique(cells) for cells in columns]
    fine = any(
        len(own) >= 10 or (len(own) >= max(3, len(cells) / 2) and (cells % 1 > 0).mean() > 0.8)
        for cells, own in zip(columns, distinct, strict=True)
    )
    return np.array([fine and own.tolist() == [0, 1] for own in distinct])


def _off_scale(all_columns: list[Floats]) -> np.ndarray:
    """Marks whole numbers beyond a table of fractions, large numbers beside probabilities, or any other scale."""
    odd = np.zeros(len(all_columns), bool)
    columns = {place: cells for place, cells in enumerate(all_columns) if len(cells) >= 5}
    if len(columns) < 3:
        return odd
    low, high = (np.median([end(cells) for cells in columns.values()]) for end in (np.min, np.max))
    whole = {place: not (cells % 1).any() for place, cells in columns.items()}
    fractional = sum(whole.values()) < len(whole) / 2
    probabilities = 0 <= low < high <= 1
    for place, cells in columns.items():
        away = abs(np.median(cells) - (low + high) / 2) / (max(high - low, abs(high) / 10) or np.inf)
        beyond = whole[place] and fractional and cells.max() > np.ceil(high)
        odd[place] = beyond or away > (20 if whole[place] or probabilities else 1000)
    return odd
