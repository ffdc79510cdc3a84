"""Which flag stands for which study key, so that a command can set the key, and its messages can name the flag."""

import contextlib
import contextvars
from collections.abc import Iterator, Mapping
from typing import Any

from dynassign.errors import worded_for

#: The flags that are not simply the key of `items` with their own name, by the name of their parameter.
_KEYS = {
    **{name: name for name in ("replicates", "order", "unplaced_value", "may_decline", "seed")},
    **{name: f"capacity.{name}" for name in ("per", "supply_ratio")},
    **{name: f"mechanisms.*.{name}" for name in ("draws", "stretch")},
    **{f"cohort_{name}": f"cohorts.{name}" for name in ("days", "items", "by", "every")},
    "last": "cohorts.last",
    "half_life": "pool.half_life",
}
_OF_ITEMS = (
    *("id", "arrival", "placed_at", "outcome", "size", "tied_to", "group", "person", "batch", "ignore", "choices"),
    *("allowed", "sheet", "dates", "decimal", "encoding", "blank", "header", "transpose"),
)
KEYS = _KEYS | {name: f"items.{name}" for name in _OF_ITEMS}
#: Further options that a flag stands for in a message.
_ALSO = {
    "capacity": ("capacity", "capacity.path", "capacity.rule"),
    "history": ("history", "history.path"),
    "mechanism": ("mechanisms", "mechanisms.*"),
    "chances": ("items.chances",),
}
#: These are no study keys, so they are flags to every command.
_ALWAYS = {
    name: f"--{name.replace('_', '-')}"
    for name in ("out", "overwrite", "cohort", "mechanism", "to_come", "skip_rows", "success", "noise")
}

_audience = contextvars.ContextVar[Mapping[str, Any]]("audience")


def is_study(path: str, has_objective: bool) -> bool:
    """Whether the argument of `run` is a study file, and not a table of items."""
    from dynassign.reading.formats import TABLE_ENDINGS

    name = path.lower()
    return name.endswith((".yaml", ".yml", ".json")) or not (has_objective or name.endswith(TABLE_ENDINGS))


def audience() -> Mapping[str, Any]:
    """Whoever gave the present command, as fields of `Audience`."""
    return _audience.get({})


@contextlib.contextmanager
def speaking_to(command: str, given: Mapping[str, Any]) -> Iterator[None]:
    """Word messages for someone who gave these parameters. Beside a study, only the flags that were given are named."""
    has_study = command not in ("init", "demo") and bool(given.get("study", True))
    if command == "run":
        has_study = is_study(given["study"], given["maximize"] or given["minimize"])
    names = _ALWAYS | {"remaining": "--to-come"}
    for name, value in given.items() if command != "score" else ():
        was_given = not (value is None or value is False or value == ())
        if was_given or not has_study or command.startswith("desk"):
            names |= dict.fromkeys(_ALSO.get(name) or [KEYS.get(name, "")], "--" + name.replace("_", "-"))
    names |= {key: f"--set {key}" for setting in given.get("settings") or () if (key := setting.partition("=")[0])}
    fields = {"names": names} | ({} if has_study else {"other_keys": "--set"})
    _audience.set(fields)
    with worded_for(**fields):
        yield
