"""Reading the items that come to a desk, as values or as case records."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from dynassign import limits
from dynassign.api.frames import path_of
from dynassign.desk.entries import LONGEST_NAME, DeskItem, item_key, storable
from dynassign.desk.keeper import DeskKeeper
from dynassign.desk.setup import DeskSetup
from dynassign.desk.unusual import has_far_value, note_unusual_items
from dynassign.errors import FORM, refusal
from dynassign.inputs.items import COLUMN_KEYS, Items
from dynassign.inputs.study import ItemsFile
from dynassign.notices import Notices
from dynassign.reading.ids import named_like_id, positions
from dynassign.reading.read import Reader
from dynassign.reading.table import Terms, name_key
from dynassign.version import MODEL_OPENING

#: The most cells that a file from the page may unfold to.
_UPLOAD_CELLS = 2_000_000


@dataclass(frozen=True)
class Upload:
    """A file's content. Its name is only for messages, and is never opened."""

    name: str
    content: bytes


@dataclass(frozen=True)
class TypedItem:
    """One item from the page's form: the text under each column's name. A case record has a row for each member."""

    rows: list[dict[str, str]]


def reader_for(desk: DeskKeeper, given: Any, name: str, notices: Notices, skips_rows: bool) -> tuple[Reader, str]:
    """A reader of the desk's tables, and the path under which it finds this one."""
    most_cells = _UPLOAD_CELLS if isinstance(given, Upload) else limits.CELLS
    reader = Reader(notices=notices, terms=Terms(partial(dict, desk.written()), True, not skips_rows, most_cells))
    reader.frames.update(desk.setup.use_frames)
    if isinstance(given, TypedItem):
        return reader, path_of(pd.DataFrame(given.rows), FORM, reader.frames)
    if not isinstance(given, Upload):
        return reader, path_of(given, name, reader.frames)
    if given.content.startswith(MODEL_OPENING):
        raise refusal("upload_is_a_model", given.name)
    reader.frames[given.name] = given.content
    return reader, given.name


def read_arrivals(
    desk: DeskKeeper, given: Any, notices: Notices, sheet: str | None, skips_rows: bool
) -> tuple[Items, list[DeskItem]]:
    """A table of items, with the desk's agents in the desk's order, and each item as the desk keeps it.

    No row is left out unless it `skips_rows`.
    """
    setup, (reader, path) = desk.setup, reader_for(desk, given, "items", notices, skips_rows)
    # Files come from many hands, so the study's decimal mark settles only what is in doubt.
    form = setup.study.items.model_copy(update={"path": path, "sheet": sheet, "decimal": None, "dates": None})
    records = None
    if setup.model:
        from dynassign.desk.scoring import scored

        if found := scored(setup, reader, path, sheet):
            reader.frames[path], records = found
    if is_ours := bool(records) or isinstance(given, TypedItem):
        kept = form.model_dump(include={*COLUMN_KEYS, "choice_values", "unchosen_value", "codes", "features"})
        form = ItemsFile(path=path, id=setup.id_column, **kept)
    table = _read_values(setup, reader, form, is_ours, bool(records))
    items = _desk_items(table, setup.rules.sign)
    if records and setup.model:
        items = [replace(item, record=records[item_key(item.id)], model=setup.model.fingerprint) for item in items]
    return table, items


def _read_values(setup: DeskSetup, reader: Reader, form: ItemsFile, is_ours: bool, is_scored: bool) -> Items:
    """The table `is_ours` if the desk laid it out: from a form, or from records that it has scored."""
    notices, written = reader.notices, reader.terms.usual()
    # What a reader would say of values, such as that some are blank, is no news if they are the model's.
    items = setup.read_items(replace(reader, notices=Notices()) if is_scored else reader, form, others_allowed=True)
    _check_ids(items, isinstance(reader.frames.get(form.path or ""), pd.DataFrame), setup, notices)
    if items.ranks is not None and not form.choice_values:
        raise refusal("ranks_beside_plain_history", items.name)
    if "choices" in written and "choices" not in items.schema and not is_ours:
        notices.record("desk_numbers_read_as_ranks", table=items.name)
    if setup.past and not is_scored:
        _check_values(items, setup, notices)
    spelt = dict(zip(setup.schedule.groups, setup.group_names, strict=True))
    items = replace(items, group_names={key: spelt.get(key, name) for key, name in items.group_names.items()})
    if key := setup.schedule.dates_needed_by:
        items.require_days(key)
    elif form.arrival and items.days is None and ("dates" in written or not items.options.arrival):
        notices.record("desk_items_have_no_dates", table=items.name, column=form.arrival)
    return _with_allowed(items, setup, notices)


