"""Finding and reading files, local or behind any fsspec URL."""

import contextlib
import difflib
import mmap
import os
import re
from collections.abc import Iterator
from typing import Any

import fsspec

from dynassign import limits
from dynassign.errors import InputError, refusal
from dynassign.messages.words import suggest

Data = bytes | mmap.mmap


def is_url(path: str) -> bool:
    return "://" in path


def folder_of(path: str) -> str:
    return path.rpartition("/")[0] if is_url(path) else os.path.dirname(path) or "."


def resolve(path: str, folder: str) -> str:
    """A path from a study, which is relative to the study's `folder` unless it is absolute or a URL."""
    if is_url(path) or os.path.isabs(os.path.expanduser(path)):
        return os.path.expanduser(path)
    path = path.replace("\\", "/").removeprefix("./")  # A study written on Windows runs anywhere.
    return path if folder == "." else f"{folder}/{path}"


@contextlib.contextmanager
def _opening(path: str) -> Iterator[tuple[Any, str]]:
    """Gives the path's file system and its name there, and turns that system's errors into `InputError`."""
    try:
        yield fsspec.core.url_to_fs(path)
    except InputError:
        raise
    except FileNotFoundError:
        hint = _similar_file(path) or "Paths in a study are relative to the study file."
        raise refusal("file_not_found", path, hint=hint) from None
    except IsADirectoryError:
        raise refusal("path_is_a_folder", path, path=path) from None
    except Exception as error:  # Every file system has errors of its own.
        raise refusal("file_unreadable", path, error=error) from None


def _similar_file(path: str) -> str | None:
    """A sentence that offers a file with a similar name in the same local folder, if there is one."""
    if is_url(path) or not os.path.isdir(folder_of(path)):
        return None
    name = os.path.basename(path)
    names = os.listdir(folder_of(path))
    if difflib.get_close_matches(name.casefold(), [other.casefold() for other in names], n=1):
        return suggest(name, names)
    return None


def exists(path: str) -> bool:
    with _opening(path) as (system, inside):
        return bool(system.isfile(inside))


def matches(path: str) -> list[str]:
    """The files that a path or glob names, with numbers in order: week2 comes before week10."""
    with _opening(path) as (system, inside):
        system.invalidate_cache()
        if not re.search(r"[*?\[]", inside) or system.exists(inside):
            return [path]
        found = [name for name in system.glob(inside) if not os.path.basename(name).startswith(("~$", "."))]
    if not found:
        raise refusal("no_file_matches", path=path)
    found.sort(key=_text_and_numbers)
    return [system.unstrip_protocol(name) if is_url(path) else name for name in found]


def _text_and_numbers(name: str) -> list[str | int]:
    """A key for sorting: `["week", 10, ".csv"]`, from `week10.csv`."""
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def read_bytes(path: str) -> Data:
    """A file's content. A large local file is mapped into memory rather than copied."""
    with _opening(path) as (system, inside):
        size = system.size(inside)
        limits.check(size or 0, limits.FILE_BYTES, f"Bytes in {path}", "Split the file, or save it as Parquet.")
        if is_url(path) or size <= 2**24:
            return system.cat_file(inside)
        with open(inside, "rb") as file:
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
