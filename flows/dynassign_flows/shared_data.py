"""Large data on its way to the workers. Its arrays stay outside its pickle, which Dask would copy at every step."""

import functools
import mmap
import os
import pickle
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np


class Buffer:
    """An array's memory. It arrives as a `PickleBuffer`, so the scheduler too can pass it on without a copy."""

    def __init__(self, memory: pickle.PickleBuffer) -> None:
        self._memory = memory.raw()

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.PickleBuffer, (pickle.PickleBuffer(self._memory),)


def unpickled(content: bytes, *buffers: Any) -> Any:
    """Numba would compile its kernels again for arrays that are unaligned or read-only, so such buffers are copied."""
    arrays = [np.frombuffer(buffer, np.uint8) for buffer in buffers]
    usable = [array if array.flags.writeable and not array.ctypes.data % 16 else array.copy() for array in arrays]
    return pickle.loads(content, buffers=usable)


class Mapped:
    """A value whose arrays all workers on this machine read from one file in memory, instead of each from a copy.

    The file has no name, so none of the data is left behind if the caller is killed. Only Linux has such files.
    """

    def __init__(self, content: bytes, buffers: Sequence[pickle.PickleBuffer]) -> None:
        descriptor = os.memfd_create("dynassign")
        weakref.finalize(self, os.close, descriptor)  # The workers' copies of this object do not own the file.
        self._content = content
        self._path = f"{os.path.realpath('/proc/self/fd')}/{descriptor}"
        self._inode = os.fstat(descriptor).st_ino
        self._spans = []
        with open(descriptor, "wb", closefd=False) as file:
            for buffer in buffers:
                start = file.tell()
                self._spans.append(slice(start, start + file.write(buffer.raw())))
                file.write(bytes(-file.tell() % 64))

    @staticmethod
    def is_possible() -> bool:
        """A process with special rights hides its files from its children."""
        return (
            hasattr(os, "memfd_create")
            and os.path.isdir("/proc/self")
            and os.stat("/proc/self/fd").st_uid == os.geteuid()
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if name != "value"}

    @functools.cached_property
    def value(self) -> Any:
        with open(self._path, "rb") as file:
            if os.fstat(file.fileno()).st_ino != self._inode:
                raise FileNotFoundError("the caller no longer shares this data")
            memory = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
        return unpickled(self._content, *(memory[span] for span in self._spans))
