"""From a study's `mechanisms` to one validated mechanism per setting."""

import itertools
import math
from pathlib import Path
from typing import Any

from dynassign import limits
from dynassign.errors import InputError, suggest
from dynassign.inputs.study import Study
from dynassign.inputs.study_file import StudyFile
from dynassign.mechanisms.custom import load_custom
from dynassign.mechanisms.protocol import Mechanism
from dynassign.mechanisms.registry import MECHANISMS, PAPER_TABLE

_REFERENCES = ("optimal", "greedy", "actual")


def settings_of(study: Study, source: StudyFile, has_placements: bool) -> list[Mechanism]:
    """`optimal`, `greedy` and `actual` come first, and then the study's own, each once."""
    listed: dict[str, Mechanism] = {}
    for index, entry in enumerate(PAPER_TABLE if study.mechanisms is None else study.mechanisms):
        for mechanism in _expand(entry, source, f"mechanisms.{index}"):
            _check(mechanism, study, source.where(f"mechanisms.{index}"), has_placements)
            listed.setdefault(mechanism.identity, mechanism)
    settings = []
    for name in _REFERENCES[: 3 if has_placements else 2]:
        given = [mechanism for mechanism in listed.values() if mechanism.label == name]
        if len(given) > 1:
            raise InputError(f"{source.where('mechanisms')}: {name} is the yardstick, so give it one setting.")
        settings.append(given[0] if given else MECHANISMS[name]())
    return settings + [mechanism for mechanism in listed.values() if mechanism.label not in _REFERENCES]


def _expand(entry: dict[str, Any], source: StudyFile, key: str) -> list[Mechanism]:
    name = entry.get("name")
    if not isinstance(name, str):
        raise InputError(f"{source.where(key)}: each mechanism needs a name, as in {{name: min_risk}}.")
    lists = {
        setting: value if isinstance(value, list) else [value] for setting, value in entry.items() if setting != "name"
    }
    count = math.prod(map(len, lists.values()))
    limits.check(count, limits.SCENARIOS, f"{source.where(key)}: settings", "List fewer values.")
    if count == 0:
        raise InputError(f"{source.where(key)}: a list of settings is empty. Give it a value, or remove it.")
    settings = [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]
    if rule := MECHANISMS.get(name.strip().lower()):
        return [source.validated(rule, setting, key) for setting in settings]
    if ":" not in name and "." not in name:
        raise InputError(
            f"{source.where(key)}: no mechanism is called {name!r}. {suggest(name, MECHANISMS)} "
            "Name one of your own as module:function."
        )
    try:
        return [load_custom(name, setting, Path(source.folder).absolute()) for setting in settings]
    except InputError as error:
        raise InputError(f"{source.where(key)}: {error}") from None


def _check(mechanism: Mechanism, study: Study, where: str, has_placements: bool) -> None:
    if mechanism.label == "actual" and not has_placements:
        raise InputError(f"{where}: `actual` needs items.placed_at, the column that says where each item went.")
    in_use = {
        "items.batch": study.items.batch not in (None, 1),
        "pool.grow": study.pool.grow,
        "horizon": study.horizon != "known",
    }
    for key, setting in mechanism.conflicts.items():
        if in_use[key]:
            raise InputError(f"{where}: `{setting}` cannot be combined with `{key}`. Remove one of them.")
