"""What is public explains itself."""

import inspect
import re
import typing
from importlib import resources

import pytest

import dynassign
import dynassign_flows

#: Users make these themselves. The other classes are only returned, raised or handed over.
CONSTRUCTED = {"Assigner", "Desk"}


def public_calls():
    """Each function, constructor and method, with its docstring."""
    for name in dynassign_flows.__all__:
        function = getattr(dynassign_flows, name).fn
        yield pytest.param(function, inspect.getdoc(function), id=f"flows.{name}")
    for name in dynassign.__all__:
        public = getattr(dynassign, name)
        if not inspect.isclass(public) or name in CONSTRUCTED:
            yield pytest.param(public, inspect.getdoc(public), id=name)
        if inspect.isclass(public):
            for method_name, method in inspect.getmembers(public, inspect.isfunction):
                if not (method_name.startswith("_") or method.__qualname__.startswith("_")):
                    yield pytest.param(method, inspect.getdoc(method), id=f"{name}.{method_name}")
            for method_name, method in inspect.getmembers(public, inspect.ismethod):
                if not method_name.startswith("_"):
                    yield pytest.param(method, inspect.getdoc(method), id=f"{name}.{method_name}")


def explained_arguments(docstring):
    """The names under the heading Parameters that are followed by an indented explanation."""
    section = re.search(r"^Parameters\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", docstring, re.DOTALL | re.MULTILINE)
    entries = re.findall(r"^(\*{0,2}\w[\w, ]*?)(?: : .+)?\n    \S", section[1] if section else "", re.MULTILINE)
    return {name.strip(" *") for entry in entries for name in entry.split(",")}


@pytest.mark.parametrize(("function", "docstring"), list(public_calls()))
def test_every_argument_is_explained_and_no_other(function, docstring):
    assert docstring
    assert explained_arguments(docstring) == set(inspect.signature(function).parameters) - {"self"}


def test_the_types_that_public_functions_return_are_public():
    functions = [public for name in dynassign.__all__ if inspect.isfunction(public := getattr(dynassign, name))]
    returned = [typing.get_type_hints(function)["return"] for function in functions]
    ours = {kind.__name__ for kind in returned if kind.__module__.startswith("dynassign")}
    assert "Solution" in ours and ours <= set(dynassign.__all__)


@pytest.mark.parametrize("package", [dynassign, dynassign_flows])
def test_type_checkers_are_told_to_read_the_annotations(package):
    assert resources.files(package).joinpath("py.typed").is_file()
