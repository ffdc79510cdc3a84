"""A results folder, local or behind an fsspec URL. Every file in it appears whole or not at all."""

import contextlib
import json
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import fsspec
import pyarrow as pa
from fsspec.implementations.local import LocalFileSystem

from dynassign.errors import InputError, RunError, refusal
from dynassign.storage import lock, open_files
from dynassign.version import FORMAT_VERSION

#: A subfolder that marks the folder as ours from its first moment, and holds the lock and the files being written.
PRIVATE_FOLDER = ".dynassign"
_MAP_ABOVE_BYTES = 2**24
_IGNORED_NAMES = {".DS_Store", "Thumbs.db", "desktop.ini", "lost+found", ".gitkeep"}


class FolderUnreachable(RunError):
    """A folder cannot be read or written. `problem` says so without the advice, which suits only a run under way."""

    def __init__(self, problem: str) -> None:
        super().__init__(problem)
        self.problem = problem

    def __str__(self) -> str:
        advice = "Finished units are kept: free some space or restore access, then run the same command again."
        return f"{self.problem} {advice}"


class Folder:
    """Reads and writes the files of a results folder, by their names inside it."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.name = os.fspath(location)
        try:
            self._system, self._root = fsspec.core.url_to_fs(self.name)
        except (ImportError, ValueError) as error:
            raise refusal("folder_unreadable", self.name, error=error) from None
        self._local = isinstance(self._system, LocalFileSystem)
        self._lease: lock.Lease | None = None  # While a run holds a remote folder.

    def path(self, name: str) -> str:
        """A file's path or URL, as the user would write it."""
        return f"{self.name.rstrip('/')}/{name}"

    def names(self, inside: str = "") -> list[str]:
        """The names of the files and folders in the subfolder `inside`, sorted."""
        self._system.invalidate_cache()
        path = f"{self._root}/{inside}".rstrip("/")
        with self._explaining_errors("read"):
            try:
                found = {name.rstrip("/") for name in self._system.ls(path, detail=False)}
            except FileNotFoundError:
                return []
        # A folder made in a cloud's console is an empty object, which is listed inside itself.
        return sorted(name.rpartition("/")[2] for name in found - {path})

    def read(self, name: str) -> bytes | None:
        """A file's content, or None if there is no such file."""
        with self._explaining_errors("read"):
            try:
                return bytes(self._system.cat_file(f"{self._root}/{name}"))
            except (FileNotFoundError, NotADirectoryError):
                return None

    def read_range(self, name: str, start: int, size: int) -> bytes:
        with self._explaining_errors("read"):
            return bytes(self._system.cat_file(f"{self._root}/{name}", start=start, end=start + size))

    @contextlib.contextmanager
    def opened(self, name: str) -> Iterator[IO[bytes] | None]:
        """A file opened for reading, or None if there is no such file."""
        path = f"{self._root}/{name}"
        with self._explaining_errors("read"), contextlib.ExitStack() as held:
            yield held.enter_context(self._system.open(path, "rb")) if self._system.isfile(path) else None

    def snapshot(self, name: str) -> bytes | pa.Buffer | None:
        """A file as it is now, whatever replaces it later. A large one is mapped, and so takes no memory."""
        path = f"{self._root}/{name}"
        with self._explaining_errors("read"), contextlib.suppress(FileNotFoundError, NotADirectoryError):
            if os.name == "posix" and self._system.size(path) > _MAP_ABOVE_BYTES:
                with tempfile.NamedTemporaryFile() as copy:
                    if not self._local:
                        self._system.get_file(path, copy.name)
                    return pa.memory_map(path if self._local else copy.name).read_buffer()
        return self.read(name)

    def write(self, name: str, content: bytes) -> None:
        with self.staging() as scratch:
            (scratch / "file").write_bytes(content)
            self.publish({name: scratch / "file"})

    def write_hashed(self, name: str, content: bytes) -> None:
        """Write a file that is named by its content. It can harm no other run, so the lease need not be read first."""
        if self._lease is None:
            self.write(name, content)
            return
        self._lease.check()
        with self._explaining_errors("written"):
            self._system.pipe_file(f"{self._root}/{name}", content)

    @contextlib.contextmanager
    def staging(self) -> Iterator[Path]:
        """A local scratch folder, from which finished files are published."""
        parent = Path(self._root, PRIVATE_FOLDER) if self._local else Path(tempfile.gettempdir())
        scratch = parent / f"staging-{uuid.uuid4().hex}"
        try:
            with self._explaining_errors("written", OSError):
                scratch.mkdir(parents=True)
                yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def publish(self, files: dict[str, Path]) -> None:
        """Put staged files in place, in order. All that can fail for lack of space comes first."""
        with self._explaining_errors("written"):
            if not self._local:
                for name, path in files.items():
                    self._confirm_lease()
                    self._system.put_file(str(path), f"{self._root}/{name}")
                return
            for name, path in files.items():
                Path(self._root, name).parent.mkdir(exist_ok=True)
                with path.open("rb+") as file:
                    os.fsync(file.fileno())
            for name, path in files.items():
                open_files.replace(path, Path(self._root, name))

    def remove(self, names: list[str]) -> None:
        for name in names:
            with self._explaining_errors("written"), contextlib.suppress(FileNotFoundError):
                if self._local:
                    open_files.delete(Path(self._root, name))
                else:
                    self._confirm_lease()
                    self._system.rm_file(f"{self._root}/{name}")

    def _confirm_lease(self) -> None:
        if self._lease:
            self._lease.confirm()

    def description(self) -> dict[str, Any] | None:
        """The content of `run.json`, or None if the folder has none of ours. A later release's is refused."""
        try:
            run = json.loads(self.read("run.json") or b"null")
        except ValueError:
            return None
        if not isinstance(run, dict) or not isinstance(run.get("format_version"), int):
            return None
        if run["format_version"] > FORMAT_VERSION:
            raise refusal("results_from_later_release", self.name, version=run["format_version"], newest=FORMAT_VERSION)
        return run

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Hold the folder for one run. If the hold on a remote folder is lost, every later write raises."""
        try:
            if self._local and Path(self._root).is_file():
                raise refusal("folder_holds_something_else", self.name)
            contents = set(self.names()) - _IGNORED_NAMES
            if contents and self.description() is None and PRIVATE_FOLDER not in contents:
                raise refusal("folder_holds_something_else", self.name)
            with self._explaining_errors("written"):
                is_object_store = hasattr(self._system, "split_path")
                if not is_object_store:  # It has no folders, and would make a bucket.
                    self._system.makedirs(f"{self._root}/{PRIVATE_FOLDER}", exist_ok=True)
                about = b"This folder holds dynassign's results.\n"
                self._system.pipe_file(f"{self._root}/{PRIVATE_FOLDER}/about", about)
        except FolderUnreachable as error:
            raise refusal("folder_unreachable", problem=error.problem) from None
        with self._locked(f"{self._root}/{PRIVATE_FOLDER}/lock"):
            if self._local:
                for leftover in Path(self._root, PRIVATE_FOLDER).glob("staging-*"):
                    shutil.rmtree(leftover, ignore_errors=True)
            yield

    @contextlib.contextmanager
    def _locked(self, path: str) -> Iterator[None]:
        with contextlib.ExitStack() as held:
            if self._local:
                held.enter_context(lock.on_disk(path, self.name))
            else:
                with self._explaining_errors("written"):
                    self._lease = held.enter_context(lock.Lease(self._system, path, self.name))
            try:
                yield
            finally:
                self._lease = None

    def delete(self) -> None:
        with contextlib.suppress(FileNotFoundError):
            self._system.rm(self._root, recursive=True)

    @contextlib.contextmanager
    def _explaining_errors(self, verb: str, kind: type[Exception] = Exception) -> Iterator[None]:
        """Turn the file system's errors into `FolderUnreachable`. `verb` is "read" or "written"."""
        try:
            yield
        except (InputError, RunError):
            raise
        except kind as error:  # Every file system has errors of its own.
            reason = getattr(error, "strerror", None) or error
            raise FolderUnreachable(f"{self.name} cannot be {verb}: {reason}.") from None
