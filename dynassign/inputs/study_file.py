"""Reading a study: the file, then `--set`, then one validated study for each scenario of its sweep."""

import contextlib
import copy
import fnmatch
import itertools
import json
import math
import os
import shlex
import typing
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from dynassign import limits
from dynassign.errors import InputError, Place, refusal, refuse
from dynassign.inputs import study_yaml
from dynassign.inputs.case_records import find_case_records
from dynassign.inputs.python_values import PythonValues
from dynassign.inputs.study import ItemsFile, Study
from dynassign.keys import as_list
from dynassign.mechanisms import user_code, user_files
from dynassign.mechanisms.registry import MECHANISMS, PAPER_TABLE
from dynassign.messages.words import suggest
from dynassign.reading import files, formats, text
from dynassign.reading.read import Reader
from dynassign.reading.schema import File
from dynassign.reading.table import Table

Model = TypeVar("Model", bound=BaseModel)
_PATH_KEYS = ("path", "items", "history", "capacity", "allowed", "judge_by", "chances", "depends_on", "code_folders")


@dataclass(frozen=True)
class StudyFile:
    """A study's keys as they were given, not yet checked, and where they came from."""

    keys: dict[str, Any]
    name: str = "The study"
    folder: str = "."  # Paths in the study are relative to it.
    lines: dict[str, int] = field(default_factory=dict)
    objects: PythonValues = field(default_factory=PythonValues)
    code: user_files.CodeRead = field(default_factory=user_files.CodeRead)  # What `find_code` has found so far.

    def where(self, key: str) -> Place:
        """The file, the key, and its line or that of a section above it."""
        above = itertools.accumulate(key.split("."), lambda section, part: f"{section}.{part}")
        return Place(self.name, [None, *(self.lines[name] for name in above if name in self.lines)][-1], key=key)

    def validated(self, model: type[Model], keys: Any, under: str = "") -> Model:
        try:
            return model.model_validate(keys)
        except ValidationError as error:
            problems: dict[str, InputError] = {}
            for problem in error.errors():
                key, own = _explain(model, problem)
                first = problems.setdefault(key, own.at(self.where(".".join(filter(None, [under, key])))))
                are_alike = own.code == first.code == "key_has_wrong_value"
                if are_alike and own.values["complaint"] not in first.values["complaint"]:
                    first.changed(values={"complaint": f"{first.values['complaint']} Or it {own.values['complaint']}"})
            refuse(list(problems.values()))
            raise

    def with_settings(self, settings: Sequence[str]) -> "StudyFile":
        """Apply `KEY=VALUE` overrides."""
        keys, lines = copy.deepcopy(self.keys), dict(self.lines)
        for setting in settings:
            key, equals, value = setting.partition("=")
            if not equals or not (key := key.strip()):
                raise refusal("set_malformed", setting=setting)
            given = study_yaml.parse(value, f"--set {key}")[0]
            set_key(keys, key, given)
            if isinstance(keys.get("sweep"), dict):
                keys["sweep"] = _giving_way(keys["sweep"], key, given)
            lines = {name: line for name, line in lines.items() if name.split(".")[0] != key.split(".")[0]}
        return replace(self, keys=keys, lines=lines)

    def narrowed(self, settings: Sequence[str]) -> tuple["StudyFile", list[str]]:
        """The study, with the values that these settings choose from its sweep; and the settings that choose none."""
        source, others = self, []
        for setting in settings:
            key, _, value = (part.strip() for part in setting.partition("="))
            if key in self._sweep and study_yaml.parse(value, f"--set {key}")[0] in self._sweep[key]:
                source = source.with_settings([setting])
            else:
                others.append(setting)
        return source, others

    def moved(self, folder: str) -> "StudyFile":
        """The same study with its paths as seen from another folder."""
        keys = with_paths(self.keys, lambda path: _seen_from(folder, files.resolve(path, self.folder)))
        return replace(self, keys=keys, folder=folder)

    def to_yaml(self, folder: str) -> str:
        """The study as a file in another folder, from which its files and the user's modules are still found."""
        keys = self.moved(folder).keys
        if homes := user_files.homes(self.code_names(), [*self.code_folders, "."]):
            keys["code_folders"] = list(dict.fromkeys(_seen_from(folder, home) for home in homes))
        return study_yaml.dump(keys)

    @property
    def code_folders(self) -> list[str]:
        """Where the user's modules are looked for, before the working folder. The study's own folder is the last."""
        listed = as_list(self.keys.get("code_folders")) or []
        return [*(files.resolve(str(path), self.folder) for path in listed), self.folder]

    def find_code(self, name: str) -> tuple[ModuleType, Any]:
        """Import the user's `module:name`. Any key whose value comes here must be known to `code_names`."""
        with self.code.noting(name, [*self.code_folders, "."]):
            return user_code.find(name, self.code_folders)

    def code_names(self) -> list[str]:
        """Every `module:name` that some scenario would import. Nothing is imported to find that out."""
        names = []
        for _, study in self.scenarios():
            names += [entry.get("name") for entry in study.mechanisms or []]
            names.append(study.items.generator)
        return sorted({name for name in names if isinstance(name, str) and (":" in name or "." in name)})

    @property
    def _sweep(self) -> dict[str, list[Any]]:
        sweep = self.keys.get("sweep") or {}
        if not isinstance(sweep, dict) or any(values == [] for values in sweep.values()):
            raise refusal("sweep_needs_lists", self.where("sweep"))
        return {key: values if isinstance(values, list) else [values] for key, values in sweep.items()}

    @property
    def scenario_count(self) -> int:
        return math.prod(map(len, self._sweep.values()))

    def scenarios(self) -> Iterator[tuple[str, Study]]:
        """Each combination of the sweep, with its JSON label."""
        sweep = self._sweep
        limits.check(self.scenario_count, limits.SCENARIOS, str(self.where("sweep")), "Sweep fewer values.")
        seen = set()
        for values in itertools.product(*sweep.values()):
            chosen = dict(zip(sweep, values, strict=True))
            label = json.dumps(chosen, sort_keys=True, default=str)
            keys = copy.deepcopy({key: part for key, part in self.keys.items() if key != "sweep"})
            for key, value in chosen.items():
                if key.split(".")[0] == "sweep":
                    raise refusal("sweep_of_sweep", self.where("sweep"), key=key)
                if key == "code_folders":
                    raise refusal("code_folders_swept", self.where("sweep"))
                set_key(keys, key, copy.deepcopy(value))
            if label not in seen:
                seen.add(label)
                yield label, self.validated(Study, keys)


