"""A desk's placed items as a table in the layout of its study, for the next backtest."""

import io
import os
from typing import Any

import pandas as pd

from dynassign.desk.cases import Case, Cases
from dynassign.desk.entries import DeskItem
from dynassign.desk.file import write_private
from dynassign.desk.keeper import DeskKeeper
from dynassign.desk.log import START
from dynassign.desk.setup import DeskSetup
from dynassign.errors import refusal
from dynassign.inputs.items import SCORED_COLUMNS
from dynassign.reading.desk_columns import DESK_COLUMNS, DESK_PREFIX
from dynassign.reading.table import name_key
from dynassign.storage.single_file import check_destination
from dynassign.tables.export import sheet_without_formulas, to_csv

FORMS = ("csv", "xlsx")


def write(desk: DeskKeeper, path: str, overwrite: bool) -> int:
    """Returns the number of items."""
    check_destination(path, tuple(f".{form}" for form in FORMS), [str(desk.file.path)])
    if os.path.lexists(os.path.expanduser(path)) and not overwrite:
        raise refusal("export_exists", path)
    content, count = exported(desk, path.lower().rpartition(".")[2])
    write_private(path, content)
    return count


def exported(desk: DeskKeeper, form: str, is_for_page: bool = False) -> tuple[bytes, int]:
    """The file's content and its number of items. They stand in the order in which they were added.

    While a pilot runs, a file for the page has neither arms nor values.
    """
    with desk.file.reading_a_copy() as log:  # The whole log is checked, so that no altered entry is passed on.
        cases = Cases(START).caught_up(log)
    is_withheld = bool(is_for_page and desk.setup.pilot and not cases.pilot_end)
    table = _table(desk.setup, cases.placed, is_withheld)
    if form == "xlsx":
        return _workbook(table), len(table)
    return to_csv(table, decimal=desk.setup.study.items.decimal or ".").encode("utf-8-sig"), len(table)


def _table(setup: DeskSetup, cases: list[Case], is_withheld: bool) -> pd.DataFrame:
    about = _about(setup, cases)
    table = about if is_withheld else _with_values(setup, about, [case.item for case in cases])
    parts = [(case.latest.recommended, case.arm, case.outcome) for case in cases]
    added = pd.DataFrame(parts, columns=list(DESK_COLUMNS)).astype({"outcome": float})
    blank = [name for name in setup.unused if name_key(name) in DESK_COLUMNS and table[name].isna().all()]
    table = table.drop(columns=blank)
    added = added.drop(columns="arm") if is_withheld else added
    is_taken = any(name_key(name) in DESK_COLUMNS for name in table)
    return table.join(added.add_prefix(DESK_PREFIX * is_taken))


def _about(setup: DeskSetup, cases: list[Case]) -> pd.DataFrame:
    form, unused, items = setup.study.items, setup.unused, [case.item for case in cases]
    placed_at = setup.placed_at
    columns: dict[str, Any] = {setup.id_column: [item.id for item in items]}
    # A table that starts with these four columns is read rightly even by a study that names none of them.
    starts_as_scores_do = [setup.id_column, form.arrival or "arrival", placed_at] == list(SCORED_COLUMNS[:3])
    if form.arrival or starts_as_scores_do:
        days = [case.day for case in cases]
        gives_only_order = form.arrival and not any(item.day for item in items)
        columns[form.arrival or "arrival"] = range(1, len(items) + 1) if gives_only_order else days
    columns[placed_at] = [case.latest.agent for case in cases]
    if isinstance(form.size, list):
        columns |= {name: [(item.size_parts or [])[at] for item in items] for at, name in enumerate(form.size)}
    elif form.size or any(item.size > 1 for item in items) or starts_as_scores_do:
        columns[form.size or "size"] = [item.size for item in items]
    if form.tied_to or any(item.tied for item in items):
        columns[form.tied_to or "tied_to"] = [item.tie(setup.agents) for item in items]
    if form.group:
        columns[form.group] = [item.group for item in items]
    uses = setup.arrivals(items).uses if items else None
    for number, limit in enumerate(setup.study.limits):
        for at, name in enumerate(limit.use_columns(setup.agents)):
            if name_key(name) not in map(name_key, columns):
                columns[name] = [] if uses is None else uses[:, number, at % uses.shape[2]]
    batches = pd.Series([case.added.details["batch"] for case in cases], dtype=int).factorize()[0] + 1
    known = {"batch": batches, "cohorts.by": setup.cohort}
    for name, key in unused.items():
        columns.setdefault(name, known.get(key))
    return pd.DataFrame(columns, index=range(len(items)))


def _with_values(setup: DeskSetup, about: pd.DataFrame, items: list[DeskItem]) -> pd.DataFrame:
    form = setup.study.items
    if form.choices:
        return about.assign(**_choices(items, form.choices, setup.agents))
    cells = [item.values if item.ranks is None else [rank or None for rank in item.ranks] for item in items]
    values = pd.DataFrame(cells, columns=setup.agents, dtype=float)
    if not (form.agent and form.value):
        return pd.concat([about, values], axis=1)
    long = about.loc[about.index.repeat(len(setup.agents))]
    return long.assign(**{form.agent: setup.agents * len(items), form.value: values.to_numpy().ravel()})


def _choices(items: list[DeskItem], names: list[str], agents: list[str]) -> dict[str, list[str | None]]:
    """A column for each choice, or all of them joined in the one column that the study names."""
    by_rank = [{rank: agent for rank, agent in zip(item.ranks or [], agents, strict=False) if rank} for item in items]
    if len(names) == 1:
        return {names[0]: [";".join(own[rank] for rank in sorted(own)) for own in by_rank]}
    return {name: [own.get(rank) for own in by_rank] for rank, name in enumerate(names, 1)}


def _workbook(table: pd.DataFrame) -> bytes:
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet = sheet_without_formulas(book, "placements")
        sheet.freeze_panes(1, 1)
        sheet.set_column(0, len(table.columns), 14)
        sheet.write_row(0, 0, list(table.columns), book.add_format({"bold": True}))
        for number, row in enumerate(table.astype(object).where(table.notna(), None).to_numpy().tolist(), 1):
            sheet.write_row(number, 0, row)
    return content.getvalue()
