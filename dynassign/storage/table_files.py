"""The tables' files. They are put together from pieces, and a later run reuses the pieces that have not changed."""

import contextlib
import json
import re
import zlib
from collections.abc import Container, Iterator
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from dynassign.storage.folder import PRIVATE_FOLDER, Folder
from dynassign.storage.schemas import READABLE, SCHEMAS, STAMP
from dynassign.storage.splicing import RowGroup, Splicer

#: What one task adds to the tables: an encoded row group for each of some tables, by name.
Piece = dict[str, RowGroup]

#: A row of named arrays.
ARRAYS = pa.schema({"names": pa.list_(pa.string()), "cells": pa.list_(pa.list_(pa.float64()))})
NOTICES = pa.schema({"code": pa.string(), "values": pa.string(), "about": pa.string()})  # `values` is JSON.
#: Tables for our own use, which may change from release to release.
WORKING = {
    "used": pa.schema({"key": pa.string()}),  # The units that the tables are made from, which `prune` keeps.
    "sums": ARRAYS,  # For the breakdowns by agent, group, size and choice.
    "placements": ARRAYS,  # How often each item went to each agent, for the real gain.
    "facts": pa.schema(  # For each cohort, its `CohortFacts`.
        {"has_negative_values": pa.bool_(), "unplaced_value": pa.float64(), "spare_seats": pa.float64()}
        | {"choice_count": pa.int64()}
        | dict.fromkeys(["size_classes", "largest_seats", "last_seats"], pa.list_(pa.int64()))
        | dict.fromkeys(["group_keys", "group_names"], pa.list_(pa.string()))
        | {"groups": pa.list_(pa.int64()), "lottery_values": pa.list_(pa.float64()), "persons": pa.list_(pa.int64())}
    ),
    "notices": NOTICES,
    "world_notices": NOTICES,  # What was noticed in reading a generator's worlds.
    "doubts": NOTICES,  # The notices about the outcomes.
}
EVERY_TABLE = SCHEMAS | WORKING
#: Where each piece lies in the files. It holds only while they have the checksums in its metadata.
_INDEX = f"{PRIVATE_FOLDER}/pieces"
_INDEX_SCHEMA = pa.schema(
    {"piece": pa.string(), "table": pa.string(), "start": pa.int64(), "size": pa.int64(), "rows": pa.int64()}
    | {"texts": pa.list_(pa.binary()), "offsets": pa.list_(pa.int64())}
)
_FIGURES = r"verdict|real-gain|means|expected-loss|quarters|cumulative|seats|groups|agents|setting-\d+-\d+|sweep-\d+"
_FIGURES += r"|(keys|heat|heat-gain|winners)-\d+"
_EXPORTED = re.compile(rf"tables/(results\.xlsx|({'|'.join(READABLE)})\.(csv|tex))|figures/({_FIGURES})\.(svg|png|pdf)")


def file_of(table: str) -> str:
    return f"{PRIVATE_FOLDER}/{table}" if table in WORKING else f"{table}/part-0.parquet"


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
        parquet, checksum = content[:-8], content[-8:].decode("latin-1")
        if content and _bytes_checksum(parquet) == checksum:
            index = pq.ParquetFile(pa.BufferReader(parquet)).read(use_threads=False)
            if all(self._is_intact(table, index.schema.metadata.get(table.encode())) for table in EVERY_TABLE):
                self.stamp = index.schema.metadata[STAMP.encode()].decode()
                for entry in index.to_pylist():
                    self._entries.setdefault(entry["piece"], []).append(entry)

    def _is_intact(self, table: str, checksum: bytes | None) -> bool:
        with self._folder.opened(file_of(table)) as file:
            return file is not None and _file_checksum(file).encode() == checksum

    def __contains__(self, key: str) -> bool:
        return key in self._entries

    def piece(self, key: str, tables: Container[str] = EVERY_TABLE) -> Piece:
        """Read a piece's row groups of these tables from their files."""
        piece = {}
        for entry in self._entries[key]:
            if entry["table"] in tables:
                content = self._folder.read_range(file_of(entry["table"]), entry["start"], entry["size"])
                piece[entry["table"]] = RowGroup(content, entry["rows"], entry["texts"], entry["offsets"])
        return piece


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

    def finish(self, stamp: str) -> dict[str, pa.Buffer]:
        """Close the tables, and give the content of each."""
        checksums = {STAMP: stamp}
        for table, file in self._files.items():
            self._splicers[table].close({STAMP: stamp})
            file.seek(0)
            checksums[table] = _file_checksum(file)
            file.close()
        sink = pa.BufferOutputStream()
        pq.write_table(
            pa.Table.from_pylist(self._entries, _INDEX_SCHEMA.with_metadata(checksums)), sink, compression="zstd"
        )
        index = sink.getvalue().to_pybytes()
        (self._scratch / "index").write_bytes(index + _bytes_checksum(index).encode())
        return {table: pa.memory_map(str(self._scratch / table)).read_buffer() for table in SCHEMAS}

    def publish(self, run: dict[str, Any], outdated: list[str]) -> None:
        """Put the finished tables in the folder, with `run` as `run.json` last.

        The `outdated` files are removed just before the old tables are replaced.
        """
        (self._scratch / "run").write_bytes(as_json(run))
        self._folder.remove(outdated)
        places = {file_of(table): table for table in self._files} | {_INDEX: "index", "run.json": "run"}
        self._folder.publish({place: self._scratch / name for place, name in places.items()})


@contextlib.contextmanager
def staging(folder: Folder) -> Iterator[StagedTables]:
    """Empty tables to append to. Unless they are published, the folder stays as it was."""
    with folder.staging() as scratch, contextlib.ExitStack() as held:
        files: dict[str, IO[bytes]] = {name: held.enter_context((scratch / name).open("wb+")) for name in EVERY_TABLE}
        yield StagedTables(folder, scratch, files)


def as_json(run: dict[str, Any]) -> bytes:
    return json.dumps(run, indent=1, default=str).encode()


def _file_checksum(file: IO[bytes]) -> str:
    value = 0
    while block := file.read(2**22):
        value = zlib.crc32(block, value)
    return f"{value:08x}"


def _bytes_checksum(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"
