"""The tables' files. They are put together from pieces, of which a run keeps those that have not changed."""

import contextlib
import json
import re
import zlib
from collections.abc import Container, Iterator
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from dynassign.storage.folder import OWN, Folder
from dynassign.storage.schemas import READABLE, SCHEMAS, STAMP
from dynassign.storage.splicing import RowGroup, Splicer

#: A row group for each of some tables, by name.
Piece = dict[str, RowGroup]

ARRAYS = pa.schema({"names": pa.list_(pa.string()), "cells": pa.list_(pa.list_(pa.float64()))})
NOTICES = pa.schema({"code": pa.string(), "values": pa.string(), "about": pa.string()})  # `values` is JSON.
#: Tables for our own use, which may change from release to release.
WORKING = {
    "used": pa.schema({"key": pa.string()}),
    "sums": ARRAYS,
    "placements": ARRAYS,
    "notices": NOTICES,
    "doubts": NOTICES,  # About the outcomes.
}
EVERY_TABLE = SCHEMAS | WORKING
#: Where each piece lies in the files. It holds only while they have the checksums in its metadata.
_INDEX = f"{OWN}/pieces"
_ENTRY = pa.schema(
    {"piece": pa.string(), "table": pa.string(), "start": pa.int64(), "size": pa.int64(), "rows": pa.int64()}
    | {"texts": pa.list_(pa.binary()), "offsets": pa.list_(pa.int64())}
)
_FIGURES = r"real-gain|means|expected-loss|quarters|cumulative|seats|groups|agents|setting-\d+-\d+|sweep-\d+"
_FIGURES += r"|(keys|heat|heat-gain|winners)-\d+"
_EXPORTED = re.compile(rf"tables/(results\.xlsx|({'|'.join(READABLE)})\.csv)|figures/({_FIGURES})\.(svg|png)")


def file_of(table: str) -> str:
    return f"{OWN}/{table}" if table in WORKING else f"{table}/part-0.parquet"


def exports_in(folder: Folder) -> list[str]:
    """The files that `dynassign report` has exported. A user's own, beside them, have other names."""
    names = [f"{inside}/{name}" for inside in ("tables", "figures") for name in folder.names(inside)]
    return list(filter(_EXPORTED.fullmatch, names))


class ReusablePieces:
    """The pieces of the tables that a folder holds. If any file is not as it was written, there are none."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._entries: dict[str, list[dict[str, Any]]] = {}
        self.stamp: str | None = None
        content = folder.read(_INDEX) or b""
        if content and _checksum_of(content[:-8]) == content[-8:].decode("latin-1"):
            index = pq.ParquetFile(pa.BufferReader(content[:-8])).read(use_threads=False)
            if all(self._is_whole(table, index.schema.metadata.get(table.encode())) for table in EVERY_TABLE):
                self.stamp = index.schema.metadata[STAMP.encode()].decode()
                for entry in index.to_pylist():
                    self._entries.setdefault(entry["piece"], []).append(entry)

    def _is_whole(self, table: str, checksum: bytes | None) -> bool:
        with self._folder.opened(file_of(table)) as file:
            return file is not None and _checksum(file).encode() == checksum

    def __contains__(self, key: str) -> bool:
        return key in self._entries

    def piece(self, key: str, tables: Container[str] = EVERY_TABLE) -> Piece:
        return {
            entry["table"]: RowGroup(
                self._folder.read_range(file_of(entry["table"]), entry["start"], entry["size"]),
                *(entry[name] for name in RowGroup._fields[1:]),
            )
            for entry in self._entries[key]
            if entry["table"] in tables
        }


class StagedTables:
    """New tables, in a scratch folder until all are whole."""

    def __init__(self, folder: Folder, scratch: Path, files: dict[str, IO[bytes]]) -> None:
        self._folder, self._scratch, self._files = folder, scratch, files
        self._splicers = {table: Splicer(file, EVERY_TABLE[table]) for table, file in files.items()}
        self._entries: list[dict[str, Any]] = []

    def append(self, key: str, piece: Piece) -> None:
        for table, group in piece.items():
            where = {"start": self._splicers[table].append(group), "size": len(group.content)}
            self._entries.append({"piece": key, "table": table, **where, **group._asdict(), "content": None})

    def publish(self, run: dict[str, Any], outdated: list[str]) -> None:
        """`run` is `run.json`, which goes last. The `outdated` files go when the old tables do."""
        checksums = {STAMP: run["stamp"]}
        for table, file in self._files.items():
            self._splicers[table].close({STAMP: run["stamp"]})
            file.seek(0)
            checksums[table] = _checksum(file)
            file.close()
        sink = pa.BufferOutputStream()
        pq.write_table(pa.Table.from_pylist(self._entries, _ENTRY.with_metadata(checksums)), sink, compression="zstd")
        index = sink.getvalue().to_pybytes()
        (self._scratch / "index").write_bytes(index + _checksum_of(index).encode())
        (self._scratch / "run").write_bytes(as_json(run))
        self._folder.remove(outdated)
        places = {file_of(table): table for table in self._files} | {_INDEX: "index", "run.json": "run"}
        self._folder.publish({place: self._scratch / name for place, name in places.items()})


@contextlib.contextmanager
def staging(folder: Folder) -> Iterator[StagedTables]:
    with folder.staging() as scratch, contextlib.ExitStack() as held:
        yield StagedTables(
            folder, scratch, {name: held.enter_context((scratch / name).open("wb+")) for name in EVERY_TABLE}
        )


def as_json(run: dict[str, Any]) -> bytes:
    return json.dumps(run, indent=1, default=str).encode()


def _checksum(file: IO[bytes]) -> str:
    value = 0
    while block := file.read(2**22):
        value = zlib.crc32(block, value)
    return f"{value:08x}"


def _checksum_of(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"
