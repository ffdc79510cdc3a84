"""From a study's `mechanisms` to one validated mechanism per setting."""

import inspect
import itertools
import math
from collections import Counter
from pathlib import PurePath
from typing import Any

from dynassign import limits
from dynassign.errors import InputError, Place, refusal
from dynassign.inputs.study import Study
from dynassign.inputs.study_file import StudyFile
from dynassign.keys import as_list
from dynassign.mechanisms.custom import Custom, custom_of
from dynassign.mechanisms.protocol import Mechanism
from dynassign.mechanisms.registry import MECHANISMS, PAPER_TABLE
from dynassign.messages.words import suggest
from dynassign.reading.read import Reader

_REFERENCES = ("optimal", "greedy", "actual")


def settings_of(
    study: Study, source: StudyFile, reader: Reader, has_placements: bool, live: bool = False
) -> list[Mechanism]:
    """`optimal`, `greedy` and `actual` come first, and then the study's own, each once."""
    listed: dict[str, Mechanism] = {}
    for index, entry in enumerate(PAPER_TABLE if study.mechanisms is None else study.mechanisms):
        for mechanism in expand(entry, source, reader, f"mechanisms.{index}", live):
            _check(mechanism, study, source.where(f"mechanisms.{index}"), has_placements)
            listed.setdefault(mechanism.identity, mechanism)
    settings = []
    for name in _REFERENCES[: 3 if has_placements else 2]:
        given = [mechanism for mechanism in listed.values() if mechanism.label == name]
        if len(given) > 1:
            raise refusal("yardstick_repeated", source.where("mechanisms"), name=name)
        settings.append(given[0] if given else MECHANISMS[name]())
    return settings + _told_apart([mechanism for mechanism in listed.values() if mechanism.label not in _REFERENCES])


def _told_apart(settings: list[Mechanism]) -> list[Mechanism]:
    """Two of a user's objects may differ in nothing that the tables show. The later ones then get a number."""
    seen: Counter[tuple[str, str]] = Counter()
    distinct = []
    for mechanism in settings:
        seen[mechanism.label, mechanism.params] += 1
        number = seen[mechanism.label, mechanism.params]
        if number > 1 and isinstance(mechanism, Custom):
            mechanism = mechanism.model_copy(update={"path": f"{mechanism.label} #{number}"})
        distinct.append(mechanism)
    return distinct


def expand(entry: dict[str, Any], source: StudyFile, reader: Reader, key: str, live: bool) -> list[Mechanism]:
    """The settings of one entry of `mechanisms`, which stands under `key`."""
    keys = dict(entry)
    name = keys.pop("name", None)
    if not isinstance(name, str):
        raise refusal("mechanism_unnamed", source.where(key))
    if rule := MECHANISMS.get(name.strip().lower()):
        return [source.validated(rule, setting, key) for setting in _combinations(keys, source.where(key))]
    if ":" not in name and "." not in name and name not in source.objects.mechanisms:
        raise refusal("unknown_mechanism", source.where(key), name=name, suggestion=suggest(name, MECHANISMS))
    try:
        if name in source.objects.mechanisms:
            module, code = None, source.objects.mechanisms[name]
            name = name.partition(" #")[0]
        else:
            module, code = source.find_code(name)
        is_setting = callable(code) and "depends_on" in inspect.signature(code).parameters
        files = {} if is_setting else declared_files(as_list(keys.pop("depends_on", None)) or [], reader)
        return [
            custom_of(name, code, setting, files, module, live) for setting in _combinations(keys, source.where(key))
        ]
    except InputError as error:
        raise error.at(source.where(key)) from None


def _combinations(keys: dict[str, Any], where: Place) -> list[dict[str, Any]]:
    lists = {setting: value if isinstance(value, list) else [value] for setting, value in keys.items()}
    count = math.prod(map(len, lists.values()))
    limits.check(count, limits.SCENARIOS, f"{where}: settings", "List fewer values.")
    if count == 0:
        raise refusal("setting_list_empty", where)
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]


def declared_files(patterns: list[Any], reader: Reader) -> dict[str, bytes]:
    """The files that a user's function reads, by their names."""
    files: dict[str, bytes] = {}
    for path in dict.fromkeys(path for pattern in patterns for path in reader.paths(str(pattern))):
        if (name := PurePath(path).name) in files:
            raise refusal("depends_on_repeated", name=name)
        files[name] = bytes(reader.content(path))
    return files


def _check(mechanism: Mechanism, study: Study, where: Place, has_placements: bool) -> None:
    if mechanism.label == "actual" and not has_placements:
        raise refusal("column_needed", where, needed_by="actual", key="items.placed_at", meaning="where each item went")
    in_use = {
        "items.batch": study.items.batch not in (None, 1),
        "pool.grow": study.pool.grow,
        "pool.seasonal": study.pool.seasonal,
        "limits": study.limits,
        "overflow": study.overflow,
        "horizon": study.horizon != "known",
        "floor": mechanism.holds_floors,
        "fit": getattr(mechanism, "fit", None),
        **{f"capacity.{key}": value for key, value in study.capacity.model_dump(by_alias=True).items()},
    }
    for key, setting in mechanism.conflicts.items():
        if in_use[key]:
            raise refusal("settings_conflict", where, setting=setting, key=key)
