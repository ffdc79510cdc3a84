"""Writing an archive. Its study names only files inside it, so it holds no path of the author's computer."""

import contextlib
import hashlib
import io
import json
import os
import re
import zipfile
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from dynassign.cli.archiving.unpacking import FORMAT, README
from dynassign.errors import InputError, refusal
from dynassign.inputs import study_yaml
from dynassign.inputs.score_findings import findings_path
from dynassign.inputs.study_file import StudyFile, with_paths
from dynassign.mechanisms.user_code import split_name
from dynassign.reading import files
from dynassign.results import Results
from dynassign.storage.single_file import check_destination, write_file
from dynassign.storage.table_files import as_json


def pack(results: Results, out: str) -> list[str]:
    """Write the archive, and return the names of its members."""
    origin = _origin_of(results)
    check_destination(out, (".zip",), [files.resolve(path, origin["working_folder"]) for path in results.run["inputs"]])
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        inputs = _Inputs(archive, origin, results.run["inputs"])
        keys = with_paths(origin["keys"] | {"code_folders": None}, inputs.add)
        inputs.check_all_added()
        for name, file in origin["code"].items():
            archive.writestr(f"code/{name}", _unchanged(file["path"], file["sha256"]))
        keys = {key: value for key, value in keys.items() if key != "code_folders"}
        archive.writestr("study.yaml", study_yaml.dump(keys | ({"code_folders": ["code"]} if origin["code"] else {})))
        for name in results.run["tables"]:
            archive.writestr(f"tables/{name}.parquet", _relabelled(results._file(name), inputs), zipfile.ZIP_STORED)
        about = {"archive_format": FORMAT, "versions": results.run["versions"], "tables": results.run["tables"]}
        archive.writestr("archive.json", as_json(about))
        archive.writestr("README.txt", README)
    write_file(out, content.getvalue())
    return archive.namelist()


def _origin_of(results: Results) -> dict[str, Any]:
    origin: dict[str, Any] | None = results.run.get("origin")
    if origin is None:
        raise refusal("results_too_old_to_archive", results.directory)
    names = origin["python_objects"] or [
        name for name in StudyFile(origin["keys"]).code_names() if split_name(name)[0] == "__main__"
    ]
    if names:
        raise refusal("python_objects_not_archived", results.directory, names=names)
    return origin


class _Inputs:
    """Puts the files of each path that the study names in a folder of their own, since their names may be alike."""

    def __init__(self, archive: zipfile.ZipFile, origin: dict[str, Any], hashes: dict[str, str]) -> None:
        self._archive = archive
        self._folder = files.resolve(origin["folder"], origin["working_folder"])
        self._hashes = {_real(files.resolve(path, origin["working_folder"])): one for path, one in hashes.items()}
        self._missing = set(self._hashes)
        self._new_paths: dict[str, str] = {}

    def add(self, pattern: str) -> str:
        """Pack the files that the run read for a path or a glob, and return what names them in the archive."""
        if pattern not in self._new_paths:
            self._new_paths[pattern] = self._add(pattern, f"data/{len(self._new_paths) + 1}")
        return self._new_paths[pattern]

    def _add(self, pattern: str, folder: str) -> str:
        paths = []
        with contextlib.suppress(InputError):  # `check_all_added` names a file that has gone.
            paths = [one for one in files.matches(files.resolve(pattern, self._folder)) if _real(one) in self._hashes]
        are_apart = len(set(map(files.folder_of, paths))) > 1
        for number, path in enumerate(paths, 1):
            member = f"{folder}/{number}/{_name(path)}" if are_apart else f"{folder}/{_name(path)}"
            self._archive.writestr(member, _unchanged(path, self._hashes[_real(path)]))
            self._missing.discard(_real(path))
        if len(paths) != 1:  # There are none if the sweep overrules this path.
            return _name(pattern) if not paths else f"{folder}/*/*" if are_apart else f"{folder}/*"
        with contextlib.suppress(InputError):  # Only a table that `score` wrote has findings.
            self._archive.writestr(findings_path(member), bytes(files.read_bytes(findings_path(paths[0]))))
        return member

    def check_all_added(self) -> None:
        if self._missing:
            raise refusal("changed_since_the_run", min(self._missing))


def _real(path: str) -> str:
    return path if files.is_url(path) else os.path.realpath(path)


def _name(path: str) -> str:
    """A file's own name, as any system can hold it. A URL's query is dropped, since it may hold a password."""
    name = path.partition("?")[0].rpartition("/")[2] if files.is_url(path) else os.path.basename(path)
    return re.sub(r'[<>:"\\|?*]', "_", name) or "table"


def _unchanged(path: str, sha256: str) -> bytes:
    with contextlib.suppress(InputError):
        if hashlib.sha256(content := bytes(files.read_bytes(path))).hexdigest() == sha256:
            return content
    raise refusal("changed_since_the_run", path)


def _relabelled(table: pq.ParquetFile, inputs: _Inputs) -> bytes:
    """A table's file. In a sweep over files, its scenarios get the names that the archive's study will give them."""

    def label(scenario: str) -> str:
        swept = with_paths(json.loads(scenario), inputs.add, ("sweep",))
        return json.dumps(swept, sort_keys=True)

    with pq.ParquetWriter(content := io.BytesIO(), table.schema_arrow, compression="zstd") as writer:
        for batch in table.iter_batches():
            scenarios = batch["scenario"].dictionary_encode()
            labels = pa.array(map(label, scenarios.dictionary.to_pylist()), pa.string()).take(scenarios.indices)
            writer.write_batch(pa.RecordBatch.from_arrays([labels, *batch.columns[1:]], schema=batch.schema))
    return content.getvalue()
