"""What a file is, by what it holds and not by what it is called, once it is unpacked."""

import gzip
import io
import posixpath
import re
import zipfile
import zlib
from dataclasses import replace

from dynassign import limits
from dynassign.errors import refusal
from dynassign.reading import preflib
from dynassign.reading.files import Data
from dynassign.reading.schema import File
from dynassign.reading.table import Table, name_key

#: How the files of each format begin.
_READABLE = {
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "SPSS": rb"\$FL[23]",
    "SPSS portable": rb".{0,200}SPSS PORT FILE",
    "SAS": rb"\0{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "PrefLib": preflib.START,
}
_UNREADABLE = {
    "a PDF file": rb"%PDF-",
    "an R data file": rb"RD[XAB][23]\n|X\n\0\0\0",
    "an SQLite database": rb"SQLite format 3",
    "an Access database": rb"....Standard (Jet|ACE)",
    "an HDF5 file": rb"\x89HDF",
    "a Feather file": rb"ARROW1\0|FEA1",
    "a NumPy file": rb"\x93NUMPY",
    "a MATLAB file": rb"MATLAB [0-9]\.[0-9] MAT",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "a picture": rb"\x89PNG|\xff\xd8\xff",
    "a JSON file": rb'(\xef\xbb\xbf)?\s*(\[\s*[\[{]|\{\s*"[^"]*"\s*:)',
    "an HTML or XML page": rb"(\xef\xbb\xbf)?\s*<(?i:\?xml|!doctype|html|table)",
    "a 7z archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "a tar archive": rb".{257}ustar",
    "an xz archive": rb"\xfd7zXZ",
    "a bzip2 archive": rb"BZh[1-9]1AY",
    "a Zstandard archive": rb"\x28\xb5\x2f\xfd",
}
#: Documents that are zip files inside, by a member that each has.
_ZIPPED = {"word/document.xml": "Word", "ppt/presentation.xml": "PowerPoint", "Index/Document.iwa": "Numbers"}
_NO_TABLE = re.compile(r"(?i)(^|/)(__MACOSX/|\.|~\$|read_?me|licen[cs]e)|(/|\.(pdf|docx?|md|html?|do|r|py|sps|sas))$")
_ENDINGS = "csv tsv tab txt dat xlsx xlsm xls ods parquet pq gz zip dta sav zsav por sas7bdat xpt"
TABLE_ENDINGS = tuple(f".{ending}" for ending in [*_ENDINGS.split(), *preflib.KINDS])
_TOO_LARGE = "Split the file, or save it as Parquet."


def kind_of(data: Data, name: str) -> str:
    """The file's format: a key of `_READABLE`, or `text`. A format that cannot be read is refused by its name."""
    head = bytes(data[:1000])
    kind = next((kind for kind, start in (_READABLE | _UNREADABLE).items() if re.match(start, head, re.DOTALL)), "text")
    if kind == "text" and name.lower().rpartition(".")[2] in preflib.KINDS and re.match(rb"#|[0-9]+\s*\n", head):
        return "PrefLib"
    if kind in _UNREADABLE:
        raise refusal("format_not_readable", name, kind=kind)
    return kind


def gunzipped(data: Data, path: str) -> Data:
    """The data, decompressed if it is a gzip file."""
    if data[:2] != b"\x1f\x8b":
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            while file.read(2**24):  # Measure first: a small file can unzip to terabytes.
                limits.check(file.tell(), limits.FILE_BYTES, f"Bytes in {path}, unzipped", _TOO_LARGE)
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise refusal("file_damaged", path, error=error, kind="gzip") from None


def unpacked(data: Data, source: Table) -> tuple[Data, Table]:
    """The table's own bytes, and its source. `sheet` may have named it within a zip file, and is then used up."""
    path = source.name
    data = gunzipped(data, path)
    if data[:2] != b"PK" or not zipfile.is_zipfile(content := io.BytesIO(data)):
        return data, source
    try:
        with zipfile.ZipFile(content) as archive:
            members = archive.namelist()
            if program := next((_ZIPPED[member] for member in members if member in _ZIPPED), None):
                raise source.refusal("format_not_readable", kind=f"a {program} file")
            if {"[Content_Types].xml", "content.xml", "xl/workbook.xml"} & set(members):
                return data, source
            member, options = _member(members, source)
            limits.check(archive.getinfo(member).file_size, limits.FILE_BYTES, f"Bytes in {path}, unzipped", _TOO_LARGE)
            data = archive.read(member)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, OSError, EOFError, UnicodeError) as error:
        raise refusal("file_damaged", path, error=error, kind="zip") from None
    source.note("zip_member_chosen", file=path, member=member)
    return gunzipped(data, path), replace(source, name=f"{path}/{member}", options=options)


def _member(members: list[str], source: Table) -> tuple[str, File]:
    """The member of a zip file that holds the table, and the options without `sheet` if that named the member."""
    options = source.options
    tables = [member for member in members if not _NO_TABLE.search(member)]
    tables = [member for member in tables if member.lower().endswith(TABLE_ENDINGS)] or tables
    named = [
        one
        for one in tables
        if options.sheet and name_key(options.sheet) in map(name_key, (one, posixpath.basename(one)))
    ]
    if len(named) == 1:
        return named[0], options.model_copy(update={"sheet": None})
    if len(tables) == 1:
        return tables[0], options
    raise source.refusal("zip_holds_several" if tables else "zip_holds_no_table", tables=tables)
