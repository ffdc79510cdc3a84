"""Expecting an `InputError` by its code, so that its sentence can be improved."""

import contextlib

import pytest

from dynassign import InputError


@contextlib.contextmanager
def refused(expected):
    """`expected` is a code. It may go on with `at PLACE`, and then with `by KEY` for a key that a cure must name."""
    rest, _, key = expected.partition(" by ")
    code, _, place = rest.partition(" at ")
    with pytest.raises(InputError) as caught:
        yield caught
    errors = [error for error in (caught.value, *caught.value.others) if place in str(error.place)]
    assert code in [error.code for error in errors], (caught.value.code, str(caught.value))
    assert not key or key in [cure.key for error in errors for cure in error.cures], str(caught.value)
