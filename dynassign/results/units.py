"""Finished units, stored under their hashes, many to a Parquet file."""

import functools
import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from dynassign.notices import Notices
from dynassign.results.folder import Folder


class Played(NamedTuple):
    """A played unit. The arrays are in order of arrival, and NaN stands for "none"."""

    key: str
    members: np.ndarray  # Each arrival's place in the logged cohort.
    agents: np.ndarray
    values: np.ndarray  # In the user's sign.
    expected_losses: np.ndarray
    total_value: float
    mean_expected_loss: float
    mean_wait: float
    open_gap: float  # Per item.


_SCHEMA = pa.schema(
    zip(
        Played._fields,
        [pa.string(), *[pa.list_(pa.int32())] * 2, *[pa.list_(pa.float64())] * 2, *[pa.float64()] * 4],
        strict=True,
    )
)


class Pack(NamedTuple):
    """The file that a task sends back."""

    keys: list[str]
    content: bytes


def pack(plays: Sequence[Played]) -> Pack:
    offsets = pa.array(np.cumsum([0, *(len(played.agents) for played in plays)]), pa.int32())
    columns = [
        pa.ListArray.from_arrays(offsets, pa.array(np.concatenate(cells), field.type.value_type))
        if pa.types.is_list(field.type)
        else pa.array(cells, field.type)
        for field, cells in zip(_SCHEMA, zip(*plays, strict=True), strict=True)
    ]
    sink = pa.BufferOutputStream()
    pq.write_table(pa.table(columns, _SCHEMA), sink, compression="zstd", write_statistics=False)
    return Pack([played.key for played in plays], sink.getvalue().to_pybytes())


def _file_name(content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()[:32]}.parquet"


class UnitStore:
    """Only an index from hash to file stays in memory."""

    def __init__(self, folder: Folder, notices: Notices) -> None:
        self._folder = folder
        self._files: dict[str, str] = {}
        self._unpack = functools.lru_cache(maxsize=16)(self._read)
        for name in folder.names("units"):
            content = folder.read(f"units/{name}") if name.endswith(".parquet") else None
            if content is not None and _file_name(content) == name:
                keys = pq.ParquetFile(pa.BufferReader(content)).read(["key"], use_threads=False)["key"]
                self._files.update(dict.fromkeys(keys.to_pylist(), name))
            elif content is not None:
                notices.add("Ignored damaged files of units; what they held is computed again", name)

    def __contains__(self, key: str) -> bool:
        return key in self._files

    def __getitem__(self, key: str) -> Played:
        return self._unpack(self._files[key])[key]

    def add(self, finished: Pack) -> None:
        name = _file_name(finished.content)
        self._folder.write(f"units/{name}", finished.content)
        self._files.update(dict.fromkeys(finished.keys, name))

    def _read(self, name: str) -> dict[str, Played]:
        table = pq.ParquetFile(pa.BufferReader(self._folder.read(f"units/{name}"))).read(use_threads=False)
        columns = []
        for column in (table[field].combine_chunks() for field in Played._fields):
            if pa.types.is_list(column.type):
                cells, ends = column.values.to_numpy(), column.offsets.to_pylist()
                columns.append([cells[start:stop] for start, stop in zip(ends, ends[1:], strict=False)])
            else:
                columns.append(column.to_pylist())
        return {row[0]: Played(*row) for row in zip(*columns, strict=True)}
