"""What a desk learns from: a study's items, a model's past cases, and the items of earlier desks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from dynassign.desk.entries import DeskItem
from dynassign.desk.setup import DeskSetup, items_without_details
from dynassign.errors import InputError, refusal
from dynassign.inputs.history import fitted_history
from dynassign.inputs.items import Items
from dynassign.notices import Notices
from dynassign.reading.read import Reader
from dynassign.reading.table import name_key

if TYPE_CHECKING:
    from dynassign.scoring.model import Model

HISTORY = "The history"
_ARRAYS = ("costs", "sizes", "tied", "groups", "days", "uses", "phases")


def with_model(setup: DeskSetup, model: "Model", notices: Notices) -> DeskSetup:
    """The desk with this model, whose past cases replace all that it would have learnt from."""
    form, scored = setup.study.items, set(map(name_key, model.locations))
    if form.choice_values:
        raise refusal("model_beside_ranks")
    if absent := [agent for agent in setup.agents if name_key(agent) not in scored]:
        raise refusal("model_lacks_agents", agents=absent, locations=model.locations)
    past = model.history
    costs = np.nan_to_num(setup.rules.sign * past["scores"], nan=np.inf)
    groups = np.array(list(map(name_key, past["groups"]))) if "groups" in past else None
    parts = {"sizes": past["sizes"], "tied": past["tied"], "groups": groups}
    history = items_without_details(
        "The model's history", model.locations, costs, list(map(str, range(len(costs)))), **parts
    )
    history = with_agents(history, setup.agents, notices)
    if setup.study.cohorts.free_only:
        history = history.take(np.flatnonzero(~history.tied))
    if setup.past:
        setup.beside_the_past(history, notices)
    if setup.study.limits:
        history = replace(history, uses=_borrowed_uses(history, setup, notices))
    if setup.study.pool.seasonal:
        notices.record("model_has_no_seasons")
    options = model.options
    keys = {"size": form.size or "size", "tied_to": form.tied_to or (options.tied_to and "tied_to")}
    keys |= {"group": options.group and (form.group or "group"), "decimal": None, "dates": None}
    study = setup.study.model_copy(update={"items": form.model_copy(update=keys)})
    history = replace(history, ids=pa.array([], pa.string()))
    notices.record("desk_learns_from_model", count=len(history), fingerprint=model.fingerprint)
    file = model.content.decode()
    return replace(setup, study=study, history=history, items=None, model_file=file, written=model.written)


def _borrowed_uses(history: Items, setup: DeskSetup, notices: Notices) -> np.ndarray:
    """A model knows nothing of limits. So each of its cases gets the uses of an earlier item of the nearest size."""
    sizes = np.concatenate([table.sizes for table in setup.past])
    uses = np.concatenate(_alike([table.uses for table in setup.past]))
    lender = np.empty(len(history), np.int64)
    for size in history.size_classes:
        distance = np.abs(sizes - size)
        rows = history.sizes == size
        lender[rows] = np.resize(np.flatnonzero(distance == distance.min())[::-1], rows.sum())
    if not all(isinstance(limit.use, float) for limit in setup.study.limits):
        notices.record("model_history_borrows_uses")
    return np.asarray(uses[lender])


def with_agents(table: Items, agents: list[str], notices: Notices) -> Items:
    like = items_without_details("the seats", agents, np.empty((0, len(agents))), [])
    numbered = replace(table, ids=pa.array(np.arange(len(table))).cast(pa.string()))
    return fitted_history(numbered, like, Reader(notices=notices))


def as_table(setup: DeskSetup, items: list[DeskItem]) -> Items | None:
    """Items of this desk, in their order, as a table to learn from."""
    if not items:
        return None
    arrivals, is_seasonal = setup.arrivals(items), setup.study.pool.seasonal and not setup.model_file
    return items_without_details(
        HISTORY,
        setup.agents,
        arrivals.costs,
        [item.id for item in items],
        sizes=arrivals.sizes,
        tied=np.array([item.tied for item in items]),
        groups=arrivals.groups,
        days=None if arrivals.days is None else arrivals.days.astype("datetime64[D]"),
        uses=arrivals.uses,
        phases=(np.arange(len(items)) + 0.5) / len(items) if is_seasonal else None,
    )


def joined(tables: Sequence[Items | None]) -> Items | None:
    """One after the other. They have the same agents, and what only some of them know is dropped."""
    parts = [table for table in tables if table]
    if not parts:
        return None
    columns = {name: [getattr(part, name) for part in parts] for name in _ARRAYS}
    arrays = {name: np.concatenate(_alike(own)) for name, own in columns.items() if all(one is not None for one in own)}
    return items_without_details(HISTORY, parts[0].agents, ids=[], **arrays)


def _alike(arrays: list[Any]) -> list[np.ndarray]:
    """Uses have a column for each agent, or one for all."""
    shape = np.broadcast_shapes(*(array.shape[1:] for array in arrays))
    return [np.broadcast_to(array, (len(array), *shape)) for array in arrays]


def scored_again(setup: DeskSetup, items: list[DeskItem]) -> list[DeskItem | None]:
    """The items, as the desk's model scores them. None for one whose record was not kept, or lacks what it needs."""
    from dynassign.scoring.kept_records import lacking_for, scores_of

    model = setup.model
    assert model is not None
    rows = [row for row, item in enumerate(items) if item.record and not lacking_for(model, item.record)]
    numbers = {name_key(name): number for number, name in enumerate(model.locations)}
    tied = np.array([numbers.get(name_key(items[row].tie(setup.agents) or ""), -1) for row in rows])
    again: list[DeskItem | None] = [None] * len(items)
    if not rows:
        return again
    try:
        scores = scores_of(model, [record for row in rows if (record := items[row].record)], tied)
    except InputError:  # A feature has become one of another kind.
        return again
    places = [numbers[name_key(agent)] for agent in setup.agents]
    for row, own, tie in zip(rows, scores, tied, strict=True):
        is_out = [np.isnan(own[at]) or (items[row].tied and at != tie) for at in places]
        forbidden = setup.forbidden_to(items[row].id)
        values = [None if is_out[at] or at in forbidden else float(own[place]) for at, place in enumerate(places)]
        again[row] = replace(items[row], values=values, model=model.fingerprint)
    return again
