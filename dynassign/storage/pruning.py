"""Deleting the units that a folder's tables do not use."""

import os
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.parquet as pq

from dynassign.errors import refusal
from dynassign.notices import Notices
from dynassign.storage.folder import Folder
from dynassign.storage.table_files import ReusablePieces, file_of
from dynassign.storage.units import UnitStore


@dataclass(frozen=True)
class Pruned:
    """How many units `prune` kept and deleted, and the space that it freed."""

    kept: int
    deleted: int
    freed_bytes: int


def prune(directory: str | os.PathLike[str]) -> Pruned:
    folder = Folder(directory)
    if folder.description() is None:
        raise refusal("nothing_to_prune", folder.name)
    with folder.claimed():
        if ReusablePieces(folder).stamp != (folder.description() or {}).get("stamp", ""):
            raise refusal("units_in_use_unknown", folder.name)
        used = pq.read_table(pa.BufferReader(folder.read(file_of("used"))))["key"]
        store = UnitStore(folder, Notices())
        before = len(store.files)
        freed = store.keep_only(set(used.to_pylist()))
        return Pruned(len(store.files), before - len(store.files), freed)
