"""A small remote file that is replaced or deleted only if it is still as it was read."""

from collections.abc import Callable
from typing import Any, NamedTuple

from fsspec.asyn import sync

_NOT_FOUND, _CONFLICT, _PRECONDITION_FAILED, _NOT_IMPLEMENTED = 404, 409, 412, 501


class Conflict(Exception):
    """The file was changed since it was read, or is being changed. Read it again."""


class Version(NamedTuple):
    """A file as it was read."""

    content: bytes
    etag: str = ""


class GuardedFile:
    """A guarded file on any file system.

    It looks before and after it writes, so two writers at the same moment can both succeed.
    """

    def __init__(self, system: Any, path: str) -> None:
        self._system, self._path = system, path

    def read(self) -> Version | None:
        self._system.invalidate_cache(self._path)
        try:
            return Version(bytes(self._system.cat_file(self._path)))
        except FileNotFoundError:
            return None

    def write(self, content: bytes, replaced: Version | None) -> None:
        """Write the file in place of the version `replaced`, or with None create it. Raises `Conflict`."""
        self._expect(replaced.content if replaced else None)
        try:
            self._put(content, is_new=replaced is None)
        except FileExistsError:
            raise Conflict from None
        self._expect(content)

    def delete(self, version: Version) -> None:
        self._expect(version.content)
        self._system.rm_file(self._path)

    def _put(self, content: bytes, is_new: bool) -> None:
        self._system.pipe_file(self._path, content, mode="create" if is_new else "overwrite")

    def _expect(self, content: bytes | None) -> None:
        found = self.read()
        if (found.content if found else None) != content:
            raise Conflict


class _GuardedS3File(GuardedFile):
    """A guarded file on S3, which tests the condition and writes in one step.

    An S3 look-alike that cannot do so is used as any other file system is.
    """

    def read(self) -> Version | None:
        try:
            answer = self._call("get_object")
        except FileNotFoundError:
            return None
        try:
            return Version(sync(self._system.loop, answer["Body"].read), answer.get("ETag", ""))
        finally:
            self._system.loop.call_soon_threadsafe(answer["Body"].close)

    def write(self, content: bytes, replaced: Version | None) -> None:
        fallback = super().write
        self._conditionally("put_object", replaced, lambda: fallback(content, replaced), Body=content)

    def delete(self, version: Version) -> None:
        fallback = super().delete
        self._conditionally("delete_object", version, lambda: fallback(version))

    def _put(self, content: bytes, is_new: bool) -> None:
        self._call("put_object", Body=content)

    def _conditionally(self, method: str, expected: Version | None, fallback: Callable[[], None], **more: Any) -> None:
        condition = {"IfMatch": expected.etag} if expected else {"IfNoneMatch": "*"}
        try:
            self._call(method, **condition, **more)
        except OSError as error:
            status = _http_status(error)
            # Our contents never repeat. So if the file is still the same, the store has refused a condition that holds.
            misjudged = status == _PRECONDITION_FAILED and expected is not None and self.read() == expected
            if status == _NOT_IMPLEMENTED or misjudged:
                fallback()
            elif status in (_NOT_FOUND, _CONFLICT, _PRECONDITION_FAILED):
                raise Conflict from None
            else:
                raise

    def _call(self, method: str, **arguments: Any) -> Any:
        bucket, key, _ = self._system.split_path(self._path)
        self._system.invalidate_cache(self._path)
        return self._system.call_s3(method, Bucket=bucket, Key=key, **arguments)


def guarded_file(system: Any, path: str) -> GuardedFile:
    return _GuardedS3File(system, path) if hasattr(system, "call_s3") else GuardedFile(system, path)


def _http_status(error: OSError) -> int | None:
    """s3fs turns most refusals into a plain OSError, and keeps the store's answer in the error's cause."""
    return getattr(error.__cause__, "response", {}).get("ResponseMetadata", {}).get("HTTPStatusCode")
