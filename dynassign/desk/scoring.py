"""Scoring the case records that come to a desk with a model."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dynassign.array_types import Floats, Ints
from dynassign.desk.entries import item_key
from dynassign.desk.setup import DeskSetup
from dynassign.inputs.study import ItemsFile
from dynassign.reading.frames import marked_as_array
from dynassign.reading.numbers import read_numbers
from dynassign.reading.read import Reader
from dynassign.reading.table import Table, name_key
from dynassign.scoring.agreement import seen_before
from dynassign.scoring.case_tables import note_eligible_nowhere
from dynassign.scoring.kept_records import KeptRecord, kept_records, scores_of
from dynassign.scoring.model import Model
from dynassign.scoring.new_cases import cases_in, needed_columns, note_where_nobody_counts
from dynassign.scoring.records import Records


def id_column_of(setup: DeskSetup) -> str:
    return (setup.model and setup.model.options.id) or setup.id_column


def columns_by_case(setup: DeskSetup) -> list[str]:
    """The columns of numbers that the study needs, for its limits or its sizes, and that the model does not give."""
    return [name for name in setup.number_columns if name != setup.study.items.size]


def record_columns(setup: DeskSetup) -> list[str]:
    """All that a table of records must have."""
    model = setup.model
    assert model is not None
    by_agent = [name for limit in setup.study.limits for name in map(limit.use_column, setup.agents)]
    dates = [model.options.arrival or "arrival"] if setup.schedule.dates_needed_by else []
    names = [id_column_of(setup), *dates, *needed_columns(model.options, model)]
    return list(dict.fromkeys(names + [name for name in columns_by_case(setup) if name not in by_agent]))


def open_records(model: Model, reader: Reader, path: str, sheet: str | None, id_name: str) -> Table:
    form = ItemsFile(path=path, sheet=sheet, blank=model.options.blank)
    table = reader.read(form, "items", [id_name, "arrival", *model.options.text_columns])
    return replace(table, value_labels=model.value_labels | table.value_labels)  # It may use the records' codes.


def scored(
    setup: DeskSetup, reader: Reader, path: str, sheet: str | None
) -> tuple[pd.DataFrame, dict[str, KeptRecord]] | None:
    """The cases as a table of values, and what is kept of each, by its key. None if the table holds values already."""
    model = setup.model
    assert model is not None
    table = open_records(model, reader, path, sheet, setup.id_column)
    if absent := [name for name in record_columns(setup) if table.find(name) is None]:
        form = setup.study.items
        if None in map(table.find, [form.value] if form.value else setup.agents):
            raise table.refusal("records_lack_columns", absent=absent)
        table.note("values_not_from_the_model")
        return None
    options = model.options.model_copy(
        update={"id": id_column_of(setup), "arrival": model.options.arrival or "arrival"}
    )
    cases = cases_in(table, options, model)
    case, ids = cases.people.case, cases.ids.to_pylist()
    if not model.has_members:
        table.refuse_rows("record_repeated", seen_before(case), table.column(id_column_of(setup), "id"))
    _note_surprises(model, table, cases)
    records = kept_records(model, table, cases.people)
    scores = pd.DataFrame(scores_of(model, records, cases.tied), columns=list(map(name_key, model.locations)))
    values = {agent: scores[name_key(agent)].to_numpy() for agent in setup.agents}
    frame = marked_as_array(pd.DataFrame(_about(setup, table, cases) | values))
    return frame, dict(zip(map(item_key, ids), records, strict=True))


def _about(setup: DeskSetup, table: Table, cases: Records) -> dict[str, Any]:
    """The cases' other columns, under the study's names."""
    form = setup.study.items
    columns: dict[str | None, Any] = {setup.id_column: cases.ids.to_pylist()}
    if cases.order is None:
        columns[form.arrival] = cases.days.astype(str)
    if cases.tied is not None or form.tied_to:
        columns[form.tied_to] = "" if cases.tied is None else np.array([*cases.locations, ""], object)[cases.tied]
    columns[form.group] = cases.groups
    for name in columns_by_case(setup):
        if (column := table.find(name)) is not None:
            columns[name] = _one_for_each_case(table, column, cases.people.case)
    if isinstance(form.size, str):
        columns[form.size] = cases.sizes
    else:
        sizes = np.nansum([columns[name] for name in form.size_columns], axis=0)
        case = cases.people.case
        table.refuse_rows(
            "size_columns_disagree", (sizes != cases.sizes)[case], size=cases.sizes[case], total=sizes[case]
        )
    return {name: cells for name, cells in columns.items() if name}


def _one_for_each_case(table: Table, column: int, case: Ints) -> Floats:
    """One row may speak for its case."""
    cells, numbers = read_numbers(table, [column])[:, 0], np.full(case.max() + 1, np.nan)
    np.fmax.at(numbers, case, cells)
    table.refuse_rows("members_disagree", ~np.isnan(cells) & (cells != numbers[case]), column)
    return numbers


def _note_surprises(model: Model, table: Table, cases: Records) -> None:
    people, ids = cases.people, cases.ids.to_pylist()
    note_where_nobody_counts(cases, table.notices)
    note_eligible_nowhere(cases, np.arange(len(ids)), table.notices)
    for feature, cells in zip(model.features, people.features.T, strict=True):
        low, high = model.ranges.get(feature.name, (-np.inf, np.inf))
        for case in people.case[(cells < low - (high - low) / 2) | (cells > high + (high - low) / 2)].tolist():
            table.notices.record("feature_far_from_records", ids[case], column=feature.name, low=low, high=high)