def read_study(
    source: str | os.PathLike[str] | Mapping[str, Any], settings: Sequence[str] = (), name: str | None = None
) -> StudyFile:
    """From a YAML file or URL, or from its keys, with paths relative to the working folder."""
    if isinstance(source, Mapping):
        objects = PythonValues()
        return StudyFile(objects.plain_keys(source), name or StudyFile.name, objects=objects).with_settings(settings)
    path = os.fspath(source)
    content = files.read_bytes(path)
    try:
        keys, lines = study_yaml.parse(text.decode(formats.gunzipped(content, path), Table(path, "", File())), path)
        if not isinstance(keys, dict):
            raise refusal("not_a_study", path)
    except InputError:
        if path.lower().removesuffix(".gz").endswith(formats.TABLE_ENDINGS):
            raise _table_error(path) from None
        raise
    return StudyFile(keys, path, files.folder_of(path), lines).with_settings(settings)


def _table_error(path: str) -> InputError:
    """What to do with a table that was given in place of a study."""
    options = ItemsFile(path=path)
    with contextlib.suppress(InputError):
        records = find_case_records(Reader().read(options, "items"), options)
        if records and records.certain:
            return records.error(path)
    return refusal("table_given_as_study", path, path=shlex.quote(path))


def set_key(keys: dict[str, Any], dotted: str, value: Any) -> None:
    """Set a dotted key. A mechanism or a limit is named by its name, or by its number from 0."""
    first, _, rest = dotted.partition(".")
    if first == "sweep" and rest:  # The sweep's own keys have dots in them.
        keys["sweep"] = {**(keys.get("sweep") or {}), rest: value}
    elif not rest:
        keys[first] = value
    elif first == "mechanisms":
        _set_mechanism(keys, rest, value)
    elif first == "limits":
        entries = keys[first] = [one for one in as_list(keys.get(first)) or [] if isinstance(one, dict)]
        which, _, key = rest.partition(".")
        named = [entry for index, entry in enumerate(entries) if which in (str(index), entry.get("name"), "*")]
        if not key:
            raise refusal("limit_key_missing", key=dotted)
        if not named:
            raise refusal(
                "unknown_limit", name=which, suggestion=suggest(which, (str(one.get("name")) for one in entries))
            )
        for entry in named:
            set_key(entry, key, value)
    else:
        part = keys.get(first)
        keys[first] = {} if part is None else {"path": part} if isinstance(part, str) else part
        if not isinstance(keys[first], dict):
            raise refusal("key_has_no_keys", dotted=dotted, first=first)
        set_key(keys[first], rest, value)


