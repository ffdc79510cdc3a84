"""A snapshot of a desk's cohort, so that opening the desk need not replay the whole log.

It is only a cache. One that another release wrote, or that fails its checksum, is passed over. It is JSON, and can
hold nothing but plain values, arrays and the few classes that are listed here.
"""

import dataclasses
import json
from typing import Any

import numpy as np

from dynassign.desk.cohort import DeskCohort
from dynassign.desk.entries import DeskItem, fingerprint_of
from dynassign.desk.log import Log, Position
from dynassign.desk.running_pilot import RunningPilot
from dynassign.inputs.rules import Rules
from dynassign.mechanisms.kept_prices import KeptPrices
from dynassign.mechanisms.outlook import Outlook
from dynassign.mechanisms.protocol import Arrivals, Mechanism
from dynassign.playing.advice import Choice
from dynassign.playing.arms import Arms, ArmsAdvice
from dynassign.playing.events import BatchArrived
from dynassign.playing.floors import Floors
from dynassign.playing.live import LivePlacer, Waiting
from dynassign.playing.state import CohortState
from dynassign.seats.ledger import Ledger
from dynassign.seats.limits import Limits
from dynassign.seats.minimums import Minimums
from dynassign.seats.quotas import Quotas
from dynassign.seats.registry import ADDED_RULES
from dynassign.seats.revisions import Revisions
from dynassign.solver.draws import Draws, Pool
from dynassign.solver.losses import LossProblem, sum_losses
from dynassign.solver.prices import SeatPrices
from dynassign.storage.json_arrays import array_from_json, array_to_json
from dynassign.version import RELEASE

#: A snapshot is taken once so many entries have followed the last. Opening a desk replays no more than these.
ENTRIES_BETWEEN = 50
_PARTS = ("placer", "waiting", "advice_is_logged", "closed", "called_off", "pilot")
_OF_THE_DESK = (DeskItem, LivePlacer, Waiting, Choice, RunningPilot, Arms, ArmsAdvice, Rules)
_OF_THE_ENGINE = (CohortState, Ledger, Floors, BatchArrived, Arrivals, Pool, Revisions, Quotas, Minimums, *ADDED_RULES)
_OF_LIMITS = (Limits, Outlook)
_OF_KEPT_PRICES = (KeptPrices, SeatPrices, LossProblem, Draws)
_CLASSES: dict[str, Any] = {
    kind.__name__: kind for kind in (*_OF_THE_DESK, *_OF_THE_ENGINE, *_OF_LIMITS, *_OF_KEPT_PRICES)
}


def save(log: Log, cohort: DeskCohort) -> None:
    parts = {name: getattr(cohort, name) for name in _PARTS}
    shared = {id(part): name for name, part in _shared(cohort).items()}
    state = json.dumps([array_to_json(cohort.window), _encoded(parts, shared)], separators=(",", ":"))
    log.connection.execute("DELETE FROM snapshot")
    row = [*cohort.position, fingerprint_of(RELEASE, *cohort.position, state), state]
    log.connection.execute("INSERT INTO snapshot VALUES (?, ?, ?, ?)", row)


def position_in(log: Log) -> Position | None:
    """Where in the log the snapshot was taken, if there is one."""
    found = log.connection.execute("SELECT seq, fingerprint FROM snapshot").fetchone()
    return Position(*found) if found and log.holds(Position(*found)) else None


def restore(log: Log, cohort: DeskCohort) -> bool:
    """Bring a new cohort to the state of the snapshot. Returns whether the snapshot could be used."""
    position = position_in(log)
    if position is None:
        return False
    checksum, state = log.connection.execute("SELECT checksum, state FROM snapshot").fetchone()
    if checksum != fingerprint_of(RELEASE, *position, state):
        return False
    window, parts = json.loads(state)
    cohort.use_window(array_from_json(window))
    vars(cohort).update(_decoded(parts, _shared(cohort), cohort.placer.state.mechanism), position=position)
    return True


def _shared(cohort: DeskCohort) -> dict[str, Any]:
    """What the log's first entry gives anyway. A snapshot holds only its name."""
    return {"pool": cohort.pool, "schedule": cohort.setup.schedule, "rules": cohort.setup.rules, "sums": sum_losses}


def _encoded(value: Any, shared: dict[int, str]) -> Any:
    """A plain value as it is, and anything else as a list of its kind and its content."""
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, int | float | str):
        return value
    if id(value) in shared:
        return ["shared", shared[id(value)]]
    if isinstance(value, np.ndarray):
        return ["array", array_to_json(value)]
    if isinstance(value, Mechanism):
        return ["mechanism", _encoded(value.__pydantic_private__, shared)]
    kind = type(value).__name__
    if isinstance(value, dict):
        return [kind, [[_encoded(key, shared), _encoded(part, shared)] for key, part in value.items()]]
    if isinstance(value, list | tuple):
        return [kind, [_encoded(part, shared) for part in value]]
    assert kind in _CLASSES, f"A snapshot cannot hold a {kind}."
    if dataclasses.is_dataclass(value):
        return [kind, [_encoded(getattr(value, field.name), shared) for field in dataclasses.fields(value)]]
    return [kind, _encoded(value.__getstate__(), shared)]


def _decoded(stored: Any, shared: dict[str, Any], mechanism: Mechanism) -> Any:
    if not isinstance(stored, list):
        return stored
    kind, content = stored

    def decoded(part: Any) -> Any:
        return _decoded(part, shared, mechanism)

    match kind:
        case "shared":
            return shared[content]
        case "array":
            return array_from_json(content)
        case "mechanism":
            copy = mechanism.fresh()
            for name, part in (decoded(content) or {}).items():
                setattr(copy, name, part)
            return copy
        case "dict":
            return {decoded(key): decoded(part) for key, part in content}
        case "list":
            return list(map(decoded, content))
        case "tuple":
            return tuple(map(decoded, content))
    cls = _CLASSES[kind]
    if dataclasses.is_dataclass(cls) or issubclass(cls, tuple):
        return _CLASSES[kind](*map(decoded, content))
    value = object.__new__(cls)
    vars(value).update(decoded(content))
    return value
