"""A user's own mechanism: a function, or an object with `choose`, and perhaps `observe` and `train_on_pool`."""

import contextlib
import copy
import hashlib
import inspect
import json
import operator
import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType, ModuleType
from typing import Any, ClassVar, Self

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.errors import RunError, refusal
from dynassign.mechanisms import pickling
from dynassign.mechanisms.protocol import UNPLACED, Batch, Mechanism, Placement, UnitSize
from dynassign.mechanisms.user_code import describe_failure, is_function, name_of, settings_in
from dynassign.mechanisms.user_files import imports_own_modules
from dynassign.solver.clock import not_counted
from dynassign.solver.draws import Pool, key_of


@dataclass(frozen=True)
class Arrival:
    """The arriving item, as a mechanism of your own is shown it. Lower costs are better: scores come negated.

    Attributes
    ----------
    costs
        The item's cost at each agent. It is infinite where the item is not allowed or does not fit.
    size
        The seats that the item takes.
    seats
        The seats that each agent has left.
    pool
        The costs of earlier items, a row for each. They are infinite where an item is not allowed.
    to_come
        How many items will follow this one.
    position
        How many items came before it.
    agents
        The agents' names, in the order of `costs`.
    rng
        A NumPy generator. With any other randomness, results will not repeat.
    files
        The bytes of each file in `depends_on`, by its name without the folder.
    group
        Under quotas, the item's group in lower case, and otherwise None. With a group, `seats`, `pool` and `to_come`
        are that group's, and `to_come` is an estimate.
    item
        The item's id, as text. Items without ids are numbered from 1.
    features
        The item's cell in each column of `items.features`, by its name. It is a float, True or False, or else a text,
        such as `yes` or `007`. It is None for a blank, or for a cell such as `NA`.
    unplaced_cost
        The cost of leaving the item out. It is infinite if the study gives none.
    may_decline
        Whether you may return None, to leave this item out.
    uses
        By the name of each of the study's `limits`, an array of what the item would use of it at each agent.
    limits_left
        By the same names, an array of what each agent has left. Agents that share a limit show the same amount.
    """

    costs: Floats
    size: int
    seats: Ints
    pool: Floats
    to_come: int
    position: int
    agents: tuple[str, ...]
    rng: np.random.Generator
    files: Mapping[str, bytes]
    group: str | None = None
    item: str = ""
    features: Mapping[str, float | str | None] = field(default_factory=dict)
    unplaced_cost: float = np.inf
    may_decline: bool = False
    uses: Mapping[str, Floats] = field(default_factory=dict)
    limits_left: Mapping[str, Floats] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        """A mechanism may keep an arrival, and is then copied with it. The read-only `files` cannot be pickled."""
        return Arrival, tuple((vars(self) | {"files": dict(self.files)}).values())


class UserCodeError(RunError):
    """A user's own mechanism failed. The message's first line says how, and the others are its traceback."""


class _Running:
    """One cohort's copy of the user's function or object."""

    def __init__(self, code: Any) -> None:
        self.code = code
        self.arrival: Arrival | None = None  # The one that it was last asked about.

    def __reduce__(self) -> tuple[Any, ...]:
        """An object comes back as one of the user's own class where that can be found, and else with a copy of it."""
        by_class_name = None
        if not is_function(self.code):
            with contextlib.suppress(Exception):
                by_class_name = pickle.dumps(self.code)
        return _unpickle, (by_class_name, pickling.dumps(self.code))


def _unpickle(by_class_name: bytes | None, with_code: bytes) -> _Running:
    with contextlib.suppress(ImportError, AttributeError):
        if by_class_name:
            return _Running(pickle.loads(by_class_name))
    return _Running(pickle.loads(with_code))


