"""Writing the comparison tables as they stream in, and replacing the old ones only once all are whole."""

import contextlib
import json
from collections.abc import Callable, Iterable
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from dynassign.results.folder import Folder
from dynassign.results.schemas import SCHEMAS, STAMP

_ROW_GROUP, _MOST_PIECES = 200_000, 500


def file_of(table: str) -> str:
    return f"{table}/part-0.parquet"


def write_tables(
    folder: Folder, pieces: Iterable[tuple[str, pa.Table]], stamp: str, describe: Callable[[], dict[str, Any]]
) -> None:
    """`describe` gives `run.json`, which is written last."""
    with folder.staging() as scratch:
        with contextlib.ExitStack() as stack:
            writers = {
                name: stack.enter_context(pq.ParquetWriter(scratch / name, schema, compression="zstd"))
                for name, schema in SCHEMAS.items()
            }
            waiting: dict[str, list[pa.Table]] = {name: [] for name in SCHEMAS}
            for name, piece in pieces:
                waiting[name].append(piece)
                if len(waiting[name]) >= _MOST_PIECES or sum(map(len, waiting[name])) >= _ROW_GROUP:
                    writers[name].write_table(pa.concat_tables(waiting[name]))
                    waiting[name] = []
            for name, writer in writers.items():
                if waiting[name]:
                    writer.write_table(pa.concat_tables(waiting[name]))
                writer.add_key_value_metadata({STAMP: stamp})
        (scratch / "run.json").write_text(json.dumps(describe() | {"stamp": stamp}, indent=1, default=str), "utf-8")
        folder.publish({file_of(name): scratch / name for name in SCHEMAS} | {"run.json": scratch / "run.json"})
