"""What the source imports, pyproject.toml declares."""

import ast
import importlib.metadata
import sys
import tomllib

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.conftest import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
OURS = {"dynassign": ROOT / "dynassign", "dynassign_flows": ROOT / "flows" / "dynassign_flows"}


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def test_every_imported_package_is_declared():
    declared = {canonicalize_name(Requirement(line).name) for line in PROJECT["dependencies"]}
    providers = importlib.metadata.packages_distributions()
    users = {
        name: path for folder in OURS.values() for path in folder.rglob("*.py") for name in imported_packages(path)
    }
    assert "numpy" in users
    undeclared = {
        name: path
        for name, path in users.items()
        if name not in {*sys.stdlib_module_names, *OURS}
        and declared.isdisjoint(map(canonicalize_name, providers.get(name, [])))
    }
    assert not undeclared


def test_every_declared_package_is_pinned_within_its_bounds():
    lines = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
    pins = dict(line.split("==") for line in lines)
    for requirements in [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]:
        for requirement in map(Requirement, requirements):
            assert pins[canonicalize_name(requirement.name)] in requirement.specifier, requirement
