"""Reading an archive. It may be a stranger's, so all is checked before anything is written or run."""

import contextlib
import re
import stat
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, Field, ValidationError

from dynassign import limits
from dynassign.errors import refusal
from dynassign.inputs import study_yaml
from dynassign.inputs.study_file import StudyFile, with_paths

FORMAT = 1
README = """\
A dynassign study. This archive holds the study's data and every placement, so share it only as you would the data.
To run it again and compare the tables: dynassign reproduce FILE.zip

study.yaml    the study, as it was run
data/         its input files, if it has any
code/         its author's own modules, if it uses any
tables/       the tables that it gave
archive.json  the versions that it was run with
"""
_UNPACKED = re.compile(r"study\.yaml|archive\.json|README\.txt|(data|code|tables)/.+")


class About(BaseModel):
    """The content of `archive.json`."""

    archive_format: int
    versions: dict[str, Any]
    tables: Annotated[list[Annotated[str, Field(pattern=r"^\w+$")]], Field(min_length=1)]


class Archive:
    """An archive whose members and whose study stay inside one folder."""

    def __init__(self, path: str) -> None:
        self._path = path
        with self._opened() as archive:
            for member in archive.infolist():
                if not _stays_inside(member.orig_filename) or stat.S_ISLNK(member.external_attr >> 16):
                    raise refusal("archive_leaves_its_folder", path, name=member.orig_filename)
                limits.check(member.file_size, limits.FILE_BYTES, f"Bytes in {path}, unzipped", "Ask for a new one.")
            self.about = About.model_validate_json(archive.read("archive.json"))
            if self.about.archive_format > FORMAT:
                version = self.about.archive_format
                raise refusal("results_from_later_release", path, version=version, newest=FORMAT)
            for name in self.about.tables:
                archive.getinfo(f"tables/{name}.parquet")
            keys, lines = study_yaml.parse(archive.read("study.yaml").decode(), f"{path}/study.yaml")
        if not isinstance(keys, dict):
            raise refusal("not_a_study", f"{path}/study.yaml")
        self.study = StudyFile(keys, f"{path}/study.yaml", lines=lines)
        for _, scenario in self.study.scenarios():  # As validated, since a path can be written in many ways.
            with_paths(scenario.model_dump(mode="json"), self._checked)

    def _checked(self, path: str) -> str:
        if not _stays_inside(path):
            raise refusal("archive_leaves_its_folder", self.study.name, name=path)
        return path

    def unpack(self, folder: Path) -> None:
        """Anything that an archive should not hold stays packed, so it cannot bring its own stored work."""
        with self._opened() as archive:
            archive.extractall(folder, [name for name in archive.namelist() if _UNPACKED.fullmatch(name)])

    @contextlib.contextmanager
    def _opened(self) -> Iterator[zipfile.ZipFile]:
        if not Path(self._path).is_file():
            raise refusal("file_not_found", self._path, hint="Name a file on this computer.")
        try:
            with zipfile.ZipFile(self._path) as archive:
                yield archive
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, KeyError, UnicodeError, ValidationError):
            raise refusal("not_an_archive", self._path) from None


def _stays_inside(path: str) -> bool:
    """On any system. A colon may mark a drive or a URL, and Windows drops the dots and spaces that end a name."""
    parts = path.removesuffix("/").split("/")
    return not re.search(r"[:\\\x00]|^~", path) and all(part.strip(". ") or part == "." for part in parts)
