"""The versions that stored results depend on."""

import hashlib
from pathlib import Path

__version__ = "0.1.0"

#: Layout of a results folder. Raising it needs a migration and a stored folder in `tests/formats`.
FORMAT_VERSION = 1

#: Layout of a desk's file. Raising it needs a stored desk in `tests/formats`, and every earlier one must still open.
DESK_FORMAT_VERSION = 2

#: Layout of a model's file. The same holds for it, and an earlier one must still give the same scores.
MODEL_FORMAT_VERSION = 1
#: How a model's file begins. Its format's number follows.
MODEL_OPENING = b'{"dynassign model":'

#: Part of every unit's hash. Raise it whenever a change would alter any stored unit.
ALGORITHM_VERSION = 1


def _source_digest() -> str:
    files = sorted(Path(__file__).parent.rglob("[!.]*.py"), key=lambda file: file.parts)
    return hashlib.sha256(b"".join(file.read_bytes().replace(b"\r\n", b"\n") for file in files)).hexdigest()[:10]


#: What a worker must share with its caller, and stored rows with the run that keeps them. Two installs from the
#: repository can differ under one version number, so the source counts too.
RELEASE = f"{__version__}+{_source_digest()}"