class Custom(Mechanism):
    """Runs a user's function or object. It travels as bytes, so workers need no copy of the user's file."""

    random: ClassVar[bool] = True
    stepwise: ClassVar[bool] = True
    keeps_state: ClassVar[bool] = True
    sees_details: ClassVar[bool] = True

    path: str  # Its label in the tables.
    source_hash: str
    values_hash: str = ""  # Of the values that its code refers to, if they may come from another module of the user's.
    pickled: bytes
    settings: dict[str, Any]  # As the tables show them.
    arguments: dict[str, Any]  # Those of the settings that each call is given.
    files: dict[str, bytes]
    is_object: bool
    is_untrained: bool = False  # Whether it has a `train_on_pool` that is still to be called.

    _running: _Running | None = None
    #: In live use, every request for advice before the first placement would train it again.
    _last_training: tuple[Floats, Any] | None = None

    @property
    def code(self) -> Any:
        """The user's function, or the object with what it has learnt."""
        return self._started().code

    def place(self, batch: Batch) -> Placement:
        running = self._started()
        running.arrival = arrival = self._arrival(batch)
        if arrival is None:
            return Placement(np.array([UNPLACED]))
        agent = _call(getattr(running.code, "choose", running.code), arrival, **self.arguments)
        try:
            return Placement(np.array([UNPLACED if agent is None else operator.index(agent)]))
        except TypeError:
            raise UserCodeError(
                f"it returned {agent!r:.60}. Return an agent's number, such as arrival.agents.index(name), or None."
            ) from None

    def observe(self, batch: Batch, agents: Ints) -> None:
        running = self._started()
        if running.arrival is not None and hasattr(running.code, "observe"):
            _call(running.code.observe, running.arrival, None if agents[0] == UNPLACED else int(agents[0]))

    def catch_up(self, batch: Batch, agents: Ints) -> None:
        """The user's `choose` may learn too, so it is called as in a backtest."""
        running = self._started()
        before = _copy(running.code)
        try:
            self.place(batch)
            self.observe(batch, agents)
        except BaseException:
            running.code = before
            raise

    @property
    def needs_training(self) -> bool:
        return self.is_untrained

    def trained_on(self, pool: Pool) -> Self:
        with not_counted():
            if self._last_training is None or not np.array_equal(self._last_training[0], pool.costs):
                code = _copy(self.code)
                _call(code.train_on_pool, _read_only(pool.costs))
                self._last_training = pool.costs, code
            return self._with(_copy(self._last_training[1])).model_copy(update={"is_untrained": False})

    def packed(self) -> Self:
        """A copy that holds what this one has learnt as bytes, from which each cohort gets an object of its own."""
        return self._with(None).model_copy(update={"pickled": pickling.dumps(self.code)})

    def fresh(self) -> Self:
        return self._with(self._running and _copy(self._running.code))

    def scratch_copy(self) -> Self:
        return self._with(self._running and pickling.separate_copy(self._running.code))

    def _with(self, code: Any) -> Self:
        other = self.model_copy()
        other._last_training = None
        other._running = None if code is None else _Running(code)
        return other

    def _started(self) -> _Running:
        running = self._running
        if running is None:
            running = self._running = _Running(pickle.loads(self.pickled))
        return running

    def _arrival(self, batch: Batch) -> Arrival | None:
        """None if no agent is open, since there is then nothing to choose."""
        size = int(batch.items.sizes[0])
        costs = batch.ledger.open_costs(batch.items.costs[0], size)
        if costs.min() == np.inf:
            return None
        items, forecast, limits = batch.items, batch.forecast, batch.ledger.limits
        assert items.details is not None
        uses, left = {}, {}
        if limits and items.uses is not None:
            uses = dict(zip(limits.names, items.uses[0] + np.zeros(len(costs)), strict=True))
            left = dict(zip(limits.names, limits.left[limits.cap_of], strict=True))
        return Arrival(
            costs=costs,
            size=size,
            seats=batch.ledger.left,
            pool=_read_only(forecast.pool.costs),
            to_come=forecast.to_come,
            position=batch.position,
            agents=batch.agents,
            rng=np.random.default_rng(key_of(forecast.stream, "custom", batch.position)),
            files=MappingProxyType(self.files),
            group=batch.group,
            item=items.details[0].id,
            features=dict(items.details[0].features),
            unplaced_cost=batch.unplaced_cost + 0.0,
            may_decline=bool(items.may_decline[0]),
            uses=uses,
            limits_left=left,
        )

    def seconds(self, shape: UnitSize) -> float:
        return 5e-4 * shape.items

    @property
    def one_for_each_quota(self) -> bool:
        return not self.is_object

    @property
    def label(self) -> str:
        return self.path

    @property
    def params(self) -> str:
        return json.dumps(self.settings, sort_keys=True, default=str)

    @property
    def identity(self) -> str:
        return json.dumps([self.path, self.source_hash + self.values_hash, self.params])


def _read_only(costs: Floats) -> Floats:
    view = costs.view()
    view.flags.writeable = False
    return view


def _copy(code: Any) -> Any:
    return pickling.separate_copy(code) if is_function(code) else copy.deepcopy(code)


def _call(function: Callable[..., Any], /, *arguments: Any, **settings: Any) -> Any:
    try:
        return function(*arguments, **settings)
    except (Exception, SystemExit) as error:
        raise UserCodeError(describe_failure(error)) from error


def custom_of(
    label: str,
    code: Any,
    settings: dict[str, Any],
    files: dict[str, bytes],
    module: ModuleType | None = None,
    live: bool = False,
) -> Custom:
    """A class is built with the settings, and a function is called with them.

    `module` is where a study named it. In `live` use, the cohort's copy of an object is of the user's very class.
    """
    arguments = settings
    if inspect.isclass(code):
        code, arguments = _built(label, code, settings), {}
    try:
        inspect.signature(getattr(code, "choose", code)).bind(None, **arguments)
    except TypeError as error:
        cure = " To build an object with settings, pass its class." if arguments and not is_function(code) else ""
        raise refusal("mechanism_cannot_be_called", label=label, error=error, cure=cure) from None
    pickled = pickling.pickled(code)
    digest = hashlib.sha256(pickled.source(module))
    for name, content in sorted(files.items()):
        digest.update(name.encode() + hashlib.sha256(content).digest())
    custom = Custom(
        path=label,
        source_hash=digest.hexdigest(),
        values_hash=pickled.fingerprint if module and imports_own_modules(module) else "",
        pickled=pickled.content,
        settings=settings if module else settings_in(code) | settings,
        arguments=arguments,
        files=files,
        is_object=not is_function(code),
        is_untrained=not is_function(code) and hasattr(code, "train_on_pool"),
    )
    return custom._with(code) if live else custom


def _built(label: str, kind: type, settings: dict[str, Any]) -> Any:
    try:
        inspect.signature(kind).bind(**settings)
    except TypeError as error:
        raise refusal("mechanism_cannot_be_built", label=label, error=error) from None
    try:
        built = kind(**settings)
    except Exception as error:  # The user's class can raise anything.
        raise refusal("mechanism_cannot_be_built", label=label, error=describe_failure(error)) from error
    if not (hasattr(built, "choose") or callable(built)):
        raise refusal("mechanism_lacks_choose", name=name_of(kind))
    return built
