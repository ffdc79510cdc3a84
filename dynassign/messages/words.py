"""Users' names and texts, as a message shows them."""

import difflib
import re
from collections.abc import Iterable

#: A longer name is cut short.
LONGEST = 200


def listed(names: Iterable[object], most: int = 6) -> str:
    """Join names for a message, cutting a long list short."""
    texts = [repr(str(name)[:LONGEST]) if isinstance(name, str) else str(name) for name in names]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def count_of(count: int, word: str) -> str:
    """Such as "1 seat" or "2,000 seats"."""
    return f"{count:,} {word}{'s' * int(count != 1)}"


def suggest(name: str, known: Iterable[str], most: int = 12) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    by_fold = {option[:LONGEST].casefold(): option[:LONGEST] for option in known}
    nearest = difflib.get_close_matches(name[:LONGEST].casefold(), by_fold, n=1)
    if nearest:
        return f"Did you mean {by_fold[nearest[0]]!r}?"
    return f"Choose from {listed(by_fold.values(), most)}." if by_fold else ""


def printable(text: str) -> str:
    """Users' text, with the control characters that could drive a terminal or break XML made visible."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)
