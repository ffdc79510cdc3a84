"""A clock of one thread's processor time, which stands still for work that is done once and not for each arrival."""

import contextlib
import threading
import time
from collections.abc import Iterator


class _Clock(threading.local):
    correction = 0.0


_clock = _Clock()


def processor_seconds() -> float:
    return time.thread_time() + _clock.correction


@contextlib.contextmanager
def not_counted() -> Iterator[None]:
    """Leave out the time of what is done within, such as compiling a kernel."""
    before = processor_seconds()
    try:
        yield
    finally:
        _clock.correction -= processor_seconds() - before


def count_too(seconds: float) -> None:
    """Add the time that other threads or processes took on this one's behalf."""
    _clock.correction += seconds
