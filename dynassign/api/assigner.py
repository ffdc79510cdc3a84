"""`Assigner`: a recommendation for the items that have just arrived."""

import copy
import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Literal, Self

import pandas as pd

from dynassign.api.arguments import SECTIONS, study_keys, study_of_tables
from dynassign.api.live_cohort import LiveCohort
from dynassign.api.live_limits import limits_table
from dynassign.api.live_study import LiveChoices, setup_of, without_columns
from dynassign.api.studies import read_python_study
from dynassign.errors import refusal, worded_for
from dynassign.inputs.study import Capacity
from dynassign.inputs.study_file import set_key
from dynassign.mechanisms.registry import MECHANISMS


class Assigner:
    """Places a cohort as it arrives: ask for a recommendation, then commit to any allowed agent.

    Following every first choice repeats the backtest that has the same batches, `seed`, `cohort` name and settings.
    Asking in between changes nothing, with one exception: to give `to_come` also sets `remaining`. A call that is
    refused changes nothing. If an Assigner has to assume something, or an input looks mistyped, it gives a
    `NoticeWarning` the first time. It can be pickled.

    Parameters
    ----------
    history
        Earlier items, which stand for those to come: a DataFrame, a file or an array.
    capacity
        The seats that are left: a dict, a Series, a table or a list. Quotas, minimums and dated revisions come as
        a table, whose columns `columns` names.
    maximize
        True if the values are scores, and False if they are costs.
    remaining
        How many items are yet to be committed, with those about to be recommended. None guesses that from the seats.
    mechanism
        A name, a setting such as ``{"name": "weighted_quantile", "weight": 0.4}``, or a function, class or object of
        your own. The default is `min_risk`.
    draws
        How many futures to simulate for each item, or "auto". The default for `min_risk` is 1,000.
    seed
        The seed of the draws.
    columns
        What the tables' columns mean, in a study's keys. A bare key is one of `items`, as in
        ``{"size": "people", "capacity.minimum": "least"}``.
    unplaced_value
        What an item gets if it is left out.
    may_decline
        Whether an item may be left out although an agent has room for it.
    balance
        How much value to give up for each unit of waiting that is saved, to spread arrivals evenly over time.
    grow
        Whether committed items join the history.
    half_life
        Makes recent history count for more: an item's weight halves with each this many that came after it.
    cohort
        The cohort's name. With `seed`, it decides the draws.
    stretch
        Makes each draw come from one run of this many earlier items, for a mix of items that changes over time.
    floor
        With "random", each group's mean is kept at what a lottery would give it, or above.
    expected_fill
        The share of the seats that are expected to fill, where `remaining` is guessed.
    limits
        As a study's `limits`, such as ``[{"name": "budget", "use": "cost", "total": 900}]``. The amounts are those that
        are left.
    overflow
        Whether an item that has no open agent goes over the seats.
    keep_room
        Whether no advice may cost another item of the batch its place.
    seasonal
        Whether what is to come is drawn from the same part of the history, which is then taken as one earlier cohort.

    Raises
    ------
    InputError
        If a table or an argument cannot be used.

    Examples
    --------
    >>> assigner = Assigner([[7, 1]], {"north": 1, "south": 1}, maximize=True, remaining=2)
    >>> assigner.recommend([9, 8])[["agent", "expected_loss"]].to_numpy().tolist()
    [['south', 0.0], ['north', 5.0]]
    >>> assigner.commit("north")
    >>> assigner.seats
    {'north': 0, 'south': 1}
    """

    def __init__(
        self,
        history: Any,
        capacity: Any,
        *,
        maximize: bool,
        remaining: int | None,
        mechanism: Any = None,
        draws: int | Literal["auto"] | None = None,
        seed: int = 0,
        columns: Mapping[str, Any] | None = None,
        unplaced_value: float | None = None,
        may_decline: bool = False,
        balance: float = 0.0,
        grow: bool = False,
        half_life: float | None = None,
        cohort: str = "all",
        stretch: int | None = None,
        floor: str | None = None,
        expected_fill: float = 1.0,
        limits: Sequence[Mapping[str, Any]] = (),
        overflow: bool = False,
        keep_room: bool = False,
        seasonal: bool = False,
    ) -> None:
        keys = study_keys(
            maximize, seed=seed, unplaced_value=unplaced_value, may_decline=may_decline or False, horizon="known"
        )
        keys |= {"expected_fill": expected_fill, "pool": {"grow": grow, "half_life": half_life, "seasonal": seasonal}}
        keys |= {"limits": limits, "overflow": overflow, "keep_room": keep_room}
        for key, value in copy.deepcopy(dict(columns or {})).items():
            if value is not None:
                set_key(keys, key if "." in key and key.partition(".")[0] in SECTIONS else f"items.{key}", value)
        seats_keys = keys["capacity"]
        if not isinstance(capacity, str | os.PathLike | pd.DataFrame):
            keys["capacity"] = without_columns(seats_keys, "capacity")
        given = {"draws": draws, "balance": balance or None, "stretch": stretch, "floor": floor}
        entry, has_unused_draws = _with_settings("min_risk" if mechanism is None else mechanism, given)
        names = {f"mechanisms{entry}.{key}": key for key in given for entry in ("", ".*")}
        with worded_for(names=names | {f"pool.{key}": key for key in keys["pool"]}):
            source = study_of_tables(keys | {"mechanisms": [entry]}, None, history, capacity, "Assigner")
            setup = setup_of(source, LiveChoices(cohort=cohort), backtested=False)
        if has_unused_draws:
            setup.notices.record("draws_not_used", draws=draws)
        self._cohort = LiveCohort(setup, remaining)
        self._cohort.seats_form = source.validated(Capacity, seats_keys, "capacity")
        self._warn()

    @classmethod
    def from_study(
        cls,
        study: str | os.PathLike[str] | Mapping[str, Any],
        capacity: Any = None,
        remaining: int | None = None,
        mechanism: Any = None,
        cohort: str = "all",
    ) -> Self:
        """An Assigner with the columns, the history, the rules and the setting of a study that was backtested.

        Parameters
        ----------
        study
            A study file, or a dict of its keys.
        capacity
            The seats that are left: a dict, a Series or a table. By default, all the seats of the study's own table.
        remaining
            How many items are yet to be committed. None guesses that from the seats.
        mechanism
            As for `Assigner`. A bare name keeps the settings that the study gives it. The default is the study's
            only usable setting, or else its only one of `min_risk`.
        cohort
            The name that a backtest gives this cohort, such as "2024-03". It decides the draws and the pool.
        """
        setup = setup_of(read_python_study(study), LiveChoices(capacity, mechanism=mechanism, cohort=cohort))
        if remaining is None and setup.pool.study.horizon == "known":
            setup.notices.record("remaining_guessed")
        assigner = cls.__new__(cls)
        assigner._cohort = LiveCohort(setup, remaining)
        assigner._warn()
        return assigner

    @property
    def seats(self) -> dict[str, int]:
        """The seats left, of all groups. Set one entry, or assign some or all; under quotas, assign a table."""
        return _Seats(self._cohort.seats, partial(setattr, self, "seats"))

    @seats.setter
    def seats(self, capacity: Any) -> None:
        self._cohort.revise_seats(capacity)
        self._warn()

    @property
    def limits(self) -> Any:
        """A DataFrame of how full the limits are. To set what is left, assign ``{"budget": 900, "beds": {"a": 3}}``."""
        return limits_table(self._cohort.state.ledger.limits)

    @limits.setter
    def limits(self, left: Mapping[str, Any]) -> None:
        self._cohort.revise_limits(left)

    @property
    def remaining(self) -> int | None:
        """The items yet to be committed. It can be set."""
        return self._cohort.remaining

    @remaining.setter
    def remaining(self, count: int | None) -> None:
        self._cohort.revise_remaining(count)

    @property
    def mechanism(self) -> Any:
        """Its copy of your own object, with what that has learnt. A built-in mechanism is a dict of its settings."""
        return self._cohort.mechanism

    @property
    def notices(self) -> list[str]:
        """What was assumed in reading the tables, and what looked like a slip."""
        return self._cohort.notices.lines()

    def recommend(self, items: Any = None, *, to_come: int | None = None) -> pd.DataFrame:
        """Rank each item's allowed agents that have room, best first. Nothing is placed until `commit`.

        Parameters
        ----------
        items
            The items that have arrived: a DataFrame, a file, or one item as a dict or a list. They are one batch, in
            which each is ranked as if those before it took their first choice, and they replace any that were
            waiting. By default, the waiting items are ranked again.
        to_come
            How many items will follow these. It sets `remaining`.

        Returns
        -------
        pandas.DataFrame
            A row for each item and agent, with its `rank`, `value`, `expected_loss`, `std_error` and `share_won`. An
            agent of None is to leave the item out. A mechanism that does not rank gives its choice alone. With
            `overflow`, the columns `seats_over` and `limits_over` say how far over a choice goes.

        Raises
        ------
        InputError
            If the items cannot be read, or the seats are too few.
        RunError
            If a mechanism of your own fails, or breaks a rule.
        """
        ranking = self._cohort.recommend(items, to_come)
        self._warn()
        return ranking

    def commit(self, agent: str | int | None, item: str | None = None) -> None:
        """Place a waiting item.

        Parameters
        ----------
        agent
            The name of any allowed agent that has room. None leaves the item out. With `overflow`, an item may go over
            where that is advised, or if no agent is open to it.
        item
            The item's id. By default, the first that is waiting.

        Raises
        ------
        InputError
            If no such item is waiting, or it cannot go there.
        """
        self._cohort.commit(agent, item)
        self._warn()

    def _warn(self) -> None:
        self._cohort.notices.warn(stacklevel=3)


def _with_settings(mechanism: Any, arguments: Mapping[str, Any]) -> tuple[dict[str, Any], bool]:
    """A mechanism's entry in a study, with the arguments that were given, and whether it has no use for draws."""
    entry = dict(mechanism) if isinstance(mechanism, Mapping) else {"name": mechanism}
    settings = getattr(MECHANISMS.get(str(entry.get("name")).strip().lower()), "model_fields", {})
    given = {key: value for key, value in arguments.items() if value is not None}
    unused = [key for key, value in given.items() if key not in settings or entry.setdefault(key, value) != value]
    for key in set(unused) - {"draws"}:
        raise refusal("setting_not_of_mechanism", key=key, value=given[key])
    return entry, bool(unused)


class _Seats(dict[str, int]):
    """The seats left. To set an entry revises them. A copy is a plain dict."""

    def __init__(self, left: dict[str, int], revise: Callable[[Any], None]) -> None:
        super().__init__(left)
        self._revise = revise

    def __setitem__(self, agent: str, seats: int) -> None:
        self.update({agent: seats})

    def update(self, *given: Any, **named: int) -> None:
        changes = dict(*given, **named)
        self._revise(changes)
        super().update(changes)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)
