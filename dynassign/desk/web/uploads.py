"""A file that comes with a form."""

import gzip
import io
import re
import zipfile
import zlib
from contextlib import suppress

from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException

from dynassign.desk.reading import Upload
from dynassign.desk.web.guard import TOO_LARGE, UPLOAD_BYTES
from dynassign.desk.web.visit import Visit
from dynassign.errors import refusal

_UNZIPPED_BYTES = 10 * UPLOAD_BYTES


def upload_of(visit: Visit) -> Upload:
    file = visit.form.get("file")
    if not isinstance(file, UploadFile) or not file.filename:
        raise refusal("file_not_chosen")
    content = file.file.read()
    if len(content) > UPLOAD_BYTES or _unzips_too_large(content):
        raise HTTPException(413, f"{TOO_LARGE} Unzipped, it may have {_UNZIPPED_BYTES // 10**6} MB.")
    return Upload(re.sub(r"[^\w .()-]", "_", re.split(r"[/\\]", file.filename)[-1])[-100:] or "The file", content)


def _unzips_too_large(content: bytes, depth: int = 0) -> bool:
    """Whether it holds too much once unpacked, at any depth. A damaged file is left for the reader to refuse."""
    with suppress(OSError, EOFError, RuntimeError, ValueError, zlib.error, zipfile.BadZipFile):
        if content.startswith(b"\x1f\x8b"):
            inner = gzip.GzipFile(fileobj=io.BytesIO(content)).read(_UNZIPPED_BYTES + 1)
            return depth > 2 or len(inner) > _UNZIPPED_BYTES or _unzips_too_large(inner, depth + 1)
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                members = archive.infolist()
                if depth > 2 or sum(member.file_size for member in members) > _UNZIPPED_BYTES:
                    return True
                return any(_unzips_too_large(archive.read(member), depth + 1) for member in members)
    return False
