"""A column of outcomes: amounts, or successes and failures, however those are coded."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.messages.words import listed, suggest
from dynassign.reading.missing_codes import means_no_answer, read_outcome_numbers
from dynassign.reading.numbers import looks_numeric, yes_or_no
from dynassign.reading.table import NUMBER, Table, name_key

#: Given as the success, it says that the numbers count as they are.
_AMOUNT = "amount"
#: With more different cells than this, a column holds no codes for outcomes.
_MOST_ANSWERS = 30
#: Beside 1 and 2, surveys use these too for a missing answer.
_CODES_FOR_NO_ANSWER = {"7", "8", "9"}


@dataclass(frozen=True)
class OutcomeColumn:
    values: Floats  # NaN where unknown.
    successes: list[str]  # What counts as 1, as the file words it. Empty if the outcomes are amounts.
    failures: list[str]


@dataclass(frozen=True)
class _Answer:
    """One of the column's different cells."""

    code: str
    label: str  # Empty if the file gives the code none.

    @property
    def word(self) -> str:
        return self.label or self.code

    def __str__(self) -> str:
        return f"{self.code} = {self.label}" if self.label else self.code


def read_outcomes(table: Table, column: int, success: Sequence[str] | None, success_key: str) -> OutcomeColumn:
    """`success` are the cells or labels that count as 1, if the user has said so with the option `success_key`."""
    encoded = table.text(column).dictionary_encode()
    cells, rows = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    as_amounts = [name_key(word) for word in success or []] == [_AMOUNT] and _AMOUNT not in map(name_key, cells)
    if as_amounts or (len(cells) > _MOST_ANSWERS and not success):
        return OutcomeColumn(read_outcome_numbers(table, column), [], [])
    answers = _answers(table, column, cells)
    real = {place: answer for place, answer in answers.items() if not _is_no_answer(answer, table, success)}
    if success:
        found = _coded(table, column, rows, answers, real, _named(success, real, table, column, success_key))
        if len(found.failures) > 1:
            table.note("several_outcomes_are_failures", failures=found.failures)
        return found
    labelled = [answer for answer in real.values() if answer.label]
    if labelled and all(yes_or_no(answer.label) is not None for answer in real.values()):
        successes = [place for place, answer in real.items() if yes_or_no(answer.label)]
        found = _coded(table, column, rows, answers, real, successes)
        if any(answer.code != str(int(place in successes)) for place, answer in real.items()):
            _note_labels(table, column, found)
        return found
    codes = {name_key(answer.code) for answer in real.values()}
    if labelled and codes <= {"0", "1"}:
        found = _coded(table, column, rows, answers, real, [place for place in real if real[place].code == "1"])
        table.note("success_taken_to_be_1", None, column, successes=found.successes or ["1"], success_key=success_key)
        return found
    are_labelled_codes = 2 * len(labelled) >= len(real) > 0
    if are_labelled_codes or (real and not looks_numeric(table, column) and len(real) <= len(table) / 2):
        error = table.refusal(
            "outcomes_not_yes_or_no", None, column, outcomes=_named_in_order(real), success_key=success_key
        )
        raise error.with_cure("outcomes_may_be_amounts" if are_labelled_codes else None)
    return _as_numbers(table, column, rows, answers, codes - _CODES_FOR_NO_ANSWER == {"1", "2"}, success_key)


def _answers(table: Table, column: int, cells: list[str]) -> dict[int, _Answer]:
    """The cells that are not blank, by their place in the list. The user may list a label as a blank too."""
    labels = table.value_labels.get(table.keys[column], {})
    own_blanks = set(map(name_key, table.options.blank or []))
    answers = {}
    for place, cell in enumerate(cells):
        label = labels.get(cell, "").strip()
        if name_key(cell) not in table.blanks and name_key(label or cell) not in own_blanks:
            code = name_key(cell) if NUMBER.fullmatch(cell) else cell  # 1.0 is 1.
            answers[place] = _Answer(code, "" if NUMBER.fullmatch(label) else label)
    return answers


def _is_no_answer(answer: _Answer, table: Table, success: Sequence[str] | None) -> bool:
    """Whether it is such as `Refused`. Nothing is guessed for a user who lists the blanks."""
    is_named = bool({name_key(answer.code), name_key(answer.word)} & set(map(name_key, success or [])))
    return table.options.blank is None and not is_named and means_no_answer(name_key(answer.word))


def _named_in_order(answers: dict[int, _Answer]) -> str:
    return listed(sorted(map(str, answers.values())), 12)


def _named(success: Sequence[str], answers: dict[int, _Answer], table: Table, column: int, key: str) -> list[int]:
    """The answers that these words name, by their label or else by their code."""
    found = []
    for word in map(name_key, success):
        places = [place for place, answer in answers.items() if word in map(name_key, (answer.word, str(answer)))]
        places = places or [place for place, answer in answers.items() if word == name_key(answer.code)]
        if not places and yes_or_no(word) is not None:  # A study file's `yes` may have become `true` on the way.
            places = [place for place, answer in answers.items() if yes_or_no(answer.word) == yes_or_no(word)]
        if not places and answers:
            suggestion = suggest(word, sorted(answer.word for answer in answers.values()))
            raise table.refusal("unknown_success", None, column, word=word, success_key=key, suggestion=suggestion)
        found += places
    return found


def _coded(
    table: Table, column: int, rows: Ints, answers: dict[int, _Answer], real: dict[int, _Answer], successes: list[int]
) -> OutcomeColumn:
    """1 for the `successes`, 0 for the other `real` answers, and unknown for the rest."""
    if unknown := [str(answer) for place, answer in answers.items() if place not in real]:
        table.note("outcome_codes_read_as_missing", None, column, numbers=listed(sorted(unknown), _MOST_ANSWERS))
    values = np.where(np.isin(rows, list(real)), np.isin(rows, successes), np.nan)
    return _with_words(values, rows, real)


def _with_words(values: Floats, rows: Ints, answers: dict[int, _Answer]) -> OutcomeColumn:
    words = (sorted(str(answers[place]) for place in np.unique(rows[values == value])) for value in (1, 0))
    return OutcomeColumn(values, *words)


def _note_labels(table: Table, column: int, found: OutcomeColumn) -> None:
    labels = {"successes": found.successes or ["yes"], "failures": found.failures or ["no"]}
    table.note("outcome_read_by_labels", None, column, rate=float(np.nanmean(found.values)), **labels)


def _as_numbers(
    table: Table, column: int, rows: Ints, answers: dict[int, _Answer], only_1_and_2: bool, success_key: str
) -> OutcomeColumn:
    values = read_outcome_numbers(table, column)
    if only_1_and_2:
        table.note("outcome_is_1_or_2", None, column, success_key=success_key)
    values[~np.isin(rows, list(answers))] = np.nan  # The user may list a label as a blank.
    if np.isin(values[~np.isnan(values)], (0, 1)).all():
        return _with_words(values, rows, answers)
    return OutcomeColumn(values, [], [])
