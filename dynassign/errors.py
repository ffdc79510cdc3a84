"""The errors that users are meant to see. Their sentences are in `messages`."""

import contextlib
import itertools
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from dynassign.messages.audience import Audience, setting_in
from dynassign.messages.catalog import catalog

#: The name of a table that was typed into a page's form.
FORM = "The form"
_MOST_SHOWN = 10


@dataclass(frozen=True)
class Place:
    """Where a fault lies: in a file, and there perhaps at a cell, or at a study's key."""

    file: str
    row: int | None = None  # From 1. In a study, the line.
    column: str | int | None = None  # Its name, or else its number.
    key: str | None = None
    transposed: bool = False  # Whether the file's rows are the table's columns.

    def __str__(self) -> str:
        return self.worded(Audience())

    def worded(self, audience: Audience) -> str:
        if self.key and (name := audience.name_of(self.key)) and name.strip("`") != self.key:
            return name
        if self.file == FORM:
            return FORM if self.column is None else f"The field {self.column!r}"
        across, down = ("column", "row") if self.transposed else ("row" if self.key is None else "line", "column")
        row, column = f"{across} {self.row}" * bool(self.row), f"{down} {self.column!r:.200}" * bool(self.column)
        return ", ".join(filter(None, [self.file, row, column, self.key]))


class Cure(NamedTuple):
    sentence: str
    key: str | None  # The study key or the argument to set, if it is about one.
    value: str | None


class _Refusal(ValueError):
    """The workings of `InputError`. Its methods are not public."""

    def __init__(self, *args: object) -> None:
        super().__init__(*args)
        self.code = "other"
        self.place: Place | None = None
        self.values: dict[str, Any] = {"text": super().__str__()}
        self.others: list[Self] = []
        self._added_cures: tuple[str, ...] = ()
        self._keys: Collection[str] | None = None  # Those that its table has.
        self._audience = Audience()

    @property
    def cures(self) -> list[Cure]:
        values = self.values | {"place": self.place}
        said = {part: self._audience.part(part, values, self._keys) for part in self._parts[1:]}
        return [Cure(sentence, *setting_in(part, values)) for part, sentence in said.items() if sentence]

    @property
    def _parts(self) -> list[str]:
        first, *cures = (part for code in (self.code, *self._added_cures) for part in catalog()[code].parts)
        return ["{place}: " + first if self.place and "{place}" not in first else first, *cures]

    def worded(self, audience: Audience) -> str:
        own = audience.message(self._parts, self.values | {"place": self.place}, self._keys)
        if not self.others:
            return own
        count = len(self.others) + 1
        lines = [own, *(other.worded(audience) for other in self.others[: _MOST_SHOWN - 1])]
        more = ["... and more"] if count > _MOST_SHOWN else []
        return "\n  ".join([f"{count if count < 100 else 'At least 100'} problems:", *lines, *more])

    def changed(self, **parts: Any) -> Self:
        vars(self).update(parts)
        self.args = (self.worded(self._audience),)
        return self

    def at(self, place: Place | str | None) -> Self:
        """The error at this place, unless it has one."""
        return self.changed(place=self.place or (Place(place) if isinstance(place, str) else place))

    def with_cure(self, code: str | None, /, **values: Any) -> Self:
        """The error with one more cure, if a code is given."""
        return self.changed(_added_cures=(*self._added_cures, code), values=self.values | values) if code else self


class InputError(_Refusal):
    """A `ValueError`: the input cannot be used. Its message names the place and the cure.

    Attributes
    ----------
    code : str
        What kind of fault it is. The code stays the same from release to release, but its sentence may change.
    place
        Where the fault lies, with `.file`, `.row`, `.column` and `.key`. It is None if there is no one place.
    values : dict
        What the sentence was made from, such as the cell at fault.
    cures : list
        What may help. Each has a `.sentence`, and perhaps a study's `.key` with a `.value` to give it.
    others : list of InputError
        Further faults that were found at the same time.
    """


class RunError(RuntimeError):
    """A `RuntimeError`: the input was fine, but the run could not finish."""


class NoticeWarning(UserWarning):
    """Something was assumed or left out, or changes what a result means.

    Attributes
    ----------
    code : str
        The notice's code, which stays the same from release to release. Its sentence may change.
    """

    def __init__(self, sentence: str, code: str = "") -> None:
        super().__init__(sentence)
        self.code = code


def refusal(
    code: str, place: Place | str | None = None, /, keys: Collection[str] | None = None, **values: Any
) -> InputError:
    """The error that has this code. If it is about a table, `keys` are the options that the table has."""
    plain = {
        name: str(value) if isinstance(value, Exception) and not isinstance(value, InputError) else value
        for name, value in values.items()
    }
    error = InputError()
    vars(error).update(code=code, values=plain, _keys=keys)
    return error.at(place)


def refuse(problems: Iterable[InputError]) -> None:
    """Raise one error for the problems, if there are any. It takes no more than 100, so a generator saves work."""
    if found := list(itertools.islice(problems, 100)):
        raise found[0].changed(others=found[1:])


@contextlib.contextmanager
def worded_for(**audience: Any) -> Iterator[None]:
    """Word the errors from within for a reader. The arguments are those fields of `Audience` that are known here."""
    try:
        yield
    except InputError as error:
        audience["names"] = {**error._audience.names, **audience.get("names", {})}
        error.changed(_audience=replace(error._audience, **audience))
        raise
