"""The errors that users are meant to see, and the words that they share."""

import contextlib
import difflib
import re
from collections.abc import Iterable, Iterator, Mapping


class InputError(ValueError):
    """A `ValueError`: the input cannot be used. The message names the place and the cure."""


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


def with_arguments(text: str, arguments: Mapping[str, str]) -> str:
    """A message for a Python caller: each of the command's flags is replaced by the argument that it maps to."""

    def argument(flag: re.Match[str]) -> str:
        return f"`{arguments[flag[0]]}`" if flag[0] in arguments else flag[0]

    return re.sub(r"(?<![\w-])--[a-z]+(-[a-z]+)*", argument, text)


@contextlib.contextmanager
def flags_as_arguments(arguments: Mapping[str, str]) -> Iterator[None]:
    """Reword any InputError by `with_arguments`."""
    try:
        yield
    except InputError as error:
        error.args = (with_arguments(str(error), arguments),)
        raise


def listed(names: Iterable[object], most: int = 6) -> str:
    """Join names for a message, cutting a long list short."""
    texts = [repr(str(name)) if isinstance(name, str) else str(name) for name in names]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    by_fold = {option.casefold(): option for option in known}
    nearest = difflib.get_close_matches(name.casefold(), by_fold, n=1)
    if nearest:
        return f"Did you mean {by_fold[nearest[0]]!r}?"
    return f"Choose from {listed(by_fold.values(), 12)}." if by_fold else ""


def refuse(problems: list[str], most: int = 10) -> None:
    """Raise one error for all the problems found, if there are any."""
    if len(problems) == 1:
        raise InputError(problems[0])
    if problems:
        count = f"{len(problems)}" if len(problems) < 100 else "At least 100"  # Callers stop looking there.
        more = ["... and more"] if len(problems) > most else []
        raise InputError("\n  ".join([f"{count} problems:", *problems[:most], *more]))


def printable(text: str) -> str:
    """Users' text, with the control characters that could drive a terminal or break XML made visible."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)
