"""The files of a user's code: a module, and those of the user's modules that it imports. Nothing is run here."""

import ast
import contextlib
import hashlib
import importlib.util
import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType

from dynassign.mechanisms.pickling import is_users_own
from dynassign.mechanisms.user_code import split_name


@dataclass(frozen=True)
class CodeRead:
    """The code that a study has imported, as it was then."""

    files: dict[str, dict[str, str]] = field(default_factory=dict)  # `path` and `sha256`, by a name like `pkg/a.py`.
    versions: dict[str, str] = field(default_factory=dict)  # Of the installed packages that those files import.

    @contextlib.contextmanager
    def noting(self, name: str, folders: Sequence[str]) -> Iterator[None]:
        """Note the code of a `module:name` that is imported within, and whatever else of the user's comes with it."""
        before = set(sys.modules)
        yield
        new = [one for one in sys.modules.keys() - before if is_users_own(one, _loaded_file(one))]
        for inside, file in sorted(_imported([split_name(name)[0], *new], [*folders, *sys.path]).items()):
            package = inside.partition("/")[0].removesuffix(".py")
            if is_users_own(package, str(file)):
                self.files[inside] = {"path": str(file), "sha256": hashlib.sha256(file.read_bytes()).hexdigest()}
            elif package not in sys.stdlib_module_names and hasattr(sys.modules.get(package), "__version__"):
                self.versions[package] = str(sys.modules[package].__version__)


def homes(names: Sequence[str], folders: Sequence[str]) -> list[str]:
    """Those of the folders from which the code of these `module:name`s comes."""
    found = _imported([split_name(name)[0] for name in names], folders).items()
    return [one for one in folders if any(file == Path(one).resolve() / inside for inside, file in found)]


def imports_own_modules(module: ModuleType) -> bool:
    """Whether a module imports another of the user's, from which it may have taken a plain value."""
    file = _loaded_file(module.__name__)
    names = _imports_in(Path(file), module.__package__ or "") if file.endswith(".py") else ()
    homes = {home for name in names for home in (name, name.rpartition(".")[0])}
    return any(is_users_own(home, _loaded_file(home)) for home in homes)


def _imported(pending: list[str], folders: Sequence[str]) -> dict[str, Path]:
    """Each module's file, by its path inside its folder. Only the user's own files are searched for more imports."""
    roots = [Path(folder).resolve() for folder in folders]
    found: dict[str, Path] = {}
    while pending:
        module = pending.pop()
        package = module.rpartition(".")[0]
        pending += [package] if package else []
        inside, file = next(_files_of(module, roots), ("", None))
        if file and inside not in found:
            found[inside] = file
            if is_users_own(module, str(file)):
                pending += _imports_in(file, module if file.stem == "__init__" else package)
    return found


def _files_of(module: str, roots: list[Path]) -> Iterator[tuple[str, Path]]:
    """The files that may be a module's, the likeliest first. The user's code may have loaded it from anywhere."""
    stem, loaded = module.replace(".", "/").lstrip("/"), _loaded_file(module)
    names = f"{stem}/__init__.py", f"{stem}.py"
    yield from ((name, root / name) for root in roots for name in names if os.path.isfile(root / name))
    yield from ((name, Path(loaded).resolve()) for name in names if Path(loaded).as_posix().endswith(f"/{name}"))


def _loaded_file(module: str) -> str:
    return str(getattr(sys.modules.get(module), "__file__", ""))


def _imports_in(file: Path, package: str) -> Iterator[str]:
    """Whatever may be a module in the file's import statements."""
    with contextlib.suppress(SyntaxError, ValueError):  # Such a file cannot have been imported.
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level <= len(package.split(".")) * bool(package):
                module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (module if alias.name == "*" else f"{module}.{alias.name}" for alias in node.names)
