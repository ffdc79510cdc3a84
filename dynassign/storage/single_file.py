"""Writing one file, local or behind an fsspec URL, whole or not at all."""

import os
import uuid
from collections.abc import Iterable
from pathlib import Path

import fsspec

from dynassign.errors import RunError, refusal
from dynassign.storage import open_files


def check_destination(path: str, endings: tuple[str, ...], inputs: Iterable[str | None] = ()) -> None:
    """Refuse a file to write that has the wrong ending or is an input. Call this before the work is done."""
    if not path.lower().endswith(endings) or os.path.isdir(path):
        raise refusal("wrong_file_ending", path, endings=" or ".join(endings))
    if any(source and os.path.realpath(source) == os.path.realpath(path) for source in inputs):
        raise refusal("output_is_an_input", path)


def check_new(path: str, ending: str, content: bytes) -> None:
    """Refuse to replace a file that holds something else, so that synthetic data never overwrites real records."""
    check_destination(path, (ending,))
    if os.path.exists(path) and Path(path).read_bytes() != content:
        raise refusal("output_exists", path)


def write_file(path: str, content: bytes) -> None:
    try:
        if "://" in path:
            system, inside = fsspec.core.url_to_fs(path)
            system.pipe_file(inside, content)
            return
        target = Path(path).resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f".{target.name}.{uuid.uuid4().hex}")
        try:
            partial.write_bytes(content)
            open_files.replace(partial, target)
        finally:
            partial.unlink(missing_ok=True)
    except Exception as error:  # Every file system has errors of its own.
        raise RunError(f"{path} cannot be written: {getattr(error, 'strerror', None) or error}.") from None


def remove_file(path: str) -> None:
    system, inside = fsspec.core.url_to_fs(path)
    if system.exists(inside):
        system.rm_file(inside)
