"""Finished units, stored under their hashes, many to a Parquet file."""

import functools
import hashlib
import re
from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from dynassign.errors import RunError
from dynassign.notices import Notices
from dynassign.storage.folder import Folder


class PlayedUnit(NamedTuple):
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
    {
        "key": pa.string(),
        "members": pa.list_(pa.int32()),
        "agents": pa.list_(pa.int32()),
        "values": pa.list_(pa.float64()),
        "expected_losses": pa.list_(pa.float64()),
        "total_value": pa.float64(),
        "mean_expected_loss": pa.float64(),
        "mean_wait": pa.float64(),
        "open_gap": pa.float64(),
    }
)
_FILE_NAME = re.compile(r"[0-9a-f]{32}\.parquet")


class PackedUnits(NamedTuple):
    """Some played units as a Parquet file, which is how a task sends them back."""

    keys: list[str]
    content: bytes


def pack_units(units: Sequence[PlayedUnit]) -> PackedUnits:
    offsets = pa.array(np.cumsum([0, *(len(played.agents) for played in units)]), pa.int32())
    columns = []
    for field in _SCHEMA:
        cells = [getattr(played, field.name) for played in units]
        if pa.types.is_list(field.type):
            columns.append(pa.ListArray.from_arrays(offsets, pa.array(np.concatenate(cells), field.type.value_type)))
        else:
            columns.append(pa.array(cells, field.type))
    return _pack_table(pa.table(columns, _SCHEMA))


def _pack_table(table: pa.Table) -> PackedUnits:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd", write_statistics=False)
    return PackedUnits(table["key"].to_pylist(), sink.getvalue().to_pybytes())


def _read_table(content: bytes, columns: list[str] | None = None) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(content)).read(columns, use_threads=False)


class UnpackedUnits:
    """The units that some files hold."""

    def __init__(self, contents: Sequence[bytes]) -> None:
        self._table = pa.concat_tables(map(_read_table, contents)).combine_chunks()
        self._rows = {key: row for row, key in enumerate(self._table["key"].to_pylist())}

    def take(self, keys: Sequence[str]) -> dict[str, np.ndarray]:
        """The fields of `PlayedUnit`, with a row for each of these units, which must be of one length."""
        table = self._table.take([self._rows[key] for key in keys])
        fields = {}
        for name in PlayedUnit._fields[1:]:
            if pa.types.is_list(table[name].type):
                fields[name] = pc.list_flatten(table[name]).to_numpy().reshape(len(keys), -1)
            else:
                fields[name] = table[name].to_numpy()
        return fields


def _file_name(content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()[:32]}.parquet"


class UnitStore:
    """The played units in a folder's `units/`. Only an index from hash to file stays in memory."""

    def __init__(self, folder: Folder, notices: Notices) -> None:
        self._folder = folder
        self.files: dict[str, str] = {}  # By the key of each unit.
        self.read = functools.lru_cache(maxsize=16)(self._read)
        for name in folder.names("units"):
            content = folder.read(f"units/{name}") if name.endswith(".parquet") else None
            if content is not None and _file_name(content) == name:
                self.files.update(dict.fromkeys(_read_table(content, ["key"])["key"].to_pylist(), name))
            elif content is not None:
                notices.record("damaged_unit_files_ignored", about=name)

    def add(self, finished: PackedUnits) -> None:
        name = _file_name(finished.content)
        self._folder.write_hashed(f"units/{name}", finished.content)
        self.files.update(dict.fromkeys(finished.keys, name))

    def keep_only(self, keys: Container[str]) -> int:
        """Delete all units but these, and return the bytes freed.

        What remains of a file is stored before the file is removed, so a kill loses nothing.
        """
        self.files = {key: name for key, name in self.files.items() if key in keys}
        freed = 0
        for name in filter(_FILE_NAME.fullmatch, self._folder.names("units")):
            content = self._read(name)
            if _file_name(content) == name:
                table = _read_table(content)
                rest = table.filter([self.files.get(key) == name for key in table["key"].to_pylist()])
                if len(rest) == len(table):
                    continue
                if len(rest):
                    smaller = _pack_table(rest)
                    self.add(smaller)
                    freed -= len(smaller.content)
            self._folder.remove([f"units/{name}"])
            freed += len(content)
        return freed

    def _read(self, name: str) -> bytes:
        if (content := self._folder.read(f"units/{name}")) is None:
            raise RunError(f"{self._folder.path('units')}/{name} was deleted during the run. Run the study again.")
        return content
