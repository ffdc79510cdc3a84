"""All that live use needs before its first item: the tables, the rules and the mechanism."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dynassign.api.arrays import as_unplaced, sign_of
from dynassign.api.live_tables import LiveTables
from dynassign.errors import InputError
from dynassign.inputs.rules import Rules
from dynassign.inputs.settings import expand
from dynassign.inputs.study import Fill, PoolKeys
from dynassign.inputs.study_file import StudyFile, read_study
from dynassign.keys import Whole
from dynassign.mechanisms.protocol import Mechanism
from dynassign.mechanisms.registry import MECHANISMS
from dynassign.notices import Notices
from dynassign.reading.read import Reader


@dataclass(frozen=True)
class LiveSetup:
    tables: LiveTables
    rules: Rules  # Its `unplaced` is the cost that the user gave, if any.
    mechanism: Mechanism
    cohort: str


class _Keys(PoolKeys):
    seed: Whole
    may_decline: bool
    expected_fill: Fill


def live_rules(maximize: bool, unplaced_value: float | None, **keys: Any) -> Rules:
    """`keys` are `seed`, `may_decline`, `expected_fill`, `grow` and `half_life`."""
    sign = sign_of(maximize)
    given = StudyFile({}, "Assigner").validated(_Keys, keys)
    return Rules(
        sign=sign,
        seed=given.seed,
        order="logged",
        unplaced=as_unplaced(unplaced_value, sign),
        may_decline=given.may_decline,
        horizon="known",
        grow=given.grow,
        half_life=given.half_life,
        expected_fill=given.expected_fill,
    )


def live_mechanism(given: Any, settings: Mapping[str, Any], notices: Notices) -> Mechanism:
    """The one setting that `given` stands for. `settings` are those of Assigner's arguments that were given."""
    source = read_study({"mechanisms": [given if isinstance(given, Mapping) else {"name": given}]}, name="Assigner")
    entry = source.keys["mechanisms"][0]
    built_in = MECHANISMS.get(str(entry.get("name")).strip().lower())
    for key, value in settings.items():
        if built_in and key in built_in.model_fields and entry.setdefault(key, value) == value:
            continue
        if key != "draws":
            raise InputError(f"{key}={value!r} does not go with this mechanism. Remove it.")
        notices.record("draws_not_used", draws=value)
    found = expand(entry, source, Reader(), "", live=True)
    if len(found) > 1:
        raise InputError(f"Live use needs one setting, and the mechanism has {len(found)}. Give each key one value.")
    check_usable_live(found[0])
    return found[0]


def check_usable_live(mechanism: Mechanism) -> None:
    if not mechanism.online:
        raise InputError(f"`{mechanism.label}` needs hindsight, so only a backtest can use it. Choose another.")
    if getattr(mechanism, "reuse_draws", False):
        raise InputError("`reuse_draws` needs the whole cohort in advance, so only a backtest can use it. Remove it.")