def _desk_items(items: Items, sign: float) -> list[DeskItem]:
    values = np.where(np.isinf(items.costs), None, sign * items.costs).tolist()  # type: ignore[call-overload]
    return [
        DeskItem(
            id=storable(details.id),
            values=values[row],
            size=int(items.sizes[row]),
            tied=bool(items.tied[row]),
            group=None if items.groups is None else items.group_names[items.groups[row]],
            day=None if items.days is None else str(items.days[row]),
            ranks=None if items.ranks is None else items.ranks[row].tolist(),
            uses=None if items.uses is None else items.uses[row].tolist(),
            size_parts=None if items.size_parts is None else items.size_parts[row].tolist(),
            features=details.features or None,
        )
        for row, details in enumerate(items.details())
    ]


def _check_ids(items: Items, is_frame: bool, setup: DeskSetup, notices: Notices) -> None:
    """Without ids, a table that is added twice could not be told from new items."""
    if items.is_only_numbered:
        if not is_frame:
            raise refusal("desk_ids_missing", items.name, id=setup.id_column)
        notices.record("desk_ids_are_row_labels")
    is_guessed = name_key(items.id_name) not in ("", name_key(setup.id_column))
    if is_guessed and (not named_like_id(items.id_name) or name_key(items.id_name) == "name"):  # It may hold names.
        raise refusal("desk_id_column_missing", items.name, id=setup.id_column, id_name=items.id_name)
    for item in items.ids.to_pylist():
        if len(item) > LONGEST_NAME or "\n" in item or "\r" in item:
            code = "id_too_long" if len(item) > LONGEST_NAME else "id_on_several_lines"
            raise refusal(code, items.name, id=item[:40], longest=LONGEST_NAME)


def _check_values(items: Items, setup: DeskSetup, notices: Notices) -> None:
    """Refuse a value that cannot be right, and name the items that have one far from any in the history."""
    rules, allowed = setup.rules, np.isfinite(items.costs)
    values = rules.sign * items.costs
    low, high = setup.past_value_range

    are_shares = setup.labels.in_percent and low >= 0 and high <= 1
    outside = are_shares & ((values < 0) | (values > 1))
    too_bad = items.costs > (np.inf if rules.unplaced is None or rules.may_decline else rules.unplaced)
    for row, column in np.argwhere((outside | too_bad) & allowed)[:1].tolist():
        value = f"{100 * values[row, column]:g}%" if setup.labels.in_percent else f"{values[row, column]:g}"
        code = "value_is_no_share" if outside[row, column] else "value_worse_than_unplaced"
        item, unplaced = items.ids[row].as_py(), rules.sign * (rules.unplaced or 0)
        raise refusal(code, items.name, item=item, value=value, agent=setup.agents[column], unplaced=unplaced)
    note_unusual_items(setup, items.ids.to_pylist(), items.costs, items.sizes, notices)
    compares_scales = setup.past_shows_a_scale and len(items) > 1 and not has_far_value(setup, items.costs).any()
    setup.beside_the_past(items, notices if compares_scales else Notices())


def _with_allowed(items: Items, setup: DeskSetup, notices: Notices) -> Items:
    if setup.allowed is None:
        return items
    costs = items.costs.copy()
    forbidden = list(setup.allowed.values())
    for row, place in enumerate(positions(items.ids, pa.array(list(setup.allowed), pa.string()))):
        if place < 0:
            notices.record("desk_not_in_allowed", items.ids[row].as_py())
        else:
            costs[row, forbidden[place]] = np.inf
    return replace(items, costs=costs)
