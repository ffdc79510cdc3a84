"""Writing the comparison tables as they stream in, and replacing the old ones only once all are whole."""

import contextlib
import json
import re
from collections.abc import Callable, Iterable
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from dynassign.results.folder import Folder
from dynassign.results.schemas import READABLE, SCHEMAS, STAMP

_ROW_GROUP, _MOST_PIECES = 200_000, 500
_FIGURES = r"real-gain|means|expected-loss|quarters|cumulative|seats|groups|agents|setting-\d+-\d+|sweep-\d+"
_FIGURES += r"|(keys|heat|heat-gain|winners)-\d+"
_EXPORTED = re.compile(rf"tables/(results\.xlsx|({'|'.join(READABLE)})\.csv)|figures/({_FIGURES})\.(svg|png)")


def file_of(table: str) -> str:
    return f"{table}/part-0.parquet"


def exports_in(folder: Folder) -> list[str]:
    """The files that `dynassign report` has exported. A user's own, beside them, have other names."""
    names = [f"{inside}/{name}" for inside in ("tables", "figures") for name in folder.names(inside)]
    return list(filter(_EXPORTED.fullmatch, names))


def write_tables(
    folder: Folder,
    pieces: Iterable[tuple[str, pa.Table]],
    stamp: str,
    describe: Callable[[], dict[str, Any]],
    outdated: list[str],
) -> None:
    """`describe` gives `run.json`, which is written last. The `outdated` files go when the old tables do."""
    with folder.staging() as scratch:
        with contextlib.ExitStack() as stack:
            writers = {
                name: stack.enter_context(pq.ParquetWriter(scratch / name, schema, compression="zstd"))
                for name, schema in SCHEMAS.items()
            }
            waiting: dict[str, list[pa.Table]] = {name: [] for name in SCHEMAS}
            rows = dict.fromkeys(SCHEMAS, 0)
            for name, piece in pieces:
                waiting[name].append(piece)
                rows[name] += len(piece)
                if len(waiting[name]) >= _MOST_PIECES or rows[name] >= _ROW_GROUP:
                    writers[name].write_table(pa.concat_tables(waiting[name]).combine_chunks())
                    waiting[name], rows[name] = [], 0
            for name, writer in writers.items():
                if waiting[name]:
                    writer.write_table(pa.concat_tables(waiting[name]))
                writer.add_key_value_metadata({STAMP: stamp})
        run = describe() | {"tables": list(SCHEMAS), "stamp": stamp}
        (scratch / "run.json").write_text(json.dumps(run, indent=1, default=str), "utf-8")
        folder.remove(outdated)
        folder.publish({file_of(name): scratch / name for name in SCHEMAS} | {"run.json": scratch / "run.json"})