def _giving_way(sweep: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    """The sweep, such that it does not overrule a key that is set. Its last key has the last word."""
    kept = {swept: values for swept, values in sweep.items() if not fnmatch.fnmatchcase(str(swept), key)}
    wider = any(fnmatch.fnmatchcase(key, pattern) for swept in kept for pattern in (str(swept), f"{swept}.*"))
    return kept | {key: [value]} if wider else kept


def _set_mechanism(keys: dict[str, Any], dotted: str, value: Any) -> None:
    given = keys.get("mechanisms")
    entries = copy.deepcopy(PAPER_TABLE) if given is None else given if isinstance(given, list) else [given]
    keys["mechanisms"] = entries = [dict(entry) if isinstance(entry, dict) else {"name": entry} for entry in entries]
    which, _, setting = dotted.rpartition(".")
    named = [entry for index, entry in enumerate(entries) if which in (str(index), entry.get("name"))]
    if which == "*":  # Every mechanism that has the setting.
        named = [
            entry for entry in entries if setting in getattr(MECHANISMS.get(str(entry.get("name"))), "model_fields", ())
        ]
    if not named:
        names = [str(entry.get("name")) for entry in entries]
        suggestion = "" if which == "*" else suggest(which or setting, names)
        raise refusal("unknown_setting", key=f"mechanisms.{dotted}", suggestion=suggestion)
    for entry in named:
        entry[setting] = value


def _explain(model: type[BaseModel], problem: Any) -> tuple[str, InputError]:
    """The dotted key and our error for one of Pydantic's errors."""
    path: list[str] = []
    section: type[BaseModel] | None = model
    for part in problem["loc"]:
        if isinstance(part, int):
            path.append(str(part))
        elif section and part in section.model_fields:
            kind = section.model_fields[part].annotation
            inner: list[Any] = [option for option in (kind, *typing.get_args(kind)) if hasattr(option, "model_fields")]
            path, section = [*path, part], inner[0] if inner else None
        elif section and problem["type"] == "extra_forbidden":
            known = (key.rstrip("_") for key in section.model_fields)
            return ".".join([*path, str(part)]), refusal("unknown_key", suggestion=suggest(str(part), known))
    key, details = ".".join(path), problem.get("ctx", {})
    if problem["type"] == "missing":
        return key, refusal("key_required").with_cure("objective_words" if key == "objective" else None)
    if isinstance(details.get("error"), InputError):
        return key, details["error"]
    if problem["type"] == "value_error":
        complaint = f"{details['error']}."
    elif problem["type"] == "model_type" and section:
        complaint = f"should hold keys such as {', '.join(list(section.model_fields)[:3])}."
    elif problem["type"] == "less_than_equal":
        complaint = f"{problem['input']} is past the limit of {details['le']:,}."
    else:
        complaint = f"{problem['msg'].removeprefix('Input ')}, not {problem['input']!r:.60}."
    return key, refusal("key_has_wrong_value", complaint=complaint)


def with_paths(keys: Any, change: Callable[[str], str], under: tuple[str, ...] = ()) -> Any:
    """A study's keys with each of its paths changed, in its sweep too. `under` are the keys that they stand under."""
    if isinstance(keys, list):
        return [with_paths(value, change, under) for value in keys]
    if under[:1] in (("cohorts",), ("labels",)) or under[:2] == ("items", "options"):
        return keys
    if isinstance(keys, dict):
        above = () if under == ("sweep",) else under
        return {name: with_paths(value, change, (*above, *name.split("."))) for name, value in keys.items()}
    path_keys = ("depends_on",) if under[0] == "mechanisms" else _PATH_KEYS  # Its settings are a mechanism's affair.
    is_path = under[-1] in path_keys and isinstance(keys, str) and (under[-1], keys.lower()) != ("chances", "random")
    return change(keys) if is_path else keys


def _seen_from(folder: str, path: str) -> str:
    if files.is_url(path) or os.path.isabs(path):
        return path
    if files.is_url(folder):
        return os.path.abspath(path)
    try:
        return os.path.relpath(os.path.realpath(path), os.path.realpath(folder))
    except ValueError:  # On Windows, no relative path leads to another drive.
        return os.path.realpath(path)
