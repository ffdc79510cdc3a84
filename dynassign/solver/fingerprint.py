"""A hash of all the source that a module's compiled kernels can be made from."""

import ast
import functools
import hashlib
import importlib.util
import sys
from pathlib import Path

_PACKAGE = __name__.partition(".")[0]


@functools.cache
def fingerprint(module: str) -> str:
    """Covers an imported module, and every module of ours that it imports, directly or through others.

    A kernel has compiled into it the kernels that it calls and the constants that it names. It can reach them only
    through imports, so none is missed, whichever package holds it.
    """
    found, waiting = set[str](), [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += _imported_by(name)
    return hashlib.sha256(b"".join(_source(name) for name in sorted(found))).hexdigest()[:10]


@functools.cache
def _source(module: str) -> bytes:
    path = getattr(sys.modules[module], "__file__", None)
    return Path(path).read_bytes() if path else b""


@functools.cache
def _imported_by(module: str) -> list[str]:
    """Our modules that are imported at the top level of this one, which is where a kernel finds its names."""
    names: list[str] = []
    for statement in ast.parse(_source(module)).body:
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            written = "." * statement.level + (statement.module or "")
            origin = importlib.util.resolve_name(written, sys.modules[module].__package__)
            for alias in statement.names:
                submodule = f"{origin}.{alias.name}"
                names.append(submodule if submodule in sys.modules else origin)
    return [name for name in names if name.partition(".")[0] == _PACKAGE]
