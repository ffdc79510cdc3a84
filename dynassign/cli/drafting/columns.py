"""The keys that follow from the table itself: its columns' roles, its other sheets, and what `score` left beside it."""

import contextlib
from collections.abc import Callable, Collection

from dynassign.cli.drafting.draft import Draft
from dynassign.errors import InputError, refusal
from dynassign.inputs import column_roles as roles
from dynassign.inputs.items import COLUMN_KEYS, text_columns, with_scored_columns
from dynassign.inputs.problem import Problem
from dynassign.inputs.score_files import companion_keys
from dynassign.inputs.score_findings import ScoreFindings
from dynassign.inputs.study import LONGEST_LABEL, ItemsFile, Study
from dynassign.inputs.study_file import set_key
from dynassign.inputs.uses import use_columns
from dynassign.notices import Notices
from dynassign.reading import tidy
from dynassign.reading.ids import is_form_metadata
from dynassign.reading.numbers import numeric_columns
from dynassign.reading.read import Reader
from dynassign.reading.schema import File
from dynassign.reading.table import Table, name_key


def open_table(study: Study, reader: Reader) -> Table:
    if study.items.path is None:
        raise refusal("init_needs_a_file")
    return reader.read(study.items, "items", [*text_columns(study.items), study.cohorts.by])


def find_other_tables(draft: Draft, table: Table) -> None:
    """Use the seats and the history that the file itself holds, in a row or in sheets of their own."""
    path = draft.get("items.path")
    if not draft.has_seats and tidy.rows_labelled(table, tidy.SEATS_ROW):
        draft.choose("capacity.path", path, "The seats are those in the table's own row of seats.")
        for key in ("sheet", "encoding", "decimal", "header"):
            if draft.has(f"items.{key}"):
                draft.choose(f"capacity.{key}", draft.get(f"items.{key}"))
    if not (table.options.sheet or "sheet_chosen_by_name" in table.notices.codes()):
        return
    for section, is_given in (("capacity", draft.has_seats), ("history", draft.has("history"))):
        sheet = None if is_given else _sheet_named_for(section, path)
        if sheet and name_key(sheet) != name_key(table.options.sheet or ""):
            draft.choose(f"{section}.path", path, f"The workbook's sheet {sheet!r} serves as the {section}.")


def _sheet_named_for(section: str, path: str) -> str | None:
    reader = Reader()
    with contextlib.suppress(InputError):
        reader.read(File(path=path), section)
    return next((one.values["sheet"] for one in reader.notices if one.code == "sheet_chosen_by_name"), None)


def name_columns(draft: Draft, table: Table, known: Collection[str]) -> list[str]:
    """Give columns the roles that they plainly have. Returns hints about those that may have one."""
    study = draft.study()
    options = with_scored_columns(table, study.items, Notices())
    if options is not study.items:
        for key in ("id", *COLUMN_KEYS):
            if getattr(options, key) is not None:
                draft.choose(f"items.{key}", getattr(options, key))
        return []
    free = _unnamed_columns(
        table, options, [study.cohorts.by, *known, *(table.names[at] for at in use_columns(table, study.limits))]
    )
    numbers = numeric_columns(table, free)
    possible = [column for column in free if column not in numbers or roles.named_like_placement(table.names[column])]
    naming_agents = [column for column in possible if roles.names_other_columns(table, column)]
    guesses = {
        "arrival": (roles.arrival_column(table, free), "says when each item arrived"),
        "size": (roles.size_column(table, free), "is the number of seats that each item takes"),
        "placed_at": (_only(table, naming_agents, roles.named_like_placement), "says where each item really went"),
        "tied_to": (_only(table, naming_agents, roles.named_like_tie), "is the one agent that an item must go to"),
        "group": (_group_column(table, sorted(set(free) - set(numbers))), "holds the items' groups"),
    }
    for key, (column, meaning) in guesses.items():
        if column is not None and not draft.has(f"items.{key}"):
            name = table.names[column]
            draft.choose(f"items.{key}", name, f"Guessed: {name!r} {meaning}.", "If not, add --ignore for it.")
            free.remove(column)
    hints = [
        f"If {table.names[column]!r} says where each item really went, add --placed-at, to compare with that."
        for column in naming_agents
        if column in free and not draft.has("items.placed_at")
    ]
    if not draft.has("items.arrival"):
        dated = [table.names[column] for column in free if roles.holds_dates(table, column)]
        hints += [f"If {name!r} holds the dates of arrival, name it with --arrival." for name in dated]
    return hints


def _unnamed_columns(table: Table, options: ItemsFile, others: list[str | None]) -> list[int]:
    names = [*text_columns(options), *options.size_columns, options.value, options.outcome_column, *others]
    named = {name_key(name) for name in [*names, *options.ignore, *(options.agents or [])] if name}
    columns = [column for column, key in enumerate(table.keys) if key and key not in named]
    return [column for column in columns if not is_form_metadata(table, column)]


def _only(table: Table, columns: list[int], has_the_name: Callable[[str], bool]) -> int | None:
    found = [column for column in columns if has_the_name(table.names[column])]
    return found[0] if len(found) == 1 else None


def _group_column(table: Table, texts: list[int]) -> int | None:
    """A column of text that is called `group`, unless it has blanks or names each item."""
    column = table.find("group")
    if column is None or column not in texts:
        return None
    names = table.labels(column)[1]
    return column if "" not in names and 2 * len(names) <= len(table) else None


def record_schema(draft: Draft, problem: Problem) -> None:
    """Write down how the tables were found to be written, so that no later run has to guess it again."""
    assert problem.items is not None
    keys = {"summaries": [], **problem.items.schema}
    if problem.seats:  # It lists the agents.
        keys.pop("agents", None)
    if "ignore" in keys:  # It adds to the user's own list.
        set_key(draft.keys, "items.ignore", keys.pop("ignore"))
    for key, value in keys.items():
        draft.choose(f"items.{key}", value)
    shown = problem.history.schema if problem.history and not problem.history.options.synthetic else {}
    for key in [key for key in ("decimal", "dates", "summaries") if key in shown]:
        if key == "summaries" or shown[key] != draft.get(f"items.{key}"):
            draft.choose(f"history.{key}", shown[key])


def use_score_files(draft: Draft, findings: ScoreFindings | None) -> list[str]:
    """Name the outcomes and chances that `score` wrote, and take the values' label from it. Returns hints."""
    if findings:
        draft.choose("labels.value", findings.outcome.replace("_", " ").strip()[:LONGEST_LABEL] or "outcome")
        if findings.shares:
            draft.choose("labels.unit", "percent")
    found = companion_keys(draft.get("items.path"))
    if not found or not draft.has("items.placed_at"):
        return []
    if missing := [key for key in ("outcome", "chances") if key not in found and not draft.has(f"items.{key}")]:
        return [f"Only one of the files of `score` is beside the table. To test on real outcomes, add --{missing[0]}."]
    reasons = {
        "outcome": "The predicted gain is tested on what really happened, which `score` wrote down.",
        "chances": "That test also uses how likely each real placement was, which `score` estimated.",
        "judge_by": "Some items really went where they are not eligible. This table says what that was worth.",
    }
    for key, keys in found.items():
        draft.choose(f"items.{key}", keys, reasons[key])
    return []
