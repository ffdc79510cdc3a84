"""pyproject.toml declares what the source imports, and nothing else."""

import ast
import importlib.metadata
import sys
import tomllib

import pytest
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


DECLARED = {canonicalize_name(Requirement(line).name) for line in PROJECT["dependencies"]}


@pytest.fixture(scope="module")
def providers():
    """For each package of others that the source imports, the distributions that provide it."""
    installed = importlib.metadata.packages_distributions()
    files = [path for folder in OURS.values() for path in folder.rglob("*.py")]
    imported = {name for path in files for name in imported_packages(path)} - {*sys.stdlib_module_names, *OURS}
    return {name: set(map(canonicalize_name, installed.get(name, []))) for name in imported}


def test_every_imported_package_is_declared(providers):
    assert [name for name, distributions in providers.items() if DECLARED.isdisjoint(distributions)] == []


def test_every_declared_package_is_imported(providers):
    assert DECLARED.difference(*providers.values()) == {"python-multipart"}  # FastAPI needs it for forms.


def test_every_declared_package_is_pinned_within_its_bounds():
    lines = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
    pins = dict(line.split("==") for line in lines)
    for requirements in [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]:
        for requirement in map(Requirement, requirements):
            assert pins[canonicalize_name(requirement.name)] in requirement.specifier, requirement
