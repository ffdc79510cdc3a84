"""A desk's mechanism as plain data. A user's own is stored by its import name, never as code."""

import base64
import functools
import json
import sys
from pathlib import Path
from typing import Any

from dynassign.errors import InputError, refusal
from dynassign.mechanisms import pickling, user_code, user_files
from dynassign.mechanisms.custom import Custom, custom_of
from dynassign.mechanisms.protocol import Mechanism
from dynassign.mechanisms.registry import MECHANISMS


def mechanism_to_json(mechanism: Mechanism, code_folders: list[str]) -> dict[str, Any]:
    if not isinstance(mechanism, Custom):
        return {"name": mechanism.name, "settings": mechanism.model_dump(exclude_none=True)}
    name = mechanism.label
    homes = user_files.homes([name], code_folders)
    folder = Path(homes[0] if homes else code_folders[-1])
    was_named = ":" in name or "." in name
    if not was_named:
        name, folder = _import_name(mechanism)
    stored = {
        "name": name,
        "settings": json.loads(mechanism.params),
        "folder": str(folder.absolute()),
        "files": {file: base64.b64encode(content).decode() for file, content in mechanism.files.items()},
    }
    try:
        rebuilt = _own_mechanism(stored, folder)
    except InputError as error:
        raise _cannot_be_stored(mechanism, str(error)) from None
    if not was_named and mechanism.is_object and _state_of(rebuilt) != _state_of(mechanism):
        raise _cannot_be_stored(mechanism, "This object holds more than its class makes from its settings.")
    return stored | {"source_hash": rebuilt.source_hash}


def is_users_own(stored: dict[str, Any]) -> bool:
    return "folder" in stored


def mechanism_from_json(stored: dict[str, Any], desk_folder: Path) -> Mechanism:
    """A user's module is looked for where it was at first, and then beside the desk."""
    if not is_users_own(stored):
        return MECHANISMS[stored["name"]].model_validate(stored["settings"])
    try:
        return _own_mechanism(stored, Path(stored["folder"]))
    except InputError:
        return _own_mechanism(stored, desk_folder)


def _own_mechanism(stored: dict[str, Any], folder: Path) -> Custom:
    module, code = user_code.find(stored["name"], [folder], beside="the desk")
    files = {file: base64.b64decode(content) for file, content in stored["files"].items()}
    return custom_of(stored["name"], code, stored["settings"], files, module, live=True)


def _import_name(mechanism: Custom) -> tuple[str, Path]:
    """The name of a function or an object's class, and the folder from which that name can be imported."""
    code = mechanism.code
    if isinstance(code, functools.partial):
        if code.args or code.keywords.keys() - mechanism.settings.keys():
            raise _cannot_be_stored(mechanism, "Its settings are not plain numbers or text.")
        code = code.func
    code = type(code) if mechanism.is_object else code
    file = getattr(sys.modules.get(code.__module__), "__file__", None)
    if code.__module__ == "__main__" or not file or not code.__qualname__.isidentifier():
        raise _cannot_be_stored(mechanism, "It is not at the top level of a module.")
    depth = code.__module__.count(".") + (Path(file).stem == "__init__")
    return f"{code.__module__}:{code.__qualname__}", Path(file).parents[depth]


def _state_of(mechanism: Custom) -> str:
    return pickling.pickled(mechanism.code.__getstate__()).fingerprint


def _cannot_be_stored(mechanism: Custom, why: str) -> InputError:
    return refusal("mechanism_cannot_be_stored", label=mechanism.label, why=why)
