"""The cases that have just arrived, read with the records' own features and locations."""

from dataclasses import replace
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dynassign.array_types import Ints
from dynassign.errors import refuse
from dynassign.messages.words import suggest
from dynassign.notices import Notices
from dynassign.reading import ids as item_ids
from dynassign.reading.dates import read_arrival_dates
from dynassign.reading.read import Reader
from dynassign.reading.schema import File
from dynassign.reading.table import Table, name_key
from dynassign.scoring.arrivals import first_days, first_rows, order_of_cases, read_case_ids
from dynassign.scoring.conditions import Eligibility, column_of, ruled_out_in, who_counts
from dynassign.scoring.features import Feature, read_features
from dynassign.scoring.options import ScoringOptions
from dynassign.scoring.records import NONE, People, Records, cell_keys, location_of_cases, read_groups
from dynassign.scoring.sizes import read_sizes


class Layout(Protocol):
    """What new cases are read by: the records, or a model that was fitted on them."""

    @property
    def name(self) -> str: ...
    @property
    def locations(self) -> list[str]: ...
    @property
    def features(self) -> list[Feature]: ...
    @property
    def eligibility(self) -> Eligibility: ...


def read_new_cases(reader: Reader, options: ScoringOptions, records: Records) -> Records:
    """The table that the options name as `new`. Those of its people whom the records have too are known again."""
    form = File(path=options.new, **options.model_dump(include={"encoding", "decimal", "dates", "blank"}))
    table = reader.read(form, "score", options.text_columns)
    table = replace(table, value_labels=records.value_labels | table.value_labels)  # It may use the records' codes.
    new = cases_in(table, options, records)
    person = _persons(table, new.ids if options.id else None, new.people.case, records)
    return replace(new, people=replace(new.people, person=person))


def cases_in(table: Table, options: ScoringOptions, layout: Layout) -> Records:
    """A table's new cases, which have no location or outcome yet. Without dates, they come in the rows' order."""
    if not len(table):
        raise table.refusal("table_has_no_rows", entry="person")
    if absent := [name for name in needed_columns(options, layout) if table.find(name) is None]:
        raise table.refusal("new_cases_lack_columns", absent=absent, records=layout.name)
    ids, case = read_case_ids(table, table.column(options.id, "id") if options.id else None)
    days, order = _arrivals(table, options, case)
    people = People(
        features=read_features(table, layout.features),
        categorical=np.array([feature.categories is not None for feature in layout.features], bool),
        days=days,
        case=case,
        person=case,
        location=np.full(len(table), NONE),
        outcome=np.full(len(table), np.nan),
        counts=who_counts(table, options.only, may_be_nobody=True),
    )
    tied = _ties(table, options.tied_to, layout, case) if options.tied_to else None
    return Records(
        name=table.name,
        people=people,
        locations=layout.locations,
        features=layout.features,
        ids=ids,
        days=first_days(days, case),
        placed=np.full(len(ids), NONE),
        tied=tied,
        order=order,
        groups=read_groups(table, table.column(options.group, "group"), case) if options.group else None,
        sizes=read_sizes(table, table.column(options.size, "size") if options.size else None, case, others=[]),
        ruled_out=ruled_out_in(table, layout.eligibility, case, tied, len(layout.locations)),
        eligibility=layout.eligibility,
    )


def _persons(table: Table, ids: pa.Array | None, case: Ints, records: Records) -> Ints:
    """Each row's person: the one of the records that it is, or else a new one."""
    known = np.full(case.max() + 1, NONE)
    if ids is not None:
        found = pc.index_in(item_ids.id_keys(ids), item_ids.id_keys(records.ids)).fill_null(NONE).to_numpy()
        known = np.where(found == NONE, NONE, records.persons[found])
    if records.person_column and (column := table.find(records.person_column)) is not None:
        cells = cell_keys(table, column)
        np.maximum.at(
            known, case, [NONE if key in table.blanks else records.person_of_cell.get(key, NONE) for key in cells]
        )
    return np.where(known[case] == NONE, len(records.ids) + case, known[case])


def also_new(records: Records, new: Records) -> np.ndarray:
    """Whether each case of the records has the id of a new case."""
    return pc.is_in(item_ids.id_keys(records.ids), item_ids.id_keys(new.ids)).to_numpy(zero_copy_only=False)


def note_where_nobody_counts(new: Records, notices: Notices) -> None:
    for case in np.setdiff1d(new.people.case, new.people.case[new.people.counts]).tolist():
        notices.record("nobody_counts_in_new_case", about=new.ids[case].as_py())


def needed_columns(options: ScoringOptions, layout: Layout) -> list[str]:
    needed = [options.id, options.tied_to, options.group, options.size, *(feature.name for feature in layout.features)]
    needed += map(column_of, [*options.only, *(condition for _, condition in layout.eligibility)])
    return list({name_key(name): name for name in needed if name}.values())


def _arrivals(table: Table, options: ScoringOptions, case: Ints) -> tuple[np.ndarray, Ints | None]:
    """Each person's day of arrival and, if those are not real dates, each case's place in the order of arrival."""
    no_days = np.zeros(len(table), "datetime64[D]")
    column = table.find(options.arrival) if options.arrival else None
    if column is None:
        return no_days, np.arange(len(first_rows(case)))
    moments = read_arrival_dates(table, column)
    if moments.days is None:
        return no_days, order_of_cases(case, moments.order)
    return moments.days, None


def _ties(table: Table, name: str, records: Layout, case: Ints) -> Ints:
    column = table.column(name, "tied_to")
    numbers = {name_key(location): number for number, location in enumerate(records.locations)}
    label_of_row, labels = table.labels(column)
    problems = []
    for place, label in enumerate(labels):
        if name_key(label) not in numbers and name_key(label) not in table.blanks:
            row, suggestion = int(np.argmax(label_of_row == place)), suggest(label, records.locations)
            problems.append(table.refusal("unknown_location", row, column, records=records.name, suggestion=suggestion))
    refuse(problems)
    tied_to = np.array([numbers.get(name_key(label), NONE) for label in labels])[label_of_row]
    return location_of_cases(table, column, tied_to, case)
