"""Replacing and deleting local files, which Windows refuses to do while any program has the file open."""

import errno
import time
from collections.abc import Callable
from pathlib import Path

#: Windows's ERROR_ACCESS_DENIED and ERROR_SHARING_VIOLATION.
_IN_USE = (5, 32)
#: Seconds before each try. A reader or a virus scanner lets go within them, and a spreadsheet does not.
_PAUSES = (0.0, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2)


def replace(source: Path, target: Path) -> None:
    _once_closed(target, lambda: source.replace(target))


def delete(target: Path) -> None:
    _once_closed(target, lambda: target.unlink(missing_ok=True))


def _once_closed(target: Path, change: Callable[[], object]) -> None:
    """Make a change to a file, and try again for a few seconds while Windows says that it is in use."""
    for pause in _PAUSES:
        time.sleep(pause)
        try:
            change()
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
        else:
            return
    raise PermissionError(
        errno.EACCES, f"{target} is open in another program, or is read-only. If it is open, close it"
    )
